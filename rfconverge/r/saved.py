"""R's saved objects, read by the package rdata. No R is needed, and nothing in them is run."""

import io
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from typing import Any

import numpy as np

from rfconverge.errors import InputError
from rfconverge.r import wire

try:
    from rdata import parser
    from rdata.parser._parser import DEFAULT_ALTREP_MAP, RObject, parse_r_object_info
    from rdata.parser._xdr import ParserXDR
except ImportError:
    raise InputError(
        "Reading R's files without R needs Python 3.11 or later, and: pip install 'rdata==1.1.*'"
    ) from None

# R's codes, from serialize.c, for what rdata does not read. A model's environments may hold them.
_DOUBLE, _WEAK_REFERENCE, _RAW, _PACKAGE, _BASE_NAMESPACE, _UNBOUND = 14, 23, 24, 248, 250, 252
_NULL, _HAS_ATTRIBUTES, _LATIN1 = 254, 1 << 9, 1 << 2
# rdata calls itself for each link of a list, and the terms of y ~ . have one for each column.
_MOST_LINKS, _STACK_BYTES = 200_000, 2**28
_MOST_COUNTED = 10**8  # Of a vector such as 1:n, which takes no room in the file.
_lock = threading.Lock()  # Those limits are the whole process's.


class _Parser(ParserXDR):  # type: ignore[misc]
    def parse_int(self) -> int:
        if len(found := self.file.read(4)) < 4:
            raise ValueError("it ends too soon")
        return int.from_bytes(found, "big", signed=True)

    def parse_R_object(self, references: Any = None, *more: Any, **named: Any) -> Any:
        references = [] if references is None else references
        start, flags = self.file.tell(), self.parse_int()
        if named.get("info_int") not in _OF_BYTECODE:
            if flags == _DOUBLE:  # A ranger has one for each leaf, so this way is kept short.
                return RObject(_PLAIN_DOUBLE, self.parse_double_array(), None)
            if flags & 0xFF in (_WEAK_REFERENCE, _RAW, _PACKAGE, _BASE_NAMESPACE, _UNBOUND):
                return self._passed_over(flags, references)
        self.file.seek(start)
        return super().parse_R_object(references, *more, **named)

    def _passed_over(self, flags: int, references: list[Any]) -> Any:
        null, kind = RObject(parse_r_object_info(_NULL), None, None), flags & 0xFF
        if kind == _RAW:
            self.parse_string(max(self.parse_int(), 0))
        if kind == _PACKAGE:
            self.parse_int()
            self._parse_vector_value(references)
        references += [null] * (kind in (_PACKAGE, _WEAK_REFERENCE))
        if kind in (_RAW, _WEAK_REFERENCE) and flags & _HAS_ATTRIBUTES:
            self.parse_R_object(references)
        return null

    def _parse_bytecode(self, references: Any, repeated: Any = None) -> Any:
        if repeated is None:  # rdata makes a list of this length, before it reads any of it.
            start, count = self.file.tell(), self.parse_int()
            if count > self.file.seek(0, io.SEEK_END) - start:
                raise ValueError("it ends too soon")
            self.file.seek(start)
        return super()._parse_bytecode(references, repeated)

    def expand_altrep_to_object(self, info: Any, state: Any) -> Any:
        if isinstance(state.value, np.ndarray) and state.value[0] > _MOST_COUNTED:
            raise ValueError("a vector is too long")
        return super().expand_altrep_to_object(info, state)


_PLAIN_DOUBLE = parse_r_object_info(_DOUBLE)
_OF_BYTECODE = (2, 6, 21, 239, 240, 243, 244)  # For these rdata has read the flags already.


class Saved:
    """One R object. As in R, a part that is not there is NULL, which is false."""

    def __init__(self, found: Any = None) -> None:
        self._found = found and (found.referenced_object or found)
        self.type = self._found.info.type.name if self._found else "NILVALUE"

    def __bool__(self) -> bool:
        return self.type not in ("NIL", "NILVALUE")

    def __getitem__(self, name: str) -> "Saved":
        return self.parts.get(name) or Saved()

    @cached_property
    def parts(self) -> dict[str, "Saved"]:
        """Of a list, by name; the first of a name counts."""
        return dict(reversed([*self.items()]))

    def items(self) -> Iterator[tuple[str, "Saved"]]:
        """Of a list or a call, with "" for no name."""
        if self.type == "VEC":
            names = self.attribute("names").texts() or [""] * len(self._found.value)
            yield from zip(names, map(Saved, self._found.value), strict=True)
        link = self
        while link.type in ("LIST", "LANG"):
            yield Saved(link._found.tag).symbol, Saved(link._found.value[0])
            link = Saved(link._found.value[1])

    def attribute(self, name: str) -> "Saved":
        return Saved(self._found and self._found.attributes)[name]

    @property
    def classes(self) -> list[str]:
        return self.attribute("class").texts()

    @property
    def symbol(self) -> str:
        return _text(self._found.value) if self.type == "SYM" else ""

    def texts(self) -> list[str]:
        return list(map(_text, self._found.value)) if self.type == "STR" else []

    def by_name(self) -> dict[str, Any]:
        """A named vector."""
        return dict(zip(self.attribute("names").texts(), self.plain(), strict=True)) if self else {}

    def plain(self) -> Any:
        """As `wire.decode` has it, and None for what is no data."""
        if self.type == "VEC":
            if self._found.attributes and self.attribute("names"):
                return {name: part.plain() for name, part in self.items()}
            return [Saved(part).plain() for part in self._found.value]
        if self.type not in ("LGL", "INT", "REAL"):
            return wire.texts(self.texts()) if self.type == "STR" else None
        values = np.ma.getdata(self._found.value)
        shape = self._found.attributes and self.attribute("dim").plain()
        return values if shape is None else values.reshape(shape, order="F")


def _text(chars: Any) -> str:
    encoding = "cp1252" if chars.info.gp & _LATIN1 else "utf8"
    return "NA" if chars.value is None else str(chars.value.decode(encoding, "replace"))


def saved_objects(content: bytes) -> dict[str, Saved]:
    """Of an unpacked .RData file, or under "" that of an .rds. If it is damaged, any error."""
    is_workspace = content.startswith(b"RD")
    content = content.partition(b"\n")[2] if is_workspace else content

    def parse() -> Any:
        if not content.startswith(b"X\n"):
            return parser.parse_data(content, extension=".rds").object
        options = {"expand_altrep": True, "altrep_constructor_dict": DEFAULT_ALTREP_MAP}
        return _Parser(memoryview(content)[2:], **options).parse_all().object

    found = Saved(_with_deep_stack(parse))
    return dict(found.items()) if is_workspace else {"": found}


def _with_deep_stack(work: Callable[[], Any]) -> Any:
    with _lock, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="rdata")
        limit, size = sys.getrecursionlimit(), threading.stack_size(_STACK_BYTES)
        sys.setrecursionlimit(max(limit, _MOST_LINKS))
        try:
            with ThreadPoolExecutor(1) as thread:
                return thread.submit(work).result()
        finally:
            sys.setrecursionlimit(limit)
            threading.stack_size(size)
