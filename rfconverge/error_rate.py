"""The error of a forest, at its full size and after each tree."""

import numpy as np

from rfconverge.tally import Array, Tally, per_vote


def strengths(counts: Array, cutoff: Array) -> Array:
    """Votes over cutoffs, by which the winner is chosen; rounded so that a tie is an equality."""
    return np.asarray(np.round(counts * (cutoff.min() / cutoff), 9))


def miss_chances(counts: Array, truth: Array, cutoff: Array) -> Array:
    """1 for a wrong row and 0 for a right one. A tie counts as a fair draw would on average.

    `counts` is rows x classes, or has further axes in front.
    """
    leading = leaders(counts, cutoff)
    return np.asarray(1 - leading[..., np.arange(len(truth)), truth] / leading.sum(axis=-1))


def leaders(counts: Array, cutoff: Array) -> Array:
    """Which classes share the lead in each row."""
    strength = strengths(counts, cutoff)
    return np.asarray(strength == strength.max(axis=-1, keepdims=True))


def losses(tally: Tally) -> Array:
    """Each row's part in the error; meaningless for a row without votes."""
    if tally.is_regression:
        return np.asarray((tally.aggregate - tally.truth) ** 2)
    if tally.decided is not None:
        return np.asarray(tally.decided != tally.truth, float)
    return miss_chances(tally.aggregate, tally.truth, tally.cutoff)


def error_path(tally: Tally) -> Array | None:
    """The error after 1, 2, ... trees: a column for each class, then one for all rows."""
    if tally.path is not None or tally.blocks is None:
        return tally.path
    rows = np.arange(len(tally.truth))
    totals, voters, path = np.zeros(tally.aggregate.shape), np.zeros(len(rows)), []
    for predictions, voted in tally.blocks(rows):
        for tree, votes in zip(predictions.T, voted.T, strict=True):
            voters += votes
            if tally.is_regression:
                totals += tree * votes
            else:
                totals[rows, tree] += votes
            path.append(_errors(tally, totals, voters))
    return np.array(path)


def _errors(tally: Tally, totals: Array, voters: Array) -> Array:
    seen = voters > 0
    truth = tally.truth[seen]
    if tally.is_regression:
        squares = (totals[seen] / voters[seen] - truth) ** 2
        return per_vote(np.array([squares.sum()]), np.array([len(truth)]))
    misses = np.bincount(truth, miss_chances(totals[seen], truth, tally.cutoff), len(tally.classes))
    sizes = np.bincount(truth, minlength=len(tally.classes))
    return per_vote(np.append(misses, misses.sum()), np.append(sizes, sizes.sum()))
