"""Rows of text to columns. pandas converts the numbers wherever they can mean one thing only."""

import io
import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from rfconverge.tables.grid import Cells
from rfconverge.tables.layout import Row
from rfconverge.tables.spelling import MISSING, PADDED, marks_of

# Before 3.1, pandas' default parser could be a bit off; since then the option is deprecated.
_PANDAS = tuple(int(part) for part in pd.__version__.split(".")[:2])
_EXACT = {} if _PANDAS >= (3, 1) else {"float_precision": "round_trip"}
_LEADING_ZERO = re.compile(r" 0\d")


@dataclass(frozen=True)
class Parser:
    body: bytes  # UTF-8, with `width` cells in every row.
    sep: str
    width: int
    sample: list[Row]  # The first rows, split.
    decimal: str | None

    @cached_property
    def doubtful_points(self) -> bool:
        return self.sep == ";" and not self._sample_settles(".")

    @cached_property
    def mark(self) -> str | None:
        """The decimal mark, or None if every cell has to be seen before it is known."""
        if self.decimal == ".":
            return "."
        if self.decimal == "," or (self.sep == ";" and self._sample_settles(",")):
            return None if self._has_point() or self.sep == "," else ","
        unclear = self._has_comma() or (self.doubtful_points and self._has_point())
        return None if unclear else "."

    def columns(self) -> list[Cells]:
        """Numbers and truth values where pandas finds nothing else, and otherwise the text."""
        if not self.body:
            return [np.empty(0, object)] * self.width
        if self.mark is None:
            return self.verbatim(list(range(self.width)))
        types = dict.fromkeys(self._padded(), object) or None
        found = self._read(decimal=self.mark, dtype=types, na_values=list(MISSING), **_EXACT)
        # Among text, NA may yet turn out to be a label.
        lost = [at for at, cells in found.items() if cells.dtype == object and pd.isna(cells).any()]
        found |= zip(lost, self.verbatim(lost), strict=True)
        return list(found.values())

    def verbatim(self, wanted: list[int]) -> list[Cells]:
        found = self._read(usecols=wanted, dtype=object, na_filter=False) if wanted else {}
        return [found[at] for at in wanted]

    def _read(self, **options: Any) -> dict[int, Cells]:
        frame = pd.read_csv(
            io.BytesIO(self.body),
            sep=self.sep,
            header=None,
            keep_default_na=False,
            skip_blank_lines=False,
            skipinitialspace=self.sep != " ",
            low_memory=False,
            **options,
        )
        return {at: column.to_numpy() for at, column in frame.items()}

    def _sample_settles(self, mark: str) -> bool:
        return any(mark in cell and marks_of(cell) == mark for row in self.sample for cell in row)

    def _has_point(self) -> bool:
        return re.search(rb"\.(\d|(?<=\d\.))", self.body) is not None

    def _has_comma(self) -> bool:
        quoted = rb'"[-+ ]*[\d.]+,\d[\d.,eE+ -]*"'
        start, pattern = (b'"', quoted) if self.sep == "," else (b",", rb",(?<=\d,)\d")
        return start in self.body and re.search(pattern, self.body) is not None

    def _padded(self) -> set[int]:
        """The columns with leading zeros, which would be lost unseen."""
        rows = (
            row[: self.width] for row in self.sample if _LEADING_ZERO.search(" ".join(["", *row]))
        )
        return {at for row in rows for at, cell in enumerate(row) if PADDED.fullmatch(cell)}
