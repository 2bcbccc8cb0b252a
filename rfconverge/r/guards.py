"""Fits that R would never finish, or could not hold, are refused before they start."""

import math
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from rfconverge.errors import InputError
from rfconverge.r.options import sample_size
from rfconverge.r.training import Coding, Rows
from rfconverge.tally import Array

# R redraws a classification tree until its root splits, for ever if need be.
_LEAST_CHANCE_TO_SPLIT = 1e-3
# R makes no split that leaves less case weight than this on one side.
_LEAST_CASE_WEIGHT = 1e-5
# Above this many levels and with two classes, R splits a factor only between unequal class shares.
_FEW_LEVELS = 10

# R's weighted sampler keeps the weight that is left by subtraction, and below this it is all error.
_LEAST_WEIGHT_LEFT = 1e-14

_INDEX_LIMIT = 2**31 - 1
_BYTES_PER_NODE = 32
# R holds several copies of the predictors, and of the votes by row and class.
_BYTES_PER_TABLE_CELL = 40
_IN_BLOCKS = ", or grow them in blocks with block_size=50 (--block-size 50)"


def refuse_overflow(coding: Coding, rows: Rows) -> None:
    """R splits halfway between two values, and squares a regression's errors."""
    advice = "Rescale it or, if such values stand for missing data, make them NA."
    with np.errstate(over="ignore"):
        if not np.isfinite(np.abs(rows.truth).sum(dtype=float) ** 2):
            raise InputError(f"The target's values are too large for R to square. {advice}")
        for column, values in zip(coding.columns, rows.x.T, strict=True):
            if np.abs(values).max() > sys.float_info.max / 2:
                distinct = np.unique(values)
                if not np.isfinite(distinct[1:] + distinct[:-1]).all():
                    raise InputError(
                        f"Column {column.name!r} has values too large for R to add. {advice}"
                    )


def refuse_endless_fit(coding: Coding, rows: Rows, options: Mapping[str, Any]) -> None:
    sampling = _sampling(rows, options)
    if not coding.classes or _can_split(coding, rows, options, sampling):
        return
    if (rows.x == rows.x[0]).all():
        raise InputError(
            "Every predictor is constant, so no tree can split and R would try for ever. "
            "Give at least one column that varies."
        )
    raise InputError(
        "A tree's sample would almost never hold a predictor to split on, and R would redraw it "
        "for ever. Drop constant columns, raise mtry or sampsize, or use less extreme weights "
        "and classwt."
    )


@dataclass(frozen=True, eq=False)
class _Sampling:
    """How a tree's sample is drawn, row by row."""

    strata: Array
    draws: Array  # About how often the row is in it.
    certain: Array  # Whether its whole stratum is, once each.


def _sampling(rows: Rows, options: Mapping[str, Any]) -> _Sampling:
    n_rows, with_replacement = len(rows.x), options.get("replace", True)
    if np.ndim(options.get("sampsize", 0)) == 0:
        strata, sizes = np.zeros(n_rows, int), np.array([sample_size(options, n_rows)])
    else:
        strata = options["strata"] - 1 if "strata" in options else rows.truth
        sizes = options["sampsize"]
    weights = np.array(options.get("weights", np.ones(n_rows)))
    if "weights" in options and not with_replacement:
        for stratum, size in enumerate(sizes):
            weights[strata == stratum] = _drawn_once(weights[strata == stratum], size)
    draws = sizes[strata] * (weights / np.bincount(strata, weights)[strata])
    certain = (sizes == np.bincount(strata)) & (not with_replacement)
    return _Sampling(strata, draws, certain[strata])


def _drawn_once(weights: Array, size: int) -> Array:
    """Weights as they act without replacement, where the heaviest rows cannot fill the sample."""
    left_for_last = np.sort(weights)[: len(weights) - size + 1]
    if left_for_last.sum() < _LEAST_WEIGHT_LEFT * weights.sum():
        raise InputError(
            "These weights span too many orders of magnitude for replace=False: R would lose "
            "count and draw some rows many times. Use less extreme weights, or replace=True."
        )
    return np.asarray(np.minimum(weights, left_for_last[-1]))


