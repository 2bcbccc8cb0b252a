"""Names for the kinds of values that users give. It imports neither numpy nor pandas."""

from collections.abc import Iterable
from typing import SupportsFloat

Number = SupportsFloat  # Python's or numpy's. A count may be written as 1e3.
Logical = bool | Number  # Also numpy's bool, 0 and 1.
Values = Iterable[object]  # A list, a 1-D array, or a column of pandas, polars or pyarrow.
