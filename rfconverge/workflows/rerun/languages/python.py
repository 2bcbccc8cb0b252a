"""Python's side of a run. The work inside the user's Python is done by python_scripts."""

import json
import os
import re
import shutil
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from rfconverge._util import files, system
from rfconverge.errors import InputError
from rfconverge.workflows.rerun.languages.forks import ForkServer, can_fork
from rfconverge.workflows.rerun.languages.imports import libraries_to_import_once
from rfconverge.workflows.rerun.languages.language import (
    Launch,
    Process,
    Starter,
    decoded,
    skipped_steps,
)
from rfconverge.workflows.rerun.records import MESSAGES, About, FoundFigure, Record, ScriptStep
from rfconverge.workflows.scripts.script import Script

_LAST_CALL = 0.9  # At this part of the time limit, a run notes where it is.


@dataclass(frozen=True)
class _Run:
    process: Process
    launch: Launch

    def wait(self, timeout: float | None = None) -> int:
        return self.process.wait(timeout)

    def end(self) -> None:
        self.process.end()
        # joblib's semaphores outlive a process that is killed.
        for pid in _lines_of(self.launch, "processes"):
            for semaphore in Path("/dev/shm").glob(f"sem.loky-{pid}-*"):
                semaphore.unlink(missing_ok=True)


@dataclass(frozen=True)
class Python:
    interpreter: str | None  # None is our own, wherever the run happens.

    @contextmanager
    def starter(self, script: Script) -> Iterator[Starter]:
        command = [self.interpreter or sys.executable, "-m", "rfconverge_watch"]
        libraries = libraries_to_import_once(script) if can_fork() else []
        with closing(ForkServer([*command, *libraries])) as server:

            def start(launch: Launch) -> Process:
                _write_inputs(launch)
                common = {**launch.variables, **_common_variables()}
                if libraries and server.is_ready(common):
                    return _Run(server.start(launch, _variables_of_run(launch)), launch)
                return _Run(launch.start(command, common | _variables_of_run(launch)), launch)

            yield start

    def record_of(self, launch: Launch, status: int) -> Record:
        output = launch.read("output")
        about = About(
            messages=launch.messages(),
            forest=launch.has("forest"),
            draws=launch.has("draws"),
            seeded=launch.has("seeded"),
            unseeded=launch.has("unseeded"),
            drawn_by=[(name, 0) for name in _lines_of(launch, "drawn-by")],
            skipped=skipped_steps(launch),
        )
        if not launch.has("figures"):
            if about.messages.startswith("rerun needs Python"):  # So says __main__.py.
                raise InputError(f"{about.messages.strip()}. Give --python (python=) a later one.")
            last_words = " ".join(about.messages.splitlines()[-3:])
            failure = f"Python ended with status {status}. {last_words}"[:500].strip()
            about = replace(about, failure=failure, failure_line=_last_line(launch))
            return Record((), [ScriptStep("", decoded(output), is_read=True)], about)
        found = json.loads((launch.records / "figures").read_bytes())
        about = replace(
            about,
            failure=_with_last_message(found["failure"], about.messages),
            failure_line=found["failure_line"],
            problems="; ".join(found["problems"]),
            states=found["states"],
            unreached=[*found.get("unreached", ()), *_lines_of(launch, "unreached")],
            versions=found.get("versions", {}),
        )
        figures = [FoundFigure(*row) for row in found["figures"]]
        return Record(figures, _steps(found["steps"], output, launch.script), about)


def interpreter_at(path: files.PathLike) -> str:
    """Return the absolute path. A link stays one, since it marks a virtual environment."""
    found = shutil.which(str(files.as_path(path)))  # On Windows, Python 3.11 takes only text.
    if found is None:
        example = r".venv\Scripts\python.exe" if system.is_windows() else ".venv/bin/python"
        raise InputError(
            f"There is no program {os.fspath(path)}. For --python (python=), give the path of an "
            f"interpreter, such as {example}."
        )
    return str(Path(found).absolute())


def _common_variables() -> dict[str, str]:
    users_path = os.environ.get("PYTHONPATH", "").split(os.pathsep)
    ours = str(files.shipped_folder("python_scripts"))
    path = [ours, *(os.path.abspath(each) for each in users_path if each)]  # noqa: PTH100
    return {
        "PYTHONPATH": os.pathsep.join(path),
        # The order of a set of names would else differ from one start of Python to the next.
        "PYTHONHASHSEED": os.environ.get("PYTHONHASHSEED", "0"),
        "PYTHONIOENCODING": "utf-8",  # We read its messages, and its workers' output, as that.
        "MPLBACKEND": "agg",
        "RFCONVERGE_RUN": "{}",
        "RFCONVERGE_WORKERS_START": "",
    }


def _variables_of_run(launch: Launch) -> dict[str, str]:
    run = {
        "varies": launch.plan.varies,
        "offset": launch.plan.seed,
        "start": launch.plan.start,
        "records": str(launch.records),
        "copy": str(launch.copy),
        "root": str(launch.root),
        "file": str(launch.script.file),
        "is_guarded": launch.is_guarded,
        "is_lenient": launch.is_lenient,
        "last_call": None if launch.timeout is None else time.time() + _LAST_CALL * launch.timeout,
    }
    temporary = str(launch.records / "tmp")
    return {"RFCONVERGE_RUN": json.dumps(run), "TMPDIR": temporary, "JOBLIB_TEMP_FOLDER": temporary}


def _write_inputs(launch: Launch) -> None:
    script = launch.script
    (launch.records / "tmp").mkdir()
    arguments = [os.path.relpath(script.file, launch.workdir), *script.args]
    (launch.records / "arguments").write_text(json.dumps(arguments))
    if script.notebook is not None:
        cells = [(cell.first_line, cell.source) for cell in script.notebook.cells]
        (launch.records / "cells").write_text(json.dumps(cells))


def _lines_of(launch: Launch, name: str) -> list[str]:
    return list(dict.fromkeys(decoded(launch.read(name)).splitlines()))


def _last_line(launch: Launch) -> int:
    """Return the script's line at which a run was that left no record, or 0."""
    file = re.escape(launch.script.file.name)
    in_stack = re.search(rf'[/\\]{file}", line (\d+)', decoded(launch.read("stack")))
    return int(launch.read("line") or (in_stack[1] if in_stack else 0))


def _with_last_message(failure: str, messages: str) -> str:
    """Return the failure with its reason, which argparse prints before it exits."""
    if re.search(r"sys\.exit\(\d+\)$", failure) and messages.strip():
        return f'{failure} after "{messages.strip().splitlines()[-1][:200]}"'
    return failure


def _steps(found: Sequence[dict[str, Any]], output: bytes, script: Script) -> list[ScriptStep]:
    # What comes before the first step, as from a program that the script starts, joins that step.
    starts = [0, *(step["start"] for step in found[1:]), len(output)]
    steps = []
    for step, start, end in zip(found, starts, starts[1:], strict=False):
        place = step["place"] or script.place(step["number"])
        code, text = step["code"], decoded(output[start:end])
        if "message" in step:
            code, text = MESSAGES, text + step["message"]
        steps.append(
            ScriptStep(code, text, step["is_read"], step["is_data"], place, step["number"])
        )
    return steps or [ScriptStep("its output", decoded(output), number=1)]
