"""The plots of the frames that `scores`, `importance` and `predictions` return."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from rfconverge._util import style
from rfconverge._util.arguments import one_of
from rfconverge._util.phrases import pluralize, round_up
from rfconverge.answers.frames import FrameAnswer
from rfconverge.errors import InputError
from rfconverge.render.plots.canvas import HEIGHT, Panel, axes_for_user
from rfconverge.render.plots.error import mark_size, scale_trees
from rfconverge.stats.tally import SOURCE_WORDS, Array

_MOST_NAMED = 40  # Variables whose names fit beside a plot.


def plot_scores(
    frame: pd.DataFrame,
    ax: Axes | None = None,
    *,
    score: str | None = None,
    source: str | None = None,
) -> Axes:
    """One score against trees, with a band of one `sd`.

    Parameters
    ----------
    frame : DataFrame
        From `scores`.
    ax : matplotlib Axes, optional
    score, source : str, optional
        By default those of the score that needs the most trees.

    Returns
    -------
    matplotlib.axes.Axes
    """
    curves = _attrs(frame, "curves", "scores")["curves"]
    slowest = frame.attrs["slowest"] or (curves[0]["source"], curves[0]["score"])
    source = one_of(
        "source",
        slowest[0] if source is None else source,
        dict.fromkeys(c["source"] for c in curves),
    )
    of_source = {each["score"]: each for each in curves if each["source"] == source}
    curve = of_source[one_of("score", slowest[1] if score is None else score, of_source)]
    ax = style.tidy(axes_for_user(ax, HEIGHT))
    sizes, values, sds = (np.array(curve[name]) for name in ("trees", "value", "sd"))
    ax.fill_between(
        sizes, values - sds, values + sds, color=style.SKY, alpha=0.5, linewidth=0, label="± sd"
    )
    ax.plot(sizes, values, color=style.GREY, linewidth=1.2, linestyle="-.", label="predicted")
    ax.plot(
        *np.array(curve["path"]).T,
        "o-",
        color=style.ink(),
        linewidth=1,
        markersize=3,
        label="this forest",
    )
    style.entitle(ax, f"{SOURCE_WORDS[source].capitalize()} {style.plain(curve['score'])}")
    ax.margins(y=0.3)
    return _against_trees(
        ax, sizes, frame.attrs["trees"], curve["trees_needed"], style.plain(curve["score"])
    )


def plot_importance(frame: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """The leading variables' importances with their 95% intervals, and the cut at `top`.

    Parameters
    ----------
    frame : DataFrame
        From `importance`. Of several sizes, the first is drawn.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    top, shown = _attrs(frame, "kind", "importance")["top"], _leading(frame)
    ax = style.tidy(axes_for_user(ax, _height(shown)))
    is_named = len(shown) <= _MOST_NAMED
    is_open = shown["in_top"].between(0.05, 0.95, inclusive="neither")
    looks = {
        "in the top": (~is_open & (shown["rank"] <= top), style.BLUE),
        "the seed decides": (is_open, style.RED),
        "not in the top": (~is_open & (shown["rank"] > top), style.SILVER),
    }
    for name, (which, colour) in looks.items():
        if len(rows := shown[which]):
            look: dict[str, Any] = {
                "fmt": "o",
                "color": colour,
                "markersize": 4 if is_named else 2,
                "linewidth": 1.2 if is_named else 0.6,
            }
            ax.errorbar(
                rows["importance"],
                rows["rank"],
                xerr=1.96 * rows["sd"].fillna(0),
                label=name,
                **look,
            )
    if top < shown["rank"].max():
        ax.axhline(
            top + 0.5, color=style.ink(), linewidth=0.9, linestyle="--", label=f"cut at {top:,}"
        )
    if is_named:
        ax.set_yticks(
            shown["rank"], [style.plain(name, 24) for name in shown["variable"]], fontsize="small"
        )
    ax.set(
        ylim=(shown["rank"].max() + 0.7, shown["rank"].min() - 0.7),
        ylabel="" if is_named else "rank",
    )
    has_sd = shown["sd"].notna().any()
    ax.set_xlabel(f"{frame.attrs['kind']} importance" + ", with 95% intervals" * bool(has_sd))
    total, trees = frame["rank"].max(), pluralize(int(shown["trees"].iloc[0]), "tree")
    style.entitle(
        ax,
        f"The first {len(shown):,} of {total:,} variables, at {trees}"
        if len(shown) < total
        else f"All variables, at {trees}",
    )
    if has_sd:
        ax.legend(loc="lower right", **style.LEGEND | {"borderaxespad": 0.5})
    return style.choose_fonts(ax)


