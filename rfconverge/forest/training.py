"""A user's X and y as R will see them, and new rows coded in the same way."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from rfconverge import labels
from rfconverge._util.arguments import XY, pair, refuse_unpaired
from rfconverge._util.faults import Fault
from rfconverge._util.frames import as_pandas
from rfconverge._util.phrases import format_list
from rfconverge.errors import InputError
from rfconverge.forest.formula import Formula, ModelFrame
from rfconverge.forest.missing import gaps_fault, warn_of_invented_columns, without_target
from rfconverge.forest.predictors import (
    Predictor,
    as_frame,
    as_series,
    describe,
    encode,
    r_table,
    text_levels,
)
from rfconverge.r.session import call
from rfconverge.stats.tally import Array


@dataclass(frozen=True, eq=False)
class Rows:
    """Rows that a forest can take: nothing is missing."""

    x: Array  # Numbers and level codes, rows x predictors.
    truth: Array  # Positions among the classes, or responses.
    index: pd.Index
    kept: Array  # Which of the user's rows these are.
    filled: int = 0  # How many missing values were replaced.


@dataclass(frozen=True, eq=False)
class Coding:
    """How a forest's training rows were turned into numbers."""

    columns: tuple[Predictor, ...]
    classes: tuple[Hashable, ...]  # Empty in regression.
    na: str = "fail"
    fills: Array | None = None  # Under "roughfix", each column's median or commonest level.
    formula: Formula | None = None

    def predictors(self, X: Any) -> Array:
        """New rows' predictors; under na="omit" NaN is left in them."""
        return self._without_gaps(self._encode(self._with_terms(as_frame(X))))

    def terms_of(self, name: str, given: Any) -> XY:
        """A pair (X, y) or, for a formula, a table with the response, as R's forest takes them."""
        if self.formula is None:
            return pair_rows(*pair(name, given))
        if isinstance(given, tuple | list):
            frame, column = pair_rows(*pair(name, given))
            return self._with_terms(frame), self.formula.response_of(frame, column)
        frame = as_frame(given)
        return self._with_terms(frame), self.formula.response_in(frame)

    def rows(self, name: str, given: Any) -> Rows:
        return self.rows_of_terms(*self.terms_of(name, given))

    def test_terms(self, xtest: Any, ytest: Any) -> XY:
        """As in R, `ytest` is on the response's scale. A table in its place has raw columns."""
        if self.formula is not None and isinstance(ytest := as_pandas(ytest), pd.DataFrame):
            ytest = self.formula.response_in(as_frame(ytest))
        frame, column = pair_rows(xtest, ytest)
        return self._with_terms(frame), column

    def rows_of_terms(self, frame: pd.DataFrame, column: pd.Series) -> Rows:
        return self.coded_rows(self._encode(frame), column, frame.index)

    def _encode(self, frame: pd.DataFrame) -> Array:
        return encode(self.columns, frame, unseen="refuse" if self.na == "fail" else "missing")

    def _with_terms(self, frame: pd.DataFrame) -> pd.DataFrame:
        return frame if self.formula is None else self.formula.with_terms(frame)

    def coded_rows(self, coded: Array, y: pd.Series, index: pd.Index) -> Rows:
        x = self._without_gaps(coded)
        kept = _usable(x, y, self.na)
        y = y[kept]
        truth = labels.class_codes(y, self.classes) if self.classes else labels.responses(y)
        filled = int(np.isnan(coded)[kept].sum())
        return Rows(x if kept.all() else x[kept], truth, index[kept], kept, filled)

    def _without_gaps(self, x: Array) -> Array:
        gaps = np.isnan(x)
        if self.na == "fail" and gaps.any():
            raise gaps_fault(self.columns, gaps, is_training=False)
        return x if self.fills is None else np.where(gaps, self.fills, x)


def pair_rows(X: Any, y: Any) -> tuple[pd.DataFrame, pd.Series]:
    """X and y, which are matched by position."""
    frame, column = as_frame(X), as_series(y)
    refuse_unpaired(len(frame), len(column))
    return frame, column


