"""From two models to the `Findings`: their trees, the test of their votes, and their settings."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rfconverge.answers.doubts import alarm_on, doubts_on, flaw_of, on_few_trees
from rfconverge.answers.provenance import describe
from rfconverge.answers.questions import Questions
from rfconverge.answers.scores import figures_of
from rfconverge.errors import InputError
from rfconverge.models.model import Model, NoVotesError
from rfconverge.stats import two_forests
from rfconverge.stats.tally import Array, Source, Tally, shares_of
from rfconverge.stats.two_forests import Deviations, Test
from rfconverge.workflows.compare import sentences
from rfconverge.workflows.compare.alignment import Aligned, aligned
from rfconverge.workflows.compare.differences import differences
from rfconverge.workflows.compare.explain import explanation_of
from rfconverge.workflows.compare.findings import NO_TEST, Findings, Side
from rfconverge.workflows.compare.same_trees import SameTrees, same_trees

_MOST_POINTS = 2000  # More would blacken the plot.
_LEAK_EFFECT = (
    ". The scores here are out of bag, and so too good. Compare the forests on a hold-out set that "
    "was set aside before the copying (holdout=, --holdout)."
)
_ONLY_TREES = (
    "Only the trees were compared, and not the pipeline or wrapper that prepares their rows. To "
    "compare that too, give a hold-out set (holdout=, --holdout)."
)
_NOT_IDENTICAL = (
    "These forests are not identical. Whether they differ by more than the seed cannot be tested."
)
_PAIRED = (
    "The forests' trees come in pairs, as when both have one random_state, which would hide a "
    "difference. So the test takes other halves of each. Give them different seeds to use all "
    "trees."
)


def findings_of(
    a: Model, b: Model, rng: np.random.Generator, *, explain: bool, is_encoded_apart: bool
) -> Findings:
    same = same_trees(a, b)
    has_same_trees = same.leading == a.trees == b.trees
    try:
        votes = aligned(
            a, b, is_encoded_apart=is_encoded_apart, may_stand_in=not same.is_beyond_chance
        )
    except NoVotesError as error:
        if not (has_same_trees or same.is_beyond_chance):
            if not (_has_trees(a) and _has_trees(b)):
                raise
            raise NoVotesError(f"{_NOT_IDENTICAL} {error}") from None
        return _from_trees_alone(a, b, same, str(error))
    if has_same_trees and np.allclose(votes.a.aggregate, votes.b.aggregate, equal_nan=True):
        rows = np.flatnonzero(votes.a.voters)
        sides = _side(a, votes.a, rows), _side(b, votes.b, rows)
        return replace(_from_trees_alone(a, b, same, ""), source=votes.a.source, sides=sides)
    findings = _tested(a, b, votes, same, rng)
    if explain and findings.differ and not (findings.obstacle or findings.has_same_trees):
        return replace(findings, explanation=explanation_of(a, b, votes, findings.test, rng))
    return findings


def _has_trees(model: Model) -> bool:
    return any(len(part) for part in model.decision_trees())


def _from_trees_alone(a: Model, b: Model, same: SameTrees, lacking: str) -> Findings:
    """Return what the trees show. `lacking` says why the votes could not be compared."""
    side_a, side_b = (Side(describe(each.origin), each.trees, {}, np.zeros(0)) for each in (a, b))
    findings = Findings(source="oob", sides=(side_a, side_b), notes=same.notes)
    settings = differences(a, b, np.arange(len(b.classes)))
    if same.leading == a.trees == b.trees:
        # Whatever else was written in their calls has changed nothing.
        rules = tuple(each for each in settings if each.setting in ("cutoff", "bias correction"))
        test = NO_TEST if same.has_other_levels else Test(0.0, 1.0, np.zeros(0))
        findings = replace(findings, has_other_votes=same.has_other_levels)
        if lacking and (a.prepares_rows or b.prepares_rows):
            findings = replace(findings, notes=(*findings.notes, _ONLY_TREES))
        return replace(findings, test=test, has_same_trees=True, differences=rules)
    obstacle = sentences.on_parting(same.leading, a.trees, b.trees)
    notes = (*same.notes, f"Their votes were not compared. {lacking}")
    return replace(
        findings, differences=settings, obstacle=obstacle, warnings=(obstacle,), notes=notes
    )


def _tested(
    a: Model, b: Model, votes: Aligned, same: SameTrees, rng: np.random.Generator
) -> Findings:
    design = two_forests.design_of(*votes.voting)
    if not len(design.rows):
        raise InputError("No row is out of bag in both forests. Compare them on a hold-out set.")
    source = votes.a.source
    warnings_a, notes_a = _doubts("a", a, source)
    warnings_b, notes_b = _doubts("b", b, source)
    findings = Findings(
        source=source,
        sides=(_side(a, votes.a, design.rows), _side(b, votes.b, design.rows)),
        differences=differences(a, b, votes.class_positions),
        notes=(*same.notes, *votes.notes, *warnings_a, *notes_a, *warnings_b, *notes_b),
        warnings=(*warnings_a, *warnings_b),
    )
    deviations_a, deviations_b = (two_forests.deviations(each, design) for each in votes.voting)
    if same.leading == a.trees == b.trees:
        test = two_forests.permutation_test(deviations_a.blocks, deviations_b.blocks, rng)
        return replace(findings, test=test, has_same_trees=True, has_other_votes=True)
    if obstacle := _obstacle((a, b), same, deviations_a, deviations_b):
        return replace(findings, obstacle=obstacle, warnings=(obstacle,))
    test, is_paired = two_forests.test_of(deviations_a, deviations_b, rng)
    first_notes = [_PAIRED] if is_paired else []
    if same.is_beyond_chance:
        first_notes.append(sentences.on_parting(same.leading, a.trees, b.trees))
    return replace(findings, test=test, notes=(*first_notes, *findings.notes))


def _side(model: Model, tally: Tally, rows: Array) -> Side:
    scores = figures_of(tally, Questions(), flaw_of(model, tally))
    shown = rows[:: math.ceil(len(rows) / _MOST_POINTS)]
    return Side(
        describe(model.origin),
        tally.trees,
        {name: (figure.observed, figure.sd(tally.trees)) for _, name, figure in scores},
        shares_of(tally)[shown, tally.truth[shown] if tally.classes else 0],
    )


def _doubts(name: str, model: Model, source: Source) -> tuple[list[str], list[str]]:
    """Return the warnings and the other notes on one forest, each opening with its name."""
    warnings, notes = doubts_on(model, _LEAK_EFFECT if source == "oob" else None)
    _, alarm_notes = alarm_on(model)
    notes = (*alarm_notes, *model.holdout_notes, *notes, *on_few_trees(model))
    opening = f"Forest {name}: "
    return [opening + note for note in warnings], [opening + note for note in notes]


def _obstacle(models: Sequence[Model], same: SameTrees, a: Deviations, b: Deviations) -> str:
    """Return why the forests cannot be tested, or "" if they can."""
    for model in models:
        if flaw := flaw_of(model):
            return f"Cannot tell: one of these forests has trees that cannot be judged; {flaw}."
    shared = two_forests.shared_trees(a.fingerprints, b.fingerprints)
    if not shared:
        return ""
    sizes = models[0].trees, models[1].trees
    if same.leading > shared / 2:
        return sentences.on_parting(same.leading, *sizes)
    return sentences.on_shared_votes(shared, *sizes)
