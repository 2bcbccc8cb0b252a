"""`load` and `LoadedForest`: R's forest in Python, with no R."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from rfconverge import labels
from rfconverge._util import files
from rfconverge._util.arguments import one_of
from rfconverge._util.faults import Fault
from rfconverge._util.frames import plain_numbers
from rfconverge._util.missing_values import MISSING
from rfconverge._util.phrases import format_list, pluralize
from rfconverge._util.pickling import State, Versioned
from rfconverge.errors import InputError, warn
from rfconverge.forest.ensemble import Ensemble
from rfconverge.forest.predicting import Predicting
from rfconverge.forest.predictors import Predictor, encode
from rfconverge.models.loaded.contents import Contents
from rfconverge.models.r.columns import had_levels, input_frame
from rfconverge.models.r.saved_model import Input
from rfconverge.stats.decision_trees import DecisionTrees
from rfconverge.stats.tally import Array


def load(
    path: files.PathLike,
    name: str | None = None,
    *,
    levels: Mapping[str, Iterable[Hashable]] | None = None,
) -> "LoadedForest":
    """Read a randomForest or a ranger that R has saved, alone or in caret's train.

    It needs no R, and runs no code from the file.

    Parameters
    ----------
    path : str or path
        An .rds or .RData file.
    name : str, optional
        The object to take, if an .RData file holds several models.
    levels : mapping, optional
        For each column whose levels the model does not keep, all its training levels in R's order.
        An empty list says that the column held numbers.

    Returns
    -------
    LoadedForest

    Raises
    ------
    InputError
        If the file is damaged, or the model has a part that only R can work out, such as a
        formula's log(x) or a recipe.
    """
    from rfconverge.models.loaded.files import contents_of

    try:
        found = contents_of(path, name)
    except Fault as fault:
        raise InputError(fault.listing) from None
    return LoadedForest(_with_levels(found, levels or {}), Path(path).name)


def _with_levels(contents: Contents, levels: Mapping[str, Iterable[Hashable]]) -> Contents:
    inputs = {each.name: each for each in contents.inputs}
    if not isinstance(levels, Mapping) or any(isinstance(each, str) for each in levels.values()):
        raise InputError("levels takes a list for each column, as in {'size': ['S', 'M', 'L']}.")
    for name, given in levels.items():
        column, order = (
            inputs[one_of("A column in levels", name, inputs)],
            tuple(map(labels.plain, given)),
        )
        if column.levels or column.kind in ("numeric", "logical"):
            raise InputError(f"The model itself knows what {name!r} held. Leave it out of levels.")
        if order or column.kind == "levels":
            _refuse_other_codes(column, order)
        inputs[name] = replace(column, kind="factor" if order else "numeric", levels=order)
    return replace(contents, inputs=tuple(inputs.values()))


@dataclass(frozen=True, eq=False, repr=False)
class LoadedForest(Predicting, Versioned, module="rfconverge"):
    """A saved R model that predicts as R does. Made by `load`; it pickles."""

    _contents: Contents
    _file: str

    @property
    def ntree(self) -> int:
        """The number of trees."""
        return len(self._contents.trees)

    @property
    def classes(self) -> tuple[Hashable, ...]:
        """The labels in R's level order, as text; empty in a regression."""
        return self._contents.classes

    @cached_property
    def _ensemble(self) -> Ensemble:
        own = self._contents
        columns = [
            Predictor(e.name, "factor" if e.levels else "numeric", e.levels) for e in own.inputs
        ]
        return Ensemble(
            own.parts, self.ntree, columns, own.classes, own.cutoff, own.coefs, own.takes_gaps
        )

    def _coded(self, frame: pd.DataFrame) -> Array:
        own, columns = self._contents, list(self._ensemble.columns)
        if not self._is_plain(frame):
            rows = own.recorded_error[1]
            frame = input_frame(own.inputs, frame, rows, is_final_model=own.is_final_model)
            for at, each in enumerate(own.inputs):
                if not each.levels and had_levels(each, frame[each.name]):
                    columns[at] = _with_given_levels(each, frame[each.name])
        x = encode(columns, frame)
        for at in np.flatnonzero(np.isnan(x).any(axis=0)).tolist():
            if lost := [level for level in columns[at].levels if level in (*MISSING, "None")]:
                warn(
                    f"Column {columns[at].name!r} has missing values, and a level {lost[0]!r} that "
                    "may have been read as one. Read the file with keep= of read_table "
                    "(--keep), or with pandas' keep_default_na=False."
                )
        for at in self._doubtful:
            if not columns[at].levels:
                _warn_of_labels(own.inputs[at], x[:, at])
        return x

    @cached_property
    def _doubtful(self) -> list[int]:
        """The columns that are split just as the codes of a factor would be."""
        own = self._contents
        return [
            at
            for at, each in enumerate(own.inputs)
            if own.may_have_had_factors and each.kind == "any" and each.codes is not None
            if each.codes[0] <= 2 and each.codes[1] < labels.MOST_LEVELS
        ]

    def _is_plain(self, frame: pd.DataFrame) -> bool:
        """Whether each column without known levels holds numbers that cannot be labels."""
        is_number = dict(zip(frame.columns, plain_numbers(frame), strict=True))
        return all(
            each.name in is_number
            if each.levels
            else is_number.get(each.name)
            and each.kind != "levels"
            and not (each.kind == "any" and each.are_codes and len(frame) > 1)
            for each in self._contents.inputs
        )

    def _state(self) -> State:
        own = self._contents
        trees = {field.name: getattr(own.trees, field.name) for field in fields(own.trees)}
        plain = {"trees": trees, "inputs": list(map(vars, own.inputs))}
        return {"contents": vars(own) | plain, "file": self._file}

    @staticmethod
    def _fields(state: State, version: int) -> State:
        own = state["contents"]
        inputs = tuple(Input(**each) for each in own["inputs"])
        parts = {"trees": DecisionTrees(**own["trees"]), "inputs": inputs}
        return {"_contents": Contents(**own | parts), "_file": state["file"]}

    def __repr__(self) -> str:
        own = self._contents
        kind = f"{len(self.classes)} classes" if self.classes else "regression"
        sizes = pluralize(self.ntree, "tree"), pluralize(len(own.inputs), "predictor")
        return f"LoadedForest({own.settings['model']}, {', '.join(sizes)}, {kind})"


