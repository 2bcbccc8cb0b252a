"""`scores`: how far the seed moves AUC and the other scores."""

import math
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, ClassVar, NamedTuple, cast

import numpy as np
import pandas as pd

from rfconverge._util.phrases import format_list, pluralize, round_up
from rfconverge._util.types import Json
from rfconverge.answers.answer import Table
from rfconverge.answers.doubts import effect_on_verdict, flaw_of
from rfconverge.answers.frames import FrameAnswer, positive_code, sizes_to_plot
from rfconverge.answers.questions import (
    CLASS_SCORES,
    OF_POSITIVE,
    OF_SHARES,
    REGRESSION_SCORES,
    WHEN_NAMED,
    Questions,
)
from rfconverge.errors import InputError
from rfconverge.models.model import Model
from rfconverge.stats.engine import observed_votes, score_figures
from rfconverge.stats.score_figure import ScoreFigure
from rfconverge.stats.scores import Score, score_named, users_score, values_of
from rfconverge.stats.sizing import MOST_TREES, REACH, fewest_trees
from rfconverge.stats.tally import SOURCE_WORDS, Source, Tally, with_votes

if TYPE_CHECKING:
    from rfconverge._util.canvas import Panels

ScoreName = str | Callable[..., float]
_IN_UNITS_OF_Y = ("error", "rmse", "mae")


@dataclass(frozen=True, eq=False, kw_only=True)
class Scores(FrameAnswer):
    question: str = "How many trees settle the scores to within the tolerance?"
    subject: ClassVar[str] = "these scores"
    legend: ClassVar[Mapping[str, str]] = {
        "sd": "an estimate of how far another seed moves the score on these rows",
        "sd_upper": "a 95% upper limit for sd",
        "trees_needed": "the trees that bring sd and bias together within the tolerance",
        "bias": "an estimate of how far such forests lie from an infinite one",
        "se": "how far other rows would move it, which more trees do not lessen",
    }

    def panels(self) -> "Panels":
        from rfconverge.answers.frame_plots import score_panels

        return score_panels(self.to_frame())

    def table(self) -> Table:
        rows, curves = self.rows(), cast(list[Json], self.for_plots["curves"])
        farthest = np.resize([each["farthest"] for each in curves], len(rows))
        sizes = zip(rows["trees_needed"].astype(float), farthest, strict=True)
        needed = [f">{most:,}" if size > most else size for size, most in sizes]
        return self._table(rows.assign(trees_needed=needed))


class NamedScore(NamedTuple):
    source: Source
    name: str
    figure: ScoreFigure


def scores_of(model: Model, asked: Questions, sizes: Sequence[int], tolerance: float) -> Scores:
    tallies, trees = with_votes(model.tallies), model.trees
    found = [
        score
        for tally in tallies
        for score in figures_of(tally, asked, flaw_of(model, tally), sizes, tolerance)
    ]
    known = [each for each in found if not math.isnan(each.figure.observed)]
    slowest = max((each for each in known if not each.figure.flaw), key=_slowness, default=None)
    if slowest is None:
        needed, headline = math.nan, _cannot_tell(known, trees)
    else:
        needed, headline = slowest.figure.trees_needed, _headline(slowest)
    if needed <= trees and len(known) < len(found):  # What is unknown is never settled.
        needed = math.nan
        unknown = next(each for each in found if each not in known)
        headline = (
            f"Cannot tell: the {SOURCE_WORDS[unknown.source]} {unknown.name} is NaN, though the "
            "other scores are within the tolerance. The notes say why."
        )
    positive, remark = _positive_in_words(asked, model.classes)
    return Scores.about(
        model,
        pd.DataFrame([_row(each, size) for size in sizes or [trees] for each in found]),
        headline,
        {
            "trees": trees,
            "trees_needed": None if math.isnan(needed) else int(needed),
            "tolerance": tolerance,
            **positive,
        },
        notes=model.notes,
        warnings=_warnings(tallies, found),
        leak_effect=effect_on_verdict(tallies),
        tally=tallies[0],
        remark=remark,
        for_plots={
            "slowest": None if slowest is None else [slowest.source, slowest.name],
            "curves": list(map(_curve, found)),
        },
    )


