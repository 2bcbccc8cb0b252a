"""The sentences that open a report: the verdict, and what to do."""

from rfconverge._util.phrases import pluralize, round_up
from rfconverge._util.text import percent
from rfconverge.answers.answer import FIGURES, LEFT_TO_REVIEW, MODEL, Topic
from rfconverge.answers.check.errors import is_all
from rfconverge.answers.check.verdict import Verdict, deciding
from rfconverge.answers.criteria import Criteria
from rfconverge.answers.provenance import short
from rfconverge.stats.population.error import Error
from rfconverge.stats.tally import SOURCE_WORDS, Notes


def headline(verdict: Verdict, criteria: Criteria) -> str:
    grown = pluralize(verdict.trees, "tree")
    are = "is" if verdict.trees == 1 else "are"
    if verdict.word == "unknown":
        return f"Cannot tell whether {grown} {are} enough: {_obstacle(verdict.errors)}."
    if verdict.is_out_of_reach:
        return (
            f"Too few: neither {grown} nor any forest that could be grown is within the tolerance."
        )
    if not all(each.has_enough_votes for each in verdict.errors):
        return f"Too few: with {grown}, the rows get too few votes to be judged."
    worst = deciding(verdict.errors, verdict.by)
    tolerance = f"tolerance {criteria.tolerance * 100:g}%"
    finding = _figure_in_words(worst, verdict.by, grown, is_within=verdict.word != "too few")
    return f"{verdict.word.capitalize()}: {finding.replace('about <', 'under ')} ({tolerance})."


def _obstacle(errors: tuple[Error, ...]) -> str:
    if flaw := errors[0].flaw:
        return flaw
    if not all(each.tally.has_single_trees for each in errors):
        return "single trees' votes are not at hand"
    if min(each.n for each in errors) < 2:
        return "a class has too few rows"
    return "a figure cannot be computed"


def _figure_in_words(worst: Error, by: str, grown: str, *, is_within: bool) -> str:
    """Return the headline's finding, with the legend's words and the table's digits."""
    figure, is_regression = worst.criterion(worst.trees, by), worst.tally.is_regression
    size = percent(figure / (worst.observed or 1) if is_regression else figure)
    error = "the mean squared error" if is_regression else "the error"
    if by == "gap" and is_within:
        return f"{grown} leave {error} within about {size} of an infinite forest's"
    if by == "gap":
        return f"{grown} may leave {error} about {size} from an infinite forest's"
    if by == "flips":
        return f"with {grown}, another seed changes about {size} of the predictions"
    if by == "sd" and worst.tally.has_single_trees:
        if is_regression:
            size += " of itself"
        return f"with {grown}, another seed moves {error} by about {size}"
    return f"with {grown}, another seed moves {error} by {size} in the worst case"


def advice(verdict: Verdict, criteria: Criteria, *, has_several_rows: bool) -> str:
    """Return sentences on what to do, and on which row of the table decides."""
    if verdict.word == "unknown" and verdict.size is not None:
        sure = f"By Lopes's bound, a worst case, about {round_up(verdict.size):,} are enough"
        return f"{sure}, but far fewer usually are. The notes say how to find out."
    if verdict.size is None:
        return "The notes say what to do."
    if not all(each.has_enough_votes for each in verdict.errors):
        return f"As a first guess, grow about {round_up(verdict.size):,} and check again."
    worst = deciding(verdict.errors, verdict.by)
    rows = "All rows together decide" if is_all(worst) else f"Class {short(worst.label)} decides"
    who = f"{rows} ({SOURCE_WORDS[worst.tally.source]})." if has_several_rows else ""
    return f"{_size_advice(verdict, criteria, verdict.size)} {who}".strip()


def _size_advice(verdict: Verdict, criteria: Criteria, size: int) -> str:
    trees = verdict.trees
    if verdict.word == "too few":
        return f"Grow about {round_up(size):,}."
    # Unless the user chose the figure, a smaller forest has to pass by the gap as well.
    suggested = verdict.trees_suggested if criteria.by is None else None
    if suggested is not None and suggested > trees:
        return f"For the gap to be within it too, grow about {round_up(suggested):,}."
    size = round_up(max(size, suggested or 0))
    return f"About {size:,} would do." if size < trees else ""


def topics(verdict: Verdict, criteria: Criteria) -> list[Topic]:
    """Return the lines that say which question the verdict answers, and which it leaves open."""
    if verdict.by == "sd" and criteria.test_size is None:
        return [
            Topic(FIGURES, "This answers how far another seed moves the error on these rows."),
            LEFT_TO_REVIEW,
        ]
    what = "predictions" if verdict.by == "flips" else "error on new data"
    return [
        Topic(MODEL, f"This answers whether more trees would change its {what}."),
        Topic(FIGURES, "Those that you report may need more trees, or fewer: use review."),
    ]


def to_be_sure(verdict: Verdict) -> Notes:
    """Return a remark on a second, larger size, if the stricter figure asks for one.

    It stands below the table, so that the opening names only one size.
    """
    first = verdict.errors[0]
    if verdict.by == first.by or verdict.trees_needed is None or verdict.size is None:
        return ()
    needed = round_up(verdict.trees_needed)
    if needed <= round_up(verdict.size):
        return ()
    aim = "To settle sd too" if first.tally.is_regression else "To be sure by Lopes's bound"
    return (f"{aim}, grow about {needed:,}.",)
