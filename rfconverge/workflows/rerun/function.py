"""A Python function of a seed as an analysis."""

import inspect
import os
import platform
import random
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence, Set
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from rfconverge.runner.store import Frames
from rfconverge.workflows.rerun.records import (
    About,
    FoundFigure,
    Record,
    RunPlan,
    frames_of,
    timed_out,
)
from rfconverge.workflows.rerun.time_limit import OutOfTime, time_limit

# By their modules' names. Their versions go into the paragraph for a paper.
_LIBRARIES = {
    "sklearn": "scikit-learn",
    "imblearn": "imbalanced-learn",
    "xgboost": "xgboost",
    "lightgbm": "lightgbm",
    "numpy": "numpy",
}


@dataclass(frozen=True)
class FunctionAnalysis:
    call: Callable[..., object]
    args: Sequence[object]
    timeout: float | None


def run_function(function: FunctionAnalysis, plan: RunPlan) -> Frames:
    figures: list[FoundFigure] = []
    failure = ""
    try:
        with _seeded(plan.seed), time_limit(function.timeout):
            result = function.call(plan.seed, *function.args)
    except OutOfTime:
        failure = timed_out(function.timeout)
    except Exception as error:
        failure = f"{type(error).__name__}: {error}"
    else:
        if result is not None:
            figures = list(_figures(result, ""))
        if not figures:
            failure = (
                f"It must return a number, or a mapping of numbers and lists; got {result!r:.80}"
            )
    return frames_of(Record(figures, (), About(failure=failure, versions=_versions())))


def _versions() -> dict[str, str]:
    versions = {"Python": platform.python_version()}
    for module, name in _LIBRARIES.items():
        if module in sys.modules:
            versions[name] = sys.modules[module].__version__
    return versions


def _figures(value: Any, name: str) -> Iterator[FoundFigure]:
    if isinstance(value, Mapping | pd.Series):
        for key, part in value.items():
            yield from _figures(part, f"{name}[{key}]" if name else str(key))
        return
    name = name or "value"
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Real):
        yield FoundFigure(name, float(value))
    elif value is None or isinstance(value, str):
        yield from _selection([str(value)], name)
    elif isinstance(value, list | tuple | Set):
        if all(isinstance(each, str | int | np.integer) for each in value):
            yield from _selection(list(value), name)
            return
        for at, each in enumerate(value):
            for figure in _figures(each, f"{name}[{at}]"):
                yield figure._replace(kind="part") if figure.kind == "score" else figure


def _selection(members: Sequence[object], name: str) -> Iterator[FoundFigure]:
    yield FoundFigure(f"length({name})", len(set(members)), "size", name)
    for member in sorted(set(members), key=str):
        yield FoundFigure(f"{name}[{member}]", 1, "member", name)


def parts_of(value: Any, depth: int = 6) -> object:
    """Return what tells one function from another: its source, and the data that it was given."""
    if isinstance(value, partial):
        value = [value.func, value.args, value.keywords]
    elif inspect.isfunction(value):
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        source = value.__qualname__
        with suppress(OSError):
            source = inspect.getsource(value)
        value = [source, value.__defaults__, cells]
    if isinstance(value, pd.DataFrame | pd.Series):
        return value.to_numpy()
    if isinstance(value, Mapping | list | tuple) and depth:
        items = value.items() if isinstance(value, Mapping) else enumerate(value)
        return {str(key): parts_of(part, depth - 1) for key, part in items}
    is_plain = isinstance(value, str | Real | np.ndarray | os.PathLike | None)
    return value if is_plain else type(value).__name__  # Another's repr may hold its address.


@contextmanager
def _seeded(seed: int) -> Iterator[None]:
    """Seed the global generators, on which a library falls back if it is not passed the seed."""
    states = random.getstate(), np.random.get_state()  # noqa: NPY002
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002
    try:
        yield
    finally:
        random.setstate(states[0])
        np.random.set_state(states[1])  # noqa: NPY002
