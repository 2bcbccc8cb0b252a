"""A score's value and its spread between seeds, at any forest size."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from rfconverge.errors import InputError
from rfconverge.stats.confusion import OF_LABELS, Flips, confusion, flips_of
from rfconverge.stats.influence import (
    Influence,
    group_totals,
    influences,
    shares_of,
    vote_variances,
)
from rfconverge.stats.population.gap import wilson_upper
from rfconverge.stats.scores import OF_AMOUNTS, OF_CLASSES, Scored, auc_steepening, mse
from rfconverge.stats.tally import Array, Tally, per_vote

_GROUPS, _GROUPS_TO_RESAMPLE, _RESAMPLES, _MOST_CELLS = 8, 250, 200, 2**24
_SMOOTH = OF_CLASSES | OF_AMOUNTS

OfSize = Callable[[float], float]


class ScoreSpread(NamedTuple):
    value: OfSize
    sd: OfSize
    sd_upper: OfSize
    path: list[tuple[int, float]]  # The score of the first trees alone, at a few sizes.


class _Groups:
    """The votes by consecutive groups of trees, from which smaller forests are put together."""

    def __init__(self, tally: Tally, rows: Array, count: int) -> None:
        most = max(_MOST_CELLS // (len(rows) * max(len(tally.classes), 1)), _GROUPS)
        self.tally, self.rows, self.count = tally, rows, min(count, most, tally.trees)
        self.totals, self.voters = group_totals(tally, rows, self.count)

    def scored(self, weights: Array) -> Scored:
        voters = weights @ self.voters
        shares = per_vote(np.tensordot(weights, self.totals, 1), voters[:, None])
        seen = voters > 0
        return Scored(self.tally.truth[self.rows][seen], shares[seen], voters[seen])


def score_spreads(tally: Tally, names: Sequence[Any]) -> dict[Any, ScoreSpread]:
    """`names` may hold callables. Rows without a vote are left out, as in R."""
    rows = np.flatnonzero(tally.voters > 0)
    scored = Scored(tally.truth[rows], shares_of(tally)[rows], tally.voters[rows])
    table = confusion(tally, rows) if tally.classes else np.zeros(0)
    flips = {
        n: flips_of(tally, rows, OF_LABELS[n].gradient(table)) for n in names if n in OF_LABELS
    }
    gradients = {n: _SMOOTH[n].gradient(scored) for n in names if n in _SMOOTH}
    gradients |= {name: each.gradient for name, each in flips.items()}
    has_trees = tally.blocks is not None and tally.voters.max() > 1
    moved = (
        dict(zip(gradients, influences(tally, rows, list(gradients.values())), strict=True))
        if has_trees
        else {}
    )
    groups = _Groups(tally, rows, _GROUPS) if has_trees else None
    parts = (
        []
        if groups is None
        else [groups.scored(np.arange(groups.count) <= last) for last in range(groups.count - 1)]
    )
    spreads = {}
    for name in names:
        score = _function(tally, name)
        value = OF_LABELS[name].value(table) if name in flips else score(scored)
        if name in flips:
            sds = _of_labels(flips[name], moved.get(name), tally.trees)
        elif name in moved:
            sds = _shrinking(moved[name].variance, moved[name].variance_upper, tally.trees)
        elif name in gradients and tally.classes:
            sds = _shrinking(
                float(vote_variances(tally, rows, gradients[name]).sum()), math.nan, tally.trees
            )
        elif callable(name) and has_trees:
            sds = _resampled(_Groups(tally, rows, _GROUPS_TO_RESAMPLE), score)
        else:
            sds = _shrinking(math.nan, math.nan, tally.trees)
        if name == "auc":
            sds = _steepened(sds[0], scored, tally.trees), _steepened(sds[1], scored, tally.trees)
        sizes = [-(-(at + 1) * tally.trees // (len(parts) + 1)) for at in range(len(parts))]
        path = [
            (size, score(part))
            for size, part in zip(sizes, parts, strict=True)
            if len(part.truth) == len(rows)
        ]
        bias = _bias(groups, score, value) if groups and name in _SMOOTH else 0
        sds = _shrinking(math.nan, math.nan, 1) if math.isnan(value) else sds
        at_size = partial(_value_at, value, bias, tally.trees, name == "auc")
        spreads[name] = ScoreSpread(at_size, *sds, [*path, (tally.trees, value)])
    return spreads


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


def _shrinking(variance: float, limit: float, today: int) -> tuple[OfSize, OfSize]:
    return (lambda t: math.sqrt(variance * today / t)), (lambda t: math.sqrt(limit * today / t))


def _steepened(sd: OfSize, rows: Scored, today: int) -> OfSize:
    steepening = auc_steepening(rows)
    return lambda t: sd(t) * steepening(t / today)


def _of_labels(flips: Flips, shared: Influence | None, today: int) -> tuple[OfSize, OfSize]:
    return (
        lambda t: math.sqrt(flips.variance(t / today, shared)),
        lambda t: (
            math.nan if shared is None else math.sqrt(flips.variance_upper(t / today, shared))
        ),
    )


def _resampled(groups: _Groups, score: Callable[[Scored], float]) -> tuple[OfSize, OfSize]:
    """The bootstrap of Lopes (2019), over groups of trees."""
    count, rng = groups.count, np.random.default_rng(0)
    drawn = rng.multinomial(count, np.full(count, 1 / count), _RESAMPLES)
    variance = (
        float(np.var([score(groups.scored(each)) for each in drawn], ddof=1)) * count / (count - 1)
    )
    limit = wilson_upper(variance, variance * (2 / count + 2 / _RESAMPLES))
    return _shrinking(variance, limit, groups.tally.trees)


def _bias(groups: _Groups, score: Callable[[Scored], float], value: float) -> float:
    """Today's, from the two halves of the forest, which have twice as much."""
    halves = [groups.scored(np.arange(groups.count) % 2 == half) for half in (0, 1)]
    is_whole = all(len(half.truth) == len(groups.rows) for half in halves)
    return (score(halves[0]) + score(halves[1])) / 2 - value if is_whole else 0


def _value_at(value: float, bias: float, today: int, is_share: bool, trees: float) -> float:
    shifted = value + bias * (today / trees - 1)
    return min(max(shifted, 0), 1) if is_share else shifted
