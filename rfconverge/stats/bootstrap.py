"""The error of forests resampled from one forest's trees, as matrix products."""

from typing import Any

import numpy as np

from rfconverge.errors import InputError
from rfconverge.stats.error_rate import miss_chances
from rfconverge.stats.tally import Array, Tally, per_vote, spans


def generator_of(rng: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise InputError(
            f"rng must be a whole number of 0 or more, or a numpy Generator; got {rng!r}."
        ) from None


def tree_weights(trees: int, n_resamples: int, rng: np.random.Generator) -> Array:
    """Trees x resamples: how often each tree is drawn."""
    return np.asarray(rng.multinomial(trees, np.full(trees, 1 / trees), n_resamples).T)


def resampled_errors(
    tally: Tally, predictions: Array, inbag: Array | None, weights: Array
) -> Array:
    """Groups x resamples: the error of each class, then of all rows."""
    n_classes, n_resamples = len(tally.classes), weights.shape[1]
    # Single precision is twice as fast, and exact for counts this small.
    weights = weights.astype(np.float32 if n_classes and tally.trees < 2**24 else float)
    totals, sizes = np.zeros((2, n_classes + 1, n_resamples))
    for rows in spans(len(tally.truth), max(tally.trees, n_resamples * max(n_classes, 1))):
        block, truth = predictions[rows], tally.truth[rows]
        voted = np.ones(block.shape, bool) if inbag is None else inbag[rows] == 0
        losses, seen = _losses(tally, block, voted, truth, weights)
        groups = np.vstack([truth == np.arange(n_classes)[:, None], np.ones(len(truth))])
        totals += groups @ np.where(seen, losses, 0)
        sizes += groups @ seen
    return per_vote(totals, sizes)


def _losses(
    tally: Tally, block: Array, voted: Array, truth: Array, weights: Array
) -> tuple[Array, Array]:
    """Rows x resamples: each row's loss, and whether it has a vote at all."""
    if tally.is_regression:
        voters = voted @ weights
        return (per_vote((block * voted) @ weights, voters) - truth[:, None]) ** 2, voters > 0
    counts = np.array([((block == code) & voted) @ weights for code in range(len(tally.classes))])
    return miss_chances(counts.T, truth, tally.cutoff).T, counts.sum(axis=0) > 0
