"""What a library's reader supplies. The screening is not its business, but `Model`'s."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from types import MappingProxyType
from typing import NamedTuple, TypeAlias

import pandas as pd
from scipy import sparse

from rfconverge.models.origin import Origin
from rfconverge.stats.importance import Importances
from rfconverge.stats.tally import Array, Notes, Tally

Classes = tuple[Hashable, ...]  # Empty in a regression.
Matrix: TypeAlias = Array | sparse.csr_matrix


class Sample(NamedTuple):
    """Rows as the trees take them."""

    x: Matrix
    truth: Array  # Each row's position among the classes, or its response.


class OutOfBag(NamedTuple):
    tally: Tally | None
    notes: Notes = ()  # What is lacking, and how to supply it.
    advice: str = "Or supply new rows with holdout=(X, y) (--holdout FILE)."  # If there is none.


@dataclass(frozen=True, eq=False)
class Prediction:
    """Single trees' predictions for some rows, and what they must add up to."""

    tally: Tally
    x: Matrix
    usable: Array | None = None  # Which rows the forest could take, if not all.
    # The model's own shares or means, and its own classes, for the usable rows.
    averages: Array | None = None
    winners: Array | None = None
    notes: Notes = ()  # On how the rows were read.
    # Whether the rows agree with all that the forest keeps of its training rows.
    passes_for_training: Callable[[], bool] = lambda: False


class Fingerprints(NamedTuple):
    hashes: Array  # One for each tree, equal where the trees are.
    is_unique: Array | bool  # Which trees could not recur by chance.


class Reader(ABC):
    """One fitted forest, with the training and hold-out rows that the user gave."""

    trees: int
    classes: Classes
    origin: Origin
    kinds: tuple[str, ...] = ()  # Its classes, and below the arguments that it was given.
    arguments: Mapping[str, object] = MappingProxyType({})
    sampling = "sampsize or weights"  # The library's words for what decides a tree's sample.
    has_importance = False  # Whether it was grown to measure that.
    averages_probabilities = False  # Where others count votes.
    totals_count_copies = False  # Then many copied trees void even the error.
    leak = ""  # What shows, without a look at the rows, that out-of-bag rows leak.
    fit_notes: Notes = ()  # For every answer.
    tally_notes: Notes = ()  # For an answer that rests on the tallies.

    # What it keeps of its training rows, by which a hold-out set is screened in their absence.
    recorded_error: tuple[float, int] = (math.nan, 0)  # Out of bag, and on how many rows.
    recognises_training = False  # Whether no other rows could pass for them.

    @abstractmethod
    def training_rows(self) -> Sample | None:
        """As given, or as the model keeps them."""

    @abstractmethod
    def read_out_of_bag(self) -> OutOfBag:
        """A `MismatchError` if the rows given are not the training rows."""

    @abstractmethod
    def read_holdout(self) -> Prediction | None: ...

    @abstractmethod
    def predictor(self, X: pd.DataFrame | Matrix) -> Callable[[slice], Prediction]:
        """For any part of these rows, which have no answers.

        A formula or a pipeline must see them all at once, for a term may depend on the other rows.
        """

    def predict(self, X: pd.DataFrame | Matrix) -> Prediction | None:
        """Beside the model's own prediction, if it has a `predict` that is not ours."""
        return None

    @abstractmethod
    def importances(self, kind: str | None) -> Importances: ...

    @abstractmethod
    def fingerprints(self) -> Fingerprints | None:
        """None to have the trees compared by their votes."""

    @cached_property
    def out_of_bag(self) -> OutOfBag:
        return self.read_out_of_bag()

    def probe(self) -> Prediction | None:
        """For `mixed_rows` of the training rows, if the model has a `predict` of its own."""
        return None

    def predictor_names(self) -> list[str]:
        """Of the columns of `training_rows`."""
        return []

    def leaves_rows_out(self) -> bool:
        """Whether the trees drew their samples from `training_rows`, and left some out."""
        return self.out_of_bag.tally is not None
