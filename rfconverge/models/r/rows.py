"""A user's rows as a saved R model takes them."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Literal, cast

import numpy as np
import pandas as pd

from rfconverge import labels
from rfconverge._util.arguments import XY
from rfconverge._util.phrases import format_list, pluralize
from rfconverge.errors import InputError
from rfconverge.forest.predictors import (
    Predictor,
    PredictorKind,
    align,
    encode,
    r_table,
    text_levels,
)
from rfconverge.forest.training import pair_rows, roughfix_values
from rfconverge.models.matching import TRAIN, MismatchError, refuse_other_count
from rfconverge.models.r.saved_model import Input, SavedModel
from rfconverge.r import wire
from rfconverge.r.columns import series_of
from rfconverge.r.session import call
from rfconverge.stats.tally import Array, Notes

Role = Literal["training", "holdout", "part"]  # Any part of the rows to be predicted.

_ROWS_PER_LEVEL = 5  # With this many for each value, a column likely shows every level.
_MOST_DAYS = 10**6  # Since 1970; as seconds, that is its first fortnight.
_TRUTH_VALUES = {"TRUE": 1.0, "FALSE": 0.0, "True": 1.0, "False": 0.0, "true": 1.0, "false": 0.0}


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
    columns, guessed = _columns(model.inputs, frame, "training")
    raw, fills = encode(columns, frame), None
    x, keeps_gaps = _prepare(model, columns, raw), model.facts.get("learned_gaps", [False])[0]
    if np.isnan(x).any() and np.isnan(raw).any() and not keeps_gaps:
        fills = roughfix_values(columns, raw)
        x = _prepare(model, columns, raw := np.where(np.isnan(raw), fills, raw))
    if np.isnan(x).any() and not keeps_gaps:
        raise MismatchError("its formula or preprocessing gives missing values on them")
    return CodedRows(x, _truth(model, target)[0], columns, guessed, fills, raw=raw)


def kept_training_rows(model: SavedModel) -> CodedRows:
    """A workflow's, as its recipe left them."""
    found = model.call("kept_training_rows")
    return CodedRows(np.array(found["x"]), _codes_or_responses(model, series_of(found["y"])))


def training_target(model: SavedModel, X: object, y: object) -> Array:
    return _truth(model, _rows_in_fit(model, *_table(model, X, y))[1])[0]


def holdout_rows(model: SavedModel, X: object, y: object, train: CodedRows | None) -> CodedRows:
    """Coded as the training rows were; rows with a gap that the model cannot take are left out."""
    frame, target = pair_rows(X, y)
    new = new_rows(model, frame, train, "holdout")
    if not (labelled := (target := target[new.usable]).notna().to_numpy()).any():
        raise InputError("Every hold-out row has a missing value. Fill them in first.")
    truth, notes = _truth(model, target[labelled], is_new=True)
    if left_out := len(frame) - len(truth):
        notes += (
            f"Left out of the hold-out set: {pluralize(left_out, 'row')} with missing values.",
        )
    return replace(new.part(labelled), truth=truth, notes=notes + _on_ranks(model, new, train))


def new_rows(
    model: SavedModel, frame: pd.DataFrame, train: CodedRows | None, role: Role
) -> CodedRows:
    """Without answers, and only those that the model can take."""
    frame = _inputs(model, frame)
    columns, guessed = _columns(model.inputs, frame, role, () if train is None else train.columns)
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
    return _inputs(model, frame), target


