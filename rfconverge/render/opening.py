"""The sentences that frame a report: the verdict, what to do, and which forest this is."""

import json
from collections.abc import Mapping
from typing import Any

from rfconverge._util.phrases import pluralize, round_up
from rfconverge._util.text import fit_width, percent, printable
from rfconverge.answers.assessment import Assessment
from rfconverge.answers.criteria import Criteria
from rfconverge.answers.findings import Finding
from rfconverge.answers.notes import SOURCE_WORDS
from rfconverge.answers.verdict import deciding
from rfconverge.forest.options import Fitting
from rfconverge.models.origin import UNKNOWN_SETTING

_LONGEST_LABEL, _LONGEST_SETTING = 24, 60
_SAID_ELSEWHERE = (
    "goal",
    "task",
    "ntree",
    "seed",
    "model",
    "tolerance",
    "by",
    "sizes_grown",
    "max_trees",
    "reached",
)
_DEFAULTS = vars(Fitting()) | vars(Criteria()) | {"rng_kind": "Mersenne-Twister"}


def headline(assessment: Assessment) -> str:
    verdict, grown = assessment.verdict, pluralize(assessment.trees, "tree")
    are = "is" if assessment.trees == 1 else "are"
    if verdict.word == "unknown":
        return f"Cannot tell whether {grown} {are} enough: {_obstacle(assessment)}."
    if verdict.is_out_of_reach:
        return (
            f"Too few: neither {grown} nor any forest that could be grown is within the tolerance."
        )
    if not all(each.has_enough_votes for each in verdict.findings):
        return f"Too few: with {grown}, the rows get too few votes to be judged."
    worst = deciding(verdict.findings, verdict.by)
    tolerance = f"tolerance {worst.criteria.tolerance * 100:g}%"
    finding = _figure_in_words(worst, verdict.by, grown, is_within=verdict.word != "too few")
    return f"{verdict.word.capitalize()}: {finding.replace('about <', 'under ')} ({tolerance})."


def _obstacle(assessment: Assessment) -> str:
    findings = assessment.verdict.findings
    if flaw := findings[0].tally.flaw:
        return flaw
    if not all(each.tally.has_single_trees for each in findings):
        return "single trees' votes are not at hand"
    return (
        "a class has too few rows"
        if min(each.n for each in findings) < 2
        else "a figure cannot be computed"
    )


def _figure_in_words(worst: Finding, by: str, grown: str, *, is_within: bool) -> str:
    """Each names the figure as the table's legend does, and with the same digits."""
    figure, is_regression = worst.figure(by, worst.tally.trees), worst.tally.is_regression
    size = percent(figure / (worst.error or 1) if is_regression else figure)
    error = "the mean squared error" if is_regression else "the error"
    if by == "gap" and is_within:
        return f"{grown} leave {error} within about {size} of an infinite forest's"
    if by == "gap":
        return f"{grown} may leave {error} about {size} from an infinite forest's"
    if by == "flips":
        return f"with {grown}, another seed changes about {size} of the predictions"
    if by == "sd" and worst.tally.has_single_trees:
        size += " of itself" * is_regression
        return f"with {grown}, another seed moves {error} by about {size}"
    return f"with {grown}, another seed moves {error} by {size} in the worst case"


def reasons(assessment: Assessment) -> str:
    """What to do, and which row of the table decides."""
    verdict = assessment.verdict
    if verdict.word == "unknown" and verdict.size is not None:
        sure = f"By the paper's worst case about {round_up(verdict.size):,} are enough"
        return f"{sure}, but far fewer usually are. The notes say how to find out."
    if verdict.size is None:
        return "The notes say what to do."
    if not all(each.has_enough_votes for each in verdict.findings):
        return f"As a first guess, grow about {round_up(verdict.size):,} and check again."
    worst = deciding(verdict.findings, verdict.by)
    rows = "All rows together decide" if worst.is_all else f"Class {short(worst.label)} decides"
    has_choice = len(verdict.findings) > 1 or len(assessment.findings) > 1
    who = f"{rows} ({SOURCE_WORDS[worst.tally.source]})." if has_choice else ""
    return " ".join(filter(None, [_advice(assessment, verdict.size), _to_be_sure(assessment), who]))


def _advice(assessment: Assessment, size: int) -> str:
    verdict, trees = assessment.verdict, assessment.trees
    if verdict.word == "too few":
        return f"Grow about {round_up(size):,}."
    # Unless the user chose the figure, a smaller forest has to pass by the gap as well.
    suggested = verdict.trees_suggested if verdict.findings[0].criteria.by is None else None
    if suggested is not None and suggested > trees:
        return f"For the gap to be within it too, grow about {round_up(suggested):,}."
    size = round_up(max(size, suggested or 0))
    return f"About {size:,} would do." if size < trees else ""


def _to_be_sure(assessment: Assessment) -> str:
    verdict, first = assessment.verdict, assessment.findings[0]
    if verdict.by == first.by or verdict.trees_needed is None or verdict.size is None:
        return ""
    if (needed := round_up(verdict.trees_needed)) <= round_up(verdict.size):
        return ""
    aim = (
        "To settle sd too" if first.tally.is_regression else "To be sure by the paper's worst case"
    )
    return f"{aim}, grow about {needed:,}."


def origin(assessment: Assessment) -> str:
    return describe(assessment.subject, assessment.settings, assessment.versions)


def describe(
    subject: Mapping[str, Any], settings: Mapping[str, Any], versions: Mapping[str, str]
) -> str:
    """The data, the target and the settings as used: enough to tell a mailed report from others."""
    files = [
        f"{role} {short(subject[role], 80)}"
        for role in ("model", "data", "hold-out", "new rows")
        if subject.get(role)
    ]
    target = [f"target {short(subject['target'])}"] if subject.get("target") else []
    shape = [
        pluralize(subject[f"{noun}s"], noun)
        for noun in ("row", "predictor")
        if f"{noun}s" in subject
    ]
    used = [
        f"{name}={_setting(value)}"
        for name, value in settings.items()
        if name not in _SAID_ELSEWHERE
        and value != UNKNOWN_SETTING
        and (name not in _DEFAULTS or value != _DEFAULTS[name])
    ]
    seed = [] if settings.get("seed") is None else [f"Seed {settings['seed']}"]
    model = [settings["model"]] if "model" in settings else []
    software = [f"{name} {number}" for name, number in versions.items() if name != "rfconverge"]
    data = ", ".join([*files, *target, *shape])
    forest = "; ".join(filter(None, [", ".join([*model, *seed, *used]), ", ".join(software)]))
    return " ".join(f"{part}." for part in (data[:1].upper() + data[1:], forest) if part)


def _setting(value: Any) -> str:
    words = (
        value if isinstance(value, str) else json.dumps(value, separators=(",", ":"), default=str)
    )
    return short(words, _LONGEST_SETTING)


def short(label: Any, width: int = _LONGEST_LABEL) -> str:
    return fit_width(printable(str(label)), width).rstrip()
