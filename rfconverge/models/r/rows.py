"""A user's rows as a saved R model takes them."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from rfconverge import labels
from rfconverge._util.arguments import XY
from rfconverge._util.phrases import format_list, pluralize
from rfconverge.errors import InputError
from rfconverge.forest.predictors import (
    Predictor,
    encode,
    r_table,
)
from rfconverge.forest.training import pair_rows, roughfix_values
from rfconverge.models.matching import MismatchError, refuse_other_count
from rfconverge.models.r.columns import Role, input_frame, predictors_of
from rfconverge.models.r.saved_model import SavedModel
from rfconverge.models.r.target import truth_of
from rfconverge.r import wire
from rfconverge.r.columns import series_of
from rfconverge.stats.tally import Array


@dataclass(frozen=True, eq=False)
class CodedRows:
    """Rows for the model's engine, and how they came to be so."""

    x: Array
    truth: Array
    columns: tuple[Predictor, ...] = ()  # Empty for rows that the model itself kept.
    guessed: tuple[str, ...] = ()  # Columns whose levels the model does not keep.
    fills: Array | None = None
    notes: tuple[str, ...] = ()
    raw: Array | None = None  # The user's columns, as `columns` code them.
    usable: Array | None = None  # Which of the user's rows these are.

    def padded(self) -> tuple[Array, Array]:
        """With a stand-in for each row that is not usable; and which are."""
        assert self.usable is not None
        x = np.ones((len(self.usable), self.x.shape[1]))  # Any column can hold a 1.
        x[self.usable] = self.x
        return x, self.usable

    def part(self, rows: Array | slice) -> "CodedRows":
        assert self.raw is not None
        return replace(self, x=self.x[rows], truth=self.truth[rows], raw=self.raw[rows])


def user_classes(model: SavedModel, *pairs: XY | None) -> tuple[Hashable, ...]:
    """The model's classes as the user spells them: R keeps 1 and True as text."""
    for pair in filter(None, pairs):
        given = labels.distinct(labels.as_column(pair[1]))
        codes = labels.positions(pd.Series(given, dtype=object), model.classes)
        if sorted(codes) == list(range(len(model.classes))):
            return labels.check_classes(tuple(given[at] for at in np.argsort(codes)))
    return labels.check_classes(model.classes)


def training_rows(model: SavedModel, X: object, y: object) -> CodedRows:
    """Without the rows that the fit left out, or with the gaps that it filled."""
    frame, target = _rows_in_fit(model, *_table(model, X, y))
    columns, guessed = predictors_of(model.inputs, frame, "training")
    raw, fills = encode(columns, frame), None
    x, keeps_gaps = _prepare(model, columns, raw), model.facts.get("learned_gaps", [False])[0]
    if np.isnan(x).any() and np.isnan(raw).any() and not keeps_gaps:
        fills = roughfix_values(columns, raw)
        x = _prepare(model, columns, raw := np.where(np.isnan(raw), fills, raw))
    if np.isnan(x).any() and not keeps_gaps:
        raise MismatchError("its formula or preprocessing gives missing values on them")
    return CodedRows(x, truth_of(model, target)[0], columns, guessed, fills, raw=raw)


def kept_training_rows(model: SavedModel) -> CodedRows:
    """A workflow's, as its recipe left them."""
    found = model.call("kept_training_rows")
    return CodedRows(np.array(found["x"]), labels.truth(series_of(found["y"]), model.classes))


def training_target(model: SavedModel, X: object, y: object) -> Array:
    return truth_of(model, _rows_in_fit(model, *_table(model, X, y))[1])[0]


def holdout_rows(model: SavedModel, X: object, y: object, train: CodedRows | None) -> CodedRows:
    """Coded as the training rows were; rows with a gap that the model cannot take are left out."""
    frame, target = pair_rows(X, y)
    new = new_rows(model, frame, train, "holdout")
    if not (labelled := (target := target[new.usable]).notna().to_numpy()).any():
        raise InputError("Every hold-out row has a missing value. Fill them in first.")
    truth, notes = truth_of(model, target[labelled], is_new=True)
    if left_out := len(frame) - len(truth):
        notes += (
            f"Left out of the hold-out set: {pluralize(left_out, 'row')} with missing values.",
        )
    return replace(new.part(labelled), truth=truth, notes=notes + _on_ranks(model, new, train))


