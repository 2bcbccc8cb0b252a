"""Names for kinds of values. It imports neither numpy nor pandas."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, SupportsFloat, SupportsIndex, TypeAlias

if TYPE_CHECKING:
    from numpy.random import BitGenerator, Generator, SeedSequence

Number = SupportsFloat  # Python's or numpy's. A count may be written as 1e3.
Logical = bool | Number  # Also numpy's bool, 0 and 1.
Values = Iterable[object]  # A list, a 1-D array, or a column of pandas, polars or pyarrow.
Rng: TypeAlias = "SupportsIndex | Sequence[int] | Generator | BitGenerator | SeedSequence | None"
Json = dict[str, Any]  # An object of JSON or a table of TOML, whose keys tell its values' types.
