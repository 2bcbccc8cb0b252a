"""Trees that are copies of others, as in forests that were grown from one seed and then merged.

On easy data different trees agree by chance. So equal trees count as copies only if they are too
intricate for that, or recur too regularly.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import betaln

from rfconverge.models.tallies import error_of
from rfconverge.stats.hashing import hash_rows
from rfconverge.stats.tally import Array, Notes, Tally

_INTRICATE_SPLITS = 6  # Two trees with this many different splits do not agree by chance.
_IMPOSSIBLE = 1e-6  # A chance that is taken for none.
_RUN = 12  # Trees in a row: so long a run seldom recurs, even among two kinds of stump.
_MOST_ROWS = 500  # Enough to tell any two trees' votes apart.


@dataclass(frozen=True)
class Copies:
    """How many of a forest's trees repeat others."""

    trees: int = 0
    count: int = 0
    inflation: float = 1.0  # The variance between seeds, over that of as many different trees.

    @property
    def are_many(self) -> bool:
        return self.inflation > 1.25

    @property
    def notes(self) -> Notes:
        if self.inflation < 1.02:
            return ()
        effect = "so it cannot be judged" if self.are_many else f"by {1 - self.inflation**-0.5:.0%}"
        return (
            f"{self.count:,} of the {self.trees:,} trees are copies of others, as when forests "
            f"from one seed are merged. The whole looks steadier than it is, {effect}. Check one "
            "part by itself, or grow each from an unrelated seed (for ranger, not 1, 2, 3; "
            "caret's parRF gives all its workers one seed, so use its rf).",
        )


def count_copies(hashes: Array, is_unique: Array | bool) -> Copies:
    """`hashes` are equal where trees are, and `is_unique` says which could not recur by chance."""
    trees = len(hashes)
    _, kinds, counts = np.unique(hashes, return_inverse=True, return_counts=True)
    if len(counts) < trees and not (_recur_equally_often(counts) or _recur_in_step(kinds)):
        counts = np.bincount(np.where(is_unique, kinds, trees + np.arange(trees)))
    return Copies(trees, int(trees - np.count_nonzero(counts)), float(counts @ counts) / trees)


def _recur_equally_often(counts: Array) -> bool:
    return bool(math.pow(np.gcd.reduce(counts), 1 - len(counts)) < _IMPOSSIBLE)


def _recur_in_step(kinds: Array) -> bool:
    """Whether far fewer different runs of trees occur than in any other order of them."""
    if len(kinds) <= _RUN:
        return False

    def runs(order: Array) -> int:
        return len(np.unique(hash_rows(np.lib.stride_tricks.sliding_window_view(order, _RUN))))

    rng = np.random.default_rng(0)
    usual = np.mean([runs(rng.permutation(kinds)) for _ in range(10)])
    # The variance of a count of occupied cells is about the lesser of it and the collisions, and
    # each tree is in many runs.
    spread = math.sqrt(_RUN * min(usual, len(kinds) - _RUN + 2 - usual))
    return bool(runs(kinds) < usual - 6 * spread)


def is_unique_tree(distinct_splits: Array) -> Array:
    return np.asarray(distinct_splits >= _INTRICATE_SPLITS)


def is_unique_sample(n_rows: int, left_out: Array) -> Array:
    """Whether there are so many ways to leave out that many rows that no two trees share one."""
    log_ways = -np.log(n_rows + 1) - betaln(left_out + 1, n_rows - left_out + 1)
    return np.asarray(log_ways > math.log(len(left_out) ** 2 / _IMPOSSIBLE))


def copies_among_votes(tally: Tally) -> Copies:
    """Where the trees are known only by their predictions and their samples."""
    if tally.blocks is None:
        return Copies()
    rows = np.arange(0, len(tally.truth), -(-len(tally.truth) // _MOST_ROWS))
    parts = [
        (hash_rows(cells.T, is_oob.T), is_oob.sum(axis=0)) for cells, is_oob in tally.blocks(rows)
    ]
    hashes, left_out = map(np.concatenate, zip(*parts, strict=True))
    is_one_tree = not np.ptp(hashes) and not _is_easy(tally)
    return count_copies(hashes, is_one_tree or is_unique_sample(len(rows), left_out))


def _is_easy(tally: Tally) -> bool:
    """Whether different trees might all predict alike for these rows."""
    if tally.is_regression:
        return len(np.unique(tally.aggregate)) < _INTRICATE_SPLITS
    return not error_of(tally) > 0.05
