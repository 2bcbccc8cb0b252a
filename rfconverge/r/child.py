"""The transport that needs no rpy2: the same R functions in an Rscript process."""

import atexit
import os
import signal
import subprocess
from collections import deque
from collections.abc import Callable
from pathlib import Path

from rfconverge._util.processes import Guarded
from rfconverge._util.scratch import disk_full_error, scratch_folder
from rfconverge.errors import RError
from rfconverge.r import install
from rfconverge.r.wire import Buffer

_MOST_LEAKED_BYTES = 64 * 2**20  # A fresh R takes about this much, and a restart frees it.
_ANSWERED = "rfconverge: answered"


class Child:
    name = "Rscript"

    def __init__(self) -> None:
        self._process: Guarded | None = None
        self._owner_pid = os.getpid()
        self._leaked_bytes = 0
        self._has_answered = False
        atexit.register(self._stop)

    def exchange(self, request: bytes, on_output: Callable[[str], None]) -> Buffer:
        with scratch_folder() as folder:
            file = folder / "message"
            file.write_bytes(request)
            try:
                self._send(file, on_output)
            except BaseException:
                # R needs nothing from earlier operations, so the next one can start it anew.
                self._stop()
                raise
            return file.read_bytes()

    def count_leak(self, leaked_bytes: int) -> None:
        """Count memory that R will never free, and end the process before it adds up."""
        self._leaked_bytes += leaked_bytes
        if self._leaked_bytes > _MOST_LEAKED_BYTES:
            self._stop()

    def _send(self, file: Path, on_output: Callable[[str], None]) -> None:
        process = self._running()
        assert process.stdin is not None
        assert process.stdout is not None
        last_lines: deque[str] = deque(maxlen=5)
        try:
            os.write(process.stdin.fileno(), os.fsencode(file) + b"\n")
        except OSError:  # A closed pipe is no BrokenPipeError on Windows.
            last_lines.append("R took no request.")
        for line in process.stdout:
            text = line.decode(errors="replace")
            if text.rstrip().endswith(_ANSWERED):
                if unfinished_line := text.rstrip().removesuffix(_ANSWERED):
                    on_output(unfinished_line)
                self._has_answered = True
                return
            if text.rstrip().endswith("rfconverge: no room"):
                raise disk_full_error("R's answer was cut short")
            on_output(text)
            if not text.lstrip()[:1].isdigit():  # A trace of the trees explains nothing.
                last_lines.append(text)
        message = " ".join("".join(last_lines).split())
        cause = f"(status {process.wait()})" + (f": {message}" if message else "")
        if -process.returncode == getattr(signal, "SIGXFSZ", None):
            raise disk_full_error("R's answer is larger than a file may be")
        if not self._has_answered:
            raise RError(f"R does not start {cause}. Install R again, or set R_HOME to another.")
        raise RError(
            f"R ended unexpectedly {cause}. "
            "If memory ran out, use fewer trees or block_size; else run `rfconverge doctor`."
        )

    def _running(self) -> Guarded:
        # A forked process must not share its parent's R.
        if (
            self._process is None
            or self._owner_pid != os.getpid()
            or self._process.poll() is not None
        ):
            files = [install.script("serve.R"), install.script("bridge")]
            self._stop()
            self._owner_pid = os.getpid()
            self._process = Guarded(
                [*install.rscript_command(), *files],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
            )
        return self._process

    def _stop(self) -> None:
        process = self._process
        self._process = None
        self._leaked_bytes = 0
        if process is not None and self._owner_pid == os.getpid():
            process.__exit__(None, None, None)