def _how_to_give(name: str) -> str:
    return (
        f"Give all its training levels in R's order, as in load(path, levels={{{name!r}: [...]}})"
    )


def _with_given_levels(column: Input, values: pd.Series) -> Predictor:
    """R takes the codes of the factor that it is given, and so do we."""
    problem = f"The model does not keep which number it gave to each level of {column.name!r}"
    if not isinstance(values.dtype, pd.CategoricalDtype):
        raise InputError(
            f"{problem}, which holds {format_list(values.dropna().unique(), 3)}. "
            f"{_how_to_give(column.name)}; a command takes that forest as a pickle. If the column "
            "should hold amounts, or dates as in 2024-03-01, correct it."
        )
    _refuse_other_codes(column, levels := labels.distinct(values))
    warn(f"{problem}. They are taken in the categorical's order, which must be R's.")
    return Predictor(column.name, "factor", levels)


def _refuse_other_codes(column: Input, levels: Sequence[Hashable]) -> None:
    if column.splits is not None and (
        column.splits[1] > len(levels) or not (column.are_codes or column.kind == "levels")
    ):
        raise InputError(
            f"The trees split {column.name!r} at up to {column.splits[1]:g}, which the codes of "
            f"{pluralize(len(levels), 'level')} cannot be. Give it all its training levels; or, if "
            "it held amounts, give numbers."
        )


def _warn_of_labels(column: Input, values: Array) -> None:
    """Even one row can hold a number that no code could be, as 0 is."""
    assert column.codes is not None
    if np.any((values < 1) | (values > column.codes[1] + 1)):
        warn(
            f"Column {column.name!r} may have been a factor, whose levels an older ranger does not "
            f"keep; if so, these predictions are wrong. {_how_to_give(column.name)}, or an empty "
            "list if it held numbers."
        )


def contents_in(forest: LoadedForest) -> tuple[Contents, str]:
    return forest._contents, forest._file
