"""`reproduce`: all of the paper's experiments, carried on from whatever the folder holds."""

from collections.abc import Iterable, Iterator, Sequence

import pandas as pd

from rfconverge import files
from rfconverge.arguments import whole_number
from rfconverge.studies import store
from rfconverge.studies.paper import datasets, figures, protocol, uci
from rfconverge.studies.paper.datasets import Dataset
from rfconverge.studies.paper.protocol import Problem, Task
from rfconverge.studies.paper.result import Reproduction
from rfconverge.studies.paper.table import RUNS_PER_SPLIT, table_of
from rfconverge.studies.runner import Workers, run_missing

_TABLE, _RUNS, _FIGURES = "table.csv", "runs.csv", "figures"
# As many as the paper's Figure 1 has.
_MOST_PATHS = 1000


def reproduce(
    names: Iterable[str],
    *,
    out: files.PathLike,
    data: files.PathLike | None,
    mirror: str | None,
    runs: int,
    splits: int,
    seed: int,
    workers: Workers,
) -> Reproduction:
    """Grow the forests that `out` lacks, and write the table and the figures into it."""
    chosen = datasets.named(names)
    runs = whole_number("runs", runs, least=2, most=100_000)
    splits = whole_number("splits", splits, most=10_000)
    seed = whole_number("seed", seed, least=0)
    problems = {dataset.name: _problem(dataset, data, mirror, seed) for dataset in chosen}
    tasks = list(_tasks(list(problems), runs, splits))
    large = [Task(name, 1, 0) for name in problems if name in protocol.LARGE_DATASETS]
    # The data are fixed by their checksums, and no forest depends on which others are grown.
    identity = {"seed": seed, "protocol": protocol.VERSION}
    with store.opened(out, "reproduce", identity, writes=[_TABLE, _RUNS, _FIGURES]) as folder:
        keyed = {task.key: task for task in (*large, *tasks)}
        run_missing(protocol.perform, problems, keyed, folder, workers, "Forests")
        forests = _forests(folder, tasks)
        table = table_of(forests)
        files.write_text(folder.path / _RUNS, files.csv_text(forests))
        files.write_text(folder.path / _TABLE, files.csv_text(table))
        _draw(folder, problems, runs, large, seed)
    return Reproduction(table, runs, splits, seed)


def _problem(
    dataset: Dataset, data: files.PathLike | None, mirror: str | None, seed: int
) -> Problem:
    contents = uci.downloaded(dataset, mirror) if data is None else uci.from_folder(dataset, data)
    return Problem(dataset.name, *datasets.prepared(dataset, contents), dataset.flipped, seed)


def _tasks(names: Sequence[str], runs: int, splits: int) -> Iterator[Task]:
    """The data sets take turns, so that the pace so far tells the time left."""
    for_ranges = RUNS_PER_SPLIT if splits > 1 else 0
    for split in range(1, splits + 1):
        for run in range(1, max(for_ranges, runs if split == 1 else 0) + 1):
            yield from (Task(name, split, run) for name in names)


def _forests(folder: store.Folder, tasks: Iterable[Task]) -> pd.DataFrame:
    """A row for each forest and class."""
    rows = []
    for task in tasks:
        columns = folder.columns(task.key)["figures"]
        for cells in zip(*columns.values(), strict=True):
            rows.append(vars(task) | dict(zip(columns, cells, strict=True)))
    return pd.DataFrame(rows).sort_values(["dataset", "split", "run", "class"], ignore_index=True)


def _draw(
    folder: store.Folder, names: Iterable[str], runs: int, large: Iterable[Task], seed: int
) -> None:
    place = folder.path / _FIGURES
    place.mkdir(exist_ok=True)
    for name in names:
        tasks = (Task(name, 1, run) for run in range(1, min(runs, _MOST_PATHS) + 1))
        paths = [folder.columns(task.key)["path"]["error"] for task in tasks]
        figures.save_paths(name, paths, place / f"{name}-paths.png")
    for task in large:
        shares = folder.frames(task.key)["shares"]
        figures.save_beta(task.dataset, shares, seed, place / f"{task.dataset}-beta.png")
