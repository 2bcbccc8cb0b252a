"""The scores, each a function of shares and labels with one value for each of some forests."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rfconverge.errors import InputError
from rfconverge.stats.tally import Array, per_vote


class Counts(NamedTuple):
    """Of each class against the rest: forests x classes."""

    tp: Array
    fn: Array
    fp: Array
    tn: Array


@dataclass(frozen=True, eq=False)
class Scored:
    """The votes of some forests, on rows that all have at least one."""

    truth: Array  # For each row, or forests x rows: a class's position, or the response.
    shares: Array  # Classes x forests x rows. A regression's predictions count as one class.
    voters: Array  # Shaped like `truth`.
    cutoff: Array
    positive: int | None = None  # None for the mean over the classes.
    winners: Array | None = None  # Shaped like `shares`, where the forests recorded their own.
    is_resampled: bool = False

    def of_other_forests(self, shares: Array, voters: Array) -> "Scored":
        return replace(self, shares=shares, voters=voters, winners=None, is_resampled=True)

    @cached_property
    def is_true(self) -> Array:
        """Broadcasts with `shares`."""
        return np.asarray(self.truth == np.arange(len(self.shares))[:, None, None])

    @cached_property
    def confusion(self) -> Array:
        """Forests x true x predicted classes. A tie counts as a fair draw would on average."""
        winners = self.winners
        if winners is None:
            strengths = self.shares / self.cutoff.astype(self.shares.dtype)[:, None, None]
            winners = (strengths == strengths.max(axis=0)).astype(strengths.dtype)
            winners /= winners.sum(axis=0)
        is_true = self.is_true.astype(winners.dtype)
        return np.asarray(is_true.transpose(1, 0, 2) @ winners.transpose(1, 2, 0), float)

    @cached_property
    def counts(self) -> Counts:
        tp = self.confusion.diagonal(axis1=1, axis2=2)
        fn, fp = self.confusion.sum(axis=2) - tp, self.confusion.sum(axis=1) - tp
        return Counts(tp, fn, fp, self.shares.shape[-1] - tp - fn - fp)

    @cached_property
    def residuals(self) -> Array:
        return np.asarray(self.shares[0] - self.truth)

    def of_positive(self, by_class: Array) -> Array:
        """From forests x classes: the positive class's, or the mean of those that have rows."""
        has_rows = self.counts.tp + self.counts.fn > 0
        if self.positive is not None:
            return np.where(has_rows, by_class, np.nan)[:, self.positive]
        return np.asarray(by_class.mean(axis=1, where=has_rows))


Score = Callable[[Scored], Array]


def accuracy(rows: Scored) -> Array:
    return np.asarray(rows.counts.tp.sum(axis=1) / rows.shares.shape[-1])


def error_rate(rows: Scored) -> Array:
    return np.asarray(rows.counts.fn.sum(axis=1) / rows.shares.shape[-1])


def balanced_accuracy(rows: Scored) -> Array:
    tp, fn, _, _ = rows.counts
    return np.asarray(_ratio(tp, tp + fn).mean(axis=1, where=tp + fn > 0))


def sensitivity(rows: Scored) -> Array:
    tp, fn, _, _ = rows.counts
    return rows.of_positive(_ratio(tp, tp + fn))


def specificity(rows: Scored) -> Array:
    _, _, fp, tn = rows.counts
    by_class = _ratio(tn, tn + fp)
    return rows.of_positive(by_class) if rows.positive is None else by_class[:, rows.positive]


def precision(rows: Scored) -> Array:
    """0 for a class that is never predicted, as in scikit-learn."""
    tp, _, fp, _ = rows.counts
    return rows.of_positive(_ratio(tp, tp + fp, 0))


def f1(rows: Scored) -> Array:
    tp, fn, fp, _ = rows.counts
    return rows.of_positive(_ratio(2 * tp, 2 * tp + fn + fp))


def kappa(rows: Scored) -> Array:
    true, predicted = _frequencies(rows)
    by_chance = (true * predicted).sum(axis=1)
    return _ratio(accuracy(rows) - by_chance, 1 - by_chance)


def mcc(rows: Scored) -> Array:
    """Matthews's correlation, in Gorodkin's form for any number of classes."""
    true, predicted = _frequencies(rows)
    variances = (1 - (true**2).sum(axis=1)) * (1 - (predicted**2).sum(axis=1))
    covariance = accuracy(rows) - (true * predicted).sum(axis=1)
    return _ratio(covariance, np.sqrt(np.maximum(variances, 0)), 0)


