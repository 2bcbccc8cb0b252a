"""CSV and its relatives."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import dropwhile, islice

import numpy as np

from rfconverge.arguments import counted
from rfconverge.errors import InputError
from rfconverge.tables import limits
from rfconverge.tables.decoding import decoded
from rfconverge.tables.grid import Grid
from rfconverge.tables.layout import HEAD_ROWS, Layout, Row, layout_of, usual_width
from rfconverge.tables.options import Reading
from rfconverge.tables.parser import Parser
from rfconverge.tables.spelling import is_number

_HEAD_CHARACTERS = 200_000
_QUOTED = re.compile(r'"(?<![^\s,;|]")[^"\n]*(?:""[^"\n]*)*"(?![^\s,;|])')


def delimited_grid(source: str, content: bytes, reading: Reading) -> Grid:
    lines = _lines(source, decoded(source, content, reading.encoding))
    hint = re.fullmatch(r'"?sep=([^\w"])"?\W*', lines[0], re.IGNORECASE)  # Excel's convention.
    skipped = max(reading.skip or 0, bool(hint))
    del lines[:skipped]
    sep = reading.sep or (hint[1] if hint and hint[1].isascii() else _separator(lines))
    limits.check_shape(source, 1, lines[0].count(sep) if lines and sep != " " else 1)
    try:
        head = _head(lines, sep)
        layout = layout_of(source, head, reading.header, titles=reading.skip is None)
        limits.check_shape(source, len(lines) - layout.start, layout.width)
        body, rows = _rectangle(source, lines, sep, layout, skipped)
    except csv.Error as error:
        raise InputError(
            f"{source} has a cell of more than {csv.field_size_limit():,} characters. "
            'Look for a quotation mark (") that is never closed, or give the right --sep.'
        ) from error
    del lines
    parser = Parser(body, sep, layout.width, head[layout.start :], reading.decimal)
    return Grid(
        source,
        layout.names,
        parser.columns(),
        np.arange(rows.start, rows.stop) if isinstance(rows, range) else np.array(rows),
        doubtful_points=parser.doubtful_points,
        decimal="," if parser.mark == "," else None,
        verbatim=parser.verbatim,
    )


def _lines(source: str, text: str) -> list[str]:
    text = text.rstrip("\n")
    limits.check_shape(source, text.count("\n"), 1)
    lines = _doubled_quotes(text).split("\n")
    if lines[0].startswith("```") and lines[-1] == "```":  # Copied with its Markdown fence.
        lines[0] = lines[-1] = ""
    if max(map(len, lines)) > limits.MAX_LINE:
        raise InputError(
            f"{source} has a line of more than the limit of {limits.MAX_LINE:,} characters. "
            "Save the table as CSV, with one row on each line."
        )
    return lines


def _doubled_quotes(text: str) -> str:
    """R's write.table escapes a quotation mark as \\", where CSV doubles it."""
    if "\\" not in text or '\\"' not in text:
        return text
    # A cell may also just end in a backslash; then the marks pair up as they are.
    doubled = text.replace('\\"', '""')
    escaped = '"' not in _QUOTED.sub("", doubled) and '"' in _QUOTED.sub("", text)
    return doubled if escaped else text


def _records(lines: list[str], sep: str) -> Iterator[Row]:
    tidy = (line.replace("\t", " ").strip() for line in lines) if sep == " " else lines
    return csv.reader((line + "\n" for line in tidy), delimiter=sep, skipinitialspace=True)


def _head(lines: list[str], sep: str, most: int = HEAD_ROWS) -> list[Row]:
    """The first rows, trimmed; fewer where they are long, and blank ones do not count."""
    head: list[Row] = []
    filled = size = 0
    for row in _records(lines, sep):
        head.append([cell.strip() for cell in row])
        filled += any(head[-1]) and not head[-1][0].startswith("#")
        size += sum(map(len, row)) + len(row)
        if filled >= most or (size > _HEAD_CHARACTERS and filled >= 12):
            break
        if size > 2 * limits.MAX_LINE or len(head) > 100_000:
            break
    return head


