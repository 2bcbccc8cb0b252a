"""Where tasks run: in this process, in local processes of joblib's, or on a Dask cluster."""

import math
import os
import pickle
import shutil
import signal
import tempfile
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any, Protocol

import psutil

from rfconverge.errors import InputError, RError, RfconvergeWarning
from rfconverge.r.fit import worker_count

Function = Callable[[Any, Any], Any]
Caught = tuple[type[Warning], str]
Reply = tuple[Any, tuple[Caught, ...]]

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# From its default heap R spends a tenth of each run on collecting garbage.
_R_HEAP = "192M"
_WORK_FILE = "work.pickle"
_catching = threading.RLock()  # Python's warning filters are shared by all threads.


class Lane(Protocol):
    """One worker, which takes one task at a time."""

    def start(self, task: Any, on_end: Callable[[], None]) -> None: ...

    def result(self) -> Reply:
        """The ended task's reply or error; an `RError` if the worker died."""


class Pool(Protocol):
    is_this_process: bool

    def lanes(self) -> Sequence[Lane]: ...

    def close(self) -> None: ...


@dataclass(frozen=True)
class Workers:
    """The user's `jobs` and `scheduler`. Without them, `joblib.parallel_config` is heeded."""

    jobs: int = 1
    scheduler: str | None = None
    apart: bool = False  # Whether even a single worker is another process, whose death we survive.

    def __post_init__(self) -> None:
        worker_count(self.jobs)
        if self.scheduler is not None and self.jobs != 1:
            raise InputError(
                "Give jobs for processes on this machine, or scheduler for all the workers of a "
                "Dask cluster, but not both."
            )

    @property
    def are_remote(self) -> bool:
        """Whether the workers are a cluster's, and so may not see this machine's files."""
        return self.scheduler is not None or _joblib_client() is not None

    def _at_once(self, n_tasks: int) -> int:
        from joblib import effective_n_jobs

        return min(effective_n_jobs(None) if self.jobs == 1 else worker_count(self.jobs), n_tasks)

    def pool(self, function: Function, shared: Any, n_tasks: int) -> Pool:
        work = partial(function, shared)
        if self.are_remote:
            from rfconverge.studies.cluster import Cluster

            return Cluster(_packed(work), self.scheduler, _joblib_client())
        if self._at_once(n_tasks) == 1 and not self.apart:
            return _ThisProcess(work)
        return _Processes(_packed(work), self._at_once(n_tasks))


def _joblib_client() -> Any:
    """The Dask client of an enclosing `joblib.parallel_config`, if there is one."""
    from joblib.parallel import get_active_backend

    return getattr(get_active_backend()[0], "client", None)


def _packed(work: Callable[[Any], Any]) -> bytes:
    from joblib.externals.loky.backend.reduction import dumps

    return bytes(dumps(work))


def attempt(work: Callable[[Any], Any], task: Any) -> Reply:
    """The task's value, and the warnings that it gave."""
    with _catching, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", RfconvergeWarning)
        value = work(task)
    return value, tuple(dict.fromkeys((each.category, str(each.message)) for each in caught))


def death(cause: str) -> RError:
    return RError(
        f"The worker process died ({cause}). If memory ran out, use fewer jobs or trees, or "
        "block_size; else run `rfconverge doctor`."
    )


class _ThisProcess:
    is_this_process = True

    def __init__(self, work: Callable[[Any], Any]) -> None:
        self._work = work

    def lanes(self) -> Sequence[Lane]:
        return [self]

    def start(self, task: Any, on_end: Callable[[], None]) -> None:
        self._task = task
        on_end()

    def result(self) -> Reply:
        return attempt(self._work, self._task)

    def close(self) -> None:
        pass


class _Processes:
    is_this_process = False

    def __init__(self, work: bytes, count: int) -> None:
        # The workers' R keeps its temporary files here, so that killing them leaves none behind.
        self._scratch = tempfile.mkdtemp(prefix="rfconverge-")
        # In a file, for on a pipe each worker would wait for the one before to finish its imports.
        Path(self._scratch, _WORK_FILE).write_bytes(work)
        self._lanes = [_Process(self._scratch) for _ in range(count)]

    def lanes(self) -> Sequence[Lane]:
        return self._lanes

    def close(self) -> None:
        for lane in self._lanes:
            lane.stop()
        shutil.rmtree(self._scratch, ignore_errors=True)


class _Process:
    """An executor for each worker, since one death breaks an executor and all its tasks."""

    def __init__(self, scratch: str) -> None:
        self._scratch = scratch
        self._executor: Any = None

    def start(self, task: Any, on_end: Callable[[], None]) -> None:
        from joblib.externals import loky

        if self._executor is None:
            heap = os.environ.get("R_VSIZE", _R_HEAP)
            self._executor = loky.ProcessPoolExecutor(
                1,
                initializer=_settle,
                initargs=(os.getpid(), self._scratch),
                env={**_ONE_THREAD, "TMPDIR": self._scratch, "R_VSIZE": heap},
            )
        try:
            with _deaf_children():
                self._future = self._executor.submit(_attempt_here, self._scratch, task)
        except loky.BrokenProcessPool:  # It died while idle, which is not this task's doing.
            self.stop()
            self.start(task, on_end)
        else:
            self._future.add_done_callback(lambda _: on_end())

    def result(self) -> Reply:
        from joblib.externals.loky.process_executor import TerminatedWorkerError

        try:
            reply: Reply = self._future.result()
        except TerminatedWorkerError as error:
            self.stop()
            codes = str(error).partition("{")[2].partition("}")[0]
            raise death(codes or "cause unknown") from None
        return reply

    def stop(self) -> None:
        executor, self._executor = self._executor, None
        if executor is not None:
            executor.shutdown(kill_workers=True)


@contextmanager
def _deaf_children() -> Iterator[None]:
    """A process started in here never hears Ctrl-C, which is for its parent to act on."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()  # Started any later, it would lift the mask.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _settle(parent: int, scratch: str) -> None:
    from joblib.externals.loky import process_executor

    # loky takes a larger data set for a leak, and warns. Fits that do leak have an R of their own.
    process_executor._MAX_MEMORY_LEAK_SIZE = math.inf
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with, args=(parent, scratch), daemon=True).start()


@cache
def _work_in(scratch: str) -> Any:
    return pickle.loads(Path(scratch, _WORK_FILE).read_bytes())


def _attempt_here(scratch: str, task: Any) -> Reply:
    return attempt(_work_in(scratch), task)


def _end_with(parent: int, scratch: str) -> None:
    """A parent that is killed cannot end its workers, so they watch for it."""
    with suppress(psutil.NoSuchProcess):
        watched = psutil.Process(parent)
        while watched.is_running() and watched.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.5)
    for child in psutil.Process().children(recursive=True):
        with suppress(psutil.NoSuchProcess):
            child.kill()
    shutil.rmtree(scratch, ignore_errors=True)
    os._exit(1)