def auc(rows: Scored) -> Array:
    """The mean over the classes of each against the rest; NaN if the rows are of one class."""
    classes = slice(1, None) if len(rows.shares) == 2 else slice(None)
    shares, is_true, n = rows.shares[classes], rows.is_true[classes], rows.shares.shape[-1]
    own = is_true.sum(axis=-1)
    # Sorted once with the class's rows last among equals and once with them first: ties count half.
    rank_sums = _rank_sums(shares, is_true) + n * (n - 1) / 2 - _rank_sums(shares, ~is_true)
    areas = _ratio(rank_sums / 2 - own * (own - 1) / 2, own * (n - own))
    return _ratio(np.nansum(areas, axis=0), (~np.isnan(areas)).sum(axis=0))


def brier(rows: Scored) -> Array:
    """With two classes that of one class's share, and with more the sum over the classes."""
    classes = slice(1, None) if len(rows.shares) == 2 else slice(None)
    return np.asarray(((rows.shares[classes] - rows.is_true[classes]) ** 2).mean(axis=-1).sum(0))


def log_loss(rows: Scored) -> Array:
    """A share counts as at least half a vote, or one unanimous miss would make it infinite."""
    own = (rows.shares * rows.is_true).sum(axis=0)
    return np.asarray(-np.log(np.maximum(own, 0.5 / rows.voters, dtype=own.dtype)).mean(axis=-1))


def mse(rows: Scored) -> Array:
    return np.asarray((rows.residuals**2).mean(axis=-1))


def rmse(rows: Scored) -> Array:
    return np.asarray(np.sqrt(mse(rows)))


def mae(rows: Scored) -> Array:
    return np.asarray(np.abs(rows.residuals).mean(axis=-1))


def r2(rows: Scored) -> Array:
    return np.asarray(
        1 - _ratio(mse(rows), rows.truth.var(axis=-1) * (np.ptp(rows.truth, axis=-1) > 0))
    )


def score_named(name: str, *, is_regression: bool) -> Score:
    """Each is the function of its name in this module, but for the error."""
    if name == "error":
        return mse if is_regression else error_rate
    score: Score = globals()[name]
    return score


def users_score(function: Callable[[Array, Array], float], rows: Scored) -> Array:
    """Calls it for one forest after another, as scikit-learn's metrics are called."""
    shares = rows.shares.astype(float)
    if len(shares) > 2:
        shares /= shares.sum(axis=0)  # In double precision, for a function that checks their sum.
    predicted = shares[-1] if len(shares) <= 2 else np.moveaxis(shares, 0, -1)
    truths = np.broadcast_to(rows.truth, shares.shape[1:])

    def value(y: Array, each: Array) -> float:
        try:
            return float(function(y.copy(), each.copy()))
        except (TypeError, ValueError, ArithmeticError, LookupError) as error:
            if rows.is_resampled:  # As when it lacks a class.
                return np.nan
            raise InputError(
                f"The score {getattr(function, '__name__', function)} failed ({error}). It is "
                "called as f(y, predicted), with vote shares and not labels, and must return one "
                "number."
            ) from error

    with warnings.catch_warnings():
        if rows.is_resampled:
            warnings.simplefilter("ignore")
        values = np.array(list(map(value, truths, predicted)))
    return np.where(np.isinf(values) & rows.is_resampled, np.nan, values)


def _ratio(counted: Array, among: Array, otherwise: float = np.nan) -> Array:
    return np.where(among > 0, per_vote(counted, among), otherwise)


def _frequencies(rows: Scored) -> tuple[Array, Array]:
    """Of the true classes, and of the predicted ones."""
    (tp, fn, fp, _), n = rows.counts, rows.shares.shape[-1]
    return (tp + fn) / n, (tp + fp) / n


def _rank_sums(shares: Array, is_marked: Array) -> Array:
    """Of the marked rows, counted from 0, where they come last among equals.

    Floats that are not negative sort as their bits do. With the mark as one more bit a plain
    sort does, which is several times faster than ranking.
    """
    keys = np.ascontiguousarray(shares).view(f"u{shares.itemsize}") << 1 | is_marked
    keys.sort(axis=-1)
    return np.asarray(np.einsum("...r,r->...", keys & 1, np.arange(keys.shape[-1])))


def values_of(scores: Sequence[Score], forests: Scored) -> Array:
    """Scores x forests."""
    return np.array([score(forests) for score in scores], float)
