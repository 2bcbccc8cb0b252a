"""Results to standard output, and all else to standard error."""

import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from rfconverge import files
from rfconverge.cli.flags import Form

if TYPE_CHECKING:
    import pandas as pd

    from rfconverge.r.forest import Forest
    from rfconverge.report.report import Report

NO = 1  # The exit code for "done, and the answer is no".


def show(text: str) -> None:
    sys.stdout.write(text.removesuffix("\n") + "\n")
    sys.stdout.flush()


def remark(kind: str, message: object) -> None:
    sys.stderr.write(f"{kind}: {message}\n")


def show_frame(frame: "pd.DataFrame", form: Form, head: Mapping[str, Any] | None = None) -> None:
    """`head` holds what the JSON has besides the rows."""
    from rfconverge.report import record, text

    if form is Form.csv:
        show(files.csv_text(frame))
    elif form is Form.json:
        show(record.json_text(frame, head=head))
    else:
        safe = frame.map(lambda cell: text.printable(cell) if isinstance(cell, str) else cell)
        show(safe.to_string(index=False, na_rep="-", float_format="{:.4g}".format))


def refuse_unwritable(
    plot: str | None, html: str | None, save: str | None, inputs: tuple[str | None, ...]
) -> None:
    """Before any long work."""
    if plot is not None:
        from rfconverge.report.style import figure_path

        figure_path(plot)
    files.refuse_overwriting([path for path in (plot, html, save) if path is not None], inputs)


def deliver(
    forest: "Forest | None",
    report: "Report",
    form: Form,
    *,
    plot: str | None,
    html: str | None,
    save: str | None,
) -> None:
    """The files come even if nobody reads the output, and the output even if a file fails."""
    try:
        if save is not None and forest is not None:
            forest.save(save)
        if plot is not None:
            report.plot(plot)
        if html is not None:
            report.to_html(html)
    finally:
        _show_report(report, form)


def _show_report(report: "Report", form: Form) -> None:
    from rfconverge.report import text

    if form is Form.table:
        show(text.summary(report))
    else:
        show(report.to_json() if form is Form.json else files.csv_text(report.to_frame()))
    show_notes(report.notes, form)


def show_notes(notes: tuple[str, ...], form: Form) -> None:
    from rfconverge.report import text

    if notes:
        sys.stderr.write("\n" * (form is Form.table) + text.notes(notes) + "\n")
