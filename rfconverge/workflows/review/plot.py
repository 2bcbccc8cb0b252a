"""A review's picture: what the seed does to each figure, beside what other rows would."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from rfconverge._util import style
from rfconverge._util.canvas import Panel
from rfconverge._util.phrases import pluralize


def ratio_panel(figures: pd.DataFrame, tolerance: float, trees: int, source: str) -> Panel:
    """Return the panel of the ratios. `figures` has the columns `words`, `text` and `ratio`."""
    description = "For each figure, the seed's error as a part of the error from the rows"
    label = f"Error at {pluralize(trees, 'tree')}, in {source} standard errors"
    draw = partial(_draw_ratios, figures, tolerance, label)
    return Panel(description, draw, 1.3 + 0.4 * len(figures))


def _draw_ratios(figures: pd.DataFrame, limit: float, axis_label: str, ax: Axes) -> None:
    ratios = figures["ratio"].to_numpy()
    places = np.arange(len(ratios))
    style.tidy(ax).barh(places, 1, 0.74, color=style.SILVER, alpha=0.45, label="standard error")
    for label, colour, rows in (
        ("the seed", style.BLUE, ratios <= limit),
        ("the seed: too much", style.RED, ratios > limit),
    ):
        if rows.any():
            ax.barh(places[rows], ratios[rows], 0.4, color=colour, label=label)
    for place in places[np.isnan(ratios)]:
        ax.text(0.02, place, "not known", va="center", fontsize="small")
    ax.axvline(limit, color=style.text_colour(), linestyle="--", linewidth=1, label="limit")
    pairs = zip(figures["words"], figures["text"], strict=True)
    names = [f"{style.plain(words, 30)}\n{text}" for words, text in pairs]
    ax.set_yticks(places, names, fontsize="small")
    ax.set_ylim(len(places) - 0.5, -0.5)
    ax.set_xlabel(axis_label)
    ax.legend(
        loc="lower center", bbox_to_anchor=(0.42, 1.02), ncols=4, columnspacing=1, **style.LEGEND
    )