def _inputs(model: SavedModel, frame: pd.DataFrame) -> pd.DataFrame:
    names = [each.name for each in model.inputs]
    frame = frame.set_axis(r_names(frame.columns, names), axis="columns")
    if model.facts["is_final_model"][0] and (lacking := set(names) - set(frame.columns)):
        raise InputError(
            f"This is the finalModel of caret's train, and reads columns that caret made, such as "
            f"{format_list(sorted(lacking), 3)}. Save the whole train object instead."
        )
    frame = align(names, frame).set_axis(names, axis="columns")
    for each in model.inputs:
        if each.kind in ("strings", "date"):
            frame[each.name] = frame[each.name].astype(object).map(labels.r_text, "ignore")
        elif _took_dates(each, frame[each.name], model.n_rows):
            frame[each.name] = _since_1970(each, frame[each.name])
        elif (
            not each.levels
            and each.kind not in ("levels", "ranks")
            and _is_logical_text(frame[each.name])
        ):
            frame[each.name] = frame[each.name].astype(object).map(_TRUTH_VALUES).astype(float)
    return frame


def _took_dates(column: Input, values: pd.Series, n_rows: int) -> bool:
    """Both engines take a Date for a number. Had it been text, the splits would lie among ranks."""
    if column.kind not in ("any", "text") or column.splits is None or values.dtype.kind in "biuf":
        return False
    are_ranks = 1 < column.splits[0] < column.splits[1] / 2 and column.splits[1] < (
        n_rows or np.inf
    )
    return not are_ranks and values.dropna().astype(str).str.match(r"\d{4}-\d\d-\d\d").all()


def _since_1970(column: Input, values: pd.Series) -> pd.Series:
    assert column.splits is not None
    is_seconds = np.abs(column.splits).max() > _MOST_DAYS
    if is_seconds and getattr(values.dtype, "tz", None) is None:
        raise InputError(
            f"Column {column.name!r} held times, and the model does not keep their time zone. Give "
            "them with their zone, or as seconds since 1970 (in R, as.numeric)."
        )
    with labels.converting(f"Column {column.name!r}"):
        elapsed = pd.to_datetime(values.astype(object), utc=True) - pd.Timestamp(0, tz="UTC")
    return elapsed / pd.Timedelta(1, "s" if is_seconds else "D")


def r_names(header: Sequence[str], names: Sequence[str]) -> Sequence[str]:
    """R's read.csv turns a header such as "leaf width" into leaf.width."""
    if not (absent := set(names) - set(header)):
        return header
    in_r = zip(*call("read_csv_names", header=wire.texts(header)), strict=True)
    return [
        next((new for new in spellings if new in absent), old)
        for old, spellings in zip(header, in_r, strict=True)
    ]


def _is_logical_text(values: pd.Series) -> bool:
    return values.dtype.kind not in "biuf" and bool(values.dropna().isin(_TRUTH_VALUES).all())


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


def _columns(
    inputs: Sequence[Input], frame: pd.DataFrame, role: Role, known: Sequence[Predictor] = ()
) -> tuple[tuple[Predictor, ...], tuple[str, ...]]:
    """How to code each column, and the names of those whose levels come from these rows."""
    columns, guessed = [], []
    for at, each in enumerate(inputs):
        values = frame[each.name]
        if each.kind in ("strings", "date"):
            columns.append(Predictor(each.name, "factor", labels.distinct(values)))
        elif known:
            columns.append(known[at])
        elif each.levels:
            columns.append(Predictor(each.name, cast(PredictorKind, each.kind), each.levels))
        elif _had_levels(each, values):
            columns.append(Predictor(each.name, "factor", _levels(each, values, role)))
            guessed.append(each.name)
        else:
            columns.append(Predictor(each.name))
    return tuple(columns), tuple(guessed)


def _had_levels(column: Input, values: pd.Series) -> bool:
    if column.kind in ("numeric", "logical", "levels", "ranks"):
        return column.kind in ("levels", "ranks")
    if column.kind == "any" and isinstance(values.dtype, pd.CategoricalDtype):
        return True
    known = values.dropna()
    numbers = known if known.dtype.kind in "biuf" else pd.to_numeric(known.astype(object), "coerce")
    if numbers.isna().any():
        return True
    # A split lies between two training values, unless those were labels and it is on their codes.
    splits = column.codes
    if splits is None or numbers.nunique() < 2:
        return False
    could_be_codes = splits[1] < numbers.nunique()
    if could_be_codes and labels.is_text(values):
        return True
    passed_by = splits[0] < numbers.min() or splits[1] > numbers.max()
    shows_every_level = could_be_codes and numbers.nunique() <= len(numbers) / _ROWS_PER_LEVEL
    return bool(splits[1] < numbers.min() or (passed_by and shows_every_level))


