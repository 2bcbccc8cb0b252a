"""A randomForest object as Python keeps it, and its trees' predictions.

A slice is a few trees that R serialized together. A block is the forest of one call of
randomForest, as under `block_size`; a `Block` of a tally, however, is a few trees' predictions.
"""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import accumulate, pairwise, starmap
from weakref import WeakKeyDictionary

import numpy as np

from rfconverge._util.pickling import State
from rfconverge.forest.nodes import naming_damage, random_forest_trees
from rfconverge.r import wire
from rfconverge.r.session import Call
from rfconverge.r.wire import RList
from rfconverge.stats.decision_trees import DecisionTrees
from rfconverge.stats.tally import Array, Block, Tally, divide_or_nan, spans

_CELLS_PER_NODE = 4  # A node takes about as much memory as this many inbag counts.
# Trees of up to this size are kept unpacked too. Unpacking costs little beside a pass over the
# training rows, but would be nearly all of a service's time for one row.
_BYTES_KEPT = 2**25
_BYTES_KEPT_TO_PREDICT = 2**28
_LEAVES_KEPT = 2**22  # So many rows x trees take 32 MB.

# These are the positions of some trees in the forest, those trees, and some rows' leaves in them.
SliceLeaves = tuple[slice, DecisionTrees, Array]


@dataclass(frozen=True, eq=False)
class Trees:
    """A forest's parts as R serialized them (see trees.R), and its out-of-bag totals."""

    count: int
    mtry: int
    headers: tuple[bytes, ...]  # Each call's object, less its trees and inbag counts.
    slices: tuple[bytes, ...]  # Each holds a few trees; there are none if the trees were not kept.
    slice_sizes: tuple[int, ...]
    inbag: Array | None
    voters: Array
    aggregate: Array  # Votes as rows x classes, or mean predictions.
    decided: Array | None  # R's `predicted` classes, from 0.
    path: (
        Array | None
    )  # The error after each tree: `err.rate` with its first column last, or `mse`.
    random_state: Array | None = None  # R's `.Random.seed` after the fit.
    coefs: Array | None = None  # The intercept and slope of `corr.bias`.

    def each_slice(self) -> Iterator[tuple[slice, DecisionTrees]]:
        """For each slice, the positions of its trees in the forest, and those trees."""
        bounds = pairwise(accumulate(self.slice_sizes, initial=0))
        return zip(starmap(slice, bounds), self.unpacked(_BYTES_KEPT), strict=True)

    def unpacked(self, most_kept: int = _BYTES_KEPT_TO_PREDICT) -> Iterable[DecisionTrees]:
        """Each slice's trees. They are cached if the slices take at most `most_kept` bytes."""
        if self not in _unpacked and sum(map(len, self.slices)) <= most_kept:
            _unpacked[self] = list(map(_trees_of_slice, self.slices))
        return _unpacked.get(self) or map(_trees_of_slice, self.slices)


_unpacked: "WeakKeyDictionary[Trees, list[DecisionTrees]]" = WeakKeyDictionary()


def _trees_of_slice(packed: bytes) -> DecisionTrees:
    with naming_damage():
        return random_forest_trees(wire.decode(packed))


def fetch(r: Call, held: RList) -> Trees:
    """Move the forest that R holds into Python, a few trees at a time.

    `held` is what R's `hold` returned: the forest's sizes and out-of-bag totals, without its trees.
    """
    count = int(held["ntree"][0])
    voters = held["voters"].astype(np.int64)
    most_nodes = 0 if held["nodes"] is None else int(held["nodes"].max())
    parts = list(spans(count, max(len(voters), _CELLS_PER_NODE * most_nodes)))
    inbag = np.empty((len(voters), count), np.uint8, order="F") if held["has_inbag"][0] else None
    slices = []
    try:
        for part in parts:
            piece = r("held_slice", first=part.start + 1, last=part.stop)
            if piece["trees"] is not None:
                slices.append(piece["trees"].tobytes())
            if inbag is not None:
                inbag = _with_counts(inbag, part, piece["inbag"])
    finally:
        r("release")
    return Trees(
        count=count,
        mtry=int(held["mtry"][0]),
        headers=(held["header"].tobytes(),),
        slices=tuple(slices),
        slice_sizes=tuple(part.stop - part.start for part in parts) if slices else (),
        inbag=inbag,
        voters=voters,
        random_state=None if "random_state" not in held else np.array(held["random_state"]),
        coefs=None if held["coefs"] is None else np.array(held["coefs"]),
        **_totals(held, voters),
    )


def _with_counts(inbag: Array, trees: slice, counts: Array) -> Array:
    """`inbag` with some trees' counts filled in, and widened only if they need it."""
    inbag = inbag.astype(np.promote_types(inbag.dtype, counts.dtype), copy=False)
    inbag[:, trees] = counts
    return inbag


