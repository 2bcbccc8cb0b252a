"""The error against trees: this forest's path, and the bands predicted around it."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from rfconverge._util import style
from rfconverge._util.phrases import pluralize, round_up
from rfconverge.answers.findings import Finding
from rfconverge.answers.notes import SOURCE_WORDS
from rfconverge.answers.verdict import deciding
from rfconverge.stats.tally import Array

_SIZES = 60
# Shares of today's size. The first trees' errors are so far off that they would flatten the rest.
_SHOWN_FROM, _SCALED_FROM = 1 / 20, 1 / 8
# Of the data's extent, what is kept free for the marks' words and for the legend.
_ROOM_BESIDE, _ROOM_BELOW, _ROOM_ABOVE = 0.26, 0.3, 0.42
_LABEL_CELLS, _TITLE_CELLS = 10, 30


def draw_error(ax: Axes, findings: Sequence[Finding], position: int, by: str) -> Axes:
    """Of one source's `findings`, the one at `position`; `by` is the verdict's figure."""
    finding = findings[position]
    _frame(style.tidy(ax), finding)
    if not finding.n:
        ax.text(0.5, 0.5, "no row of this class has a vote", ha="center", transform=ax.transAxes)
        ax.set(xticks=[], yticks=[])
        return style.choose_fonts(ax)
    slowest = deciding(findings, by)
    speaks_for_all = finding.is_all or finding is slowest
    needed = float(
        np.max([each.size_by(by) for each in (findings if speaks_for_all else [finding])])
    )
    sizes = _sizes(finding.tally.trees, needed)
    scale_trees(ax, sizes)
    drawn = [*_path(ax, finding, position), *_forecast(ax, finding, sizes, by)]
    _marks(ax, finding, slowest if speaks_for_all else finding, needed, by)
    _scale_errors(ax, finding, drawn)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="upper right", ncols=2, columnspacing=1.2, **style.LEGEND)
    return style.choose_fonts(ax)


def _frame(ax: Axes, finding: Finding) -> None:
    rows = "all rows" if finding.is_all else f"class {style.plain(finding.label, _TITLE_CELLS)}"
    style.entitle(ax, f"{SOURCE_WORDS[finding.tally.source].capitalize()} error, {rows}")
    is_regression = finding.tally.is_regression
    ax.set(xlabel="trees", ylabel="mean squared error" if is_regression else "error rate")


def _sizes(today: int, needed: float) -> Array:
    marked = [today] if math.isnan(needed) else [today, needed]
    first, last = max(1, min(today * _SHOWN_FROM, min(marked) / 3)), max(*marked, 4)
    last *= (last / first) ** _ROOM_BESIDE
    return np.union1d(np.geomspace(first, last, _SIZES), marked)


def _path(ax: Axes, finding: Finding, position: int) -> list[Array]:
    """Like `_forecast`, this returns what it drew, each as a row of sizes and a row of errors."""
    if (paths := finding.tally.error_path) is None:
        return []
    points = np.array([np.arange(1, len(paths) + 1), paths[:, position]])
    ax.plot(*points, color=style.ink(), linewidth=1, label="this forest", zorder=3)
    return [points]


def _forecast(ax: Axes, finding: Finding, sizes: Array, by: str) -> list[Array]:
    centre, bound = np.array([finding.error_at(size) for size in sizes]), finding.estimates.bound
    if np.isnan(centre).any():
        return []
    ax.plot(sizes, centre, color=style.GREY, linewidth=1.2, linestyle="-.", label="error predicted")
    drawn: list[Array] = []

    def band(reach: Callable[[float], float], name: str, edge: str, **look: Any) -> None:
        look = {"facecolor": "none", "edgecolor": edge, "linewidth": 1.2, **look}
        reaches = np.array([reach(size) for size in sizes])
        if np.isfinite(reaches).all():
            edges = np.clip([centre - reaches, centre + reaches], 0, _largest_error(finding))
            ax.fill_between(sizes, *edges, label=name, **look)
            drawn.extend(np.array([sizes, side]) for side in edges)

    sd_name, bound_name = _band_names(finding)
    # Only one band is filled, for where fills overlap they make colours that no legend has.
    band(finding.estimates.own_sd, sd_name, "none", facecolor=style.SKY, alpha=0.5, zorder=0.9)
    band(partial(finding.figure, "gap"), "± gap", style.PURPLE)
    band(bound.at, bound_name, style.ORANGE)
    if by == "bound":
        band(finding.estimates.bound_upper, "± its upper limit", style.ORANGE, linestyle="--")
    return drawn


def _largest_error(finding: Finding) -> float:
    return math.inf if finding.tally.is_regression else 1


def _band_names(finding: Finding) -> tuple[str, str]:
    tally = finding.tally
    rows = "" if finding.criteria.test_size is None else " on these rows"
    is_lower = not tally.is_regression and math.isnan(finding.estimates.correlation)
    return (
        f"± sd{rows}, {'at least' if is_lower else 'estimated'}",
        "± the paper's bound" if tally.is_majority_of_two else "± the bound, extended",
    )


def _marks(ax: Axes, finding: Finding, slowest: Finding, needed: float, by: str) -> None:
    """Today's size and the size needed, whose words face away from each other."""
    today, criteria = finding.tally.trees, finding.criteria
    ax.plot(today, finding.error, "o", color=style.ink(), markersize=4.5, zorder=5)
    if math.isnan(needed):
        mark_size(ax, today, f"today: {pluralize(today, 'tree')}\nneeded: unknown", style.ink(), -1)
        return
    side = 1 if needed > today else -1
    mark_size(
        ax, today, f"today\n{pluralize(today, 'tree')}", style.ink(), -side if today > 2 else 0
    )
    mark_size(ax, needed, _need_in_words(finding, slowest, round_up(needed)), style.GREEN, side)
    # Flips, and the sd on other rows, are not on the scale of these bands.
    if by in ("bound", "gap") or (by == "sd" and criteria.test_size is None):
        name = f"± tolerance, {criteria.tolerance * 100:g}%"
        name += " of the error" * finding.tally.is_regression
        bar: dict[str, Any] = {"color": style.GREEN, "fmt": "none", "capsize": 3, "zorder": 4}
        ax.errorbar(needed, finding.error_at(needed), finding.tolerance, label=name, **bar)


