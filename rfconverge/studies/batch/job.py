"""One job: its options, checked as far as they can be without data, and its work."""

import json
import re
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from functools import partial
from pathlib import Path
from typing import Any

from rfconverge import labels
from rfconverge.arguments import one_of, positive_number, true_or_false, whole_number
from rfconverge.errors import InputError
from rfconverge.r import options as r_options
from rfconverge.r.training import NA_ACTIONS, STRINGS
from rfconverge.report.criteria import Criteria
from rfconverge.studies.inputs import Inputs, checked
from rfconverge.tables import Reading
from rfconverge.tables.options import name_or_number

_UNPACKED = "rfconverge-job-"
_UNPACKED_FOLDER = re.compile(rf"[^\s'\"]*{_UNPACKED}\w+[/\\][a-z]+[/\\]")


def _column(name: str, value: Any) -> None:
    if not isinstance(value, str):
        raise InputError(f"{name} takes the name of a column; got {value!r}.")


def _by_class(name: str, value: Any) -> None:
    if not isinstance(value, list | dict) and name != "sampsize":
        raise InputError(f"{name} takes a number for each class, as [1, 2] or {{a = 1, b = 2}}.")
    numbers = value.values() if isinstance(value, dict) else value
    for number in numbers if isinstance(value, list | dict) else [value]:
        (whole_number if name == "sampsize" else positive_number)(name, number)


_FITTING: dict[str, Any] = {
    "seed": lambda _, value: r_options.seed_or_drawn(value),
    **dict.fromkeys(("ntree", "block_size", "mtry", "nodesize"), whole_number),
    "maxnodes": partial(whole_number, least=2),
    **dict.fromkeys(("replace", "importance"), true_or_false),
    **dict.fromkeys(("sampsize", "classwt", "cutoff"), _by_class),
    **dict.fromkeys(("weights", "strata"), _column),
    "task": partial(one_of, allowed=labels.TASKS),
    "strings": partial(one_of, allowed=STRINGS),
    "na": partial(one_of, allowed=NA_ACTIONS),
    "rng_kind": partial(one_of, allowed=r_options.RNG_KINDS),
    "normal_kind": partial(one_of, allowed=r_options.NORMAL_KINDS),
    "sample_kind": partial(one_of, allowed=r_options.SAMPLE_KINDS),
}

FILES = ("data", "holdout", "model")
FITTING = tuple(_FITTING)
_JUDGING = tuple(each.name for each in fields(Criteria))
_READING = tuple(each.name for each in fields(Reading))
OPTIONS = (*FILES, "target", *FITTING, *_JUDGING, *_READING)
# The options of which a list is one value.
LISTS = ("sampsize", "classwt", "cutoff", "drop", "keep", "text", "na_values")


def check_option(name: str, value: Any, home: Path) -> None:
    """One value by itself; `home` is the folder that paths start from."""
    if name in FILES:
        _refuse_unreadable(name, value, home)
    elif name == "target":
        name_or_number(name, value)
    elif name in _FITTING:
        _FITTING[name](name, value)
    else:
        (Criteria if name in _JUDGING else Reading)(**{name: value})


def _refuse_unreadable(name: str, value: Any, home: Path) -> None:
    if not isinstance(value, str):
        raise InputError(f"{name} takes the path of a file, in quotes; got {value!r}.")
    try:
        file = _located(value, home)
        if not file.is_file():
            raise InputError(
                f"{name}: there is no file {str(file)!r}. Paths start from the job file's folder."
            )
        file.open("rb").close()
    except (OSError, RuntimeError) as error:
        raise InputError(f"{name}: {value!r} cannot be read ({error}).") from None


def _located(path: str, home: Path) -> Path:
    return home / Path(path).expanduser()


@dataclass(frozen=True, eq=False)
class Job:
    name: str  # Fit to name a file.
    options: Mapping[str, Any]  # As the job file gives them.
    home: Path

    @property
    def paths(self) -> dict[str, Path]:
        return {role: _located(path, self.home) for role, path in self._among(FILES).items()}

    @property
    def inputs(self) -> Inputs:
        reading = Reading(**self._among(_READING))
        return Inputs(**self.paths, target=self.options.get("target"), reading=reading)

    @property
    def fitting(self) -> dict[str, Any]:
        return self._among(FITTING)

    @property
    def criteria(self) -> Criteria:
        return Criteria(**self._among(_JUDGING))

    def with_options(self, **options: Any) -> "Job":
        return replace(self, options={**self.options, **options})

    def _among(self, names: tuple[str, ...]) -> dict[str, Any]:
        return {name: value for name, value in self.options.items() if name in names}


@dataclass(frozen=True, eq=False)
class Task:
    job: Job
    contents: Mapping[str, bytes] = field(default_factory=dict)  # For a worker without our disk.


@dataclass(frozen=True, eq=False)
class TaskWithFiles:
    """Arrives as a `Task`. Its files are read as it is sent, so only one job's are in memory."""

    job: Job

    def __reduce__(self) -> tuple[Any, ...]:
        contents = {}
        for role, path in self.job.paths.items():
            with suppress(OSError):  # Gone since it was checked: the job will fail and say so.
                contents[role] = path.read_bytes()
        return Task, (self.job, contents)


def perform(wants_page: bool, task: Task) -> tuple[dict[str, Any], str | None]:
    """The job's report as JSON holds it, and its page."""
    with tempfile.TemporaryDirectory(prefix=_UNPACKED) as folder:
        job = _unpacked(task, Path(folder))
        _, report = checked(job.inputs, job.fitting, job.criteria)
    return json.loads(report.to_json()), report.to_html() if wants_page else None


def _unpacked(task: Task, folder: Path) -> Job:
    copies = {role: folder / role / task.job.paths[role].name for role in task.contents}
    for role, copy in copies.items():
        copy.parent.mkdir()
        copy.write_bytes(task.contents[role])
    return task.job.with_options(**copies)


def in_users_terms(message: str) -> str:
    """A worker's message, without the folder that it unpacked the files in."""
    return _UNPACKED_FOLDER.sub("", message)
