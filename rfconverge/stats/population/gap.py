"""Upper limits for the sd of an error, and for its distance from an infinite forest's.

Beyond the paper, and not proved. The paper's bound takes the correlation between the trees' votes
to be 1; these limits measure it, and allow for the error of every measurement.
"""

import math
from dataclasses import dataclass

import numpy as np

from rfconverge.stats.confidence import Z_95, wilson_upper
from rfconverge.stats.margins import Margins
from rfconverge.stats.population.correlation import Correlation
from rfconverge.stats.population.density import gaussian
from rfconverge.stats.population.flips import kernel_width

# No error is ever measured on infinitely many rows, and on any fewer, single rows flip.
_POPULATION, _POPULATION_PER_ROW, _FEWEST_OF_A_CLASS = 20_000, 10, 2_000
# The integrals of the squared Gaussian kernels of a local quadratic fit, and of its slope.
_ROUGHNESS, _SLOPE_ROUGHNESS = 27 / 32 / math.sqrt(math.pi), 1 / 4 / math.sqrt(math.pi)
# Undecided rows differ in their shares, so even Theorem 2's ensemble measures only this.
_AT_PERFECT_DEPENDENCE = 0.9
# Votes cannot show a peak that is much narrower than their own noise.
_MOST_SHARPENING = 4


def population_rows(n_rows: int, share: float = 1.0) -> float:
    """The size that the population, or a class with that share of it, is taken to have at least."""
    return max(share * max(_POPULATION, _POPULATION_PER_ROW * n_rows), _FEWEST_OF_A_CLASS)


@dataclass(frozen=True)
class LocalDensity:
    """The margins' density near 0, as height * exp(slope m - curvature m^2 / 2).

    Unlike a kernel sum it follows a narrow peak, as wide data have, and a Gaussian's smoothing by
    more or fewer votes has a closed form.
    """

    height: float
    slope: float
    curvature: float
    noise: float  # The variance that today's votes add to a margin.
    width: float
    n_rows: int

    @property
    def undecided(self) -> float:
        """The effective number of rows under the kernel."""
        return 2 * math.sqrt(math.pi) * self.width * self.n_rows * self.height

    def at_zero(self, noise: float) -> tuple[float, float]:
        """Where the votes add that much noise: the estimate, and its upper limit."""
        height, _ = self._smoothed(noise)
        dispersion = _ROUGHNESS / (self.n_rows * self.width) * self._sharpening(noise)
        return height, wilson_upper(height, dispersion)

    def bias(self, trees: float) -> tuple[float, float]:
        """Lemma 1's |g'(0)| / 2t and its standard error, with g as 2t trees would show it."""
        noise = 1 / (2 * trees)
        height, slope = self._smoothed(noise)
        precision, sharpening = self.curvature + self.width**-2, self._sharpening(noise)
        variance = self.at_zero(noise)[1] * _SLOPE_ROUGHNESS / (self.n_rows * self.width**3)
        by_slope = math.sqrt(variance) * precision * self.width**2 * sharpening
        # The precision is known to 1 / sqrt(rows) of itself, and sharpening multiplies that.
        leverage = 1 + 1.5 * precision * sharpening * abs(self.noise - noise)
        by_curvature = height * slope * leverage / math.sqrt(self.undecided + 1)
        return abs(height * slope) * noise, math.hypot(by_slope, by_curvature) * noise

    def _sharpening(self, noise: float) -> float:
        return 1 / max(1 + self.curvature * (noise - self.noise), 1 / _MOST_SHARPENING)

    def _smoothed(self, noise: float) -> tuple[float, float]:
        """The height and the slope under another amount of noise."""
        sharpening = self._sharpening(noise)
        # On a flank, more noise raises the density without end; the fit is too local to say how.
        flank = min(self.slope**2 * (noise - self.noise) * sharpening / 2, 1)
        return self.height * math.sqrt(sharpening) * math.exp(flank), self.slope * sharpening


def local_density(margins: Margins) -> LocalDensity:
    """By local likelihood, from the mean and the variance of the margins under a kernel."""
    values, width = margins.values, kernel_width(margins)
    weights, noise = gaussian(values, width), 1 / float(margins.voters.mean())
    centre = float(np.average(values, weights=weights))
    # A valley is fitted as a flank, and no peak is narrower than the noise.
    narrowest = 1 / (1 / noise + 1 / width**2)
    spread = float(np.average((values - centre) ** 2, weights=weights))
    # One more row, spread like the kernel, keeps a few far rows from passing for a peak.
    rows = 2 * math.sqrt(math.pi) * width * float(weights.sum())
    spread = min(max((rows * spread + width**2) / (rows + 1), narrowest), width**2)
    height = float(weights.mean()) * width / math.sqrt(spread) * math.exp(-(centre**2) / spread / 2)
    return LocalDensity(
        height, centre / spread, 1 / spread - 1 / width**2, noise, width, len(values)
    )


def correlation_upper(measured: Correlation, trees: int, undecided: float, doubt: float) -> float:
    """A limit for rho that also allows for the square of the density being `doubt` times higher."""
    if math.isnan(measured.value) or undecided < 2:
        return doubt
    value = min(measured.value / _AT_PERFECT_DEPENDENCE, 1.0)
    by_trees = math.hypot(measured.standard_error, value * math.sqrt(2 / trees))
    # By the rule of three, this share of all pairs could flip together and none be among ours.
    unseen = 3 / (undecided * (undecided - 1) / 2)
    rho = min(max(value, by_trees, unseen / 3), 1.0)
    # A few close pairs carry rho, so the rows' error grows with it, as a count's does. Their
    # jackknife has the trees' noise in it twice.
    by_rows = max(measured.row_error**2 - 2 * measured.standard_error**2, 0)
    excess = math.hypot(Z_95 * by_trees, wilson_upper(rho, by_rows / rho) - rho, unseen)
    limit = min(value + excess, 1.0)
    # The density's error is independent, so those of their logarithms add in squares.
    return rho * math.exp(math.hypot(math.log(limit / rho), math.log(doubt)))
