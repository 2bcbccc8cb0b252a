"""A review's picture: what the seed does to each figure, beside what other rows would."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from rfconverge._util import style
from rfconverge._util.phrases import pluralize
from rfconverge.answers.review.review import Reviewed
from rfconverge.render.plots.canvas import Panel


def review_panels(review: Reviewed) -> list[list[Panel]]:
    description = "For each figure, the seed's error as a part of the error from the rows"
    return [[Panel(description, partial(_ratios, review), 1.3 + 0.4 * len(review.frame))]]


def _ratios(review: Reviewed, ax: Axes) -> None:
    ratios, limit = np.array(review.ratios), review.origin.settings["tolerance"]
    places = np.arange(len(ratios))
    style.tidy(ax).barh(places, 1, 0.74, color=style.SILVER, alpha=0.45, label="other rows")
    for label, colour, rows in (
        ("the seed", style.BLUE, ratios <= limit),
        ("the seed: too much", style.RED, ratios > limit),
    ):
        if rows.any():
            ax.barh(places[rows], ratios[rows], 0.4, color=colour, label=label)
    for place in places[np.isnan(ratios)]:
        ax.text(0.02, place, "not known", va="center", fontsize="small")
    ax.axvline(limit, color=style.ink(), linestyle="--", linewidth=1, label="limit")
    figures = zip(review.words, review.frame["text"], strict=True)
    names = [f"{style.plain(words, 30)}\n{text}" for words, text in figures]
    ax.set_yticks(places, names, fontsize="small")
    ax.set_ylim(len(places) - 0.5, -0.5)
    ax.set_xlabel(f"Error at {pluralize(review.trees, 'tree')}, in {review.source} standard errors")
    ax.legend(
        loc="lower center", bbox_to_anchor=(0.42, 1.02), ncols=4, columnspacing=1, **style.LEGEND
    )
