"""Importances as a `Figure`: which variables another seed, or another size, would select."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from rfconverge.stats import deconvolution
from rfconverge.stats.confidence import magnitude
from rfconverge.stats.figure import Figure
from rfconverge.stats.ranking import draw_count, in_top, ranks_of
from rfconverge.stats.tally import Array


class _Simulation(NamedTuple):
    """Draws x variables, on the scale on which the noise is about even."""

    trend: deconvolution.VarianceTrend
    infinite: Array  # From the posterior.
    noise: Array  # Of the forest at hand.


@dataclass(frozen=True, eq=False, kw_only=True)
class Selection(Figure[Array]):
    """Of the first `top` variables, or of those above a `threshold`."""

    means: Array  # Over the trees. They are `observed`, unless that is scaled.
    standard_errors: Array
    of_trees: sparse.csr_array | None  # Trees x variables, where they are known.
    top: int
    threshold: float | None = None
    is_scaled: bool = False  # Divided by their sds, so that they grow as sqrt(trees).

    @property
    def judges_order(self) -> bool:
        """A top that holds every variable proves nothing."""
        return self.threshold is None and self.top >= len(self.observed)

    @cached_property
    def sds(self) -> Array:
        """Between seeds, at the forest's own size."""
        if self.is_scaled:
            return deconvolution.scaled_sds(self.observed, self.trees)
        return self.standard_errors

    def sd(self, trees: Array | float) -> Array:
        return np.asarray(self.sds * (1 if self.is_scaled else np.sqrt(self.trees / trees)))

    def value(self, trees: Array | float) -> Array:
        if not self.is_scaled or np.all(trees == self.trees):
            return self.observed
        if self.flaw or np.all(trees < self.trees):
            return np.asarray(self.observed * np.sqrt(trees / self.trees))
        # Further trees add what the variable is truly worth, and not this forest's luck again.
        added = self._simulation.infinite.mean(axis=0) * (trees / self.trees - 1)
        return np.asarray((self.observed + added) * np.sqrt(self.trees / trees))

    def criterion(self, trees: Array | float) -> Array:
        """The sd of each one's lead over the threshold or its rival, as a part of that lead."""
        with np.errstate(divide="ignore", invalid="ignore"):
            if self.threshold is None:
                rivals = self._rivals()
                leads = np.abs(self.observed - self.observed[rivals])
                ratios = np.hypot(self.sds, self.sds[rivals]) / leads
                ratios = np.where(rivals == np.arange(len(self.sds)), 0, ratios).max(axis=0)
            else:  # A scaled importance crosses any threshold in the end.
                ratios = self.sds / np.abs(self.observed - self.threshold)
                ratios = ratios * (math.nan if self.is_scaled else 1)
        return np.asarray(ratios * np.sqrt(self.trees / trees))

    def draws(self, trees: float, seed: int = 1) -> Array:
        """Draws x variables under another seed: true in their order, on a scale of their own."""
        _, infinite, noise = self._simulation
        return np.asarray(infinite + np.roll(noise, seed, axis=0) * math.sqrt(self.trees / trees))

    def selected(self, trees: float, seed: int = 1) -> Array:
        draws = self.draws(trees, seed)
        if self.threshold is None:
            return in_top(draws, self.top)
        if self.is_scaled:
            return np.asarray(draws * math.sqrt(trees / self.trees) > self.threshold)
        threshold = self._simulation.trend.stabilised(np.array([self.threshold / self._unit]))
        return np.asarray(draws > threshold)

    def kept(self, trees: float) -> float:
        """The share of the selection that two seeds have in common."""
        one, other = self.selected(trees), self.selected(trees, 2)
        count = float(one.sum() + other.sum()) / 2
        # An empty selection counts as one item, which is kept if it stays empty.
        empty = float(np.sum(~one.any(axis=1) & ~other.any(axis=1)))
        return (float((one * other).sum()) + empty) / (count + empty)

    def same(self, trees: float) -> float:
        """The chance that two seeds select the very same variables, or give the same order."""
        one, other = (
            ranks_of(self.draws(trees, seed)) if self.judges_order else self.selected(trees, seed)
            for seed in (1, 2)
        )
        return float((one == other).all(axis=1).mean())

    def _rivals(self) -> Array:
        """For each variable the nearest across the cut; or for the order, its neighbours."""
        order, places = np.argsort(-self.observed, kind="stable"), ranks_of(self.observed) - 1
        if self.judges_order:
            return np.asarray(order[np.clip([places - 1, places + 1], 0, len(order) - 1)])
        return np.asarray(order[np.where(places < self.top, self.top, self.top - 1)][None])

    @cached_property
    def _unit(self) -> float:
        return magnitude(self.means)

    @cached_property
    def _simulation(self) -> _Simulation:
        values, sds = self.means / self._unit, self.standard_errors / self._unit
        trend, noise = deconvolution.variance_trend(values, sds), self._standard_noise()
        sds = deconvolution.stabilised_sds(values, sds, trend, self.trees)
        infinite = deconvolution.posterior_draws(values, trend, sds, noise)
        if self.is_scaled:
            means = trend.restored(infinite)
            errors = trend.sd(means) * sds
            infinite = np.divide(means, errors, out=np.zeros(means.shape), where=errors > 0)
            sds = deconvolution.scaled_sds(infinite.mean(axis=0), self.trees)
        # Where every variable has had its chances, one that no tree used is constant.
        varies = (self.standard_errors > 0) | (values != 0) | (self.trees < len(values))
        return _Simulation(trend, infinite * varies, noise * sds * varies)

    def _standard_noise(self) -> Array:
        """Normal, and correlated as the trees' parts are: variables compete for the splits."""
        rng, count = np.random.default_rng(0), draw_count(len(self.sds))
        noise = rng.standard_normal((count, len(self.sds)))
        if self.of_trees is None:
            return noise
        weights = rng.standard_normal((self.trees, count), np.float32)
        shared = ((self.of_trees / self._unit).T @ (weights - weights.mean(axis=0))).T
        sds = shared.std(axis=0)
        return np.asarray(np.divide(shared, sds, out=noise, where=sds > 0))
