"""Results to standard output, and all else to standard error."""

import os
import sys
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

from rfconverge._util import files
from rfconverge.cli.flags import Form
from rfconverge.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from rfconverge.answers.assessment import Assessment
    from rfconverge.forest.forest import Forest

NO = 1  # The exit code for "done, and the answer is no".


def show(text: str) -> None:
    try:
        sys.stdout.write(text.removesuffix("\n") + "\n")
        sys.stdout.flush()
    except BrokenPipeError:
        raise
    except OSError as error:
        discard(sys.stdout)
        raise InputError(
            f"Cannot write to standard output: {error.strerror}. Send it elsewhere."
        ) from error


def refuse_closed_output() -> None:
    if sys.stderr is None:
        sys.stderr = Path(os.devnull).open("w")  # noqa: SIM115
    if sys.stdout is None:
        raise InputError("Standard output is closed. Send it to a file, or to /dev/null.")


def discard(stream: TextIO) -> None:
    """What could not be written, or Python would complain again at its last flush."""
    with suppress(OSError, ValueError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def remark(kind: str, message: object) -> None:
    _tell(f"{kind}: {message}\n")


def _tell(text: str) -> None:
    try:
        sys.stderr.write(text)
    except OSError:  # The answer and the exit code count for more than a remark.
        discard(sys.stderr)


def tell_drawn_seed(seed: int, given: Mapping[str, Any]) -> None:
    if "seed" not in given:
        remark("Note", f"The seed was drawn. For the same result again, give --seed {seed}")


def show_frame(frame: "pd.DataFrame", form: Form, head: Mapping[str, Any] | None = None) -> None:
    """`head` holds what the JSON has besides the rows."""
    from rfconverge._util import text
    from rfconverge._util.json import document_of, json_text

    if form is Form.csv:
        show(files.csv_text(frame))
    elif form is Form.json:
        show(json_text(document_of(frame, head=head)))
    else:
        safe = frame.map(lambda cell: text.printable(cell) if isinstance(cell, str) else cell)
        show(safe.to_string(index=False, na_rep="-", float_format="{:.4g}".format))


def refuse_saving(model: str | None, save: str | None) -> None:
    if model is not None and save is not None:
        raise InputError("--save keeps a forest that was grown, and --model grows none. Drop one.")


def refuse_unwritable(
    plot: str | None, html: str | None, save: str | None, inputs: tuple[str | None, ...]
) -> None:
    """Before any long work."""
    if plot is not None:
        from rfconverge._util.style import figure_path

        figure_path(plot)
    files.refuse_overwriting([path for path in (plot, html, save) if path is not None], inputs)


def deliver(
    forest: "Forest | None",
    assessment: "Assessment",
    form: Form,
    *,
    plot: str | None,
    html: str | None,
    save: str | None,
) -> None:
    """The files come even if nobody reads the output, and the output even if a file fails."""
    from rfconverge.answers.result import Report
    from rfconverge.render.text import summary

    report = Report(assessment)
    try:
        if save is not None and forest is not None:
            forest.save(save)
        if plot is not None:
            report.plot(plot)
        if html is not None:
            report.to_html(html)
    finally:
        if form is Form.table:
            show(summary(assessment))
        else:
            show(report.to_json() if form is Form.json else files.csv_text(report.to_frame()))
        show_notes(report.notes, form)


def show_notes(notes: tuple[str, ...], form: Form) -> None:
    from rfconverge._util.text import format_notes

    if notes:
        _tell("\n" * (form is Form.table) + format_notes(notes) + "\n")
