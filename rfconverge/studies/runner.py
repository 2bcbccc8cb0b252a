"""Many tasks in worker processes, carried on after a kill.

A study is a picklable ``function(shared, task)`` that returns a dict of frames::

    def one_run(shared, seed):
        return {"errors": pd.DataFrame(...)}

    tasks = {"sonar-1": 11, "sonar-2": 12}  # Keys become file names.
    identity = {"data": store.fingerprint(X, y), "ntree": 500}
    with store.opened(out, "study", identity, writes=["table.csv"]) as folder:
        run_missing(one_run, shared, tasks, folder, Workers(jobs, scheduler), "Runs")
        errors = pd.concat(folder.frames(key)["errors"] for key in tasks)

`shared` goes to each worker once, and only this process touches the folder. Cells must be numbers,
text, booleans or missing; a frame's index is not kept. `outcomes` is the layer below, for a study
that keeps its own files or goes on after a failure.
"""

import queue
import warnings
from collections import Counter, deque
from collections.abc import Callable, Generator, Iterator, Mapping
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

from rfconverge.errors import RError, RfconvergeWarning, warn
from rfconverge.progress import progress
from rfconverge.r import session
from rfconverge.studies import store
from rfconverge.studies.workers import Caught, Function, Lane, Pool, Workers

__all__ = ["Outcome", "Workers", "outcomes", "run_missing"]

_RETRIES = 2
_LOOK_AROUND_SECONDS = 0.5


@dataclass(frozen=True)
class Outcome:
    """What became of one task: its value and warnings, or its error."""

    key: str
    value: Any = None
    warnings: tuple[Caught, ...] = ()
    error: Exception | None = None


def run_missing(
    function: Callable[[Any, Any], store.Frames],
    shared: Any,
    tasks: Mapping[str, Any],
    folder: store.Folder,
    workers: Workers,
    description: str,
) -> None:
    """Do the tasks that `folder` lacks, and keep each as it ends.

    A task whose worker or R dies is tried again; any other error is raised. Each distinct warning
    is issued once.
    """
    missing = {key: task for key, task in tasks.items() if not folder.has(key)}
    told: set[Caught] = set()
    work = outcomes(partial(_encoded, function), shared, missing, workers, description, _RETRIES)
    with closing(work):
        for outcome in work:
            if outcome.error is not None:
                raise outcome.error
            folder.keep(outcome.key, outcome.value)
            for caught in outcome.warnings:
                if caught not in told:
                    told.add(caught)
                    _tell(caught)


def _encoded(function: Callable[[Any, Any], store.Frames], shared: Any, task: Any) -> bytes:
    return store.encoded(function(shared, task))


def _tell(caught: Caught) -> None:
    """Issue a worker's warning here."""
    category, message = caught
    if category is not RfconvergeWarning:
        warnings.warn(message, category, stacklevel=1)
    # Every process finds out for itself that rpy2 is broken, and this one says so already.
    elif not (message.startswith("rpy2") and message == session.rpy2_failure()):
        warn(message)


def outcomes(
    function: Function,
    shared: Any,
    tasks: Mapping[str, Any],
    workers: Workers,
    description: str,
    retries: int = 0,
) -> Generator[Outcome, None, None]:
    """Each task's `Outcome`, as it ends. Closing the generator ends the workers.

    A task that ends in an `RError`, as the death of its worker is, gets `retries` more tries.
    """
    if not tasks:
        return
    with (
        closing(workers.pool(function, shared, len(tasks))) as pool,
        progress(description, len(tasks)) as advance,
    ):
        for outcome in _dealt(pool, tasks, retries):
            advance(1)
            yield outcome


def _dealt(pool: Pool, tasks: Mapping[str, Any], retries: int) -> Iterator[Outcome]:
    """Each worker has one task at a time, so a death has one suspect and costs no other task."""
    waiting, failures = deque(tasks), Counter[str]()
    busy: dict[Lane, str] = {}
    finished: queue.SimpleQueue[Lane] = queue.SimpleQueue()
    ended: list[Outcome] = []
    while waiting or busy:
        for lane in pool.lanes():
            if waiting and lane not in busy:
                busy[lane] = waiting.popleft()
                lane.start(tasks[busy[lane]], partial(finished.put, lane))
        # Only now, so that no worker waits while a result is written.
        yield from ended
        ended = []
        with suppress(queue.Empty):
            lane = finished.get(timeout=_LOOK_AROUND_SECONDS)
            outcome = _outcome(busy.pop(lane), lane)
            if isinstance(outcome.error, RError) and failures[outcome.key] < retries:
                failures[outcome.key] += 1
                waiting.appendleft(outcome.key)
            elif outcome.error is not None or pool.is_this_process:
                yield outcome
            else:
                ended = [outcome]
    yield from ended


def _outcome(key: str, lane: Lane) -> Outcome:
    try:
        return Outcome(key, *lane.result())
    except Exception as error:
        return Outcome(key, error=error)
