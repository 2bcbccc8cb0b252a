"""A forest of any origin that can be asked about new rows and about its variables."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from rfconverge.errors import InputError
from rfconverge.models.doubts import Copies
from rfconverge.stats.importance import Importances
from rfconverge.stats.tally import Array, Notes, Tally


@dataclass(frozen=True)
class Evidence:
    """All that a source of forests hands to the report."""

    tallies: tuple[Tally, ...]
    notes: Notes = ()
    settings: Mapping[str, Any] = field(default_factory=dict)  # Must be fit for JSON.
    versions: Mapping[str, str] = field(default_factory=dict)
    r_call: str | None = None
    subject: Mapping[str, Any] = field(default_factory=dict)  # The data and target, for JSON.
    has_importance: bool = False
    copies: Copies = Copies()
    sampling: str = "sampsize or weights"  # Its library's words for what decides a tree's sample.
    on_holdout: Notes = ()  # Those of the notes that are about the hold-out rows.


class Fitted(Protocol):
    @property
    def trees(self) -> int: ...

    @property
    def about(self) -> Evidence:
        """Without tallies."""

    def vote(self, X: Any) -> tuple[Tally, Array]:
        """On rows without answers, and which of them it could take."""

    def importances(self, kind: str | None) -> Importances: ...


def without_sds(kind: str, names: list[Any], values: Array, remedy: str) -> Importances:
    note = f"Without each tree's part, sd and what rests on it are NaN. To get them, {remedy}."
    return Importances(kind, names, values, np.full(len(names), np.nan), notes=(note,))


def lacks_permutation(remedy: str) -> InputError:
    return InputError(
        f"This forest has no permutation importance. For it, {remedy}; or ask for kind='impurity'."
    )
