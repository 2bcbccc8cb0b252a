"""R's formula method: from raw columns to the predictors and the response."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rfconverge import labels
from rfconverge._util.faults import STOP_AT_FIRST, Faults
from rfconverge._util.frames import plain_numbers
from rfconverge._util.phrases import format_list, pluralize, suggestion
from rfconverge.errors import InputError, RError, warn
from rfconverge.forest.missing import formula_fault
from rfconverge.forest.options import Fitting
from rfconverge.forest.predictors import (
    Predictor,
    as_frame,
    as_series,
    encode,
    predictor_of,
    r_table,
    refuse_duplicates,
    text_levels,
)
from rfconverge.r import install, wire
from rfconverge.r.columns import values_of
from rfconverge.r.session import call
from rfconverge.r.wire import RList
from rfconverge.runner.fingerprint import fingerprint
from rfconverge.stats.tally import Array
from rfconverge.tables.grid import Cells

# None of these takes a function, reads a file or assigns.
_OPERATORS = "~ + - * / ^ : ( %in% %% %/% == != < <= > >= & | !"
_FUNCTIONS = (
    *("I", "abs", "as.character", "as.factor", "as.integer", "as.logical", "as.numeric", "c"),
    *("ceiling", "cut", "exp", "factor", "floor", "ifelse", "is.na", "log", "log10", "log1p"),
    *("log2", "max", "mean", "median", "min", "ordered", "pmax", "pmin", "round", "scale", "sqrt"),
)


@dataclass(frozen=True, eq=False)
class Formula:
    """What it takes to work out a formula's terms for new rows."""

    text: str  # As R reads it, with `r_names` for the columns.
    subset: str | Array | None  # A condition, or positions.
    inputs: tuple[Predictor, ...]  # The raw columns.
    r_names: tuple[str, ...]
    response: str
    computed: Mapping[str, list[int]]  # Each term that is no raw column, with its inputs.
    terms: bytes  # R's own, serialized.
    digest: str  # Of all the data that were given.
    n_unlabelled: int = 0  # The subset's rows without a response, which na.roughfix fills in.
    is_abridged: bool = False  # Whether `terms` has one column in the place of several.

    def whole_terms(self) -> bytes:
        """As R's predict() needs them. On thousands of columns this takes long."""
        if not self.is_abridged:
            return self.terms
        table = r_table(_as_in_r(self.inputs, self.r_names), np.ones((1, len(self.inputs))))
        found = call("model_rows", formula=self.text, subset=None, table=table, na="omit")
        return bytes(found["terms"].tobytes())

    def with_terms(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The raw columns, and beside them the predictors that are worked out from them."""
        names = [name for name in self.computed if name != self.response]
        return _with_columns(frame, {name: self._values(name, frame) for name in names})

    def response_in(self, frame: pd.DataFrame) -> pd.Series:
        raw = [self.inputs[at].name for at in self.computed.get(self.response, ())]
        if absent := [name for name in raw or [self.response] if name not in frame]:
            raise InputError(
                f"These rows lack {format_list(absent)}, of which the response is made. Add it, "
                "or pass a pair (X, y)."
            )
        return pd.Series(self._values(self.response, frame)) if raw else frame[self.response]

    def response_of(self, frame: pd.DataFrame, y: pd.Series) -> pd.Series:
        """For `y` as the raw column; a response made of several takes the others from `frame`."""
        raw = [self.inputs[at].name for at in self.computed.get(self.response, ())]
        if not raw or (name := labels.name_of(y)) == self.response:
            return y
        return self.response_in(_with_columns(frame, {name if name in raw else raw[0]: y.array}))

    def _values(self, name: str, frame: pd.DataFrame) -> Cells:
        columns = [self.inputs[at] for at in self.computed[name]]
        in_r = _as_in_r(columns, [self.r_names[at] for at in self.computed[name]])
        table = r_table(in_r, encode(columns, frame))
        if not install.has_r():
            raise RError(
                f"Only R can work out the formula's term {name}, and R was not found. Install R, "
                "or fit the forest on a column that holds that term."
            )
        values = values_of(call("term_values", terms=self.terms, name=name, table=table))
        has_gaps = np.isnan(table["values"]).any(axis=1)
        if pd.isna(values).all() and 0 < has_gaps.sum() < len(frame):
            raise InputError(
                f"The term {name} is missing (NA) in every row, as R's mean and max are after one "
                f"gap. Leave out the {pluralize(int(has_gaps.sum()), 'row')} with a gap in "
                f"{format_list(each.name for each in columns)}."
            )
        return values


def _as_in_r(columns: Sequence[Predictor], names: Sequence[str]) -> list[Predictor]:
    return [replace(each.unranked(), name=name) for each, name in zip(columns, names, strict=True)]


def _with_columns(frame: pd.DataFrame, columns: Mapping[Any, Cells]) -> pd.DataFrame:
    frame = frame.copy(deep=False)
    for name, values in columns.items():
        frame[name] = values
    return frame


class ModelFrame(NamedTuple):
    X: pd.DataFrame
    y: pd.Series
    formula: Formula
    chosen: Array  # The subset's positions in the data.
    kept: Array  # Which of those these rows are.


def refuse_unlisted_functions(what: str, code: str) -> None:
    """Code from a command line or a job file must not be able to do more than arithmetic."""
    called = call("called_functions", text=code, what=what)
    if others := [name for name in called if name not in (*_OPERATORS.split(), *_FUNCTIONS)]:
        raise InputError(
            f"The {what} calls {format_list(others)}. On the command line and in a job file it may "
            f"use only arithmetic, comparisons and {', '.join(_FUNCTIONS)}. Make that term a "
            "column of the data, or fit from Python."
        )


def read_formula(
    text: str, subset: object, names: Sequence[str], dropped: Collection[str] = ()
) -> RList:
    """What `read_formula` in formula.R makes of it, for data with these columns."""
    condition = subset if isinstance(subset, str) else None
    read: RList = call("read_formula", text=text, subset=condition, names=wire.texts(names))
    if len(unknown := read.get("unknown", ())):
        if named := [name for name in unknown if name in dropped]:
            raise InputError(
                "drop (--drop) cannot leave out a column that the formula names. Take "
                f"{format_list(named)} out of the formula."
            )
        raise InputError(
            f"The formula{' or its subset' * bool(condition)} names {format_list(unknown)}, which "
            f"the data lack.{suggestion(unknown[0], names)} They have {format_list(names, 12)}."
        )
    if not read["in_response"].any():
        raise InputError(f"The formula {text!r} needs a column before its ~, as in y ~ .")
    return read


def dropped_names(fitting: Fitting) -> list[str]:
    return [str(name) for name in np.ravel([] if fitting.drop is None else fitting.drop).tolist()]


def model_frame(
    text: str, data: object, fitting: Fitting, faults: Faults = STOP_AT_FIRST
) -> ModelFrame:
    if isinstance(data, str):
        raise InputError(f"A formula's data are a table. Pass rfconverge.read_table({data!r}).")
    frame = as_frame(data)
    refuse_duplicates(frame.columns)
    dropped = [*dropped_names(fitting), *faults.dropped]
    read = read_formula(text, fitting.subset, list(frame.columns), dropped)
    cells = pd.util.hash_pandas_object(frame, index=False, categorize=False).to_numpy()
    digest = fingerprint(list(frame.columns), cells.view(np.uint32))
    responses = set(frame.columns[read["in_response"]])
    frame, r_names = frame.loc[:, read["is_named"]], tuple(read["names"][read["is_named"]])
    inputs = tuple(
        Predictor(name)
        if is_plain
        else _input(name, frame[name], "factor" if name in responses else fitting.strings)
        for name, is_plain in zip(frame.columns, plain_numbers(frame), strict=True)
    )
    chosen = _subset(fitting.subset, len(frame)) if read["subset"] is None else read["subset"][0]
    coded, shown = encode(inputs, frame), np.flatnonzero(read["is_stand_in"][read["is_named"]])
    # R sees only the stand-ins, each with the gaps of all that it stands for.
    gaps, stood_for = np.isnan(coded), np.split(np.arange(len(inputs)), shown[1:])
    members = {r_names[each[0]]: each.tolist() for each in stood_for}
    values = np.where(np.logical_or.reduceat(gaps, shown, axis=1), np.nan, coded[:, shown])
    model_rows = partial(
        call,
        "model_rows",
        formula=read["formula"][0],
        subset=chosen + 1 if isinstance(chosen, np.ndarray) else chosen,
        table=r_table(_as_in_r([inputs[at] for at in shown], list(members)), values),
    )
    found = model_rows(na=fitting.na)
    n_unlabelled = int(found["n_unlabelled"][0])
    if fitting.na == "fail" and len(found["omitted"]):
        has_gaps = gaps[found["rows"] - 1].any(axis=0)
        incomplete = [
            inputs[at].name for n in found["read"] for at in members.get(n, ()) if has_gaps[at]
        ]
        faults.add(
            formula_fault(incomplete, len(found["omitted"]), n_unlabelled, len(found["rows"]))
        )
        found = model_rows(na=faults.fix["na"])
    kept = _kept_rows(found)
    rows = frame.iloc[found["rows"][kept] - 1]
    sources = [
        [members[name][0] for name in each if name in members] for each in found["variables"]
    ]
    computed = {n: s for n, s in zip(found["names"], sources, strict=True) if n not in members}
    response, *names = (
        name
        for n in found["names"]
        for name in ([inputs[at].name for at in members.get(n, ())] or [n])
    )
    changed = {
        each.name: _factor(each, rows[each.name]) for each in inputs if each.kind == "factor"
    }
    changed |= {
        name: _term(values)
        for name, values in zip(found["names"][1:], found["columns"][1:], strict=True)
        if name in computed
    }
    y = _response(found["columns"][0], [(inputs[j], frame.iloc[:, j]) for j in sources[0]])
    _warn_of_interactions(found["interactions"])
    terms = found["terms"].tobytes()
    parts = inputs, r_names, response, computed, terms, digest, n_unlabelled
    formula = Formula(read["formula"][0], chosen, *parts, is_abridged=len(shown) < len(inputs))
    X = _with_columns(rows, changed)[names]
    return ModelFrame(X, pd.Series(y, rows.index, name=response), formula, found["rows"] - 1, kept)


def _input(name: str, values: pd.Series, strings: str) -> Predictor:
    """Any column will do, for the formula may only be leaving it out."""
    values = as_series(values, f"Column {name!r}")
    return predictor_of(name, values, strings) or Predictor(name, "ranks", labels.distinct(values))


def _subset(subset: object, n_rows: int) -> Array | None:
    if subset is None:
        return None
    rows = np.asarray(as_series(subset, "subset"))
    if rows.dtype == bool and len(rows) == n_rows:
        return np.flatnonzero(rows)
    if rows.dtype.kind not in "iu" or not np.all((rows >= 0) & (rows < n_rows)):
        raise InputError(
            f"subset takes positions from 0 to {n_rows - 1:,}, True or False for each of the "
            f"{n_rows:,} rows, or a condition in R such as 'age > 30'. For R's negative indices, "
            "use numpy.delete(numpy.arange(len(data)), rows)."
        )
    return rows.astype(np.intp)


def _kept_rows(found: RList) -> Array:
    kept = np.ones(len(found["rows"]), bool)
    kept[found["omitted"] - 1] = False
    if not kept.any():
        raise InputError("The subset and the missing values leave no row. Choose more rows.")
    return kept


def _term(found: RList) -> Cells:
    """R splits a term that gives text by its ranks."""
    values = values_of(found)
    if values.dtype != object:
        return values
    return pd.Categorical(values, text_levels(pd.Series(values)), ordered=True)


def _factor(column: Predictor, values: pd.Series) -> Cells:
    """Text has the levels of all the data, as a factor has in R, whatever the subset."""
    return labels.label_array(column.levels, labels.positions(values, column.levels))


def _response(found: RList, sources: Sequence[tuple[Predictor, pd.Series]]) -> Cells:
    """A factor's classes are spelled as in the column that it was made of."""
    y = values_of(found)
    if not isinstance(y, pd.Categorical) or len(sources) > 1:
        return y
    own: Sequence[Hashable] = sources[0][0].levels or labels.distinct(sources[0][1])
    codes = labels.positions(y.categories, own)
    is_match = codes.min() >= 0 and len(set(codes)) == len(codes)
    return labels.label_array([own[code] for code in codes], y.codes) if is_match else y


def _warn_of_interactions(terms: Array) -> None:
    if len(terms):
        warn(
            f"randomForest ignores interactions, such as {format_list(terms, 3)}, and takes their "
            "variables one by one. Trees find interactions themselves; for a product, make it a "
            "column of the data."
        )
