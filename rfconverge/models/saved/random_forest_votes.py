"""A saved randomForest's out-of-bag votes and importances, held against its record."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from rfconverge.errors import InputError
from rfconverge.forest.importance import tree_gains
from rfconverge.models import matching
from rfconverge.models.forest import correction_notes
from rfconverge.models.importances import forest_importances, without_sds
from rfconverge.models.reader import OutOfBag
from rfconverge.models.saved.contents import Engine
from rfconverge.models.saved.rows import CodedRows
from rfconverge.models.saved.votes import parts_of, tally_of_engine
from rfconverge.models.tallies import error_of
from rfconverge.stats.error_rate import strengths
from rfconverge.stats.importance import Importances
from rfconverge.stats.tally import Array, Notes, Tally, averages, divide_or_nan


class RandomForestVotes:
    """R keeps each row's out-of-bag totals. Single votes take the inbag counts and the rows."""

    def __init__(self, engine: Engine) -> None:
        if np.isnan(engine.cutoff).any():
            raise InputError(_UNKNOWN_CUTOFF)
        record = engine.record
        self._engine = engine
        self._is_corrupt = False
        self._is_combined = record.is_merged
        self.notes: Notes = ()
        self.oob_error = math.nan
        if record.voters is not None:
            self._recorded = _recorded_tally(engine)
            totals = None if record.votes is None else record.votes.sum(axis=1)
            self._is_corrupt = record.is_merged and not self._adds_up(totals)
            # Our own blocks are merged too, but into shares, and with the sd of the whole.
            has_counts = totals is not None and np.nanmax(totals, initial=0) > 1.5
            self._is_combined = self._is_corrupt or (record.is_merged and has_counts)
            if self._recorded.decided is not None:
                self._reconcile_winners()
            if not record.lacking:
                self.oob_error = error_of(self._recorded)
        elif record.lacking in ("pickled", "altered"):
            self.oob_error = record.score
        self.notes += correction_notes(engine.coefs)

    def _adds_up(self, vote_totals: Array | None) -> bool:
        """Whether a merged forest's totals are right; those of `combine` seldom are."""
        voters, inbag = self._recorded.voters, self._engine.record.inbag
        if vote_totals is None:
            return inbag is not None and np.array_equal(voters, (inbag == 0).sum(axis=1))
        totals, voters = vote_totals[voters > 0], voters[voters > 0]
        return bool(np.allclose(totals, voters) or np.allclose(totals, 1))

    def _reconcile_winners(self) -> None:
        """Drop the recorded classes if the cutoff that the forest has now does not elect them."""
        recorded = self._recorded
        strength = strengths(recorded.aggregate, recorded.cutoff)
        winner_strength = strength[np.arange(len(strength)), recorded.decided]
        if np.all(winner_strength >= strength.max(axis=1) * (1 - 1e-6)):
            return
        if self._engine.trees is None:
            raise InputError(_UNKNOWN_CUTOFF)
        self._recorded = replace(recorded, decided=None, path=None)
        self.notes += (
            "The cutoff was changed after the fit. The figures are for the cutoff that predict() "
            "uses now, so the out-of-bag error differs from the one that R prints.",
        )

    def _tally(self, rows: CodedRows, inbag: Array | None) -> Tally:
        centre = float(self._recorded.truth.mean())
        return tally_of_engine(self._engine, rows.x, rows.truth, inbag, centre)

    @property
    def can_check_every_vote(self) -> bool:
        """Whether `out_of_bag` can hold every vote against the record."""
        return self._engine.record.inbag is not None and not self._is_corrupt

    @property
    def can_take_stand_in(self) -> bool:
        """Whether its totals are right, and those of one call."""
        return not self._engine.record.is_merged

    @property
    def recognises_training(self) -> bool:
        """Whether rows that `out_of_bag` accepts can only be the training rows."""
        if not self._engine.classes or self._engine.record.voters is None:
            return not self._engine.classes
        split = np.nan_to_num(averages(self._recorded), nan=1).max(axis=1) < 0.9
        # With a few rows that split the vote, no other rows would fit the record by chance.
        return not self._is_corrupt and int(split.sum()) >= 5

    def refuse_other_labels(self, truth: Array) -> None:
        own = self._recorded.truth
        rounding_error = 0 if self._engine.classes else 1e-9 * np.abs(own).max()
        matching.refuse_rows(
            np.abs(truth - own) > rounding_error, "the target differs from its own"
        )

    def out_of_bag(self, rows: CodedRows | None) -> OutOfBag:
        """Return the out-of-bag votes. Rows other than the training rows raise `MismatchError`."""
        inbag = self._engine.record.inbag
        if rows is not None:
            self.refuse_other_labels(rows.truth)
        if rows is None or inbag is None:
            doubts = () if rows is None else self._loose_check(rows)
            totals = self.from_totals(has_rows=rows is not None)
            return totals._replace(notes=doubts + totals.notes)
        rebuilt = self._tally(rows, inbag)
        if self._is_corrupt:
            self._loose_check(rows)
            if _bags_differ(rebuilt):
                return OutOfBag(None, (_OTHER_BAGS,))
            note = f"{_CORRUPT} They were rebuilt from the trees and the inbag counts."
            return OutOfBag(rebuilt, (note,))
        discrepancies = matching.discrepancies(
            averages(rebuilt), averages(self._recorded), rows.truth
        )
        tally = replace(self._recorded, truth=rows.truth, blocks=rebuilt.blocks)
        return OutOfBag(tally, matching.discrepancy_notes(discrepancies))

    def _loose_check(self, rows: CodedRows) -> Notes:
        all_trees = self._tally(rows, None)
        matching.refuse_poor_fit(all_trees, self.oob_error)
        if self._is_corrupt or not self._engine.classes:
            return ()
        # The out-of-bag votes are among the votes of all trees.
        excess = np.maximum(self._recorded.aggregate - all_trees.aggregate, 0).sum(axis=1)
        return matching.discrepancy_notes(
            np.nan_to_num(divide_or_nan(excess, self._recorded.voters))
        )

    def from_totals(self, *, has_rows: bool) -> OutOfBag:
        """Return R's own totals unless they are corrupt, with a note on how to get single votes."""
        remedy = self._remedy(has_rows)
        if self._is_corrupt:
            return OutOfBag(None, (f"{_CORRUPT} To have them rebuilt, {remedy}.",))
        gain = (
            "gap, correlation and the whole of sd" if self._engine.classes else "sd and a verdict"
        )
        notes = (_SAME_ORDER,) if self._is_combined and not has_rows else ()
        return OutOfBag(self._recorded, notes, lack=f"For the out-of-bag {gain}, {remedy}.")

    def with_stand_in(self, own: Tally | None, stand_in: Tally) -> OutOfBag:
        assert own is not None
        return OutOfBag(replace(own, stand_in=stand_in))

    def importances(self, kind: str | None, rows: CodedRows | None) -> Importances:
        engine, recorded = self._engine, self._engine.importance
        inbag = engine.record.inbag
        gains_or_remedy: Any = self._remedy(has_rows=rows is not None)
        if rows is not None and engine.trees is not None and inbag is not None:
            parts = parts_of(engine, len(inbag))
            leaves = ((columns, part, part.leaves(rows.x)) for columns, part in parts)
            gains_or_remedy = partial(
                tree_gains, leaves, inbag, rows.x.shape[1], rows.truth, recorded.class_weights
            )
        result = forest_importances(
            vars(recorded), recorded.names or engine.names, kind, gains_or_remedy, "importance=TRUE"
        )
        if self._is_combined and result.kind == "permutation":
            return without_sds(result.kind, result.names, result.values, _MERGED_SD)
        return result

    def _remedy(self, has_rows: bool) -> str:
        engine = self._engine
        has_trees = engine.trees is not None
        kept = {"keep.inbag": engine.record.inbag is not None, "keep.forest": has_trees}
        may_stand_in = has_trees and self.can_take_stand_in
        return matching.remedy(kept, has_rows=has_rows, may_stand_in=may_stand_in)


