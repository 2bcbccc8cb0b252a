"""`predictions`: which single predictions another seed would change."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rfconverge import labels
from rfconverge._util.arguments import XY, true_or_false
from rfconverge._util.phrases import pluralize, round_up
from rfconverge._util.progress import progress
from rfconverge.answers.criteria import Criteria
from rfconverge.answers.frames import annotate, sizes_of, sizes_to_plot
from rfconverge.answers.questions import Questions
from rfconverge.errors import InputError
from rfconverge.models import open_model
from rfconverge.models.model import Model
from rfconverge.models.new_rows import sliceable, votes_in_parts
from rfconverge.stats import ranking, sizing
from rfconverge.stats.predictions import flip_chance, row_spread, sizes_to_settle, unsettled_chance
from rfconverge.stats.tally import Array, Tally
from rfconverge.votes import Votes

_CELLS_AT_ONCE = 2**23
_ROWS_FOR_THE_CURVE = 20_000
_LEFT_UNSETTLED = 0.01  # Some rows lie so near the threshold that they would ask for any number.


def predictions(
    source: Any,
    X: Any = None,
    *,
    top: int | None = None,
    trees: Any = None,
    train: XY | None = None,
    tolerance: float = 0.05,
    unsettled: bool = False,
) -> pd.DataFrame:
    """Each row's prediction, and how far another seed moves it. It needs no answers.

    Parameters
    ----------
    source, train
        As in `check`. `train` serves only an R model that does not keep its levels.
    X : DataFrame or 2-D array
        The rows, which are taken a few at a time. `Votes` bring their own.
    top : int, optional
        Adds `in_top`, the chance to be among that many rows with the highest prediction or, with
        two classes, the highest share of the second.
    trees : int or a list of them, optional
        The forest sizes to give the figures for; by default today's.
    tolerance : float
        A row is settled if `flip` is within it. In a regression, if `sd` is within that part of
        the predictions' standard deviation over the rows.
    unsettled : bool
        Leave out the rows that are settled.

    Returns
    -------
    pandas.DataFrame
        A row for each size and row of `X`, under its index: `trees`, `prediction`, that class's
        `share`, the `sd` of the share or of the prediction, the chance `flip` that another seed
        predicts otherwise, and `trees_needed`. Its `attrs` hold a `headline`, `notes`, and the
        `stability` at each size.

    Examples
    --------
    >>> X, y = [[x] for x in range(40)], ["low"] * 20 + ["high"] * 20
    >>> predictions(fit(X, y, ntree=50, seed=1), [[3], [36]])["prediction"].tolist()
    ['low', 'high']
    """
    top, tolerance = Questions(top=top).top, Criteria(tolerance=tolerance).tolerance
    unsettled, trees = (
        true_or_false("unsettled", unsettled),
        list(trees) if isinstance(trees, Iterator) else trees,
    )
    sizes_of(trees, 1)
    if X is None and not isinstance(source, Votes):
        raise InputError("Give the rows to predict, as in predictions(forest, X).")
    with open_model(source, train) as model:
        index = source.y.index if X is None else None
        return predictions_of(model, X, top, trees, tolerance, unsettled=unsettled, index=index)


def predictions_of(
    model: Model,
    X: Any,
    top: int | None,
    trees: Any,
    tolerance: float,
    *,
    unsettled: bool = False,
    index: pd.Index | None = None,
) -> pd.DataFrame:
    """Without `X`, for the model's own rows, which have that `index`."""
    rows = _predict(model, X, index, tolerance, wants_order=top is not None)
    today, sizes = rows.trees, sizes_of(trees, rows.trees)
    needed = np.full(len(rows.sds), np.nan) if model.doubts.copies.are_many else rows.trees_needed()
    frames, stability = [], {}
    for size in dict.fromkeys([today, *sizes]):
        stability[size] = rows.stability(size, top)
        if size in sizes:
            in_top = None if top is None else rows.in_top(top, ranking.given_today(size / today))
            frame = rows.frame(size, needed, in_top)
            frames.append(frame[rows.is_unsettled(size / today)] if unsettled else frame)
    most = None if np.isnan(needed).all() else rows.trees_for_most()
    missing = int((~rows.kept).sum())
    gaps = f"Missing values or votes leave {pluralize(missing, 'row')} without a prediction."
    return annotate(
        pd.concat(frames),
        model,
        headline=_headline(rows, stability[today], most, is_flawed=model.doubts.copies.are_many),
        notes=model.fit_notes,
        doubts=[gaps] * bool(missing) + [_NO_SD] * bool(np.isnan(rows.sds[rows.kept]).any()),
        trees=today,
        trees_needed=most,
        tolerance=tolerance,
        stability=list(stability.values()),
        curve=rows.curve(most),
    )


_NO_SD = "A regression's sd takes two or more single trees' predictions for each row, so it is NaN."


