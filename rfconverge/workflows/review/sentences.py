"""What a review says: its headline, its notes on refits, and the paragraph for a paper."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from rfconverge._util.phrases import listed, pluralize
from rfconverge._util.text import number
from rfconverge.answers.provenance import settings_used, shape_of, software_of
from rfconverge.models.origin import Origin
from rfconverge.stats.tally import SOURCE_WORDS, Tally
from rfconverge.workflows.review.digits import format_sd
from rfconverge.workflows.review.figures import ReviewedFigure
from rfconverge.workflows.review.judgement import Judgement, has_small_class

_SEE_NOTES = "The notes say what to do."


def full_name(each: ReviewedFigure) -> str:
    return f"the {SOURCE_WORDS[each.source]} {each.words}"


def headline(judgement: Judgement, *, can_refit: bool) -> tuple[str, str]:
    """Return the headline and the advice that follows it."""
    figure, size = judgement.deciding.figure, judgement.size
    trees = pluralize(figure.trees, "tree")
    are = "is" if figure.trees == 1 else "are"
    if size is None:
        cause = figure.flaw or f"{full_name(judgement.deciding)} cannot be estimated"
        return f"Cannot tell whether {trees} {are} enough: {cause}.", _SEE_NOTES
    if judgement.finding == "enough":
        advice = f"About {size:,} would do." if size < figure.trees else ""
        if judgement.is_narrow:
            advice = "It is only just enough: under another seed the answer may be too few."
        if can_refit and has_small_class(judgement.deciding):
            rows = pluralize(int(judgement.deciding.smallest_class), "row")
            advice += f" With a class of only {rows}, make sure with --confirm 20 (confirm=20)."
        return f"Enough: with {trees} you can report these figures.", advice.strip()
    growth = f"grow to {'at least' if judgement.is_at_least else 'about'} {size:,} trees"
    if judgement.finding == "undecided":
        cause = f"{full_name(judgement.deciding)} turns on a few rows that the trees disagree on"
        way = "Measure it with --confirm 20 (confirm=20)"
        if not math.isnan(judgement.deciding.sd_refits):
            way = "Take more refits"
        elif not can_refit:
            way = "Give the forest with its training rows, and use --confirm 20 (confirm=20)"
        return f"Cannot tell whether {trees} {are} enough: {cause}.", f"{way}, or {growth}."
    is_rough = judgement.is_at_least or figure.trees < figure.fewest_trees
    advice = f"Then review again: {trees} cannot tell how many it takes." if is_rough else ""
    return f"Too few: {growth} before you report these figures.", advice


def rounded_up(ratio: float) -> str:
    """Return the ratio as text, rounded up so that it never looks better than it is."""
    return number(float(np.ceil(100 * ratio)) / 100, ".2f")


def on_refits(figures: Sequence[ReviewedFigure], count: int) -> Iterator[str]:
    """Yield a note for each figure whose estimated sd the `count` refits contradict."""
    for each in figures:
        if math.isnan(each.refuted_sd):
            continue
        measured = format_sd(each.name, each.sd_refits, " points")
        estimated = format_sd(each.name, each.refuted_sd, " points")
        yield (
            f"The refits disagree: {count:,} of them move {full_name(each)} by {measured}, where "
            f"the estimate from the votes is {estimated}. This review goes by the refits."
        )


def paragraph(
    origin: Origin, tally: Tally, figures: Sequence[ReviewedFigure], *, is_judged: bool
) -> str:
    """Return the sentences for a paper's methods, which claim only what was computed.

    They speak of the seed only if `is_judged`.
    """
    known = [each for each in figures if not math.isnan(each.figure.observed)]
    parts = [_on_forest(origin, tally.trees)]
    if known:
        parts.append(_on_values(known))
        if tally.has_shares_of_stand_in and any(each.name == "auc" for each in known):
            parts.append(
                "The forest did not record its votes, so the AUC is that of a second forest with "
                "the same rows and settings."
            )
        if is_judged:
            parts.extend(_on_seeds(origin, known, has_stand_in=tally.stand_in is not None))
    return " ".join(parts)


def _on_forest(origin: Origin, trees: int) -> str:
    settings, shape, software = origin.settings, shape_of(origin), software_of(origin)
    used = list(settings_used(origin))
    if settings.get("seed") is not None:
        used.append(f"seed {settings['seed']}")
    sentence = f"A random forest of {pluralize(trees, 'tree')}"
    if used:
        sentence += f" ({', '.join(used)})"
    sentence += " was grown"
    if shape:
        sentence += f" on {' and '.join(shape)}"
    if "model" in settings:  # A saved model does not say which versions grew it.
        sentence += f" with {settings['model']}"
        if software:
            sentence += f", and read with {listed(software)}"
    elif software:
        sentence += f" with {listed(software)}"
    return f"{sentence}."


def _on_values(figures: Sequence[ReviewedFigure]) -> str:
    first = figures[0]
    rows = "Out of bag" if first.source == "oob" else f"On {first.rows:,} held-out rows"
    values = []
    for each in figures:
        se = format_sd(each.name, each.figure.se, " points")
        if each is first:
            values.append(f"{each.words} was {each.text} (standard error {se})")
        else:
            values.append(f"{each.words} {each.text} ({se})")
    return f"{rows}, {listed(values)}."


def _on_seeds(
    origin: Origin, figures: Sequence[ReviewedFigure], *, has_stand_in: bool
) -> Iterator[str]:
    def spreads(sds: Iterator[float]) -> str:
        return listed(format_sd(e.name, sd, " points") for e, sd in zip(figures, sds, strict=True))

    ratios = [each.ratio for each in figures]
    basis = "a second forest with the same rows and settings" if has_stand_in else "this one forest"
    count = origin.settings["confirm"]
    if count:
        basis = f"{'a second' if has_stand_in else 'this'} forest and {count:,} refits"
    if not any(map(math.isnan, ratios)):
        yield (
            f"From {basis}, rfconverge {origin.versions['rfconverge']} estimated that "
            "growing it on the same rows with another seed would move these figures by "
            f"{spreads(each.sd for each in figures)} (standard deviations), and that the typical "
            f"error from using a finite forest is no more than {rounded_up(max(*ratios, 0.01))} "
            "times the standard error for any of them."
        )
    if count:
        yield (
            f"Over {count:,} refits on the same rows, the standard deviations between seeds were "
            f"{spreads(each.sd_refits for each in figures)}."
        )
    is_extreme = any(each.figure.observed in (0, 1) for each in figures)
    floor = " (at 0 or 100%, the change that one row would make)" if is_extreme else ""
    yield (
        f"The standard errors are bootstrap estimates over the rows scored{floor}, and leave out "
        "the randomness of any tuning and of the choice of training rows."
    )
