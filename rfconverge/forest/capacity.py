"""Forests that R could not index, or memory not hold, are refused before they are grown."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

from rfconverge.errors import InputError

_INDEX_LIMIT = 2**31 - 1  # randomForest computes its offsets in 32-bit integers.
_BYTES_PER_NODE = 32  # Its children, status, variable, threshold and prediction.
# R holds several copies of the predictors, and of the votes by row and class.
_BYTES_PER_TABLE_CELL = 40
# Where each version keeps the limit and the use, and the prefix of its file cache's figures.
_CGROUP_1 = "sys/fs/cgroup/memory", ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_")
_CGROUP_2 = "sys/fs/cgroup", ("memory.max", "memory.current", "")
_IN_BLOCKS = ", or grow them in blocks with block_size=50 (--block-size 50)"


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
    """`width` counts predictors and classes, and `nodes` those that a tree really uses.

    Each of `forests` is grown at the same time, by `workers` of its own.
    """
    tables = n_rows * width * _BYTES_PER_TABLE_CELL
    if n_rows * width > _INDEX_LIMIT or tables > free:
        raise InputError(
            f"{n_rows:,} rows with {width:,} predictors and classes are more than R can hold here, "
            f"at about {tables / 1e9:,.1f} GB. Use fewer rows, predictors or classes."
        )
    if not is_indexable(n_rows, per_call, reserved):
        raise InputError(
            f"R cannot index {per_call:,} trees on {n_rows:,} rows in one call: its offsets are "
            f"32-bit. Use fewer trees{_IN_BLOCKS}."
        )
    kept = ntree * (n_rows + _BYTES_PER_NODE * nodes)
    needed = forests * (kept + workers * (tables + growing_bytes(n_rows, per_call, reserved)))
    if needed > free:
        fewer = "jobs or trees" if workers * forests > 1 else "trees"
        raise InputError(
            f"{ntree:,} trees on {n_rows:,} rows need at least {needed / 1e9:,.1f} GB of memory, "
            f"and {free / 1e9:.1f} GB are free. Use fewer {fewer}, a smaller sampsize or a "
            f"larger nodesize{_IN_BLOCKS if kept < free and per_call > 50 else ''}."
        )


def refuse_large_proximity(n_rows: int, n_test: int) -> None:
    cells = n_rows**2 + n_test * (n_test + n_rows)
    if cells > _INDEX_LIMIT or cells * _BYTES_PER_TABLE_CELL > available_memory():
        raise InputError(
            f"proximity takes about {cells * _BYTES_PER_TABLE_CELL / 1e9:,.1f} GB for "
            f"{n_rows:,} rows, more than R can hold here. Leave it out: the trees stay the same."
        )


def available_memory() -> int:
    """In a container or a Slurm job, the machine's memory says nothing of the limit."""
    return min([int(psutil.virtual_memory().available), *cgroup_headrooms(Path("/"))])


def cgroup_headrooms(root: Path) -> Iterator[int]:
    """Each limit that holds for this process, less what its group uses and could not give up."""
    try:
        lines = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return
    for _, controllers, path in (line.split(":", 2) for line in lines):
        if controllers and "memory" not in controllers.split(","):
            continue
        mount, names = _CGROUP_1 if controllers else _CGROUP_2
        group = Path(path.lstrip("/"))
        # A container may see only the top of its path.
        for folder in (root / mount / each for each in (group, *group.parents)):
            with suppress(OSError, ValueError):  # "max" is no limit.
                limit, used = (int((folder / name).read_text()) for name in names[:2])
                yield max(limit - used + _reclaimable(folder, names[2]), 0)


def _reclaimable(folder: Path, name: str) -> int:
    with suppress(OSError):
        figures = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
        return sum(int(figures.get(f"{name}{kind}_file", 0)) for kind in ("active", "inactive"))
    return 0
