"""All that `rerun` needs of a language."""

import subprocess
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from rfconverge._util.processes import Guarded
from rfconverge.workflows.rerun.records import Record, RunPlan
from rfconverge.workflows.scripts.script import Script

MOST_OUTPUT_BYTES = 2**19  # Some 6,000 lines.
KILLED = -9  # The exit status of a run that we have ended.


@dataclass(frozen=True)
class Launch:
    """One run of a script. The paths are those of the copy."""

    script: Script
    plan: RunPlan
    workdir: Path
    copy: Path  # The script may write anywhere below this folder.
    root: Path  # The user's own folder, of which it is a copy.
    records: Path  # Here the run leaves its `output`, its `messages` and what was seen of it.
    is_guarded: bool  # Whether it is stopped before it writes outside the copy.
    is_lenient: bool
    timeout: float | None
    variables: Mapping[str, str]  # For its environment.

    def start(self, command: Sequence[str], variables: Mapping[str, str]) -> Guarded:
        with (
            (self.records / "output").open("ab") as output,
            (self.records / "messages").open("ab") as messages,
        ):
            return Guarded(
                command,
                {**self.variables, **variables},
                cwd=self.workdir,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=messages,
            )

    def has(self, name: str) -> bool:
        """Return whether the run has left that file among its records."""
        return (self.records / name).exists()

    def read(self, name: str) -> bytes:
        """Return the start of that file of the records, or nothing if there is none."""
        with suppress(FileNotFoundError), (self.records / name).open("rb") as file:
            return file.read(MOST_OUTPUT_BYTES)
        return b""

    def messages(self) -> str:
        """Return the end of what went to standard error."""
        return decoded((self.records / "messages").read_bytes()[-MOST_OUTPUT_BYTES:])


class Process(Protocol):
    def wait(self, timeout: float | None = None) -> int:
        """Return the exit status, or raise `subprocess.TimeoutExpired`."""

    def end(self) -> None:
        """Kill it and its children if it still runs, and clean up."""


Starter = Callable[[Launch], Process]


class Language(Protocol):
    def starter(self, script: Script) -> AbstractContextManager[Starter]:
        """Yield what starts the runs of that script. Several threads may use it at once."""

    def record_of(self, launch: Launch, status: int) -> Record:
        """Return what the run gave, once it has ended with that exit status."""


def decoded(text: bytes) -> str:
    return text.decode(errors="replace").replace("\r\n", "\n")


def skipped_steps(launch: Launch) -> list[tuple[int, str]]:
    """Return what --lenient did, each with the script's line or 0."""
    rows = (row.partition("\t") for row in decoded(launch.read("skipped")).splitlines())
    return [(int(line) if line.isdigit() else 0, what) for line, _, what in rows]