def _separator(lines: list[str]) -> str:
    """The mark that gives rows of one length, and leaves the fewest other marks inside cells."""
    uncommented = dropwhile(lambda line: line.startswith("#"), filter(str.strip, lines))
    sample = list(islice(uncommented, 40)) or lines[:40]
    sample = sample if sum(map(len, sample)) < limits.MAX_LINE else sample[:1]
    splits = {sep: rows for sep in "\t;|, " if (rows := _split(sample, sep))}
    spaced = splits.pop(" ", None)
    best = max(splits, key=lambda sep: _fit(splits[sep]), default=None)
    if best is None:
        return " " if spaced else ","
    if best == "," and spaced and _fit(spaced) > _fit(splits[best]):
        return " "
    return best


def _split(lines: list[str], sep: str) -> list[Row]:
    """The rows under a separator, or none if it leaves most of them in one piece."""
    try:
        rows = list(_records(lines, sep)) if any(sep in line for line in lines) else []
    except csv.Error:
        return []
    return rows if rows and usual_width(rows) > 1 else []


def _fit(rows: list[Row]) -> float:
    width = usual_width(rows)
    cells = [cell for row in rows for cell in row[:50]]
    unsplit = sum(bool(re.search(r'[\t;|,"]|\d +-?\d', c)) and not is_number(c) for c in cells)
    return sum(len(row) == width for row in rows) / len(rows) - unsplit / len(cells)


def _rectangle(
    source: str, lines: list[str], sep: str, layout: Layout, skipped: int
) -> tuple[bytes, range | list[int]]:
    """The data with the same number of cells in every row, and the rows' numbers.

    pandas pads a short row and can shift a long one without a word, so it is given neither.
    """
    first = skipped + layout.start + 1
    body = lines[layout.start :]
    plain = sep != " " and layout.width > 1 and not any(map(_open_quote, lines[: layout.start]))
    if plain and all(line.count(sep) == layout.width - 1 for line in body):
        content = "\n".join(body).encode()
        if _quotes_hide_nothing(content, sep):
            return content, range(first, first + len(body))
    text, rows = io.StringIO(), []
    writer = csv.writer(text, delimiter=sep, lineterminator="\n")
    for number, row in enumerate(islice(_records(lines, sep), layout.start, None), first):
        if joined := "".join(row).strip():
            if len(row) != layout.width or "\n" in joined or row[-1].endswith("\n"):
                _check_row(f"Row {number:,} of {source}", row, sep, layout.width)
            writer.writerow(row[: layout.width] + [""] * (layout.width - len(row)))
            rows.append(number)
    return text.getvalue().encode(), rows


def _open_quote(line: str) -> bool:
    return line.count('"') % 2 == 1


def _quotes_hide_nothing(content: bytes, sep: str) -> bool:
    """Whether all quotation marks enclose whole cells, with no separator or line end inside."""
    if b'"' not in content:
        return True
    ends = re.escape(sep) + "\n"
    cells = re.finditer(f'"(?<![^{ends}]")[^"{ends}]*"(?![^{ends}])'.encode(), content)
    return content.count(b'"') == 2 * sum(1 for _ in cells)


def _check_row(where: str, row: Row, sep: str, width: int) -> None:
    for cell in row:
        breaks = cell.rstrip("\n").count("\n")
        swallowed = breaks and cell.count(sep) == breaks * (width - 1) > 1
        if swallowed or (breaks and len(row) < width):
            raise InputError(
                f'{where} has a quotation mark (") that is not closed, before {cell[:30]!r}, so '
                "the next rows run into it. Remove the mark, or close it."
            )
    if len(row) < width or "".join(row[width:]).strip():
        raise InputError(
            f"{where} has {counted(len(row), 'value')} where the table has "
            f"{counted(width, 'column')}: {sep.join(row)[:60]!r}. Mend or delete the row (a value "
            f"with {sep!r} in it needs quotation marks), or give the right --sep."
        )
