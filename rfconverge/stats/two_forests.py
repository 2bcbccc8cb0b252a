"""Whether two forests differ by more than their seeds. Beyond the paper.

If they do not, their trees are exchangeable, so permuting which forest each tree belongs to gives
an exact test. Both tallies are of the same rows, with the classes in the same order.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import bdtrc

from rfconverge.stats.hashing import hash_rows
from rfconverge.stats.resampling import tree_outputs, votes_for
from rfconverge.stats.tally import Array, Tally, per_vote, shares_of

PERMUTATIONS = 1999  # With the forests as they are, p is a multiple of 1 / 2,000.
# With many trees, blocks of them are permuted.
_BLOCKS_WANTED, _FEWEST_BLOCKS, _MOST_BLOCKS = 500, 25, 1000
_MOST_CELLS = 2**25  # Of blocks x rows x classes; beyond that, evenly spaced rows serve.
_IMPOSSIBLE = 1e-6  # A chance so small that no user should meet a false alarm.
_PAIRED_Z = 6  # Likewise, in standard errors.


@dataclass(frozen=True, eq=False)
class Deviations:
    """How one forest's trees deviate from the mean of both, on the rows that they vote on."""

    blocks: Array  # Summed within blocks of trees: blocks x cells.
    mean: Array
    variance: float  # Of that mean between seeds, summed over the cells.
    fingerprints: Array  # Equal where trees vote alike.


class Layout(NamedTuple):
    block_size: int
    rows: Array
    centre: Array  # Rows x classes: the mean of both forests' votes.
    rates: Array  # The share of all trees that vote on each row.


class Test(NamedTuple):
    ratio: float
    p_value: float
    null_ratios: Array


def layout_of(a: Tally, b: Tally) -> Layout:
    trees = a.trees + b.trees
    size = max(min(math.ceil(trees / _BLOCKS_WANTED), min(a.trees, b.trees) // _FEWEST_BLOCKS), 1)
    rows = np.flatnonzero((a.voters > 0) & (b.voters > 0))
    blocks = sum(min(each.trees // size, _MOST_BLOCKS) for each in (a, b))
    rows = rows[:: max(math.ceil(blocks * len(rows) * max(len(a.classes) - 1, 1) / _MOST_CELLS), 1)]
    voters = (a.voters + b.voters)[rows, None]
    totals = sum(shares_of(each)[rows] * each.voters[rows, None] for each in (a, b))
    return Layout(size, rows, per_vote(np.asarray(totals), voters), voters / trees)


def deviations(tally: Tally, layout: Layout) -> Deviations:
    n_blocks, n_classes = min(tally.trees // layout.block_size, _MOST_BLOCKS), len(tally.classes)
    codes = range(n_classes == 2, max(n_classes, 1))  # Of two classes, one says it all.
    sums = np.zeros((n_blocks + 1, len(codes), len(layout.rows)), np.float32)  # Then the rest.
    total, squares, fingerprints = np.zeros(sums.shape[1:]), 0.0, []
    for trees, predictions, is_vote in tree_outputs(tally, layout.rows):
        block = np.minimum(np.arange(trees.start, trees.stop) // layout.block_size, n_blocks)
        firsts = np.flatnonzero(np.diff(block, prepend=-1))
        for at, code in enumerate(codes):
            votes = votes_for(tally, predictions, code)
            moves = (votes - layout.centre[:, [code]]) * (is_vote / layout.rates)
            sums[block[firsts], at] += np.add.reduceat(moves, firsts, axis=1).T
            total[at] += moves.sum(axis=1)
            squares += float(np.einsum("rt,rt->", moves, moves))
        fingerprints.append(_fingerprints(predictions, is_vote))
    mean, t = total.ravel() / tally.trees, tally.trees
    variance = max(squares - t * float(mean @ mean), 0) / (t * (t - 1))
    return Deviations(sums[:-1].reshape(n_blocks, -1), mean, variance, np.concatenate(fingerprints))


def _fingerprints(predictions: Array, is_vote: Array) -> Array:
    rows = slice(None, None, math.ceil(len(predictions) / 500))
    outputs = predictions[rows].argmax(axis=2) if predictions.ndim == 3 else predictions[rows]
    return hash_rows(np.where(is_vote[rows], outputs, np.nan).T)


def distance_ratio(a: Deviations, b: Deviations) -> float:
    """The distance between the two forests, over that which their seeds alone would give."""
    return float(_ratio(np.sum((a.mean - b.mean) ** 2), a.variance + b.variance))


def _ratio(distance: Array, variance: Array | float) -> Array:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(
            np.nan_to_num(np.sqrt(np.divide(distance, variance)), nan=1, posinf=np.inf)
        )


def permutation_test(a: Array, b: Array, rng: np.random.Generator) -> Test:
    """For two forests' blocks. Each side's own variance counts, so unequal sizes do no harm."""
    gram = np.block([[a @ a.T, across := a @ b.T], [across.T, b @ b.T]]).astype(float)
    sides = np.tile(np.arange(len(gram)) < len(a), (PERMUTATIONS + 1, 1))
    sides[1:] = rng.permuted(sides[1:], axis=1)
    in_a, row_sums = sides.astype(float), gram.sum(axis=1)
    aa = np.einsum("pi,pi->p", in_a @ gram, in_a)
    ab = in_a @ row_sums - aa
    bb = row_sums.sum() - aa - 2 * ab
    m, n, own = len(a), len(b), in_a @ gram.diagonal()
    distance = aa / m**2 + bb / n**2 - 2 * ab / (m * n)
    variance = (own - aa / m) / (m * (m - 1)) + (gram.trace() - own - bb / n) / (n * (n - 1))
    ratios = _ratio(np.maximum(distance, 0), np.maximum(variance, 0))
    return Test(float(ratios[0]), float(np.mean(ratios >= ratios[0] * (1 - 1e-9))), ratios[1:])


def are_paired(a: Array, b: Array) -> bool:
    """Whether blocks in the same place resemble each other, as when both have the same samples."""
    n = min(len(a), len(b))
    products = ((a[:n] - a.mean(axis=0)) @ (b[:n] - b.mean(axis=0)).T).astype(float)
    others = products[~np.eye(n, dtype=bool)]
    return bool(
        products.diagonal().mean() - others.mean() > _PAIRED_Z * others.std() / math.sqrt(n)
    )


def shared_trees(a: Array, b: Array) -> int:
    """From fingerprints. On easy data trees vote alike by chance, within a forest as across."""
    kinds, at = np.unique(np.concatenate([a, b]), return_inverse=True)
    in_a, in_b = (np.bincount(part, minlength=len(kinds)) for part in np.split(at, [len(a)]))
    t, pairs = len(at), in_a + in_b == 2
    across = int(np.sum(pairs & (in_a == 1)))
    is_too_often = (
        _tail(across, int(pairs.sum()), 2 * len(a) * len(b) / (t * (t - 1))) < _IMPOSSIBLE
    )
    n = min(len(a), len(b))
    in_step = int(np.sum(a[:n] == b[:n]))
    if _tail(in_step, n, float(in_a @ in_b) / (len(a) * len(b))) < _IMPOSSIBLE:
        return max(in_step, across * is_too_often)
    return across * is_too_often


def _tail(count: int, trials: int, chance: float) -> float:
    return float(bdtrc(count - 1, trials, chance)) if count else 1.0
