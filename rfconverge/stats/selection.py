"""Importances as a `Figure`: which variables another seed, or another size, would select.

See docs/method.md, 'The selected variables'.
"""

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

_FEW_VARIABLES = 100


class _Simulation(NamedTuple):
    """Simulated importances, as draws x variables, on the scale where the noise is about even."""

    trend: deconvolution.VarianceTrend
    infinite: Array  # An infinite forest's importances are drawn from the posterior.
    noise: Array  # This is the noise of a forest as large as the one at hand.


@dataclass(frozen=True, eq=False, kw_only=True)
class Selection(Figure[Array]):
    """The importances, and the selection of the first `top` or of those above a `threshold`."""

    means: Array  # These means over the trees equal `observed`, unless that is scaled.
    standard_errors: Array
    of_trees: sparse.csr_array | None  # It holds the trees' parts as trees x variables, if known.
    top: int
    threshold: float | None = None
    is_scaled: bool = False  # Importances that are divided by their sds grow as sqrt(trees).
    forests: int = 1  # With refits, `means` is over so many forests of this size.

    @property
    def judges_order(self) -> bool:
        """Whether the order is judged instead, since a top of all variables proves nothing."""
        return self.threshold is None and self.top >= len(self.observed)

    @cached_property
    def sds(self) -> Array:
        """The standard deviations between seeds, at the forest's own size."""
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
        # Further trees add what the variable is truly worth, and not this forest's noise again.
        added = self._simulation.infinite.mean(axis=0) * (trees / self.trees - 1)
        return np.asarray((self.observed + added) * np.sqrt(self.trees / trees))

    def criterion(self, trees: Array | float) -> Array:
        """Return the relative sd of each variable's lead over the threshold or its rival."""
        with np.errstate(divide="ignore", invalid="ignore"):
            if self.threshold is None:
                rivals = self._rivals
                leads = np.abs(self.observed - self.observed[rivals])
                ratios = np.hypot(self.sds, self.sds[rivals]) / leads
                ratios = np.where(rivals == np.arange(len(self.sds)), 0, ratios).max(axis=0)
            elif self.is_scaled:  # A scaled importance crosses any threshold in the end.
                ratios = np.full(len(self.observed), math.nan)
            else:
                ratios = self.sds / np.abs(self.observed - self.threshold)
        return np.asarray(ratios * np.sqrt(self.trees / trees))

    def draws(self, trees: float, seed: int = 1) -> Array:
        """Return simulated importances under another seed, as draws x variables.

        Their order is true, but they are on a scale of their own.
        """
        _, infinite, noise = self._simulation
        return np.asarray(infinite + np.roll(noise, seed, axis=0) * math.sqrt(self.trees / trees))

    def selected(self, trees: float, seed: int = 1) -> Array:
        """Return which variables each simulated forest selects, as draws x variables."""
        draws = self.draws(trees, seed)
        if self.threshold is None:
            return in_top(draws, self.top)
        if self.is_scaled:
            return np.asarray(draws * math.sqrt(trees / self.trees) > self.threshold)
        threshold = self._simulation.trend.stabilised(np.array([self.threshold / self._unit]))
        return np.asarray(draws > threshold)

    def kept(self, trees: float) -> float:
        """Return the share of the selection that two seeds have in common."""
        one, other = self.selected(trees), self.selected(trees, 2)
        count = float(one.sum() + other.sum()) / 2
        # An empty selection counts as one item, which is kept if it stays empty.
        empty = float(np.sum(~one.any(axis=1) & ~other.any(axis=1)))
        return (float((one * other).sum()) + empty) / (count + empty)

    def same(self, trees: float) -> float:
        """Return the chance that two seeds select the same variables, or give the same order."""
        if self.judges_order:
            one, other = ranks_of(self.draws(trees, 1)), ranks_of(self.draws(trees, 2))
        else:
            one, other = self.selected(trees, 1), self.selected(trees, 2)
        return float((one == other).all(axis=1).mean())

    @cached_property
    def _rivals(self) -> Array:
        """Each variable's nearest across the cut, or for the order its two neighbours."""
        order = np.argsort(-self.observed, kind="stable")
        places = ranks_of(self.observed) - 1
        if self.judges_order:
            return np.asarray(order[np.clip([places - 1, places + 1], 0, len(order) - 1)])
        return np.asarray(order[np.where(places < self.top, self.top, self.top - 1)][None])

    @cached_property
    def _unit(self) -> float:
        return magnitude(self.means)

    @cached_property
    def _simulation(self) -> _Simulation:
        values, sds = self.means / self._unit, self.standard_errors / self._unit
        trend = deconvolution.variance_trend(values, sds)
        noise = self._standard_noise()
        sds = deconvolution.stabilised_sds(values, sds, trend, self.trees)
        infinite = deconvolution.posterior_draws(values, trend, sds / self.forests**0.5, noise)
        if self.is_scaled:
            means = trend.restored(infinite)
            errors = trend.sd(means) * sds
            infinite = np.divide(means, errors, out=np.zeros(means.shape), where=errors > 0)
            sds = deconvolution.scaled_sds(infinite.mean(axis=0), self.trees)
        # Where every variable has had its chances, one that no tree used is constant.
        varies = (self.standard_errors > 0) | (values != 0) | (self.trees < len(values))
        return _Simulation(trend, infinite * varies, noise * sds * varies)

    def _standard_noise(self) -> Array:
        """Return standard normal noise, as draws x variables.

        It is correlated as the trees' parts are, since variables compete for the splits.
        """
        rng = np.random.default_rng(0)
        count = draw_count(len(self.sds))
        noise = rng.standard_normal((count, len(self.sds)))
        if self.of_trees is None:
            return noise
        parts = self.of_trees / self._unit
        if len(self.sds) <= _FEW_VARIABLES:
            # This has the same covariance as below, and takes no draw for each tree.
            dense = parts.toarray()
            shared = noise[:, : self.trees] @ np.linalg.qr(dense - dense.mean(axis=0), mode="r")
        else:
            weights = rng.standard_normal((self.trees, count), np.float32)
            shared = (parts.T @ (weights - weights.mean(axis=0))).T
        sds = shared.std(axis=0)
        return np.asarray(np.divide(shared, sds, out=noise, where=sds > 0))
