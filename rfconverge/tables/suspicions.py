"""Columns that read without fault and would still give the wrong forest."""

import re
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rfconverge.arguments import counted, listed
from rfconverge.errors import InputError, warn
from rfconverge.r.columns import MOST_LEVELS
from rfconverge.tables.names import flag, folded

_LEAST_ROWS = 10  # In fewer rows, values that all differ are no surprise.
_ID_NAME = re.compile(
    r"(?i:(^|[\W_])(id|uuid|key)$|^id[\W_]|^(index|idx|level_0|row[\W_]?(names?|num(ber)?)?|no\.?|#)$)"
    r"|[a-z]I[Dd]$"
)
_COUNTER_NAME = re.compile(r"X(\.\d+)?|V1")  # What R calls row names that were read as data.
_DATE_NAME = re.compile(r"(?i:(^|[\W_])(date|datetime|timestamp)($|[\W_]))|[a-z]Date$")
_MONTH = (
    r"((jan|feb|mar|apr|may|jun|jul|aug|sept?|oct|nov|dec)\.?"
    r"|(jan|febr)uary|march|april|june|july|august|(septem|octo|novem|decem)ber)"
)
_TIME = r"\d\d?:\d\d(:\d\d([.,]\d+)?)? ?([ap]m)? ?(z|utc|[+-]\d\d:?(\d\d)?)?"
_DAY = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](\d{4}|\d\d)|(19|20)\d\d-(0\d|1[012])"
    rf"|(\d\d?\.?[ -]?)?{_MONTH}[ -]?(\d\d?,? )?(\d{{4}}|\d\d)"
)
_DATE = re.compile(rf"({_DAY})([t ]{_TIME})?|{_TIME}", re.IGNORECASE)


def check_training(source: str, X: pd.DataFrame, y: pd.Series, kept: frozenset[str]) -> None:
    """Raise one error that names every column at fault, so that one more run is enough."""
    faults = [] if y.name in kept else [_twin_labels(str(y.name), y)]
    faults += [_fault(source, name, column) for name, column in X.items() if name not in kept]
    found = [fault for fault in faults if fault]
    if found:
        rest = [f"And {counted(len(found) - 5, 'more column')}."] if len(found) > 5 else []
        raise InputError(" ".join([f"In {source}:", *found[:5], *rest]))
    _check_sums(source, X)


def _fault(source: str, name: str, column: pd.Series) -> str | None:
    values = column.to_numpy()
    if pd.isna(values).all():
        return f"Column {name!r} has no values. Leave it out with {flag('drop', name)}."
    if column.dtype.kind in "if":
        finding, certain = _among_numbers(name, values)
    else:
        finding, certain = _among_labels(name, column.dropna())
    if finding and certain:
        return _advice(name, column, finding)
    if finding:
        warn(f"In {source}: {_advice(name, column, finding)}")
    return _twin_labels(name, column)


def _advice(name: str, column: pd.Series, finding: str) -> str:
    many = column.dtype == object and column.nunique() > MOST_LEVELS
    return (
        f"Column {name!r} {finding}. Leave it out with {flag('drop', name)}, or use it as it is "
        f"with {flag('keep', name)}{' --strings ranks' if many else ''}."
    )


def _among_numbers(name: str, values: NDArray[Any]) -> tuple[str | None, bool]:
    """What is suspect about a column, and whether it is sure enough to stop for."""
    if _DATE_NAME.search(name) and np.nanmin(values) > 10_000:
        return "seems to hold dates as numbers, and new rows will lie beyond their range", False
    if values.dtype.kind != "i" or len(values) < _LEAST_ROWS:
        return None, False
    if values[0] in (0, 1) and np.all(np.diff(values) == 1):
        named = _ID_NAME.search(name) or _COUNTER_NAME.fullmatch(name)
        return "only numbers the rows, so the forest would learn their order", bool(named)
    if _ID_NAME.search(name) and 2 * (distinct := len(np.unique(values))) > len(values):
        return _identifier(distinct, len(values)), distinct == len(values)
    if _COUNTER_NAME.fullmatch(name) and _shuffled_row_numbers(values):
        return _identifier(len(values), len(values)), False
    return None, False


def _shuffled_row_numbers(values: NDArray[Any]) -> bool:
    """Whether these may be what a sample of rows, or a split, has left of 1, 2, 3 ..."""
    return values.min() >= 0 and values.max() <= 10 * len(values) == 10 * len(np.unique(values))


def _among_labels(name: str, column: pd.Series) -> tuple[str | None, bool]:
    labels = [str(label) for label in column.unique()]
    sample = labels[:200]
    if sum(bool(_DATE.fullmatch(label)) for label in sample) >= 0.9 * len(sample):
        finding = f"holds dates or times, such as {labels[0]!r}, and each would be a category"
        return finding, len(labels) > min(12, len(column) / 2)
    if len(column) >= _LEAST_ROWS and len(labels) >= 0.9 * len(column):
        return _identifier(len(labels), len(column)), True
    return None, False


def _identifier(distinct: int, rows: int) -> str:
    return f"looks like an identifier, with {distinct:,} different values in {rows:,} rows"


def _twin_labels(name: str, column: pd.Series) -> str | None:
    """Labels that differ only in case, spaces or a final full stop."""
    if column.dtype.kind in "ifb":
        return None
    counts = {str(label): n for label, n in column.value_counts(sort=False).items() if n}
    groups = defaultdict(list)
    for label in counts:
        groups[folded(label).replace(" ", "").rstrip(".") or label].append(label)
    # Among labels such as hId, hEd and hAd, case is plainly part of the code.
    coded = sum(label[:1].islower() and not label.islower() for label in counts) > 2
    for twins in groups.values():
        sizes = [counts[label] for label in twins]
        if len(twins) > 1 and not (coded and 4 * min(sizes) > max(sizes)):
            return (
                f"Column {name!r} has labels that differ only in case, spaces or a full stop: "
                f"{listed(twins)} (in {listed(sizes)} rows). Spell them one way, or give "
                f"{flag('keep', name)} if they really differ."
            )
    return None


def _check_sums(source: str, X: pd.DataFrame) -> None:
    """A totals row without a label is known by its sums."""
    numbers = X.iloc[:, :50].select_dtypes("number").to_numpy(float)
    numbers = np.where(np.isfinite(numbers), numbers, 0)
    telling = numbers[:, np.count_nonzero(numbers, axis=0) > 4]
    with np.errstate(over="ignore", invalid="ignore"):
        sums = np.isclose(telling[:-1].sum(axis=0), telling[-1], rtol=1e-4, atol=0)
    if sums.sum() >= max(2, len(sums) / 2):
        warn(f"The last row of {source} is the sum of the others. If it is a total, delete it.")
