"""Predictors that are the target in another form. One that merely foretells it well is not."""

import math

import numpy as np
from scipy.special import gammaln

from rfconverge.stats.tally import Array

_BY_CHANCE = 1e-4  # That any column matches a shuffled target: the rate of false alarms.
_MANY_VALUES = 20  # A coarser step function of the target can be an honest grouping.
_PROBES = 50  # Rows that rule out nearly all columns before any is sorted.


def target_copies(x: Array, truth: Array, *, is_regression: bool) -> list[int]:
    """The columns' positions."""
    _, first, codes, sizes = np.unique(truth, True, True, True)
    log_orders = gammaln(len(truth) + 1) - gammaln(sizes + 1).sum()
    log_matches = math.log(2) if is_regression else gammaln(len(sizes) + 1)
    if math.log(x.shape[1]) + log_matches - log_orders > math.log(_BY_CHANCE):
        return []
    return _monotone(x, truth, first) if is_regression else _recoded(x, codes, first)


def _recoded(x: Array, codes: Array, first: Array) -> list[int]:
    """With its own value for each class; or else the dummies of all classes, or all but one."""
    constant = np.flatnonzero((x == x[first[codes]]).all(axis=0))
    levels = {int(j): np.unique(x[first, j], True, return_counts=True)[1:] for j in constant}
    if copies := [j for j, (_, sizes) in levels.items() if len(sizes) == len(first)]:
        return copies
    dummy_of = {
        j: classes[sizes.argmin()]
        for j, (classes, sizes) in levels.items()
        if len(sizes) == 2 and sizes.min() == 1
    }
    return list(dummy_of) if len(set(dummy_of.values())) >= len(first) - 1 else []


def _monotone(x: Array, truth: Array, first: Array) -> list[int]:
    """`first` has a row for each response, from the lowest."""
    probes = x[first[:: -(-len(first) // _PROBES)]].astype(float)
    rising, falling = (
        (probes[1:] >= probes[:-1]).all(axis=0),
        (probes[1:] <= probes[:-1]).all(axis=0),
    )
    signs = rising.astype(float) - falling
    return [int(j) for j in np.flatnonzero(signs) if _rises_with(signs[j] * x[:, j], truth)]


def _rises_with(column: Array, truth: Array) -> bool:
    """In step; or, with many values, as if one of the two were rounded."""
    order = np.lexsort((column, truth))
    steps, own_steps = np.diff(column[order]), np.diff(truth[order])
    shared = (steps > 0) & (own_steps > 0)
    is_in_step = np.array_equal(steps > 0, own_steps > 0)
    return bool((steps >= 0).all() and (is_in_step or shared.sum() + 1 >= _MANY_VALUES))
