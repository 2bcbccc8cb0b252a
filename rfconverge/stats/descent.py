"""From the roots to the leaves: in numpy, or the same steps compiled by numba if that is there.

The arguments are a block of rows, and the arrays of `DecisionTrees`. Both give trees x rows.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from rfconverge.stats.tally import Array

Descent = Callable[[Array, Array, Array, Array, Array, Array | None, Array | None], Array]

_STEPS_AT_ONCE = 4  # Dropping the rows that have arrived costs about as much as a step.
_COMPILING_PAYS_FROM = 10**7  # Rows x trees, which numpy takes about as long for as numba to load.
_pairs_so_far = 0


def quickest(pairs: int) -> Descent:
    global _pairs_so_far
    _pairs_so_far += pairs
    return (_pairs_so_far >= _COMPILING_PAYS_FROM and _compiled()) or in_numpy


def in_numpy(
    x: Array,
    roots: Array,
    left: Array,
    variables: Array,
    thresholds: Array,
    right_levels: Array | None,
    gaps_go_right: Array | None,
) -> Array:
    leaves = at = np.repeat(roots, len(x))
    starts, places = np.tile(np.arange(0, x.size, x.shape[1]), len(roots)), np.arange(len(at))
    while len(at):
        for _ in range(_STEPS_AT_ONCE):
            cells = variables.take(at, mode="wrap")
            cells += starts
            values = x.take(cells, mode="wrap")
            goes_right = values > thresholds.take(at, mode="wrap")
            if right_levels is not None:
                goes_right |= (right_levels.take(at, mode="wrap") & values.view(np.uint64)) != 0
            if gaps_go_right is not None:
                goes_right |= np.isnan(values) & gaps_go_right.take(at, mode="wrap")
            before, at = at, left.take(at, mode="wrap")
            at += goes_right
        leaves[places] = at
        moving = np.flatnonzero(at != before)
        at, starts, places = at.take(moving), starts.take(moving), places.take(moving)
    return leaves.reshape(len(roots), len(x))


def in_loops(
    x: Array,
    roots: Array,
    left: Array,
    variables: Array,
    thresholds: Array,
    right_levels: Array | None,
    gaps_go_right: Array | None,
) -> Array:
    """All rows take one step and then the next, for a processor overlaps different rows' steps."""
    leaves, moving = np.empty((len(roots), len(x)), np.intp), np.empty(len(x), np.uintp)
    bits = x.view(np.uint64)
    for tree in range(len(roots)):
        at, count = leaves[tree], len(x)
        for row in range(count):
            at[row], moving[row] = roots[tree], row
        while count:
            rows, count = count, 0
            for place in range(rows):
                own = moving[place]
                node = np.uintp(at[own])  # Unsigned, an index needs no check for counting back.
                variable = np.uintp(variables[node])
                goes_right = x[own, variable] > thresholds[node]
                if right_levels is not None:
                    goes_right |= (right_levels[node] & bits[own, variable]) != 0
                if gaps_go_right is not None:
                    goes_right |= np.isnan(x[own, variable]) & gaps_go_right[node]
                at[own] = child = left[node] + goes_right
                moving[np.uintp(count)] = own
                count += child != np.intp(node)
    return leaves


@cache
def _compiled() -> Descent | None:
    try:
        from numba import njit
    except ImportError:
        return None
    try:
        compiled: Descent = njit(in_loops, nogil=True, cache=True)
    except RuntimeError:  # No folder may be written to.
        compiled = njit(in_loops, nogil=True)
    return compiled
