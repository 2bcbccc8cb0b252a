"""`scores`: how far the seed moves AUC and the other scores."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import ClassVar

import numpy as np
import pandas as pd

from rfconverge._util.phrases import format_list, pluralize, round_up
from rfconverge.answers.check.errors import errors_of
from rfconverge.answers.criteria import Criteria
from rfconverge.answers.doubts import effect_on_verdict, flaw_of
from rfconverge.answers.frames import FrameAnswer, sizes_to_plot
from rfconverge.answers.questions import CLASS_SCORES, REGRESSION_SCORES
from rfconverge.errors import InputError
from rfconverge.models.model import Model
from rfconverge.stats.score_spread import Score, ScoreName, score_figures
from rfconverge.stats.tally import SOURCE_WORDS, Tally, with_votes

_IN_UNITS_OF_Y = ("error", "rmse", "mae")


class Scores(FrameAnswer):
    question: ClassVar[str] = "How far does the seed move the scores?"
    legend: ClassVar[Mapping[str, str]] = {
        "sd": "an estimate of how far another seed moves the score on these rows",
        "sd_upper": "a 95% upper limit for sd",
        "trees_needed": "the trees that bring sd within the tolerance",
    }


def scores_of(
    model: Model, chosen: Sequence[ScoreName] | None, sizes: Sequence[int], tolerance: float
) -> Scores:
    tallies, trees = with_votes(model.tallies), model.trees
    found = [
        score
        for tally in tallies
        for score in figures_of(tally, chosen, tolerance, flaw_of(model, tally))
    ]
    slowest = max(
        (each for each in found if not each.flaw and not math.isnan(each.observed)),
        key=lambda each: (np.nan_to_num(each.trees_needed, nan=math.inf), each.sd(trees)),
        default=None,
    )
    is_known = slowest is not None and not math.isnan(slowest.trees_needed)
    needed = int(slowest.trees_needed) if slowest and is_known else None
    return Scores.about(
        model,
        pd.DataFrame([_row(each, size) for size in sizes or [trees] for each in found]),
        _headline(slowest),
        {"trees": trees, "trees_needed": needed, "tolerance": tolerance},
        notes=model.notes,
        warnings=_warnings(tallies, found),
        leak_effect=effect_on_verdict(tallies),
        tally=tallies[0],
        for_plots={
            "slowest": slowest and [slowest.source, slowest.name],
            "curves": list(map(_curve, found)),
        },
    )


def score_names(chosen: Sequence[ScoreName] | None, *, is_regression: bool) -> Sequence[ScoreName]:
    known = REGRESSION_SCORES if is_regression else CLASS_SCORES
    if others := [name for name in chosen or () if not callable(name) and name not in known]:
        task = "regression" if is_regression else "classification"
        raise InputError(
            f"A {task} has no score {format_list(others)}. Its scores are {', '.join(known)}."
        )
    return chosen or known


def figures_of(
    tally: Tally, chosen: Sequence[ScoreName] | None, tolerance: float, flaw: str
) -> Iterator[Score]:
    tally = tally.in_memory()
    flaw = flaw or "single trees' votes are not at hand" * (tally.blocks is None)
    for score in score_figures(tally, score_names(chosen, is_regression=tally.is_regression)):
        if score.name == "error":
            error = errors_of(tally, Criteria(by="sd"), flaw)[-1]
            score = replace(score, value_at=error.value, sd_at=error.sd, sd_upper_at=error.sd_upper)
        is_relative = tally.is_regression and score.name in _IN_UNITS_OF_Y
        yield replace(
            score, tolerance=tolerance * (score.observed if is_relative else 1), flaw=flaw
        )


def _row(score: Score, trees: int) -> dict[str, object]:
    needed = score.trees_needed
    return {
        "source": score.source,
        "score": score.name,
        "trees": trees,
        "value": score.value(trees),
        "sd": score.sd(trees),
        "sd_upper": score.sd_upper(trees),
        "trees_needed": needed if math.isnan(needed) else int(needed),
    }


def _curve(score: Score) -> dict[str, object]:
    sizes = sizes_to_plot(score.trees, score.trees_needed).tolist()
    return {
        "source": score.source,
        "score": score.name,
        "trees": sizes,
        "value": [score.value(size) for size in sizes],
        "sd": [score.sd(size) for size in sizes],
        "path": score.path,
        "trees_needed": score.trees_needed,
    }


def _warnings(tallies: list[Tally], found: list[Score]) -> Iterator[str]:
    for tally in tallies:
        source = SOURCE_WORDS[tally.source]
        if tally.blocks is None:
            yield (
                f"Single trees' {source} votes are not at hand, so sd is a lower estimate or NaN, "
                "and sd_upper and trees_needed are NaN. Supply a hold-out set; or the training "
                "rows, for a forest that kept its inbag counts; or each tree's predictions, to "
                "Votes."
            )
        if undefined := [
            s.name for s in found if s.source == tally.source and math.isnan(s.observed)
        ]:
            yield f"The {source} {format_list(undefined)} is NaN: it takes two different answers."


def _headline(slowest: Score | None) -> str:
    if slowest is None:
        return "Cannot tell how far another seed moves these scores. The notes say what to do."
    trees, value, needed = slowest.trees, slowest.observed, slowest.trees_needed
    moves = (
        f"another seed moves the {SOURCE_WORDS[slowest.source]} {slowest.name} of "
        f"{value:.4g} by about {slowest.sd(trees):.2g}"
    )
    grown, limit = pluralize(trees, "tree"), f"{slowest.tolerance:.2g}"
    if needed <= trees:
        return f"Enough: with {grown}, {moves}, within the tolerance of {limit}."
    size = "no number of" if math.isnan(needed) else f"about {round_up(needed):,}"
    return f"Too few: with {grown}, {moves}; {size} trees would bring that to {limit}."
