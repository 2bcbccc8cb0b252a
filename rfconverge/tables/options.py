"""The options that override a guess about a file."""

import codecs
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Real
from typing import Any

from rfconverge.arguments import one_of, true_or_false, whole_number
from rfconverge.errors import InputError

Column = str | int

_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


@dataclass(frozen=True, kw_only=True)
class Reading:
    """How to read a file. None means "guess"; `read_table` describes each option."""

    sep: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: bool | None = None
    skip: int | None = None
    sheet: str | int | None = None
    na_values: tuple[str, ...] | None = None
    row_names: bool | None = None
    text: tuple[Column, ...] | None = None
    keep: tuple[Column, ...] | None = None
    drop: tuple[Column, ...] | None = None

    def __post_init__(self) -> None:
        for name, checked in _CHECKS.items():
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, checked(name, value))


def name_or_number(name: str, value: Any) -> Column:
    if isinstance(value, str):
        return value
    if not isinstance(value, Real):
        raise InputError(f"{name} takes a name, or a number counted from 1; got {value!r}.")
    return whole_number(name, value)


def _separator(name: str, value: Any) -> str:
    sep = _SEPARATORS.get(value.lower(), value) if isinstance(value, str) else ""
    if len(sep) != 1 or not sep.isascii() or sep.isalnum() or sep in '"\r\n\0':
        raise InputError(
            f"{name} must be one punctuation mark, such as ';', or 'tab' or 'space'; got {value!r}."
        )
    return sep


def _encoding(name: str, value: Any) -> str:
    try:
        "a".encode(value)
    except (LookupError, TypeError, ValueError):
        raise InputError(
            f"{name} must name a text encoding, such as 'utf-8' or 'cp1252'; got {value!r}."
        ) from None
    return codecs.lookup(value).name


def _several(value: Any) -> Iterable[Any]:
    return value if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def _columns(name: str, value: Any) -> tuple[Column, ...] | None:
    return tuple(name_or_number(name, column) for column in _several(value)) or None


_CHECKS = {
    "sep": _separator,
    "decimal": lambda name, value: one_of(name, value, ".,"),
    "encoding": _encoding,
    "header": true_or_false,
    "skip": lambda name, value: whole_number(name, value, least=0),
    "sheet": name_or_number,
    "na_values": lambda _, value: tuple(str(word).strip() for word in _several(value)) or None,
    "row_names": true_or_false,
    "text": _columns,
    "keep": _columns,
    "drop": _columns,
}
