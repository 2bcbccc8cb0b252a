"""An answer as HTML: a page that stands alone, and a fragment for notebooks."""

import base64
import json
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

import jinja2

from rfconverge._util import style
from rfconverge._util.text import printable
from rfconverge.answers.answer import Answer

if TYPE_CHECKING:
    from rfconverge._util.canvas import Panel


def page(answer: Answer) -> str:
    # One picture for each plot, so that a narrow screen can stack them.
    rows = answer.panels()
    pictures = [(panel.description, _svg_data_url(panel)) for row in rows for panel in row]
    settings = {name: _setting(value) for name, value in answer.shown_settings.items()}
    return _render("page.html", answer, pictures=pictures, plot_rows=len(rows), settings=settings)


def is_our_page(file: Path) -> bool:
    with suppress(OSError), file.open("rb") as content:
        return b"| rfconverge</title>" in content.read(2**14)
    return False


def fragment(answer: Answer) -> str:
    """Return HTML for a notebook: without plots, and in the notebook's own colours."""
    return _render("fragment.html", answer)


def _render(template: str, answer: Answer, **more: object) -> str:
    return _templates().get_template(template).render(answer=answer, table=answer.table(), **more)


@cache
def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("rfconverge.render"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["printable"] = printable
    return templates


def _svg_data_url(panel: "Panel") -> str:
    from matplotlib.style import context

    from rfconverge._util.canvas import WIDTH

    # The same page every time, whatever style its author plots in.
    with context(["default", {"svg.hashsalt": "rfconverge"}]):
        figure = style.new_figure(WIDTH, panel.height)
        panel.draw(figure.add_subplot())
        picture = style.render(figure, ".svg")
    return "data:image/svg+xml;base64," + base64.b64encode(picture).decode()


def _setting(value: object) -> str:
    if value is None:
        return "-"
    words = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)
    return printable(words)
