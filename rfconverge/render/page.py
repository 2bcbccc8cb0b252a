"""The report as HTML: a page that stands alone, and a fragment for notebooks."""

import base64
import json
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import TYPE_CHECKING, Any, NamedTuple

import jinja2
import pandas as pd

from rfconverge._util import style
from rfconverge._util.text import printable
from rfconverge.answers.assessment import Assessment
from rfconverge.answers.notes import SOURCE_WORDS
from rfconverge.render import answers, opening, text

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class _Picture(NamedTuple):
    description: str
    address: str


def page(assessment: Assessment) -> str:
    return _render(
        "page.html",
        assessment,
        pictures=list(_pictures(assessment)),
        settings={name: _setting(value) for name, value in assessment.settings.items()},
        versions=assessment.versions,
        r_call=assessment.r_call,
    )


def answer_page(frame: pd.DataFrame) -> str:
    """For a frame of `scores`, `importance` or `predictions`."""
    from rfconverge.render.plots import WIDTH
    from rfconverge.render.plots import answers as plots

    about, ((header, *rows), left_out) = frame.attrs, answers.table(frame)
    drawings, needed = plots.drawings(frame).items(), about["trees_needed"]
    return (
        _templates()
        .get_template("answer.html")
        .render(
            topic=answers.topic_of(frame),
            word="unknown"
            if needed is None
            else "too few"
            if needed > about["trees"]
            else "enough",
            origin=answers.origin(frame),
            headline=printable(about["headline"]),
            reasons="",
            header=header,
            essential=set(header) - {"sd_upper", "ranks"},
            rows=[(row, False) for row in rows],
            legend=answers.legend(frame, header),
            remarks=[left_out, answers.stabilities(frame)],
            notes=[printable(note) for note in about["notes"]],
            pictures=[
                _Picture(words, _address(draw, WIDTH, plots.height_of(frame)))
                for words, draw in drawings
            ],
            settings={name: _setting(value) for name, value in about["settings"].items()},
            versions=about["versions"],
            r_call=None,
        )
    )


def fragment(assessment: Assessment) -> str:
    """Without figures or a style sheet, and in the notebook's own colours."""
    return _render("fragment.html", assessment)


def _render(template: str, assessment: Assessment, **more: Any) -> str:
    header, *rows = text.table(assessment)
    first = assessment.findings[0]
    judged = [text.heading_of(first, by) for by in (first.by, assessment.verdict.by)]
    form = _templates().get_template(template)
    return form.render(
        word=assessment.verdict.word,
        origin=opening.origin(assessment),
        headline=opening.headline(assessment),
        reasons=opening.reasons(assessment),
        header=header,
        essential={"source", "class", "error", "needs", "ok", *judged},
        rows=list(zip(rows, (each.is_all for each in assessment.findings), strict=True)),
        has_classes=not first.tally.is_regression,
        legend=text.legend(assessment),
        notes=[printable(note) for note in assessment.notes],
        **more,
    )


@cache
def _templates() -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.PackageLoader("rfconverge.render"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def _pictures(assessment: Assessment) -> Iterator[_Picture]:
    """One for each plot, so that a narrow screen can stack them."""
    from rfconverge.render import plots

    for source, findings in plots.by_source(assessment).items():
        whose = f"The {SOURCE_WORDS[source]}"
        label = plots.to_show(findings, assessment.verdict.by).label
        error = partial(plots.error_curve, assessment, source=source, label=label)
        yield _Picture(f"{whose} error against trees", _address(error, plots.WIDTH, plots.HEIGHT))
        if not findings[0].tally.is_regression:
            shares, height = (
                partial(plots.vote_shares, assessment, source=source),
                plots.height_of(findings),
            )
            yield _Picture(f"{whose} vote shares", _address(shares, plots.WIDTH, height))


def _address(draw: Callable[["Axes"], object], width: float, height: float) -> str:
    from matplotlib.style import context

    # The same page every time, whatever style its author plots in.
    with context(["default", {"svg.hashsalt": "rfconverge"}]):
        figure = style.new_figure(width, height)
        draw(figure.add_subplot())
        picture = style.render(figure, ".svg")
    return "data:image/svg+xml;base64," + base64.b64encode(picture).decode()


def _setting(value: Any) -> str:
    if value is None:
        return "-"
    words = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)
    return printable(words)
