"""Fits that R would never finish, or could not hold, are refused before they start."""

import math
from collections.abc import Mapping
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

_INDEX_LIMIT = 2**31 - 1
_BYTES_PER_NODE = 32


def refuse_endless_fit(coding: Coding, rows: Rows, options: Mapping[str, Any]) -> None:
    if not coding.classes:
        return
    n_predictors = len(coding.columns)
    tried = min(1.0, options.get("mtry", math.isqrt(n_predictors)) / n_predictors)
    draws = _expected_draws(rows, options) * _has_weight(rows, options)
    chance = 0.0
    for j, column in enumerate(coding.columns):
        values = rows.x[:, j]
        if column.kind == "factor" and len(column.levels) > _FEW_LEVELS:
            values = _as_r_splits_it(values, coding, rows, options)
        chance += tried * _chance_to_vary(values, draws)
        if chance >= _LEAST_CHANCE_TO_SPLIT:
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


def _expected_draws(rows: Rows, options: Mapping[str, Any]) -> Array:
    """About how often each row is in a tree's sample."""
    weights = options.get("weights", np.ones(len(rows.x)))
    if np.ndim(options.get("sampsize", 0)) == 0:
        return np.asarray(sample_size(options, len(rows.x)) * (weights / weights.sum()))
    strata = options["strata"] - 1 if "strata" in options else rows.truth
    return np.asarray(options["sampsize"][strata] * weights / np.bincount(strata, weights)[strata])


def _has_weight(rows: Rows, options: Mapping[str, Any]) -> Array:
    if "classwt" not in options:
        return np.ones(len(rows.x), bool)
    # A class's rows weigh n times its prior together, and one value may hold just one of them.
    prior = options["classwt"] / options["classwt"].sum()
    each = prior * len(rows.x) / np.bincount(rows.truth)
    return np.asarray(each > _LEAST_CASE_WEIGHT)[rows.truth]


def _as_r_splits_it(codes: Array, coding: Coding, rows: Rows, options: Mapping[str, Any]) -> Array:
    """Where every sample is the whole table, levels with equal class shares are one value."""
    whole = not options.get("replace", True) and sample_size(options, len(codes)) == len(codes)
    if len(coding.classes) > 2 or not whole:
        return codes
    _, levels = np.unique(codes, return_inverse=True)
    return np.asarray((np.bincount(levels, rows.truth) / np.bincount(levels))[levels])


def _chance_to_vary(values: Array, draws: Array) -> float:
    """At most the chance that a sample holds a value other than the commonest."""
    _, groups = np.unique(values, return_inverse=True)
    totals = np.sort(np.bincount(groups, draws))
    return min(1.0, float(totals[:-1].sum()))


def refuse_too_large(
    n_rows: int, ntree: int, *, per_call: int, workers: int, reserved: int, nodes: int
) -> None:
    """`reserved` is the room that R sets aside for each tree's nodes; `nodes` is what they use."""
    if max(n_rows, 2 * reserved) * per_call > _INDEX_LIMIT:
        raise InputError(
            f"R cannot index {per_call:,} trees on {n_rows:,} rows in one call: its offsets are "
            "32-bit. Use fewer trees, or grow them in blocks with block_size=50 (--block-size 50)."
        )
    growing = workers * per_call * (8 * n_rows + 2 * _BYTES_PER_NODE * reserved)
    kept = ntree * (n_rows + _BYTES_PER_NODE * nodes)
    free = available_memory()
    if growing + kept > free:
        blocks = ", or grow them in blocks with block_size=50 (--block-size 50)"
        raise InputError(
            f"{ntree:,} trees on {n_rows:,} rows need at least {(growing + kept) / 1e9:,.1f} GB of "
            f"memory, and {free / 1e9:.1f} GB are free. Use fewer trees, a smaller sampsize or a "
            f"larger nodesize{blocks if kept < free and per_call > 50 else ''}."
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
