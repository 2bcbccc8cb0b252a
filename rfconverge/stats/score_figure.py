"""A score as a `Figure`: its moments at a few forest sizes, and between and beyond them.

See docs/method.md, 'One simulation for every score'.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rfconverge.stats.figure import Figure
from rfconverge.stats.tally import Array


class Moments(NamedTuple):
    """A score's spread and bias at one forest size."""

    trees: float
    sd: float = math.nan
    upper_factor: float = math.nan  # It takes `sd` to its upper limit.
    mean_bias: float = math.nan
    bias_size: float = math.nan  # With `sd`, it makes up the mean of `distances`.
    extremes: tuple[float, float] = (math.nan, math.nan)  # They are the least and greatest draw.
    # Each infinite forest that the votes allow has one: how far its seeds typically lie from it.
    distances: tuple[float, ...] = ()
    rms_factor: float = 1  # It takes the mean of `distances` to their root mean square.


@dataclass(frozen=True, eq=False, kw_only=True)
class ScoreFigure(Figure[float]):
    moments: Sequence[Moments]  # They are sorted by size.
    se: float  # This standard error comes from having only these rows.
    path: list[tuple[int, float]]  # It holds the score of the first trees alone, at a few sizes.

    @property
    def is_smooth(self) -> bool:
        """Whether the score settles as t^(-1/2), so that one forest tells of any size."""
        # The exponent allows for the Monte Carlo error of the rate, and is still far from 1/4.
        return self.sd(100 * self.trees) < math.pow(100, -0.45) * self.sd(self.trees)

    def sd(self, trees: float) -> float:
        # A smooth score settles as t^(-1/2), and one of hard labels as t^(-1/4).
        return self._interpolate([each.sd for each in self.moments], trees, 1 / 2)

    def sd_upper(self, trees: float) -> float:
        factor = self._factor([each.upper_factor for each in self.moments], trees)
        return math.nan if self.flaw else factor * self.sd(trees)

    def bias(self, trees: float) -> float:
        """Return the bias's typical size, with the sign of its mean.

        That size exceeds the mean's where the votes leave the sign open, as for a few hard labels.
        """
        size = self._interpolate([each.bias_size for each in self.moments], trees, 1)
        return math.copysign(size, self._mean_bias(trees))

    def value(self, trees: float) -> float:
        if trees == self.trees:
            return self.observed
        shift = self._mean_bias(trees) - self._mean_bias(self.trees)
        # What no forest was seen to take may be impossible, as an AUC above 1 is.
        taken = [self.observed]
        for moments in self.moments:
            taken.extend(moments.extremes)
        return min(max(self.observed + shift, min(taken)), max(taken))

    def distance(self, trees: float) -> float:
        """Return the typical distance from an infinite forest's value."""
        return math.hypot(self.sd(trees), self.bias(trees))

    def criterion(self, trees: float) -> float:
        """Return the root mean square distance, which is larger as far as the votes leave doubt."""
        factor = self._factor([each.rms_factor for each in self.moments], trees)
        return factor * self.distance(trees)

    @property
    def possible_distances(self) -> Array:
        """The values of `distance` at the forest's own size that its votes leave possible."""
        own = next(each for each in self.moments if each.trees == self.trees)
        return np.array(own.distances or [self.distance(self.trees)])

    def with_sd(self, sd: float) -> "ScoreFigure":
        """Return the figure with this sd at the forest's own size, and others in proportion."""
        estimate = self.sd(self.trees)

        def changed(old: Moments) -> Moments:
            if estimate > 0:
                new_sd = old.sd * sd / estimate
            else:  # The slowest rate at which an sd can fall is the safe one.
                new_sd = sd * math.pow(self.trees / old.trees, 1 / 4)
            squares = np.square(old.distances) + new_sd**2 - old.sd**2
            return old._replace(sd=new_sd, distances=tuple(np.sqrt(squares.clip(0))))

        return replace(self, moments=list(map(changed, self.moments)))

    def _factor(self, factors: list[float], trees: float) -> float:
        sizes = [math.log(each.trees) for each in self.moments]
        return float(np.interp(math.log(trees), sizes, factors))

    def _mean_bias(self, trees: float) -> float:
        """Interpolate the mean bias linearly in 1 / t, and from the last size on towards 0."""
        inverses = [-1 / each.trees for each in self.moments]
        biases = [each.mean_bias for each in self.moments]
        return float(np.interp(-1 / trees, [*inverses, 0], [*biases, 0]))

    def _interpolate(self, values: list[float], trees: float, fastest_rate: float) -> float:
        """Return the value at `trees`, from the `values` at the simulated sizes.

        It is exact for values that fall as t^(-fastest_rate). Beyond the last size, the last rate
        goes on.
        """
        sizes = [each.trees for each in self.moments]
        if trees < sizes[0]:  # Without single trees, no smaller forest can be put together.
            return math.nan
        if trees <= sizes[-1]:
            power = -fastest_rate / 2
            positions = [-(size**power) for size in sizes]
            return float(np.interp(-(trees**power), positions, np.sqrt(values)) ** 2)
        fall = values[-2] / values[-1] if values[-1] else 1
        rate = math.log(max(fall, 1)) / math.log(sizes[-1] / sizes[-2])
        return values[-1] * math.pow(sizes[-1] / trees, min(max(rate, 1 / 4), fastest_rate))
