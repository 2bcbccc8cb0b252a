"""Each row's vote as a contest between two classes. With two classes it is the whole vote."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rfconverge.stats.error_rate import strengths
from rfconverge.stats.tally import Array, Tally


@dataclass(frozen=True, eq=False)
class Contest:
    """Rows that have votes; a row is won if its share is above its threshold."""

    rows: Array  # Positions in the tally.
    shares: Array  # One side's votes over both sides'.
    thresholds: Array
    votes: Array  # For both sides together.
    voters: Array  # For any class.

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, which: Array) -> "Contest":
        parts = self.rows, self.shares, self.thresholds, self.votes, self.voters
        return Contest(*(part[which] for part in parts))

    @cached_property
    def margins(self) -> Array:
        """Each share's lead over its threshold, on a scale where its sd is 1 / sqrt(voters)."""
        angles = np.arcsin(np.sqrt(self.shares)) - np.arcsin(np.sqrt(self.thresholds))
        return np.asarray(2 * angles * np.sqrt(self.votes / self.voters))

    @cached_property
    def room(self) -> float:
        """How near a threshold comes to a unanimous vote: 1/2 without a cutoff."""
        return float(np.minimum(self.thresholds, 1 - self.thresholds).min(initial=0.5))

    @property
    def widest(self) -> float:
        """The sd of the widest kernel on the margins that keeps clear of the unanimous rows."""
        return math.asin(math.sqrt(self.room)) / math.pi


def true_contest(tally: Tally, rows: Array) -> Contest:
    """The true class against its strongest rival, which decides whether a row is an error."""
    truth = tally.truth[rows]
    rival = 1 - truth if len(tally.classes) == 2 else ranked_rivals(tally, rows)[:, 0]
    return against(tally, rows, truth, rival)


def leading_contest(tally: Tally, contest: Contest) -> Contest:
    """The second rival in place of a true class that is behind it: this decides the prediction."""
    if len(tally.classes) == 2:
        return contest
    rows, each = contest.rows, np.arange(len(contest))
    truth, (first, second) = tally.truth[rows], ranked_rivals(tally, rows).T[:2]
    strength = strengths(tally.aggregate[rows], tally.cutoff)
    side = np.where(strength[each, truth] < strength[each, second], second, truth)
    return against(tally, rows, side, first)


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


def against(tally: Tally, rows: Array, side: Array, rival: Array) -> Contest:
    own, other = tally.aggregate[rows, side], tally.aggregate[rows, rival]
    thresholds = tally.cutoff[side] / (tally.cutoff[side] + tally.cutoff[rival])
    return Contest(rows, own / (own + other), thresholds, own + other, tally.voters[rows])
