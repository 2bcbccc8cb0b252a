"""Giving each column a type: numbers, truth values or text."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from rfconverge._util.faults import Fault
from rfconverge._util.missing_values import MISSING
from rfconverge._util.phrases import format_list, pluralize
from rfconverge.errors import InputError, warn
from rfconverge.stats.tally import Array
from rfconverge.tables.grid import Cells, Grid
from rfconverge.tables.names import flag, fold
from rfconverge.tables.spelling import PADDED, is_number, marks_of, means_missing, spell, value_of
from rfconverge.tables.table import Table
from rfconverge.tables.value_labels import with_labels

# "kept" is a guess that raises no suspicion; the last two are what a hold-out column has to be.
Kind = Literal["guess", "kept", "text", "number", "truth"]

_FEW = 10  # Up to this many distinct numbers may well be the codes of categories.
_FEW_MARKS = 2  # Up to this many different words among numbers may well mark missing values.
_TRUTH = {"true": True, "false": False}
_MONEY = r"[$\u00a2-\u00a5\u20ac\u20b9]"
_DIGITS = r"[-+]?\.?\d[\d.,]*(e[-+]?\d+)?"
_FRACTION = re.compile(rf"(\d+ )?{_DIGITS} ?/ ?{_DIGITS}")  # Or a pair, as 120/80 is.
_WITH_UNIT = re.compile(
    rf"[-(]?{_MONEY} ?{_DIGITS}\)?|{_DIGITS}\s?(?P<unit>%|{_MONEY}|\u00b0?[^\W\d]{{1,5}}(/\w+)?)"
    # What programs wrap numbers in: '12, ="12", [12], np.int64(12), 12;;
    rf"""|('|="|\[|[\w.]+\(){_DIGITS}['")\]]?|{_DIGITS}[;\u00b0]+"""
    rf"|{_FRACTION.pattern}"
)


@dataclass(frozen=True)
class _TextColumn:
    """A column of text, held as its distinct spellings so that each is judged once."""

    name: str
    kind: Kind
    table: Table
    words: list[str]  # Trimmed; "" where the user's na_values call the cell missing.
    codes: Array

    @cached_property
    def marks(self) -> list[str]:
        return [marks_of(word) for word in self.words]

    @cached_property
    def counts(self) -> Array:
        return np.bincount(self.codes, minlength=len(self.words))

    @cached_property
    def numbers(self) -> list[int]:
        return [at for at, marks in enumerate(self.marks) if marks]

    @cached_property
    def truths(self) -> list[int]:
        return [at for at, word in enumerate(self.words) if word.lower() in _TRUTH]

    def besides(self, usual: list[int]) -> list[int]:
        """The other words, but for those that mean a missing value."""
        known = set(usual)
        return [
            at for at, word in enumerate(self.words) if not (at in known or means_missing(word))
        ]

    @cached_property
    def holds_numbers(self) -> bool:
        if self.kind == "text" or self.besides(self.numbers):
            return False
        return bool(self.numbers) or self.kind == "number" or MISSING.issuperset(self.words)

    @property
    def holds_labels(self) -> bool:
        is_numeric = self.kind == "number" or 2 * self.counts[self.numbers].sum() > len(self.codes)
        return self.kind == "text" or not (is_numeric or len(self.numbers) > _FEW or self.truths)

    @property
    def title(self) -> str:
        return f"Column {self.name!r} of {self.table.source}"

    def example(self, at: int) -> str:
        row = self.table.grid.row_name(self.table.used[np.argmax(self.codes == at)])
        return f"{self.words[at][:40]!r} in {row}"


def typed_frame(table: Table, kinds: dict[int, Kind]) -> pd.DataFrame:
    """The columns at the positions in `kinds`, in that order, but for any that a fix drops."""
    cells, written = _cells(table, kinds)
    known = {at: each.categories for at, each in cells.items() if isinstance(each, pd.Categorical)}
    known |= {at: each.words for at, each in written.items() if each.holds_labels}
    table.faults.labels = {table.names[at]: known[at] for at in known} | table.faults.labels
    if any(found := [_stray_values(column) for column in written.values()]):
        table = table.past(found)
        kinds = _fixed_kinds(table, kinds)
        cells, written = _cells(table, kinds)
    numeric = {at: column for at, column in written.items() if column.holds_numbers}
    decimal = table.reading.decimal or table.grid.decimal or _decimal_mark(list(numeric.values()))
    missing = table.reading.na_values or ()
    codes = [value_of(word, marks_of(word)[0]) for word in missing if is_number(word)]
    columns = {}
    for at in kinds:
        values = _numbers(numeric[at], decimal) if at in numeric else cells[at]
        if at in written and at not in numeric:
            values = pd.Series(labels := _labels(written[at]), dtype=labels.dtype)
        elif isinstance(values, pd.Categorical):
            values = values.remove_categories([c for c in values.categories if str(c) in missing])
        elif values.dtype != bool:
            values = _narrow(values, codes)
        columns[table.names[at]] = values
    if _shows_mark(table.grid, decimal, numeric.values(), columns.values()):
        table.faults.decimal = decimal
    frame = pd.DataFrame(columns)
    frame.index = table.index
    return frame


