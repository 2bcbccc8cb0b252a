"""What becomes of one task, wherever it runs."""

import threading
import warnings
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from rfconverge.errors import RError, RfconvergeWarning

Work = Callable[[Any], object]  # From a task to its value.
Caught = tuple[type[Warning], str]
Reply = tuple[object, tuple[Caught, ...]]
Backlog = deque[tuple[str, object]]  # Keys and tasks. More may be added while it is worked off.

_catching = threading.RLock()  # Python's warning filters are shared by all threads.


@dataclass(frozen=True)
class Outcome:
    """A task's value and warnings, or its error."""

    key: str
    value: Any = None
    warnings: tuple[Caught, ...] = ()
    error: Exception | None = None


def outcome_of(key: str, result: Callable[[], Reply]) -> Outcome:
    try:
        return Outcome(key, *result())
    except Exception as error:
        return Outcome(key, error=error)


def attempt(work: Work, task: object) -> Reply:
    """The task's value, and the warnings that it gave."""
    with _catching, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", RfconvergeWarning)
        value = work(task)
    return value, tuple(dict.fromkeys((each.category, str(each.message)) for each in caught))


def worker_died(cause: str) -> RError:
    return RError(
        f"The worker process died ({cause}). If memory ran out, use fewer jobs or trees, or "
        "block_size; else run `rfconverge doctor`."
    )
