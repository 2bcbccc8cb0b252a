"""How far the order of noisy values, such as importances, is decided by the seed."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rfconverge.stats.figure import Figure
from rfconverge.stats.resampling import tree_weights
from rfconverge.stats.tally import Array, spans

_SHRINKING_STEPS = 5  # Further ones change the centres by less than their noise.
_SHRINKING_DRAWS = 50
_NEVER = 6  # Standard deviations.


def with_own_noise(trees: float, grown: int) -> float:
    """The size whose noise is that of another forest and of the grown one together.

    What is predicted of one variable or row carries both. Over all of them, the second cancels.
    """
    return 1 / (1 / trees + 1 / grown)


def ranks_of(values: Array) -> Array:
    """From 1 for the largest, along the last axis."""
    ranks = np.empty(values.shape, np.int32)
    order = np.argsort(-values, axis=-1, kind="stable")
    np.put_along_axis(ranks, order, np.arange(1, values.shape[-1] + 1), axis=-1)
    return ranks


def draw_count(n_values: int) -> int:
    """Enough for a chance to be good to 1.6 points, or with many values to 5."""
    return min(max(200_000 // n_values, 100), 1000)


def normal_noise(sds: Array) -> Array:
    """Draws x values, the same at every call."""
    return np.random.default_rng(0).standard_normal((draw_count(len(sds)), len(sds))) * sds


def resampling_noise(of_trees: Any) -> Array:
    """From a sparse table of trees x values, which keeps their skew and how they compete."""
    trees, n_values = of_trees.shape
    weights = tree_weights(trees, draw_count(n_values), np.random.default_rng(0)) - 1.0
    return np.asarray((of_trees.T @ weights.T).T / trees)


def shrink(values: Array, noise: Array) -> Array:
    """Values in the same order that, with the noise added, are spread as the given ones are.

    Estimates are more spread than the truth, which among many near equals makes the top look firm.
    """
    order = np.argsort(values, kind="stable")
    seen, noise = values[order], noise[:_SHRINKING_DRAWS, order]
    centres = seen
    for _ in range(_SHRINKING_STEPS):
        widening = np.sort(centres + noise).mean(axis=0) - centres - noise.mean(axis=0)
        centres = np.sort(seen - widening)
    return np.asarray(centres[np.argsort(order)])


def top_shares(draws: Array, top: int) -> Array:
    """Of the draws, those in which each value is among the first `top`. Ties share places."""
    cut = np.partition(draws, -top, axis=1)[:, -top, None]
    above, tied = draws > cut, draws == cut
    places = (top - above.sum(axis=1, keepdims=True)) / tied.sum(axis=1, keepdims=True)
    return np.asarray((above + tied * places).mean(axis=0))


@dataclass(frozen=True, eq=False, kw_only=True)
class Ranking(Figure[Array]):
    """Means over trees, such as importances, of which the first `top` are selected."""

    sds: Array  # In the forest at hand.
    of_trees: Any  # Sparse trees x values, where they are known.
    top: int

    def sd(self, trees: Array | float) -> Array:
        return np.asarray(self.sds * np.sqrt(self.trees / trees))

    def criterion(self, trees: Array | float) -> Array:
        """The sd of each one's lead over its rival, as a part of that lead."""
        own, order = np.arange(len(self.sds)), np.argsort(-self.observed, kind="stable")
        places = ranks_of(self.observed) - 1
        if self.top < len(own):  # The nearest across the cut.
            rivals = order[np.where(places < self.top, self.top, self.top - 1)][None]
        else:  # Its neighbours.
            rivals = order[np.clip([places - 1, places + 1], 0, len(own) - 1)]
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = np.hypot(self.sds, self.sds[rivals]) / abs(
                self.observed - self.observed[rivals]
            )
        return np.asarray(
            np.where(rivals == own, 0, ratios).max(axis=0) * np.sqrt(self.trees / trees)
        )

    def draws(self, trees: float) -> Array:
        """Draws x values: what other seeds would give."""
        centres, noise = self._centres_and_noise
        return np.asarray(centres + noise * math.sqrt(self.trees / trees))

    def kept(self, trees: float) -> float:
        """The share of the top that two seeds have in common."""
        return float((top_shares(self.draws(trees), self.top) ** 2).sum() / self.top)

    @cached_property
    def _centres_and_noise(self) -> tuple[Array, Array]:
        noise = normal_noise(self.sds) if self.of_trees is None else resampling_noise(self.of_trees)
        return shrink(self.observed, noise), noise


def icc(values: Array, sds: Array, size: float) -> float:
    """The intraclass correlation between seeds: the part of the variance that is no noise."""
    if len(values) < 2:
        return math.nan
    noise = float(np.mean(sds**2))
    signal = max(float(values.var(ddof=1)) - noise, 0.0)
    return signal / (signal + noise / size) if signal + noise else math.nan


def fleiss_kappa(agreement: float, shares: Array) -> float:
    """From the chance that two seeds put an item in one category, and the categories' shares."""
    chance = float(shares @ shares)
    return (agreement - chance) / (1 - chance) if chance < 1 - 1e-12 else math.nan


def top_chances(values: Array, sds: Array, top: int) -> Array:
    """`top_shares` for independent normal noise. Only those near the cut are drawn."""
    if top >= len(values) or np.isnan(sds).any():
        return np.where(np.isnan(sds), np.nan, 1.0 if top >= len(values) else np.nan)
    low, high = values - _NEVER * sds, values + _NEVER * sds
    is_sure = low > np.partition(high, -top - 1)[-top - 1]
    near = np.flatnonzero(~is_sure & (high >= np.partition(low, -top)[-top]))
    chances, places = is_sure.astype(float), top - int(is_sure.sum())
    if places:
        batches = list(spans(draw_count(len(near)), len(near)))
        for seed, part in enumerate(batches):
            noise = np.random.default_rng(seed).standard_normal((part.stop - part.start, len(near)))
            shares = top_shares(values[near] + noise * sds[near], places)
            chances[near] += shares * len(noise) / batches[-1].stop
    return np.asarray(chances)
