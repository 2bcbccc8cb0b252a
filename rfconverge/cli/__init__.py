"""The command line. Its modules import what does the work only when a command runs."""

import gc
import os
import sys
import warnings
from collections.abc import Callable, Sequence
from functools import wraps
from importlib import import_module
from itertools import chain
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from rfconverge._version import __version__
from rfconverge.cli import exits, flags, output
from rfconverge.errors import RfconvergeWarning

# Each is the function of that name, in the module of that name or in questions.py.
_QUESTIONS = ("scores", "importance", "predictions")
_COMMANDS = {
    "Start here": ("review", "rerun", "match", "compare", "batch", "doctor"),
    "One question at a time": ("check", *_QUESTIONS, "grow", "repeat", "export"),
    "Against R and the literature": ("audit", "validate", "reproduce"),
}


class _GroupedCommands(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for title, names in _COMMANDS.items():
            with formatter.section(title):
                rows = [
                    (name.ljust(width), self.commands[name].get_short_help_str(200))
                    for name in names
                ]
                formatter.write_dl(rows)


def program() -> int:
    """Run the command of `sys.argv`, and return its exit code.

    Unlike `main`, it owns the whole process, so it can skip a good part of the start and the end.
    """
    # Of R's usual packages, methods alone takes as long to attach as all the rest of its start.
    if not {"audit", "rerun"} & set(sys.argv[1:2]):  # A user's script needs them all.
        os.environ.setdefault("R_DEFAULT_PACKAGES", "utils,stats")
    # Imports make many objects and no garbage, and at the exit nothing needs collecting.
    gc.set_threshold(100_000)
    code = _run(sys.argv[1:], exits.own_the_process)
    gc.freeze()
    return code


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit code."""
    return _run(sys.argv[1:] if arguments is None else arguments, lambda: None)


def _run(arguments: Sequence[str], begin: Callable[[], None]) -> int:
    with warnings.catch_warnings():
        warnings.simplefilter("default", RfconvergeWarning)
        warnings.showwarning = lambda message, *_, **__: output.remark("Warning", message)
        try:
            begin()
            output.refuse_closed_output()
            output.set_encodings()
            _app()(arguments, prog_name="rfconverge")
        except SystemExit as ending:
            is_broken_pipe = isinstance(ending.__context__, OSError)  # typer ends that with 1.
            return exits.BROKEN_PIPE if is_broken_pipe else int(ending.code or 0)
        except _Failure as failure:
            return exits.explain(failure.error, arguments)
        except BaseException as error:
            return exits.explain(error, arguments)
    return 0


class _Failure(BaseException):
    """This carries an error past typer, which would turn some into exit code 1."""

    def __init__(self, error: BaseException) -> None:
        self.error = error


def _app() -> typer.Typer:
    app = typer.Typer(
        cls=_GroupedCommands,
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_rfconverge)
    for name in chain(*_COMMANDS.values()):
        module_name = "questions" if name in _QUESTIONS else name
        command = getattr(import_module(f"{__name__}.{module_name}"), name)
        app.command(name)(_past_typer(flags.with_groups(command)))
    return app


def _show_version(wanted: bool) -> None:
    if wanted:
        output.show(f"rfconverge {__version__}")
        raise typer.Exit


def _rfconverge(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Does a random forest have enough trees, and how far would another seed move its results?

    \b
    Start with: rfconverge review data.csv --target y --seed 1
    Exit codes: 0 done; 1 done, and the answer is no; 2 bad input;
                3 R is missing or broken; 4 a fault of ours;
                130 interrupted; 143 terminated.
    """


def _past_typer(command: Callable[..., None]) -> Callable[..., None]:
    """Return the command with its errors wrapped in a `_Failure`, which typer does not catch."""

    @wraps(command)
    def run(**arguments: object) -> None:
        try:
            command(**arguments)
        except typer.Exit:
            raise
        except BaseException as error:
            raise _Failure(error) from None

    return run
