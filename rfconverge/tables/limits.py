"""Limits of size. Each is checked before the memory that it guards is asked for."""

from rfconverge.errors import InputError

# Beyond these, a file would take more memory than most machines have.
MAX_BYTES = 500_000_000
MAX_CELLS = 100_000_000
MAX_ROWS = 10_000_000
MAX_COLUMNS = 200_000
MAX_LINE = 10_000_000


def check_bytes(source: str, size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"{source} holds more than the limit of {MAX_BYTES / 1e6:g} MB, unpacked. "
            "Save fewer rows or columns, or load it in Python and call rfconverge.fit."
        )


def check_shape(source: str, rows: int, columns: int) -> None:
    sizes = {
        "rows": (rows, MAX_ROWS),
        "columns": (columns, MAX_COLUMNS),
        "cells": (rows * columns, MAX_CELLS),
    }
    for unit, (size, limit) in sizes.items():
        if size > limit:
            raise InputError(
                f"{source} has {size:,} {unit}, more than the limit of {limit:,}. "
                "Save fewer rows or columns, or load it in Python and call rfconverge.fit."
            )
