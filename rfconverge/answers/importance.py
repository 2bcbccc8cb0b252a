"""`importance`: how far the seed decides which variables come first."""

import math
from typing import Any

import numpy as np
import pandas as pd

from rfconverge._util.arguments import XY, whole_number
from rfconverge._util.phrases import pluralize, round_up
from rfconverge.answers.frames import annotate, sizes_of
from rfconverge.answers.questions import Questions
from rfconverge.models import open_model
from rfconverge.models.model import Model
from rfconverge.stats import ranking, sizing
from rfconverge.stats.importance import Importances
from rfconverge.stats.ranking import Reruns
from rfconverge.stats.spread import Z_95
from rfconverge.stats.tally import Array

KEPT = 0.9  # The share of the top that the headline aims for.
_MOST_TIMES_TODAY = 2**12


def importance(
    source: Any,
    *,
    kind: str | None = None,
    top: int = 10,
    train: XY | None = None,
    trees: Any = None,
) -> pd.DataFrame:
    """Each variable's importance and rank, and how far another seed moves them.

    Parameters
    ----------
    source, train
        As in `check`, but not `Votes`.
    kind : {"permutation", "impurity"}, optional
        By default the unscaled out-of-bag permutation importance, where the forest has it. For
        scikit-learn it is computed, from `train`.
    top : int
        How many variables make the top.
    trees : int or a list of them, optional
        The forest sizes to give the figures for; by default today's.

    Returns
    -------
    pandas.DataFrame
        A row for each size and variable, by rank: `variable`, `trees`, `importance`, its `sd`,
        `rank`, the range `rank_low` to `rank_high` that holds the rank under 95% of seeds, the
        chance `in_top`, and the `trees_needed` to settle on which side of the cut it is. Its
        `attrs` hold a `headline`, `notes`, and the `stability` at each size.

    Examples
    --------
    >>> X, y = [[x, x % 3] for x in range(40)], [x >= 20 for x in range(40)]
    >>> importance(fit(X, y, ntree=50, seed=1), top=1)["variable"].tolist()
    ['V1', 'V2']
    """
    kind, top = Questions(kind=kind).kind, whole_number("top", top)
    with open_model(source, train) as model:
        return importance_of(model, kind, top, trees, KEPT)


def importance_of(
    model: Model, kind: str | None, top: int, trees: Any, wanted: float
) -> pd.DataFrame:
    """`wanted` is the share of the top that two seeds should have in common."""
    today = model.trees
    sizes, found = sizes_of(trees, today), model.importances(kind)
    top, can_tell = min(top, len(found.names)), not np.isnan(found.sds).any()
    reruns = _reruns(found) if can_tell and not model.doubts.copies.are_many else None
    frames = [_frame(found, reruns, top, size, today) for size in sizes]
    stability = (
        []
        if reruns is None
        else [
            _stability(found, reruns, top, size, today) for size in dict.fromkeys([today, *sizes])
        ]
    )
    needed = None if reruns is None else _trees_to_keep(reruns, top, wanted, today)
    return annotate(
        pd.concat(frames, ignore_index=True),
        model,
        headline=_headline(found, reruns, top, today, needed, wanted),
        notes=(*found.notes, *model.fit_notes),
        doubts=() if can_tell else found.notes,
        kind=found.kind,
        top=top,
        trees=today,
        trees_needed=needed,
        stability=stability,
    )


def _reruns(found: Importances) -> Reruns:
    has_trees = found.of_trees is not None
    noise = (
        ranking.resampling_noise(found.of_trees) if has_trees else ranking.normal_noise(found.sds)
    )
    return Reruns(ranking.shrink(found.values, noise), noise)


