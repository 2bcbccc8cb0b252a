"""`reproduce`: all of the paper's experiments, carried on from whatever the folder holds."""

from collections.abc import Iterable, Iterator, Sequence

import pandas as pd

from rfconverge._util import files
from rfconverge._util.arguments import whole_number
from rfconverge._util.style import save_figure
from rfconverge.errors import InputError
from rfconverge.runner import store
from rfconverge.runner.workers import Workers
from rfconverge.workflows.paper import datasets, figures, protocol, uci
from rfconverge.workflows.paper.datasets import Dataset
from rfconverge.workflows.paper.protocol import Problem, Task
from rfconverge.workflows.paper.result import Reproduction
from rfconverge.workflows.paper.table import runs_per_split, table_of

_WRITES = _TABLE, _RUNS, _BETA, _FIGURES = "table.csv", "runs.csv", "beta.csv", "figures"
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
    chosen = datasets.select(names)
    runs = whole_number("runs", runs, least=2, most=100_000)
    splits = whole_number("splits", splits, most=10_000)
    seed = whole_number("seed", seed, least=0)
    if data is not None and mirror is not None:
        raise InputError("Give --data for files on this machine or --mirror to download, not both.")
    problems = {dataset.name: _problem(dataset, data, mirror, seed) for dataset in chosen}
    tasks = list(_tasks(list(problems), runs, splits))
    large = [Task(name, 1, 0) for name in problems if name in protocol.LARGE_DATASETS]
    # The data are fixed by their checksums, and no forest depends on which others are grown.
    identity = {"seed": seed, "protocol": protocol.VERSION}
    with store.open_folder(out, "reproduce", identity, writes=_WRITES) as folder:
        keyed = {task.key: task for task in (*large, *tasks)}
        folder.run_missing(protocol.perform, problems, keyed, workers, "Forests")
        forests = _forests(folder, tasks)
        table = table_of(forests)
        files.write_text(folder.path / _RUNS, files.csv_text(forests))
        files.write_text(folder.path / _TABLE, files.csv_text(table))
        (folder.path / _FIGURES).mkdir(exist_ok=True)
        for name in problems:
            _draw_paths(folder, name, runs)
        _write_beta(folder, large, seed)
        return Reproduction(table, runs, splits, seed, _versions(folder, tasks))


def _problem(
    dataset: Dataset, data: files.PathLike | None, mirror: str | None, seed: int
) -> Problem:
    contents = uci.download(dataset, mirror) if data is None else uci.from_folder(dataset, data)
    return Problem(dataset.name, *datasets.prepare(dataset, contents), dataset.flipped, seed)


def _tasks(names: Sequence[str], runs: int, splits: int) -> Iterator[Task]:
    """The data sets take turns, so that the pace so far tells the time left."""
    for split in range(1, splits + 1):
        for run in range(1, (runs if split == 1 else runs_per_split(runs)) + 1):
            yield from (Task(name, split, run) for name in names)


def _forests(folder: store.Folder, tasks: Iterable[Task]) -> pd.DataFrame:
    """A row for each forest and class."""
    rows = []
    for task in tasks:
        columns = folder.columns(task.key)["figures"]
        for cells in zip(*columns.values(), strict=True):
            rows.append(vars(task) | dict(zip(columns, cells, strict=True)))
    return pd.DataFrame(rows).sort_values(["dataset", "split", "run", "class"], ignore_index=True)


def _versions(folder: store.Folder, tasks: Iterable[Task]) -> dict[str, str]:
    """Of the software that grew the first split's forests, which may have changed on the way."""
    found: dict[str, set[str]] = {}
    for task in tasks:
        for name, numbers in folder.columns(task.key).get("versions", {}).items():
            found.setdefault(name, set()).update(numbers)
    return {name: " and ".join(sorted(numbers)) for name, numbers in found.items()}


def _draw_paths(folder: store.Folder, name: str, runs: int) -> None:
    tasks = (Task(name, 1, run) for run in range(1, min(runs, _MOST_PATHS) + 1))
    paths = [folder.columns(task.key)["path"]["error"] for task in tasks]
    save_figure(figures.paths_figure(name, paths), folder.path / _FIGURES / f"{name}-paths.png")


def _write_beta(folder: store.Folder, large: Iterable[Task], seed: int) -> None:
    fits = {}
    for task in large:
        checked = figures.beta_of(folder.frames(task.key)["shares"], seed)
        figure = figures.beta_figure(task.dataset, checked)
        save_figure(figure, folder.path / _FIGURES / f"{task.dataset}-beta.png")
        fits[task.dataset] = checked.to_frame().drop(columns="source")
    if fits:
        table = pd.concat(fits, names=["dataset"]).reset_index("dataset")
        files.write_text(folder.path / _BETA, files.csv_text(table))
