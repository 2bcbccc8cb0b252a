"""The workers of a Dask cluster.

joblib's Dask backend names the client but is not used to submit: it cannot give a worker one task
at a time, nor tell which task a killed worker had.
"""

import pickle
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from importlib import metadata
from typing import Any

from rfconverge._version import __version__
from rfconverge.errors import InputError, warn
from rfconverge.studies.workers import Lane, Reply, attempt, death

_CONNECT_SECONDS = 10
_ROLL_CALL_SECONDS = 1.0
_PATIENCE_SECONDS, _GIVE_UP_SECONDS = 15, 1800  # A batch system's queue can be slow.


class Cluster:
    """One lane for each worker process, whatever its threads, since R does one thing at a time."""

    is_this_process = False

    def __init__(self, work: bytes, scheduler: str | None, client: Any) -> None:
        self._work, self._is_ours = work, scheduler is not None
        self._client = client if scheduler is None else _connected(scheduler)
        self._address = self._client.scheduler.address
        self._lanes: dict[str, _Worker] = {}
        self._called, self._staffed = -_ROLL_CALL_SECONDS, time.monotonic()
        self._demand: Any = None
        self._has_warned = False

    def lanes(self) -> Sequence[Lane]:
        if time.monotonic() - self._called >= _ROLL_CALL_SECONDS:
            with self._in_touch():
                self._call_roll()
            self._called = time.monotonic()
        return [lane for lane in self._lanes.values() if not lane.is_lost]

    def _call_roll(self) -> None:
        present = self._client.nthreads()
        for address, lane in list(self._lanes.items()):
            if lane.is_lost or address not in present:
                self._lanes.pop(address).abandon()
        for address in present.keys() - self._lanes.keys():
            # It may be gone again already; the next roll call will tell.
            with suppress(OSError, KeyError):
                self._lanes[address] = _Worker(self._client, address, self._work)
        if self._lanes:
            self._staffed, self._demand = time.monotonic(), None
        else:
            self._ask_for_workers(time.monotonic() - self._staffed)

    def _ask_for_workers(self, waited: float) -> None:
        if self._demand is None:  # An adaptive cluster starts workers only for a waiting task.
            self._demand = self._client.submit(int, pure=False)
        finding = (
            f"The Dask cluster at {self._address} has no worker. Start some with `dask worker "
            f"{self._address} --nworkers auto --nthreads 1`"
        )
        if waited > _GIVE_UP_SECONDS:
            raise InputError(f"{finding}, and run this again.")
        if waited > _PATIENCE_SECONDS and not self._has_warned:
            self._has_warned = True
            warn(f"{finding}. Waiting for up to {_GIVE_UP_SECONDS // 60} minutes.")

    @contextmanager
    def _in_touch(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if self._client.status == "running" and not isinstance(error, OSError):
                raise
            raise InputError(
                f"The Dask scheduler at {self._address} is gone. Start it, and run this again."
            ) from error

    def close(self) -> None:
        for lane in self._lanes.values():
            lane.abandon()
        if self._is_ours:
            self._client.close()


class _Worker:
    def __init__(self, client: Any, address: str, work: bytes) -> None:
        self._client, self._address = client, address
        _refuse_other_version(client, address)
        # Data that only this worker holds die with it, so Dask cancels its task at once instead of
        # trying it on the others.
        self._sent = client.scatter(work, workers=[address], hash=False, direct=False, timeout=2)
        self._work = self._submit(pickle.loads, self._sent)
        self._future: Any = None
        self.is_lost = False

    def _submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        return self._client.submit(function, *arguments, workers=[self._address], pure=False)

    def start(self, task: Any, on_end: Callable[[], None]) -> None:
        # As bytes, for Dask would take a tuple or a text in a task for one of its own keys.
        with warnings.catch_warnings():  # A task may carry its own files, and be large on purpose.
            warnings.filterwarnings("ignore", "Sending large graph")
            self._future = self._submit(_attempt_there, self._work, pickle.dumps(task))
        self._future.add_done_callback(lambda _: on_end())

    def result(self) -> Reply:
        from distributed import KilledWorker

        try:
            if self._future.status != "lost":
                reply: Reply = self._future.result()
                return reply
        except (CancelledError, KilledWorker):
            pass
        self.is_lost = True
        raise death(f"{self._address} left the cluster")

    def abandon(self) -> None:
        self.is_lost = True
        if self._client.status == "running":
            with suppress(OSError):
                self._client.cancel([f for f in (self._future, self._work, self._sent) if f])


def _refuse_other_version(client: Any, address: str) -> None:
    asked = client.run(metadata.version, "rfconverge", workers=[address], on_error="return")
    found = asked[address]
    if isinstance(found, OSError):
        raise found
    if found != __version__:
        has = f"rfconverge {found}" if isinstance(found, str) else "no rfconverge"
        raise InputError(
            f"The Dask worker at {address} has {has}, and this is {__version__}. Install the same "
            "version, with R and randomForest, for the scheduler and every worker."
        )


def _attempt_there(work: Callable[[Any], Any], task: bytes) -> Reply:
    return attempt(work, pickle.loads(task))


def _connected(scheduler: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "A scheduler needs Dask. Install it with: pip install 'rfconverge[dask]'"
        ) from None
    try:
        return Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {scheduler!r} ({error}). Give the address that "
            "`dask scheduler` prints, such as tcp://HOST:8786."
        ) from None
