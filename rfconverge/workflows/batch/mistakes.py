"""The mistakes of a job file, which are gathered so that they can be reported at once."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from rfconverge._util.phrases import pluralize
from rfconverge.errors import InputError


@dataclass
class Mistakes:
    file: Path
    messages: list[str] = field(default_factory=list)

    @contextmanager
    def at(self, place: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.messages.append(f"{place}: {error}")

    def refuse(self) -> None:
        if self.messages:
            lines = self.messages[:20]
            if len(self.messages) > len(lines):
                lines.append("and more")
            head = f"{self.file} has {pluralize(len(self.messages), 'mistake')}, so no job was run."
            raise InputError("\n  ".join([head, *lines]))
