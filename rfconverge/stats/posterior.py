"""What an infinite forest's shares may be, given the votes at hand. Beyond the paper.

The observed shares are noisy, and so lie further apart than an infinite forest's.
See docs/method.md, 'One simulation for every score'.
"""

import math
from typing import NamedTuple

import numpy as np

from rfconverge.stats.tally import Array

_LEAST_RELIABILITY = 0.05  # Two noisy variances can show no signal at all, which is never so.


class Posterior(NamedTuple):
    """The posterior of each class's share in each row, under a prior for each true class."""

    means: Array  # They are classes x rows.
    reliabilities: Array  # Each row has one: the part of the shares' variance that is not noise.
    draws: Array  # These normal draws are classes x infinite forests x rows.


def share_posterior(shares: Array, truth: Array, errors: Array) -> Posterior:
    """Return the posterior of `shares`, which are classes x rows.

    `errors` are draws of the shares' noise, as classes x infinite forests x rows.
    """
    means, reliabilities = np.empty_like(shares), np.empty(len(truth))
    draws = np.empty_like(errors)
    for code in np.unique(truth):
        rows = truth == code
        prior_means = shares[:, rows].mean(axis=-1, keepdims=True)
        of_class = _shrunk(shares[:, rows], prior_means, errors[..., rows])
        means[:, rows], reliabilities[rows], draws[..., rows] = of_class
    return Posterior(means, reliabilities, draws)


def prediction_posterior(predictions: Array, truth: Array, errors: Array) -> Posterior:
    """Return a regression's posterior. Its prior lies around the line fitted to the responses."""
    y = (truth - truth.mean()) / (np.ptp(truth) or 1)
    line = predictions.mean() + y * (predictions @ y).item() / (y @ y or 1)
    return _shrunk(predictions, line, errors)


def _shrunk(shares: Array, prior_means: Array, errors: Array) -> Posterior:
    """Return the shares shrunk towards the prior's means by their reliability."""
    common = errors.mean(axis=-1, keepdims=True)  # It moves all rows, and widens nothing.
    total_variance = float(((shares - prior_means) ** 2).mean(axis=-1).sum())
    noise_variance = float(errors.var(axis=-1).mean(axis=1).sum())
    reliability = 1.0
    if total_variance:
        reliability = max(1 - noise_variance / total_variance, _LEAST_RELIABILITY)
    means = prior_means + reliability * (shares - prior_means)
    draws = means[:, None] + common + math.sqrt(reliability) * (errors - common)
    return Posterior(means, np.full(shares.shape[-1], reliability), draws)
