"""Each row's margin: how far one class leads another in its vote."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rfconverge.stats.error_rate import strengths
from rfconverge.stats.tally import Array, Tally

_WIDEST_KERNEL = 0.25  # An eighth of the votes, at 1/2. Farther rows say little of the threshold.


@dataclass(frozen=True, eq=False)
class Margins:
    """Of rows that have votes. A class wins a row if its share is above the threshold."""

    rows: Array  # Positions in the tally.
    shares: Array  # One class's votes over those of both.
    thresholds: Array
    votes: Array  # For both classes together.
    voters: Array  # For any class.

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, which: Array) -> "Margins":
        parts = self.rows, self.shares, self.thresholds, self.votes, self.voters
        return Margins(*(part[which] for part in parts))

    @cached_property
    def values(self) -> Array:
        """Each share's lead over its threshold, on a scale where its sd is 1 / sqrt(voters)."""
        angles = np.arcsin(np.sqrt(self.shares)) - np.arcsin(np.sqrt(self.thresholds))
        return np.asarray(2 * angles * np.sqrt(self.votes / self.voters))

    @property
    def vote_sizes(self) -> Array:
        """How far one vote moves a margin near the threshold, times the voters."""
        a = self.thresholds
        return np.asarray(1 / np.sqrt(a * (1 - a) * self.votes / self.voters))

    @property
    def skews(self) -> Array:
        """Votes at a cutoff are skewed, which acts on the bias as this much slope in log g."""
        return np.asarray((0.5 - self.thresholds) * self.vote_sizes)

    @cached_property
    def distance_to_unanimity(self) -> float:
        """How near a threshold comes to a unanimous vote: 1/2 without a cutoff."""
        return float(np.minimum(self.thresholds, 1 - self.thresholds).min(initial=0.5))

    @property
    def widest_kernel(self) -> float:
        """The sd of the widest kernel on the margins that keeps clear of the unanimous rows.

        Were all rows unanimous, they would weigh less than one row on the threshold.
        """
        reach = 2 * math.asin(math.sqrt(self.distance_to_unanimity))
        return min(reach / math.sqrt(2 * math.log(len(self) + 1)), _WIDEST_KERNEL)


def true_margins(tally: Tally, rows: Array) -> Margins:
    """The true class against its strongest rival, which decides whether a row is an error."""
    truth = tally.truth[rows]
    rival = 1 - truth if len(tally.classes) == 2 else ranked_rivals(tally, rows)[:, 0]
    return margins_between(tally, rows, truth, rival)


def leading_margins(tally: Tally, margins: Margins) -> Margins:
    """The second rival in place of a true class that is behind it: this decides the prediction."""
    if len(tally.classes) == 2:
        return margins
    rows, each = margins.rows, np.arange(len(margins))
    truth, (first, second) = tally.truth[rows], ranked_rivals(tally, rows).T[:2]
    strength = strengths(tally.aggregate[rows], tally.cutoff)
    side = np.where(strength[each, truth] < strength[each, second], second, truth)
    return margins_between(tally, rows, side, first)


def rival_strengths(tally: Tally, rows: Array) -> Array:
    strength = strengths(tally.aggregate[rows], tally.cutoff)
    strength[np.arange(len(rows)), tally.truth[rows]] = -1
    return strength


def ranked_rivals(tally: Tally, rows: Array) -> Array:
    """Rows x wrong classes, strongest first.

    Of equals, the one that needs the fewest votes comes first, whatever the order of the classes.
    """
    order = np.argsort(tally.cutoff, kind="stable")
    ranks = np.argsort(-rival_strengths(tally, rows)[:, order], axis=1, kind="stable")
    return np.asarray(order[ranks[:, :-1]])


def margins_between(tally: Tally, rows: Array, side: Array, rival: Array) -> Margins:
    own, other = tally.aggregate[rows, side], tally.aggregate[rows, rival]
    thresholds = tally.cutoff[side] / (tally.cutoff[side] + tally.cutoff[rival])
    return Margins(rows, own / (own + other), thresholds, own + other, tally.voters[rows])
