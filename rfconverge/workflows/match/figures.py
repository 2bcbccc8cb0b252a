"""The published figures, from a forest of ours."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rfconverge import labels
from rfconverge._util.types import Json
from rfconverge.answers.questions import OF_SHARES
from rfconverge.forest import growing
from rfconverge.forest.fit import call_of
from rfconverge.forest.plan import Plan
from rfconverge.forest.predictors import r_table
from rfconverge.r import session
from rfconverge.r.wire import RList
from rfconverge.stats.scores import Scored, score_named
from rfconverge.stats.tally import Array
from rfconverge.workflows.experiment import Experiment
from rfconverge.workflows.match.published import Printed, Published


class Target(NamedTuple):
    values: Array  # Responses, or positions among the classes. NaN does not count.
    classes: tuple[str, ...]

    @classmethod
    def of(cls, plan: Plan, values: Array) -> "Target":
        return cls(values, tuple(map(labels.r_text, plan.coding.classes)))

    def code(self, label: str) -> int:
        return self.classes.index(label) if label in self.classes else -1

    def count(self, *label: str) -> int:
        return int(np.sum(self.values == self.code(*label) if label else np.isfinite(self.values)))


def of_rows(fact: Printed, target: Target, package: str) -> float:
    if fact.kind == "rows":
        return target.count(*fact.labels)
    known = target.values[np.isfinite(target.values)]
    return float(known.var(ddof=package == "ranger")) if len(known) > 1 else np.nan


def gives_digits(figure: Printed, value: float) -> bool:
    return abs(value - figure.value) <= figure.slack + 1e-12 * abs(value)


def holds(fact: Printed, target: Target, package: str) -> bool:
    return gives_digits(fact, of_rows(fact, target, package))


class Fitted(NamedTuple):
    """A text may not say which way its matrix lies, or if its importances are scaled."""

    readings: Array  # 2 x figures: as is likelier, and the other way.
    steps: Array  # By which each figure moves, where it is made of counts.
    mtry: int
    version: str


def fitted(
    experiment: Experiment, published: Published, ranger: Json | None, cap: int | None
) -> Fitted:
    plan, holdout = experiment.plan, experiment.holdout
    new = None if holdout is None else r_table(plan.coding.columns, holdout.x)
    if ranger is None:
        found = growing.printout(call_of(plan), plan.ntree, cap, new)
    else:
        arguments = {name: np.array(v) if isinstance(v, list) else v for name, v in ranger.items()}
        found = session.call(
            "ranger_printout", request=plan.request(), arguments=arguments, new=new
        )
    truths = {"oob": plan.rows.truth} | ({} if holdout is None else {"test": holdout.truth})
    targets = {source: Target.of(plan, truth) for source, truth in truths.items()}
    scored = {source: _scored(found[source], targets[source], plan, published) for source in truths}
    importances = list(_importances(found["importance"] or (), plan))

    def readings(figure: Printed) -> tuple[float, float]:
        target, rows, names = targets[figure.source], scored[figure.source], figure.labels
        if figure.kind == "importance":
            return tuple(
                importances[at].get(names, np.nan) if importances else np.nan for at in (0, -1)
            )  # type: ignore[return-value]
        if figure.kind == "confusion":
            cell = tuple(map(target.code, names))
            other = cell[::-1] if figure.may_be_transposed else cell
            return (0, 0) if -1 in cell else (rows.confusion[0][cell], rows.confusion[0][other])
        if figure.kind == "predictors":
            return (len(plan.coding.columns),) * 2
        if figure.is_of_data:
            value = of_rows(figure, target, published.package)
        elif (own := found[figure.source].get(names[0])) is not None:
            value = own[0]
        else:
            value = score_named(names[0], is_regression=not target.classes)(rows)[0]
        return value, value

    is_brier = bool(ranger and ranger.get("probability"))
    steps = [_step(each, targets[each.source], is_brier=is_brier) for each in published.figures]
    values = np.array([readings(each) for each in published.figures], float).T
    return Fitted(values, np.array(steps), int(found["mtry"][0]), found["version"][0])


def _scored(found: RList, target: Target, plan: Plan, published: Published) -> Scored:
    """The rows that have a prediction, with R's own winners."""
    has = np.isfinite(found["predicted"])
    predicted, truth = found["predicted"][has], target.values[has]
    voters = np.full(len(truth), plan.ntree)
    if not (count := len(target.classes)):
        return Scored(truth, predicted[None, None], voters, np.ones(1))
    winners = (predicted == 1.0 + np.arange(count)[:, None, None]).astype(float)
    shares = winners * np.nan if found["shares"] is None else found["shares"][has].T[:, None]
    positive = target.code(published.positive) if published.positive else 1 if count == 2 else None
    return Scored(truth, shares, voters, plan.cutoff, positive, winners)


def _importances(tables: Sequence[RList], plan: Plan) -> Iterator[dict[tuple[str, ...], float]]:
    for table in tables:
        yield {
            (variable.name, column): value
            for variable, row in zip(plan.coding.columns, table["values"], strict=True)
            for column, value in zip(table["columns"], row, strict=True)
        }


def _step(figure: Printed, target: Target, *, is_brier: bool) -> float:
    if figure.kind != "score" or not target.classes or figure.labels[0] in OF_SHARES:
        return float(figure.kind == "confusion")
    if figure.labels[0] in ("error", "accuracy"):
        return 0 if is_brier and figure.source == "oob" else 1 / target.count()
    return 1 / max(min(map(target.count, target.classes)), 1)


def nearest_reading(figures: Sequence[Printed], readings: Array) -> Array:
    """From runs x 2 x figures to runs x figures. Each table is read one way in all runs."""
    printed, kinds = np.array([f.value for f in figures]), np.array([f.kind for f in figures])
    values = readings[:, 0].copy()
    for is_in in (kinds == kind for kind in ("confusion", "importance")):
        misses = np.nansum(np.abs(readings.mean(axis=0) - printed)[:, is_in], axis=1)
        values[:, is_in] = readings[:, misses.argmin()][:, is_in]
    return np.asarray(values)
