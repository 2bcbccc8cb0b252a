"""`scores`, `importance` and `predictions` by name, as commands and batch jobs ask for them."""

from collections.abc import Mapping, Sequence

import pandas as pd

from rfconverge.answers.criteria import Criteria
from rfconverge.answers.importance import KEPT, importance_of
from rfconverge.answers.predictions import predictions_of
from rfconverge.answers.questions import Questions
from rfconverge.answers.scores import scores_of
from rfconverge.models.model import Model


def ask(
    topic: str,
    model: Model,
    new: pd.DataFrame | None,
    questions: Questions,
    trees: Sequence[int] | None = None,
    tolerance: float | str | None = None,
    unsettled: bool = False,
) -> pd.DataFrame:
    if topic == "importance":
        return importance_of(model, questions.kind, questions.top or 10, trees, KEPT)
    if topic == "scores":
        return scores_of(model, questions.score, trees, Criteria(tolerance=tolerance, by="sd"))
    chance = Criteria(tolerance=0.05 if tolerance is None else tolerance).tolerance
    return predictions_of(model, new, questions.top, trees, chance, unsettled=unsettled)


def with_permutations(fitting: Mapping[str, object], questions: Questions) -> dict[str, object]:
    """R measures them only while it grows the forest."""
    return {"importance": True, **fitting} if questions.kind == "permutation" else dict(fitting)
