"""Where a table begins and whether it has a header, judged from its first rows."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from itertools import dropwhile, pairwise

from rfconverge._util.faults import Fault, Faults
from rfconverge._util.phrases import format_list
from rfconverge.errors import InputError, warn
from rfconverge.tables.names import fold
from rfconverge.tables.options import Reading
from rfconverge.tables.spelling import (
    is_date,
    is_number,
    is_word,
    marks_of,
    means_missing,
    value_of,
)

HEAD_ROWS = 200  # This many rows reach past any titles and comments.
_HEAD_CELLS = 5_000  # This many cells tell each column's kind, and are quick in a wide table.

_RULED_LINE = re.compile(r":?[-=_]+:?")
_PLAIN_NUMBER = re.compile(r"-?[0-9]+\.?[0-9]*")

Row = list[str]


@dataclass(frozen=True)
class Layout:
    names: list[str] | None
    start: int  # The index of the first row that can hold data.
    width: int
    name_added: bool = False  # Whether the header lacks a cell for the row names.
    header_warning: str = ""  # This says that the header may be data.


def layout_of(
    source: str, head: list[Row], reading: Reading, faults: Faults, expected: Collection[str]
) -> Layout:
    """The layout of rows of trimmed cells. `expected` are folded names of columns."""
    filled = [at for at, row in enumerate(head) if any(row)]
    if not filled:
        raise InputError(f"{source} is empty. Give a file that holds a table.")
    rows = [head[at] for at in filled]
    below_comments = list(dropwhile(lambda row: row[0].startswith("#"), rows)) or rows
    width = usual_width(below_comments)
    lower_rows = [row for row in below_comments[1:] if len(row) == width]
    numeric = _numeric_columns(lower_rows[-max(_HEAD_CELLS // width, 9) :])

    top = 0
    if reading.skip is None:
        top = _first_table_row(rows, width, numeric)
        if reading.header is not False and expected:
            top = _row_that_names(expected, rows, top, numeric)
    first = _uncomment(rows[top], width)
    body_start = top + 1
    if numeric and body_start < len(rows) and _is_ruled_line(rows[body_start]):
        body_start += 1
    body = rows[body_start:]

    has_header = reading.header
    if has_header is None:
        has_header = _is_header(first, [row for row in body if len(row) == width], numeric)
        if has_header is None:
            faults.add(_unclear_header(source, first, width))
            has_header = True
        elif not has_header:
            warn(
                f"{source} seems to have no header: its first row, {format_list(first, 4)}, looks "
                f"like data. The columns are V1 to V{width}. Say so with --no-header, or give "
                "--header."
            )
        elif body and _is_second_header(body[0], numeric):
            skip = (reading.skip or 0) + filled[body_start]
            raise _two_headers_error(source, first, body[0], skip, expected)
    if not has_header:
        # A row with many blanks can pass for a title, unless it holds what its columns hold.
        top = next((at for at in range(top) if _is_data(rows[at], lower_rows, numeric)), top)
        return Layout(None, filled[top], width)

    names = _align(source, first, body, width)
    warning = ""
    if reading.header is None and not numeric and _could_be_data(first, body):
        warning = (
            f"{source} holds only text, so its first row, {format_list(first, 4)}, may be data. It "
            "was taken for the header: say so with --header, or give --no-header."
        )
    start = filled[body_start - 1] + 1
    return Layout(names, start, len(names), len(names) > len(first), warning)


def _is_ruled_line(row: Row) -> bool:
    """Whether a row only underlines the header, as in a Markdown table."""
    return all(means_missing(cell) or _RULED_LINE.fullmatch(cell) for cell in row)


def _two_headers_error(
    source: str, first: Row, second: Row, skip: int, expected: Collection[str]
) -> InputError:
    if _count_named(first, expected):
        advice = "If the second holds units, delete it."
    else:
        advice = (
            f"If the first is a title, give --skip {skip}; if the second holds units, delete it."
        )
    return InputError(
        f"{source} has two rows of words above its numbers: {format_list(first, 3)} and "
        f"{format_list(second, 3)}. {advice}"
    )


def _could_be_data(first: Row, body: list[Row]) -> bool:
    """Whether a word recurs below itself, or the columns so often bring new ones that all might."""
    chance = 1.0
    for word, cells in zip(first, zip(*body, strict=False), strict=False):
        counts = Counter(cells)
        if word in counts:
            return bool(word)
        known = [cell for cell in counts if not means_missing(cell)]
        alone_lacks_digit = all(map(_has_digit, known)) and not _has_digit(word)
        if alone_lacks_digit or set(known) == {"TRUE", "FALSE"}:
            return False
        # The share of words seen once estimates the chance of a new word (Good and Turing).
        seen_once = list(counts.values()).count(1)
        chance *= (seen_once + 1) / (len(cells) + 1)
    return chance > 0.01


def _has_digit(cell: str) -> bool:
    return any(map(str.isdigit, cell))


def usual_width(rows: list[Row]) -> int:
    counts = Counter(map(len, rows))
    return max(counts, key=lambda width: (counts[width], width))


def like_row_names(labels: list[str]) -> bool:
    """Whether the labels all differ, and have fractions only as the rising times of a series."""
    if len(set(labels)) < len(labels):
        return False
    values = [_value(label) for label in labels[:HEAD_ROWS] if is_number(label)]
    return all(value.is_integer() for value in values) or values == sorted(values)


def _numeric_columns(rows: list[Row]) -> list[int]:
    def mostly_numbers(cells: tuple[str, ...]) -> bool:
        if all(map(_PLAIN_NUMBER.fullmatch, cells)):  # This usual case is quick to tell.
            return True
        known = {cell: count for cell, count in Counter(cells).items() if not means_missing(cell)}
        numbers = sum(count for cell, count in known.items() if is_number(cell))
        return 2 * numbers >= max(sum(known.values()), 1)

    return [at for at, cells in enumerate(zip(*rows, strict=True)) if mostly_numbers(cells)]


def _count_filled(row: Row) -> int:
    return len(row) - row.count("")


def _cells(row: Row, columns: list[int]) -> Row:
    return [row[at] for at in columns if at < len(row)]


def _has_words_above_numbers(row: Row, numeric: list[int]) -> bool:
    """Whether a row has words at the top of most columns of numbers."""
    return 2 * sum(map(is_word, _cells(row, numeric))) >= max(len(numeric), 1)


def _is_second_header(row: Row, numeric: list[int]) -> bool:
    cells = _cells(row, numeric)
    return (
        len(numeric) > 1
        and _has_words_above_numbers(row, numeric)
        and not any(map(is_number, cells))
    )


def _is_data(row: Row, body: list[Row], numeric: list[int]) -> bool:
    cells = _cells(row, numeric)
    if not body or len(row) != len(body[0]) or any(map(is_word, cells)):
        return False
    others = (below for below in body if below is not row)
    recurs = any(a != "" and a == b for below in others for a, b in zip(row, below, strict=True))
    return recurs or not row[0] or any(map(is_number, cells))


def _uncomment(row: Row, width: int) -> Row:
    """A header without the "# " that numpy.savetxt puts before it."""
    if row[0] == "#" and len(row) == width + 1:
        return row[1:]
    if row[0].startswith("# of "):
        return row
    return [row[0].removeprefix("# "), *row[1:]]


def _first_table_row(rows: list[Row], width: int, numeric: list[int]) -> int:
    """The index of the first row that is not a title, a comment or a row of group names."""
    most_filled = max(_count_filled(row) for row in rows[len(rows) // 2 :])
    for index, (row, below) in enumerate(pairwise(rows)):
        is_comment = row[0].startswith("#")
        if is_comment and (below[0].startswith("#") or len(_uncomment(row, width)) != width):
            continue
        n_filled = _count_filled(row)
        is_title = n_filled == 1 and bool(row[0]) and most_filled > 1
        if is_title or 2 * n_filled < most_filled:
            continue
        is_unlike_below = is_comment or n_filled < _count_filled(below) or len(row) != len(below)
        if not (is_unlike_below and _holds_only_names(below, numeric)):
            return _below_notes(rows, index, numeric)
    return 0


def _holds_only_names(row: Row, numeric: list[int]) -> bool:
    return _has_words_above_numbers(row, numeric) and not any(map(is_number, row))


def _below_notes(rows: list[Row], top: int, numeric: list[int]) -> int:
    """The index of the first full row, if it holds names and lies below notes; or else `top`.

    Notes such as "N:,208" leave cells empty.
    """
    widest = max(map(_count_filled, rows))
    at = next((at for at in range(top, len(rows)) if _count_filled(rows[at]) == widest), top)
    are_notes = all(is_word(row[0]) for row in rows[top:at])
    return at if are_notes and _holds_only_names(rows[at], numeric) else top


def _count_named(row: Row, expected: Collection[str]) -> int:
    return sum(fold(cell.removeprefix("# ")) in expected for cell in row)


def _row_that_names(
    expected: Collection[str], rows: list[Row], top: int, numeric: list[int]
) -> int:
    """The index of the row that has the most of the `expected` names, or else `top`.

    A note or a row of data may hold the target's name too, so the row must also look like a header.
    """

    def could_be_header(at: int) -> bool:
        if numeric:
            return _has_words_above_numbers(rows[at], numeric)
        is_fuller = _count_filled(rows[at]) > max(map(_count_filled, rows[:at]), default=0)
        return is_fuller and not _count_named(rows[top], expected)

    scores = {}
    for index, row in enumerate(rows):
        line = fold(" ".join(row))  # One look at the whole line rules out nearly every row.
        if any(name in line for name in expected) and (index == top or could_be_header(index)):
            n_named = _count_named(row, expected)
            if n_named:
                scores[index] = (n_named, _count_filled(row))
    return max(scores, key=lambda index: scores[index], default=top)


def _is_header(first: Row, body: list[Row], numeric: list[int]) -> bool | None:
    """Whether the first row holds names, or None if it may be either names or data."""
    if not body:
        return not all(map(is_number, first))
    first = [""] * (len(body[0]) - len(first)) + first
    if _has_words_above_numbers(first, numeric):
        return True
    others = sorted(set(range(len(body[0]))) - set(numeric))
    unlike = [row for row in body if row != first]  # Joined files repeat their header.
    recurring = sum(
        any(row[at] == first[at] and first[at] != "" for row in unlike) for at in others
    )
    numbered = [at for at in numeric if is_number(first[at])]
    if not numbered:
        dated = sum(is_date(first[at]) and is_date(body[0][at]) for at in others)
        return not dated and 2 * recurring <= len(others)
    if len(unlike) == len(body) and not recurring and _numbers_are_names(first, body, numbered):
        return True
    return None if any(map(is_word, _cells(first, numeric))) else False


def _unclear_header(source: str, first: Row, width: int) -> Fault:
    cells = format_list([""] * (width - len(first)) + first, 6)
    return Fault(
        f"The first row of {source}, {cells}, has both words and numbers above columns of "
        "numbers. Give --header if it holds names, or --no-header if it is data.",
        {"header": True},
    )


def _value(cell: str) -> float:
    return value_of(cell, marks_of(cell)[0])


def _numbers_are_names(first: Row, body: list[Row], numbered: list[int]) -> bool:
    """Whether the numbers in the first row are years, wavelengths or pandas' 0, 1, 2 ..."""
    values = [_value(first[at]) for at in numbered]
    is_rising = all(a < b for a, b in pairwise(values))
    is_falling = all(a > b for a, b in pairwise(values))
    if len(values) < 2 or not (is_rising or is_falling):
        return False
    if not first[0] and like_row_names([row[0] for row in body]):
        return True
    start = 1 if values[0] == 1 and len(values) > 4 else 0
    is_counting = _cells(first, numbered) == [str(start + n) for n in range(len(values))]
    is_pandas_default = start == 0 and len(values) == len(first) and len(first) > 2
    if is_counting and (any(map(is_word, first)) or is_pandas_default):
        return True

    def is_outlier(at: int) -> bool:
        below = [_value(row[at]) for row in body if is_number(row[at])]
        low, high = min(below, default=0), max(below, default=0)
        return not low - (high - low) <= _value(first[at]) <= high + (high - low)

    return len(body) > 2 and 2 * sum(map(is_outlier, numbered[-50:])) > len(numbered[-50:])


def _align(source: str, names: Row, body: list[Row], width: int) -> Row:
    """One name for each column. R's write.table gives none to its column of row names."""
    full = [row for row in body if len(row) == width]
    if full and not any(names[width:]):  # The header alone ends in a separator.
        names = names[:width]
    if len(names) >= width or not any(any(row[len(names) :]) for row in full):
        return names
    labels = [row[0] for row in full]
    if len(names) == width - 1 and like_row_names(labels):
        return ["", *names]
    raise InputError(
        f"The header of {source} has {len(names):,} names, {format_list(names, 4)}, but the rows "
        f"have {width:,} values. Name every column, or give the right --sep or --skip."
    )
