"""`importance`: how far the seed decides which variables come first."""

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import ClassVar

import numpy as np
import pandas as pd

from rfconverge._util.phrases import pluralize, round_up
from rfconverge.answers.answer import Table
from rfconverge.answers.doubts import flaw_of
from rfconverge.answers.frames import MOST_ROWS, FrameAnswer
from rfconverge.models.model import Model
from rfconverge.stats import ranking, sizing
from rfconverge.stats.confidence import Z_95
from rfconverge.stats.ranking import Ranking
from rfconverge.stats.tally import Array

_LEAK_EFFECT = (
    ". Permutation importance is measured out of bag too, so it also credits variables that only "
    "recognise a copy. Drop the copies, and grow the forest again."
)


class Importance(FrameAnswer):
    question: ClassVar[str] = "How far does the seed move the importance?"
    legend: ClassVar[Mapping[str, str]] = {
        "rank": "= marks those that another seed may well put first among them",
        "ranks": "where the rank falls under 95% of seeds",
        "sd": "an estimate of how far another seed moves the importance",
        "in_top": "the chance to be in the top under another seed",
        "trees_needed": "the trees that settle its side of the cut; with no cut, its rank",
    }

    def table(self) -> Table:
        rows = _with_ties(self.rows())
        # Those just below the cut are the ones that may pass it.
        shown = rows.groupby("trees").head(max(self.summary["top"] + 5, MOST_ROWS))
        columns = [
            "rank",
            "variable",
            "trees",
            "importance",
            "sd",
            "ranks",
            "in_top",
            "trees_needed",
        ]
        return self._table(shown[columns], "first")


def importance_of(
    model: Model, kind: str | None, top: int, sizes: Sequence[int], wanted: float = 0.9
) -> Importance:
    """`wanted` is the share of the top that two seeds should have in common."""
    found, trees = model.importances(kind), model.trees
    has_sds = not np.isnan(found.sds).any()
    figure = Ranking(
        observed=found.values,
        trees=trees,
        tolerance=1 / Z_95,
        flaw=flaw_of(model) if has_sds else "single trees' parts are not at hand",
        sds=found.sds,
        of_trees=found.of_trees,
        top=min(top, len(found.names)),
    )
    needed = None if figure.flaw else _trees_to_keep(figure, wanted)
    stability = [_stability(figure, t) for t in dict.fromkeys([trees, *sizes]) if not figure.flaw]
    return Importance.about(
        model,
        pd.concat([_frame(figure, found.names, t) for t in sizes or [trees]], ignore_index=True),
        _headline(figure, needed, wanted),
        {
            "kind": found.kind,
            "top": figure.top,
            "trees": trees,
            "trees_needed": needed,
            "stability": stability,
        },
        notes=(*found.notes, *model.fit_notes),
        warnings=() if has_sds else found.notes,
        leak_effect=_LEAK_EFFECT if found.kind == "permutation" else None,
        remark=f"{found.kind.capitalize()} importance.",
    )


def _frame(figure: Ranking, names: Sequence[Hashable], trees: int) -> pd.DataFrame:
    ranks = ranking.ranks_of(figure.observed)
    low = high = in_top = np.full(len(names), np.nan)
    if not figure.flaw:
        draws = figure.draws(ranking.with_own_noise(trees, figure.trees))
        drawn, tail = np.sort(ranking.ranks_of(draws), axis=0), len(draws) // 40
        low, high = np.minimum(drawn[tail], ranks), np.maximum(drawn[-tail - 1], ranks)
        in_top = ranking.top_shares(draws, figure.top)
    columns = {
        "variable": pd.Series(names, dtype=object),
        "trees": trees,
        "importance": figure.observed,
        "sd": figure.sd(trees),
        "rank": ranks,
        "rank_low": low,
        "rank_high": high,
        "in_top": in_top,
        "trees_needed": figure.trees_needed,
    }
    return pd.DataFrame(columns).sort_values("rank")


def _stability(figure: Ranking, trees: int) -> dict[str, float]:
    kept, share = figure.kept(trees), figure.top / len(figure.observed)
    agreement = 1 - 2 * share * (1 - kept)
    return {
        "trees": trees,
        "kept": kept,
        "icc": ranking.icc(figure.observed, figure.sds, trees / figure.trees),
        "kappa": ranking.fleiss_kappa(agreement, np.array([share, 1 - share])),
    }


def _trees_to_keep(figure: Ranking, wanted: float) -> int | None:
    def is_enough(trees: float) -> bool:
        return figure.kept(trees) >= wanted

    needed = sizing.trees_needed(is_enough, figure.trees, precision=sizing.ROUGHLY)
    # Beyond that, the forest's own noise decides the answer.
    return int(needed) if needed <= 2**12 * figure.trees else None


def _headline(figure: Ranking, needed: int | None, wanted: float) -> str:
    top, trees = figure.top, figure.trees
    if figure.flaw:
        return "Cannot tell how far another seed moves this order. The notes say what to do."
    if top == len(figure.observed):
        orders = ranking.ranks_of(figure.draws(ranking.with_own_noise(trees, trees)))
        same = (orders == ranking.ranks_of(figure.observed)).all(axis=1).mean()
        return f"About {same:.0%} of other seeds keep this order of {pluralize(top, 'variable')}."
    kept, goal = top * figure.kept(trees), top * wanted
    # Whole numbers could show a shortfall as none.
    digits = int(top < 5 or ((needed or math.inf) > trees and round(kept) >= round(goal)))
    opening = f"Another seed keeps about {kept:,.{digits}f} of these top {top:,}"
    if needed is None:
        return f"{opening}; those at the cut are too alike to tell how many trees would keep more."
    if needed <= trees:
        return f"{opening}; {trees:,} trees are enough for that."
    return f"{opening}; about {round_up(needed):,} trees would keep {goal:,.{digits}f}."


def _with_ties(frame: pd.DataFrame) -> pd.DataFrame:
    """A variable shares the rank of a group's first, if it passes that under one seed in twenty."""
    firsts: list[Array] = []
    for row in frame[["rank", "importance", "sd"]].to_numpy(float):
        first = firsts[-1] if row[0] > 1 and firsts else row
        firsts.append(first if first[1] - row[1] <= Z_95 * np.hypot(first[2], row[2]) else row)
    shared = frame.assign(rank=[f"{first[0]:.0f}" for first in firsts])
    marks = np.where(shared.duplicated(["trees", "rank"], keep=False), "=", "")
    ranks = [
        "-" if pd.isna(low) else f"{low:,.0f}" + f"-{high:,.0f}" * (high > low)
        for low, high in zip(frame["rank_low"], frame["rank_high"], strict=True)
    ]
    return shared.assign(rank=shared["rank"] + marks, ranks=ranks)
