"""The one path from rows to an assessment: plan, hold-out set, forest, model."""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from rfconverge._util.arguments import XY
from rfconverge._util.faults import Fix, surveying
from rfconverge._util.phrases import format_list
from rfconverge.answers.assessment import Assessment, assess
from rfconverge.answers.criteria import Criteria
from rfconverge.errors import InputError
from rfconverge.forest.fit import grow_forest
from rfconverge.forest.forest import Forest
from rfconverge.forest.options import Fitting
from rfconverge.forest.plan import Plan, make_plan
from rfconverge.forest.training import Rows
from rfconverge.models import open_model
from rfconverge.models.forest import ForestReader, code_holdout
from rfconverge.models.model import Model
from rfconverge.tables.content import reading_again
from rfconverge.workflows.inputs import Inputs


class Trial(NamedTuple):
    forest: Any  # A `Forest`, unless `grow` was given an estimator.
    model: Model
    assessment: Assessment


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
        model = Model(ForestReader(forest, None, self.holdout))
        return Trial(forest, model, assess(model, self.criteria))


class Grower(NamedTuple):
    """A way to have one forest at any size."""

    trial: Callable[[int, Criteria], Trial]
    criteria: Criteria
    is_regression: bool
    adds_trees: bool = False


def refitting(experiment: Experiment) -> Grower:
    def trial(trees: int, criteria: Criteria) -> Trial:
        return replace(
            experiment, plan=replace(experiment.plan, ntree=trees), criteria=criteria
        ).run()

    return Grower(trial, experiment.criteria, not experiment.plan.coding.classes)


def prepare(
    train: XY, holdout: XY | None, options: Mapping[str, Any], criteria: Criteria
) -> Experiment:
    """`options` are those of `fit`."""
    fitting = Fitting.of(options)
    plan = make_plan(*train, fitting)
    criteria.by_for(is_regression=not plan.coding.classes)
    new = None if holdout is None else code_holdout(plan, holdout)
    return Experiment(plan, fitting.jobs, new, criteria)


def assess_files(
    inputs: Inputs, fitting: Mapping[str, Any], criteria: Criteria
) -> tuple[Forest | None, Assessment]:
    """Also returns the forest, if one had to be grown."""
    if inputs.model is None:
        with advising(inputs, fitting):
            experiment = prepare(*inputs.read(fitting), criteria)
        forest, _, assessment = experiment.run()
        return forest, assessment.naming(inputs.names)
    refuse_fitting(fitting)
    with advising(inputs, fitting), open_model(inputs.model, *inputs.read_for_model()) as opened:
        model = opened.with_tallies(opened.tallies)
    return None, assess(model, criteria).naming(inputs.names)


def advising(inputs: Inputs, fitting: Mapping[str, Any]) -> AbstractContextManager[None]:
    """Makes of a first fault in the files a list of all, with options that were tried on them."""

    def attempt(fix: Fix) -> None:
        fixed, options = inputs.with_fix(fitting, fix)
        with reading_again():
            if fixed.model is not None:
                train, holdout = fixed.read_for_model()
                if fixed.read_new(train) is None:
                    with open_model(fixed.model, train, holdout) as model:
                        _ = model.tallies
                return
            data = fixed.read(options)
            new = fixed.read_new(data.train)
        coding = prepare(*data, Criteria()).plan.coding
        if new is not None:
            coding.predictors(new)

    return surveying(attempt)


def refuse_fitting(fitting: Mapping[str, Any]) -> None:
    if fitting:
        raise InputError(
            f"A saved model is checked as it is, so {format_list(fitting)} cannot apply. "
            "Leave that out, or leave out --model to grow a new forest."
        )
