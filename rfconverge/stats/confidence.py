"""Spreads, and their one-sided confidence limits, all at 95%."""

import math

import numpy as np
from scipy.special import betaincinv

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


def rms(values: Array) -> float:
    """Without squares that could underflow, whatever the response's units."""
    largest = float(np.abs(values).max())
    return largest * math.sqrt(np.mean((values / largest) ** 2)) if largest else 0.0
