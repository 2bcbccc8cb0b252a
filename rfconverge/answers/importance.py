"""`importance`: how far the seed decides which variables come first."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, ClassVar

import numpy as np
import pandas as pd

from rfconverge._util.phrases import pluralize, round_up
from rfconverge.answers.answer import Table
from rfconverge.answers.doubts import flaw_of
from rfconverge.answers.frames import MOST_ROWS, FrameAnswer
from rfconverge.answers.questions import DEFAULT_TOP, Questions
from rfconverge.errors import InputError
from rfconverge.models.model import Model
from rfconverge.stats import ranking, sizing
from rfconverge.stats.confidence import Z_95, magnitude
from rfconverge.stats.importance import Importances
from rfconverge.stats.selection import Selection

if TYPE_CHECKING:
    from rfconverge._util.canvas import Panels

_LEAK_EFFECT = (
    ". Permutation importance is measured out of bag too, so it also credits variables that only "
    "recognise a copy. Drop the copies, and grow the forest again."
)
_UNSCALED = (
    "The importances are unscaled, as from R's importance(scale=FALSE). For what R shows by "
    "default, ask for kind='scaled' (--kind scaled)."
)
WHOLE_TOP = (
    "A top that holds all variables, or nearly all, is kept by chance and proves nothing. So their "
    "whole order is judged, or which are left out. If only the first few matter, name a smaller "
    "top (top=, --top)."
)
_SHORT_TOP = "The top is cut to the variables above 0, for those next in line all tie at 0."
_GROWS = "A scaled importance grows as the square root of the number of trees, and never settles."


@dataclass(frozen=True, eq=False, kw_only=True)
class Importance(FrameAnswer):
    question: str = "How many trees settle which variables come first?"
    subject: ClassVar[str] = "these importances"
    legend: ClassVar[Mapping[str, str]] = {
        "rank": "= joins neighbours whose order the seed decides",
        "ranks": "where the rank falls for 95% of seeds",
        "sd": "an estimate of how far another seed moves the importance",
        "in_top": "the chance to be selected under another seed",
        "trees_needed": "the trees that settle its side of the cut, if this forest can tell",
    }

    def panels(self) -> "Panels":
        from rfconverge.answers.frame_plots import importance_panels

        return importance_panels(self.to_frame())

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
    model: Model,
    asked: Questions,
    sizes: Sequence[int],
    wanted: float = 0.9,
    refits: Sequence[Importances] = (),
) -> Importance:
    """Return each variable's importance, and the trees that settle which are selected.

    `wanted` is the share of the selection that two seeds should have in common. The importances of
    `refits` show the infinite forest's more sharply.
    """
    is_scaled, trees = asked.kind == "scaled", model.trees
    found = model.importances("permutation" if is_scaled else asked.kind)
    has_sds = not np.isnan(found.sds).any()
    if is_scaled and not has_sds:
        raise InputError(f"A scaled importance is divided by its sd. {' '.join(found.notes)}")
    figure = _selection(found, asked, trees, flaw_of(model) if has_sds else "no sd is at hand")
    figure = _pooled_selection(figure, found, refits)
    needed, more_than, stability = None, None, []
    if not figure.flaw:
        needed = _trees_to_keep(figure, wanted)
        if not needed:
            more_than = sizing.REACH * trees
        stability = [_stability(figure, size) for size in dict.fromkeys([trees, *sizes])]

    is_permutation = found.kind == "permutation"
    notes = []
    if _is_kept_by_chance(figure, wanted) and figure.top > 1:
        notes.append(WHOLE_TOP)
    if asked.threshold is None and figure.top < min(asked.top or DEFAULT_TOP, len(found.names)):
        notes.append(_SHORT_TOP)
    if is_scaled:
        notes.append(_on_scaling(figure))
    elif is_permutation:
        notes.append(_UNSCALED)

    frames = [_frame(figure, found.names, size) for size in sizes or [trees]]
    kind_in_words = "Scaled permutation" if is_scaled else found.kind.capitalize()
    return Importance.about(
        model,
        pd.concat(frames, ignore_index=True),
        _headline(figure, needed, wanted),
        {
            "kind": "scaled" if is_scaled else found.kind,
            "top": figure.top,
            "threshold": figure.threshold,
            "trees": trees,
            "trees_needed": needed,
            "trees_more_than": more_than,
            "stability": stability,
        },
        notes=(*notes, *found.notes, *model.fit_notes),
        warnings=() if has_sds else found.notes,
        leak_effect=_LEAK_EFFECT if is_permutation else None,
        remark=f"{kind_in_words} importance.",
    )


def _selection(found: Importances, asked: Questions, trees: int, flaw: str) -> Selection:
    is_scaled = asked.kind == "scaled"
    values = found.over_sds() if is_scaled else found.values
    if asked.threshold is None:
        top = _top_without_unused(found, asked.top or DEFAULT_TOP, trees)
    else:
        top = int(np.sum(values > asked.threshold))
    return Selection(
        observed=values,
        trees=trees,
        tolerance=1 / Z_95,
        flaw=flaw,
        means=found.values,
        standard_errors=found.sds,
        of_trees=found.of_trees,
        top=min(top, len(values)),
        threshold=asked.threshold,
        is_scaled=is_scaled,
    )


def _pooled_selection(
    figure: Selection, own: Importances, refits: Sequence[Importances]
) -> Selection:
    """Return the selection as judged from the forest together with its refits."""
    alike = [each for each in refits if each.names == own.names and np.isfinite(each.sds).all()]
    if not alike:
        return figure
    forests, unit = [own, *alike], magnitude(own.sds)
    return replace(
        figure,
        means=np.mean([each.values for each in forests], axis=0),
        standard_errors=unit * np.sqrt(np.mean([(e.sds / unit) ** 2 for e in forests], axis=0)),
        forests=len(forests),
    )


def _top_without_unused(found: Importances, top: int, trees: int) -> int:
    """Return the size of the top, cut short if it would end among variables that no tree uses.

    Those tie at 0, so no number of trees settles a cut among them.
    """
    useful = int(np.sum(found.values > 0))
    unused = int(np.sum((found.values == 0) & (found.sds == 0)))
    had_chances = trees >= len(found.values)
    return useful if had_chances and 0 < useful < top < useful + unused else top


def _frame(figure: Selection, names: Sequence[Hashable], trees: int) -> pd.DataFrame:
    ranks = ranking.ranks_of(figure.observed)
    low = high = in_top = np.full(len(names), np.nan)
    if not figure.flaw:
        drawn = np.sort(ranking.ranks_of(figure.draws(trees)), axis=0)
        tail = len(drawn) // 40  # 2.5% on either side leaves the middle 95%.
        low, high = np.minimum(drawn[tail], ranks), np.maximum(drawn[-tail - 1], ranks)
        in_top = figure.selected(trees).mean(axis=0)
    needed = figure.trees_needed
    columns = {
        "variable": pd.Series(names, dtype=object),
        "trees": trees,
        "importance": figure.value(trees),
        "sd": figure.sd(trees),
        "rank": ranks,
        "rank_low": low,
        "rank_high": high,
        "in_top": in_top,
        "trees_needed": np.where(needed <= sizing.REACH * figure.trees, needed, np.nan),
    }
    return pd.DataFrame(columns).sort_values("rank")


def _stability(figure: Selection, trees: int) -> dict[str, float]:
    kept, share = figure.kept(trees), figure.top / len(figure.observed)
    agreement = 1 - 2 * share * (1 - kept)
    return {
        "trees": trees,
        "kept": kept,
        "icc": ranking.icc(figure.observed, figure.sds, trees / figure.trees),
        "kappa": ranking.fleiss_kappa(agreement, np.array([share, 1 - share])),
    }


def _is_kept_by_chance(figure: Selection, wanted: float) -> bool:
    """Whether the top holds so many variables that any two tops have `wanted` in common."""
    return figure.threshold is None and figure.top >= wanted * len(figure.observed)


def _trees_to_keep(figure: Selection, wanted: float) -> int | None:
    """Return the trees at which two seeds agree as `wanted`; None beyond what a forest can tell."""
    farthest = sizing.REACH * figure.trees

    agreement = figure.same if _is_kept_by_chance(figure, wanted) else figure.kept

    def is_enough(trees: float) -> bool:
        return trees > farthest or agreement(trees) >= wanted

    needed = sizing.trees_needed(is_enough, figure.trees, precision=sizing.ROUGHLY)
    return int(needed) if needed <= farthest else None


def _headline(figure: Selection, needed: int | None, wanted: float) -> str:
    if figure.flaw:
        return "Cannot tell how far another seed moves this order. The notes say what to do."
    trees = figure.trees
    finding, aim = _finding(figure, wanted, falls_short=(needed or math.inf) > trees)
    if needed is None:
        return f"{finding}; it may take more than {sizing.REACH * trees:,} trees to {aim}."
    if needed <= trees:
        enough = f"{finding}; {trees:,} trees are enough for that"
        if figure.is_scaled and figure.threshold is not None:
            enough += ", but more trees would select more, as a scaled importance grows with them"
        return f"{enough}."
    return f"{finding}; about {round_up(needed):,} trees would {aim}."


def _finding(figure: Selection, wanted: float, *, falls_short: bool) -> tuple[str, str]:
    """Return two phrases: what another seed keeps, and what more trees should achieve."""
    count, threshold, total = figure.top, figure.threshold, len(figure.observed)
    if _is_kept_by_chance(figure, wanted):
        what = f"leave out the same {total - count:,} of these {total:,} variables"
        if figure.judges_order:
            what = f"keep this order of all {total:,} variables" if total > 1 else "rank it first"
        share = math.floor(100 * figure.same(figure.trees))
        return f"About {share}% of other seeds {what}", f"make that {wanted:.0%}"
    if not count:
        others = figure.selected(figure.trees).sum(axis=1).mean()
        finding = f"No variable is above {threshold:g}, and another seed selects about {others:.1f}"
        return finding, "settle that"
    kept, goal = count * figure.kept(figure.trees), count * wanted
    # Whole numbers could show a shortfall as none, or the reverse, or a list as quite firm.
    if falls_short:
        rounding_misleads = round(kept) >= round(goal)
    else:
        rounding_misleads = round(kept) < goal or round(kept) >= count
    digits = 1 if count < 5 or rounding_misleads else 0
    if falls_short and digits:
        kept = min(kept, goal - 0.1)
    which = f"these top {count:,}"
    if threshold is not None:
        which = f"the {pluralize(count, 'variable')} above {threshold:g}"
    return f"Another seed keeps about {kept:,.{digits}f} of {which}", f"keep {goal:,.{digits}f}"


def _on_scaling(figure: Selection) -> str:
    if figure.threshold is None or figure.flaw:
        return f"{_GROWS} Compare its values only between forests of one size."
    trees = 4 * figure.trees
    return (
        f"{_GROWS} So a threshold holds for one size only: {figure.top:,} pass it here, and "
        f"about {figure.selected(trees).sum(axis=1).mean():,.0f} would with {trees:,} trees. "
        "Report the number of trees with it, or select on kind='permutation'."
    )


def _with_ties(frame: pd.DataFrame) -> pd.DataFrame:
    """Return the frame with `rank` and its range `ranks` as text, and "=" after a shared rank.

    A variable shares the rank of its group's leader if it passes that under one seed in twenty.
    """
    shared_ranks: list[str] = []
    leader_importance = leader_sd = math.nan
    for rank, importance, sd in frame[["rank", "importance", "sd"]].to_numpy(float):
        is_close = leader_importance - importance <= Z_95 * np.hypot(leader_sd, sd)
        if rank > 1 and is_close:  # Rank 1 starts the rows of another forest size.
            shared_ranks.append(shared_ranks[-1])
        else:
            shared_ranks.append(f"{rank:.0f}")
            leader_importance, leader_sd = importance, sd
    shared = frame.assign(rank=shared_ranks)
    marks = np.where(shared.duplicated(["trees", "rank"], keep=False), "=", "")
    ranges = list(map(_rank_range, frame["rank_low"], frame["rank_high"]))
    return shared.assign(rank=shared["rank"] + marks, ranks=ranges)


def _rank_range(low: float, high: float) -> str:
    if pd.isna(low):
        return "-"
    return f"{low:,.0f}-{high:,.0f}" if high > low else f"{low:,.0f}"
