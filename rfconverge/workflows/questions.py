"""`scores`, `importance` and `predictions` from files: what the commands and batch jobs share."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from rfconverge._util.arguments import XY
from rfconverge.answers.criteria import Criteria
from rfconverge.answers.importance import importance
from rfconverge.answers.predictions import predictions
from rfconverge.answers.questions import Questions
from rfconverge.answers.scores import score_names, scores
from rfconverge.forest.fit import grow_forest
from rfconverge.forest.forest import Forest
from rfconverge.workflows.experiment import advising, prepare, refuse_fitting
from rfconverge.workflows.inputs import Inputs


@dataclass(frozen=True, eq=False)
class Subject:
    """A forest and its rows."""

    source: Any
    train: XY | None
    holdout: XY | None
    new: pd.DataFrame | None
    names: Mapping[str, str]

    def ask(self, topic: str, questions: Questions, **more: Any) -> pd.DataFrame:
        if topic == "scores":
            frame = scores(
                self.source, questions.score, train=self.train, holdout=self.holdout, **more
            )
        elif topic == "importance":
            top = {} if questions.top is None else {"top": questions.top}
            frame = importance(self.source, kind=questions.kind, train=self.train, **top, **more)
        else:
            frame = predictions(self.source, self.new, top=questions.top, train=self.train, **more)
        frame.attrs["subject"] |= self.names
        return frame


def subject_of(
    inputs: Inputs, fitting: Mapping[str, Any], questions: Questions, grown: Forest | None = None
) -> Subject:
    """Reads the files and, unless there is a model or it has been `grown`, grows the forest."""
    if inputs.model is not None:
        refuse_fitting(fitting)
        with advising(inputs, fitting):
            train, holdout = inputs.read_for_model()
            return Subject(inputs.model, train, holdout, inputs.read_new(train), inputs.names)
    with advising(inputs, fitting):
        data = inputs.read(fitting)
        new = inputs.read_new(data.train)
        if new is None and "split" in fitting and data.holdout:
            new = data.holdout[0]
        if grown is None:
            options = with_permutations(data.fitting, questions)
            experiment = prepare(data.train, data.holdout, options, Criteria())
            coding = experiment.plan.coding
            score_names(questions.score, is_regression=not coding.classes)
            if new is not None:
                coding.predictors(new)  # Its faults are named before the fit.
    forest = grown or grow_forest(experiment.plan, experiment.jobs)
    return Subject(forest, None, data.holdout, new, inputs.names)


def with_permutations(fitting: Mapping[str, Any], questions: Questions) -> dict[str, Any]:
    """R measures them only while it grows the forest."""
    return {"importance": True, **fitting} if questions.kind == "permutation" else dict(fitting)
