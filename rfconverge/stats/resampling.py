"""The bootstrap over trees: forests put together from one forest's trees, as matrix products."""

from collections.abc import Iterator
from typing import cast

import numpy as np

from rfconverge._util.types import Rng
from rfconverge.errors import InputError
from rfconverge.stats.error_rate import miss_chances
from rfconverge.stats.tally import Array, Tally, per_vote, spans


def generator_of(rng: Rng) -> np.random.Generator:
    try:
        return np.random.default_rng(cast(int, rng))  # numpy takes more than it declares.
    except (TypeError, ValueError):
        raise InputError(
            f"rng must be a whole number of 0 or more, or a numpy Generator; got {rng!r}."
        ) from None


def tree_weights(
    trees: int, n_resamples: int, rng: np.random.Generator, size: int | None = None
) -> Array:
    """Resamples x trees: how often each is drawn, for a forest of the same or another size."""
    return np.asarray(rng.multinomial(size or trees, np.full(trees, 1 / trees), n_resamples))


def shares_of(tally: Tally) -> Array:
    """Rows x classes, or the mean predictions as one column; NaN for a row without votes."""
    if tally.is_regression:
        return tally.aggregate[:, None]
    return per_vote(tally.aggregate, tally.voters[:, None])


def tree_outputs(tally: Tally, rows: Array) -> Iterator[tuple[slice, Array, Array]]:
    """Like `Tally.blocks`, after the block's trees. Any probabilities are on a third axis."""
    assert tally.blocks is not None
    start = 0
    for predictions, is_vote in tally.blocks(rows):
        trees = slice(start, start := start + is_vote.shape[1])
        if tally.probabilities is not None:
            predictions = tally.probabilities[trees, rows].transpose(1, 0, 2) / np.float32(255)
        yield trees, predictions, is_vote


def votes_for(tally: Tally, predictions: Array, code: int) -> Array:
    """Rows x trees: what each tree adds to that class's share, or to a regression's mean."""
    if predictions.ndim == 3:
        return predictions[..., code]
    return np.asarray(predictions == code) if tally.classes else predictions


def weighted_shares(tally: Tally, rows: Array, weights: Array) -> tuple[Array, Array]:
    """Of the forests that hold each tree that often: forests x rows x classes, and the voters."""
    width = max(len(tally.classes), 1)
    # Single precision is twice as fast, and exact for counts this small.
    weights = weights.astype(np.float32 if tally.classes and tally.trees < 2**24 else float)
    totals, voters = np.zeros((width, len(weights), len(rows))), np.zeros((len(weights), len(rows)))
    for trees, predictions, is_vote in tree_outputs(tally, rows):
        voters += weights[:, trees] @ is_vote.T
        for code in range(width):
            totals[code] += weights[:, trees] @ (votes_for(tally, predictions, code) * is_vote).T
    return np.moveaxis(per_vote(totals, voters), 0, -1), voters


def resampled_errors(tally: Tally, weights: Array) -> Array:
    """Groups x resamples: the error of each class, then of all rows."""
    n_classes, everyone = len(tally.classes), np.arange(len(tally.truth))
    totals, sizes = np.zeros((2, n_classes + 1, len(weights)))
    for rows in spans(len(everyone), len(weights) * max(n_classes, 1)):
        shares, voters = weighted_shares(tally, everyone[rows], weights)
        truth, shares = tally.truth[rows], np.nan_to_num(shares)
        losses = (
            miss_chances(shares, truth, tally.cutoff)
            if n_classes
            else (shares[..., 0] - truth) ** 2
        )
        groups = np.vstack([truth == np.arange(n_classes)[:, None], np.ones(len(truth))])
        totals += groups @ np.where(voters > 0, losses, 0).T
        sizes += groups @ (voters > 0).T
    return per_vote(totals, sizes)
