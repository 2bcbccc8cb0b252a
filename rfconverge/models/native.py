"""Our own `Forest` and `Votes`."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from rfconverge._util.arguments import XY
from rfconverge._util.phrases import pluralize
from rfconverge.errors import InputError
from rfconverge.forest.forest import (
    Forest,
    holdout_votes,
    oob_tally,
    plan_of,
    trees_of,
    versions_of,
)
from rfconverge.forest.plan import Plan
from rfconverge.forest.training import Rows
from rfconverge.forest.trees import Trees
from rfconverge.models import matching
from rfconverge.models.copied_trees import copies_among_votes
from rfconverge.models.fitted import Evidence
from rfconverge.models.overlap import overlap_notes
from rfconverge.models.training_rows import screen
from rfconverge.stats.tally import Notes
from rfconverge.votes import Votes, tally_of


@dataclass(frozen=True, eq=False)
class Holdout:
    rows: Rows
    notes: Notes


def evidence(source: Forest | Votes, train: XY | None, holdout: XY | None) -> Evidence:
    if isinstance(source, Votes):
        if train is not None or holdout is not None:
            raise InputError(
                "Votes hold no trees, so they cannot take train or holdout rows. Check the forest "
                "itself, or make Votes of its predictions for those rows."
            )
        tally = tally_of(source)
        return Evidence((tally,), tuple(_on_shares(source)), copies=copies_among_votes(tally))
    refuse_other_rows(plan_of(source), train)
    return forest_evidence(
        source, None if holdout is None else code_holdout(plan_of(source), holdout)
    )


def _on_shares(votes: Votes) -> Iterator[str]:
    if votes.predictions is not None:
        return
    yield "For gap, correlation and the whole of sd, supply each tree's predictions to Votes."
    counts = tally_of(votes).aggregate
    if np.mean(np.abs(counts - counts.round()) > 0.1) > 0.01:
        yield (
            "These shares are not whole votes. Unless they are rounded or are probabilities, "
            "correct trees, or pass counts if they are out of bag."
        )


def refuse_other_rows(plan: Plan, train: XY | None) -> None:
    given = plan.rows if train is None else plan.coding.rows("train", train)
    if given is not plan.rows and not (
        np.array_equal(given.x, plan.rows.x) and np.array_equal(given.truth, plan.rows.truth)
    ):
        raise InputError(
            "train does not match the rows that this forest was grown on. Leave it out: a Forest "
            "keeps its own. New rows go in holdout."
        )


def code_holdout(plan: Plan, holdout: XY) -> Holdout:
    """The hold-out set coded as in training. It needs no trees, so it can fail before the fit."""
    rows = plan.coding.rows("holdout", holdout)
    overlap = overlap_notes(plan.rows.x, plan.rows.truth, rows.x, rows.truth)
    return Holdout(rows, (*_on_gaps(rows, "hold-out"), *overlap))


def describe(forest: Forest) -> Evidence:
    """All of its evidence but the votes."""
    plan = plan_of(forest)
    notes = (
        *_on_blocks(plan),
        *_on_gaps(plan.rows, "training"),
        *correction_notes(trees_of(forest)),
    )
    about = forest.settings, versions_of(forest), forest.r_call, plan.subject
    has_importance = bool(plan.options.get("importance") or plan.options.get("localImp"))
    return Evidence((), notes, *about, has_importance=has_importance)


def forest_evidence(forest: Forest, holdout: Holdout | None) -> Evidence:
    about = describe(forest)
    oob, doubts = screen(oob_tally(forest), plan_of(forest).rows.x)
    if holdout is None:
        return replace(about, tallies=(oob,), notes=doubts + about.notes)
    new = tally_of(holdout_votes(forest, holdout.rows))
    far = matching.holdout_notes(new, matching.error_of(oob), len(oob.truth))
    return replace(about, tallies=(oob, new), notes=doubts + about.notes + holdout.notes + far)


def correction_notes(trees: Trees) -> Notes:
    note = (
        "The forest has corr.bias. Its errors are those of R's corrected predictions; the "
        "correction is held fixed, though another seed would move it a little too."
    )
    return () if trees.coefs is None else (note,)


def _on_blocks(plan: Plan) -> Iterator[str]:
    if plan.block_size is not None:
        yield (
            f"The trees were grown in blocks of {plan.block_size:,} on independent random streams. "
            "That is another forest than a single call of randomForest grows from this seed; to "
            "match that call, leave out jobs and block_size."
        )


def _on_gaps(rows: Rows, which: str) -> Iterator[str]:
    if omitted := len(rows.kept) - len(rows.x):
        cost = f"Missing values cost {pluralize(omitted, which + ' row')} of {len(rows.kept):,}."
        yield cost + " na='roughfix' keeps the rows that have a label." * (not rows.filled)
    if rows.filled:
        yield (
            f"In the {which} rows, training medians and commonest levels stand in for "
            f"{pluralize(rows.filled, 'missing value')}. na='omit' leaves those rows out instead."
        )
