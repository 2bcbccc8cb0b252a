"""`targets`: a job for each of several columns, none of which is a predictor for another."""

from collections.abc import Mapping
from fnmatch import fnmatchcase

from rfconverge._util.phrases import format_list
from rfconverge.errors import InputError
from rfconverge.tables.names import fold, position, positions
from rfconverge.tables.options import ColumnKey, Reading, name_or_number
from rfconverge.workflows.batch.columns import Header, Headers, named_columns
from rfconverge.workflows.batch.job import Job
from rfconverge.workflows.batch.patterns import has_wildcard


def _entries(given: object) -> list[ColumnKey]:
    entries = given if isinstance(given, list) else [given]
    return [name_or_number("targets", entry) for entry in entries]


def check_targets(given: object) -> None:
    if not _entries(given):
        raise InputError('targets is empty. Give columns, or a pattern such as "species_*".')


def targets_of(job: Job, headers: Headers) -> tuple[ColumnKey, ...]:
    """Return the names of the columns that the job's `targets` stands for.

    If the file is no table, the entries stay as they are, and their jobs fail with the cause.
    """
    entries = _entries(job.options["targets"])
    header = headers.of(job.paths["data"], job.reading, entries)
    if header is None:
        return tuple(dict.fromkeys(entries))
    targets = dict.fromkeys(name for entry in entries for name in _columns_for(entry, header))
    positions(named_columns(job), header.names, header.source)  # It refuses a misspelt column.
    dropped = positions(job.reading.drop, header.names, header.source)
    if all(name in targets or at in dropped for at, name in enumerate(header.names)):
        raise InputError(
            f"targets leaves no predictor in {header.source}. Name fewer columns. For forests "
            "that predict each column from the others, write grid.target = [...]."
        )
    return tuple(targets)


def _columns_for(entry: ColumnKey, header: Header) -> list[str]:
    """Return the columns that match, in the table's order. One with that very name wins."""
    if not has_wildcard(entry) or fold(str(entry)) in map(fold, header.names):
        return [header.names[position(entry, header.names, header.source)]]
    names = [name for name in header.names if fnmatchcase(fold(name), fold(str(entry)))]
    if not names:
        raise InputError(
            f"targets: no column of {header.source} matches {entry!r}. It has "
            f"{format_list(header.names)}. Change the pattern, or list the columns."
        )
    return names


def note_on_grid(values: Mapping[str, list[object]]) -> str:
    """Return a note if the targets of a grid are predictors for each other, or else ""."""
    targets = values.get("target", [])
    if len(targets) < 2 or "model" in values:
        return ""
    dropped = set()
    for drop in values.get("drop", ()):
        for entry in Reading.of({"drop": drop}).drop or ():
            dropped |= {fold(name) for name in (str(entry), *str(entry).split(","))}
    predictors = [target for target in targets if fold(str(target)) not in dropped]
    if not predictors:
        return ""
    return (
        f"With grid.target, the other targets are among each forest's predictors: "
        f"{format_list(predictors)}. To leave them out, write targets = [...] instead."
    )
