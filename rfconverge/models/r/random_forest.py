"""A saved randomForest's votes."""

import math
from dataclasses import replace

import numpy as np

from rfconverge import labels
from rfconverge.errors import InputError
from rfconverge.forest import trees
from rfconverge.models import matching
from rfconverge.models.forest import correction_notes
from rfconverge.models.importances import forest_importances, without_sds
from rfconverge.models.r.rows import CodedRows
from rfconverge.models.r.saved_model import SavedModel
from rfconverge.models.reader import Classes, OutOfBag, Sample
from rfconverge.models.tallies import error_of
from rfconverge.r.session import call
from rfconverge.stats.error_rate import strengths
from rfconverge.stats.importance import Importances
from rfconverge.stats.tally import Array, Notes, Tally, averages, per_vote
from rfconverge.votes import tally_of_arrays


class SavedForest:
    def __init__(self, model: SavedModel, classes: Classes) -> None:
        facts = model.facts
        self._classes = classes
        self._truth = facts["y"].astype(np.int32) - 1 if classes else facts["y"]
        self._trees = trees.fetch(call, model.call("hold_engine"))
        self._cutoff = _cutoff(facts["cutoff"], classes)
        self._is_merged = bool(facts["is_merged"][0])
        self._is_corrupt = self._is_merged and not self._adds_up(facts["vote_totals"])
        # Our own blocks are merged too, but into shares, and with the sd of the whole.
        has_counts = np.nanmax(facts["vote_totals"], initial=0) > 1.5 if classes else False
        self._is_combined = self._is_corrupt or (self._is_merged and has_counts)
        self.notes: Notes = ()
        if self._is_merged:
            self._trees = replace(self._trees, decided=None)
        elif classes and len(self._truth):
            self._reconcile_winners()
        self.notes += correction_notes(self._trees)
        self._record = self._recorded(None, self._truth)
        self.oob_error = math.nan if facts["lacks_record"] else error_of(self._record)

    def _adds_up(self, vote_totals: Array | None) -> bool:
        """Whether a merged forest's totals are right; those of `combine` seldom are."""
        voters, inbag = self._trees.voters, self._trees.inbag
        if vote_totals is None:
            return inbag is not None and np.array_equal(voters, (inbag == 0).sum(axis=1))
        totals, voters = vote_totals[voters > 0], voters[voters > 0]
        return bool(np.allclose(totals, voters) or np.allclose(totals, 1))

    def _reconcile_winners(self) -> None:
        held = self._trees
        assert held.decided is not None
        strength = strengths(held.aggregate, self._cutoff)
        own = strength[np.arange(len(strength)), held.decided]
        if np.all(own >= strength.max(axis=1) * (1 - 1e-6)):
            return
        if not held.slices:
            raise InputError(_UNKNOWN_CUTOFF)
        self._trees = replace(held, decided=None, path=None)
        self.notes += (
            "The cutoff was changed after the fit. The figures are for the cutoff that predict() "
            "uses now, so the out-of-bag error differs from the one that R prints.",
        )

    def _recorded(self, x: Array | None, truth: Array) -> Tally:
        return trees.oob_tally(self._trees, x, truth, self._classes, self._cutoff)

    def _tally(self, rows: CodedRows, inbag: Array | None, centre: float) -> Tally:
        cells = trees.prediction_matrix(self._trees, rows.x, len(self._classes), centre)
        return tally_of_arrays(cells, inbag, rows.truth, self._classes, self._cutoff)

    def holdout(self, rows: CodedRows) -> Tally:
        return self._tally(rows, None, centre=0)

    @property
    def has_trees(self) -> bool:
        return bool(self._trees.slices)

    @property
    def is_exact(self) -> bool:
        """Whether `out_of_bag` can hold every vote against the record."""
        return self._trees.inbag is not None and not self._is_corrupt

    @property
    def recognises_training(self) -> bool:
        """Whether rows that `out_of_bag` accepts can only be the training rows."""
        if not self._classes:
            return True
        split = np.nan_to_num(averages(self._record), nan=1).max(axis=1) < 0.9
        # With a few rows that split the vote, no other rows would fit the record by chance.
        return not self._is_corrupt and int(split.sum()) >= 5

    def refuse_other_labels(self, truth: Array) -> None:
        slack = 0 if self._classes else 1e-9 * np.abs(self._truth).max()
        matching.refuse_rows(np.abs(truth - self._truth) > slack, "the target differs from its own")

    def out_of_bag(self, rows: CodedRows | None) -> OutOfBag:
        """A `MismatchError` for other rows."""
        if rows is not None:
            self.refuse_other_labels(rows.truth)
        if rows is None or self._trees.inbag is None:
            doubts = () if rows is None else self._loose_check(rows)
            totals = self.from_totals(has_rows=rows is not None)
            return OutOfBag(totals.tally, doubts + totals.notes)
        rebuilt = self._tally(rows, self._trees.inbag, float(self._truth.mean()))
        if self._is_corrupt:
            self._loose_check(rows)
            if _bags_differ(rebuilt):
                return OutOfBag(None, (_OTHER_BAGS,))
            note = f"{_CORRUPT} They were rebuilt from the trees and the inbag counts."
            return OutOfBag(rebuilt, (note,))
        gaps = matching.gaps(averages(rebuilt), averages(self._record), rows.truth)
        return OutOfBag(self._recorded(rows.x, rows.truth), matching.gap_notes(gaps))

    def _loose_check(self, rows: CodedRows) -> Notes:
        everyone = self._tally(rows, None, float(self._truth.mean()))
        matching.refuse_poor_fit(everyone, self.oob_error)
        if self._is_corrupt or not self._classes:
            return ()
        # The out-of-bag votes are among the votes of all trees.
        excess = np.maximum(self._record.aggregate - everyone.aggregate, 0).sum(axis=1)
        return matching.gap_notes(np.nan_to_num(per_vote(excess, self._record.voters)))

    def from_totals(self, *, has_rows: bool) -> OutOfBag:
        """R's own totals unless they are corrupt, and what it would take to have single votes."""
        remedy = self._remedy(has_rows)
        if self._is_corrupt:
            return OutOfBag(None, (f"{_CORRUPT} To have them rebuilt, {remedy}.",))
        gain = "gap, correlation and the whole of sd" if self._classes else "sd and a verdict"
        unverified = (_SAME_ORDER,) * (self._is_combined and not has_rows)
        return OutOfBag(self._record, (*unverified, f"For the out-of-bag {gain}, {remedy}."))

    def importances(self, kind: str | None, rows: CodedRows | None) -> Importances:
        can_tell = rows is not None and self.has_trees and self._trees.inbag is not None
        given = Sample(rows.x, rows.truth) if rows and can_tell else self._remedy(rows is not None)
        found = forest_importances(self._trees, kind, given, "importance=TRUE")
        if self._is_combined and found.kind == "permutation":
            return without_sds(found.kind, found.names, found.values, _MERGED_SD)
        return found

    def _remedy(self, has_rows: bool) -> str:
        kept = {"keep.inbag": self._trees.inbag is not None, "keep.forest": self.has_trees}
        return matching.remedy(kept, has_rows=has_rows)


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
    truth, parts = tally.truth[:, None], []
    for cells, is_oob in tally.blocks(np.arange(len(truth))):
        misses = cells != truth if tally.classes else (cells - truth) ** 2
        parts.append(
            [per_vote((misses * at).sum(axis=0), at.sum(axis=0)) for at in (~is_oob, is_oob)]
        )
    in_bag, out_of_bag = np.hstack(parts)
    runs = np.convolve(in_bag, np.full(10, 0.1), "valid")
    return bool(runs.max() > 2 * runs[0] + np.nanmean(out_of_bag) / 10)


def _cutoff(stored: Array, classes: Classes) -> Array:
    if not classes or not len(stored):
        return labels.cutoff_of(None, classes)
    if np.isnan(stored).any():
        raise InputError(_UNKNOWN_CUTOFF)
    return labels.cutoff_of(stored, classes)