def _levels(column: Input, values: pd.Series, role: Role) -> tuple[Hashable, ...]:
    """A categorical's own levels, or else those that R's factor() finds in the training rows.

    A whole hold-out set may stand in for those, as it does in R, if the column is known to have
    been text and the trees know no more levels. A factor's levels could have been in any order.
    """
    was_text = column.kind in ("text", "ranks")
    if isinstance(values.dtype, pd.CategoricalDtype) and not was_text:
        return labels.distinct(values)
    lacks_some = column.codes is not None and column.codes[1] >= values.nunique()
    is_rankable = role == "holdout" and was_text and not lacks_some and not _is_stray(values)
    if role != "training" and not is_rankable:
        found = sorted(values.dropna().unique(), key=lambda value: str(value)[:1].isdigit())
        raise InputError(
            f"Column {column.name!r} holds {format_list(found, 3)}, and the model does not keep "
            f"which number it gave to each. Supply the training rows with {TRAIN}, or "
            "give its levels in R's order, as a categorical or a factor in an .rds file. If the "
            "column should hold amounts, correct it."
        )
    if labels.is_numeric(values) and not was_text:
        return labels.distinct(values)
    return text_levels(values.astype(object).map(labels.r_text, na_action="ignore"))


def _is_stray(values: pd.Series) -> bool:
    """Whether these are numbers with a word among them."""
    numbers = pd.to_numeric(values.dropna().astype(object), "coerce")
    return bool(0.5 < numbers.notna().mean() < 1)


def _prepare(model: SavedModel, columns: Sequence[Predictor], raw: Array) -> Array:
    x = np.array(model.call("prepared_rows", table=r_table(columns, raw)), order="F")
    x[~np.isfinite(x)] = np.nan
    return x


def _truth(model: SavedModel, y: pd.Series, *, is_new: bool = False) -> tuple[Array, Notes]:
    """For a formula such as log(price) ~ ., `y` may be the prices or their logarithms."""
    if model.facts["bakes_target"][0]:
        baked = model.call("transformed_response", values=labels.responses(y))
        note = "The target was transformed as by the recipe, so the errors are on that scale."
        return labels.responses(pd.Series(baked)), (note,)
    other = _transform(model, y)
    notes: tuple[str, ...] = ()
    if other is not None and _misfit(model, other) < _misfit(model, y):
        if is_new:
            _transform(model, y, is_new=True)  # Refuses one that depends on the other rows.
        y, notes = other, (f"The target was taken as {model.facts['response'][0]}, as in the fit.",)
    return _codes_or_responses(model, y), notes


def _codes_or_responses(model: SavedModel, y: pd.Series) -> Array:
    return labels.class_codes(y, model.classes) if model.classes else labels.responses(y)


def _transform(model: SavedModel, y: pd.Series, *, is_new: bool = False) -> pd.Series | None:
    if model.facts["response"] is None:
        return None
    values = y.to_numpy(float) if labels.is_numeric(y) else wire.texts(map(labels.r_text, y))
    found = model.call("transformed_response", values=values, is_new=is_new)
    return None if found is None else pd.Series(found)


def _misfit(model: SavedModel, y: pd.Series) -> float:
    if model.classes:
        return float((labels.positions(y, model.classes) < 0).sum())
    if not labels.is_numeric(y):
        return np.inf
    return float(np.abs(y.quantile([0.25, 0.5, 0.75]) - model.facts["quartiles"]).sum())
