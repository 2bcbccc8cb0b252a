"""Whether a forest is any better than guessing, or would be with more trees."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from rfconverge.stats.confidence import Z_95, magnitude
from rfconverge.stats.resampling import tree_outputs
from rfconverge.stats.tally import Array, Tally, shares_of

# That of ranks with two equal classes at an AUC of 0.7, which is commonly the least that is of use.
_USEFUL_CORRELATION = 0.2 * math.sqrt(3)
_SIGNIFICANT = 1.96  # In standard errors: one side's 2.5%, for there are often two sources.


class Skill(NamedTuple):
    """The correlation of an infinite forest's shares with the truth, as for two equal classes."""

    correlation: float = math.nan
    standard_error: float = math.nan  # If there is none.
    upper: float = math.nan  # A 95% limit.


def is_guessing(tallies: Iterable[Tally]) -> bool:
    """Whether no source of rows shows any skill, and one rules out all that is of use."""
    skills = list(map(skill_of, tallies))
    is_shown = any(each.correlation > _SIGNIFICANT * each.standard_error for each in skills)
    return not is_shown and any(each.upper < _USEFUL_CORRELATION for each in skills)


def shows_no_skill(tallies: Iterable[Tally]) -> bool:
    """Weaker than `is_guessing`: the rows may also be too few to rule any out."""
    skills = map(skill_of, tallies)
    return all(each.correlation <= _SIGNIFICANT * each.standard_error for each in skills)


def skill_of(tally: Tally) -> Skill:
    rows = np.flatnonzero(tally.voters > 1)
    shares, truth = shares_of(tally)[rows], tally.truth[rows, None]
    if len(np.unique(truth)) < 2:
        return Skill()
    unit, balance, dimensions = magnitude(shares), 1.0, 1.0
    if tally.classes:
        truth = truth == np.arange(len(tally.classes))
        variances = truth.var(axis=0)[truth.any(axis=0)]
        # A rare class caps the correlation, however well its rows are ranked.
        balance, dimensions = 2 * math.sqrt(variances.mean()), _dimensions(truth)
    shares, truth = shares / unit, truth / magnitude(truth)
    # Values catch a few rows that stand far out, and ranks a slight order among all.
    seen = max(_correlation(shares, truth), _correlation(_ranks(shares), _ranks(truth))) / balance
    # Out of bag, each of two rows helps to predict the other, which doubles the variance.
    error = math.sqrt((1 + (tally.source == "oob")) / (len(rows) * dimensions)) / balance
    if not seen <= _SIGNIFICANT * error:  # Nothing then needs a pass over the trees.
        return Skill(seen, error)
    noise = _voting_variance(tally, rows, unit) / float(shares.var(axis=0).sum())
    most_noise = noise * (1 + Z_95 * math.sqrt(2 / (len(rows) * dimensions)))
    if most_noise >= 1:
        return Skill(seen, error)
    # A row's own answer is missing from its trees, which pushes the correlation below 0.
    upper = (max(seen, 0) + Z_95 * error) / math.sqrt(1 - most_noise)
    return Skill(seen / math.sqrt(1 - noise), error, upper)


def _dimensions(is_own: Array) -> float:
    """How many independent contrasts the classes amount to: one fewer, if they are equal."""
    covariance = np.cov(is_own.T)
    return float(np.trace(covariance) ** 2 / (covariance**2).sum())


def _ranks(values: Array) -> Array:
    """Within each column. Ties share theirs."""
    groups = (np.unique(column, return_inverse=True, return_counts=True) for column in values.T)
    return np.column_stack([(sizes.cumsum() - sizes / 2)[codes] for _, codes, sizes in groups])


def _correlation(a: Array, b: Array) -> float:
    """Pooled over the columns."""
    a, b = a - a.mean(axis=0), b - b.mean(axis=0)
    return float((a * b).sum()) / (float(np.linalg.norm(a) * np.linalg.norm(b)) or math.nan)


def _voting_variance(tally: Tally, rows: Array, unit: float) -> float:
    """Of a row's shares from having only its voters: their sum, in the mean over the rows."""
    shares, voters = shares_of(tally)[rows] / unit, tally.voters[rows]
    between_trees: Array | float
    if tally.classes and (tally.probabilities is None or tally.blocks is None):
        between_trees = (shares * (1 / unit - shares)).sum(axis=1)
    elif tally.blocks is None:  # A tree predicts means of responses, which vary no more than they.
        between_trees = float(np.var(tally.truth / unit))
    else:
        between_trees = np.zeros(len(rows))
        for _, outputs, is_vote in tree_outputs(tally, rows):
            squares = ((np.atleast_3d(outputs) / unit - shares[:, None]) ** 2).sum(axis=2)
            between_trees += (squares * is_vote).sum(axis=1) / voters
    return float(np.mean(between_trees / (voters - 1)))
