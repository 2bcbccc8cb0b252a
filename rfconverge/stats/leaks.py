"""Training rows with copies. A row whose copy is in a tree's sample is not really out of its bag.

Data with few distinct values repeat by nature, and so would new rows. Such repeats survive
shuffling each column on its own, so only the excess over shuffled data counts.
"""

import math
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rfconverge._util.phrases import format_list
from rfconverge.stats.hashing import hash_rows
from rfconverge.stats.tally import Array, Tally

# Of a class's distinct rows, the share that recur. Drawing it up to twice its size repeats 63%.
_TOO_MANY = 0.4
_NEIGHBOURS = 30  # More than the near copies that one row is likely to have.
_PROBES = 80  # Rows whose neighbours are sought: enough to tell whether most have a near copy.


class Suspects(NamedTuple):
    """A class with far more copies than nature explains."""

    problem: str
    pairs: Array  # Some copies' positions, each beside that of its original.


def mark_leak(tally: Tally, x: Array) -> Tally:
    return replace(tally, leak=find_leak(suspect_copies(x, tally.truth, tally.classes), tally))


def find_leak(suspects: Iterable[Suspects], oob: Tally | None) -> str:
    """What shows that out-of-bag rows leak; empty if they do not."""
    return next((each.problem for each in suspects if _are_drawn_apart(oob, each.pairs)), "")


def suspect_copies(x: Array, truth: Array, classes: Sequence[Hashable]) -> Iterator[Suspects]:
    _, first, kinds, sizes = np.unique(hash_rows(x, truth), True, True, True)
    if len(sizes) == len(x):
        return
    groups = _by_class(truth, classes)
    counts = [np.unique(kinds[members], return_counts=True)[1] for _, members in groups]
    is_discrete = _is_discrete(hash_rows(x[first]), sizes)
    for (name, members), own in zip(groups, counts, strict=True):
        if _repeats_alone(own, counts) or (not is_discrete and _repeats_too_often(own, x[members])):
            copies = members[sizes[kinds[members]] > 1]
            originals = first[kinds[copies]]
            count = f"{len(copies):,} of the {len(members):,} training rows{name}"
            pairs = np.column_stack([copies, originals])[copies != originals]
            yield Suspects(f"{count} have an identical copy", pairs[:20])


def _by_class(truth: Array, classes: Sequence[Hashable]) -> list[tuple[str, Array]]:
    if not classes:
        return [("", np.arange(len(truth)))]
    return [
        (f" of class {format_list([label])}", np.flatnonzero(truth == code))
        for code, label in enumerate(classes)
    ]


def _is_discrete(predictors: Array, sizes: Array) -> bool:
    """From each distinct row's predictors and how often it occurs.

    Equal predictors with other answers were drawn anew, not copied; and so were rows of a few
    kinds, each of which comes up often and unevenly.
    """
    _, group, answers = np.unique(predictors, return_inverse=True, return_counts=True)
    disagree = np.count_nonzero(answers > 1) / np.count_nonzero(np.bincount(group, sizes) > 1)
    are_few = sizes.mean() > 10 and np.median(sizes) > 1 and np.gcd.reduce(sizes) == 1
    return bool(disagree > 0.1 or are_few)


def _repeats_alone(own: Array, of_classes: list[Array]) -> bool:
    """Whether nearly all rows of a class recur, though most of a more varied class's do not."""
    is_other = any(
        len(each) >= len(own) and np.mean(each > 1) < _TOO_MANY for each in of_classes if len(each)
    )
    return len(own) >= 20 and bool(np.mean(own > 1) > 0.9) and is_other


def _repeats_too_often(counts: Array, x: Array) -> bool:
    limits = _TOO_MANY, 0.6  # For the two shares of `_repetition`.
    if np.count_nonzero(counts > 1) < 3 or (_repetition(counts) < limits).all():
        return False
    shuffled = np.random.default_rng(0).permuted(x, axis=0)
    natural = _repetition(np.unique(hash_rows(shuffled), return_counts=True)[1])
    if (_repetition(counts) - natural < limits).all():
        return False
    # Shuffling also parts columns that belong together, such as a factor's dummies. In such
    # data, half of the columns cannot tell most of the distinct rows apart.
    variety = np.count_nonzero(np.diff(np.sort(x, axis=0), axis=0) > 0, axis=0)
    most_varied = np.argsort(-variety, kind="stable")[: -(-x.shape[1] // 2)]
    return len(np.unique(hash_rows(x[:, most_varied]))) >= 0.7 * len(np.unique(hash_rows(x)))


def _repetition(counts: Array) -> Array:
    """The share of distinct rows that recur; and of rows that are further copies, the commonest
    row aside, which is often a natural one such as all zeros."""
    return np.array([np.mean(counts > 1), (np.sort(counts)[:-1] - 1).sum() / counts.sum()])


def _are_drawn_apart(oob: Tally | None, pairs: Array) -> bool:
    """They are not under a bootstrap of whole groups, which leaks nothing."""
    if oob is None or oob.blocks is None:
        return True
    _, is_oob = next(oob.blocks(pairs.ravel()))
    return bool((is_oob[::2] != is_oob[1::2]).any())


def near_copy_share(x: Array, truth: Array, classes: Sequence[Hashable]) -> float:
    """The share of rows with a near copy, in the class with the most; 0 unless that is most."""
    some_columns = np.random.default_rng(0).permutation(x.shape[1])[:200]  # They keep distances.
    x = x[:, some_columns].astype(float)
    x = np.nan_to_num(x / np.maximum(np.abs(np.nan_to_num(x)).max(axis=0), 1e-300))
    x = (x - x.mean(axis=0)) / np.maximum(x.std(axis=0), 1e-12)
    groups = _by_class(truth, classes)
    probes = max(_PROBES // len(groups), _PROBES // 4)
    worst = max(_crowded_share(x[members], probes) for _, members in groups)
    return worst if worst > 0.5 else 0.0


def _crowded_share(x: Array, probes: int) -> float:
    """Of some distinct rows, those whose nearest neighbour is 5 times nearer than their 30th."""
    x = x[np.unique(hash_rows(x), return_index=True)[1]]  # In the order of their hashes: shuffled.
    if len(x) <= 2 * _NEIGHBOURS:
        return 0.0
    lengths = np.einsum("ij,ij->i", x, x)
    squares = lengths[:probes, None] + lengths - 2 * x[:probes] @ x.T
    nearest = np.sort(np.partition(squares, 2 * _NEIGHBOURS)[:, : 2 * _NEIGHBOURS + 1])
    first, middle, last = np.log(np.maximum(nearest[:, [1, _NEIGHBOURS, -1]].T, 1e-12)) / 2
    # In d dimensions the k-th neighbour is at k^(1/d), so in few the first is near by nature.
    natural = np.median(last - middle) * math.log2(_NEIGHBOURS)
    return float(np.mean(middle - first > max(math.log(5), 2 * natural)))
