"""Training rows with copies. A row whose copy is in a tree's sample is not really out of its bag.

Data with few distinct values repeat by nature, and so would new rows. Such repeats survive
shuffling each column on its own, so only the excess over shuffled data counts.
"""

import math
from dataclasses import replace

import numpy as np

from rfconverge._util.phrases import format_list
from rfconverge.stats.hashing import hash_rows
from rfconverge.stats.tally import Array, Tally

# Drawing a class up to twice its size repeats 63% of its distinct rows.
_TOO_MANY, _NEARLY_ALL, _FEWEST_REPEATED, _FEWEST_KINDS = 0.4, 0.9, 3, 20
_LIMITS = _TOO_MANY, 0.6  # For the two shares of `_repetition`.
_DISAGREEING, _ROWS_PER_KIND = 0.1, 10
# The share of distinct rows that half of the columns must tell apart, unless data are discrete.
_TOLD_APART = 0.7
_NEIGHBOURS, _NEARER = 30, 5
_PROBES, _FEWEST_PROBES, _MOST_COLUMNS = 80, 20, 200


def mark_leak(tally: Tally, x: Array) -> Tally:
    """The out-of-bag tally, with `leak` set if a class has far more copies than nature explains."""
    _, first, kinds, sizes = np.unique(hash_rows(x, tally.truth), True, True, True)
    if len(sizes) == len(x):
        return tally
    classes = _classes(tally)
    counts = [np.unique(kinds[members], return_counts=True)[1] for _, members in classes]
    is_discrete = _is_discrete(hash_rows(x[first]), sizes)
    for (name, members), own in zip(classes, counts, strict=True):
        if _repeats_alone(own, counts) or (not is_discrete and _repeats_too_often(own, x[members])):
            copied = members[sizes[kinds[members]] > 1]
            if _are_drawn_apart(tally, copied, first[kinds[copied]]):
                count = f"{len(copied):,} of the {len(members):,} training rows{name}"
                return replace(tally, leak=f"{count} have an identical copy")
    return tally


def _classes(tally: Tally) -> list[tuple[str, Array]]:
    if tally.is_regression:
        return [("", np.arange(len(tally.truth)))]
    return [
        (f" of class {format_list([label])}", np.flatnonzero(tally.truth == code))
        for code, label in enumerate(tally.classes)
    ]


def _is_discrete(predictors: Array, sizes: Array) -> bool:
    """From each distinct row's predictors and how often it occurs.

    Equal predictors with other answers were drawn anew, not copied; and so were rows of a few
    kinds, each of which comes up often and unevenly.
    """
    _, group, answers = np.unique(predictors, return_inverse=True, return_counts=True)
    disagree = np.count_nonzero(answers > 1) / np.count_nonzero(np.bincount(group, sizes) > 1)
    are_few = (
        _ROWS_PER_KIND * len(sizes) < sizes.sum()
        and np.median(sizes) > 1
        and np.gcd.reduce(sizes) == 1
    )
    return bool(disagree > _DISAGREEING or are_few)


def _repeats_alone(own: Array, of_classes: list[Array]) -> bool:
    """Whether nearly all rows of a class recur, though most of a more varied class's do not."""
    is_other = any(
        len(each) >= len(own) and np.mean(each > 1) < _TOO_MANY for each in of_classes if len(each)
    )
    return len(own) >= _FEWEST_KINDS and bool(np.mean(own > 1) > _NEARLY_ALL) and is_other


def _repeats_too_often(counts: Array, x: Array) -> bool:
    if np.count_nonzero(counts > 1) < _FEWEST_REPEATED or (_repetition(counts) < _LIMITS).all():
        return False
    shuffled = np.random.default_rng(0).permuted(x, axis=0)
    natural = _repetition(np.unique(hash_rows(shuffled), return_counts=True)[1])
    if (_repetition(counts) - natural < _LIMITS).all():
        return False
    # Shuffling also parts columns that belong together, such as a factor's dummies.
    variety = np.count_nonzero(np.diff(np.sort(x, axis=0), axis=0) > 0, axis=0)
    most_varied = np.argsort(-variety, kind="stable")[: -(-x.shape[1] // 2)]
    return len(np.unique(hash_rows(x[:, most_varied]))) >= _TOLD_APART * len(
        np.unique(hash_rows(x))
    )


def _repetition(counts: Array) -> Array:
    """The share of distinct rows that recur; and of rows that are further copies, the commonest
    row aside, which is often a natural one such as all zeros."""
    return np.array([np.mean(counts > 1), (np.sort(counts)[:-1] - 1).sum() / counts.sum()])


def _are_drawn_apart(tally: Tally, copies: Array, originals: Array) -> bool:
    """They are not under a bootstrap of whole groups, which leaks nothing."""
    pairs = np.column_stack([copies, originals])[copies != originals][:_FEWEST_PROBES]
    if tally.blocks is None:
        return True
    _, voted = next(tally.blocks(pairs.ravel()))
    return bool((voted[::2] != voted[1::2]).any())


def near_copy_share(tally: Tally, x: Array) -> float:
    """The share of rows with a near copy, in the class with the most; 0 unless that is most."""
    x = x[:, np.random.default_rng(0).permutation(x.shape[1])[:_MOST_COLUMNS]].astype(float)
    x = np.nan_to_num(x / np.maximum(np.abs(np.nan_to_num(x)).max(axis=0), 1e-300))
    x = (x - x.mean(axis=0)) / np.maximum(x.std(axis=0), 1e-12)
    classes = _classes(tally)
    probes = max(_PROBES // len(classes), _FEWEST_PROBES)
    worst = max(_crowded_share(x[members], probes) for _, members in classes)
    return worst if worst > 0.5 else 0.0


def _crowded_share(x: Array, probes: int) -> float:
    """Of some distinct rows, those whose nearest neighbour is far nearer than their 30th."""
    x = x[np.unique(hash_rows(x), return_index=True)[1]]  # In the order of their hashes: shuffled.
    if len(x) <= 2 * _NEIGHBOURS:
        return 0.0
    lengths = np.einsum("ij,ij->i", x, x)
    squares = lengths[:probes, None] + lengths - 2 * x[:probes] @ x.T
    nearest = np.sort(np.partition(squares, 2 * _NEIGHBOURS)[:, : 2 * _NEIGHBOURS + 1])
    first, middle, last = np.log(np.maximum(nearest[:, [1, _NEIGHBOURS, -1]].T, 1e-12)) / 2
    # In d dimensions the k-th neighbour is at k^(1/d), so in few the first is near by nature.
    natural = np.median(last - middle) * math.log2(_NEIGHBOURS)
    return float(np.mean(middle - first > max(math.log(_NEARER), 2 * natural)))
