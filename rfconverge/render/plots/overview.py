"""All plots of an answer in one picture, under its headline."""

import textwrap
from collections.abc import Callable
from typing import Any

from matplotlib.figure import Figure

from rfconverge._util import files, style
from rfconverge.answers.answer import Answer
from rfconverge.answers.check.check import Check
from rfconverge.answers.compare import Compared
from rfconverge.answers.importance import Importance
from rfconverge.answers.match import Matched
from rfconverge.answers.predictions import Predictions
from rfconverge.answers.rerun.rerun import Rerun
from rfconverge.answers.review.review import Reviewed
from rfconverge.answers.scores import Scores
from rfconverge.render.plots import frames
from rfconverge.render.plots.canvas import WIDTH, Panel, figure_for_user
from rfconverge.render.plots.check import check_panels
from rfconverge.render.plots.comparison import comparison_panels
from rfconverge.render.plots.match import match_panels
from rfconverge.render.plots.rerun import rerun_panels
from rfconverge.render.plots.review import review_panels

_LETTERS_PER_INCH = 8.5  # Of a bold title, with a margin to either side.
_PANELS: dict[type[Answer], Callable[[Any], list[list[Panel]]]] = {
    Check: check_panels,
    Scores: frames.score_panels,
    Importance: frames.importance_panels,
    Predictions: frames.prediction_panels,
    Reviewed: review_panels,
    Rerun: rerun_panels,
    Matched: match_panels,
    Compared: comparison_panels,
}


def panels_of(answer: Answer) -> list[list[Panel]]:
    """Row by row."""
    return _PANELS[type(answer)](answer)


def overview(answer: Answer, path: files.PathLike | None) -> Figure:
    file, rows = None if path is None else style.figure_path(path), panels_of(answer)
    across = len(rows[0])
    scale = 0.85 if across > 2 else 1  # To stay within a screen.
    width = max(scale * WIDTH * across, 7.5)  # For the headline.
    title = textwrap.fill(style.plain(answer.headline, 1000), int(_LETTERS_PER_INCH * width))
    height = scale * sum(max(panel.height for panel in row) for row in rows) + 0.7
    height += 0.2 * title.count("\n")
    figure = figure_for_user(width, height, is_shown=file is None)
    grid = figure.add_gridspec(len(rows), across, wspace=0.05, hspace=0.06)
    for down, row in enumerate(rows):
        for along, panel in enumerate(row):
            panel.draw(figure.add_subplot(grid[down, along]))
    figure.suptitle(title, fontweight="bold")
    caption = textwrap.fill(style.plain(answer.caption, 1000), int(15 * width))  # Letters.
    figure.supxlabel(caption, fontsize="small", color=style.GREY)
    if file is not None:
        style.save_figure(figure, file)
    return figure