def training_rows(X: Any, y: Any, task: str | None, strings: str, na: str) -> tuple[Coding, Rows]:
    frame, column = pair_rows(X, y)
    _refuse_target_among_predictors(frame, column)
    columns = describe(frame, strings)
    x = encode(columns, frame)
    unlabelled = column.isna().to_numpy()
    if (gaps := np.isnan(x) & ~unlabelled[:, None]).any():
        if na == "fail" or (na == "omit" and np.sum(~gaps.any(axis=1) & ~unlabelled) < 2):
            raise gaps_fault(columns, gaps, is_training=True, unlabelled=unlabelled)
        if na == "roughfix" and not gaps.all(axis=0).any():
            warn_of_invented_columns(columns, gaps)
    kept = _usable(x if na == "omit" else x[:, :0], column, na)
    if strings == "ranks" and not kept.all():
        columns, x = _ranked_again(columns, x, kept)
    is_regression = labels.task_of(column[kept], task) == "regression"
    coding = Coding(columns, () if is_regression else _classes(column[kept]), na)
    if na == "roughfix":
        coding = replace(coding, fills=roughfix_values(columns, x[kept]))
    return coding, coding.coded_rows(x, column, frame.index)


def formula_rows(found: ModelFrame, task: str | None, strings: str, na: str) -> tuple[Coding, Rows]:
    """As in R, a response of numbers means a regression, however few its values."""
    implied = "regression" if labels.is_numeric(found.y) else "classification"
    if task not in (None, implied):
        fix = "factor" if task == "classification" else "as.numeric"
        raise InputError(
            f"In a formula the response decides the task, and {found.y.name} means {implied}. "
            f"For {task}, write {fix}({found.y.name}) before the ~."
        )
    coding, rows = training_rows(found.X, found.y, implied, strings, na)
    kept = found.kept.copy()
    kept[kept] = rows.kept
    return replace(coding, formula=found.formula), replace(rows, kept=kept)


def _refuse_target_among_predictors(frame: pd.DataFrame, y: pd.Series) -> None:
    name = str(y.name)
    namesakes = frame.loc[:, frame.columns == name]
    if namesakes.shape[1] == 1 and np.array_equal(namesakes[name].astype(str), y.astype(str)):
        raise Fault(
            f"X still holds the target {name!r}, so every tree would read the answer. "
            f"Pass X.drop(columns={name!r}).",
            {"drop": [name]},
        )


def _usable(x: Array, y: pd.Series, na: str) -> Array:
    unlabelled = y.isna().to_numpy()
    if na == "fail" and unlabelled.any():
        raise Fault(without_target(unlabelled), {"na": "omit"})
    kept: Array = ~unlabelled & ~np.isnan(x).any(axis=1)
    if not kept.any():
        raise Fault(
            "Every row has a missing value, so leaving those out leaves none.",
            {} if na == "roughfix" else {"na": "roughfix"},
        )
    return kept


def _names(columns: Sequence[Predictor], chosen: Any) -> list[str]:
    return [column.name for column in compress(columns, chosen)]


def _ranked_again(
    columns: Sequence[Predictor], x: Array, kept: Array
) -> tuple[tuple[Predictor, ...], Array]:
    """R ranks only the texts in the rows that are left."""
    ranked, x = list(columns), x.copy()
    for j, column in enumerate(columns):
        if column.kind == "ranks":
            known = ~np.isnan(x[:, j])
            used = np.unique(x[kept & known, j]).astype(int)
            ranked[j] = replace(column, levels=tuple(column.levels[code - 1] for code in used))
            x[known, j] = np.searchsorted(used, x[known, j]) + 1
    return tuple(ranked), x


def _classes(y: pd.Series) -> tuple[Hashable, ...]:
    """The classes in R's order. A category without rows is dropped, since R refuses it."""
    if isinstance(y.dtype, pd.CategoricalDtype):
        classes = labels.distinct(y.cat.remove_unused_categories())
    elif pd.api.types.infer_dtype(y) == "string":
        classes = text_levels(y)
    else:
        classes = labels.distinct(y)
    if len(classes) < 2:
        raise InputError(
            f"The target has only one class, {format_list(classes)}; a classification needs two or "
            "more. Check that it is the right column."
        )
    if len(classes) > max(20, len(y) // 2):
        raise InputError(
            f"The target has {len(classes):,} classes in {len(y):,} rows "
            f"({format_list(classes, 3)}). Check that it is the right column; if these are "
            "amounts, make them all numbers."
        )
    if "" in classes:
        raise InputError(
            "The target is empty text in some rows, which randomForest cannot take for a class. "
            "Give that class a name, or make them missing (NA) and use na='omit' (--na omit)."
        )
    return labels.check_classes(classes)


def roughfix_values(columns: Sequence[Predictor], x: Array) -> Array:
    empty = np.isnan(x).all(axis=0)
    if empty.any():
        names = _names(columns, empty)
        raise Fault(
            f"{format_list(names)} has no value at all to fill its gaps with. Drop it.",
            {"drop": names},
        )
    as_factors = [replace(c, kind="factor") if c.kind == "ranks" else c for c in columns]
    return np.array(call("roughfix_values", table=r_table(as_factors, x)))