def _shows_mark(
    grid: Grid, mark: str, written: Iterable[_TextColumn], columns: Iterable[Cells]
) -> bool:
    """Whether the other decimal mark would misread this file."""
    numbers = (each for each in columns if each.dtype.kind == "f")
    fractions = (np.any(each > np.floor(each)) for each in numbers)
    return bool(_first(written, mark)) or (grid.verbatim is not None and any(fractions))


def _fixed_kinds(table: Table, kinds: dict[int, Kind]) -> dict[int, Kind]:
    dropped, text = set(table.faults.dropped), set(table.faults.fix.get("text", ()))
    left = {at: kind for at, kind in kinds.items() if table.names[at] not in dropped}
    return {at: "text" if table.names[at] in text else kind for at, kind in left.items()}


def _cells(table: Table, kinds: dict[int, Kind]) -> tuple[dict[int, Cells], dict[int, _TextColumn]]:
    """The columns' rows of data, and the words of those that have no type yet."""
    grid = table.grid
    cells = {at: grid.columns[table.origins[at]] for at in kinds}
    cells = {at: with_labels(table, at, column, kinds[at]) for at, column in cells.items()}
    lost = [at for at, kind in kinds.items() if kind == "text" and cells[at].dtype.kind != "O"]
    if lost and grid.verbatim:
        cells |= zip(lost, grid.verbatim([table.origins[at] for at in lost]), strict=True)
    if len(table.used) < len(grid.rows):
        cells = {at: column[table.used] for at, column in cells.items()}
    return cells, {
        at: _written(table.names[at], kind, table, cells[at])
        for at, kind in kinds.items()
        if isinstance(cells[at], np.ndarray) and (cells[at].dtype == object or kind == "text")
    }


def _written(name: str, kind: Kind, table: Table, cells: Cells) -> _TextColumn:
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    words, missing = map(_trim, distinct.tolist()), table.reading.na_values or ()
    return _TextColumn(
        name, kind, table, ["" if word in missing else word for word in words], codes
    )


def _trim(cell: object) -> str:
    if not isinstance(cell, str):
        return repr(cell).removesuffix(".0") if isinstance(cell, float) else spell(cell)
    if cell.isascii():
        return cell.strip()
    return unicodedata.normalize("NFC", cell).replace("\u00a0", " ").strip().strip("\ufeff\u200b")


def _stray_values(column: _TextColumn) -> Fault | None:
    """A column that is nearly numbers, or nearly truth values, would be wrong as a factor."""
    if column.kind not in ("guess", "number") or column.holds_numbers:
        return None
    strays = column.besides(column.numbers)
    if column.kind == "number":
        return _stray_fault(
            f"{column.title} has {column.example(strays[0])}, but holds numbers in the training "
            "data. Correct the cell, give --na-values if it marks a missing value, or leave the "
            f"column out with {flag('drop', column.name)}.",
            column,
            strays,
            "drop",
        )
    return (
        _mixture(column, column.numbers, "numbers")
        or _units(column, strays)
        or _mixture(column, column.truths, "TRUE and FALSE")
    )


def _stray_fault(problem: str, column: _TextColumn, strays: list[int], otherwise: str) -> Fault:
    """na_values holds for every column and file, so it is not offered if it would erase a class."""
    if len(strays) > _FEW_MARKS:
        return Fault(problem, {otherwise: [column.name]})
    words, table = [column.words[at] for at in strays], column.table
    others = {name: each for name, each in table.faults.labels.items() if name != column.name}
    if hit := [name for name, labels in others.items() if any(word in labels for word in words)]:
        problem += f" That --na-values would also erase a label in {format_list(hit)}."
    return Fault(problem, {"na_values": words} if table.needed.isdisjoint(map(fold, hit)) else {})


def _mixture(column: _TextColumn, usual: list[int], what: str) -> Fault | None:
    if not (usual and (strays := column.besides(usual))):
        return None
    many, few = column.counts[usual].sum(), column.counts[strays].sum()
    rare = few < many and few <= max(2, 0.05 * many)
    measured = len(usual) > max(_FEW, len(strays) / 2)
    problem = (
        f"{column.title} holds {what}, but also {pluralize(few, 'other value')}, such as "
        f"{column.example(strays[0])}."
    )
    marker = flag("na-values", column.words[strays[0]][:40])
    if rare or measured:
        return _stray_fault(
            f"{problem} Correct the file, or give {marker} if that marks a missing value, "
            f"{flag('text', column.name)} if the column holds categories, or "
            f"{flag('drop', column.name)}.",
            column,
            strays,
            "text",
        )
    if many >= few:
        warn(
            f"{problem} It was read as categories. Say so with {flag('text', column.name)}, or "
            f"give {marker} if that marks a missing value."
        )
    return None