def _need_in_words(finding: Finding, slowest: Finding, needed: int) -> str:
    number = f"{needed:,.0f}" if needed < 1e9 else f"{needed:.1e}"
    if not slowest.has_enough_votes:
        return f"needed\nat least {number}"
    whose = "" if slowest is finding else f" by\nclass {style.plain(slowest.label, _LABEL_CELLS)}"
    return f"needed{whose}\nabout {number}"


def mark_size(ax: Axes, trees: float, words: str, colour: str, side: int) -> None:
    """`side` is -1 for words to the left of the line and 1 to the right; 0 lifts them, too."""
    ax.axvline(trees, ymax=0.8, color=colour, linewidth=0.9, linestyle=":")
    ax.annotate(
        words,
        (trees, 0),
        xycoords=ax.get_xaxis_transform(),
        xytext=(4 * (side or 1), 4 if side else 28),
        textcoords="offset points",
        ha="right" if side < 0 else "left",
        va="bottom",
        color=colour,
        fontsize="small",
        in_layout=False,
    )


def scale_trees(ax: Axes, sizes: Array) -> None:
    ax.set(xscale="log", xlim=(sizes[0], sizes[-1] ** 0.99))  # Hides the end of an outline.
    steps = (1, 2, 5) if sizes[-1] / sizes[0] < 500 else (1,)
    ax.xaxis.set_major_locator(ticker.LogLocator(subs=steps, numticks=8))
    ax.xaxis.set_major_formatter(_trees_tick)
    ax.xaxis.set_minor_formatter(ticker.NullFormatter())


def _trees_tick(trees: float, _: object) -> str:
    if trees < 1e6:
        return f"{trees:,.0f}"
    return f"{trees / 1e6:,.0f}M" if trees < 1e10 else f"{trees:.0e}"


def _scale_errors(ax: Axes, finding: Finding, drawn: Sequence[Array]) -> None:
    first = finding.tally.trees * _SCALED_FROM
    near = finding.error + finding.tolerance * np.array([-1, 1])
    errors = np.concatenate([near, *(errors[sizes >= first] for sizes, errors in drawn)])
    low, high = max(np.nanmin(errors), 0), min(np.nanmax(errors), _largest_error(finding))
    extent = high - low or 1
    low, high = low - _ROOM_BELOW * extent, high + _ROOM_ABOVE * extent
    # The room for words must not show errors that cannot be.
    possible = max(low, 0), min(high, _largest_error(finding))
    ticks = np.asarray(ticker.MaxNLocator(7, steps=[1, 2, 5, 10]).tick_values(*possible))
    ax.set_yticks(ticks[(ticks >= 0) & (ticks <= possible[1] * (1 + 1e-9))])
    ax.set_ylim(low, high)
    if not finding.tally.is_regression:
        ax.yaxis.set_major_formatter(style.percent_tick)
