"""The files of one check, as the commands and batch jobs name them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rfconverge._util.arguments import XY
from rfconverge._util.faults import Fix, merged
from rfconverge._util.files import PathLike
from rfconverge._util.phrases import format_list, suggestion
from rfconverge.errors import InputError
from rfconverge.forest.formula import read_formula, refuse_unlisted_functions
from rfconverge.forest.options import BY_ROW
from rfconverge.models import other_columns
from rfconverge.tables.names import fold
from rfconverge.tables.options import OtherRows, Reading
from rfconverge.tables.read import column_kinds, read_like, read_predictors, read_xy, split_target
from rfconverge.tables.sparse import without_sparse
from rfconverge.tables.suspicions import check_training
from rfconverge.tables.table import table_of
from rfconverge.tables.values import typed_frame
from rfconverge.workflows.options import FileFitting
from rfconverge.workflows.splitting import draw_split, with_all_levels

_SPENT_HERE = ("formula", "split", "split_by", "split_seed", "xtest")


class Data(NamedTuple):
    train: XY  # Or a formula and its table.
    holdout: XY | None
    fitting: dict[str, Any]  # The arguments of `fit`, with columns in place of their names.


@dataclass(frozen=True)
class Inputs:
    """The files of one check: training data, a saved model, or both."""

    data: PathLike | None = None
    target: str | int | None = None
    holdout: PathLike | None = None
    model: PathLike | None = None
    reading: Reading = field(default_factory=Reading)
    new: PathLike | None = None  # Rows to predict, which need no answers.

    def __post_init__(self) -> None:
        if self.data is None and self.model is None:
            raise InputError("Name a data file and its --target, or a saved forest with --model.")
        if self.reading.holdout_sheet is not None and self.holdout is None and self.new is None:
            object.__setattr__(self, "holdout", self.data)
        if [self.data, self.holdout, self.new].count("-") > 1:
            raise InputError("Standard input can be read only once. Put one table in a file.")

    @property
    def names(self) -> dict[str, str]:
        """For the report, which may be mailed: without their folders."""
        given = {"data": self.data, "hold-out": self.holdout, "new rows": self.new}
        return {role: Path(path).name for role, path in given.items() if path and path != "-"}

    @property
    def _other_rows(self) -> Reading:
        is_same_file = self.data in (self.holdout, self.new)  # Then it is another sheet.
        return OtherRows(**vars(self.reading) | ({"sheet": None} if is_same_file else {}))

    def with_fix(self, fitting: Mapping[str, Any], fix: Fix) -> tuple["Inputs", dict[str, Any]]:
        """These inputs and fitting options, with those of a `Fault` added."""
        reading = {name: value for name, value in fix.items() if name in Reading.table()}
        files = {name: fix[name] for name in ("target", "model") if name in fix}
        if "command" in fix:
            files |= {"holdout": None, "new": self.holdout}
        rest = {name: value for name, value in fix.items() if name in FileFitting.written()}
        fixed = replace(self, reading=Reading(**merged(vars(self.reading), reading)), **files)
        return fixed, {**fitting, **rest}

    def read(self, fitting: Mapping[str, Any]) -> Data:
        """The rows to fit, for options as in `FileFitting`."""
        options = FileFitting.of(fitting)
        self._refuse_clashes(options)
        given = {name: value for name, value in fitting.items() if name not in _SPENT_HERE}
        table, X, y, columns = self._training_table(options)
        holdout = self.holdout and read_like(self.holdout, str(y.name), self._other_rows, (X, y))
        if options.split is not None:
            rows, given["seed"] = draw_split(y, options)
            table = with_all_levels(table) if options.strings == "factor" else table
            rest = table.drop(index=table.index[rows])
            table, holdout = table.iloc[rows], (rest[X.columns], rest[y.name])
            X, y = table[X.columns], table[y.name]
            columns = {name: column.iloc[rows] for name, column in columns.items()}
        if options.xtest and holdout:
            answers = holdout[1] if options.formula is None else pd.concat(holdout, axis="columns")
            given["xtest"], given["ytest"] = holdout[0], answers
        train = (X, y) if options.formula is None else (options.formula, table)
        return Data(train, holdout or None, given | columns)

    def _refuse_clashes(self, options: FileFitting) -> None:
        if options.formula is None:
            self._refuse_without_target()
        clashes = {
            "The formula names the target. Leave out --target.": (
                options.formula is not None and self.target is not None
            ),
            "--split makes the hold-out set. Leave out that, or --holdout.": (
                options.split and self.holdout
            ),
            "--split-by and --split-seed need --split, as in --split 0.7.": (
                not options.split and (options.split_by or options.split_seed is not None)
            ),
            "--xtest passes the hold-out rows to R. Give --holdout or --split too.": (
                options.xtest and not (options.split or self.holdout)
            ),
        }
        for message in (message for message, is_so in clashes.items() if is_so):
            raise InputError(message)
        for name in ("formula", "subset"):
            if (code := getattr(options, name)) is not None:
                refuse_unlisted_functions(name, code)

    def _refuse_without_target(self) -> None:
        if self.target is None and self.data is not None:
            raise InputError(f"Say which column of {self.data} to predict, with --target.")

    def _training_table(
        self, options: FileFitting
    ) -> tuple[pd.DataFrame, pd.DataFrame, pd.Series, dict[str, pd.Series]]:
        """Its columns, those that new rows need, the target, and `weights` and `strata`."""
        assert self.data is not None
        given = {name: getattr(options, name) for name in BY_ROW}
        named = {name: column for name, column in given.items() if isinstance(column, str)}
        wanted = {fold(column) for column in named.values()}
        dropped = self.reading.drop or ()
        reading = replace(
            self.reading,
            drop=tuple(column for column in dropped if fold(str(column)) not in wanted),
        )
        if options.formula is None:
            assert self.target is not None
            X, y = read_xy(self.data, self.target, reading)
            table = pd.concat([X, y], axis="columns")
        else:
            code = options.formula, options.subset
            table, (X, y) = read_for_formula(self.data, *code, reading, also=named.values())
        columns = {option: _column(option, name, table) for option, name in named.items()}
        # Strata may be a predictor too; weights are not.
        unused = {fold(str(name)) for name in (*dropped, named.get("weights", ""))} & wanted
        spent = [name for name in table if fold(name) in unused and name != y.name]
        return table.drop(columns=spent), X.drop(columns=spent, errors="ignore"), y, columns

    def read_new(self, train: XY | None) -> pd.DataFrame | None:
        if self.new is None:
            return None
        like = None if train is None else train[0]
        if train is not None and isinstance(like, str):
            like = train[1].loc[:, read_formula(like, None, list(train[1]))["in_terms"]]
        return read_predictors(self.new, self._other_rows, like)

    def read_for_model(self) -> tuple[XY | None, XY | None]:
        self._refuse_without_target()
        train = None if self.data is None else self._rows(self.data, self.reading, None)
        return train, None if self.holdout is None else self._rows(
            self.holdout, self._other_rows, train
        )

    def _rows(self, path: PathLike, reading: Reading, like: XY | None) -> XY:
        target = self._only_other_column(path, reading) if self.target is None else self.target
        return read_like(path, target, reading, like)

    def _only_other_column(self, path: PathLike, reading: Reading) -> str:
        """The target of a hold-out file, if it has just one column besides the predictors."""
        assert self.model is not None
        header = [] if path == "-" else list(read_predictors(path, reading, None))
        others = other_columns(self.model, header) if header else []
        if len(others) != 1:
            raise InputError(f"Say which column of {path} holds the true answers, with --target.")
        return others[0]


def _column(option: str, name: str, columns: pd.DataFrame) -> pd.Series:
    alike = [known for known in columns if fold(str(known)) == fold(name)]
    if name not in columns and len(alike) != 1:
        raise InputError(
            f"{option} names a column of the data, and there is no {name!r}."
            f"{suggestion(name, columns)} The columns are {format_list(columns)}."
        )
    return columns[name if name in columns else alike[0]]


def read_for_formula(
    path: PathLike, formula: str, subset: str | None, reading: Reading, also: Iterable[str]
) -> tuple[pd.DataFrame, XY]:
    """The table, and the raw columns behind the terms. Nothing in the others is held against it."""
    table = table_of(path, reading)
    kinds = column_kinds(table, reading, strict=True)
    names = np.array([table.names[at] for at in kinds], object)
    read = read_formula(formula, subset, list(names), dropped=table.names)
    is_used = read["in_terms"] | read["in_response"]
    typed = {fold(name) for name in (*names[is_used | read["in_subset"]], *also)}
    kinds = {at: kind if fold(table.names[at]) in typed else "text" for at, kind in kinds.items()}
    spared = {*table.literal, *names[read["in_response"]]}
    frame = without_sparse(typed_frame(table, kinds, reading), reading.max_missing, spared)
    X, y = split_target(frame.filter(list(names[is_used])), names[read["in_response"]][0])
    check_training(table.source, X, y, table.literal)
    return frame, (X, y)
