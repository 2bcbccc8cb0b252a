"""The default transport: R inside this process, through rpy2."""

import logging
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

import numpy as np

from rfconverge.r import install
from rfconverge.r.wire import Buffer


class Embedded:
    name = "rpy2"

    def __init__(self) -> None:
        self._r = _start()
        self._lock = rpy2_lock()
        with self._lock:
            base = self._r.baseenv
            bridge = base["new.env"](parent=base)
            for file in sorted(install.script("bridge").glob("*.R")):
                base["sys.source"](str(file), bridge)
            self._dispatch = bridge["dispatch"]

    def exchange(self, request: bytes, on_output: Callable[[str], None]) -> Buffer:
        with self._lock, _console(on_output), _interruptible(self._r.openrlib.rlib):
            return self._copy(self._dispatch(self._raw(request)))

    def pack(self, r_object: object) -> Buffer:
        """R's serialization of a live rpy2 object."""
        with self._lock:
            return self._copy(self._r.baseenv["serialize"](r_object, self._r.NULL, xdr=False))

    def unpack(self, packed: Buffer) -> Any:
        """The live rpy2 object for R's serialization of a list."""
        with self._lock, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            from rpy2.robjects import ListVector

            return ListVector(self._r.baseenv["unserialize"](self._raw(packed)))

    def _raw(self, data: Buffer) -> object:
        return self._r.ByteSexpVector.from_memoryview(memoryview(data))

    @staticmethod
    def _copy(raw: object) -> bytes:
        # A numpy view does not keep its R object alive.
        return np.asarray(raw).tobytes()


def rpy2_lock() -> Any:
    """The lock that rpy2 takes around R, or None while nobody has imported rpy2."""
    return getattr(sys.modules.get("rpy2.rinterface_lib.openrlib"), "rlock", None)


def _start() -> Any:
    """rpy2's low-level interface, with R running; a user's running R is left as it is."""
    if not os.environ.get("R_HOME") and (home := install.home_off_the_path()):
        os.environ["R_HOME"] = home  # rpy2 would find no R, or another one than our Rscript.
    with _quiet_start():
        from rpy2 import rinterface
        from rpy2.rinterface_lib import embedded

        if not embedded.isinitialized():
            embedded.set_initoptions(("rpy2", "--quiet", *install.CLEAN_START))
            rinterface.initr()
    return rinterface


@contextmanager
def _quiet_start() -> Iterator[None]:
    """Hide rpy2's chatter, and undo what starting R does to the process."""
    log = logging.getLogger("rpy2")
    level = log.level
    handler = signal.getsignal(signal.SIGINT)
    environment = dict(os.environ)
    # These reach the Rscripts that rpy2 asks for settings, not the R that it starts: see probe.R.
    overrides = {
        "R_PROFILE_USER": str(install.script("probe.R")),
        "R_SCRIPT_DEFAULT_PACKAGES": "utils",
    }
    log.setLevel(logging.CRITICAL)
    os.environ.update(overrides)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    finally:
        log.setLevel(level)
        # Under R's library path, a child Python can load the system's libpython for its own.
        for name in (*overrides, "LD_LIBRARY_PATH"):
            os.environ.pop(name, None)
        # rpy2 copies values back from R's printout, which loses their line breaks.
        os.environ.update({k: v for k, v in environment.items() if os.environ.get(k) != v})
        if handler is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGINT, handler)


@contextmanager
def _console(on_output: Callable[[str], None]) -> Iterator[None]:
    """Send what R prints to `on_output`, and hide its warnings and errors."""
    from rpy2.rinterface_lib import callbacks

    before = callbacks.consolewrite_print, callbacks.consolewrite_warnerror
    callbacks.consolewrite_print = on_output
    callbacks.consolewrite_warnerror = lambda text: None
    try:
        yield
    finally:
        callbacks.consolewrite_print, callbacks.consolewrite_warnerror = before


@contextmanager
def _interruptible(rlib: object) -> Iterator[None]:
    """Pass a signal on to R, and then to its Python handler. Raised inside R, it would be lost."""
    handlers = {}
    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGINT, signal.SIGTERM):
            handler = signal.getsignal(number)
            if callable(handler):
                handlers[number] = handler
    flag = "UserBreak" if sys.platform == "win32" else "R_interrupts_pending"
    received = []

    def tell_r(number: int, frame: FrameType | None) -> None:
        received.append((number, frame))
        setattr(rlib, flag, 1)

    for number in handlers:
        signal.signal(number, tell_r)
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if received:
            setattr(rlib, flag, 0)
            first_number, frame = received[0]
            handlers[signal.Signals(first_number)](first_number, frame)