def _recorded_tally(engine: Engine) -> Tally:
    """Return R's own out-of-bag totals."""
    record = engine.record
    assert record.target is not None
    assert record.predicted is not None
    assert record.voters is not None
    aggregate, decided = record.predicted, None
    if record.votes is not None:
        shares = divide_or_nan(record.votes, record.votes.sum(axis=1, keepdims=True))
        aggregate = np.round(np.nan_to_num(shares) * record.voters[:, None])
        decided = None if record.is_merged else record.predicted
    return Tally(
        source="oob",
        trees=engine.count,
        classes=engine.classes,
        truth=record.target,
        voters=record.voters,
        aggregate=aggregate,
        cutoff=engine.cutoff,
        decided=decided,
        path=record.path,
    )


_CORRUPT = (
    "This forest was merged by combine() or grow(), which add up the out-of-bag "
    "predictions wrongly."
)
_MERGED_SD = (
    "grow the forest in one call, for combine() keeps the sd of a part and not of the whole"
)
_OTHER_BAGS = (
    "The inbag counts of this merged forest's later trees are not for these rows, as when a part "
    "was grown on shuffled or resampled rows. So it has no out-of-bag votes."
)
_SAME_ORDER = (
    "This forest was merged from parts. Its out-of-bag figures hold only if all were grown on the "
    "same rows in the same order, which takes the training rows to check."
)
_UNKNOWN_CUTOFF = (
    "The forest was grown with a cutoff that it does not keep, for R stores the cutoff with the "
    "trees. Grow it with keep.forest=TRUE."
)


def _bags_differ(tally: Tally) -> bool:
    """Whether later trees fit their own samples clearly worse than the first trees do."""
    assert tally.blocks is not None
    truth = tally.truth[:, None]
    parts = []
    for tree_predictions, is_oob in tally.blocks(np.arange(len(truth))):
        misses = tree_predictions != truth if tally.classes else (tree_predictions - truth) ** 2
        parts.append(
            [
                divide_or_nan((misses * mask).sum(axis=0), mask.sum(axis=0))
                for mask in (~is_oob, is_oob)
            ]
        )
    in_bag, out_of_bag = np.hstack(parts)
    moving_average = np.convolve(in_bag, np.full(10, 0.1), "valid")
    return bool(moving_average.max() > 2 * moving_average[0] + np.nanmean(out_of_bag) / 10)