@dataclass(frozen=True, eq=False)
class _Predictions:
    classes: tuple[Any, ...]
    trees: int
    tolerance: float
    index: pd.Index
    kept: Array
    winners: Array
    values: Array
    sds: Array
    leads: Array

    def is_unsettled(self, size: float) -> Array:
        if self.classes:
            is_beyond = flip_chance(self.leads, size) > self.tolerance
        else:
            is_beyond = self.sds / math.sqrt(size) > self._limit()
        return np.asarray(self.kept & is_beyond)

    def unsettled_share(self, size: float) -> float:
        """What a forest of that size can be expected to report."""
        if size == 1 or not self.classes:
            return float(self.is_unsettled(size).sum() / self.kept.sum())
        rows = np.flatnonzero(self.kept)
        rows = rows[:: -(-len(rows) // _ROWS_FOR_THE_CURVE)]
        return float(unsettled_chance(self.leads[rows], size, self.tolerance).mean())

    def trees_for_most(self) -> int:
        """To 9%, and on the side of today's size that today's rows show."""

        def is_enough(size: float) -> bool:
            return self.unsettled_share(size) <= _LEFT_UNSETTLED

        size, step = 1.0, 2**0.125
        if is_enough(size):
            while size * self.trees > sizing.FEWEST_VOTES and is_enough(size / step):
                size /= step
        while not is_enough(size):
            size *= step
        return max(math.ceil(size * self.trees), sizing.FEWEST_VOTES)

    def _limit(self) -> float:
        return self.tolerance * float(self.values[self.kept].std()) or math.nan

    def trees_needed(self) -> Array:
        sizes = (
            sizes_to_settle(self.leads, self.tolerance)
            if self.classes
            else (self.sds / self._limit()) ** 2
        )
        return np.where(
            self.kept, np.maximum(np.ceil(sizes * self.trees), sizing.FEWEST_VOTES), np.nan
        )

    def in_top(self, top: int, size: float) -> Array:
        values = (
            np.where(self.winners == 0, 1 - self.values, self.values)
            if self.classes
            else self.values
        )
        chances = np.full(len(values), np.nan)
        chances[self.kept] = ranking.top_chances(
            values[self.kept], self.sds[self.kept] / math.sqrt(size), top
        )
        return chances

    def frame(self, trees: int, needed: Array, in_top: Array | None) -> pd.DataFrame:
        size, gaps = trees / self.trees, np.where(self.kept, 0, np.nan)
        predicted = (
            labels.label_array(self.classes, np.where(self.kept, self.winners, -1))
            if self.classes
            else self.values + gaps
        )
        columns = {
            "trees": trees,
            "prediction": predicted,
            "share": self.values + gaps if self.classes else np.nan,
            "sd": self.sds / math.sqrt(size) + gaps,
            "flip": flip_chance(self.leads, size) + gaps if self.classes else np.nan,
            "trees_needed": needed,
        }
        return pd.DataFrame(columns | ({} if in_top is None else {"in_top": in_top}), self.index)

    def stability(self, trees: int, top: int | None) -> dict[str, float]:
        size, kept = trees / self.trees, self.kept
        found: dict[str, float] = {
            "trees": trees,
            "unsettled": round(self.unsettled_share(size) * kept.sum()),
        }
        if self.classes:
            flips = float(flip_chance(self.leads[kept], size).mean())
            shares = np.bincount(self.winners[kept]) / kept.sum()
            found |= {"flips": flips, "kappa": ranking.fleiss_kappa(1 - flips, shares)}
        else:
            found["icc"] = ranking.icc(self.values[kept], self.sds[kept], size)
        if top is not None:
            in_top = self.in_top(top, size)
            found["kept"] = float(np.nansum(in_top**2) / (np.nansum(in_top) or np.nan))
        return found

    def curve(self, needed: int | None) -> dict[str, list[float]]:
        sizes = sizes_to_plot(self.trees, needed).tolist()
        return {"trees": sizes, "unsettled": [self.unsettled_share(t / self.trees) for t in sizes]}


def _predict(
    model: Model, X: Any, index: pd.Index | None, tolerance: float, *, wants_order: bool
) -> _Predictions:
    if index is not None:
        (tally,) = model.tallies
        _refuse_unordered(tally, wants_order)
        parts: list[tuple[Array, ...]] = [(tally.voters > 0, *row_spread(tally))]
    else:
        X, parts = sliceable(X), []
        index = X.index if isinstance(X, pd.DataFrame) else pd.RangeIndex(X.shape[0])
        with progress("Predicting", len(index)) as advance:
            step = max(_CELLS_AT_ONCE // max(model.trees, X.shape[1]), 1)
            for tally, kept in votes_in_parts(model, X, step):
                _refuse_unordered(tally, wants_order)
                parts.append((kept, *row_spread(tally)))
                advance(len(kept))
    kept, *spread = map(np.concatenate, zip(*parts, strict=True))
    if not kept.any():
        raise InputError("Every row has a missing value, or no vote. Fill them in first.")
    return _Predictions(tally.classes, tally.trees, tolerance, index, kept, *spread)


def _refuse_unordered(tally: Tally, wants_order: bool) -> None:
    if wants_order and len(tally.classes) > 2:
        raise InputError("With more than two classes the rows have no order. Leave out top.")


def _headline(
    rows: _Predictions, today: dict[str, float], needed: int | None, *, is_flawed: bool
) -> str:
    count, unsettled = int(rows.kept.sum()), int(today["unsettled"])
    if is_flawed or (needed is None and np.isnan(rows.sds).all()):
        return "Cannot tell which predictions another seed would change. The notes say why."
    if rows.classes:
        changed, rest = count * today["flips"], pluralize(count, "prediction")
        opening = f"Another seed changes about {changed:,.{int(changed < 10)}f} of {rest}"
    else:
        typical = math.sqrt(np.nanmean(rows.sds[rows.kept] ** 2))
        opening = f"Another seed moves a prediction by about {typical:.2g}"
    if needed is None:
        return f"{opening}."
    if not unsettled:
        return f"{opening}; every row is settled."
    state = (
        f"{opening}; {pluralize(unsettled, 'row')} {'is' if unsettled == 1 else 'are'} unsettled"
    )
    return (
        f"{state}, and about {round_up(needed):,} trees would cut that to 1% of the rows."
        if needed > rows.trees
        else f"{state}."
    )
