"""Forests that R could not index, or memory not hold, are refused before they are grown."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

from rfconverge.errors import InputError

_INDEX_LIMIT = 2**31 - 1  # randomForest computes its offsets in 32-bit integers.
_BYTES_PER_NODE = 32  # A node has children, a status, a variable, a threshold and a prediction.
# R holds several copies of the predictors, and of the votes by row and class.
_BYTES_PER_TABLE_CELL = 40
_IN_BLOCKS = ", or grow them in blocks with block_size=50 (--block-size 50)"


class _CgroupFiles(NamedTuple):
    """Where one version of cgroups keeps its figures on memory."""

    mount: str
    limit: str
    usage: str
    cache_prefix: str  # The file cache's figures in memory.stat start with this.


_CGROUP_1 = _CgroupFiles(
    "sys/fs/cgroup/memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_"
)
_CGROUP_2 = _CgroupFiles("sys/fs/cgroup", "memory.max", "memory.current", "")


def is_indexable(n_rows: int, per_call: int, reserved: int) -> bool:
    return max(n_rows, 2 * reserved) * per_call <= _INDEX_LIMIT


def growing_bytes(n_rows: int, per_call: int, reserved: int) -> int:
    """What one call takes for its trees, when R sets aside `reserved` nodes for each."""
    return per_call * (8 * n_rows + 2 * _BYTES_PER_NODE * reserved)


def refuse_too_large(
    n_rows: int,
    ntree: int,
    *,
    width: int,
    per_call: int,
    workers: int,
    forests: int,
    free: int,
    reserved: int,
    nodes: int,
) -> None:
    """Raise an `InputError` if R could not index the forests, or `free` bytes not hold them.

    `width` counts predictors and classes. R sets aside `reserved` nodes for a tree, which really
    uses `nodes`. Each of `forests` is grown at the same time, by `workers` of its own.
    """
    table_bytes = n_rows * width * _BYTES_PER_TABLE_CELL
    if n_rows * width > _INDEX_LIMIT or table_bytes > free:
        raise InputError(
            f"{n_rows:,} rows with {width:,} predictors and classes are more than R can hold here, "
            f"at about {table_bytes / 1e9:,.1f} GB. Use fewer rows, predictors or classes."
        )
    if not is_indexable(n_rows, per_call, reserved):
        raise InputError(
            f"R cannot index {per_call:,} trees on {n_rows:,} rows in one call: its offsets are "
            f"32-bit. Use fewer trees{_IN_BLOCKS}."
        )
    kept_bytes = ntree * (n_rows + _BYTES_PER_NODE * nodes)
    needed = forests * (
        kept_bytes + workers * (table_bytes + growing_bytes(n_rows, per_call, reserved))
    )
    if needed > free:
        fewer = "jobs or trees" if workers * forests > 1 else "trees"
        or_in_blocks = _IN_BLOCKS if kept_bytes < free and per_call > 50 else ""
        raise InputError(
            f"{ntree:,} trees on {n_rows:,} rows need at least {needed / 1e9:,.1f} GB of memory, "
            f"and {free / 1e9:.1f} GB are free. Use fewer {fewer}, a smaller sampsize or a "
            f"larger nodesize{or_in_blocks}."
        )


def refuse_large_proximity(n_rows: int, n_test: int) -> None:
    cells = n_rows**2 + n_test * (n_test + n_rows)
    if cells > _INDEX_LIMIT or cells * _BYTES_PER_TABLE_CELL > available_memory():
        raise InputError(
            f"proximity takes about {cells * _BYTES_PER_TABLE_CELL / 1e9:,.1f} GB for "
            f"{n_rows:,} rows, more than R can hold here. Leave it out: the trees stay the same."
        )


def available_memory() -> int:
    """The bytes that are free: the machine's, or fewer in a container or under a ulimit."""
    free = int(psutil.virtual_memory().available)
    return min([free, *cgroup_headrooms(Path("/")), *_ulimit_headrooms()])


def _ulimit_headrooms() -> Iterator[int]:
    """The limit of `ulimit -v`, less what this process has mapped. Some schedulers set it."""
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        limit, _ = process.rlimit(psutil.RLIMIT_AS)
        if limit != psutil.RLIM_INFINITY:
            yield max(limit - process.memory_info().vms, 0)


def cgroup_headrooms(root: Path) -> Iterator[int]:
    """Each limit that holds for this process, less what its group uses and could not give up."""
    try:
        lines = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, path = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        files = _CGROUP_1 if controllers else _CGROUP_2
        group = Path(path.lstrip("/"))
        # A container may see only the top of its path.
        for ancestor in (group, *group.parents):
            folder = root / files.mount / ancestor
            with suppress(OSError, ValueError):  # "max" is no limit.
                limit = int((folder / files.limit).read_text())
                used = int((folder / files.usage).read_text())
                yield max(limit - used + _reclaimable(folder, files.cache_prefix), 0)


def _reclaimable(folder: Path, prefix: str) -> int:
    """The bytes of the group's file cache, which the kernel gives up when memory runs short."""
    with suppress(OSError):
        figures = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
        return sum(int(figures.get(f"{prefix}{kind}_file", 0)) for kind in ("active", "inactive"))
    return 0
