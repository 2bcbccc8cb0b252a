"""Two forests against each other."""

import math

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rfconverge._util import files, style
from rfconverge.render.plots import HEIGHT, WIDTH, caption
from rfconverge.render.plots.canvas import figure_for_user
from rfconverge.stats.tally import Array


def draw_comparison(
    a: Array,
    b: Array,
    ratio: float,
    null: Array,
    words: tuple[str, str],
    path: files.PathLike | None,
    *,
    is_share: bool,
) -> Figure:
    if path is not None:
        style.figure_path(path)
    figure = figure_for_user(1.6 * WIDTH, HEIGHT + 0.6, is_shown=path is None)
    left, right = map(style.tidy, figure.subplots(1, 2))
    left.scatter(a, b, s=8, alpha=0.5, color=style.BLUE, linewidths=0)
    left.axline((a.mean(), a.mean()), slope=1, color=style.GREY, linewidth=0.8)
    left.set(xlabel="forest a", ylabel="forest b")
    style.entitle(
        left, "Each row's share for its true class" if is_share else "Each row's prediction"
    )
    _draw_ratios(right, ratio, null)
    caption(figure, *words)
    if path is not None:
        style.save_figure(figure, path)
    return figure


def _draw_ratios(ax: Axes, ratio: float, null: Array) -> None:
    style.entitle(ax, "Distance, over that expected of two seeds")
    ax.set(xlabel="ratio", yticks=[])
    ax.spines["left"].set_visible(False)
    if not math.isfinite(ratio):
        ax.text(0.5, 0.5, "no finite ratio", ha="center", transform=ax.transAxes)
        return
    ax.hist(null[null < math.inf], 30, color=style.SILVER, label="the trees dealt at random")
    ax.axvline(ratio, color=style.RED, label=f"these forests: {ratio:.2f}")
    ax.margins(y=0.25)
    ax.legend(
        loc="upper center",
        ncols=2,
        **style.LEGEND | {"frameon": True, "edgecolor": "none", "framealpha": 1},
    )
