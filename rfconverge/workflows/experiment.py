"""A forest to grow and judge, with its hold-out set."""

from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from rfconverge._util.arguments import XY, GivenRows
from rfconverge._util.faults import Faults, listing_faults
from rfconverge.answers.check.check import Check, check_of
from rfconverge.answers.criteria import Criteria
from rfconverge.answers.questions import Questions
from rfconverge.errors import InputError
from rfconverge.forest.fit import grow_forest
from rfconverge.forest.forest import Forest
from rfconverge.forest.options import Fitting
from rfconverge.forest.plan import Plan, make_plan
from rfconverge.forest.training import Rows
from rfconverge.models.forest import ForestReader, code_holdout
from rfconverge.models.model import Model


class Trial(NamedTuple):
    forest: Any  # A `Forest`, unless `grow` was given an estimator.
    model: Model
    check: Check


@dataclass(frozen=True, eq=False)
class Experiment:
    """A forest to grow and judge. All that can be refused without trees has been."""

    plan: Plan
    jobs: int
    holdout: Rows | None
    criteria: Criteria

    def run(self) -> Trial:
        return self.judge(grow_forest(self.plan, self.jobs))

    def judge(self, forest: Forest) -> Trial:
        model = self.model_of(forest)
        return Trial(forest, model, check_of(model, self.criteria))

    def model_of(self, forest: Forest) -> Model:
        return Model(ForestReader(forest, None, self.holdout))


class Grower(NamedTuple):
    """A way to have one forest at any size."""

    trial: Callable[[int, Criteria], Trial]
    criteria: Criteria
    adds_trees: bool = False


def refitting(experiment: Experiment) -> Grower:
    def trial(trees: int, criteria: Criteria) -> Trial:
        return replace(
            experiment, plan=replace(experiment.plan, ntree=trees), criteria=criteria
        ).run()

    return Grower(trial, experiment.criteria)


def prepare(
    train: XY,
    holdout: GivenRows | None,
    options: Mapping[str, object],
    criteria: Criteria,
    faults: Faults | None = None,
) -> Experiment:
    """`options` are those of `fit`. `faults` are those of the files that the rows came from."""
    fitting = Fitting.of(options)
    with nullcontext(faults) if faults else listing_faults() as found:
        plan = make_plan(*train, fitting, found)
        criteria.by_for(is_regression=not plan.coding.classes)
        new = None if holdout is None else code_holdout(plan, holdout, found)
        formula = plan.coding.formula
        if formula and formula.n_unlabelled and found.fix.get("na") == "roughfix":
            raise InputError(
                "With a formula, na='roughfix' would make up the training targets that are "
                f"missing. Leave those rows out, as with --subset '!is.na({formula.response})'."
            )
    return Experiment(plan, fitting.jobs, new, criteria)


def with_permutations(fitting: Mapping[str, object], questions: Questions) -> dict[str, object]:
    """R measures them only while it grows the forest."""
    return (
        {"importance": True, **fitting}
        if questions.kind in ("permutation", "scaled")
        else dict(fitting)
    )