def _units(column: _TextColumn, strays: list[int]) -> Fault | None:
    if len(strays) < 3 or not _WITH_UNIT.fullmatch(column.words[strays[0]]):
        return None
    matches = [_WITH_UNIT.fullmatch(column.words[at]) for at in strays]
    units = [match["unit"] for match in matches if match]
    if len(units) < 0.9 * len(strays) or len(set(units)) > 2:
        return None
    problem = (
        f"{column.title} holds numbers with a unit or other marks, such as "
        f"{column.example(strays[0])}. Save the bare numbers, or give {flag('text', column.name)} "
        "if they are categories."
    )
    if len(strays) > _FEW and not _FRACTION.fullmatch(column.words[strays[0]]):
        return Fault(f"{problem} Or leave it out.", {"drop": [column.name]})
    # A few labels such as 5mg and 10mg are typed on purpose; 5% and $10 come from a cell's format.
    if not any(unit and unit[0].isalpha() for unit in units):
        warn(f"{problem} For now they were read as categories.")
    return None


def _decimal_mark(columns: list[_TextColumn]) -> str:
    """One mark for the whole table, so that 0,5 in one column settles 1,234 in another."""
    point, comma = (_first(columns, mark) for mark in ".,")
    if point and comma:
        raise InputError(
            f"{columns[0].table.source} mixes decimal marks: it has {point} and {comma}. Write "
            "all numbers one way, or give --text for a column that holds categories."
        )
    if point or comma:
        return "." if point else ","
    for column in columns:
        unclear = ",." if column.table.grid.doubtful_points else ","
        for at, word in enumerate(column.words):
            if column.marks[at] and any(mark in word for mark in unclear):
                return _likelier_mark(column, at)
    return "."


def _likelier_mark(column: _TextColumn, at: int) -> str:
    word, table = column.words[at], column.table
    mark = table.faults.decimal or ("," if table.grid.doubtful_points else ".")
    problem = (
        f"{column.title} has {column.example(at)}, which is {value_of(word, '.'):g} with "
        f"--decimal . and {value_of(word, ','):g} with --decimal , so give one."
    )
    table.faults.add(Fault(problem, {"decimal": mark}))
    return mark


def _first(columns: Iterable[_TextColumn], mark: str) -> str | None:
    """The first cell that is a number under this decimal mark only."""
    for column in columns:
        if mark in column.marks:
            return f"{column.example(column.marks.index(mark))} of column {column.name!r}"
    return None


def _numbers(column: _TextColumn, decimal: str) -> Array:
    other = "," if decimal == "." else "."
    if other in column.marks:
        raise InputError(
            f"{column.title} has {column.example(column.marks.index(other))}, which is no number "
            f"with --decimal {decimal} so correct it, or give {flag('text', column.name)}."
        )
    padded = next((at for at, word in enumerate(column.words) if PADDED.fullmatch(word)), None)
    if padded is not None and column.kind == "guess":
        warn(
            f"{column.title} has leading zeros, as in {column.example(padded)}, and was read as "
            f"numbers. Give {flag('text', column.name)} if these are codes, or "
            f"{flag('keep', column.name)} if they are amounts."
        )
    pairs = zip(column.words, column.marks, strict=True)
    values = np.array([value_of(word, decimal) if marks else np.nan for word, marks in pairs])
    return np.asarray(values[column.codes])


def _narrow(values: Array, missing: list[float]) -> Array:
    """Whole numbers as int64 and others as float64, however the format stored them."""
    if values.dtype == np.int64 and not missing:
        return values
    values = values.astype(np.float64, copy=False)
    if missing:
        values = np.where(np.isin(values, missing), np.nan, values)
    whole = values[0].is_integer() and np.all((values == values.round()) & (abs(values) < 2**53))
    return values.astype(np.int64) if whole else values


def _labels(column: _TextColumn) -> Array:
    letters = set(column.words) - MISSING
    # R reads T and F as truth values. F alone is more often a sex, unless training says otherwise.
    if (letters == {"T", "F"} and column.kind != "text") or column.kind == "truth":
        spelt = {"T": "true", "F": "false"}
        column = replace(column, words=[spelt.get(word, word) for word in column.words])
    if column.kind != "text" and column.truths and not column.besides(column.truths):
        values = np.array([_TRUTH.get(word.lower()) for word in column.words])
        return np.asarray(values[column.codes])
    return _text(column)


def _text(column: _TextColumn) -> Array:
    missing = {""} if column.name in column.table.kept else MISSING
    labels = [None if word in missing else word for word in column.words]
    known = [label for label in labels if label]
    coded = len(known) > 1 and all(re.fullmatch("[A-Z]{2}", label) for label in known)
    if coded and "NA" in column.words and "NA" in missing and column.kind == "guess":
        warn(
            f"{column.title} has NA among codes such as {format_list(known[:3])}; it was read as "
            f"missing. If it is a code too, give {flag('keep', column.name)}."
        )
    return np.asarray(np.array(labels, object)[column.codes])
