"""How far the order of noisy values, such as importances, is decided by the seed."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from rfconverge.stats.tally import Array, spans

_CELLS, _FEWEST_DRAWS, _MOST_DRAWS = 200_000, 100, 1000
_SHRINKING_STEPS, _SHRINKING_DRAWS = 5, 50
_NEVER = 6  # Standard deviations.


def given_today(size: float) -> float:
    """The size whose noise is that of another forest and of today's estimates together.

    What is predicted of one variable or row carries both. Over all of them, today's cancels.
    """
    return size / (1 + size)


def ranks_of(values: Array) -> Array:
    """From 1 for the largest, along the last axis."""
    ranks = np.empty(values.shape, np.int32)
    order = np.argsort(-values, axis=-1, kind="stable")
    np.put_along_axis(ranks, order, np.arange(1, values.shape[-1] + 1), axis=-1)
    return ranks


def draw_count(n_values: int) -> int:
    return min(max(_CELLS // n_values, _FEWEST_DRAWS), _MOST_DRAWS)


def normal_noise(sds: Array) -> Array:
    """Draws x values, the same at every call."""
    return np.random.default_rng(0).standard_normal((draw_count(len(sds)), len(sds))) * sds


def resampling_noise(of_trees: Any) -> Array:
    """From a sparse table of trees x values, which keeps their skew and how they compete."""
    trees, n_values = of_trees.shape
    rng, draws = np.random.default_rng(0), draw_count(n_values)
    drawn = rng.integers(trees, size=(draws, trees)) + trees * np.arange(draws)[:, None]
    weights = np.bincount(drawn.ravel(), minlength=draws * trees).reshape(draws, trees) - 1.0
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


@dataclass(frozen=True, eq=False)
class Reruns:
    """The values under other seeds. `size` is a multiple of today's trees."""

    centres: Array
    noise: Array

    def at(self, size: float) -> Array:
        return np.asarray(self.centres + self.noise / math.sqrt(size))

    def in_top(self, top: int, size: float) -> Array:
        """Each one's chance to be among the first `top`. Equals at the cut share their places."""
        drawn = self.at(size)
        cut = np.partition(drawn, -top, axis=1)[:, -top, None]
        above, level = drawn > cut, drawn == cut
        places = (top - above.sum(axis=1, keepdims=True)) / level.sum(axis=1, keepdims=True)
        return np.asarray((above + level * places).mean(axis=0))

    def kept(self, top: int, size: float) -> float:
        """The share of the top that two seeds have in common."""
        return float((self.in_top(top, size) ** 2).sum() / top)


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
    """`Reruns.in_top` for independent normal noise. Only those near the cut are drawn."""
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
            chances[near] += (
                Reruns(values[near], noise * sds[near]).in_top(places, 1)
                * len(noise)
                / batches[-1].stop
            )
    return np.asarray(chances)
