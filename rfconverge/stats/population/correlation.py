"""The mean correlation, over trees, between the votes on two different undecided rows."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rfconverge.stats.margins import Margins, rival_strengths
from rfconverge.stats.population.bound import nth_smallest
from rfconverge.stats.tally import Array, Tally

_UNDECIDED_MARGIN = 0.2  # A share within 0.1 of 1/2.
_FEWEST_ROWS = 10  # The window widens until it has 45 pairs.
_MOST_ROWS = 500  # More would cost time and change nothing.


class Correlation(NamedTuple):
    value: float = math.nan
    standard_error: float = math.nan  # From the trees, for these very rows.
    row_error: float = math.nan  # The jackknife's, from which rows were drawn.


def correlations(tally: Tally, by_class: Sequence[Margins]) -> list[Correlation]:
    """One for each class, then one for all rows; NaN where no two rows can be compared."""
    chosen = [_undecided(margins) for margins in by_class]
    rows = np.concatenate([margins.rows for margins, _ in chosen])
    if tally.blocks is None or len(rows) < 2:
        return [Correlation()] * (len(by_class) + 1)
    scores = np.concatenate([_standard_scores(tally, margins) for margins, _ in chosen])
    weights = _group_weights(chosen)
    offsets = np.arange(len(rows))[:, None] * scores.shape[1]
    # Groups x rows. A row times its group's total, less its square, is the sum over its pairs.
    products = pairs = -(weights**2) * tally.voters[rows]
    for predictions, is_vote in tally.blocks(rows):
        votes, present = scores.take(offsets + predictions) * is_vote, is_vote.astype(float)
        products = products + weights * (weights @ votes @ votes.T)
        pairs = pairs + weights * (weights @ present @ present.T)
    return [_mean_product(*sums) for sums in zip(products, pairs, strict=True)]


def _undecided(margins: Margins) -> tuple[Margins, float]:
    """The rows nearest to the threshold that are not unanimous, and the margin that they span."""
    split = np.flatnonzero((margins.shares > 0) & (margins.shares < 1))
    distances = np.abs(margins.values[split])
    enough = min(nth_smallest(distances, _FEWEST_ROWS), distances.max(initial=0))
    reach = min(max(_UNDECIDED_MARGIN, enough), nth_smallest(distances, _MOST_ROWS))
    half_a_vote = 1 / max(margins.voters.max(initial=1), 1)
    return margins[split[distances <= reach + 1e-9]], reach + half_a_vote


def _standard_scores(tally: Tally, margins: Margins) -> Array:
    """Rows x classes: what a vote for that class does for the row, with mean 0 and variance 1."""
    rows, own = margins.rows, tally.truth[margins.rows]
    strength = rival_strengths(tally, rows)
    is_rival = strength == strength.max(axis=1, keepdims=True)
    scores = -1.0 * is_rival / is_rival.sum(axis=1, keepdims=True) / tally.cutoff
    scores[np.arange(len(rows)), own] = 1 / tally.cutoff[own]
    chances = tally.aggregate[rows] / margins.voters[:, None]
    scores -= (chances * scores).sum(axis=1, keepdims=True)
    return np.asarray(scores / np.sqrt((chances * scores**2).sum(axis=1, keepdims=True)))


def _group_weights(chosen: Sequence[tuple[Margins, float]]) -> Array:
    """Groups x rows. Among all rows, a class counts by its density, however wide its window."""
    group = np.repeat(np.arange(len(chosen)), [len(margins) for margins, _ in chosen])
    per_margin = np.array([1 / reach for _, reach in chosen])[group]
    return np.vstack([group == np.arange(len(chosen))[:, None], per_margin / per_margin.mean()])


def _mean_product(products: Array, pairs: Array) -> Correlation:
    """From each row's sum of products with the other rows, and its number of such pairs."""
    if (total := float(pairs.sum())) < 1e-6:
        return Correlation()
    mean = float(products.sum()) / total
    row_error = 2 * float(np.linalg.norm(products - mean * pairs)) / total
    return Correlation(min(max(mean, 0.0), 1.0), min(math.sqrt(2 / total), 1.0), row_error)
