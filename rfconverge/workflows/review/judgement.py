"""Whether a forest is large enough for all its figures, and which size would be."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from rfconverge._util.phrases import round_up
from rfconverge.stats import sizing
from rfconverge.workflows.review.figures import ReviewedFigure

# A suggested size aims at this part of the tolerance. An estimate is off by about a tenth, so a
# forest that is aimed at the limit itself would be too few every other time.
_AIM = 0.9
# A verdict is withheld if, with this chance, the truth lies this far on the limit's other side.
_DOUBTFUL_CHANCE, _CLEAR_FACTOR = 0.1, 1.5
_SMALL_CLASS = 30  # Rows.


class Judgement(NamedTuple):
    """What the figures say of a forest's size.

    It is "undecided" if the votes allow either answer, and "flawed" if they give no estimate.
    """

    finding: Literal["enough", "too few", "undecided", "flawed"]
    deciding: ReviewedFigure
    size: int | None = None  # It is the size to suggest.
    is_at_least: bool = False  # Whether the size needed lies beyond what this forest can tell of.
    is_narrow: bool = False  # Whether the forest is enough, but without the usual margin.

    @property
    def verdict(self) -> str:
        return self.finding if self.finding in ("enough", "too few") else "unknown"


def judgement_of(figures: Sequence[ReviewedFigure]) -> Judgement:
    trees = figures[0].figure.trees
    lacking_votes = [e for e in figures if not e.figure.flaw and trees < e.figure.fewest_trees]
    known = [each for each in figures if not math.isnan(each.ratio)]
    if lacking_votes:
        return _with_larger_size("too few", lacking_votes[0], [*lacking_votes, *known])
    is_settled = all(each.is_settled for each in known)
    if is_settled and len(known) < len(figures):
        return Judgement("flawed", next(each for each in figures if math.isnan(each.ratio)))
    worst = max(known, key=lambda each: each.ratio)
    over_limit = np.max([each.errors_over_limit for each in known], axis=0)
    if not is_settled:
        may_be_ample = np.mean(over_limit < 1 / _CLEAR_FACTOR) >= _DOUBTFUL_CHANCE
        return _with_larger_size("undecided" if may_be_ample else "too few", worst, known)
    if np.mean(over_limit > _CLEAR_FACTOR) >= _DOUBTFUL_CHANCE:
        doubtful = max(known, key=lambda each: np.mean(each.errors_over_limit > _CLEAR_FACTOR))
        return _with_larger_size("undecided", doubtful, known)
    size = _size_for(known)
    suggested = trees if has_small_class(worst) else min(round_up(size), trees)
    return Judgement("enough", worst, suggested, is_narrow=size > trees)


def has_small_class(figure: ReviewedFigure) -> bool:
    """Whether one row of a class weighs so much that a single forest may misjudge the figures."""
    return figure.smallest_class < _SMALL_CLASS and math.isnan(figure.sd_refits)


def _with_larger_size(
    finding: Literal["too few", "undecided"],
    deciding: ReviewedFigure,
    figures: Sequence[ReviewedFigure],
) -> Judgement:
    trees = deciding.figure.trees
    size, farthest = _size_for(figures), sizing.REACH * trees
    if finding == "undecided":  # A size near the forest's own would leave the same doubt.
        size = max(size, 2 * trees)
    return Judgement(finding, deciding, min(round_up(size), farthest), is_at_least=size > farthest)


def _size_for(figures: Sequence[ReviewedFigure]) -> float:
    """Return the size that settles all figures with a margin, or any size beyond the reach."""
    trees = figures[0].figure.trees

    def is_enough(size: float) -> bool:
        return size > sizing.REACH * trees or all(e.would_be_settled(size, _AIM) for e in figures)

    return sizing.trees_needed(is_enough, trees, fewest=1, precision=0.01)
