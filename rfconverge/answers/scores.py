"""`scores`: how far the seed moves AUC and the other scores."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from rfconverge._util.arguments import XY
from rfconverge._util.phrases import format_list, pluralize, round_up
from rfconverge.answers.criteria import Criteria
from rfconverge.answers.findings import findings_of
from rfconverge.answers.frames import annotate, sizes_of, sizes_to_plot
from rfconverge.answers.notes import SOURCE_WORDS, leak_note
from rfconverge.answers.questions import CLASS_SCORES, REGRESSION_SCORES, Questions
from rfconverge.errors import InputError
from rfconverge.models import open_model
from rfconverge.models.model import Model
from rfconverge.stats import sizing
from rfconverge.stats.score_spread import ScoreSpread, score_spreads
from rfconverge.stats.tally import Tally, with_votes

_IN_UNITS_OF_Y = ("error", "rmse", "mae")


def scores(
    source: Any,
    names: Any = None,
    *,
    train: XY | None = None,
    holdout: XY | None = None,
    trees: Any = None,
    tolerance: float = 0.01,
) -> pd.DataFrame:
    """Each score, how far another seed moves it on these rows, and the trees that settle it.

    Parameters
    ----------
    source, train, holdout
        As in `check`.
    names : str, callable or a list of them, optional
        By default all of the task's: "error", "balanced_accuracy", "kappa", "auc", "brier" and
        "log_loss"; in a regression "error", "rmse", "mae" and "r2". A callable is called as
        ``f(y, predicted)``, as scikit-learn's metrics are: with each row's position among the
        classes, and the second class's share or with more classes all shares; or with the
        responses and the predictions.
    trees : int or a list of them, optional
        The forest sizes to give the figures for; by default today's.
    tolerance : float
        For `sd`. For "error", "rmse" and "mae" in a regression it is relative to the value.

    Returns
    -------
    pandas.DataFrame
        A row for each size, source and score: `source`, `score`, `trees`, `value`, `sd`, its 95%
        upper limit `sd_upper`, and `trees_needed`. Its `attrs` hold a `headline` and `notes`.

    Examples
    --------
    >>> from rfconverge import Votes
    >>> votes = Votes([["a", "a", "b"], ["b", "b", "b"]], ["a", "b"])
    >>> scores(votes, "auc")["value"].tolist()
    [1.0]
    """
    chosen, criteria = Questions(score=names).score, Criteria(tolerance=tolerance, by="sd")
    with open_model(source, train, holdout) as model:
        return scores_of(model, chosen, trees, criteria)


def score_names(chosen: Sequence[Any] | None, *, is_regression: bool) -> Sequence[Any]:
    known = REGRESSION_SCORES if is_regression else CLASS_SCORES
    if others := [name for name in chosen or () if not callable(name) and name not in known]:
        task = "regression" if is_regression else "classification"
        raise InputError(
            f"A {task} has no score {format_list(others)}. Its scores are {', '.join(known)}."
        )
    return chosen or known


@dataclass(frozen=True, eq=False)
class _Score:
    tally: Tally
    name: str
    spread: ScoreSpread
    tolerance: float
    is_flawed: bool

    @property
    def limit(self) -> float:
        is_relative = self.tally.is_regression and self.name in _IN_UNITS_OF_Y
        return self.tolerance * (self.spread.value(self.tally.trees) if is_relative else 1)

    @property
    def can_be_judged(self) -> bool:
        return not self.is_flawed and self.tally.blocks is not None

    @cached_property
    def trees_needed(self) -> float:
        if not self.can_be_judged:
            return math.nan
        voters, limit = self.tally.voters[self.tally.voters > 0], self.limit
        fewest = sizing.fewest_trees(voters, self.tally.trees)
        return sizing.trees_needed(lambda t: self.spread.sd(t) <= limit, fewest, self.tally.trees)

    def row(self, trees: int) -> dict[str, Any]:
        return {
            "source": self.tally.source,
            "score": self.name,
            "trees": trees,
            "value": self.spread.value(trees),
            "sd": self.spread.sd(trees),
            "sd_upper": self.spread.sd_upper(trees) if self.can_be_judged else math.nan,
            "trees_needed": self.trees_needed,
        }

    def curve(self) -> dict[str, Any]:
        sizes = sizes_to_plot(self.tally.trees, self.trees_needed).tolist()
        return {
            "source": self.tally.source,
            "score": self.name,
            "trees": sizes,
            "value": [self.spread.value(size) for size in sizes],
            "sd": [self.spread.sd(size) for size in sizes],
            "path": self.spread.path,
            "trees_needed": self.trees_needed,
        }


def scores_of(
    model: Model, chosen: Sequence[Any] | None, trees: Any, criteria: Criteria
) -> pd.DataFrame:
    tallies, found = [tally.in_memory() for tally in with_votes(model.tallies)], []
    names = score_names(chosen, is_regression=tallies[0].is_regression)
    for tally in tallies:
        spreads = score_spreads(tally, names)
        if "error" in names:
            spreads["error"] = _as_in_check(spreads["error"], tally, model)
        is_flawed = bool(tally.leak) or model.doubts.copies.are_many
        found += [
            _Score(tally, _name(name), spreads[name], criteria.tolerance, is_flawed)
            for name in names
        ]
    today = tallies[0].trees
    frame = pd.DataFrame([each.row(size) for size in sizes_of(trees, today) for each in found])
    judged = [
        each for each in found if each.can_be_judged and not math.isnan(each.spread.value(today))
    ]
    slowest = max(
        judged,
        key=lambda each: (np.nan_to_num(each.trees_needed, nan=math.inf), each.spread.sd(today)),
        default=None,
    )
    needed = (
        None if slowest is None or math.isnan(slowest.trees_needed) else int(slowest.trees_needed)
    )
    frame = annotate(
        frame,
        model,
        headline=_headline(slowest, today),
        notes=model.notes,
        doubts=_doubts(tallies, found),
        trees=today,
        trees_needed=needed,
        tolerance=criteria.tolerance,
        slowest=None if slowest is None else [slowest.tally.source, slowest.name],
        curves=[each.curve() for each in found],
    )
    frame.attrs["subject"] = {"rows": len(tallies[0].truth), **model.origin.subject}
    return frame


def _name(score: Any) -> str:
    return (
        score
        if isinstance(score, str)
        else getattr(getattr(score, "func", score), "__name__", "score")
    )


def _as_in_check(spread: ScoreSpread, tally: Tally, model: Model) -> ScoreSpread:
    overall = findings_of(tally, Criteria(by="sd"), model.doubts.copies)[-1]
    return spread._replace(
        value=overall.error_at, sd=overall.estimates.sd, sd_upper=overall.estimates.sd_upper
    )


def _doubts(tallies: list[Tally], found: list[_Score]) -> Iterator[str]:
    for tally in tallies:
        source = SOURCE_WORDS[tally.source]
        if tally.leak:
            yield leak_note(tally, is_alone=len(tallies) == 1)
        if tally.blocks is None:
            yield (
                f"Single trees' {source} votes are not at hand, so sd is a lower estimate or NaN, "
                "and sd_upper and trees_needed are NaN. Supply a hold-out set; or the training "
                "rows, for a forest that kept its inbag counts; or each tree's predictions, to "
                "Votes."
            )
        if undefined := [
            s.name for s in found if s.tally is tally and math.isnan(s.spread.value(tally.trees))
        ]:
            yield f"The {source} {format_list(undefined)} is NaN: it takes two different answers."


def _headline(slowest: _Score | None, trees: int) -> str:
    grown = pluralize(trees, "tree")
    if slowest is None:
        return "Cannot tell how far another seed moves these scores. The notes say what to do."
    value, needed = slowest.spread.value(trees), slowest.trees_needed
    moves = (
        f"another seed moves the {SOURCE_WORDS[slowest.tally.source]} {slowest.name} of "
        f"{value:.4g} by about {slowest.spread.sd(trees):.2g}"
    )
    limit = f"{slowest.limit:.2g}"
    if needed <= trees:
        return f"Enough: with {grown}, {moves}, within the tolerance of {limit}."
    size = "no number of" if math.isnan(needed) else f"about {round_up(needed):,}"
    return f"Too few: with {grown}, {moves}; {size} trees would bring that to {limit}."