def _frame(
    found: Importances, reruns: Reruns | None, top: int, trees: int, today: int
) -> pd.DataFrame:
    ranks, unknown = ranking.ranks_of(found.values), np.full(len(found.names), np.nan)
    low = high = in_top = needed = unknown
    if reruns is not None:
        size = ranking.given_today(trees / today)
        drawn = np.sort(ranking.ranks_of(reruns.at(size)), axis=0)
        tail = len(drawn) // 40
        low, high = np.minimum(drawn[tail], ranks), np.maximum(drawn[-tail - 1], ranks)
        in_top, needed = reruns.in_top(top, size), _trees_to_settle(found, top, today)
    columns = {
        "variable": pd.Series(found.names, dtype=object),
        "trees": trees,
        "importance": found.values,
        "sd": found.sds * math.sqrt(today / trees),
        "rank": ranks,
        "rank_low": low,
        "rank_high": high,
        "in_top": in_top,
        "trees_needed": needed,
    }
    return pd.DataFrame(columns).sort_values("rank")


def _trees_to_settle(found: Importances, top: int, today: int) -> Array:
    """Where it beats, or loses to, the nearest variable across the cut under 95% of seeds.

    If all variables are in the top, its neighbour in the order takes that place.
    """
    values, sds, order = found.values, found.sds, np.argsort(-found.values, kind="stable")
    ranks = ranking.ranks_of(values) - 1
    if top < len(values):
        rivals = order[np.where(ranks < top, top, top - 1)][None]
    else:
        rivals = order[np.clip([ranks - 1, ranks + 1], 0, len(values) - 1)]
    with np.errstate(divide="ignore", invalid="ignore"):
        sizes = today * Z_95**2 * (sds**2 + sds[rivals] ** 2) / (values - values[rivals]) ** 2
    sizes = np.where(rivals == np.arange(len(values)), 0, sizes).max(axis=0)
    return np.where(np.isfinite(sizes), np.maximum(np.ceil(sizes), sizing.FEWEST_VOTES), np.nan)


def _stability(
    found: Importances, reruns: Reruns, top: int, trees: int, today: int
) -> dict[str, float]:
    kept, share = reruns.kept(top, trees / today), top / len(found.names)
    agreement = 1 - 2 * share * (1 - kept)
    return {
        "trees": trees,
        "kept": kept,
        "icc": ranking.icc(found.values, found.sds, trees / today),
        "kappa": ranking.fleiss_kappa(agreement, np.array([share, 1 - share])),
    }


def _trees_to_keep(reruns: Reruns, top: int, wanted: float, today: int) -> int | None:
    """To a few percent, which is finer than it is known."""

    def is_enough(size: float) -> bool:
        return reruns.kept(top, size) >= wanted

    too_few, enough = (
        (sizing.FEWEST_VOTES / today, 1.0) if is_enough(1) else (1.0, _MOST_TIMES_TODAY)
    )
    if enough > 1 and not is_enough(enough):
        return None
    while enough > 1.05 * too_few:
        middle = math.sqrt(too_few * enough)
        too_few, enough = (too_few, middle) if is_enough(middle) else (middle, enough)
    return max(math.ceil(enough * today), sizing.FEWEST_VOTES)


def _headline(
    found: Importances,
    reruns: Reruns | None,
    top: int,
    today: int,
    needed: int | None,
    wanted: float,
) -> str:
    if reruns is None:
        return "Cannot tell how far another seed moves this order. The notes say what to do."
    if top == len(found.names):
        orders = ranking.ranks_of(reruns.at(ranking.given_today(1)))
        same = (orders == ranking.ranks_of(found.values)).all(axis=1).mean()
        return f"About {same:.0%} of other seeds keep this order of {pluralize(top, 'variable')}."
    kept, goal = top * reruns.kept(top, 1), top * wanted
    # Whole numbers could show a shortfall as none.
    digits = int(top < 5 or ((needed or math.inf) > today and round(kept) >= round(goal)))
    opening = f"Another seed keeps about {kept:,.{digits}f} of these top {top:,}"
    if needed is None:
        return f"{opening}; those at the cut are too alike to tell how many trees would keep more."
    if needed <= today:
        return f"{opening}; {today:,} trees are enough for that."
    return f"{opening}; about {round_up(needed):,} trees would keep {goal:,.{digits}f}."
