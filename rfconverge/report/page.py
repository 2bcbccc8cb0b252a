"""The report as HTML: a page that stands alone, and a fragment for notebooks."""

import base64
import json
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import TYPE_CHECKING, Any, NamedTuple

import jinja2

from rfconverge.report import style, text
from rfconverge.report.notes import SOURCE_WORDS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from rfconverge.report.report import Report


class _Picture(NamedTuple):
    description: str
    address: str


def page(report: "Report") -> str:
    return _render(
        "page.html",
        report,
        pictures=list(_pictures(report)),
        settings={name: _setting(value) for name, value in report.settings.items()},
        versions=report.versions,
        r_call=report._r_call,
    )


def fragment(report: "Report") -> str:
    """Without figures or a style sheet, and in the notebook's own colours."""
    return _render("fragment.html", report, origin=text.origin(report))


def _render(template: str, report: "Report", **more: Any) -> str:
    header, *rows = text.table(report)
    form = _templates().get_template(template)
    return form.render(
        converged=report.converged,
        headline=text.headline(report),
        reasons=text.reasons(report),
        header=header,
        rows=list(zip(rows, report._findings, strict=True)),
        legend=text.legend(report),
        notes=[text.printable(note) for note in report.notes],
        **more,
    )


@cache
def _templates() -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.PackageLoader("rfconverge.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def _pictures(report: "Report") -> Iterator[_Picture]:
    """One for each plot, so that a narrow screen can stack them."""
    from rfconverge.report import plots

    for source, findings in plots.by_source(report).items():
        whose = f"The {SOURCE_WORDS[source]}"
        error = partial(report.plot_error, source=source)
        yield _Picture(f"{whose} error against trees", _address(error, plots.WIDTH, plots.HEIGHT))
        if not findings[0].tally.is_regression:
            shares, height = partial(report.plot_shares, source=source), plots.height_of(findings)
            yield _Picture(f"{whose} vote shares", _address(shares, plots.WIDTH, height))


def _address(draw: Callable[["Axes"], object], width: float, height: float) -> str:
    from matplotlib.style import context

    # The same page every time, whatever style its author plots in.
    with context(["default", {"svg.hashsalt": "rfconverge"}]):
        figure = style.new_figure(width, height)
        draw(figure.add_subplot())
        picture = style.rendered(figure, ".svg")
    return "data:image/svg+xml;base64," + base64.b64encode(picture).decode()


def _setting(value: Any) -> str:
    if value is None:
        return "-"
    words = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)
    return text.printable(words)
