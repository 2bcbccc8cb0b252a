"""Scores and their gradients, by shares (rows x classes) or by one column of predictions."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rfconverge.stats.population.density import gaussian
from rfconverge.stats.tally import Array

_BINS_PER_SD = 8


@dataclass(frozen=True, eq=False)
class Scored:
    """Rows with at least one vote."""

    truth: Array
    shares: Array
    voters: Array

    @property
    def is_true(self) -> Array:
        return np.asarray(self.truth[:, None] == np.arange(self.shares.shape[1]))

    @property
    def residuals(self) -> Array:
        return np.asarray(self.shares - self.truth[:, None])


class Smooth(NamedTuple):
    value: Callable[[Scored], float]
    gradient: Callable[[Scored], Array]


def brier(rows: Scored) -> float:
    """With two classes that of one class's share, and with more the sum over the classes."""
    return float(((rows.shares - rows.is_true) ** 2).sum() * _brier_scale(rows))


def brier_gradient(rows: Scored) -> Array:
    return np.asarray(2 * (rows.shares - rows.is_true) * _brier_scale(rows))


def _brier_scale(rows: Scored) -> float:
    return (0.5 if rows.shares.shape[1] == 2 else 1) / len(rows.truth)


def log_loss(rows: Scored) -> float:
    return float(-np.log(_true_shares(rows)).mean())


def log_loss_gradient(rows: Scored) -> Array:
    return np.asarray(-1.0 * rows.is_true / _true_shares(rows)[:, None] / len(rows.truth))


def _true_shares(rows: Scored) -> Array:
    """At least half a vote, or one unanimous miss would make the loss infinite."""
    return np.asarray(np.maximum(rows.shares[rows.is_true], 0.5 / rows.voters))


def auc(rows: Scored) -> float:
    """The mean over the classes of each against the rest; NaN if the rows are of one class."""

    def against_rest(code: int) -> float:
        own, shares = rows.truth == code, rows.shares[:, code]
        rest = np.sort(shares[~own])
        below = sum(np.searchsorted(rest, shares[own], side).sum() for side in ("left", "right"))
        return float(below / 2 / own.sum() / len(rest))

    codes = _ranked_classes(rows)
    return float(np.mean([against_rest(code) for code in codes])) if codes else math.nan


def auc_gradient(rows: Scored) -> Array:
    """The step between two rows is smoothed by their noise, which is even on the arcsine scale."""
    gradient, codes = np.zeros(rows.shares.shape), _ranked_classes(rows)
    noise = math.sqrt(_pair_noise(rows))
    for code in codes:
        own, shares = rows.truth == code, rows.shares[:, code].clip(0, 1)
        angles, least = np.arcsin(np.sqrt(shares)), 0.25 / rows.voters
        slopes = 0.5 / np.sqrt(np.maximum(shares * (1 - shares), least))
        for side, sign in ((own, 1), (~own, -1)):
            density = _binned_density(angles[~side], angles[side], noise)
            gradient[side, code] = sign * density * slopes[side] / side.sum() / len(codes)
    return gradient


def auc_steepening(rows: Scored) -> Callable[[float], float]:
    """How much denser shares lie, at a multiple of today's trees, than `auc_gradient` took them.

    That matters where rows differ by little more than their noise, as with many weak variables.
    """
    angles, noise = np.arcsin(np.sqrt(rows.shares.clip(0, 1))), _pair_noise(rows)
    sides = [(rows.truth == code, angles[:, code]) for code in _ranked_classes(rows)]
    seen = sum(each[own].var() + each[~own].var() for own, each in sides) / max(len(sides), 1)
    return lambda size: math.sqrt((seen + noise) / (max(seen - noise, 0) + noise / size))


def _pair_noise(rows: Scored) -> float:
    """The variance of the difference of two rows' angles."""
    return float(np.mean(1 / rows.voters)) / 2


def _ranked_classes(rows: Scored) -> list[int]:
    present = np.unique(rows.truth).tolist()
    return [] if len(present) < 2 else present[1:] if rows.shares.shape[1] == 2 else present


def _binned_density(angles: Array, at: Array, sd: float) -> Array:
    """A Gaussian kernel estimate, in a time that grows with the rows and not with their pairs."""
    step, reach = sd / _BINS_PER_SD, 4 * _BINS_PER_SD
    counts = np.bincount(np.rint(angles / step).astype(int), minlength=int(math.pi / 2 / step) + 2)
    kernel = gaussian(np.arange(-reach, reach + 1) * step, sd)
    smoothed = np.convolve(counts / len(angles), kernel)[reach:-reach]
    return np.asarray(np.interp(at / step, np.arange(len(smoothed)), smoothed))


def mse(rows: Scored) -> float:
    return float(np.mean(rows.residuals**2))


def mse_gradient(rows: Scored) -> Array:
    return np.asarray(2 * rows.residuals / len(rows.truth))


def _total(rows: Scored) -> float:
    return float(rows.truth.var()) or math.nan


OF_CLASSES = {
    "auc": Smooth(auc, auc_gradient),
    "brier": Smooth(brier, brier_gradient),
    "log_loss": Smooth(log_loss, log_loss_gradient),
}
OF_REGRESSION = {
    "rmse": Smooth(
        lambda r: math.sqrt(mse(r)), lambda r: mse_gradient(r) / (2 * math.sqrt(mse(r)) or 1)
    ),
    "mae": Smooth(
        lambda r: float(np.abs(r.residuals).mean()), lambda r: np.sign(r.residuals) / len(r.truth)
    ),
    "r2": Smooth(lambda r: 1 - mse(r) / _total(r), lambda r: -mse_gradient(r) / _total(r)),
}
