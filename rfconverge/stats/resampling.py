"""The bootstrap over trees: forests put together from one forest's trees, as matrix products.

See docs/method.md, 'One simulation for every score'.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import cast

import numpy as np

from rfconverge._util.types import Rng
from rfconverge.errors import InputError
from rfconverge.stats.confidence import magnitude
from rfconverge.stats.error_rate import miss_chances
from rfconverge.stats.tally import BLOCK_CELLS, Array, Tally, divide_or_nan, shares_of, spans

MOST_CELLS = 2**25  # So many resamples x rows x classes take 128 MB.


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
    """Return how often each tree is drawn for a forest of `size` trees, as resamples x trees."""
    return np.asarray(rng.multinomial(size or trees, np.full(trees, 1 / trees), n_resamples))


def balanced_weights(trees: int, n_resamples: int, rng: np.random.Generator) -> Array:
    """Return orthogonal weights with the mean and the variance of `tree_weights` - 1.

    They are cosine waves over the trees in a random order, as in balanced repeated replication, and
    have less Monte Carlo error than independent weights.
    """
    wave = (np.sqrt(2) * np.cos(np.arange(4 * trees) * np.pi / (2 * trees))).astype(np.float32)
    parts = []
    for start in range(0, n_resamples, max(trees - 1, 1)):
        frequencies = 1 + rng.permutation(max(trees - 1, 1))[: n_resamples - start]
        phases = np.outer(frequencies, 2 * rng.permutation(trees) + 1)
        phases -= phases // len(wave) * len(wave)  # numpy divides much faster than it takes `%`.
        parts.append(wave.take(phases))
    return rng.permutation(np.vstack(parts))


def tree_outputs(tally: Tally, rows: Array) -> Iterator[tuple[slice, Array, Array]]:
    """Yield each block of `Tally.blocks`, preceded by the slice of its trees.

    Where the tally has probabilities, they replace the predictions, with the classes as a third
    axis.
    """
    assert tally.blocks is not None
    start = 0
    for predictions, is_vote in tally.blocks(rows):
        trees = slice(start, start + is_vote.shape[1])
        start = trees.stop
        if tally.probabilities is not None:
            predictions = tally.probabilities[trees, rows].transpose(1, 0, 2) / np.float32(255)
        yield trees, predictions, is_vote


def votes_for(tally: Tally, predictions: Array, code: int) -> Array:
    """Return what each tree adds to that class's share, or to a mean, as rows x trees."""
    if predictions.ndim == 3:
        return predictions[..., code]
    return np.asarray(predictions == code) if tally.classes else predictions


def weighted_shares(tally: Tally, rows: Array, weights: Array) -> tuple[Array, Array]:
    """Return the shares and the voters of forests that hold each tree as often as `weights` say.

    The shares are forests x rows x classes, and the voters are forests x rows.
    """
    width = max(len(tally.classes), 1)
    # Single precision is twice as fast, and exact for counts this small.
    weights = weights.astype(np.float32 if tally.classes and tally.trees < 2**24 else float)
    totals = np.zeros((width, len(weights), len(rows)))
    voters = np.zeros((len(weights), len(rows)))
    for trees, predictions, is_vote in tree_outputs(tally, rows):
        voters += weights[:, trees] @ is_vote.T
        for code in range(width):
            totals[code] += weights[:, trees] @ (votes_for(tally, predictions, code) * is_vote).T
    return np.moveaxis(divide_or_nan(totals, voters), 0, -1), voters


def resampled_errors(tally: Tally, weights: Array) -> Array:
    """Return the error of each class and then of all rows, as groups x resamples."""
    n_classes = len(tally.classes)
    all_rows = np.arange(len(tally.truth))
    totals, sizes = np.zeros((2, n_classes + 1, len(weights)))
    for rows in spans(len(all_rows), len(weights) * max(n_classes, 1)):
        shares, voters = weighted_shares(tally, all_rows[rows], weights)
        shares = np.nan_to_num(shares)
        truth = tally.truth[rows]
        if n_classes:
            losses = miss_chances(shares, truth, tally.cutoff)
        else:
            losses = (shares[..., 0] - truth) ** 2
        groups = np.vstack([truth == np.arange(n_classes)[:, None], np.ones(len(truth))])
        totals += groups @ np.where(voters > 0, losses, 0).T
        sizes += groups @ (voters > 0).T
    return divide_or_nan(totals, sizes)


def tree_noise(
    tally: Tally, groups: int, seeds: int, rng: np.random.Generator
) -> tuple[Array, float]:
    """Return how other seeds would move the shares, to first order, and the unit of those moves.

    The moves are classes x groups x seeds x rows. Within a group they add up to 0, so that a
    score's mean over them shows its bias alone. Single precision halves time and memory; they come
    in a unit of their own, lest they underflow.
    """
    rows = np.flatnonzero(tally.voters)
    shares, voters = shares_of(tally)[rows], tally.voters[rows]
    unit = magnitude(shares) if tally.is_regression else 1.0
    noise = np.zeros((shares.shape[1], groups, seeds, len(rows)), np.float32)
    if tally.blocks is not None:
        is_small = tally.trees * groups * seeds <= BLOCK_CELLS
        weights = (_kept_noise_weights if is_small else _noise_weights)(tally.trees, groups, seeds)
        # Shares add up to 1, so the first class's moves follow from the other classes'.
        first_code = 1 if tally.classes else 0
        with np.errstate(divide="ignore"):  # A single vote shows no spread.
            scales = np.nan_to_num(1 / np.sqrt(voters * (voters - 1.0)), posinf=0)[:, None] / unit
        for trees, predictions, is_vote in tree_outputs(tally, rows):
            for code in range(first_code, len(noise)):
                moves = (votes_for(tally, predictions, code) - shares[:, [code]]) * is_vote * scales
                _add_product(noise[code].reshape(len(weights), -1), weights[:, trees], moves)
        if tally.classes:
            noise[0] = -noise[1:].sum(axis=0)
    else:  # Without single trees, we draw as if each row had voters of its own.
        votes = rng.multinomial(
            voters, shares / shares.sum(axis=1, keepdims=True), (groups, seeds, len(rows))
        )
        noise[:] = np.moveaxis(_centred(votes / voters[:, None]), -1, 0)
    return noise, unit


def _noise_weights(trees: int, groups: int, seeds: int) -> Array:
    """Return balanced weights that add up to 0 within each group, as all draws x trees."""
    weights = balanced_weights(trees, groups * seeds, np.random.default_rng(0))
    centred = _centred(weights.reshape(groups, seeds, -1))
    return centred.reshape(groups * seeds, -1).astype(np.float32)


# A batch reviews many forests of one size, and the weights depend on nothing else.
_kept_noise_weights = lru_cache(maxsize=1)(_noise_weights)


def _centred(draws: Array) -> Array:
    """Return the draws centred along the second axis, with the variance that they had."""
    seeds = draws.shape[1]
    return np.asarray((draws - draws.mean(axis=1, keepdims=True)) * np.sqrt(seeds / (seeds - 1)))


def _add_product(totals: Array, weights: Array, moves: Array) -> None:
    """Add `weights @ moves.T` to `totals`, a few rows at a time, to spare a second such array."""
    moves = moves.astype(np.float32)
    for rows in spans(len(moves), len(weights)):
        totals[:, rows] += weights @ moves[rows].T
