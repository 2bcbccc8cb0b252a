"""The figures that people print, held against their standard errors and against real refits."""

import math
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rfconverge.answers.doubts import flaw_of
from rfconverge.answers.frames import positive_code
from rfconverge.answers.provenance import short
from rfconverge.answers.questions import DEFAULT_TOP, Questions
from rfconverge.answers.scores import figures_of
from rfconverge.models.model import Model
from rfconverge.models.reader import Classes
from rfconverge.stats.confidence import sample_sd
from rfconverge.stats.score_figure import ScoreFigure
from rfconverge.stats.tally import Array, Source, Tally
from rfconverge.workflows.review.digits import reported
from rfconverge.workflows.review.refits import Refit, contradicts, pooled_sd

_WORDS = {
    "auc": "AUC",
    "rmse": "RMSE",
    "mae": "MAE",
    "r2": "R-squared",
    "balanced_accuracy": "balanced accuracy",
}


@dataclass(frozen=True)
class ReviewedFigure:
    """One line of a review: a score, what the seed does to it, and what any refits showed."""

    source: Source
    name: str
    words: str  # As a reader calls it.
    rows: int
    smallest_class: float  # It is the number of rows in that class; in a regression, infinite.
    figure: ScoreFigure
    sd_refits: float = math.nan
    refuted_sd: float = math.nan  # This is the estimate, if the refits contradict it.

    @property
    def sd(self) -> float:
        return self.figure.sd(self.figure.trees)

    @property
    def bias(self) -> float:
        return self.figure.bias(self.figure.trees)

    @property
    def ratio(self) -> float:
        """The seed's error as a part of the standard error, or NaN if that cannot be told."""
        if self.figure.flaw:
            return math.nan
        seed_error = self.figure.distance(self.figure.trees)
        if seed_error == 0:
            return seed_error
        if self.figure.se == 0:
            return math.nan
        return seed_error / self.figure.se

    @property
    def is_settled(self) -> bool:
        return self.figure.distance(self.figure.trees) <= self.figure.tolerance

    def would_be_settled(self, trees: float, aim: float) -> bool:
        """Whether the seed's error at that size is safely within the part `aim` of its limit."""
        figure = self.figure
        return trees >= figure.fewest_trees and figure.criterion(trees) <= aim * figure.tolerance

    @property
    def errors_over_limit(self) -> Array:
        """The seed's error over its limit, for each infinite forest that the votes allow."""
        distances = self.figure.possible_distances
        return distances / self.figure.tolerance if distances.any() else distances

    @property
    def text(self) -> str:
        """The value, with the digits that the seed, the bias and the standard error leave."""
        parts = np.nan_to_num([self.sd, self.bias, self.figure.se])
        return reported(self.name, self.figure.observed, math.hypot(*parts))


def questions_for(classes: Classes, asked: Questions) -> Questions:
    """Return `asked` with the scores that people print for the task."""
    positive_code(classes, asked.positive)  # This refuses a positive class that the target lacks.
    names: tuple[str, ...]
    if not classes:
        names = ("rmse", "mae", "r2")
    elif len(classes) <= 2:
        names = ("accuracy", "sensitivity", "specificity", "auc")
    else:
        names = ("accuracy", "balanced_accuracy", "kappa", "auc")
        if asked.positive is not None:
            names += ("sensitivity", "specificity")
    return replace(asked, score=names, top=asked.top or DEFAULT_TOP, threshold=None)


def reviewed_figures(
    model: Model, tally: Tally, asked: Questions, tolerance: float, refits: Sequence[Refit]
) -> Iterator[ReviewedFigure]:
    """Yield the scores of `asked`, each with a limit of `tolerance` times its standard error."""
    truth = tally.truth[tally.voters > 0]
    smallest_class = math.inf
    if tally.classes:
        smallest_class = int(np.unique(truth, return_counts=True)[1].min())
    one_row = 1 / smallest_class  # So far does one row move that class's rate.
    votes = [each.votes for each in refits]
    scores = figures_of(tally, asked, flaw_of(model, tally), refits=votes, for_plots=False)
    for source, name, figure in scores:
        figure = replace(figure, tolerance=tolerance * figure.se)
        words = _words(name, tally.classes, asked.positive)
        found = ReviewedFigure(source, name, words, len(truth), smallest_class, figure)
        if refits:
            step = 0.0 if name == "auc" else one_row / 2
            found = _with_measured_sd(found, [each.values[name] for each in refits], step)
        yield found


def _with_measured_sd(found: ReviewedFigure, values: list[float], step: float) -> ReviewedFigure:
    """Return the figure with an sd that also rests on the `values` which the refits gave."""
    measured = sample_sd(np.array(values))
    found = replace(found, sd_refits=measured)
    if math.isnan(found.sd) or math.isnan(measured):
        return found
    if contradicts(found.sd, measured, len(values), step):
        return replace(found, figure=found.figure.with_sd(measured), refuted_sd=found.sd)
    return replace(found, figure=found.figure.with_sd(pooled_sd(found.sd, measured, len(values))))


def _words(name: str, classes: Classes, positive: Hashable) -> str:
    if name == "sensitivity":
        return f"{name} ({short(classes[positive_code(classes, positive)])})"
    return _WORDS.get(name, name)
