"""How far the order of noisy values, such as importances, is decided by the seed."""

import math

import numpy as np

from rfconverge.stats.confidence import magnitude
from rfconverge.stats.tally import Array, spans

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


def in_top(draws: Array, top: int) -> Array:
    """Whether each value is among the first `top` of its draw. Ties share their places."""
    cut = np.partition(draws, -top, axis=1)[:, -top, None]
    above, tied = draws > cut, draws == cut
    places = (top - above.sum(axis=1, keepdims=True)) / tied.sum(axis=1, keepdims=True)
    return np.asarray(above + tied * places)


def icc(values: Array, sds: Array, size: float) -> float:
    """The intraclass correlation between seeds: the part of the variance that is no noise."""
    if len(values) < 2:
        return math.nan
    unit = magnitude(values)
    noise = float(np.mean((sds / unit) ** 2))
    signal = max(float((values / unit).var(ddof=1)) - noise, 0.0)
    return signal / (signal + noise / size) if signal + noise else math.nan


def fleiss_kappa(agreement: float, shares: Array) -> float:
    """From the chance that two seeds put an item in one category, and the categories' shares."""
    chance = float(shares @ shares)
    return (agreement - chance) / (1 - chance) if chance < 1 - 1e-12 else math.nan


def top_chances(values: Array, sds: Array, top: int) -> Array:
    """The chance to be `in_top` under independent normal noise, drawn only near the cut."""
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
            shares = in_top(values[near] + noise * sds[near], places).mean(axis=0)
            chances[near] += shares * len(noise) / batches[-1].stop
    return np.asarray(chances)