def new_rows(
    model: SavedModel, frame: pd.DataFrame, train: CodedRows | None, role: Role
) -> CodedRows:
    """Without answers, and only those that the model can take."""
    frame = _input_frame(model, frame)
    columns, guessed = predictors_of(
        model.inputs, frame, role, () if train is None else train.columns
    )
    raw, fills = encode(columns, frame), None if train is None else train.fills
    raw = raw if fills is None else np.where(np.isnan(raw), fills, raw)
    return replace(prepared(model, columns, raw), guessed=guessed, fills=fills)


def prepared(model: SavedModel, columns: tuple[Predictor, ...], raw: Array) -> CodedRows:
    x = _prepare(model, columns, raw)
    usable = np.asarray(model.routes_gaps | ~np.isnan(x).any(axis=1))
    return CodedRows(x, np.zeros(len(x), int), columns, raw=raw, usable=usable).part(usable)


def with_code(model: SavedModel, rows: CodedRows, column: int, code: int) -> CodedRows:
    """As if all rows had that level."""
    raw = np.where(np.arange(len(rows.columns)) == column, code, np.asarray(rows.raw))
    return replace(rows, x=np.nan_to_num(_prepare(model, rows.columns, raw), nan=1))


def own_predictions(model: SavedModel, rows: CodedRows) -> tuple[Array | None, Array | None]:
    """The averages and the classes of the model's own predict(), for rows from `prepared`."""
    if rows.raw is None or not len(rows.raw):
        return None, None
    table, classes = r_table(rows.columns, rows.raw), wire.texts(map(str, model.classes))
    found = model.call("own_predictions", table=table, classes=classes)
    return found.get("averages"), found.get("winners")


def _on_ranks(model: SavedModel, new: CodedRows, train: CodedRows | None) -> tuple[str, ...]:
    """R's predict() ranks a character column anew, among the rows that it is given."""
    assert new.raw is not None
    shifted = [
        column.name
        for each, column, codes in zip(model.inputs, new.columns, new.raw.T, strict=True)
        if each.kind in ("text", "ranks") and column.levels and codes.max() > len(set(codes))
    ]
    note = (
        f"The hold-out set lacks some values of the text column {format_list(shifted)}. They are "
        "ranked here as in training. R's predict() would rank them among these rows alone, and "
        "so give another, wrong, error."
    )
    return (note,) if shifted and train is not None else ()


def _table(model: SavedModel, X: object, y: object) -> tuple[pd.DataFrame, pd.Series]:
    frame, target = pair_rows(X, y)
    return _input_frame(model, frame), target


def _rows_in_fit(
    model: SavedModel, frame: pd.DataFrame, y: pd.Series
) -> tuple[pd.DataFrame, pd.Series]:
    recorded = np.ones(len(y), bool)
    if len(y) == model.n_rows + len(model.facts["omitted"]):
        recorded[model.facts["omitted"] - 1] = False
    labelled = y.notna().to_numpy()
    complete = labelled & frame.notna().all(axis=1).to_numpy()
    if model.has_other_rows:  # Then the number of rows in the fit says nothing.
        return frame[complete], y[complete]
    for kept in (recorded & labelled, complete):
        if kept.sum() == model.n_rows:
            return frame[kept], y[kept]
    refuse_other_count(len(y), model.n_rows)
    if not labelled.any():
        raise MismatchError("the target is missing in every row")
    # In a formula, na.roughfix fills the target too.
    if model.classes or not labels.is_numeric(y):
        return frame, y.fillna(y.mode()[0])
    return frame, y.astype(float).fillna(y.median())


def _prepare(model: SavedModel, columns: Sequence[Predictor], raw: Array) -> Array:
    x = np.array(model.call("prepared_rows", table=r_table(columns, raw)), order="F")
    x[~np.isfinite(x)] = np.nan
    return x


def _input_frame(model: SavedModel, frame: pd.DataFrame) -> pd.DataFrame:
    is_final_model = bool(model.facts["is_final_model"][0])
    return input_frame(model.inputs, frame, model.n_rows, is_final_model=is_final_model)
