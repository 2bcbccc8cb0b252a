"""Results to standard output, and all else to standard error."""

import errno
import io
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

import typer

from rfconverge._util import files, system
from rfconverge.errors import InputError
from rfconverge.render.formats import Format, render

if TYPE_CHECKING:
    from rfconverge.answers.answer import Answer
    from rfconverge.forest.forest import Forest

ANSWER_IS_NO = 1  # The exit code for "done, and the answer is no".


def show(text: str) -> None:
    try:
        sys.stdout.write(text.removesuffix("\n") + "\n")
        sys.stdout.flush()
    except BrokenPipeError:
        raise
    except OSError as error:
        # Windows reports a closed pipe as an invalid argument.
        if system.is_windows() and error.errno == errno.EINVAL:
            raise BrokenPipeError(errno.EPIPE, "Broken pipe") from error
        discard(sys.stdout)
        raise InputError(
            f"Cannot write to standard output: {error.strerror}. Send it elsewhere."
        ) from error


def refuse_closed_output() -> None:
    if sys.stderr is None:
        sys.stderr = Path(os.devnull).open("w")  # noqa: SIM115
    if sys.stdout is None:
        raise InputError(f"Standard output is closed. Send it to a file, or to {os.devnull}.")


def set_encodings() -> None:
    """Give files and pipes the same UTF-8 on every system. A terminal keeps what it can show."""
    for stream in (sys.stdout, sys.stderr):
        if not isinstance(stream, io.TextIOWrapper):
            continue
        if stream.isatty():
            stream.reconfigure(errors="backslashreplace")
        else:
            stream.reconfigure(encoding="utf-8", errors="backslashreplace", newline="\n")


def discard(stream: TextIO) -> None:
    """Drop what could not be written, or Python would complain again at its last flush."""
    with suppress(OSError, ValueError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def remark(kind: str, message: object) -> None:
    tell(f"{kind}: {message}\n")


def tell(text: str) -> None:
    """Write to standard error, if that can be written."""
    try:
        sys.stderr.write(text)
    except OSError:  # The answer and the exit code count for more than a remark.
        discard(sys.stderr)


def tell_drawn_seed(seed: int, given: Mapping[str, object]) -> None:
    if "seed" not in given:
        remark("Note", f"The seed was drawn. For the same result again, give --seed {seed}")


@dataclass(frozen=True)
class Outputs:
    """Where a command's answer goes."""

    form: Format
    strict: bool = False
    plot: str | None = None
    html: str | None = None
    save: str | None = None

    def refuse_unwritable(self, *inputs: files.PathLike | None) -> None:
        """Refuse output paths that will not do. Commands call this before any long work."""
        if self.plot is not None:
            from rfconverge._util.style import figure_path

            figure_path(self.plot)
        paths = [path for path in (self.plot, self.html, self.save) if path is not None]
        files.refuse_overwriting(paths, inputs)

    @contextmanager
    def saving(self, forest: "Forest | None") -> Iterator[None]:
        """Save the forest after the block, so that neither a failed answer nor a failed saving
        loses the other.
        """
        try:
            yield
        finally:
            if self.save is not None and forest is not None:
                forest.save(self.save)

    def deliver(self, answer: "Answer") -> None:
        """Write the files and print the answer.

        The files come even if nobody reads the output, and the output even if a file fails.
        """
        try:
            if self.plot is not None:
                from rfconverge.render.picture import overview

                overview(answer, self.plot)
            if self.html is not None:
                from rfconverge.render.page import page

                files.write_text(self.html, page(answer))
        finally:
            show(render(answer, self.form))
            show_notes(answer.notes, self.form)

    def exit_if_strict(self, answer: "Answer") -> None:
        if self.strict and not answer.is_all_clear:
            raise typer.Exit(ANSWER_IS_NO)


def show_notes(notes: tuple[str, ...], form: Format) -> None:
    from rfconverge._util.text import format_notes

    if notes:
        blank_line = "\n" if form is Format.table else ""
        tell(f"{blank_line}{format_notes(notes)}\n")
