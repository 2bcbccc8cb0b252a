"""Spreads, and their one-sided confidence limits, all at 95%."""

import math

import numpy as np
from scipy.special import betaincinv, stdtrit

from rfconverge.stats.tally import Array

CONFIDENCE = 0.95  # The convention.
Z_95 = 1.645  # The normal quantile of that level.


def wilson_upper(mean: float, dispersion: float) -> float:
    """For an estimate whose variance is its mean times `dispersion`. It is never 0."""
    unit = Z_95**2 * dispersion
    return mean + unit / 2 + math.sqrt(mean * unit + unit**2 / 4)


def clopper_pearson_upper(successes: int, trials: int) -> float:
    if successes == trials:
        return 1.0
    return float(betaincinv(successes + 1, trials - successes, CONFIDENCE))


def prediction_limit(count: int, level: float) -> float:
    """In sds from the mean of `count` normal values, what one more stays below at that level."""
    return float(stdtrit(count - 1, level)) * math.sqrt(1 + 1 / count)


def magnitude(values: Array) -> float:
    """A unit in which their squares neither vanish nor overflow."""
    return float(np.fmax.reduce(np.abs(values), axis=None, initial=0)) or 1.0


def rms(values: Array) -> float:
    unit = magnitude(values)
    return unit * math.sqrt(np.mean((values / unit) ** 2))


def sample_sd(values: Array) -> float:
    """Of the finite ones; exactly 0 if they are equal."""
    if len(values := values[np.isfinite(values)]) < 2:
        return math.nan
    return rms((values - values[0]) - (values - values[0]).mean()) / math.sqrt(1 - 1 / len(values))
