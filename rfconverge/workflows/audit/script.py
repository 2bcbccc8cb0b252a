"""Running a user's R script as `Rscript` would, with r_scripts/audit.R watching."""

import codecs
import os
import shutil
import subprocess
import sys
import threading
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any, TextIO

from rfconverge._util.processes import Guarded
from rfconverge._util.scratch import users_temporary_folder
from rfconverge.r import install


def run_watched(script: Path, arguments: Sequence[str], records: Path, output: TextIO) -> int:
    """Its exit status. What it prints goes to `output`, and its messages to standard error."""
    watching = {"R_TESTS": str(install.script("audit.R")), "RFCONVERGE_AUDIT": str(records)}
    name = f"./{script.name}" if script.name.startswith("-") else script.name
    streams = output, sys.stderr
    for stream in streams:
        stream.flush()
    # A notebook's streams lead elsewhere than the process's own.
    stdout, stderr = (
        stream if stream in (sys.__stdout__, sys.__stderr__) else subprocess.PIPE
        for stream in streams
    )
    watching |= {"RFCONVERGE_AUDIT_STARTED": "", "TMPDIR": users_temporary_folder()}
    with ExitStack() as stack:
        stack.callback(_remove_rs_folders, records)
        command = [install.rscript(), name, *arguments]
        process = stack.enter_context(
            Guarded(command, watching, cwd=script.parent, stdout=stdout, stderr=stderr)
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
