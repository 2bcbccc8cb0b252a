"""The parts that a training file's columns play: target, predictors, weights and strata."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from rfconverge._util.faults import Faults
from rfconverge._util.files import PathLike
from rfconverge._util.phrases import format_list, suggestion
from rfconverge.errors import InputError
from rfconverge.forest.formula import read_formula
from rfconverge.forest.options import BY_ROW
from rfconverge.tables import read
from rfconverge.tables.names import fold
from rfconverge.tables.options import Reading
from rfconverge.tables.sparse import without_sparse
from rfconverge.tables.suspicions import suspects
from rfconverge.tables.table import Table, table_of
from rfconverge.tables.values import typed_frame
from rfconverge.workflows.options import FileFitting


class TrainingTable(NamedTuple):
    frame: pd.DataFrame  # With a formula, also the columns that only `subset` or a dot reads.
    X: pd.DataFrame  # The columns that other rows need too.
    y: pd.Series
    by_row: dict[str, pd.Series]  # `weights` and `strata`.

    def without(self, names: Iterable[str]) -> "TrainingTable":
        folded = set(map(fold, names))
        lost = [name for name in self.frame if fold(name) in folded and name != self.y.name]
        if not lost:
            return self
        return self._replace(
            frame=self.frame.drop(columns=lost), X=self.X.drop(columns=lost, errors="ignore")
        )


def read_training_table(
    path: PathLike, target: str | int | None, reading: Reading, options: FileFitting, faults: Faults
) -> TrainingTable:
    given = {option: getattr(options, option) for option in BY_ROW}
    named = {option: name for option, name in given.items() if isinstance(name, str)}
    # To drop the column of weights or strata only says that it is no predictor.
    wanted, dropped = set(map(fold, named.values())), reading.drop or ()
    unread = [column for column in dropped if fold(str(column)) not in wanted]
    table = table_of(path, replace(reading, drop=tuple(unread)), faults).needing(*wanted)
    if options.formula is None:
        assert target is not None
        X, y = read.training_columns(table, target)
        frame = pd.concat([X, y], axis="columns")
    else:
        frame, X, y = _formula_columns(table, options.formula, options.subset)
    faults.kept = table.literal.union(faults.fix.get("keep", ()))
    by_row = {option: _column(option, name, frame) for option, name in named.items()}
    no_predictors = {fold(str(name)) for name in (*dropped, named.get("weights", ""))} & wanted
    return TrainingTable(frame, X, y, by_row).without(no_predictors)


def _formula_columns(
    table: Table, formula: str, subset: object
) -> tuple[pd.DataFrame, pd.DataFrame, pd.Series]:
    """All columns, the raw ones behind the terms, and the response's. Only these are screened."""
    kinds = read.column_kinds(table, strict=True)
    names = np.array([table.names[at] for at in kinds], object)
    roles = read_formula(formula, subset, list(names), dropped=table.names)
    responses, used = names[roles["in_response"]], names[roles["in_terms"] | roles["in_response"]]
    table = table.needing(*responses)
    typed = table.needed.union(map(fold, [*used, *names[roles["in_subset"]]]))
    kinds = {at: kind if fold(table.names[at]) in typed else "text" for at, kind in kinds.items()}
    spared = {*table.literal, *responses}
    frame = without_sparse(typed_frame(table, kinds), table.reading.max_missing, spared)
    X, y = read.split_target(frame.filter(list(used)), responses[0])
    frame = read.past_suspects(table, frame, suspects(table.source, X, y, table.literal))
    return frame, *read.split_target(frame.filter(list(used)), responses[0])


def _column(option: str, name: str, columns: pd.DataFrame) -> pd.Series:
    alike = [known for known in columns if fold(str(known)) == fold(name)]
    if name not in columns and len(alike) != 1:
        raise InputError(
            f"{option} names a column of the data, and there is no {name!r}."
            f"{suggestion(name, columns)} The columns are {format_list(columns)}."
        )
    return columns[name if name in columns else alike[0]]
