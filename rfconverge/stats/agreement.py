"""Whether printed figures lie within what other seeds give. The method is our own, and unproved."""

import numpy as np
from scipy.special import stdtr

from rfconverge.stats.tally import Array

LEVEL = 0.01  # A needless alarm teaches people to ignore the next.
_FARTHEST = 6  # In sds.
_MANY = 8  # From so many figures on, small shifts in all may tell more than the largest one.


def t_values(printed: Array, slack: Array, step: Array, runs: Array) -> Array:
    """Each figure's distance from the mean of `runs` (runs x figures), in sds of one more run.

    Its rounding, `slack`, is forgiven. So is half of the `step` by which a count moves, whose
    variance is added since a few runs may happen to agree.
    """
    mean = runs.mean(axis=0)
    gap = np.abs(printed - mean) - slack - step / 2 - 1e-9 * np.abs(mean)
    sd = np.sqrt((runs.var(axis=0, ddof=1) + step**2 / 12) * (1 + 1 / len(runs)))
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(gap > 0, gap / sd, 0)


def p_value(printed: Array, slack: Array, step: Array, runs: Array, is_main: Array) -> float:
    """For all figures together. The main ones share a part of the level, and the rest another."""
    t, p = t_values(printed, slack, step, runs), []
    for group in (group for group in (is_main, ~is_main) if group.any()):
        moving = max(int(np.sum((np.ptp(runs, axis=0) > 0) & group)), 1)
        p.append(2 * moving * stdtr(len(runs) - 1, -t[group].max()))
    if np.sum(~is_main) >= _MANY and np.isfinite(t).all():
        # Many figures are correlated and skewed, so each run in turn stands for the printed one.
        own = [t_values(run, slack, step, np.delete(runs, at, 0)) for at, run in enumerate(runs)]
        # A figure that moves in one run alone is infinitely far off there, and would drown all.
        sizes = np.array([t, *np.minimum(own, _FARTHEST)])[:, ~is_main]
        p[-1] = max(p[-1], _tail(sizes.max(axis=1), 0))
        # The logarithm of a mean of k squares has a variance of about 2 / k, or more. Counts that
        # hardly move take that mean to 0, where one step would seem far.
        squares = np.maximum((sizes**2).mean(axis=1), 0.5)
        p.append(_tail(np.log(squares), np.sqrt(2 / sizes.shape[1])))
    return float(min(len(p) * min(p), 1))


def _tail(values: Array, least_sd: float) -> float:
    """The chance of the first or more, if it is like the others."""
    first, others = values[0], values[1:]
    sd = max(others.std(ddof=1), least_sd, 1e-12) * np.sqrt(1 + 1 / len(others))
    return float(stdtr(len(others) - 1, (others.mean() - first) / sd))


def is_clear(p: float, runs: int) -> bool:
    """Whether more runs could hardly carry it across the level."""
    return p < LEVEL / 20 or p > LEVEL * (10 if runs < 24 else 3)


def chances_of_digits(slack: Array, step: Array, runs: Array) -> Array:
    """For each figure, about the largest share of seeds that give any one set of its digits."""
    with np.errstate(divide="ignore", invalid="ignore"):
        densities = np.maximum(2 * slack, step) / (runs.std(axis=0, ddof=1) * np.sqrt(2 * np.pi))
    return np.asarray(np.fmin(densities, 1))
