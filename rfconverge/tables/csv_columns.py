"""Rows of text to columns. pandas converts the numbers wherever they can mean one thing only."""

import csv
import io
import re
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np
import pandas as pd

from rfconverge.r.install import version_tuple
from rfconverge.stats.tally import Array
from rfconverge.tables.grid import Cells
from rfconverge.tables.header import Row
from rfconverge.tables.spelling import MISSING_NUMBER, PADDED, is_word, marks_of

# Before 3.1, pandas' default parser could be a bit off; since then the option is deprecated.
_EXACT_FLOATS = {} if version_tuple(pd.__version__) >= (3, 1) else {"float_precision": "round_trip"}
_LEADING_ZERO = re.compile(r" 0\d")


@dataclass(frozen=True)
class Parser:
    body: bytes  # It is UTF-8, and has `width` cells in every row.
    sep: str
    width: int
    sample: list[Row]  # These are the first rows, split into cells.
    decimal: str | None
    na_values: tuple[str, ...]

    @cached_property
    def doubtful_points(self) -> bool:
        """Whether a point may separate thousands, as it does where semicolons separate cells."""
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
        """The columns, as numbers or truth values where pandas finds nothing else, or as text."""
        if not self.body:
            return [np.empty(0, object)] * self.width
        if self.mark is None:
            return self.verbatim_columns(list(range(self.width)))
        types = dict.fromkeys(self._zero_padded_columns(), object) or None
        missing = [*MISSING_NUMBER, *filter(is_word, self.na_values)]
        columns = self._read(decimal=self.mark, dtype=types, na_values=missing, **_EXACT_FLOATS)
        # Among text, or alone, a word for a missing number may yet turn out to be a label.
        reread = [
            position
            for position, cells in columns.items()
            if (cells.dtype == object and pd.isna(cells).any())
            or (cells.dtype.kind == "f" and np.isnan(cells[0]) and np.isnan(cells).all())
        ]
        columns.update(zip(reread, self.verbatim_columns(reread), strict=True))
        return list(columns.values())

    def verbatim_columns(self, wanted: list[int]) -> list[Cells]:
        if not wanted:
            return []
        columns = self._read(usecols=wanted, dtype=object, na_filter=False)
        return [columns[at] for at in wanted]

    def padded_columns(self, wanted: list[int]) -> list[Cells]:
        """The columns as text, with the spaces that follow a separator."""
        columns = self._read(usecols=wanted, dtype=object, na_filter=False, skipinitialspace=False)
        return [columns[at] for at in wanted]

    def verbatim_rows(self, wanted: Array) -> list[Row]:
        if b'"' not in self.body:  # Without quotation marks, each line is a row.
            lines = self.body.split(b"\n")
            return [lines[at].decode().split(self.sep) for at in wanted]
        chosen = set(wanted.tolist())
        records = csv.reader(io.StringIO(self.body.decode()), delimiter=self.sep)
        return [row for at, row in enumerate(islice(records, max(chosen) + 1)) if at in chosen]

    def _read(self, **options: object) -> dict[int, Cells]:
        frame = pd.read_csv(
            io.BytesIO(self.body),
            sep=self.sep,
            header=None,
            keep_default_na=False,
            skip_blank_lines=False,
            low_memory=False,
            **({"skipinitialspace": self.sep != " "} | options),
        )
        columns: dict[int, Cells] = dict.fromkeys(frame.columns.tolist())
        # All columns of one dtype are taken out together, which is quicker in a wide table.
        codes, dtypes = pd.factorize(frame.dtypes.to_numpy())
        for code in range(len(dtypes)):
            same_dtype = frame.take(np.flatnonzero(codes == code), axis="columns")
            cells = np.asfortranarray(same_dtype.to_numpy())
            columns.update(zip(same_dtype.columns.tolist(), cells.T, strict=True))
        return columns

    def _sample_settles(self, mark: str) -> bool:
        return any(mark in cell and marks_of(cell) == mark for row in self.sample for cell in row)

    def _has_point(self) -> bool:
        return re.search(rb"\.(\d|(?<=\d\.))", self.body) is not None

    def _has_comma(self) -> bool:
        """Whether some number has a comma in it. Where commas separate cells, it is quoted."""
        if self.sep == ",":
            quoted_number = rb'"[-+ ]*[\d.]+,\d[\d.,eE+ -]*"'
            return b'"' in self.body and re.search(quoted_number, self.body) is not None
        return b"," in self.body and re.search(rb",(?<=\d,)\d", self.body) is not None

    def _zero_padded_columns(self) -> set[int]:
        """The columns with leading zeros, which would be lost unseen."""
        rows = (
            row[: self.width] for row in self.sample if _LEADING_ZERO.search(" ".join(["", *row]))
        )
        return {at for row in rows for at, cell in enumerate(row) if PADDED.fullmatch(cell)}
