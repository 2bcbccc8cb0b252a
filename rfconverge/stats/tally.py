"""What the statistics read of a forest's votes, wherever the forest came from."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from rfconverge.errors import InputError

Array = NDArray[Any]
Notes = tuple[str, ...]
Source = Literal["oob", "holdout"]
SOURCE_WORDS = {"oob": "out-of-bag", "holdout": "hold-out"}

# Some trees' predictions for some rows, and which of those count as votes: both rows x trees.
Block = tuple[Array, Array]

# The most cells to work on at once, so that memory does not grow with the forest.
BLOCK_CELLS = 2**21
# Spans this much smaller than usual stay in the processor's cache.
CACHE_FACTOR = 16


@dataclass(frozen=True, eq=False)
class Tally:
    """The votes of a forest on one set of rows.

    Totals are at hand. Single trees' votes are fetched only for the rows that need them.
    """

    source: Source
    trees: int
    classes: tuple[Hashable, ...]  # Empty in regression.
    truth: Array  # Each row's position in `classes`, or its response.
    voters: Array  # How many trees vote on each row.
    aggregate: Array  # Votes as rows x classes, or each row's mean prediction.
    cutoff: Array  # One for each class; the largest votes / cutoff wins.
    # For given row positions, all trees' votes in order, a few trees at a time.
    blocks: Callable[[Array], Iterator[Block]] | None = None
    decided: Array | None = None  # The forest's own record of each winner, its ties drawn.
    path: Array | None = None  # Its own record of the error after each tree: classes, then all.
    # Where leaves are mixed, each tree's class probabilities in 255ths: trees x rows x classes.
    probabilities: Array | None = None
    leak: str = ""  # What shows that the trees have seen these out-of-bag rows after all.

    @property
    def is_regression(self) -> bool:
        return not self.classes

    def in_memory(self) -> "Tally":
        """With single trees' votes fetched once, for statistics that read them several times."""
        if self.blocks is None or getattr(self.blocks, "func", None) is array_blocks:
            return self
        shape, start = (len(self.truth), self.trees), 0
        dtype = np.min_scalar_type(len(self.classes) - 1) if self.classes else float
        cells, inbag = np.empty(shape, dtype, order="F"), np.empty(shape, bool, order="F")
        for block, is_oob in self.blocks(np.arange(len(self.truth))):
            trees = slice(start, start := start + block.shape[1])
            cells[:, trees], inbag[:, trees] = block, ~is_oob
        return replace(self, blocks=partial(array_blocks, cells, inbag))


def with_votes(tallies: Iterable[Tally]) -> list[Tally]:
    if found := [tally for tally in tallies if tally.voters.any()]:
        return found
    raise InputError(
        "No row was ever out of bag, for every tree drew them all. Pass a hold-out set (holdout=, "
        "--holdout), or grow the forest with a smaller sampsize."
    )


def spans(count: int, cells_each: int) -> Iterator[slice]:
    """Consecutive slices of `count` items that each hold about `BLOCK_CELLS` cells."""
    step = max(1, BLOCK_CELLS // max(1, cells_each))
    return (slice(start, min(start + step, count)) for start in range(0, count, step))


def array_blocks(predictions: Array, inbag: Array | None, rows: Array) -> Iterator[Block]:
    """`Tally.blocks` for predictions that are in memory."""
    for trees in spans(predictions.shape[1], len(rows)):
        block = predictions[rows, trees]
        yield block, np.ones(block.shape, bool) if inbag is None else inbag[rows, trees] == 0


def aggregate_of(predictions: Array, inbag: Array | None, n_classes: int) -> tuple[Array, Array]:
    """`Tally.aggregate` and `Tally.voters` from single trees' predictions."""
    n_rows, n_trees = predictions.shape
    totals = np.zeros((n_rows, max(n_classes, 1)))
    voters = np.zeros(n_rows, np.int64)
    for trees in spans(n_trees, n_rows):
        block = predictions[:, trees]
        is_oob = np.ones_like(block, bool) if inbag is None else inbag[:, trees] == 0
        voters += is_oob.sum(axis=1, dtype=np.int32)
        for code in range(n_classes):
            totals[:, code] += ((block == code) & is_oob).sum(axis=1, dtype=np.int32)
        if not n_classes:
            totals[:, 0] += block.sum(axis=1, where=is_oob)
    return (totals if n_classes else per_vote(totals[:, 0], voters)), voters


def averages(tally: Tally) -> Array:
    """Each row's shares, or its mean prediction; NaN for a row without votes."""
    if tally.is_regression:
        return tally.aggregate
    return per_vote(tally.aggregate, tally.voters[:, None])


def shares_of(tally: Tally) -> Array:
    """`averages` as rows x classes, where a regression has one column."""
    return averages(tally)[:, None] if tally.is_regression else averages(tally)


def per_vote(totals: Array, voters: Array) -> Array:
    """Totals over the number of votes; NaN where there is none."""
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.asarray(np.where(voters > 0, totals / voters, np.nan))
