"""The scores of forests under other seeds, simulated from one forest's trees. Beyond the paper.

The rows' shares are noisy, and so lie further from the threshold than an infinite forest's. So
infinite forests are drawn from the posterior, and the noise of t trees is added to each.
"""

import math
from collections.abc import Sequence

import numpy as np

from rfconverge.stats.resampling import MOST_CELLS, tree_noise
from rfconverge.stats.scores import Score, Scored, values_of
from rfconverge.stats.tally import CACHE_FACTOR, Array, Tally, spans

_SEEDS = 10  # For each infinite forest: enough to tell its bias from its spread.
_INFINITE_FORESTS = 40  # The 400 draws give an sd to 4% or better.


class OtherSeeds:
    def __init__(self, tally: Tally, seen: Scored, scores: Sequence[Score]) -> None:
        self._trees, self._seen, self._scores = tally.trees, seen, scores
        self.count = min(max(MOST_CELLS // (_SEEDS * seen.shares.size), 10), _INFINITE_FORESTS)
        self._noise, self._unit = tree_noise(tally, self.count, _SEEDS, np.random.default_rng(0))
        # Each infinite forest takes a draw that is added to another, to keep the two independent.
        self._infinite = _posterior(seen, np.roll(self._noise[:, :, 0], 1, axis=1), self._unit)

    def infinite(self) -> Array:
        """Scores x infinite forests. They need some size, for the log loss's half a vote."""
        return self._values(self._infinite, 100 * self._trees)

    def at(self, trees: float, count: int) -> Array:
        """Scores x that many infinite forests x seeds."""
        scale, values = self._unit * math.sqrt(self._trees / trees), []
        for part in spans(count, CACHE_FACTOR * _SEEDS * self._seen.shares.size):
            noise = np.multiply(self._noise[:, part], scale, dtype=self._infinite.dtype)
            values.append(self._values(self._infinite[:, part, None] + noise, trees))
        return np.hstack(values).reshape(len(self._scores), count, _SEEDS)

    def _values(self, shares: Array, trees: float) -> Array:
        shares = shares.reshape(len(shares), -1, shares.shape[-1])
        shares = shares if len(shares) == 1 else shares.clip(0, 1)
        voters = self._seen.voters * (trees / self._trees)
        return values_of(self._scores, self._seen.of_other_forests(shares, voters))


def _posterior(seen: Scored, errors: Array, unit: float) -> Array:
    """Classes x infinite forests x rows. The prior is normal, around what the truth predicts."""
    shares, truth = seen.shares / unit, seen.truth
    if len(shares) == 1:
        y = (truth - truth.mean()) / (np.ptp(truth) or 1)
        line = shares.mean() + y * (shares @ y).item() / (y @ y or 1)
        return unit * _shrunk(shares, line, errors)
    centres = np.empty_like(errors)
    for own in (truth == code for code in np.unique(truth)):
        means = shares[..., own].mean(axis=-1, keepdims=True)
        centres[..., own] = _shrunk(shares[..., own], means, errors[..., own])
    return centres


def _shrunk(shares: Array, means: Array, errors: Array) -> Array:
    common = errors.mean(axis=-1, keepdims=True)  # It moves all rows, and widens nothing.
    spread = float(((shares - means) ** 2).mean(axis=-1).sum())
    noise = float(errors.var(axis=-1).mean(axis=1).sum())
    # Two noisy variances can show no signal at all, which is never so.
    reliability = max(1 - noise / spread, 0.05) if spread else 1
    doubt = common + math.sqrt(reliability) * (errors - common)
    return np.asarray(means + reliability * (shares - means) + doubt)
