"""A score's value and its spread between seeds, at any forest size."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from rfconverge.errors import InputError
from rfconverge.stats.confidence import wilson_upper
from rfconverge.stats.confusion import OF_LABELS, Flips, confusion, flips_of
from rfconverge.stats.figure import Figure
from rfconverge.stats.influence import Influence, influences, vote_variances
from rfconverge.stats.resampling import shares_of, tree_weights, weighted_shares
from rfconverge.stats.scores import OF_CLASSES, OF_REGRESSION, Scored, auc_steepening, mse
from rfconverge.stats.sizing import fewest_trees
from rfconverge.stats.tally import Array, Source, Tally, spans

_STEPS = 8  # Of the path of a score, for its plot.
_RESAMPLES = 200  # The sd is then good to 5%.
_SMOOTH = OF_CLASSES | OF_REGRESSION

ScoreName = str | Callable[..., float]
OfSize = Callable[[float], float]


@dataclass(frozen=True, eq=False, kw_only=True)
class Score(Figure[float]):
    source: Source
    name: str
    value_at: OfSize
    sd_at: OfSize
    sd_upper_at: OfSize
    path: list[tuple[int, float]]  # The score of the first trees alone, at a few sizes.

    def value(self, trees: float) -> float:
        return self.value_at(trees)

    def sd(self, trees: float) -> float:
        return self.sd_at(trees)

    def sd_upper(self, trees: float) -> float:
        return math.nan if self.flaw else self.sd_upper_at(trees)


def _scored(tally: Tally, rows: Array, weights: Array) -> Iterator[Scored]:
    """The forests that hold each tree that often."""
    for part in spans(len(weights), len(rows) * max(len(tally.classes), 1) // 8):
        for shares, voters in zip(*weighted_shares(tally, rows, weights[part]), strict=True):
            yield Scored(tally.truth[rows][voters > 0], shares[voters > 0], voters[voters > 0])


def score_figures(tally: Tally, names: Sequence[ScoreName]) -> Iterator[Score]:
    """`names` may hold callables. Rows without a vote are left out, as in R."""
    rows = np.flatnonzero(tally.voters > 0)
    scored = Scored(tally.truth[rows], shares_of(tally)[rows], tally.voters[rows])
    table = confusion(tally, rows) if tally.classes else np.zeros(0)
    flips = {
        n: flips_of(tally, rows, OF_LABELS[n].gradient(table)) for n in names if n in OF_LABELS
    }
    gradients = {n: _SMOOTH[n].gradient(scored) for n in names if n in _SMOOTH}
    gradients |= {name: each.gradient for name, each in flips.items()}
    moved, parts, halves = {}, [], []
    if has_trees := tally.blocks is not None and tally.voters.max() > 1:
        moved = dict(zip(gradients, influences(tally, rows, [*gradients.values()]), strict=True))
        steps = min(_STEPS, tally.trees)
        step = np.arange(tally.trees) * steps // tally.trees
        firsts = step < np.arange(1, steps)[:, None]
        parts = list(zip(firsts.sum(axis=1).tolist(), _scored(tally, rows, firsts), strict=True))
        halves = list(_scored(tally, rows, step % 2 == np.arange(2)[:, None]))
    for name in names:
        score = _function(tally, name)
        value = OF_LABELS[name].value(table) if name in flips else score(scored)
        if name in flips:
            sds = _of_labels(flips[name], moved.get(name), tally.trees)
        elif name in moved:
            sds = _shrinking(moved[name].variance, moved[name].variance_upper, tally.trees)
        elif name in gradients and tally.classes:
            variance = float(vote_variances(tally, rows, gradients[name]).sum())
            sds = _shrinking(variance, math.nan, tally.trees)
        elif callable(name) and has_trees:
            sds = _resampled(tally, rows, score)
        else:
            sds = _shrinking(math.nan, math.nan, tally.trees)
        if name == "auc":
            sds = _steepened(sds[0], scored, tally.trees), _steepened(sds[1], scored, tally.trees)
        sds = _shrinking(math.nan, math.nan, 1) if math.isnan(value) else sds
        path = [(size, score(part)) for size, part in parts if len(part.truth) == len(rows)]
        # The two halves of the forest have twice its bias.
        has_bias = name in _SMOOTH and halves and all(len(h.truth) == len(rows) for h in halves)
        bias = (score(halves[0]) + score(halves[1])) / 2 - value if has_bias else 0
        yield Score(
            observed=value,
            trees=tally.trees,
            fewest_trees=fewest_trees(scored.voters, tally.trees),
            source=tally.source,
            name=_name(name),
            value_at=partial(_value_at, value, bias, tally.trees, name == "auc"),
            sd_at=sds[0],
            sd_upper_at=sds[1],
            path=[*path, (tally.trees, value)],
        )


def _name(score: ScoreName) -> str:
    if isinstance(score, str):
        return score
    return getattr(getattr(score, "func", score), "__name__", "score")


def _function(tally: Tally, name: Any) -> Callable[[Scored], float]:
    if callable(name):
        return partial(_call, name)
    if name in _SMOOTH:
        return _SMOOTH[name].value
    if tally.is_regression:
        return mse

    def of_labels(rows: Scored) -> float:
        part = Tally(
            tally.source,
            tally.trees,
            tally.classes,
            rows.truth,
            rows.voters,
            rows.shares,
            tally.cutoff,
        )
        table = confusion(part, np.arange(len(rows.truth)))
        return (
            OF_LABELS[name].value(table)
            if name in OF_LABELS
            else float(1 - table.trace() / table.sum())
        )

    return of_labels


def _call(function: Callable[[Array, Array], Any], rows: Scored) -> float:
    predicted = rows.shares[:, -1] if rows.shares.shape[1] <= 2 else rows.shares
    try:
        return float(function(rows.truth.copy(), predicted.copy()))
    except (TypeError, ValueError) as error:
        raise InputError(
            f"The score {getattr(function, '__name__', function)} failed ({error}). It is called "
            "as f(y, predicted), with vote shares and not labels, and must return one number."
        ) from error


def _shrinking(variance: float, limit: float, grown: int) -> tuple[OfSize, OfSize]:
    return (lambda t: math.sqrt(variance * grown / t)), (lambda t: math.sqrt(limit * grown / t))


def _steepened(sd: OfSize, rows: Scored, grown: int) -> OfSize:
    steepening = auc_steepening(rows)
    return lambda t: sd(t) * steepening(t / grown)


def _of_labels(flips: Flips, shared: Influence | None, grown: int) -> tuple[OfSize, OfSize]:
    return (
        lambda t: math.sqrt(flips.variance(t / grown, shared)),
        lambda t: (
            math.nan if shared is None else math.sqrt(flips.variance_upper(t / grown, shared))
        ),
    )


def _resampled(
    tally: Tally, rows: Array, score: Callable[[Scored], float]
) -> tuple[OfSize, OfSize]:
    """The bootstrap of Lopes (2019)."""
    t, weights = tally.trees, tree_weights(tally.trees, _RESAMPLES, np.random.default_rng(0))
    draws = [score(each) for each in _scored(tally, rows, weights)]
    variance = float(np.var(draws, ddof=1)) * t / (t - 1)
    return _shrinking(variance, wilson_upper(variance, variance * (2 / t + 2 / _RESAMPLES)), t)


def _value_at(value: float, bias: float, grown: int, is_share: bool, trees: float) -> float:
    shifted = value + bias * (grown / trees - 1)
    return min(max(shifted, 0), 1) if is_share else shifted
