"""The density of the rows' margins near 0, under any amount of noise. Beyond the paper."""

import math
from dataclasses import dataclass

import numpy as np

from rfconverge.stats.confidence import Z_95, wilson_upper
from rfconverge.stats.margins import Margins
from rfconverge.stats.population.density import gaussian

# The integrals of the squared Gaussian kernels of a local quadratic fit, and of its slope.
_ROUGHNESS, _SLOPE_ROUGHNESS = 27 / 32 / math.sqrt(math.pi), 1 / 4 / math.sqrt(math.pi)
# Votes cannot show a peak that is much narrower than their own noise.
_MOST_SHARPENING = 4


@dataclass(frozen=True)
class LocalDensity:
    """The margins' density near 0, as height * exp(slope m - curvature m^2 / 2).

    Unlike a kernel sum it follows a narrow peak, as wide data have, and a Gaussian's smoothing by
    more or fewer votes has a closed form.
    """

    height: float
    slope: float
    curvature: float
    noise: float  # The variance that the votes at hand add to a margin.
    width: float
    n_rows: int
    skew: float = 0.0  # As in `Margins`.

    @property
    def undecided(self) -> float:
        """The effective number of rows under the kernel."""
        return 2 * math.sqrt(math.pi) * self.width * self.n_rows * self.height

    def at_zero(self, noise: float) -> tuple[float, float]:
        """Where the votes add that much noise: the estimate, and its upper limit."""
        height, _ = self.smoothed(noise)
        dispersion = _ROUGHNESS / (self.n_rows * self.width) * self._sharpening(noise)
        return height, wilson_upper(height, dispersion)

    def bias(self, trees: float) -> tuple[float, float]:
        """Lemma 1's |g'(0)| / 2t and its standard error, with g as 2t trees would show it."""
        noise = 1 / (2 * trees)
        height, slope = self.smoothed(noise)
        precision, sharpening = self.curvature + self.width**-2, self._sharpening(noise)
        variance = self.at_zero(noise)[1] * _SLOPE_ROUGHNESS / (self.n_rows * self.width**3)
        by_slope = math.sqrt(variance) * precision * self.width**2 * sharpening
        # The precision is known to 1 / sqrt(rows) of itself, and sharpening multiplies that.
        leverage = 1 + 1.5 * precision * sharpening * abs(self.noise - noise)
        by_curvature = height * slope * leverage / math.sqrt(self.undecided + 1)
        return abs(height * (slope + self.skew)) * noise, math.hypot(by_slope, by_curvature) * noise

    def _sharpening(self, noise: float) -> float:
        return 1 / max(1 + self.curvature * (noise - self.noise), 1 / _MOST_SHARPENING)

    def smoothed(self, noise: float) -> tuple[float, float]:
        """The height and the slope under another amount of noise."""
        sharpening = self._sharpening(noise)
        # On a flank, more noise raises the density without end; the fit is too local to say how.
        flank = min(self.slope**2 * (noise - self.noise) * sharpening / 2, 1)
        return self.height * math.sqrt(sharpening) * math.exp(flank), self.slope * sharpening


def local_density(
    margins: Margins, width: float, noise: float, *, for_limits: bool
) -> LocalDensity:
    """By local likelihood, from the mean and the variance of the margins under a kernel.

    A limit must allow for any peak. An estimate would run high if it took those of chance.
    """
    values, weights = margins.values, gaussian(margins.values, width)
    centre = float(np.average(values, weights=weights))
    narrowing = float(np.average((values - centre) ** 2, weights=weights)) / width**2
    rows = 2 * math.sqrt(math.pi) * width * float(weights.sum())
    if for_limits:  # One more row, spread like the kernel, keeps a few from passing for a peak.
        narrowing = (rows * narrowing + 1) / (rows + 1)
    # A valley is fitted as a flank, and no peak is narrower than the noise.
    narrowing = min(max(narrowing, noise / (noise + width**2)), 1)
    spread = width**2 * narrowing ** (1 if for_limits else _credibility(narrowing, rows))
    height = float(weights.mean()) * width / math.sqrt(spread) * math.exp(-(centre**2) / spread / 2)
    curvature = 1 / spread - 1 / width**2
    skew = float(np.average(margins.skews, weights=weights))
    return LocalDensity(height, centre / spread, curvature, noise, width, len(values), skew)


def _credibility(narrowing: float, rows: float) -> float:
    """Of a peak: 0 unless it is significant. Without one, `narrowing` is 1 +- sqrt(0.75 / rows)."""
    z_squared = (1 - narrowing) ** 2 * rows / 0.75
    return 1 - Z_95**2 / max(z_squared, Z_95**2)
