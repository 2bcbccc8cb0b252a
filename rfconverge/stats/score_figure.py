"""A score as a `Figure`: its moments at a few forest sizes, and between and beyond them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rfconverge.stats.figure import Figure


class Moments(NamedTuple):
    """Of a score at one forest size."""

    trees: float
    sd: float = math.nan
    upper_factor: float = math.nan  # From `sd` to its upper limit.
    mean_bias: float = math.nan
    rms_bias: float = math.nan  # Over the infinite forests that the votes allow.
    extremes: tuple[float, float] = (math.nan, math.nan)  # Of the draws.


@dataclass(frozen=True, eq=False, kw_only=True)
class ScoreFigure(Figure[float]):
    moments: Sequence[Moments]  # By size.
    se: float  # From having only these rows.
    path: list[tuple[int, float]]  # The score of the first trees alone, at a few sizes.

    @property
    def is_smooth(self) -> bool:
        """Then it settles as t^(-1/2), and one forest tells of any size."""
        # The exponent allows for the Monte Carlo error of the rate, and is still far from 1/4.
        return self.sd(100 * self.trees) < math.pow(100, -0.45) * self.sd(self.trees)

    def sd(self, trees: float) -> float:
        # A smooth score settles as t^(-1/2), and one of hard labels as t^(-1/4).
        return self._between([each.sd for each in self.moments], trees, 1 / 2)

    def sd_upper(self, trees: float) -> float:
        sizes, factors = zip(
            *((each.trees, each.upper_factor) for each in self.moments), strict=True
        )
        factor = float(np.interp(math.log(trees), np.log(sizes), factors))
        return math.nan if self.flaw else factor * self.sd(trees)

    def bias(self, trees: float) -> float:
        """Where the votes leave its sign open, as for a few labels, its typical size."""
        size = self._between([each.rms_bias for each in self.moments], trees, 1)
        return math.copysign(size, self._mean_bias(trees))

    def value(self, trees: float) -> float:
        if trees == self.trees:
            return self.observed
        shift = self._mean_bias(trees) - self._mean_bias(self.trees)
        # What no forest was seen to take may be impossible, as an AUC above 1 is.
        taken = [self.observed, *(value for each in self.moments for value in each.extremes)]
        return min(max(self.observed + shift, min(taken)), max(taken))

    def criterion(self, trees: float) -> float:
        """The typical distance from an infinite forest's value."""
        return math.hypot(self.sd(trees), self.bias(trees))

    def _mean_bias(self, trees: float) -> float:
        """Linear in 1 / t between the sizes, and from the last of them to 0."""
        inverses = [-1 / each.trees for each in self.moments]
        biases = [each.mean_bias for each in self.moments]
        return float(np.interp(-1 / trees, [*inverses, 0], [*biases, 0]))

    def _between(self, values: list[float], trees: float, fastest: float) -> float:
        """Exact for t^(-fastest). Beyond the last size, the last rate goes on."""
        sizes = [each.trees for each in self.moments]
        if trees < sizes[0]:  # Without single trees, no smaller forest can be put together.
            return math.nan
        if trees <= sizes[-1]:
            scale = [-(size ** (-fastest / 2)) for size in (trees, *sizes)]
            return float(np.interp(scale[0], scale[1:], np.sqrt(values)) ** 2)
        fall = values[-2] / values[-1] if values[-1] else 1
        rate = math.log(max(fall, 1)) / math.log(sizes[-1] / sizes[-2])
        return values[-1] * math.pow(sizes[-1] / trees, min(max(rate, 1 / 4), fastest))
