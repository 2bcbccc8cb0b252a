"""The columns of the jobs' tables, which are looked up before any work."""

import re
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from rfconverge._util.files import PathLike
from rfconverge.errors import InputError
from rfconverge.forest.options import BY_ROW
from rfconverge.tables.names import positions
from rfconverge.tables.options import ColumnKey, Reading
from rfconverge.tables.table import table_of
from rfconverge.workflows.batch.job import Job
from rfconverge.workflows.batch.mistakes import Mistakes
from rfconverge.workflows.training_table import target_names

_LONGEST_FIRST_LINE = 2**20


class Header(NamedTuple):
    source: str
    names: list[str]
    is_certain: bool  # It is not where the lack of a header was only guessed.


class Headers:
    """Reads each table once for its header, however many jobs ask."""

    def __init__(self) -> None:
        self._known: dict[tuple[Path, Reading, tuple[object, ...]], Header | None] = {}

    def of(self, file: Path, reading: Reading, expected: Iterable[object]) -> Header | None:
        """Return the header, or None if the file is no table, which is its job's failure."""
        key = file, reading, tuple(expected)
        if key not in self._known:
            self._known[key] = _read_header(*key)
        return self._known[key]


def _read_header(file: Path, reading: Reading, expected: Iterable[object]) -> Header | None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # The jobs will give them.
        try:
            table = table_of(file, reading, strict=False, expected=expected)
        except InputError:
            return None
    if len(table.names) == 1:
        return None
    return Header(table.source, table.names, bool(table.grid.names) or reading.header is False)


def refuse_absent_columns(path: PathLike, jobs: Iterable[Job]) -> None:
    """Raise for columns that the data lack, since a misspelt one is the job file's mistake."""
    wanted: dict[tuple[Path, Reading, tuple[object, ...]], dict[ColumnKey, str]] = {}
    for job in jobs:
        # The columns of a job with `targets` were looked up when that was expanded.
        if "data" in job.options and not job.targets:
            expected = tuple(target_names(job.options.get("target"), job.options.get("formula")))
            columns = wanted.setdefault((job.paths["data"], job.inputs.reading, expected), {})
            for column in named_columns(job):
                columns.setdefault(column, job.name)
    mistakes = Mistakes(Path(path))
    for (file, reading, expected), columns in wanted.items():
        if _first_line_names(file, reading, columns):
            continue
        header = _read_header(file, reading, expected)
        if header is not None and header.is_certain:
            for column, name in columns.items():
                with mistakes.at(f"job {name!r}"):
                    _refuse_absent(column, header)
    mistakes.refuse()


def _refuse_absent(column: ColumnKey, header: Header) -> None:
    try:
        positions([column], header.names, header.source)
    except InputError as error:
        if "*" not in str(column):
            raise
        raise InputError(f"{error} Only targets, with an s, takes a pattern.") from None


def _first_line_names(file: Path, reading: Reading, columns: Iterable[ColumnKey]) -> bool:
    """Whether the file plainly opens with these names, which spares reading it a second time."""
    if reading.skip or reading.header is False:
        return False
    try:
        with file.open("rb") as stream:
            line = stream.readline(_LONGEST_FIRST_LINE).decode("utf-8-sig")
    except (OSError, UnicodeDecodeError):
        return False
    separator = re.search(r"[,;\t]", line)
    cells = line.split(reading.sep or (separator[0] if separator else ","))
    return {cell.strip().strip('"') for cell in cells}.issuperset(columns)


def named_columns(job: Job) -> Iterator[ColumnKey]:
    """Yield the columns that the job's options name."""
    if "target" in job.options:
        yield job.options["target"]
    if "model" not in job.options:
        reading = job.reading
        yield from (job.options[name] for name in BY_ROW if name in job.options)
        for columns in (reading.drop, reading.keep, reading.text):
            yield from columns or ()