def plot_predictions(frame: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """The share of rows that are unsettled, against trees.

    Parameters
    ----------
    frame : DataFrame
        From `predictions`.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    curve = _attrs(frame, "curve", "predictions")["curve"]
    ax = style.tidy(axes_for_user(ax, HEIGHT))
    sizes, shares = np.array(curve["trees"]), np.array(curve["unsettled"])
    ax.plot(
        sizes,
        shares,
        color=style.BLUE,
        label=f"beyond the tolerance of {style.percent_tick(frame.attrs['tolerance'])}",
    )
    highest = shares.max() or 0.01
    ax.set_ylim(-0.18 * highest, 1.25 * highest)
    ax.set_yticks([tick for tick in ax.get_yticks() if 0 <= tick <= min(1.25 * highest, 1)])
    ax.yaxis.set_major_formatter(style.percent_tick)
    style.entitle(ax, "Unsettled predictions")
    return _against_trees(
        ax, sizes, frame.attrs["trees"], frame.attrs["trees_needed"], "share of the rows"
    )


def _attrs(frame: object, key: str, function: str) -> dict[Any, Any]:
    if (
        not isinstance(frame, pd.DataFrame)
        or key not in frame.attrs
        or (key == "kind" and frame.empty)
    ):
        raise InputError(
            f"plot_{function} takes the frame that {function}() returns, with its attrs."
        )
    return dict(frame.attrs)


def _against_trees(ax: Axes, sizes: Array, grown: int, needed: float | None, name: str) -> Axes:
    scale_trees(ax, sizes)
    is_marked = needed is not None and sizes[0] < needed < sizes[-1]
    side = -1 if is_marked and needed is not None and needed <= grown else 1
    mark_size(ax, grown, f"today\n{pluralize(grown, 'tree')}", style.ink(), -side)
    if is_marked and needed is not None:
        place = np.log(needed / sizes[0]) / np.log(sizes[-1] / sizes[0])
        side = -1 if place > 0.8 and needed > 8 * grown else 0 if place < 0.2 else side
        mark_size(ax, needed, f"needed\nabout {round_up(needed):,}", style.GREEN, side)
    ax.set(xlabel="trees", ylabel=name)
    ax.legend(loc="upper right", ncols=3, **style.LEGEND)
    return style.choose_fonts(ax)


def _leading(frame: pd.DataFrame) -> pd.DataFrame:
    rows = frame[frame["trees"] == frame["trees"].iloc[0]].sort_values("rank")
    return rows.head(max(2 * frame.attrs["top"], 20))


def _height(leading: pd.DataFrame) -> float:
    """0.19 inches for each name."""
    return HEIGHT if len(leading) > _MOST_NAMED else max(1.2 + 0.19 * len(leading), 0.7 * HEIGHT)


def score_panels(answer: FrameAnswer) -> list[list[Panel]]:
    frame = answer.to_frame()
    panels = [
        Panel(
            f"The {SOURCE_WORDS[each['source']]} {each['score']} against trees",
            partial(plot_scores, frame, score=each["score"], source=each["source"]),
        )
        for each in frame.attrs["curves"]
    ]
    across = 2 if len(panels) % 3 else 3
    return [panels[start : start + across] for start in range(0, len(panels), across)]


def importance_panels(answer: FrameAnswer) -> list[list[Panel]]:
    frame = answer.to_frame()
    draw = partial(plot_importance, frame)
    return [[Panel("The leading variables' importances", draw, _height(_leading(frame)))]]


def prediction_panels(answer: FrameAnswer) -> list[list[Panel]]:
    draw = partial(plot_predictions, answer.to_frame())
    return [[Panel("The share of unsettled rows against trees", draw)]]
