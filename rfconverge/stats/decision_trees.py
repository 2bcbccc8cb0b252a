"""`DecisionTrees`: the trees of any R forest as flat arrays, and rows sent down them."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rfconverge.errors import InputError
from rfconverge.stats import descent
from rfconverge.stats.importance import Nodes
from rfconverge.stats.tally import Array

LEVEL_BITS = 64  # Of `right_levels`.
_PAIRS_AT_ONCE = 2**15  # Of rows x trees: all that a step touches then stays in the cache.
_CELLS_AT_ONCE = 2**16  # Likewise of rows x predictors.
_FEWEST_ROWS = 256  # On fewer, fetching each tree costs more than walking it.
_THREADS_PAY_FROM = 2**20  # Rows x trees.

Visit = Callable[[slice, slice, Array], None]  # Is given rows, trees, and trees x rows of leaves.


@dataclass(frozen=True, eq=False)
class DecisionTrees:
    """Nodes end to end. A row goes to `left`, or to the node after it; a leaf leads to itself."""

    roots: Array
    left: Array
    variables: Array  # Counted from 0.
    thresholds: Array  # A greater value goes right. Infinite at a leaf and at a split by levels.
    right_levels: Array  # Bit k is set if the level with code k + 1 goes right.
    gaps_go_right: Array | None  # For a missing value, if the trees take any.
    outputs: Array  # Of each node: a number, a class's position, or the classes' probabilities.

    @classmethod
    def of_nodes(
        cls,
        sizes: Array,
        children: tuple[Array, Array],
        variables: Array,
        splits: Array,
        outputs: Array,
        is_factor: Array,
        *,
        bits_go_left: bool = False,
    ) -> "DecisionTrees":
        """Children count from 0 within each tree, and a leaf's are not above 0.

        A `ValueError` unless these are trees, so that every descent ends inside the arrays.
        """
        ends, own = np.cumsum(sizes, dtype=np.intp), np.arange(len(splits))
        if not len(sizes) or sizes.min() < 1 or ends[-1] != len(own) or len(outputs) != len(own):
            raise ValueError("its trees differ in length from their nodes")
        roots, is_split = ends - sizes, children[0] > 0
        left = np.where(is_split, children[0].astype(np.intp) + np.repeat(roots, sizes), own)
        variables = np.where(is_split, variables, 0).astype(np.intp)
        is_sound = (children[1] == children[0] + 1) & (own < left) & ~np.isnan(splits)
        is_sound &= (left + 1 < np.repeat(ends, sizes)) & (variables >= 0)
        parents = np.bincount(np.append(left[is_split], left[is_split] + 1).clip(0, len(own)))
        if not is_sound[is_split].all() or variables.max() >= len(is_factor) or (parents > 1).any():
            raise ValueError("its trees are broken")
        by_level = is_split & is_factor[variables]
        if not np.all((splits[by_level] >= 0) & (splits[by_level] < 2.0**64)):
            raise ValueError("its splits by levels are broken")
        levels = np.zeros(len(own), np.uint64)
        bits = splits[by_level].astype(np.uint64)
        levels[by_level] = ~bits if bits_go_left else bits
        thresholds = np.where(is_split & ~by_level, splits, np.inf)
        return cls(roots, left, variables, thresholds, levels, None, outputs)

    def __len__(self) -> int:
        return len(self.roots)

    @cached_property
    def is_split(self) -> Array:
        return np.asarray(self.left != np.arange(len(self.left)))

    @property
    def starts(self) -> Array:
        """Of each node's tree."""
        return np.repeat(self.roots, np.diff(self.roots, append=len(self.left)))

    @property
    def nodes(self) -> Nodes:
        left, right = (np.where(self.is_split, self.left + side, -1) for side in (0, 1))
        return Nodes(self.roots, left, right, self.variables)

    @cached_property
    def factors(self) -> Array:
        """The variables that are split by levels."""
        return np.unique(self.variables[self.right_levels != 0])

    @cached_property
    def _width(self) -> int:
        return int(self.variables.max()) + 1

    def by_column(self, count: int) -> list[Array]:
        """For each column, the nodes that split it at a threshold."""
        nodes = np.flatnonzero(np.isfinite(self.thresholds))
        nodes = nodes[np.argsort(self.variables[nodes])]
        return np.split(nodes, np.searchsorted(self.variables[nodes], range(1, count)))

    def part(self, first: int, count: int = 1) -> "DecisionTrees":
        roots = self.roots[first : first + count + 1]
        start, end = roots[0], roots[count] if len(roots) > count else len(self.left)
        parts = ("variables", "thresholds", "right_levels", "gaps_go_right", "outputs")
        own = {n: part[start:end] for n in parts if (part := getattr(self, n)) is not None}
        return replace(self, roots=roots[:count] - start, left=self.left[start:end] - start, **own)

    def leaves(self, x: Array) -> Array:
        """Rows x trees. `x` has numbers, and for a factor R's codes from 1."""
        return self._gathered(x, None, np.empty((len(x), len(self)), np.intp, order="F"))

    def predictions(self, x: Array) -> Array:
        """Rows x trees; or rows x trees x classes, of probabilities."""
        shape = len(x), len(self), *self.outputs.shape[1:]
        return self._gathered(x, self.outputs, np.empty(shape, self.outputs.dtype, order="F"))

    def add_to(self, totals: Array, x: Array) -> None:
        """The votes, probabilities or predictions: one tree after another, for R's last digit."""

        def add(rows: slice, _: slice, leaves: Array) -> None:
            cells, sums = self.outputs.take(leaves, axis=0), totals[rows]
            if cells.dtype.kind != "f":
                votes = cells + np.arange(0, sums.size, sums.shape[1])
                sums += np.bincount(votes.ravel(), minlength=sums.size).reshape(sums.shape)
            else:
                cells = cells.reshape(-1, *sums.shape)
                cells[0] += sums
                # numpy sums a single column in pairs.
                sums[:] = cells.sum(axis=0) if sums.size > 1 else cells.cumsum()[-1]

        self._visit(x, add)

    def _gathered(self, x: Array, of_nodes: Array | None, cells: Array) -> Array:
        def keep(rows: slice, trees: slice, leaves: Array) -> None:
            found = leaves if of_nodes is None else of_nodes.take(leaves, axis=0)
            cells[rows, trees] = found.swapaxes(0, 1)

        self._visit(x, keep)
        return cells

    def _visit(self, x: Array, visit: Visit) -> None:
        """Block by block, and for each block's rows the trees in their order."""
        if x.shape[1] < self._width:  # The descent does not check its indices.
            raise InputError("The forest is damaged: its trees split columns that it lacks.")
        pairs = len(x) * len(self)
        descend = descent.quickest(pairs)
        levels = self.right_levels if len(self.factors) else None
        threads = _thread_count() if pairs >= _THREADS_PAY_FROM else 1
        step = max(min(_CELLS_AT_ONCE // x.shape[1], -(-len(x) // threads)), _FEWEST_ROWS)

        def visit_rows(start: int) -> None:
            block = self._as_taken(x[(rows := slice(start, start + step))])
            count = max(_PAIRS_AT_ONCE // len(block), 1)
            for trees in (slice(first, first + count) for first in range(0, len(self), count)):
                splits = self.left, self.variables, self.thresholds, levels, self.gaps_go_right
                visit(rows, trees, descend(block, self.roots[trees], *splits))

        starts = range(0, len(x), step)
        if min(threads, len(starts)) < 2:
            list(map(visit_rows, starts))
            return
        pool = ThreadPoolExecutor(threads)
        try:
            list(pool.map(visit_rows, starts))
        finally:
            pool.shutdown(cancel_futures=True)  # Or Ctrl-C would wait for all the rows.

    def _as_taken(self, x: Array) -> Array:
        """Row by row, and with a factor's code as its one bit."""
        block = np.array(x, float, order="C")
        if len(self.factors):
            codes = (
                np.nan_to_num(block[:, self.factors], nan=1).clip(1, LEVEL_BITS).astype(np.uint64)
            )
            bits = np.uint64(1) << (codes - np.uint64(1))
            block.view(np.uint64)[:, self.factors] = bits
        return block


def _thread_count() -> int:
    """Our workers, and many a service, set OMP_NUM_THREADS to keep to their share."""
    if (limit := os.environ.get("OMP_NUM_THREADS", "")).isdecimal():
        return max(int(limit), 1)
    from joblib import cpu_count

    return int(cpu_count())
