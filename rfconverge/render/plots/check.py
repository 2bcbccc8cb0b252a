"""The report's pictures: the error against trees, and the vote shares."""

import math
from collections.abc import Sequence
from functools import partial

import pandas as pd
from matplotlib.axes import Axes

from rfconverge import labels
from rfconverge._util.arguments import one_of
from rfconverge._util.phrases import format_list
from rfconverge.answers.check.check import Check
from rfconverge.answers.check.verdict import deciding
from rfconverge.errors import InputError
from rfconverge.render.plots.canvas import HEIGHT, Panel, axes_for_user
from rfconverge.render.plots.error import draw_error
from rfconverge.render.plots.shares import draw_shares, shares_height
from rfconverge.stats.population.error import Error
from rfconverge.stats.tally import SOURCE_WORDS


def check_panels(check: Check) -> list[list[Panel]]:
    """A row for each source: its error curve, and its shares beside it."""
    rows = []
    for source, errors in _by_source(check).items():
        whose, label = f"The {SOURCE_WORDS[source]}", _to_show(errors, check.grounds.by).label
        curve = partial(error_curve, check, source=source, label=label)
        rows.append([Panel(f"{whose} error against trees", curve)])
        if not errors[0].tally.is_regression:
            shares = partial(vote_shares, check, source=source)
            rows[-1].append(Panel(f"{whose} vote shares", shares, shares_height(errors)))
    return rows


def error_curve(check: Check, ax: Axes | None, source: str | None, label: object) -> Axes:
    errors = _of_source(check, source)
    position = _position(errors, label)
    return draw_error(axes_for_user(ax, HEIGHT), errors, position, check.grounds.by, check.criteria)


def vote_shares(check: Check, ax: Axes | None, source: str | None) -> Axes:
    errors = _of_source(check, source)
    if errors[0].tally.is_regression:
        raise InputError("A regression has no vote shares to plot. Use plot_error().")
    return draw_shares(axes_for_user(ax, shares_height(errors)), errors, check.criteria.kernel)


def _by_source(check: Check) -> dict[str, list[Error]]:
    """Each source's errors: its classes, then all rows."""
    sources: dict[str, list[Error]] = {}
    for error in check.errors:
        sources.setdefault(error.tally.source, []).append(error)
    return sources


def _to_show(errors: Sequence[Error], by: str) -> Error:
    """The class that decides, or all rows where its figure is unknown."""
    worst = deciding(errors, by)
    return errors[-1] if math.isnan(worst.criterion(worst.trees, by)) else worst


def _of_source(check: Check, source: str | None) -> list[Error]:
    sources = _by_source(check)
    return sources[next(iter(sources)) if source is None else one_of("source", source, sources)]


def _position(errors: Sequence[Error], label: object) -> int:
    known = [error.label for error in errors]
    is_label = pd.api.types.is_hashable(label)
    position = int(labels.positions(pd.Series([label]), known)[0]) if is_label else -1
    if position < 0:
        raise InputError(f"label must be one of {format_list(known, 12)}; got {label!r}.")
    return position
