"""The lines below a review's headline: on the figures, on the model, and on what is left out."""

import math

from rfconverge._util.phrases import pluralize
from rfconverge.answers.answer import FIGURES, MODEL, Topic
from rfconverge.answers.check.check import Check
from rfconverge.answers.provenance import short
from rfconverge.stats.population.error import Error
from rfconverge.stats.tally import Source
from rfconverge.workflows.review.digits import format_sd
from rfconverge.workflows.review.judgement import Judgement

THE_REST = Topic(
    "The rest", "A split or tuning is not counted here: rfconverge rerun measures that."
)
_MODEL_UNKNOWN = "How far more trees would change its error cannot be told."


def on_figures(judgement: Judgement) -> Topic:
    """Return what the seed does to the figure that decides the verdict."""
    deciding = judgement.deciding
    figure = deciding.figure
    if judgement.finding == "flawed":
        if math.isnan(deciding.sd):
            return Topic(FIGURES, "How far another seed moves them cannot be told.")
        return Topic(FIGURES, "Another seed may move them further than the sds below say.")
    if figure.trees < figure.fewest_trees:
        trees = pluralize(figure.trees, "tree")
        return Topic(FIGURES, f"With {trees}, the rows get too few votes to be judged.")

    def amount(value: float) -> str:
        return format_sd(deciding.name, value, " points")

    finding = f"Another seed moves the {deciding.words} by about {amount(deciding.sd)}"
    if judgement.finding != "enough" and deciding.sd <= figure.tolerance:
        finding += f", and so few trees bias it by about {amount(abs(deciding.bias))}"
    se = f"its standard error of {format_sd(deciding.name, figure.se)}"
    if judgement.finding == "too few":
        return Topic(FIGURES, f"{finding}: too much beside {se}.")
    if judgement.finding == "undecided":
        return Topic(FIGURES, f"{finding}, beside {se}. It may well be much more, or much less.")
    # Only a lenient tolerance lets a seed pass that matters as much as the rows do.
    judged = "little" if deciding.ratio < 2 / 3 else "within your tolerance,"
    return Topic(FIGURES, f"{finding}: {judged} beside {se}. No other figure fares worse.")


def on_model(check: Check, source: Source) -> Topic:
    """Return what more trees would do to the error on new data: by the gap, and by the bound."""
    *classes, overall = check.errors_on(source)
    if not can_be_judged(overall):
        return Topic(MODEL, _MODEL_UNKNOWN)
    parts = [_on_gap(overall, classes), _on_bound(overall)]
    if check.verdict == "too few":
        tolerance = f"{check.criteria.tolerance:.0%}"
        parts.append(f"To settle the model to within {tolerance}, check asks for more trees.")
    return Topic(MODEL, " ".join(part for part in parts if part))


def can_be_judged(error: Error) -> bool:
    return not error.flaw and error.has_enough_votes


def _on_gap(overall: Error, classes: list[Error]) -> str:
    gap = overall.gap(overall.trees)
    if math.isnan(gap):
        return _MODEL_UNKNOWN
    opening = "More trees would probably change its"
    if overall.tally.is_regression:
        share = _rounded_up_percent(gap / (overall.observed or 1))
        return f"{opening} mean squared error on new data by under {share}%."
    sentence = f"{opening} error on new data by under {_rounded_up_percent(gap)} points"
    # `check` goes by the worst class, so its verdict would seem to contradict all rows' figure.
    beyond = [each for each in classes if each.gap(each.trees) > max(each.tolerance, gap)]
    if beyond:
        worst = max(beyond, key=lambda each: each.gap(each.trees))
        amount = _rounded_up_percent(worst.gap(worst.trees))
        sentence += f", but that of class {short(worst.label)} by up to {amount} points"
    return f"{sentence}."


def _on_bound(overall: Error) -> str:
    if overall.tally.is_regression:
        return "Lopes's bound is only for classes."
    bound, upper = overall.bound.at(overall.trees), overall.bound_upper(overall.trees)
    if math.isnan(bound):
        return ""
    kind = "a worst case" if overall.tally.is_majority_of_two else "extended to this forest"
    sentence = f"Lopes's bound on the error's sd between seeds, {kind}, is {100 * bound:.1f} points"
    if upper > 2 * bound:  # With hardly a row near the threshold, the estimate is often 0.
        sentence += f", but so few votes are close that it may be {_rounded_up_percent(upper)}"
    return f"{sentence}."


def _rounded_up_percent(fraction: float) -> str:
    return f"{max(math.ceil(1000 * fraction), 1) / 10:,.1f}"
