"""`Model`: a forest of any origin, with its rows."""

import copy
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, ExitStack
from dataclasses import replace
from functools import cached_property

from rfconverge.errors import InputError
from rfconverge.models.doubts import Doubts
from rfconverge.models.fitted import Evidence, Fitted
from rfconverge.models.origin import Origin
from rfconverge.stats.importance import Importances
from rfconverge.stats.tally import Array, Notes, Tally


class Model:
    """All that an answer reads. Each part is worked out when it is first asked for."""

    def __init__(
        self, read: Callable[[], Evidence], fitted: Callable[[], AbstractContextManager[Fitted]]
    ) -> None:
        self._read, self._open, self._stack = read, fitted, ExitStack()
        self._opened: Fitted | None = None

    def close(self) -> None:
        self._stack.close()
        self._opened = None

    @property
    def _fitted(self) -> Fitted:
        self._opened = self._opened or self._stack.enter_context(self._open())
        return self._opened

    @cached_property
    def _evidence(self) -> Evidence:
        self.close()
        return self._read()

    @cached_property
    def _about(self) -> Evidence:
        try:
            return self._evidence
        except InputError:
            return self._fitted.about

    @property
    def trees(self) -> int:
        return self._about.tallies[0].trees if self._about.tallies else self._fitted.trees

    @property
    def origin(self) -> Origin:
        about = self._about
        return Origin(about.subject, about.settings, about.versions, about.r_call)

    @property
    def sampling(self) -> str:
        """Its library's words for what decides a tree's sample."""
        return self._about.sampling

    @property
    def has_importance(self) -> bool:
        return self._about.has_importance

    @cached_property
    def tallies(self) -> tuple[Tally, ...]:
        """Out of bag, then hold-out. An `InputError` if there are no rows to judge on."""
        return self._evidence.tallies

    @cached_property
    def doubts(self) -> Doubts:
        about = self._about
        leak = about.tallies[0].leak if about.tallies else ""
        return Doubts(about.copies, leak, tuple(filter(_is_doubt, about.notes)))

    @property
    def notes(self) -> Notes:
        """All other remarks, for an answer that rests on `tallies`."""
        return tuple(note for note in self._about.notes if not _is_doubt(note))

    @property
    def fit_notes(self) -> Notes:
        """Those of `notes` that an answer without `tallies` needs: importance and predictions."""
        return self._fitted.about.notes if self._about.settings else self.notes

    @property
    def holdout_notes(self) -> Notes:
        """Those of `notes` that say how the hold-out rows were read."""
        return tuple(note for note in self._about.on_holdout if not _is_doubt(note))

    def tally_on(self, X: object) -> tuple[Tally, Array]:
        """On rows without answers, and which of them the forest could take."""
        return self._fitted.vote(X)

    def importances(self, kind: str | None) -> Importances:
        return self._fitted.importances(kind)

    def with_tallies(self, tallies: Iterable[Tally]) -> "Model":
        """The same forest, to be judged on these alone."""
        other = copy.copy(self)
        other.tallies = tuple(tallies)
        other.doubts = replace(self.doubts, leak=other.tallies[0].leak)
        return other


def _is_doubt(note: str) -> bool:
    signs = "have a near copy", "also training rows", "is far above", "may hold training rows"
    return any(sign in note for sign in signs)
