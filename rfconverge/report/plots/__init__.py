"""The report's pictures: the error against trees, and the vote shares."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rfconverge import files, labels
from rfconverge.arguments import listed, one_of
from rfconverge.errors import InputError
from rfconverge.report import style, text
from rfconverge.report.findings import Finding
from rfconverge.report.plots.canvas import figure_for_user
from rfconverge.report.plots.error import draw_error
from rfconverge.report.plots.shares import draw_shares, shares_height

if TYPE_CHECKING:
    from rfconverge.report.report import Report

WIDTH, HEIGHT = 5.6, 4.0  # Of one plot, in inches.
_TITLE_HEIGHT, _NARROWEST = 0.4, 7.5


def overview(report: "Report", path: files.PathLike | None) -> Figure:
    """Under the verdict, a row for each source: its error curve, and its shares beside it."""
    file = None if path is None else style.figure_path(path)
    sources = list(by_source(report).values())
    across = 1 if sources[0][0].tally.is_regression else 2
    height = sum(map(height_of, sources)) + _TITLE_HEIGHT
    figure = figure_for_user(max(WIDTH * across, _NARROWEST), height, is_shown=file is None)
    gaps = {"wspace": 0.05, "hspace": 0.06}
    rows = figure.subplots(len(sources), across, squeeze=False, gridspec_kw=gaps)
    for axes, findings in zip(rows, sources, strict=True):
        draw_error(axes[0], findings, len(findings) - 1)
        if across == 2:
            draw_shares(axes[1], findings)
    figure.suptitle(text.headline(report), fontweight="bold", wrap=True)
    if file is not None:
        style.save_figure(figure, file)
    return figure


def error_curve(report: "Report", ax: Axes | None, source: str | None, label: Any) -> Axes:
    findings = _of_source(report, source)
    position = _position(findings, label)
    return draw_error(_axes(ax, HEIGHT), findings, position)


def vote_shares(report: "Report", ax: Axes | None, source: str | None) -> Axes:
    findings = _of_source(report, source)
    if findings[0].tally.is_regression:
        raise InputError("A regression has no vote shares to plot. Use plot_error().")
    return draw_shares(_axes(ax, height_of(findings)), findings)


def by_source(report: "Report") -> dict[str, list[Finding]]:
    """Each source's findings: its classes, then all rows."""
    sources: dict[str, list[Finding]] = {}
    for finding in report._findings:
        sources.setdefault(finding.tally.source, []).append(finding)
    return sources


def height_of(findings: Sequence[Finding]) -> float:
    return max(HEIGHT, shares_height(findings))


def _of_source(report: "Report", source: str | None) -> list[Finding]:
    sources = by_source(report)
    return sources[next(iter(sources)) if source is None else one_of("source", source, sources)]


def _position(findings: Sequence[Finding], label: Any) -> int:
    known = [finding.label for finding in findings]
    is_label = pd.api.types.is_hashable(label)
    position = int(labels.positions(pd.Series([label]), known)[0]) if is_label else -1
    if position < 0:
        raise InputError(f"label must be one of {listed(known, 12)}; got {label!r}.")
    return position


def _axes(ax: Axes | None, height: float) -> Axes:
    if ax is None:
        return figure_for_user(WIDTH, height, is_shown=True).add_subplot()
    if not isinstance(ax, Axes):
        raise InputError(
            f"ax must be one matplotlib Axes; got {type(ax).__name__}. "
            "Name a source with source=, or save a picture with plot(path)."
        )
    return ax
