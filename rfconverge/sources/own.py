"""Our own `Forest` and `Votes`."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from rfconverge.arguments import counted
from rfconverge.errors import InputError
from rfconverge.sources import not_a_forest
from rfconverge.sources.overlap import overlap_notes
from rfconverge.tally import Evidence
from rfconverge.votes import Votes, tally_of

if TYPE_CHECKING:
    from rfconverge.r.forest import Forest
    from rfconverge.r.plan import Plan
    from rfconverge.r.training import Rows

Sample = tuple[Any, Any]


def evidence(source: Any, train: Sample | None, holdout: Sample | None) -> Evidence:
    if isinstance(source, Votes):
        if train is not None or holdout is not None:
            raise InputError(
                "Votes hold no trees, so they cannot take train or holdout rows. Check the forest "
                "itself, or make Votes of its predictions for those rows."
            )
        return Evidence((tally_of(source),), tuple(_on_shares(source)))
    from rfconverge.r.forest import Forest

    if not isinstance(source, Forest):
        raise not_a_forest(source)
    if train is not None and not _are_its_rows(source._plan, train):
        raise InputError(
            "train does not match the rows that this forest was grown on. Leave it out: a Forest "
            "keeps its own. New rows go in holdout."
        )
    return forest_evidence(source, holdout_rows(source._plan, holdout))


def _on_shares(votes: Votes) -> Iterator[str]:
    if votes.predictions is not None:
        return
    yield "For correlation and the whole of sd, supply each tree's predictions to Votes."
    counts = tally_of(votes).aggregate
    if np.mean(np.abs(counts - counts.round()) > 0.1) > 0.01:
        yield (
            "These shares are not whole votes. Unless they are rounded or are probabilities, "
            "correct trees, or pass counts if they are out of bag."
        )


def _are_its_rows(plan: "Plan", train: Sample) -> bool:
    given = plan.coding.rows(*train)
    return np.array_equal(given.x, plan.rows.x) and np.array_equal(given.truth, plan.rows.truth)


def holdout_rows(plan: "Plan", holdout: Sample | None) -> "Rows | None":
    """The hold-out set coded as in training. It needs no trees, so it can fail before the fit."""
    if holdout is None:
        return None
    rows = plan.coding.rows(*holdout)
    overlap_notes(plan.rows.x, plan.rows.truth, rows.x, rows.truth)
    return rows


def forest_evidence(forest: "Forest", holdout: "Rows | None") -> Evidence:
    from rfconverge.r.forest import holdout_votes, oob_tally

    plan = forest._plan
    tallies, notes = [oob_tally(forest)], [*_on_blocks(plan), *_on_gaps(plan.rows, "training")]
    if holdout is not None:
        tallies.append(tally_of(holdout_votes(forest, holdout)))
        notes += _on_gaps(holdout, "hold-out")
        notes += overlap_notes(plan.rows.x, plan.rows.truth, holdout.x, holdout.truth)
    return Evidence(tuple(tallies), tuple(notes), forest.settings, forest._versions, forest.r_call)


def _on_blocks(plan: "Plan") -> Iterator[str]:
    if plan.block_size is not None:
        yield (
            f"The trees were grown in blocks of {plan.block_size:,} on independent random streams. "
            "That is another forest than a single call of randomForest grows from this seed; to "
            "match that call, leave out jobs and block_size."
        )


def _on_gaps(rows: "Rows", which: str) -> Iterator[str]:
    if omitted := len(rows.kept) - len(rows.x):
        yield (
            f"Missing values cost {counted(omitted, which + ' row')} of {len(rows.kept):,}. "
            "na='roughfix' keeps the rows that have a label."
        )
    if rows.filled:
        yield (
            f"In the {which} rows, training medians and commonest levels stand in for "
            f"{counted(rows.filled, 'missing value')}. na='omit' leaves those rows out instead."
        )
