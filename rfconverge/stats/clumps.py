"""Rows on which every tree votes alike, as identical rows are. Beyond the paper, and not proved.

Such rows flip all at once, so their shares have no density and Theorem 1 does not hold for them.
"""

import math
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from scipy.special import ndtr

from rfconverge.stats.contest import Contest
from rfconverge.stats.spread import Z_95, flip_chances
from rfconverge.stats.tally import Array, Tally

# A clump that matters raises the correlation above this, so most forests are spared the search.
TELLING_CORRELATION = 0.02
_FEWEST_ROWS = 10  # Fewer may repeat by chance, and say nothing of the population.
_FARTHEST_MARGIN = 1.0
_GAP_STANDARD_ERRORS = 3  # More than at 95%, for a clump that is misjudged is missed whole.

_nothing = partial(np.zeros, 0)


@dataclass(frozen=True, eq=False)
class Clumps:
    trees: int = 1
    masses: Array = field(default_factory=_nothing)  # Shares of all rows.
    jumps: Array = field(default_factory=_nothing)  # How far each moves the error as it flips.
    margins: Array = field(default_factory=_nothing)

    def flips(self, trees: float) -> float:
        return float(self.masses @ self._flip_chances(self.margins, trees))

    def sd(self, trees: float) -> float:
        return math.sqrt(self.jumps**2 @ self._flip_chances(self.margins, trees) / 2)

    def sd_upper(self, trees: float) -> float:
        """With each clump as near to the threshold as today's votes allow, at 95%."""
        nearest = np.maximum(self.margins - Z_95 / math.sqrt(self.trees), 0)
        return math.sqrt(self.jumps**2 @ self._flip_chances(nearest, trees) / 2)

    def _flip_chances(self, margins: Array, trees: float) -> Array:
        chances = flip_chances(margins * math.sqrt(trees))
        if trees <= self.trees:
            return chances
        # A margin that today's votes cannot tell from 0 is resolved as a single row's would be.
        today = flip_chances(margins * math.sqrt(self.trees))
        return np.asarray(np.minimum(chances, today * math.sqrt(self.trees / trees)))

    def gap(self, trees: float) -> float:
        """From the chance that each falls on the other side than in an infinite forest."""
        if not len(self.jumps):
            return 0.0
        # A larger forest will have measured the margins better by the time that it is judged.
        doubt = max(
            _GAP_STANDARD_ERRORS / math.sqrt(max(trees, self.trees)), Z_95 / math.sqrt(self.trees)
        )
        nearest = np.maximum(self.margins - doubt, 0)
        chances = ndtr(-nearest * math.sqrt(trees))
        if trees > self.trees:  # As in `_flip_chances`.
            chances = np.minimum(chances, math.sqrt(self.trees / trees) / 2)
        return math.sqrt(self.jumps**2 @ (chances * (1 - chances)) + (self.jumps @ chances) ** 2)


def vote_patterns(tally: Tally, contest: Contest) -> Array:
    """For each row of the tally, a number that rows share if all trees predict alike for them.

    It is 0 for a row that is too far from the threshold to flip.
    """
    assert tally.blocks is not None
    rows = contest.rows[np.abs(contest.margins) < _FARTHEST_MARGIN]
    patterns, rng = np.zeros(len(tally.truth), np.uint64), np.random.default_rng(0)
    for predictions, _ in tally.blocks(rows) if len(rows) else ():
        salts = rng.integers(2**64, size=predictions.shape[1], dtype=np.uint64)
        patterns[rows] += (predictions.astype(np.uint64) + 1) @ salts
    return patterns


def clumps_of(tally: Tally, contest: Contest, patterns: Array) -> Clumps:
    names, clump, sizes = np.unique(patterns[contest.rows], return_inverse=True, return_counts=True)
    # In one clump, rows of one class turn right as those of another turn wrong.
    _, side = np.unique(clump * len(tally.classes) + tally.truth[contest.rows], return_inverse=True)
    margins = (np.bincount(side, contest.margins) / np.bincount(side))[side]
    jumps = np.bincount(clump, np.where(margins > 0, 1, -1))
    nearest = np.full(len(names), np.inf)
    np.minimum.at(nearest, clump, np.abs(margins))
    kept = (names != 0) & (sizes >= _FEWEST_ROWS)
    n = len(contest)
    return Clumps(tally.trees, sizes[kept] / n, np.abs(jumps[kept]) / n, nearest[kept])
