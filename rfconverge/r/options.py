"""randomForest's options and R's generator, checked before R sees them.

randomForest swallows unknown names, and a short or fractional `sampsize` crashes the process.
"""

import math
import secrets
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rfconverge import labels
from rfconverge.arguments import (
    listed,
    one_of,
    positive_number,
    suggestion,
    true_or_false,
    whole_number,
)
from rfconverge.errors import InputError, warn
from rfconverge.r.columns import as_series, text_levels
from rfconverge.r.training import Coding, Rows
from rfconverge.tally import Array

OPTIONS = (
    *("mtry", "nodesize", "maxnodes", "replace", "sampsize"),
    *("strata", "classwt", "cutoff", "weights", "importance"),
)
_OWN = (
    *("ntree", "seed", "task", "strings", "na", "block_size", "jobs"),
    *("rng_kind", "normal_kind", "sample_kind"),
)
_SCIKIT_LEARN = {
    "n_estimators": "ntree",
    "random_state": "seed",
    "max_features": "mtry",
    "min_samples_leaf": "nodesize",
    "max_leaf_nodes": "maxnodes",
    "n_jobs": "jobs",
}

BLOCK_GENERATOR = "L'Ecuyer-CMRG"
RNG_KINDS = (
    *("Mersenne-Twister", BLOCK_GENERATOR, "Wichmann-Hill", "Marsaglia-Multicarry"),
    *("Super-Duper", "Knuth-TAOCP", "Knuth-TAOCP-2002"),
)
NORMAL_KINDS = (
    *("Inversion", "Box-Muller", "Ahrens-Dieter", "Kinderman-Ramage", "Buggy Kinderman-Ramage"),
)
SAMPLE_KINDS = ("Rejection", "Rounding")


@dataclass(frozen=True)
class Random:
    """The arguments of R's `set.seed`."""

    seed: int
    kind: str
    normal_kind: str
    sample_kind: str


def seed_or_drawn(seed: Any) -> int:
    if seed is None:
        return secrets.randbelow(10**9)
    return whole_number("seed", seed, least=1 - 2**31)


def random_of(
    seed: Any, kind: str | None, normal_kind: str, sample_kind: str, *, in_blocks: bool
) -> Random:
    if in_blocks and kind not in (None, BLOCK_GENERATOR):
        raise InputError(
            f"Blocks are grown on streams of {BLOCK_GENERATOR}, so rng_kind cannot be {kind!r}. "
            "Leave out rng_kind, or block_size and jobs."
        )
    default = BLOCK_GENERATOR if in_blocks else RNG_KINDS[0]
    return Random(
        seed_or_drawn(seed),
        one_of("rng_kind", default if kind is None else kind, RNG_KINDS),
        one_of("normal_kind", normal_kind, NORMAL_KINDS),
        one_of("sample_kind", sample_kind, SAMPLE_KINDS),
    )


def refuse_unknown(options: Mapping[str, Any]) -> None:
    for name in options:
        if name not in OPTIONS:
            meant = suggestion(_SCIKIT_LEARN.get(name, name), OPTIONS + _OWN)
            raise InputError(
                f"There is no option {name!r}.{meant} randomForest's are {', '.join(OPTIONS)}."
            )


def checked_options(given: Mapping[str, Any], coding: Coding, rows: Rows) -> dict[str, Any]:
    """The options as R takes them: by class in level order, and by row for the rows kept."""
    given = {name: value for name, value in given.items() if value is not None}
    for name in ("classwt", "cutoff", "strata"):
        if name in given and not coding.classes:
            raise InputError(f"{name} is for classification. Leave it out of a regression.")
    options: dict[str, Any] = {}
    for name, least in (("mtry", 1), ("nodesize", 1), ("maxnodes", 2)):
        if name in given:
            options[name] = whole_number(name, given[name], least, 2**30 - 1)
    for name in ("replace", "importance"):
        if name in given:
            options[name] = true_or_false(name, given[name])
    if "classwt" in given:
        weights = labels.per_level("classwt", given["classwt"], coding.classes)
        options["classwt"] = np.array([positive_number("classwt", w) for w in weights])
        if sum(options["classwt"].tolist()) == math.inf:
            raise InputError(
                "classwt is too large to add up. Only its ratios count: scale it down."
            )
    if "cutoff" in given:
        options["cutoff"] = _cutoff(given["cutoff"], coding.classes)
    if "weights" in given:
        options["weights"] = _weights(given["weights"], rows)
    return options | _sampling(given.get("sampsize"), given.get("strata"), coding, rows)


def sample_size(options: Mapping[str, Any], n_rows: int) -> int:
    """How many rows each tree draws."""
    default = n_rows if options.get("replace", True) else math.ceil(0.632 * n_rows)
    return int(np.sum(options.get("sampsize", default)))


def _cutoff(given: Any, classes: tuple[Hashable, ...]) -> Array:
    cutoff = labels.cutoff_of(given, classes)
    if math.fsum(cutoff) > 1:
        raise InputError(
            f"cutoff may add up to at most 1; {listed(cutoff)} add up to {math.fsum(cutoff)}. "
            "Divide them by their sum."
        )
    return cutoff


def _by_row(name: str, given: Any, rows: Rows) -> pd.Series:
    column = as_series(given, name)
    if len(column) != len(rows.kept):
        raise InputError(
            f"{name} needs one value for each of the {len(rows.kept):,} rows; got {len(column):,}."
        )
    if column[rows.kept].isna().any():
        raise InputError(f"{name} has missing values. Give every row one.")
    return column[rows.kept]


def _weights(given: Any, rows: Rows) -> Array:
    column = _by_row("weights", given, rows)
    weights: Array = column.to_numpy(float) if labels.is_numeric(column) else np.zeros(1)
    with np.errstate(over="ignore"):
        if not (np.all(weights > 0) and np.isfinite(weights.sum())):
            raise InputError(
                "weights must be finite numbers above 0: each row's relative chance to be drawn. "
                "Leave out the rows that should have none."
            )
    return weights


def _sampling(sampsize: Any, strata: Any, coding: Coding, rows: Rows) -> dict[str, Any]:
    with labels.converting("sampsize"):
        sizes = np.array(sampsize, dtype=object).ravel()
    if len(sizes) == 1 and not isinstance(sampsize, Mapping):
        if strata is not None:
            warn("R ignores strata unless sampsize gives one size for each stratum.")
        if sampsize is None:
            return {}
        least = 2 if coding.classes else 1
        return {"sampsize": whole_number("sampsize", sizes[0], least, len(rows.x))}
    if not coding.classes:
        raise InputError("A regression takes one number for sampsize; R cannot stratify it.")
    if strata is None:
        return {"sampsize": _stratum_sizes(sampsize, coding.classes, rows.truth)}
    column = _by_row("strata", strata, rows)
    is_text = pd.api.types.infer_dtype(column) == "string"
    named = text_levels(column) if is_text else labels.distinct(column)
    used, codes = np.unique(labels.positions(column, named), return_inverse=True)
    sizes = _stratum_sizes(sampsize, tuple(named[code] for code in used), codes)
    return {"sampsize": sizes, "strata": codes + 1}


def _stratum_sizes(given: Any, strata: tuple[Hashable, ...], codes: Array) -> Array:
    sizes = labels.per_level("sampsize", given, strata)
    return np.array(
        [
            whole_number(f"sampsize for {stratum!r} ({rows:,} rows)", size, most=rows)
            for stratum, size, rows in zip(strata, sizes, np.bincount(codes).tolist(), strict=True)
        ]
    )
