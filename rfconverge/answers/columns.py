"""The columns of the frame, which the text, the JSON and the studies' summaries all follow."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rfconverge.answers.findings import Finding


@dataclass(frozen=True)
class Column:
    name: str
    value: Callable[[Finding, int], Any]  # Of a finding, at a forest size.
    # What it means in the printed table of each task; None leaves it out, and "" unexplained.
    for_classes: str | None = None
    for_regression: str | None = None
    heading: str | None = None  # If its name is too long for that table.
    is_averaged: bool = True  # Over the runs, in the summary of `repeat`.


def _count(number: float) -> float:
    return number if math.isnan(number) else int(number)


_SD = "an estimate of how far another seed moves the error on {rows}"
_GAP = "a 95% upper limit for how far the population's error is from an infinite forest's"

# A new column goes at the end.
COLUMNS = (
    Column("source", lambda f, t: f.tally.source, is_averaged=False),
    Column("class", lambda f, t: f.label, is_averaged=False),
    Column("n", lambda f, t: f.n, is_averaged=False),
    Column("trees", lambda f, t: t, is_averaged=False),
    Column("error", Finding.error_at, "", "the mean squared error; the paper has no bound for it"),
    Column("bandwidth", lambda f, t: f.estimates.bound.bandwidth, is_averaged=False),
    Column("density", lambda f, t: f.estimates.bound.density, is_averaged=False),
    Column(
        "bound",
        lambda f, t: f.estimates.bound.at(t),
        "{bound} on how far another seed moves the population's error",
    ),
    Column(
        "bound_upper",
        lambda f, t: f.estimates.bound_upper(t),
        "the worst case: a 95% upper confidence limit for that bound",
        heading="upper",
    ),
    Column("sd", lambda f, t: f.estimates.sd(t), _SD, _SD),
    Column("correlation", lambda f, t: f.estimates.correlation),
    Column(
        "bias",
        lambda f, t: f.estimates.bias(t),
        for_regression="an estimate of how much lower an infinite forest would bring that error",
    ),
    Column(
        "flips",
        lambda f, t: f.estimates.flips(t),
        "an estimate of the share of predictions that another seed changes",
    ),
    Column("trees_needed", lambda f, t: _count(f.trees_needed)),
    Column("converged", Finding.converged),
    Column("sd_upper", lambda f, t: math.nan if f.tally.flaw else f.estimates.sd_upper(t)),
    Column("gap", lambda f, t: f.figure("gap", t), _GAP, _GAP),
)


def frame_of(findings: Sequence[Finding], sizes: Iterable[int]) -> pd.DataFrame:
    rows = [(finding, size) for size in sizes for finding in findings]

    def cells(column: Column) -> Any:
        values = [column.value(*row) for row in rows]
        # Arrays, for pandas takes longer over lists than the statistics take.
        return pd.Series(values, dtype=object) if column.name == "class" else np.array(values)

    return pd.DataFrame({column.name: cells(column) for column in COLUMNS}, copy=False)
