"""Checks of single arguments, and the phrases that their messages share."""

import difflib
import math
from collections.abc import Iterable
from numbers import Real
from typing import Any, TypeVar

from rfconverge.errors import InputError

Choice = TypeVar("Choice", bound=str)


def listed(items: Iterable[Any], most: int = 8) -> str:
    """The first few items, quoted, for a message."""
    shown = [repr(item.item() if hasattr(item, "item") else item) for item in items]
    rest = f" and {len(shown) - most:,} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + rest


def counted(number: int, noun: str) -> str:
    """As in "1 row" and "2,000 rows"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def suggestion(word: object, known: Iterable[object]) -> str:
    """A sentence that offers the nearest known word, or nothing."""
    spellings = {str(name).casefold(): name for name in known}
    close = difflib.get_close_matches(str(word).casefold(), spellings, n=1)
    return f" Did you mean {spellings[close[0]]!r}?" if close else ""


def one_of(name: str, value: object, allowed: Iterable[Choice]) -> Choice:
    options = list(allowed)
    if isinstance(value, str) and value in options:
        return options[options.index(value)]
    raise InputError(
        f"{name} must be one of {listed(options, 12)}; got {value!r}.{suggestion(value, options)}"
    )


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def whole_number(name: str, value: Any, least: int = 1, most: int = 2**31 - 1) -> int:
    """An integer in a range; by default one that R's 32-bit integers can hold."""
    if not (_is_number(value) and least <= value <= most and value == int(value)):
        got = repr(value) if isinstance(value, str) else value
        raise InputError(f"{name} must be a whole number from {least:,} to {most:,}; got {got}.")
    return int(value)


def positive_number(name: str, value: Any) -> float:
    if not (_is_number(value) and 0 < value < math.inf):
        raise InputError(f"{name} must be a number above 0; got {value!r}.")
    return float(value)


def true_or_false(name: str, value: Any) -> bool:
    if not (isinstance(value, Real) or type(value).__name__ in ("bool", "bool_")) or (
        value not in (0, 1)
    ):
        raise InputError(f"{name} must be True or False; got {value!r}.")
    return bool(value)


def pair(name: str, given: Any) -> tuple[Any, Any]:
    if not isinstance(given, tuple | list) or len(given) != 2:
        raise InputError(f"{name} must be a pair (X, y); got {type(given).__name__}.")
    return given[0], given[1]
