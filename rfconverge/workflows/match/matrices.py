"""The tables among the lines that R printed."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise, takewhile
from typing import NamedTuple

from rfconverge.workflows.match.call import NUMBER

_CELL = re.compile(rf"{NUMBER}|NaN|NA")


class Matrix(NamedTuple):
    above: str  # The line before its header, which may name its columns as a whole.
    header: list[str]  # The words, of which a label may take several.
    rows: dict[str, list[str]]
    lines: list[int]


def _cells(line: str) -> list[str]:
    """The numbers that follow a row's label."""
    words = [] if ":" in line else line.split()[1:]
    return list(takewhile(_CELL.fullmatch, reversed(words)))[::-1]


def _block(lines: Sequence[str], at: int) -> Matrix | None:
    """That has its header in that line."""
    width, end = len(_cells(lines[at + 1])), at + 1
    while width and end < len(lines) and len(_cells(lines[end])) == width:
        end += 1
    rows = [line.rsplit(maxsplit=width) for line in lines[at + 1 : end]]
    # Classes such as 0 and 1 make a header look like a row.
    if not rows or ":" in lines[at] or rows[0][1:] == [row[0] for row in rows[1:]]:
        return None
    by_label = {label: cells for label, *cells in rows}
    return Matrix(lines[at - 1] * (at > 0), lines[at].split(), by_label, list(range(at, end)))


def matrices_in(lines: Sequence[str]) -> list[Matrix]:
    """One that R has wrapped is joined again."""
    found, at = list[Matrix](), 0
    while at < len(lines) - 1:
        if (block := _block(lines, at)) is None:
            at += 1
            continue
        at = block.lines[-1] + 1
        found.append(_joined(found.pop(), block) if found and _goes_on(found[-1], block) else block)
    return found


def _goes_on(first: Matrix, second: Matrix) -> bool:
    return (
        list(first.rows) == list(second.rows)
        and second.lines[0] - first.lines[-1] <= 1 + (first.above == second.above)
        and second.header[-1] not in first.header
    )


def _joined(first: Matrix, second: Matrix) -> Matrix:
    has_corner = first.header[0] == second.header[0] != next(iter(first.rows)).split()[0]
    header = second.header[has_corner:]
    rows = {label: cells + second.rows[label] for label, cells in first.rows.items()}
    return Matrix(first.above, first.header + header, rows, first.lines + second.lines)


def named_numbers(lines: Sequence[str]) -> Iterator[tuple[int, dict[str, str]]]:
    """A vector's lines of names, each with the numbers that stand below it."""
    for at, (names, numbers) in enumerate(pairwise(lines)):
        words, cells = names.split(), numbers.split()
        are_numbers = all(re.fullmatch(NUMBER, cell) for cell in cells)
        if len(words) == len(cells) and are_numbers and not any(map(_CELL.fullmatch, words)):
            yield at, dict(zip(words, cells, strict=True))
