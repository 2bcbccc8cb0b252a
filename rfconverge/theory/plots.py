"""The pictures of Theorem 3 and of appendix B."""

import math
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from rfconverge._util import style
from rfconverge.stats.tally import SOURCE_WORDS

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SYMBOLS = {"rows": "m", "trees": "t"}


def mse_figure(frame: pd.DataFrame, exponent: str) -> "Figure":
    constant = (frame["mse"] / frame["rate"]).max()
    frame = frame.assign(limit=constant * frame["rate"])
    figure = style.new_figure(9, 4.6)
    by_rows, by_trees = figure.subplots(1, 2, sharey=True)
    _mse_panel(by_rows, frame, along="rows", apart="trees")
    _mse_panel(by_trees, frame, along="trees", apart="rows")
    by_rows.set(xlabel="hold-out rows, m", ylabel="mean squared error")
    by_trees.set(xlabel="trees, t")
    rate = rf"${constant:.2f}\,\min(m, \sqrt{{t}})^{{{exponent}}}$"
    figure.suptitle(f"The hold-out estimate of f(1/2): simulated (solid) and {rate} (dashed)")
    return figure


def _mse_panel(ax: "Axes", frame: pd.DataFrame, along: str, apart: str) -> None:
    from matplotlib import colormaps

    colours = colormaps["viridis"](np.linspace(0, 0.85, frame[apart].nunique()))
    for (size, line), colour in zip(frame.groupby(apart), colours, strict=True):
        name = f"{_SYMBOLS[apart]} = {size:,}"
        ax.loglog(line[along], line["mse"], "o-", color=colour, markersize=4, label=name)
        ax.loglog(line[along], line["limit"], "--", color=colour, linewidth=0.8)
    style.tidy(ax).legend(
        frameon=False, fontsize="small", ncols=3, loc="upper center", bbox_to_anchor=(0.5, -0.18)
    )


def qq_figure(fits: pd.DataFrame, quantiles: pd.DataFrame) -> "Figure":
    across = min(len(fits), 3)
    down = math.ceil(len(fits) / across)
    figure = style.new_figure(3.8 * across, 4 * down)
    for place, fit in enumerate(fits.to_dict("records"), 1):
        is_its = (quantiles["source"] == fit["source"]) & (quantiles["class"] == fit["class"])
        ax = style.tidy(figure.add_subplot(down, across, place))
        _qq_panel(ax, quantiles[is_its])
        name = f"class {style.plain(fit['class'])}, {SOURCE_WORDS[fit['source']]}"
        ax.set_title(f"{name}\nBeta({fit['alpha']:.3g}, {fit['beta']:.3g})", fontsize="medium")
    return figure


def _qq_panel(ax: "Axes", points: pd.DataFrame) -> None:
    ax.plot([0, 1], [0, 1], color="black", linewidth=0.8)
    ax.axhline(points["threshold"].iloc[0], color=style.GREY, linewidth=0.8, linestyle=":")
    for column, colour, name in (
        ("simulated", style.ORANGE, "a sample from the distribution"),
        ("observed", style.BLUE, "vote shares"),
    ):
        ax.plot(points["fitted"], points[column], ".", color=colour, markersize=3, label=name)
    ax.set(xlabel="quantile of the fitted distribution", ylabel="sorted value")
    ax.legend(frameon=False, fontsize="small", loc="upper left", markerscale=3)