def _can_split(coding: Coding, rows: Rows, options: Mapping[str, Any], sampling: _Sampling) -> bool:
    weighty = _has_weight(rows, options)
    if _most_drawn(weighty, rows, options, sampling) < 2:
        return False
    n_predictors = len(coding.columns)
    tried = min(1.0, options.get("mtry", math.isqrt(n_predictors)) / n_predictors)
    chance = 0.0
    for column, values in zip(coding.columns, rows.x.T, strict=True):
        if column.kind == "factor" and len(column.levels) > _FEW_LEVELS:
            values = _as_r_splits_it(values, coding, rows, sampling)
        chance += tried * _chance_to_vary(values, sampling.draws * weighty)
        if chance >= _LEAST_CHANCE_TO_SPLIT:
            return True
    return False


def _has_weight(rows: Rows, options: Mapping[str, Any]) -> Array:
    if "classwt" not in options:
        return np.ones(len(rows.x), bool)
    # A class's rows weigh n times its prior together, and one value may hold just one of them.
    prior = options["classwt"] / options["classwt"].sum()
    each = prior * len(rows.x) / np.bincount(rows.truth)
    return np.asarray(each > _LEAST_CASE_WEIGHT)[rows.truth]


def _most_drawn(chosen: Array, rows: Rows, options: Mapping[str, Any], sampling: _Sampling) -> int:
    """The most draws of one sample that can fall on the chosen rows."""
    sizes = np.atleast_1d(options.get("sampsize", sample_size(options, len(rows.x))))
    if len(sizes) > 1:
        return int(sizes[np.unique(sampling.strata[chosen])].sum())
    # An unstratified sample is kept only if it holds a second class.
    return int(sizes[0] - (len(np.unique(rows.truth[chosen])) == 1))


def _as_r_splits_it(codes: Array, coding: Coding, rows: Rows, sampling: _Sampling) -> Array:
    """Where all samples have the same class shares by level, levels with equal shares are one."""
    _, levels = np.unique(codes, return_inverse=True)
    cells, strata = 2 * levels + rows.truth, sampling.strata
    in_one_cell = cells == cells[np.unique(strata, return_index=True)[1]][strata]
    if len(coding.classes) > 2 or not (sampling.certain | in_one_cell).all():
        return codes
    shares = np.bincount(levels, rows.truth * sampling.draws) / np.bincount(levels, sampling.draws)
    return np.asarray(shares.round(9)[levels])


def _chance_to_vary(values: Array, draws: Array) -> float:
    """At most the chance that a sample holds a value other than the commonest."""
    _, groups = np.unique(values, return_inverse=True)
    totals = np.sort(np.bincount(groups, draws))
    return min(1.0, float(totals[:-1].sum()))


def is_indexable(n_rows: int, per_call: int, reserved: int) -> bool:
    return max(n_rows, 2 * reserved) * per_call <= _INDEX_LIMIT


def growing_bytes(n_rows: int, per_call: int, reserved: int) -> int:
    """What one call takes for its trees, when R sets aside `reserved` nodes for each."""
    return per_call * (8 * n_rows + 2 * _BYTES_PER_NODE * reserved)


def refuse_too_large(
    n_rows: int, ntree: int, *, width: int, per_call: int, workers: int, reserved: int, nodes: int
) -> None:
    """`width` counts predictors and classes, and `nodes` those that a tree really uses."""
    tables, free = n_rows * width * _BYTES_PER_TABLE_CELL, available_memory()
    if n_rows * width > _INDEX_LIMIT or tables > free:
        raise InputError(
            f"{n_rows:,} rows with {width:,} predictors and classes are more than R can hold here, "
            f"at about {tables / 1e9:,.1f} GB. Use fewer rows, predictors or classes."
        )
    if not is_indexable(n_rows, per_call, reserved):
        raise InputError(
            f"R cannot index {per_call:,} trees on {n_rows:,} rows in one call: its offsets are "
            f"32-bit. Use fewer trees{_IN_BLOCKS}."
        )
    kept = ntree * (n_rows + _BYTES_PER_NODE * nodes)
    needed = kept + workers * (tables + growing_bytes(n_rows, per_call, reserved))
    if needed > free:
        fewer = "jobs or trees" if workers > 1 else "trees"
        raise InputError(
            f"{ntree:,} trees on {n_rows:,} rows need at least {needed / 1e9:,.1f} GB of memory, "
            f"and {free / 1e9:.1f} GB are free. Use fewer {fewer}, a smaller sampsize or a "
            f"larger nodesize{_IN_BLOCKS if kept < free and per_call > 50 else ''}."
        )


def available_memory() -> int:
    free = int(psutil.virtual_memory().available)
    # In a container the machine's memory says nothing of the limit.
    for file in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        try:
            free = min(free, int(Path(file).read_text()))
        except (OSError, ValueError):
            continue
    return free
