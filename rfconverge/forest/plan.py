"""A fit whose data and options have been checked, ready to be grown."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from rfconverge import labels
from rfconverge._util.arguments import XY
from rfconverge._util.faults import STOP_AT_FIRST, Faults
from rfconverge._util.phrases import format_list, pluralize, suggestion
from rfconverge._util.types import Json
from rfconverge.errors import InputError
from rfconverge.forest import guards
from rfconverge.forest.arguments import r_options_of, random_of, refuse_in_blocks
from rfconverge.forest.formula import ModelFrame, dropped_names, model_frame, read_formula
from rfconverge.forest.options import BY_ROW, Fitting
from rfconverge.forest.predictors import as_frame, as_series, describe, level_names, r_table
from rfconverge.forest.random_state import Random
from rfconverge.forest.training import Coding, Rows, pair_rows, training_rows, without_target_column
from rfconverge.r.wire import RList
from rfconverge.runner.fingerprint import fingerprint
from rfconverge.stats.tally import Array
from rfconverge.tables.sparse import without_sparse

_BLOCK_SIZE_OF_WORKERS = 50  # Fixed, so that the forest does not depend on their number.


@dataclass(frozen=True, eq=False)
class Plan:
    """Everything that decides which forest R grows."""

    coding: Coding
    rows: Rows
    ntree: int
    random: Random
    options: RList
    strings: str
    block_size: int | None
    target: str | None = None  # Its name, if it has one.
    trace: int = 0  # R's `do.trace`.

    @property
    def digest(self) -> str:
        """Of the data that its R lines need."""
        formula = self.coding.formula
        if formula is None:
            given = [self.rows.x, self.rows.truth, self.rows.kept, self.coding.classes]
            columns = [(each.name, each.levels) for each in self.coding.columns]
        else:
            given, columns = [formula.digest], []
        return fingerprint(given, columns, [self.options.get(name) for name in ("xtest", "ytest")])

    @property
    def subject(self) -> Json:
        return {
            "target": self.target,
            "rows": len(self.rows.x),
            "predictors": len(self.coding.columns),
        }

    @property
    def cutoff(self) -> Array:
        return labels.cutoff_of(self.options.get("cutoff"), self.coding.classes)

    @property
    def block_sizes(self) -> list[int]:
        size = self.block_size or self.ntree
        return [min(size, self.ntree - start) for start in range(0, self.ntree, size)]

    def under(self, seed: int) -> "Plan":
        """On the same rows, wherever a stream stood."""
        return replace(self, random=replace(self.random, seed=seed, history=()))

    def request(self) -> RList:
        """The data, options and seed as `grow` in fit.R takes them."""
        classes = self.coding.classes
        options: RList = {
            name.replace("_", "."): v if isinstance(v, bool) else np.asarray(v, float)[()]
            for name, v in self.options.items()
        }
        if "xtest" in options:
            options["xtest"] = r_table(self.coding.columns, options["xtest"])
        if "ytest" in options and classes:
            options["ytest"] = options["ytest"] + 1
        return {
            "table": r_table(self.coding.columns, self.rows.x),
            "row_numbers": np.flatnonzero(self.rows.kept) + 1,
            "y": self.rows.truth + 1 if classes else self.rows.truth,
            "classes": level_names(classes, "The target"),
            "options": options,
            "random": self.random.request(),
        }

    def settings(self) -> Json:
        """The arguments of `fit`, fit for JSON."""
        options = {name: _setting(name, value) for name, value in self.options.items()}
        if (formula := self.coding.formula) is not None:
            options["formula"] = formula.text
            if formula.subset is not None:
                options["subset"] = _setting("subset", formula.subset)
        if self.random.history:
            options["after"] = ", ".join(step.words for step in self.random.history)
        return {
            "task": "classification" if self.coding.classes else "regression",
            "ntree": self.ntree,
            "seed": self.random.seed,
            "rng_kind": self.random.kind,
            "normal_kind": self.random.normal_kind,
            "sample_kind": self.random.sample_kind,
            "strings": self.strings,
            "na": self.coding.na,
            "block_size": self.block_size,
            **options,
        }


def _setting(name: str, value: object) -> object:
    if name in BY_ROW:
        return "one for each row"
    if name in ("xtest", "ytest", "subset") and isinstance(value, np.ndarray):
        return pluralize(len(value), "row")
    return np.asarray(value).tolist()


def rows_given(X: object, y: object, options: dict[str, object]) -> XY:
    """X and y, or a formula and its data, which may be among the keywords as in R."""
    X = options.pop("formula", None) if X is None else X
    if isinstance(X, str) and y is None:
        y = options.pop("data", None)
    if X is None or y is None or (isinstance(y, str) and not isinstance(X, str)):
        raise InputError(
            "Give the predictors X and the target y, or a formula and its data, in that order."
        )
    return X, y


def make_plan(X: object, y: object, fitting: Fitting, faults: Faults = STOP_AT_FIRST) -> Plan:
    """All of `fit` but the growing."""
    block_size = fitting.block_size or (None if fitting.jobs == 1 else _BLOCK_SIZE_OF_WORKERS)
    random = random_of(fitting, in_blocks=block_size is not None)
    if isinstance(X, str):
        data = chosen_columns(y, dropped_names(fitting), fitting.max_missing)
        found = model_frame(X, data, fitting, faults)
        coding, rows = _formula_rows(X, as_frame(data), found, fitting, faults)
        fitting = replace(fitting, **_by_chosen_row(fitting, found, len(as_frame(y))))
        target: str | None = found.formula.response
    else:
        (coding, rows), target = _plain_rows(X, y, fitting, faults), labels.name_of(y)
    options = r_options_of(fitting, coding, rows, faults)
    if block_size is not None:
        refuse_in_blocks(options)
    guards.refuse_overflow(coding, rows)
    guards.refuse_infinite_loop(coding, rows, options)
    trace = fitting.do_trace or 0
    return Plan(
        coding, rows, fitting.ntree, random, options, fitting.strings, block_size, target, trace
    )


def _plain_rows(X: object, y: object, fitting: Fitting, faults: Faults) -> tuple[Coding, Rows]:
    if fitting.subset is not None:
        raise InputError("R heeds subset only beside a formula. Give one, or pass just those rows.")
    frame, target = pair_rows(chosen_columns(X, dropped_names(fitting), fitting.max_missing), y)
    frame = without_target_column(frame, target, faults)
    return training_rows(frame, target, describe(frame, fitting.strings, faults), fitting, faults)


def _formula_rows(
    text: str, data: pd.DataFrame, found: ModelFrame, fitting: Fitting, faults: Faults
) -> tuple[Coding, Rows]:
    """As in R, a response of numbers means a regression, however few its values."""
    task = "regression" if labels.is_numeric(found.y) else "classification"
    if fitting.task not in (None, task):
        fix = "factor" if fitting.task == "classification" else "as.numeric"
        raise InputError(
            f"In a formula the response decides the task, and {found.y.name} means {task}. "
            f"For {fitting.task}, write {fix}({found.y.name}) before the ~."
        )
    columns = describe(found.X, fitting.strings, faults)
    if lost := [name for name in faults.dropped if name in found.X]:  # Refused if it names them.
        read_formula(text, fitting.subset, list(as_frame(chosen_columns(data, lost, None))), lost)
    y = as_series(found.y)
    coding, rows = training_rows(found.X, y, columns, replace(fitting, task=task), faults)
    kept = found.kept.copy()
    kept[kept] = rows.kept
    return replace(coding, formula=found.formula), replace(rows, kept=kept)


def chosen_columns(X: object, drop: list[str], max_missing: float | None) -> object:
    if not drop and max_missing is None:
        return X
    frame = as_frame(X)
    if absent := [name for name in drop if name not in frame]:
        raise InputError(
            f"drop names {format_list(absent)}, which the data lack.{suggestion(absent[0], frame)}"
        )
    return without_sparse(frame.drop(columns=drop), max_missing)


def _by_chosen_row(fitting: Fitting, found: ModelFrame, n_rows: int) -> dict[str, pd.Series]:
    """Weights and strata follow the subset, unless they are given for just its rows."""
    given = {name: getattr(fitting, name) for name in BY_ROW}
    columns = {name: as_series(value, name) for name, value in given.items() if value is not None}
    return {name: each.iloc[found.chosen] for name, each in columns.items() if len(each) == n_rows}
