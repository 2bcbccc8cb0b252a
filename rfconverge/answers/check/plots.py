"""The report's pictures: the error against trees, and the vote shares."""

import math
from collections.abc import Sequence
from functools import partial

import pandas as pd
from matplotlib.axes import Axes

from rfconverge import labels
from rfconverge._util.arguments import one_of
from rfconverge._util.canvas import HEIGHT, Panel, Panels, axes_for_user
from rfconverge._util.phrases import format_list
from rfconverge.answers.check.error_plot import draw_error
from rfconverge.answers.check.shares_plot import draw_shares, shares_height
from rfconverge.answers.check.verdict import deciding
from rfconverge.answers.criteria import Criteria
from rfconverge.errors import InputError
from rfconverge.stats.population.error import Error
from rfconverge.stats.tally import SOURCE_WORDS


def check_panels(all_errors: Sequence[Error], by: str, criteria: Criteria) -> Panels:
    """Return a row for each source: its error curve, and its shares beside it."""
    rows = []
    for source, errors in _by_source(all_errors).items():
        whose, label = f"The {SOURCE_WORDS[source]}", _to_show(errors, by).label
        curve = partial(error_curve, errors, by, criteria, label)
        rows.append([Panel(f"{whose} error against trees", curve)])
        if not errors[0].tally.is_regression:
            rows[-1].append(shares_panel(errors, criteria))
    return rows


def shares_panel(errors: Sequence[Error], criteria: Criteria) -> Panel:
    description = f"The {SOURCE_WORDS[errors[0].tally.source]} vote shares"
    return Panel(description, partial(vote_shares, errors, criteria.kernel), shares_height(errors))


def error_curve(
    errors: Sequence[Error], by: str, criteria: Criteria, label: object, ax: Axes | None
) -> Axes:
    position = _position(errors, label)
    return draw_error(axes_for_user(ax, HEIGHT), errors, position, by, criteria)


def vote_shares(errors: Sequence[Error], kernel: str, ax: Axes | None) -> Axes:
    if errors[0].tally.is_regression:
        raise InputError("A regression has no vote shares to plot. Use plot_error().")
    return draw_shares(axes_for_user(ax, shares_height(errors)), errors, kernel)


def _by_source(errors: Sequence[Error]) -> dict[str, list[Error]]:
    """Return each source's errors: those of its classes, then that of all rows."""
    sources: dict[str, list[Error]] = {}
    for error in errors:
        sources.setdefault(error.tally.source, []).append(error)
    return sources


def _to_show(errors: Sequence[Error], by: str) -> Error:
    """The class that decides, or all rows where its figure is unknown."""
    worst = deciding(errors, by)
    return errors[-1] if math.isnan(worst.criterion(worst.trees, by)) else worst


def errors_of_source(errors: Sequence[Error], source: str | None) -> list[Error]:
    sources = _by_source(errors)
    if source is None:
        return sources[errors[0].tally.source]
    return sources[one_of("source", source, sources)]


def _position(errors: Sequence[Error], label: object) -> int:
    known = [error.label for error in errors]
    is_label = pd.api.types.is_hashable(label)
    position = int(labels.positions(pd.Series([label]), known)[0]) if is_label else -1
    if position < 0:
        raise InputError(f"label must be one of {format_list(known, 12)}; got {label!r}.")
    return position
