"""`Model`: a forest of any origin, screened once."""

import copy
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from rfconverge.errors import InputError
from rfconverge.models.reader import Matrix, Prediction, Reader, Sample
from rfconverge.models.screening.arguments import Unproved, screen_arguments
from rfconverge.models.screening.copied_trees import Copies, copies_among_votes, count_copies
from rfconverge.models.screening.holdout import screen_holdout
from rfconverge.models.screening.own_predictions import refuse_other_predictions
from rfconverge.models.screening.training_rows import copies_of_target, screen_training_rows
from rfconverge.models.tallies import mixed_leaf_notes
from rfconverge.stats.importance import Importances
from rfconverge.stats.skill import is_guessing
from rfconverge.stats.tally import Array, Notes, Tally


@dataclass(frozen=True)
class Doubts:
    """What is doubtful about a forest, whatever is asked of it."""

    copies: Copies = Copies()
    leak: str = ""  # What shows that the trees have seen their out-of-bag rows.
    notes: Notes = ()  # Near copies of training rows, and a hold-out set that looks wrong.
    target_copies: tuple[str, ...] = ()  # The predictors that are the target in another form.
    is_guessing: bool = False  # Whether it is no better than that, with any number of trees.
    unproved: Unproved = Unproved()

    @property
    def dependence(self) -> Unproved:
        """Why the trees cannot be taken for independent draws."""
        flaw = "many are copies of others" if self.copies.are_many else self.unproved.flaw
        return Unproved(flaw, self.copies.notes + self.unproved.notes)


class Model:
    """All that an answer reads. What takes time is worked out when it is first asked for."""

    def __init__(self, reader: Reader) -> None:
        self._reader = reader
        self.trees, self.classes, self.origin = reader.trees, reader.classes, reader.origin
        self.sampling, self.has_importance = reader.sampling, reader.has_importance
        self.fit_notes = reader.fit_notes  # Those of `notes` that hold without `tallies`.
        fingerprints = reader.fingerprints()
        self._unproved = screen_arguments(reader.kinds, reader.arguments)
        self._copies = None if fingerprints is None else count_copies(*fingerprints)
        if self._copies and self._copies.are_many and reader.totals_count_copies:
            raise InputError(*self._copies.notes)

    @cached_property
    def tallies(self) -> tuple[Tally, ...]:
        """Out of bag, then hold-out. An `InputError` if there are no rows to judge on."""
        oob, tallies = self._reader.out_of_bag, self._unscreened()
        if not tallies:
            raise InputError(" ".join([*oob.notes, oob.advice]))
        if oob.tally and (probe := self._reader.probe()):
            refuse_other_predictions(probe)
        leak = self.doubts.leak
        return tuple(replace(t, leak=leak) if t.source == "oob" else t for t in tallies)

    @cached_property
    def doubts(self) -> Doubts:
        """Rows that cannot be read raise in `tallies`, for some answers do not need them."""
        doubts = Doubts(self._copies or Copies(), self._reader.leak, unproved=self._unproved)
        with suppress(InputError):
            leak, notes = screen_training_rows(self._reader, self.training)
            columns = copies_of_target(self._reader, self.training)
            doubts = replace(doubts, leak=leak, notes=notes, target_copies=columns)
        with suppress(InputError):
            doubts = replace(doubts, notes=doubts.notes + self._holdout[1])
        with suppress(InputError):
            tallies = self._unscreened()
            if self._copies is None and tallies:
                doubts = replace(doubts, copies=copies_among_votes(tallies[0]))
            if not (doubts.copies.are_many or doubts.target_copies):
                sound = [each for each in tallies if each.source != "oob" or not doubts.leak]
                doubts = replace(doubts, is_guessing=is_guessing(sound))
        return doubts

    @property
    def notes(self) -> Notes:
        """All other remarks, for an answer that rests on `tallies`."""
        reader = self._reader
        mixed = mixed_leaf_notes(self._unscreened()) if reader.averages_probabilities else ()
        on_rows = reader.out_of_bag.notes + self.fit_notes + self.holdout_notes
        return on_rows + reader.tally_notes + mixed

    @property
    def holdout_notes(self) -> Notes:
        """Those of `notes` that say how the hold-out rows were read."""
        holdout, _ = self._holdout
        return () if holdout is None else holdout.notes

    def votes_on(self, X: pd.DataFrame | Matrix, step: int) -> Iterator[tuple[Tally, Array]]:
        """On rows without answers, `step` at a time; and which of them the forest could take."""
        if found := self._reader.predict(getattr(X, "iloc", X)[:step]):
            refuse_other_predictions(found)
        predict = (lambda _: found) if found and X.shape[0] <= step else self._reader.predictor(X)
        for start in range(0, X.shape[0], step):
            with _counting_from(start):
                part = predict(slice(start, start + step))
            yield part.tally, np.ones(part.x.shape[0], bool) if part.usable is None else part.usable

    def importances(self, kind: str | None) -> Importances:
        return self._reader.importances(kind)

    def with_tallies(self, tallies: Iterable[Tally]) -> "Model":
        """The same forest, to be judged on these alone."""
        other = copy.copy(self)
        other.tallies = tuple(tallies)
        if other.tallies[0].source == "oob":
            other.doubts = replace(self.doubts, leak=other.tallies[0].leak)
        return other

    @cached_property
    def training(self) -> Sample | None:
        return self._reader.training_rows()

    @cached_property
    def _holdout(self) -> tuple[Prediction | None, Notes]:
        """With the doubts about it."""
        if (holdout := self._reader.read_holdout()) is None:
            return None, ()
        refuse_other_predictions(holdout)
        return holdout, screen_holdout(self._reader, self.training, holdout)

    def _unscreened(self) -> list[Tally]:
        oob, (holdout, _) = self._reader.out_of_bag.tally, self._holdout
        return [tally for tally in (oob, holdout.tally if holdout else None) if tally]


@contextmanager
def _counting_from(start: int) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if not start:
            raise
        raise InputError(f"Counting from row {start + 1:,} as the first: {error}") from error
