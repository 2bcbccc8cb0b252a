"""What a review takes from real refits, and how it weighs them against its estimates."""

import math
from collections.abc import Hashable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from rfconverge.answers.questions import Questions
from rfconverge.answers.scores import observed_scores
from rfconverge.models.model import Model
from rfconverge.stats.importance import Importances
from rfconverge.stats.tally import Tally, with_votes

_TEST_LEVEL = 0.005  # On each side, for each figure: with up to six, few reviews differ by chance.
_FEWEST_REFITS = 5  # Fewer agree by chance too often to show that an estimate is too high.
_HARMLESS_FACTOR = 1.25  # An estimate that is off by less changes no decision.
_WORTH_OF_ESTIMATE = 50  # An estimated sd is off by about a tenth, as that of so many refits is.


class Refit(NamedTuple):
    """What a forest gave that was really grown again, under another seed."""

    values: dict[str, float]  # The scores, by name.
    votes: Tally  # It has the totals alone, which a worker can send.
    top: list[Hashable]  # The most important variables, in order.
    importances: Importances | None


def refit_of(model: Model, asked: Questions) -> Refit:
    """Return the model's scores, and its top variables if `asked` names a kind of importance."""
    tally = with_votes(model.tallies)[-1]
    values = dict(zip(asked.score or (), observed_scores(tally, asked), strict=True))
    totals = replace(tally, blocks=None, path=None, probabilities=None, stand_in=None)
    if asked.kind is None:
        return Refit(values, totals, [], None)
    is_scaled = asked.kind == "scaled"
    importances = model.importances("permutation" if is_scaled else asked.kind)
    order = np.argsort(-(importances.over_sds() if is_scaled else importances.values))
    top: list[Hashable] = [importances.names[at] for at in order[: asked.top]]
    return Refit(values, totals, top, replace(importances, of_trees=None))


def contradicts(estimate: float, measured: float, count: int, step: float) -> bool:
    """Whether the sd that `count` refits show is clearly above or below the estimate.

    This is the chi-squared test of a variance. A figure that counts rows moves by whole `step`s,
    so a few refits may show none, or one.
    """
    low, high = np.sqrt(chdtri(count - 1, [1 - _TEST_LEVEL, _TEST_LEVEL]) / (count - 1))
    if measured > max(_HARMLESS_FACTOR * high * estimate, step):
        return True
    is_lower = math.hypot(measured, step) < low * estimate / _HARMLESS_FACTOR
    return count >= _FEWEST_REFITS and bool(is_lower)


def pooled_sd(estimate: float, measured: float, count: int) -> float:
    """Return the sd that weighs an estimate and the sd of `count` refits by their precision."""
    weight = (count - 1) / (count - 1 + _WORTH_OF_ESTIMATE)
    return math.hypot(math.sqrt(1 - weight) * estimate, math.sqrt(weight) * measured)
