"""The workers of a Dask cluster.

joblib's Dask backend names the client but is not used to submit: it cannot give a worker one task
at a time, and R does one thing at a time, whatever a worker's threads.
"""

import pickle
import time
import warnings
from collections.abc import Callable, Generator
from concurrent.futures import CancelledError
from contextlib import suppress
from functools import partial
from importlib import metadata
from typing import TYPE_CHECKING

from rfconverge._util.commands import pip_install
from rfconverge._version import __version__
from rfconverge.errors import InputError, warn
from rfconverge.runner.task import Backlog, Outcome, Reply, Work, attempt, outcome_of, worker_died

if TYPE_CHECKING:
    from distributed import Client, Future

_REFRESH_SECONDS = 1.0  # Asking who is there costs the scheduler a round trip.
_WARN_SECONDS = 15  # Workers that were started with the scheduler have come by then.
_GIVE_UP_SECONDS = 1800  # A batch system's queue can be slow.


def run_on_cluster(
    work: bytes, backlog: Backlog, scheduler: str | None, client: "Client"
) -> Generator[Outcome, None, None]:
    """Run the backlog on the `scheduler`'s workers, or else the `client`'s, and yield each outcome.

    Dask moves the task of a lost worker to another.
    """
    if scheduler is not None:
        client = _connect(scheduler)
    from distributed import as_completed

    address = client.scheduler.address
    running = as_completed(loop=client.loop)
    busy: dict[Future, tuple[str, str]] = {}  # For each future, its task's key and its worker.
    try:
        pool = _Pool(client, work)
        while backlog or busy:
            for worker in pool.present().keys() - {worker for _, worker in busy.values()}:
                if backlog:
                    key, task = backlog.popleft()
                    # The task goes as bytes, since Dask would take a tuple or a text for a key.
                    future = _submit(
                        client, worker, _attempt_there, pool.work_on[worker], pickle.dumps(task)
                    )
                    running.add(future)
                    busy[future] = key, worker
            time.sleep(0 if running.has_ready() else 0.005)
            for future in running.next_batch(block=False):
                key, _ = busy.pop(future)
                yield outcome_of(key, partial(_result, future))
    except Exception as error:
        if client.status == "running" and not isinstance(error, OSError):
            raise
        raise InputError(
            f"The Dask scheduler at {address} is gone. Start it, and run this again."
        ) from error
    finally:
        if client.status == "running":
            with suppress(OSError):
                client.cancel(list(busy))
        if scheduler is not None:
            client.close()


class _Pool:
    """The workers that are present, each with its own copy of the work."""

    def __init__(self, client: "Client", work: bytes) -> None:
        self._client = client
        # While it waits for a worker, this task also makes an adaptive cluster start one.
        self._pickled_work = _submit(client, None, bytes, work)
        self.work_on: dict[str, Future] = {}
        self._refreshed_at = -_REFRESH_SECONDS
        self._had_worker_at = time.monotonic()
        self._has_warned = False

    def present(self) -> dict[str, "Future"]:
        if time.monotonic() - self._refreshed_at >= _REFRESH_SECONDS:
            present = self._client.nthreads()
            self.work_on = {
                worker: self.work_on[worker] for worker in self.work_on.keys() & present
            }
            for worker in present.keys() - self.work_on.keys():
                with suppress(OSError, KeyError):  # It may be gone again already.
                    _refuse_other_version(self._client, worker)
                    self.work_on[worker] = _submit(
                        self._client, worker, pickle.loads, self._pickled_work
                    )
            self._refreshed_at = time.monotonic()
            if self.work_on:
                self._had_worker_at = self._refreshed_at
            self._warn_or_give_up(self._refreshed_at - self._had_worker_at)
        return self.work_on

    def _warn_or_give_up(self, waited: float) -> None:
        address = self._client.scheduler.address
        problem = (
            f"The Dask cluster at {address} has no worker. Start some with `dask worker "
            f"{address} --nworkers auto --nthreads 1`"
        )
        if waited > _GIVE_UP_SECONDS:
            raise InputError(f"{problem}, and run this again.")
        if waited > _WARN_SECONDS and not self._has_warned:
            self._has_warned = True
            warn(f"{problem}. Waiting for up to {_GIVE_UP_SECONDS // 60} minutes.")


def _submit(
    client: "Client", worker: str | None, function: Callable[..., object], *arguments: object
) -> "Future":
    where = {} if worker is None else {"workers": [worker], "allow_other_workers": True}
    with warnings.catch_warnings():  # The data, or a job's own files, are large on purpose.
        warnings.filterwarnings("ignore", "Sending large graph")
        return client.submit(function, *arguments, pure=False, **where)


def _result(future: "Future") -> Reply:
    from distributed import KilledWorker

    try:
        reply: Reply = future.result()
    except (CancelledError, KilledWorker):
        raise worker_died("it left the cluster") from None
    return reply


def _refuse_other_version(client: "Client", address: str) -> None:
    versions = client.run(metadata.version, "rfconverge", workers=[address], on_error="return")
    version = versions[address]
    if isinstance(version, OSError):
        raise version
    if version != __version__:
        has = f"rfconverge {version}" if isinstance(version, str) else "no rfconverge"
        raise InputError(
            f"The Dask worker at {address} has {has}, and this is {__version__}. Install the same "
            "version, with R and randomForest, for the scheduler and every worker."
        )


def _attempt_there(work: Work, task: bytes) -> Reply:
    return attempt(work, pickle.loads(task))


def _connect(scheduler: str) -> "Client":
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            f"A scheduler needs Dask. Install it with: {pip_install('rfconverge[dask]')}"
        ) from None
    try:
        return Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {scheduler!r} ({error}). Give the address that "
            "`dask scheduler` prints, such as tcp://HOST:8786."
        ) from None
