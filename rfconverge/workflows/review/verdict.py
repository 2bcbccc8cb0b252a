"""From a model to its review."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from rfconverge._util.types import Json
from rfconverge.answers.answer import Answer
from rfconverge.answers.check.check import check_of
from rfconverge.answers.criteria import Criteria
from rfconverge.answers.doubts import doubts_on, effect_on_verdict, on_few_trees
from rfconverge.answers.frames import positive_code
from rfconverge.answers.importance import WHOLE_TOP, importance_of
from rfconverge.answers.provenance import origin_of
from rfconverge.answers.questions import TOLERANCE, Questions
from rfconverge.answers.scores import NamedScore, on_undefined
from rfconverge.api.report import Report
from rfconverge.errors import InputError
from rfconverge.models.model import Model
from rfconverge.stats.engine import observed_votes
from rfconverge.stats.skill import shows_no_skill
from rfconverge.stats.tally import Notes, Tally, with_votes
from rfconverge.workflows.review import cautions, sentences, topics, variables
from rfconverge.workflows.review.figures import (
    ReviewedFigure,
    questions_for,
    reviewed_figures,
)
from rfconverge.workflows.review.judgement import judgement_of
from rfconverge.workflows.review.refits import Refit
from rfconverge.workflows.review.result import Review

_COPIED_ROWS = "The training rows hold copies of each other, so out-of-bag figures are too good."
_METHOD = (
    "The values are the forest's own. What the seed and other rows would do to them are "
    "rfconverge's estimates; they are checked against refits, and not proved. Lopes's bound is "
    "Theorem 1 of “Estimating a sharp convergence bound for randomized ensembles”, arXiv:1303.0727."
)


class _Verdict(NamedTuple):
    word: str
    trees_suggested: int | None
    headline: str
    advice: str


def review_of(
    model: Model,
    asked: Questions,
    tolerance: float = TOLERANCE,
    refits: Sequence[Refit] = (),
) -> Review:
    asked, tallies = questions_for(model.classes, asked), with_votes(model.tallies)
    tally = tallies[-1]  # Whoever has a hold-out set reports that.
    figures = list(reviewed_figures(model, tally, asked, tolerance, refits))
    word, alarm, alarm_notes = cautions.alarm_of(model, tally)
    warnings, model_notes = doubts_on(model, effect_on_verdict(tallies))
    model_notes = (*model_notes, *cautions.on_figures(tally), *cautions.on_training_outlier(model))
    origin = origin_of(model, tallies[0] if tallies[0].source == "oob" else None)
    check = check_of(model, Criteria())
    lines = [topics.THE_REST]
    if alarm:
        verdict = _Verdict(word, None, alarm, "More trees will not mend that; see the first note.")
    else:
        judgement = judgement_of(figures)
        lines[:0] = topics.on_figures(judgement), topics.on_model(check, tally.source)
        opening = sentences.headline(judgement, can_refit=model.training is not None)
        verdict = _Verdict(judgement.verdict, judgement.size, *opening)
        verdict = _with_cautions(verdict, model, tally, has_doubts=bool(model_notes))
    ranked, top, kind, on_variables = _variables(model, asked, refits)
    settings = {**origin.settings, **_of_classes(tally, asked)}
    origin = replace(
        origin, settings=settings | {"tolerance": tolerance, "top": top, "confirm": len(refits)}
    )
    is_judged = not (alarm or on_few_trees(model)) and model.trees >= figures[0].figure.fewest_trees
    paragraph = [sentences.paragraph(origin, tally, figures, is_judged=is_judged)]
    if kind and is_judged:
        paragraph.append(variables.claim(ranked, top, kind))
    if alarm:
        paragraph.append(alarm)
    if tally.leak:  # A paragraph must not pass on figures that the review has found wanting.
        paragraph.append(_COPIED_ROWS)
    notes = (
        *alarm_notes,
        *warnings,
        *model_notes,
        *sentences.on_refits(figures, len(refits)),
        *on_few_trees(model),
        *_on_rows(model, tally, figures),
        *cautions.on_positive(tally, asked),
        *on_variables,
    )
    findings = Answer(
        frame=pd.DataFrame([_row(each, has_refits=bool(refits)) for each in figures]),
        verdict=verdict.word,
        alarm=alarm,
        headline=verdict.headline,
        advice=verdict.advice,
        method=_METHOD,
        notes=tuple(dict.fromkeys(notes)),
        warnings=(*alarm_notes, *warnings),
        origin=origin,
    )
    return Review(
        findings,
        _trees=model.trees,
        _trees_suggested=verdict.trees_suggested,
        _words=[each.words for each in figures],
        _ratios=[each.ratio for each in figures],
        _variables=ranked,
        _kind=kind,
        _confusion=_confusion(tally),
        _paragraph=" ".join(part for part in paragraph if part),
        _topics=[(line.label, line.sentences) for line in lines],
        _check=Report(check),
    )


def _of_classes(tally: Tally, asked: Questions) -> Json:
    """Return the settings that decide what the figures mean: the cutoff and the positive class."""
    found: Json = {}
    if tally.classes and np.ptp(tally.cutoff):  # Equal cutoffs are the plain majority vote.
        found["cutoff"] = tally.cutoff.tolist()
    if "sensitivity" in (asked.score or ()):
        found["positive"] = tally.classes[positive_code(tally.classes, asked.positive)]
    return found


def _on_rows(model: Model, tally: Tally, figures: Sequence[ReviewedFigure]) -> Notes:
    """Return the notes on the rows that were scored, and on figures that they leave undefined."""
    named = [NamedScore(each.source, each.name, each.figure) for each in figures]
    undefined = tuple(on_undefined(tally, named))
    if tally.source == "holdout":
        return (*undefined, *model.fit_notes, *model.holdout_notes)
    return (*undefined, *model.notes)


def _with_cautions(verdict: _Verdict, model: Model, tally: Tally, *, has_doubts: bool) -> _Verdict:
    is_held_out = tally.source == "holdout"
    headline = verdict.headline
    if model.doubts.leak and is_held_out:
        headline = f"The training rows hold copies, so only the hold-out set counts. {headline}"
    advice = [verdict.advice]
    if shows_no_skill(with_votes(model.tallies)):
        advice.append(cautions.NO_SKILL)
    if "after" in model.origin.settings and is_held_out:
        advice.append("The seed also drew the split, whose part is not counted here.")
    if has_doubts:
        advice.append("Read the notes before you rely on the figures.")
    return verdict._replace(headline=headline, advice=" ".join(advice).strip())


def _variables(
    model: Model, asked: Questions, refits: Sequence[Refit]
) -> tuple[pd.DataFrame, int, str | None, Notes]:
    """Return the ranked variables, the size of their top, the kind of importance and the notes."""
    try:
        found = importance_of(
            model, asked, (), refits=[r.importances for r in refits if r.importances]
        )
    except InputError as error:
        if asked.kind is not None:
            raise
        return (
            pd.DataFrame(columns=variables.COLUMNS),
            0,
            None,
            (f"No variables are named. {error}",),
        )
    top, leak = found.summary["top"], model.doubts.leak
    # Only what a leak does to a permutation importance is news, and a whole top is put in order.
    needless = []
    if leak and found.summary["kind"] == "impurity":
        needless.append(leak)
    if top >= len(found.frame):
        needless.append(WHOLE_TOP)
    notes = tuple(note for note in found.notes if not note.startswith(tuple(needless)))
    return variables.with_tiers(found.frame, top, refits), top, found.summary["kind"], notes


def _row(each: ReviewedFigure, *, has_refits: bool) -> dict[str, object]:
    row: dict[str, object] = {
        "figure": each.name,
        "source": each.source,
        "value": each.figure.observed,
        "sd": each.sd,
        "bias": each.bias,
        "se": each.figure.se,
        "text": each.text,
    }
    if has_refits:
        row["sd_refits"] = each.sd_refits
    return row


def _confusion(tally: Tally) -> pd.DataFrame | None:
    if tally.is_regression:
        return None
    labels = pd.Index(tally.classes, dtype=object, tupleize_cols=False)
    counts = observed_votes(tally, None).confusion[0]
    return pd.DataFrame(counts, labels.rename("true"), labels.rename("predicted"))
