"""Tied rows: groups on which every tree votes alike, as on identical rows. Beyond the paper.

Such rows flip all at once, so their shares have no density and Theorem 1 does not hold for them.
See docs/method.md, 'Identical rows'.
"""

import math
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from scipy.special import ndtr

from rfconverge.stats.confidence import Z_95
from rfconverge.stats.margins import Margins
from rfconverge.stats.population.flips import flip_chances
from rfconverge.stats.tally import Array, Tally

# A group that matters raises the correlation above this, so most forests are spared the search.
TELLING_CORRELATION = 0.02
_FEWEST_ROWS = 10  # Fewer may repeat by chance, and say nothing of the population.
_FARTHEST_MARGIN = 1.0  # This is over three standard errors, even on ten votes.
_GAP_STANDARD_ERRORS = 3  # This exceeds 95%, for a group that is misjudged is missed whole.

_empty_array = partial(np.zeros, 0)


@dataclass(frozen=True, eq=False)
class TiedRows:
    """The groups of tied rows, each with an entry in every array."""

    trees: int = 1
    masses: Array = field(default_factory=_empty_array)  # A mass is a share of all rows.
    jumps: Array = field(default_factory=_empty_array)  # A group's flip moves the error this far.
    margins: Array = field(default_factory=_empty_array)

    def flips(self, trees: float) -> float:
        return float(self.masses @ self._flip_chances(self.margins, trees))

    def sd(self, trees: float) -> float:
        return math.sqrt(self.jumps**2 @ self._flip_chances(self.margins, trees) / 2)

    def sd_upper(self, trees: float) -> float:
        """Return `sd` with each group as near the threshold as the observed votes allow, at 95%."""
        if not len(self.jumps):
            return 0.0
        nearest = np.maximum(self.margins - Z_95 / math.sqrt(self.trees), 0)
        return math.sqrt(self.jumps**2 @ self._flip_chances(nearest, trees) / 2)

    def _flip_chances(self, margins: Array, trees: float) -> Array:
        chances = flip_chances(margins * math.sqrt(trees))
        if trees <= self.trees:
            return chances
        # A margin that these votes cannot tell from 0 is resolved as a single row's would be.
        observed = flip_chances(margins * math.sqrt(self.trees))
        return np.asarray(np.minimum(chances, observed * math.sqrt(self.trees / trees)))

    def gap(self, trees: float) -> float:
        """Return the root mean square distance from an infinite forest's error.

        It follows from the chance that each group falls on the other side than in that forest.
        """
        if not len(self.jumps):
            return 0.0
        # A larger forest will have measured the margins better by the time that it is judged.
        margin_error = max(
            _GAP_STANDARD_ERRORS / math.sqrt(max(trees, self.trees)), Z_95 / math.sqrt(self.trees)
        )
        nearest = np.maximum(self.margins - margin_error, 0)
        chances = ndtr(-nearest * math.sqrt(trees))
        if trees > self.trees:  # The cap has the same reason as that in `_flip_chances`.
            chances = np.minimum(chances, math.sqrt(self.trees / trees) / 2)
        return math.sqrt(self.jumps**2 @ (chances * (1 - chances)) + (self.jumps @ chances) ** 2)


def vote_patterns(tally: Tally, margins: Margins) -> Array:
    """Return a hash for each row of the tally, which rows share if all trees predict alike.

    It is 0 for a row that is too far from the threshold to flip.
    """
    assert tally.blocks is not None
    rows = margins.rows[np.abs(margins.values) < _FARTHEST_MARGIN]
    patterns = np.zeros(len(tally.truth), np.uint64)
    if not len(rows):
        return patterns
    rng = np.random.default_rng(0)
    for predictions, _ in tally.blocks(rows):
        salts = rng.integers(2**64, size=predictions.shape[1], dtype=np.uint64)
        patterns[rows] += (predictions.astype(np.uint64) + 1) @ salts
    return patterns


def tied_rows(tally: Tally, margins: Margins, patterns: Array) -> TiedRows:
    distinct_patterns, group, sizes = np.unique(
        patterns[margins.rows], return_inverse=True, return_counts=True
    )
    # In one group, rows of one class turn right as those of another turn wrong.
    _, side = np.unique(group * len(tally.classes) + tally.truth[margins.rows], return_inverse=True)
    means = (np.bincount(side, margins.values) / np.bincount(side))[side]
    jumps = np.bincount(group, np.where(means > 0, 1, -1))
    nearest = np.full(len(distinct_patterns), np.inf)
    np.minimum.at(nearest, group, np.abs(means))
    kept = (distinct_patterns != 0) & (sizes >= _FEWEST_ROWS)
    n = len(margins)
    return TiedRows(tally.trees, sizes[kept] / n, np.abs(jumps[kept]) / n, nearest[kept])
