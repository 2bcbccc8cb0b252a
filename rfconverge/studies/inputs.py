"""From a user's files to a report: what the commands and batch jobs share."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from rfconverge.arguments import listed, suggestion
from rfconverge.errors import InputError
from rfconverge.files import PathLike
from rfconverge.r.fit import grown, planned_with_workers
from rfconverge.r.forest import Forest
from rfconverge.r.plan import BY_ROW
from rfconverge.report.check import report_of
from rfconverge.report.criteria import Criteria
from rfconverge.report.report import Report
from rfconverge.sources import evidence_of
from rfconverge.sources.own import forest_evidence, holdout_rows
from rfconverge.tables import Reading, read_like, read_table, read_xy
from rfconverge.tables.names import folded

Sample = tuple[pd.DataFrame, pd.Series]


@dataclass(frozen=True, eq=False)
class Data:
    train: Sample
    holdout: Sample | None
    fitting: dict[str, Any]  # The arguments of `fit`, with columns in place of their names.


@dataclass(frozen=True)
class Inputs:
    """The files of one check: training data, a saved model, or both."""

    data: PathLike | None = None
    target: str | int | None = None
    holdout: PathLike | None = None
    model: PathLike | None = None
    reading: Reading = field(default_factory=Reading)

    def __post_init__(self) -> None:
        if self.data is None and self.model is None:
            raise InputError("Name a data file and its --target, or a saved forest with --model.")
        if self.target is None and self.data is not None:
            raise InputError(f"Say which column of {self.data} to predict, with --target.")
        if self.data == self.holdout == "-":
            raise InputError("Standard input can be read only once. Put one table in a file.")

    def read(self, fitting: Mapping[str, Any]) -> Data:
        """The rows to fit. In `fitting`, `weights` and `strata` may name columns of the data."""
        assert self.data is not None
        assert self.target is not None
        named = {name: fitting[name] for name in BY_ROW if isinstance(fitting.get(name), str)}
        wanted = {folded(column) for column in named.values()}
        dropped = self.reading.drop or ()
        reading = replace(
            self.reading,
            drop=tuple(column for column in dropped if folded(str(column)) not in wanted),
        )
        X, y = read_xy(self.data, self.target, reading)
        columns = {option: _column(option, name, X, y) for option, name in named.items()}
        # Strata may be a predictor too; weights are not.
        unused = {folded(str(name)) for name in (*dropped, named.get("weights", ""))} & wanted
        train = X.drop(columns=[name for name in X if folded(name) in unused]), y
        holdout = self.holdout and read_like(self.holdout, self.target, self.reading, train)
        return Data(train, holdout or None, {**fitting, **columns})

    def read_for_model(self) -> tuple[Sample | None, Sample | None]:
        train = None if self.data is None else self._rows(self.data, None)
        return train, None if self.holdout is None else self._rows(self.holdout, train)

    def _rows(self, path: PathLike, like: Sample | None) -> Sample:
        target = self._only_other_column(path) if self.target is None else self.target
        return read_like(path, target, self.reading, like)

    def _only_other_column(self, path: PathLike) -> str:
        """The target of a hold-out file, if it has just one column besides the predictors."""
        from rfconverge.sources.r_model import other_columns

        others = (
            [] if path == "-" else other_columns(self.model, read_table(path, **vars(self.reading)))
        )
        if len(others) != 1:
            raise InputError(f"Say which column of {path} holds the true answers, with --target.")
        return others[0]


def _column(option: str, name: str, X: pd.DataFrame, y: pd.Series) -> pd.Series:
    columns = {**dict(X.items()), y.name: y}
    alike = [known for known in columns if folded(str(known)) == folded(name)]
    if name not in columns and len(alike) != 1:
        raise InputError(
            f"{option} names a column of the data, and there is no {name!r}."
            f"{suggestion(name, columns)} The columns are {listed(columns)}."
        )
    return columns[name if name in columns else alike[0]]


def checked(
    inputs: Inputs, fitting: Mapping[str, Any], criteria: Criteria
) -> tuple[Forest | None, Report]:
    """The report, and the forest if one had to be grown."""
    if inputs.model is not None:
        if fitting:
            raise InputError(
                f"A saved model is checked as it is, so {listed(fitting)} cannot apply. "
                "Leave that out, or leave out --model to grow a new forest."
            )
        return None, report_of(evidence_of(inputs.model, *inputs.read_for_model()), criteria)
    data = inputs.read(fitting)
    plan, workers = planned_with_workers(*data.train, **data.fitting)
    criteria.by_for(is_regression=not plan.coding.classes)
    holdout = holdout_rows(plan, data.holdout)
    forest = grown(plan, workers)
    return forest, report_of(forest_evidence(forest, holdout), criteria)
