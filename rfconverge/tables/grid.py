"""What every format is read into before its cells are given a meaning."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
import pandas as pd

from rfconverge.stats.tally import Array

Cells: TypeAlias = "Array | pd.Categorical"  # An array of dtype object holds strings.


@dataclass(frozen=True)
class Grid:
    source: str
    names: list[str] | None  # None where the file has no header; "" for a column without a name.
    columns: list[Cells]
    rows: Array  # The number of each row, for messages.
    # Whether the first column may hold row names; formats with types store these apart.
    inline_row_names: bool = True
    # Whether 1.234 may be a thousand and more, as in the countries that separate with semicolons.
    doubtful_points: bool = False
    decimal: str | None = None  # The decimal mark, if the columns of numbers have settled it.
    # Some columns as they were written, where the parser has already turned them into numbers.
    verbatim: Callable[[list[int]], list[Cells]] | None = None
    # Likewise some rows, in which it has found no value.
    written: Callable[[Array], list[list[str]]] | None = None
    # "spreadsheet" counts from the top of the file, header and all; "data" from the first data row.
    counting: str = "spreadsheet"
    doubt: str = ""  # A warning that the header may be data, unless the user names a column by it.
    top: int = 1  # The number of the row below the header, be it empty.
    value_labels: dict[int, dict[float | str, str]] = field(default_factory=dict)  # By column.

    @property
    def has_types(self) -> bool:
        return self.counting == "data"

    def row_name(self, at: int) -> str:
        return f"{self.counting} row {self.rows[at]:,}"


def typed_grid(source: str, names: list[str], columns: list[Cells], row_names: bool | None) -> Grid:
    """For a format that stores its header and row names apart from the data."""
    rows = np.arange(len(columns[0]) if columns else 0) + 1
    return Grid(source, names, columns, rows, bool(row_names), counting="data")
