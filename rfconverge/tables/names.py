"""Finding the column, sheet or object that a user means."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

from rfconverge._util.commands import quoted
from rfconverge._util.faults import Fault, Faults
from rfconverge._util.phrases import format_list, pluralize, suggestion
from rfconverge.errors import InputError
from rfconverge.tables.options import ColumnKey, OtherRows, Reading


def fold(text: str) -> str:
    """The text without the differences that people do not mean: case, spaces and Unicode forms."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def flag(option: str, name: str) -> str:
    """An option for a column, ready to paste into a shell."""
    return f"--{option}{'=' if name.startswith('-') else ' '}{quoted(name)}"


def position(wanted: ColumnKey, names: Sequence[str], source: str, noun: str = "column") -> int:
    """The index of an exact name, else of one in another case, else of a number counted from 1."""
    matches = _matches(wanted, names)
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise InputError(
            f"{wanted!r} fits several {noun}s of {source}: "
            f"{format_list(names[at] for at in matches)}. Give the exact name, or the number."
        )
    raise InputError(
        f"There is no {noun} {wanted!r} in {source}.{suggestion(wanted, names)} "
        f"It has {pluralize(len(names), noun)}: {_both_ends(names)}."
    )


def positions(
    wanted: Iterable[ColumnKey] | None, names: Sequence[str], source: str, *, strict: bool = True
) -> set[int]:
    """The indices of several columns. Unless `strict`, those that are absent are passed over."""
    keys = (key for entry in wanted or () for key in _split_at_commas(entry, names))
    return {position(key, names, source) for key in keys if strict or _matches(key, names)}


def _split_at_commas(wanted: ColumnKey, names: Sequence[str]) -> list[ColumnKey]:
    """The names that commas separate, unless a column has that very name."""
    if not isinstance(wanted, str) or _matches(wanted, names):
        return [wanted]
    return [part.strip() for part in wanted.split(",") if part.strip()] or [wanted]


def chosen_sheet(
    source: str,
    names: Sequence[str],
    tables: Sequence[str],
    nouns: str,
    reading: Reading,
    faults: Faults,
) -> str:
    """The name of the sheet, or of the workspace's object, to read.

    `names` are all of them, and `tables` those that hold a table.
    """
    is_holdout = isinstance(reading, OtherRows)
    wanted = reading.holdout_sheet if is_holdout else reading.sheet
    if wanted is None and reading.sheet is not None and _matches(reading.sheet, names):
        wanted = reading.sheet  # A hold-out file may have a sheet of the training sheet's name.
    if wanted is not None:
        return names[position(wanted, names, source, nouns[:-1])]
    if len(tables) == 1:
        return tables[0]
    option = "holdout_sheet" if is_holdout else "sheet"
    hint = "test|hold|valid|new" if is_holdout else "train"
    default = tables[1] if is_holdout else tables[0]
    likeliest = next((name for name in tables if re.search(hint, name, re.IGNORECASE)), default)
    problem = (
        f"{source} has several {nouns} with data: {format_list(tables)}. Choose one with "
        f"--{option.replace('_', '-')}."
    )
    faults.add(Fault(problem, {option: likeliest}))
    return likeliest


def _matches(wanted: ColumnKey, names: Sequence[str]) -> list[int]:
    if isinstance(wanted, str):
        if wanted in names:
            return [names.index(wanted)]
        key = fold(wanted)
        alike = [at for at, name in enumerate(names) if fold(name) == key]
        if alike or not (key.isascii() and key.isdigit() and len(key) < 10):
            return alike
    return [int(wanted) - 1] if 1 <= int(wanted) <= len(names) else []


def _both_ends(names: Sequence[str]) -> str:
    """The first and last names, since the target is usually at one end."""
    shown = [name[:60] for name in names]
    if len(shown) <= 12:
        return format_list(shown, 12)
    return f"{format_list(shown[:6])} ... {format_list(shown[-4:])}"
