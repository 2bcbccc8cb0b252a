"""How far other rows would move a score. More trees do not lessen that."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rfconverge.stats.confidence import rms
from rfconverge.stats.scores import Score, Scored, values_of
from rfconverge.stats.tally import CACHE_FACTOR, Array, spans

_ROW_RESAMPLES = 200  # They give a standard error to 5%.


def standard_errors(scores: Sequence[Score], seen: Scored, rng: np.random.Generator) -> Array:
    """By the bootstrap over rows. Of very many, fewer are drawn, and the spread is scaled down."""
    n, is_regression = len(seen.truth), len(seen.shares) == 1
    rarest = n if is_regression else int(np.unique(seen.truth, return_counts=True)[1].min())
    # Enough for the mean of a skewed loss to be normal, and for 100 rows of the rarest class.
    drawn = rng.integers(n, size=(_ROW_RESAMPLES, min(max(2000, 100 * n // rarest), n)))
    parts = spans(len(drawn), CACHE_FACTOR * drawn.shape[1] * len(seen.shares))
    draws = np.hstack([values_of(scores, _on_rows(seen, drawn[part])) for part in parts])
    known = (each[~np.isnan(each)] for each in draws)
    ses = np.array([rms(each - each.mean()) if len(each) else math.nan for each in known])
    ses *= math.sqrt(drawn.shape[1] / n)
    return ses if is_regression else np.where(ses < 1e-12, _one_more_miss(scores, seen), ses)


def _on_rows(seen: Scored, rows: Array) -> Scored:
    """One forest on several samples of rows, as if each were another forest."""
    return replace(
        seen,
        is_resampled=True,
        truth=seen.truth[rows],
        shares=seen.shares[:, 0].take(rows, axis=1),
        voters=seen.voters[rows],
        winners=None if seen.winners is None else seen.winners[:, 0].take(rows, axis=1),
    )


def _one_more_miss(scores: Sequence[Score], seen: Scored) -> Array:
    """How far one row would move each score if it had another class's votes: no se is 0."""
    firsts = np.unique(seen.truth, return_index=True)[1]
    changed = _on_rows(seen, np.tile(np.arange(len(seen.truth)), (len(firsts), 1)))
    for votes in (changed.shares, changed.winners):
        assert votes is not None
        each = np.arange(len(firsts))
        votes[:, each, firsts] = np.roll(votes[:, each, firsts], 1, axis=0)
    return np.asarray(np.abs(values_of(scores, changed) - values_of(scores, seen)).max(axis=1))
