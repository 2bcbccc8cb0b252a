"""The scores of forests under other seeds, simulated from one forest's trees. Beyond the paper.

Infinite forests are drawn from the posterior, and the noise of t trees is added to each.
See docs/method.md, 'One simulation for every score'.
"""

import math
from collections.abc import Sequence

import numpy as np

from rfconverge.stats.few_votes import FewVotes
from rfconverge.stats.posterior import prediction_posterior, share_posterior
from rfconverge.stats.resampling import MOST_CELLS, tree_noise
from rfconverge.stats.scores import Score, Scored, values_of
from rfconverge.stats.tally import CACHE_FACTOR, Array, Tally, spans

_INFINITE_FORESTS = 40
_SEEDS = 10  # So many for each infinite forest are enough to tell its bias from its spread.
# On up to so many rows x classes, single rows decide a score. Their rare flips take more seeds.
_FEW_CELLS = 2000
_SEEDS_FOR_FEW_CELLS = 20


class OtherSeeds:
    """`count` infinite forests drawn from the posterior, each with the noise of several seeds."""

    def __init__(self, tally: Tally, seen: Scored, pooled: Scored, scores: Sequence[Score]) -> None:
        """`seen` are the tally's votes, and `pooled` adds those of any refits."""
        self._trees = tally.trees
        self._seen = seen
        self._scores = scores
        self._rng = np.random.default_rng(0)
        cells = seen.shares.size
        self._seeds = _SEEDS_FOR_FEW_CELLS if tally.classes and cells <= _FEW_CELLS else _SEEDS
        self.count = min(max(MOST_CELLS // (self._seeds * cells), 10), _INFINITE_FORESTS)
        self._noise, unit = tree_noise(tally, self.count, self._seeds, self._rng)
        # Each infinite forest takes a draw that is added to another, to keep the two independent.
        errors = np.roll(self._noise[:, :, 0], 1, axis=1)
        errors *= np.sqrt(seen.voters / pooled.voters)
        shares = pooled.shares[:, 0]
        self._few_votes = None
        if tally.is_regression:
            self._infinite = unit * prediction_posterior(shares / unit, seen.truth, errors).draws
            self._scales = np.full(self._infinite.shape, unit)
            return
        posterior = share_posterior(shares, seen.truth, errors)
        if tally.probabilities is None:  # A mean of small probabilities is steadier than a count.
            self._few_votes = FewVotes(shares, seen.voters, seen.truth, seen.cutoff)
            self._few_votes.draw_rates(posterior.draws, posterior, pooled.voters, self._rng)
        self._infinite = posterior.draws.clip(0, 1)
        self._scales = _noise_scales(self._infinite, seen.shares)

    def infinite(self) -> Array:
        """Return the infinite forests' scores, as scores x infinite forests."""
        # Even these need some size, for the log loss's half a vote.
        return self._values(self._infinite, self._seen.voters * 100)

    def at(self, trees: float, count: int) -> Array:
        """Return the scores at that forest size, as scores x `count` infinite forests x seeds."""
        voters = self._seen.voters * (trees / self._trees)
        values = []
        for part in spans(count, CACHE_FACTOR * self._seeds * self._seen.shares.size):
            infinite = self._infinite[:, part]
            scales = self._scales[:, part] * math.sqrt(self._trees / trees)
            shares = self._noise[:, part] * scales[:, :, None]
            shares += infinite[:, :, None]
            if self._few_votes is not None:
                self._few_votes.draw_counts(shares, infinite, voters, self._rng)
            if len(shares) > 1:  # A regression has one "class", and its predictions have no limits.
                shares.clip(0, 1, out=shares)
            values.append(self._values(shares, voters))
        return np.hstack(values).reshape(len(self._scores), count, self._seeds)

    def _values(self, shares: Array, voters: Array) -> Array:
        shares = shares.reshape(len(shares), -1, shares.shape[-1])
        return values_of(self._scores, self._seen.of_other_forests(shares, voters))


def _noise_scales(infinite: Array, observed: Array) -> Array:
    """Return the factors that take the noise of the `observed` shares to that of the `infinite`.

    All classes of a row get one factor, so that their moves still add up to 0.
    """
    variances = _vote_variance(observed)
    ratios = _vote_variance(infinite) / np.where(variances > 0, variances, np.inf)
    return np.asarray(np.sqrt(ratios[None], dtype=infinite.dtype))


def _vote_variance(shares: Array) -> Array:
    """Return the variance of one tree's vote, summed over the classes."""
    return np.asarray((shares * (1 - shares)).sum(axis=0))
