"""The parts that a training file's columns play: target, predictors, weights and strata."""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from rfconverge._util.arguments import XY
from rfconverge._util.faults import Faults
from rfconverge._util.files import PathLike
from rfconverge._util.phrases import format_list, suggestion
from rfconverge.errors import InputError
from rfconverge.forest.formula import read_formula
from rfconverge.forest.options import BY_ROW
from rfconverge.tables import read
from rfconverge.tables.column_types import typed_frame
from rfconverge.tables.names import fold
from rfconverge.tables.options import Reading
from rfconverge.tables.sparse import without_sparse
from rfconverge.tables.suspect_columns import suspects
from rfconverge.tables.table import Table, table_of
from rfconverge.workflows.options import FileFitting


class TrainingTable(NamedTuple):
    frame: pd.DataFrame  # With a formula, also the columns that only `subset` or a dot reads.
    terms: list[str]  # The columns that the predictors are made of.
    responses: list[str]  # Those that the target is made of.
    by_row: dict[str, pd.Series]  # `weights` and `strata`.

    @property
    def predictors(self) -> pd.DataFrame:
        return self.frame.loc[:, self.frame.columns.isin(self.terms)]

    @property
    def xy(self) -> XY:
        """The columns that a hold-out set needs. Any further ones of the target are in X."""
        is_used = self.frame.columns.isin([*self.terms, *self.responses])
        return read.split_target(self.frame.loc[:, is_used], self.responses[0])

    def without(self, names: Iterable[str]) -> "TrainingTable":
        folded = set(map(fold, names)) - {fold(self.responses[0])}
        lost = [name for name in self.frame if fold(name) in folded] if folded else []
        return self._replace(frame=self.frame.drop(columns=lost)) if lost else self


def read_training_table(
    path: PathLike, target: str | int | None, reading: Reading, options: FileFitting, faults: Faults
) -> TrainingTable:
    given = {option: getattr(options, option) for option in BY_ROW}
    named = {option: name for option, name in given.items() if isinstance(name, str)}
    # To drop the column of weights or strata only says that it is no predictor.
    wanted, dropped = set(map(fold, named.values())), reading.drop or ()
    unread = [column for column in dropped if fold(str(column)) not in wanted]
    reading, expected = replace(reading, drop=tuple(unread)), target_names(target, options.formula)
    table = table_of(path, reading, faults, expected=expected).needing(*wanted)
    if options.formula is None:
        assert target is not None
        X, y = read.training_columns(table, target)
        found = TrainingTable(pd.concat([X, y], axis="columns"), list(X), [y.name], {})
    else:
        found = _formula_columns(table, options.formula, options.subset)
    faults.kept = table.kept.union(faults.fix.get("keep", ()))
    by_row = {option: _column(option, name, found.frame) for option, name in named.items()}
    no_predictors = {fold(str(name)) for name in (*dropped, named.get("weights", ""))} & wanted
    return found._replace(by_row=by_row).without(no_predictors)


def target_names(target: object, formula: str | None) -> list[object]:
    """The words before a formula's ~ are enough to know the header by."""
    words = re.findall(r"`[^`]+`|[\w.]+", (formula or "").partition("~")[0])
    return [target, *(word.strip("`") for word in words)]


def _formula_columns(table: Table, formula: str, subset: object) -> TrainingTable:
    """A column that the formula does not use is read as text, and has no faults."""
    kinds = read.column_kinds(table, strict=True)
    names = np.array([table.names[at] for at in kinds], object)
    roles = read_formula(formula, subset, list(names), dropped=table.names)
    terms, responses = list(names[roles["in_terms"]]), list(names[roles["in_response"]])
    table = table.needing(*responses)
    typed = table.needed.union(map(fold, [*terms, *names[roles["in_subset"]]]))
    kinds = {at: kind if fold(table.names[at]) in typed else "text" for at, kind in kinds.items()}
    spared = {*table.kept, *responses}
    frame = without_sparse(typed_frame(table, kinds), table.reading.max_missing, spared)
    found = TrainingTable(frame, terms, responses, {})
    faults = suspects(table.source, *found.xy, table.kept)
    return found._replace(frame=read.past_suspects(table, frame, faults))


def _column(option: str, name: str, columns: pd.DataFrame) -> pd.Series:
    alike = [known for known in columns if fold(str(known)) == fold(name)]
    if name not in columns and len(alike) != 1:
        raise InputError(
            f"{option} names a column of the data, and there is no {name!r}."
            f"{suggestion(name, columns)} The columns are {format_list(columns)}."
        )
    return columns[name if name in columns else alike[0]].reset_index(drop=True)  # By position.
