"""Two forests against each other."""

import math
from functools import partial

from matplotlib.axes import Axes

from rfconverge._util import style
from rfconverge.answers.compare import Compared, Side
from rfconverge.render.plots.canvas import Panel
from rfconverge.stats.tally import Array


def comparison_panels(answer: Compared) -> list[list[Panel]]:
    ratios = partial(_draw_ratios, answer.test.ratio, answer.test.null_ratios)
    rows = partial(_draw_rows, *answer.sides)
    return [[Panel("One forest against the other", rows), Panel("Their distance", ratios)]]


def _draw_rows(a: Side, b: Side, ax: Axes) -> None:
    style.tidy(ax).scatter(a.predicted, b.predicted, s=8, alpha=0.5, color=style.BLUE, linewidths=0)
    ax.axline((a.predicted.mean(),) * 2, slope=1, color=style.GREY, linewidth=0.8)
    ax.set(xlabel="forest a", ylabel="forest b")
    figure = "share for its true class" if "auc" in a.scores else "prediction"
    style.entitle(ax, f"Each row's {figure}")


def _draw_ratios(ratio: float, null: Array, ax: Axes) -> None:
    style.entitle(style.tidy(ax), "Distance, over that expected of two seeds")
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
