"""Running a user's R script as `Rscript` would, with r_scripts/watch watching."""

import codecs
import os
import shutil
import subprocess
import sys
import threading
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, TextIO

from rfconverge._util import files, processes
from rfconverge._util.scratch import scratch_folder, users_temporary_folder
from rfconverge.errors import InputError, RError
from rfconverge.r import install

_DOCUMENTS = (".rmd", ".qmd", ".rnw", ".rmarkdown")
_NO_KNITR = 3  # The status by which purl.R says so.


@dataclass(frozen=True)
class Script:
    file: Path
    args: tuple[str, ...]
    code: bytes | None  # A document's, as knitr takes it out.

    def command(self, records: Path, workdir: Path) -> list[str]:
        if self.code is None:
            name = os.path.relpath(self.file, workdir)
        else:
            Path(name := str(records / f"{self.file.stem}.R")).write_bytes(self.code)
        return [install.rscript(), f"./{name}" if name.startswith("-") else name, *self.args]


def script_of(script: files.PathLike, args: Sequence[str]) -> Script:
    if not isinstance(script, str | os.PathLike):
        raise InputError(f"script must be the name of an R file; got a {type(script).__name__}.")
    if not isinstance(args, list | tuple) or not all(isinstance(each, str) for each in args):
        raise InputError(f"args takes a list of texts, as in ['--n', '5']; got {args!r}.")
    with files.reading(name := os.fspath(script)):
        file = files.locate(name).absolute()
    return Script(file, tuple(args), _code_of(file) if file.suffix.lower() in _DOCUMENTS else None)


def _code_of(document: Path) -> bytes:
    with scratch_folder() as scratch:
        code = scratch / "code.R"
        purl = install.script("watch") / "purl.R"
        status, _, messages = processes.run([install.rscript(), purl, document, code])
        if status == _NO_KNITR:
            raise RError(install.package_fix("knitr"))
        if status or not code.exists():
            raise InputError(
                f"knitr finds no R code in {document.name} ({' '.join(messages.split())[-300:]}). "
                "Make it knit first."
            )
        return code.read_bytes()


def watching(records: Path, *watchers: str) -> dict[str, str]:
    """The environment in which R loads those files of r_scripts/watch."""
    return {
        "R_TESTS": str(install.script("watch") / "start.R"),
        "RFCONVERGE_WATCHERS": " ".join(watchers),
        "RFCONVERGE_RECORDS": str(records),
        "RFCONVERGE_STARTED": "",
    }


def run_aloud(script: Script, records: Path, environment: Mapping[str, str], output: TextIO) -> int:
    """Its exit status. What it prints goes to `output`, and its messages to standard error."""
    streams = output, sys.stderr
    for stream in streams:
        stream.flush()
    # A notebook's streams lead elsewhere than the process's own.
    stdout, stderr = (
        stream if stream in (sys.__stdout__, sys.__stderr__) else subprocess.PIPE
        for stream in streams
    )
    environment = {**environment, "TMPDIR": users_temporary_folder()}
    with ExitStack() as stack:
        stack.callback(_remove_rs_folders, records)
        command = script.command(records, home := script.file.parent)
        process = stack.enter_context(
            processes.Guarded(command, environment, cwd=home, stdout=stdout, stderr=stderr)
        )
        pipes = zip((process.stdout, process.stderr), streams, strict=True)
        relays = [
            threading.Thread(target=_relay, args=ends, daemon=True) for ends in pipes if ends[0]
        ]
        for relay in relays:
            relay.start()
        status = process.wait()
        for relay in relays:
            relay.join()
    return status


def _remove_rs_folders(records: Path) -> None:
    """An R that is killed leaves its own. They are in the user's TMPDIR, which scripts may use."""
    for note in records.glob("*.tempdir"):
        if (folder := Path(os.fsdecode(note.read_bytes().strip()))).name.startswith("Rtmp"):
            shutil.rmtree(folder, ignore_errors=True)


def _relay(pipe: IO[Any], stream: TextIO) -> None:
    decoder = codecs.getincrementaldecoder("utf-8")("replace")
    while chunk := os.read(pipe.fileno(), 2**16):
        stream.write(decoder.decode(chunk))
