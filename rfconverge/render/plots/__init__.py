"""The report's pictures: the error against trees, and the vote shares."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rfconverge import labels
from rfconverge._util import files, style
from rfconverge._util.arguments import one_of
from rfconverge._util.phrases import format_list
from rfconverge.answers.assessment import Assessment
from rfconverge.answers.findings import Finding
from rfconverge.answers.verdict import deciding
from rfconverge.errors import InputError
from rfconverge.render import opening
from rfconverge.render.plots.canvas import figure_for_user
from rfconverge.render.plots.error import draw_error
from rfconverge.render.plots.shares import draw_shares, shares_height

WIDTH, HEIGHT = 5.6, 4.0  # Of one plot, in inches.
_TITLE_HEIGHT, _NARROWEST, _LETTERS_PER_INCH = 0.7, 7.5, 15


def overview(assessment: Assessment, path: files.PathLike | None) -> Figure:
    """Under the verdict, a row for each source: its error curve, and its shares beside it."""
    file = None if path is None else style.figure_path(path)
    sources = list(by_source(assessment).values())
    across = 1 if sources[0][0].tally.is_regression else 2
    height = sum(map(height_of, sources)) + _TITLE_HEIGHT
    figure = figure_for_user(max(WIDTH * across, _NARROWEST), height, is_shown=file is None)
    gaps = {"wspace": 0.05, "hspace": 0.06}
    by = assessment.verdict.by
    rows = figure.subplots(len(sources), across, squeeze=False, gridspec_kw=gaps)
    for axes, findings in zip(rows, sources, strict=True):
        draw_error(axes[0], findings, findings.index(to_show(findings, by)), by)
        if across == 2:
            draw_shares(axes[1], findings)
    caption(figure, opening.headline(assessment), opening.origin(assessment))
    if file is not None:
        style.save_figure(figure, file)
    return figure


def caption(figure: Figure, headline: str, origin: str) -> None:
    figure.suptitle(style.plain(headline, 1000), fontweight="bold", wrap=True)
    lines = textwrap.fill(style.plain(origin, 1000), int(_LETTERS_PER_INCH * figure.get_figwidth()))
    figure.supxlabel(lines, fontsize="small", color=style.GREY)


def error_curve(assessment: Assessment, ax: Axes | None, source: str | None, label: Any) -> Axes:
    findings = _of_source(assessment, source)
    position = _position(findings, label)
    return draw_error(axes_for_user(ax, HEIGHT), findings, position, assessment.verdict.by)


def vote_shares(assessment: Assessment, ax: Axes | None, source: str | None) -> Axes:
    findings = _of_source(assessment, source)
    if findings[0].tally.is_regression:
        raise InputError("A regression has no vote shares to plot. Use plot_error().")
    return draw_shares(axes_for_user(ax, height_of(findings)), findings)


def by_source(assessment: Assessment) -> dict[str, list[Finding]]:
    """Each source's findings: its classes, then all rows."""
    sources: dict[str, list[Finding]] = {}
    for finding in assessment.findings:
        sources.setdefault(finding.tally.source, []).append(finding)
    return sources


def to_show(findings: Sequence[Finding], by: str) -> Finding:
    """The class that decides, or all rows where its figure is unknown."""
    worst = deciding(findings, by)
    return findings[-1] if math.isnan(worst.figure(by, worst.tally.trees)) else worst


def height_of(findings: Sequence[Finding]) -> float:
    return max(HEIGHT, shares_height(findings))


def _of_source(assessment: Assessment, source: str | None) -> list[Finding]:
    sources = by_source(assessment)
    return sources[next(iter(sources)) if source is None else one_of("source", source, sources)]


def _position(findings: Sequence[Finding], label: Any) -> int:
    known = [finding.label for finding in findings]
    is_label = pd.api.types.is_hashable(label)
    position = int(labels.positions(pd.Series([label]), known)[0]) if is_label else -1
    if position < 0:
        raise InputError(f"label must be one of {format_list(known, 12)}; got {label!r}.")
    return position


def axes_for_user(ax: Axes | None, height: float) -> Axes:
    if ax is None:
        return figure_for_user(WIDTH, height, is_shown=True).add_subplot()
    if not isinstance(ax, Axes):
        raise InputError(
            f"ax must be one matplotlib Axes; got {type(ax).__name__}. "
            "Name a source with source=, or save a picture with plot(path)."
        )
    return ax
