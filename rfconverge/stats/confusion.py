"""Scores of the predicted labels. They move in jumps, as rows flip, like the error rate."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rfconverge.stats.confidence import Z_95
from rfconverge.stats.error_rate import leaders
from rfconverge.stats.influence import Influence
from rfconverge.stats.margins import margins_between, ranked_rivals
from rfconverge.stats.population.density import gaussian
from rfconverge.stats.population.flips import FLIP_WIDTH, flip_chances
from rfconverge.stats.tally import Array, Tally


class OfConfusion(NamedTuple):
    value: Callable[[Array], float]  # Of a table of true x predicted classes.
    gradient: Callable[[Array], Array]  # By each of its cells, within a true class.


def confusion(tally: Tally, rows: Array) -> Array:
    """Ties count as in the error: by the forest's own record, or else as a fair draw would."""
    classes = np.eye(len(tally.classes))
    if tally.decided is None:
        leading = leaders(tally.aggregate[rows], tally.cutoff)
        predicted = leading / leading.sum(axis=1, keepdims=True)
    else:
        predicted = classes[tally.decided[rows]]
    return np.asarray(classes[tally.truth[rows]].T @ predicted)


def balanced_accuracy(table: Array) -> float:
    return float((_recall_weights(table) * table).sum())


def _recall_weights(table: Array) -> Array:
    sizes = table.sum(axis=1)
    return np.diag((sizes > 0) / np.maximum(sizes, 1) / np.count_nonzero(sizes))


def kappa(table: Array) -> float:
    agreement, chance = _agreements(table)
    return (agreement - chance) / (1 - chance) if chance < 1 else math.nan


def kappa_gradient(table: Array) -> Array:
    n, (_, chance) = table.sum(), _agreements(table)
    by_chance = (1 - kappa(table)) * table.sum(axis=1) / n
    return np.asarray((np.eye(len(table)) - by_chance) / n / (1 - chance or 1))


def _agreements(table: Array) -> tuple[float, float]:
    shares = table / table.sum()
    return float(shares.trace()), float(shares.sum(axis=0) @ shares.sum(axis=1))


OF_LABELS = {
    "balanced_accuracy": OfConfusion(balanced_accuracy, _recall_weights),
    "kappa": OfConfusion(kappa, kappa_gradient),
}


@dataclass(frozen=True, eq=False)
class Flips:
    """How far a score jumps as each row flips between its true class and its strongest rival."""

    jumps: Array
    leads: Array  # In standard errors, and negative where the rival leads.
    gradient: Array  # Of the score by the shares, with each jump smoothed by its row's noise.
    least_jump: float

    def variance(self, size: float, shared: Influence | None) -> float:
        """At `size` times today's trees."""
        own = self.jumps**2 @ self._chances(size) / 2
        # One more row, anywhere between the unanimous votes: an empty window proves no zero.
        floor = self.least_jump**2 / math.sqrt(size)
        common = 0 if shared is None else shared.shared_variance / size
        return float(max(own + common, own / 2) * self._steepening(size) + floor)

    def variance_upper(self, size: float, shared: Influence) -> float:
        own = float(np.linalg.norm(self.jumps**2 * self._chances(size))) / 2
        # One row may lie on the threshold itself, where no number of trees settles it.
        stuck = (
            float((self.jumps**2 * flip_chances(np.maximum(np.abs(self.leads) - Z_95, 0))).max())
            / 2
        )
        by_trees = shared.variance * math.sqrt(2 / len(shared.of_trees)) / size
        return self.variance(size, shared) + Z_95 * math.hypot(own, by_trees) + stuck

    def _steepening(self, size: float) -> float:
        """Today's noise spreads the leads, so the true ones lie denser at the threshold."""
        seen, width = float(self.leads.var()), FLIP_WIDTH**2
        return math.sqrt((seen + width / min(size, 1)) / (max(seen - 1, 0) + width / size))

    def _chances(self, size: float) -> Array:
        # Leads are known only as finely as today's votes show them.
        return np.asarray(
            flip_chances(self.leads * math.sqrt(min(size, 1))) / math.sqrt(max(size, 1))
        )


def flips_of(tally: Tally, rows: Array, cell_gradient: Array) -> Flips:
    each, truth = np.arange(len(rows)), tally.truth[rows]
    first, second = truth, ranked_rivals(tally, rows)[:, 0]
    margins = margins_between(tally, rows, first, second)
    jumps = cell_gradient[truth, first] - cell_gradient[truth, second]
    density = gaussian(margins.values, FLIP_WIDTH / np.sqrt(margins.voters))
    a, both = margins.thresholds, margins.votes / margins.voters
    slopes = jumps * density / np.sqrt(a * (1 - a) * both)
    gradient = np.zeros((len(rows), len(tally.classes)))
    gradient[each, first], gradient[each, second] = slopes * (1 - a), -slopes * a
    typical = float(np.mean(cell_gradient[truth, truth] ** 2 / np.sqrt(margins.voters)))
    least = math.sqrt(typical / math.pi**1.5)
    return Flips(jumps, margins.values * np.sqrt(margins.voters), gradient, least)