def chosen_scores(asked: Questions, classes: tuple[Hashable, ...]) -> Sequence[ScoreName]:
    """Return the scores asked for, or the task's usual ones.

    It refuses those that the task does not have, and can be called before a forest is grown.
    """
    positive_code(classes, asked.positive)  # Refuses a label that is not a class.
    known = CLASS_SCORES + WHEN_NAMED if classes else REGRESSION_SCORES
    others = [name for name in asked.score or () if not callable(name) and name not in known]
    if others:
        task = "classification" if classes else "regression"
        raise InputError(
            f"A {task} has no score {format_list(others)}. Its scores are {', '.join(known)}."
        )
    if asked.score:
        return asked.score
    return CLASS_SCORES if classes else REGRESSION_SCORES


def figures_of(
    tally: Tally,
    asked: Questions,
    flaw: str,
    sizes: Sequence[int] = (),
    tolerance: float = math.nan,
    *,
    refits: Sequence[Tally] = (),
    for_plots: bool = True,
) -> Iterator[NamedScore]:
    chosen, flaw = chosen_scores(asked, tally.classes), flaw or _obstacle(tally)
    figures = score_figures(
        tally, *_functions(tally, asked), sizes, refits=refits, for_plots=for_plots
    )
    for each, name, figure in zip(chosen, _names(chosen), figures, strict=True):
        is_relative = asked.relative
        if is_relative is None:
            is_relative = tally.is_regression and each in _IN_UNITS_OF_Y
        limit = tolerance * abs(figure.observed) if is_relative else tolerance
        figure = replace(figure, tolerance=limit, flaw=flaw)
        if tally.classes and not callable(each) and each not in OF_SHARES:
            figure = replace(figure, fewest_trees=_fewest_under_cutoff(tally))
        yield NamedScore(tally.source, name, figure)


def observed_scores(tally: Tally, asked: Questions) -> list[float]:
    """Return the scores' values alone. Unlike `figures_of`, this takes no simulation."""
    functions, positive = _functions(tally, asked)
    return list(values_of(functions, observed_votes(tally, positive))[:, 0])


def _functions(tally: Tally, asked: Questions) -> tuple[list[Score], int | None]:
    """Return the score functions, and the positive class's position or None for the mean."""
    functions: list[Score] = [
        partial(users_score, each)
        if callable(each)
        else score_named(each, is_regression=tally.is_regression)
        for each in chosen_scores(asked, tally.classes)
    ]
    is_mean = asked.positive is None and len(tally.classes) > 2
    return functions, None if is_mean else positive_code(tally.classes, asked.positive)


def _obstacle(tally: Tally) -> str:
    """Return why the scores of these votes cannot be judged, or "" if they can."""
    if tally.is_regression and len(tally.truth) > 1 and not np.ptp(tally.truth):
        return "the target is the same in every row"
    if not tally.shows_spreads:
        return "single trees' votes are not at hand"
    return ""


def _fewest_under_cutoff(tally: Tally) -> float:
    least, most = tally.cutoff.min(), tally.cutoff.max()
    return fewest_trees(tally.voters[tally.voters > 0], tally.trees, least / (least + most))


def _names(chosen: Sequence[ScoreName]) -> list[str]:
    """Return each score's name. A function's own name gets a number if it is already taken."""
    names: list[str] = []
    for position, score in enumerate(chosen, 1):
        if isinstance(score, str):
            names.append(score)
            continue
        function = getattr(score, "func", score)  # A `partial` has no name of its own.
        name = getattr(function, "__name__", "score")
        if name in names or name in chosen:
            name = f"{name} ({position})"
        names.append(name)
    return names


def _positive_in_words(
    asked: Questions, classes: tuple[Hashable, ...]
) -> tuple[dict[str, Hashable], str]:
    """Return the summary's entry for the positive class, and a sentence on it."""
    names = [name for name in asked.score or () if name in OF_POSITIVE]
    if not names:
        return {}, ""
    if asked.positive is None and len(classes) > 2:
        return {"positive": None}, f"For {', '.join(names)}, the mean over the classes is given."
    label = classes[positive_code(classes, asked.positive)]
    return {"positive": label}, f"The positive class is {format_list([label])}."


def farthest_size(figure: ScoreFigure) -> int:
    """The largest size that this forest can tell of."""
    return MOST_TREES if figure.is_smooth else max(REACH * figure.trees, int(figure.fewest_trees))


def _slowness(score: NamedScore) -> tuple[float, float]:
    figure = score.figure
    return np.nan_to_num(figure.trees_needed, nan=math.inf), figure.criterion(figure.trees)


