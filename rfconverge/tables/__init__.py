"""Users' files as data frames. Importing this package loads neither numpy nor pandas."""

import importlib
from typing import TYPE_CHECKING, Any

from rfconverge.tables.options import Reading

if TYPE_CHECKING:
    from rfconverge.tables.read import read_like, read_table, read_xy

__all__ = ["Reading", "read_like", "read_table", "read_xy"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module("rfconverge.tables.read"), name)
