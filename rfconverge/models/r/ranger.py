"""A saved ranger's votes. It keeps no vote counts, so they all come from its trees."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from rfconverge import labels
from rfconverge.forest.nodes import naming_damage, ranger_trees
from rfconverge.models import matching
from rfconverge.models.r.ranger_importance import Grown, ranger_importances
from rfconverge.models.r.rows import CodedRows
from rfconverge.models.r.saved_model import SavedModel
from rfconverge.models.reader import Classes, OutOfBag
from rfconverge.models.tallies import tally_of_probabilities
from rfconverge.r import wire
from rfconverge.stats.decision_trees import DecisionTrees
from rfconverge.stats.importance import Importances
from rfconverge.stats.tally import Array, Notes, Tally, averages, spans
from rfconverge.votes import tally_of_arrays


class SavedRanger:
    has_trees = True
    notes: Notes = ()

    def __init__(self, model: SavedModel, classes: Classes) -> None:
        facts = model.facts
        self._model, self._classes, self._count = model, classes, model.trees
        self._averages, self._has_inbag = bool(facts["averages"][0]), bool(facts["has_inbag"][0])
        self._keeps_averages = self._averages or not classes
        self._out_of_bag_chance = _out_of_bag_chance(facts["settings"])
        self._record: Array | None = facts["predicted"]
        self._error = float(facts["error"][0]) if self._record is not None else math.nan
        # A probability forest records a Brier score.
        self.oob_error = math.nan if self._averages else self._error
        # Under holdout=TRUE only rows of weight 0 are scored.
        self._is_scored = np.ones(model.n_rows, bool)
        if self._record is not None:
            self._is_scored = ~np.isnan(self._record.reshape(model.n_rows, -1)).any(axis=1)
        self.is_exact = self._has_inbag and self._record is not None
        self.recognises_training = self._record is not None and self._keeps_averages
        self.recognises_training &= self.is_exact or not classes

    @cached_property
    def _trees(self) -> DecisionTrees:
        with naming_damage():
            return ranger_trees(self._model.call("ranger_forest"))

    def _outputs(self, x: Array) -> Iterator[Array]:
        for part in spans(self._count, len(x) * max(len(self._classes), 1)):
            yield self._trees.part(part.start, part.stop - part.start).predictions(x)

    def _tally(self, rows: CodedRows, inbag: Array | None) -> Tally:
        blocks = self._outputs(rows.x)
        if not self._averages:
            return tally_of_arrays(np.hstack(list(blocks)), inbag, rows.truth, self._classes)
        each = (block[:, tree] for block in blocks for tree in range(block.shape[1]))
        return tally_of_probabilities(each, self._count, inbag, rows.truth, self._classes)

    def _inbag(self, n_rows: int) -> Array:
        parts = spans(self._count, n_rows)
        return np.hstack(
            [self._model.call("ranger_inbag", first=at.start + 1, last=at.stop) for at in parts]
        )

    def holdout(self, rows: CodedRows) -> Tally:
        return self._tally(rows, None)

    def importances(self, kind: str | None, rows: CodedRows | None) -> Importances:
        if not (rows and self._has_inbag):
            return ranger_importances(self._model, kind, self._remedy(rows))
        inbag = self._inbag(len(rows.x))
        given = Grown(self._trees, rows, inbag, (inbag == 0) & self._is_scored[:, None])
        return ranger_importances(self._model, kind, given)

    def _remedy(self, rows: CodedRows | None) -> str:
        return matching.remedy({"keep.inbag": self._has_inbag}, has_rows=rows is not None)

    def out_of_bag(self, rows: CodedRows | None) -> OutOfBag:
        """A `MismatchError` for other rows."""
        if rows is not None and self._record is not None:
            error = self._error_of_record(rows.truth)
            if not self._has_inbag:
                matching.refuse_poor_fit(self.holdout(rows), error)
        has_record = self._record is not None and not math.isnan(self._out_of_bag_chance)
        if rows and not self._has_inbag and has_record and self._keeps_averages:
            return OutOfBag(self._from_record(rows.truth), (_ASSUMED_COUNTS,))
        if rows is None or not self._has_inbag:
            note = f"ranger keeps no out-of-bag votes. For them, {self._remedy(rows)}."
            return OutOfBag(None, (note,))
        tally = self._tally(rows, np.where(self._is_scored[:, None], self._inbag(len(rows.x)), 1))
        if self._record is None:
            return OutOfBag(tally, (_UNVERIFIED,))
        if self._keeps_averages:
            gaps = matching.gaps(averages(tally), self._record, rows.truth)
            return OutOfBag(tally, matching.gap_notes(gaps))
        return OutOfBag(self._with_recorded_winners(tally))

    def _from_record(self, truth: Array) -> Tally:
        assert self._record is not None
        voters = self._is_scored * max(round(self._count * self._out_of_bag_chance), 1)
        totals = np.nan_to_num(self._record) * voters[:, None] if self._classes else self._record
        decided = totals.argmax(axis=1) if self._classes else None
        cutoff = labels.cutoff_of(None, self._classes)
        return Tally(
            "oob", self._count, self._classes, truth, voters, totals, cutoff, None, decided
        )

    def _error_of_record(self, truth: Array) -> float:
        """The out-of-bag error. ranger does not keep the target, but its score depends on it."""
        assert self._record is not None
        scored = self._is_scored
        if not scored.any():
            return math.nan
        record, truth = self._record[scored], truth[scored]
        if self._averages:
            error = np.mean(record.argmax(axis=1) != truth)
            score = np.mean((1 - record[np.arange(len(truth)), truth]) ** 2)
        else:
            error = score = np.mean(record != truth if self._classes else (record - truth) ** 2)
        if not math.isclose(score, self._error, rel_tol=1e-6, abs_tol=1e-12):
            raise matching.MismatchError(
                f"this target gives a prediction error of {score:.4g}, where the forest recorded "
                f"{self._error:.4g}"
            )
        return float(error)

    def _with_recorded_winners(self, tally: Tally) -> Tally:
        assert self._record is not None
        decided = np.nan_to_num(self._record).astype(np.int32)
        behind = tally.aggregate.max(axis=1) - tally.aggregate[np.arange(len(decided)), decided]
        # One vote that rounding has moved puts the winner two behind.
        matching.refuse_rows(behind > 2, "the trees do not elect their recorded out-of-bag class")
        return replace(tally, decided=decided)


def _out_of_bag_chance(settings: dict[str, Array]) -> float:
    drawn, replaces = settings.get("sample.fraction"), settings.get("replace", np.ones(1))[0]
    if drawn is None:
        return math.exp(-1)  # With or without replacement, by ranger's defaults.
    if wire.NA_INTEGER in drawn:  # A variable, whose value ranger does not keep.
        return math.nan
    return math.exp(-drawn.sum()) if replaces else 1 - float(drawn.sum())


_ASSUMED_COUNTS = (
    "ranger keeps each row's out-of-bag prediction, but not how many trees made it. Each row is "
    "assumed to have the average count. For the true counts, gap and the whole of sd, grow the "
    "forest with keep.inbag=TRUE."
)
_UNVERIFIED = (
    "The forest has no out-of-bag predictions, as after oob.error=FALSE or a change of num.trees, "
    "so the training rows could be checked only roughly. The out-of-bag figures hold only if "
    "these are the same rows in the same order."
)
