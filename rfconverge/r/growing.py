"""Growing the trees in R: in one call or in blocks, under a node cap that no tree reaches."""

import math
import re
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from concurrent.futures import BrokenExecutor
from contextlib import AbstractContextManager, closing
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from rfconverge.errors import RError, warn
from rfconverge.progress import in_worker, progress
from rfconverge.r import capacity, session
from rfconverge.r.trees import Trees, fetch, joined

# On many rows a tree takes long, and all trees come out nearly the same size.
_PILOT_TREES, _PILOT_TREES_ON_MANY_ROWS, _MANY_ROWS = 5, 2, 20_000
# Below these a pilot costs more than the cap saves.
_CAP_PAYS_FROM_TREES = 100
_CAP_PAYS_FROM_ROWS = 500
# A regression heeds Ctrl-C only every 25 trees or so, which past either size is too long to wait.
_SLOW_REGRESSION_ROWS = 4_000
_SLOW_REGRESSION_CELLS = 20_000
# Below its header, R's trace starts each tree's line with the tree's number.
_TREE_IN_TRACE = re.compile(r" *\d+(:| \|)")

# A block's trees, and R's warnings.
Grown = tuple[Trees, list[str]]


@dataclass(frozen=True, eq=False)
class Job:
    """All that a process needs to grow any part of one forest."""

    request: Mapping[str, Any]  # For `grow` in fit.R.
    n_rows: int
    drawn: int  # Rows in each tree's sample.

    @property
    def reserved_nodes(self) -> int:
        """The room that R sets aside for each tree, unless it is given a cap."""
        leaves = self.request["options"].get("maxnodes", math.inf)
        return int(min(2 * self.drawn + 1, 2 * leaves - 1))


def cap_pays(job: Job, ntree: int) -> bool:
    return ntree >= _CAP_PAYS_FROM_TREES and job.reserved_nodes > 2 * _CAP_PAYS_FROM_ROWS


def pilot_nodes(job: Job) -> list[int]:
    """The sizes of the forest's first few trees."""
    ntree = _PILOT_TREES if job.drawn < _MANY_ROWS else _PILOT_TREES_ON_MANY_ROWS
    with _operation(job, ntree) as r:
        return [int(nodes) for nodes in r("pilot", request=job.request, ntree=ntree)]


def node_cap(job: Job, pilot: list[int]) -> int | None:
    """A `maxnodes` that no tree should reach, which spares R most of its allocating and copying."""
    margin = max(0.25 * max(pilot), 3 * (max(pilot) - min(pilot))) + 60
    nodes = max(pilot) + margin
    return math.ceil(nodes / 2) if nodes < 0.8 * job.reserved_nodes else None


def next_cap(job: Job, ntree: int, reached: int) -> int | None:
    """What follows a cap that a tree reached: none at all, unless R could not hold that forest."""
    whole = job.n_rows, ntree, job.reserved_nodes
    fits = (
        capacity.is_indexable(*whole)
        and 2 * capacity.growing_bytes(*whole) < capacity.available_memory()
    )
    return None if fits or 4 * reached >= job.reserved_nodes else 2 * reached


def grow_at_once(job: Job, ntree: int, cap: int | None) -> Trees:
    """The forest of one call to randomForest."""
    with progress("Growing trees", ntree) as advance:
        (trees,) = _warning_once([_grow_block(job, ntree, 0, cap, advance)])
    return trees


def grow_in_blocks(job: Job, sizes: list[int], cap: int | None, workers: int) -> Trees:
    """The blocks' trees in order, whichever process grew them."""
    with progress("Growing trees", sum(sizes)) as advance:
        if workers == 1:
            blocks = (_grow_block(job, n, i, cap, advance) for i, n in enumerate(sizes))
        else:
            blocks = _in_workers(job, sizes, cap, workers, advance)
        with closing(blocks):
            return joined(_warning_once(blocks), sum(sizes))


def _warning_once(blocks: Iterable[Grown]) -> Iterator[Trees]:
    """The blocks' trees; what R said of them is said here once, wherever they were grown."""
    said: list[str] = []
    for trees, warnings in blocks:
        said += warnings
        yield trees
    for message in dict.fromkeys(said):
        warn(message)


def _in_workers(
    job: Job, sizes: list[int], cap: int | None, workers: int, advance: Callable[[int], None]
) -> Generator[Grown, None, None]:
    from joblib import Parallel, delayed

    parallel = Parallel(workers, return_as="generator", batch_size=1, max_nbytes=None)
    grow = delayed(partial(_grow_in_worker, session.transport_name()))
    try:
        for trees, warnings in parallel(grow(job, n, i, cap) for i, n in enumerate(sizes)):
            advance(trees.count)
            yield trees, warnings
    except BrokenExecutor as error:
        raise RError(
            "A worker process ended unexpectedly. If memory ran out, use fewer jobs or a smaller "
            "block_size; else run `rfconverge doctor`."
        ) from error


def _grow_in_worker(transport: str, job: Job, ntree: int, block: int, cap: int | None) -> Grown:
    session.follow(transport)
    return _grow_block(job, ntree, block, cap, lambda count: None)


def _grow_block(
    job: Job, ntree: int, block: int, cap: int | None, advance: Callable[[int], None]
) -> Grown:
    done = 0
    warnings: list[str] = []

    def count_trees(text: str) -> None:
        nonlocal done
        if _TREE_IN_TRACE.match(text):
            done += 1
            advance(1)

    with _operation(job, ntree) as r:
        # Nobody watches a worker's progress.
        grow = partial(
            r, "grow", request=job.request, ntree=ntree, block=block, trace=not in_worker()
        )
        grow = partial(grow, on_output=count_trees, on_warning=warnings.append)
        while (held := grow(node_cap=cap)) is None:
            assert cap is not None
            advance(-done)
            cap, done = next_cap(job, ntree, cap), 0
        return fetch(r, held), warnings


def _operation(job: Job, ntree: int) -> AbstractContextManager[session.Call]:
    options, table = job.request["options"], job.request["table"]
    leak_per_cell = 8 * ("weights" in options) + 4 * (not options.get("replace", True))
    mtry = options.get("mtry", max(1, np.size(table["names"]) // 3))
    is_large = job.drawn > _SLOW_REGRESSION_ROWS or job.drawn * mtry > _SLOW_REGRESSION_CELLS
    if leak_per_cell or (is_large and not len(job.request["classes"])):
        return session.operation_apart(leak_per_cell * job.n_rows * ntree)
    return session.operation()