def _row(score: NamedScore, trees: int) -> dict[str, object]:
    figure, needed = score.figure, score.figure.trees_needed
    return {
        "source": score.source,
        "score": score.name,
        "trees": trees,
        "value": figure.value(trees),
        "sd": figure.sd(trees),
        "sd_upper": figure.sd_upper(trees),
        "trees_needed": needed if math.isnan(needed) else int(needed),
        "bias": figure.bias(trees),
        "se": figure.se,
    }


def _curve(score: NamedScore) -> dict[str, object]:
    figure = score.figure
    sizes = sizes_to_plot(figure.trees, min(figure.trees_needed, farthest_size(figure)))
    sizes = sizes[sizes >= figure.moments[0].trees].tolist()
    return {
        "source": score.source,
        "score": score.name,
        "trees": sizes,
        "value": [figure.value(size) for size in sizes],
        "sd": [figure.sd(size) for size in sizes],
        "path": figure.path,
        "farthest": farthest_size(figure),
        "trees_needed": figure.trees_needed,
    }


def _warnings(tallies: list[Tally], found: list[NamedScore]) -> Iterator[str]:
    for tally in tallies:
        source = SOURCE_WORDS[tally.source]
        if not tally.shows_spreads:
            yield (
                f"Single trees' {source} votes are not at hand, so sd is a lower estimate or NaN, "
                "and sd_upper and trees_needed are NaN. Supply a hold-out set; or the training "
                "rows, for a forest that kept its inbag counts; or each tree's predictions, to "
                "Votes."
            )
        yield from on_undefined(tally, [each for each in found if each.source == tally.source])


def on_undefined(tally: Tally, own: list[NamedScore]) -> Iterator[str]:
    undefined = [each.name for each in own if math.isnan(each.figure.observed)]
    if undefined:
        has_one_answer = len(np.unique(tally.truth[tally.voters > 0])) < 2
        cause = (
            "it takes two different answers" if has_one_answer else "it is undefined on these rows"
        )
        yield f"The {SOURCE_WORDS[tally.source]} {format_list(undefined)} is NaN: {cause}."


def _sd_in_words(score: NamedScore) -> str:
    figure = score.figure
    return (
        f"another seed moves the {SOURCE_WORDS[score.source]} {score.name} of "
        f"{figure.observed:.4g} by about {figure.sd(figure.trees):.2g}"
    )


def _cannot_tell(known: list[NamedScore], trees: int) -> str:
    """Return the headline for scores that cannot be judged, with what their sd is worth."""
    rough = [each for each in known if not math.isnan(each.figure.sd(trees))]
    if not rough:
        return "Cannot tell how far another seed moves these scores. The notes say what to do."
    verb = "is" if trees == 1 else "are"
    opening = f"Cannot tell whether {pluralize(trees, 'tree')} {verb} enough"
    return (
        f"{opening}: {rough[0].figure.flaw}, so sd may be too low. By that rough figure, "
        f"{_sd_in_words(rough[0])}. The notes say what to do."
    )


def _headline(score: NamedScore) -> str:
    figure, trees, needed = score.figure, score.figure.trees, score.figure.trees_needed
    distance = figure.criterion(trees)
    if math.isnan(distance):
        cause = "some seeds make it NaN" if trees > figure.fewest_trees else "grow more trees first"
        return f"Cannot tell how far another seed moves {score.name}: {cause}."
    if trees < figure.fewest_trees:
        return (
            f"Too few: with {pluralize(trees, 'tree')}, the rows get too few votes to be judged. "
            f"Grow {round_up(max(figure.fewest_trees, 100)):,} or more, and ask again."
        )
    finding = (
        f"with {pluralize(trees, 'tree')}, {_sd_in_words(score)}, and with its bias it lies about "
        f"{distance:.2g} from an infinite forest's"
    )
    if needed <= trees:
        return f"Enough: {finding}, within the tolerance of {figure.tolerance:.2g}."
    size = "no number of" if math.isnan(needed) else f"about {round_up(needed):,}"
    if needed > farthest_size(figure):
        aim = f"to bring that to {figure.tolerance:.2g}"
        return f"Too few: {finding}; it takes more than {farthest_size(figure):,} trees {aim}."
    return f"Too few: {finding}; {size} trees would bring that to {figure.tolerance:.2g}."
