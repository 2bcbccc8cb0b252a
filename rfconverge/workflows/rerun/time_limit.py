"""A time limit for a function that runs in this process."""

import signal
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from types import FrameType

from rfconverge._util import system


class OutOfTime(BaseException):
    """It is no `Exception`, which the function might catch."""


def time_limit(seconds: float | None) -> AbstractContextManager[None]:
    """Return a context that raises `OutOfTime` after so many seconds.

    It has no effect outside the main thread, as in a Dask worker, since only that hears a signal.
    """
    if seconds is None or threading.current_thread() is not threading.main_thread():
        return nullcontext()
    return _interrupt_after(seconds) if system.is_windows() else _alarm_after(seconds)


@contextmanager
def _alarm_after(seconds: float) -> Iterator[None]:
    def ring(*_: object) -> None:
        raise OutOfTime

    before = signal.signal(signal.SIGALRM, ring)
    signal.setitimer(signal.ITIMER_REAL, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)


@contextmanager
def _interrupt_after(seconds: float) -> Iterator[None]:
    """Windows has no alarm, and only the signal of Ctrl-C wakes a function that sleeps there."""
    is_late = threading.Event()

    def interrupt() -> None:
        is_late.set()
        signal.raise_signal(signal.SIGINT)

    def on_interrupt(number: int, frame: FrameType | None) -> None:
        if is_late.is_set():
            raise OutOfTime
        if callable(before):  # The user has pressed Ctrl-C.
            before(number, frame)

    timer = threading.Timer(seconds, interrupt)
    before = signal.signal(signal.SIGINT, on_interrupt)
    if before is None:  # A handler that C code has installed cannot be put back.
        before = signal.default_int_handler
    with ExitStack() as stack:
        stack.callback(signal.signal, signal.SIGINT, before)
        timer.start()
        stack.callback(timer.join)
        stack.callback(timer.cancel)
        yield