def _totals(held: RList, voters: Array) -> State:
    """The fields `aggregate`, `decided` and `path` of `Trees`."""
    path = held["path"]
    if path is not None:
        path = np.roll(path.reshape(len(path), -1), -1, axis=1)
    if held["votes"] is None:
        return {"path": path, "aggregate": np.array(held["predicted"]), "decided": None}
    shares = divide_or_nan(held["votes"], held["votes"].sum(axis=1, keepdims=True))
    counts = np.round(np.nan_to_num(shares) * voters[:, None])
    decided = np.nan_to_num(held["predicted"]).astype(np.int32) - 1
    return {"path": path, "aggregate": counts, "decided": decided}


def join_blocks(blocks: Iterator[Trees], count: int) -> Trees:
    """Blocks as one forest of `count` trees. Each block's inbag counts are let go as it comes."""
    inbag = None
    voters = np.zeros(1, np.int64)
    totals = np.zeros(1)
    start = 0
    headers: list[bytes] = []
    slices: list[bytes] = []
    sizes: list[int] = []
    for block in blocks:
        assert block.inbag is not None
        if inbag is None:
            inbag = np.empty((len(block.inbag), count), np.uint8, order="F")
        inbag = _with_counts(inbag, slice(start, start + block.count), block.inbag)
        start += block.count
        voters = voters + block.voters
        is_mean = block.aggregate.ndim == 1
        block_totals = np.nan_to_num(block.aggregate)
        if is_mean:
            block_totals = block_totals * block.voters
        totals = totals + block_totals
        headers += block.headers
        slices += block.slices
        sizes += block.slice_sizes
    return Trees(
        count=count,
        mtry=block.mtry,
        headers=tuple(headers),
        slices=tuple(slices),
        slice_sizes=tuple(sizes),
        inbag=inbag,
        voters=voters,
        aggregate=divide_or_nan(totals, voters) if is_mean else totals,
        decided=None,
        path=None,
    )


def bias_corrected(coefs: Array | None, predicted: Array, centre: float = 0) -> Array:
    """The predictions after the linear correction of `corr.bias`, if there is one.

    R fits it to the centred response, and predict() applies it without centring.
    """
    if coefs is None:
        return predicted
    return np.asarray(centre + coefs[0] + coefs[1] * (predicted - centre))


def prediction_matrix(trees: Trees, x: Array, n_classes: int, centre: float = 0) -> Array:
    """Every tree's prediction for every row: one byte a cell for up to 256 classes."""
    dtype = np.min_scalar_type(n_classes - 1) if n_classes else np.dtype(float)
    matrix = np.empty((len(x), trees.count), dtype, order="F")
    for columns, part in trees.each_slice():
        matrix[:, columns] = bias_corrected(trees.coefs, part.predictions(x), centre)
    return matrix


class TrainingLeaves:
    """The leaves that the training rows `x` reach. The scores and the importances both need all."""

    def __init__(self, trees: Trees, x: Array) -> None:
        self._trees = trees
        self._x = x
        self._kept: list[Array] = []

    def each_slice(self, rows: Array | None = None) -> Iterator[SliceLeaves]:
        """Yield the leaves of these rows, or of all, for each slice of trees."""
        has_all_rows = rows is None or len(rows) >= np.count_nonzero(self._trees.voters)
        if has_all_rows and not self._kept and len(self._x) * self._trees.count <= _LEAVES_KEPT:
            self._kept = [part.leaves(self._x) for _, part in self._trees.each_slice()]
        chosen = slice(None) if rows is None else rows
        x = None if self._kept else self._x[chosen]
        for index, (columns, part) in enumerate(self._trees.each_slice()):
            yield columns, part, self._kept[index][chosen] if x is None else part.leaves(x)


def oob_blocks(trees: Trees, leaves: TrainingLeaves, centre: float, rows: Array) -> Iterator[Block]:
    """Yield each slice's predictions for these rows, with a mask of those that are out of bag."""
    assert trees.inbag is not None
    for columns, part, reached in leaves.each_slice(rows):
        block = bias_corrected(trees.coefs, part.outputs[reached], centre)
        yield block, trees.inbag[rows, columns] == 0


def oob_tally(
    trees: Trees, leaves: TrainingLeaves, truth: Array, classes: Sequence[Hashable], cutoff: Array
) -> Tally:
    """R's own out-of-bag totals. Single votes need the trees and the inbag counts."""
    blocks = None
    if trees.inbag is not None and trees.slices:
        blocks = partial(oob_blocks, trees, leaves, float(truth.mean()))
    return Tally(
        source="oob",
        trees=trees.count,
        classes=tuple(classes),
        truth=truth,
        voters=trees.voters,
        aggregate=trees.aggregate,
        cutoff=cutoff,
        blocks=blocks,
        decided=trees.decided,
        path=trees.path,
    )
