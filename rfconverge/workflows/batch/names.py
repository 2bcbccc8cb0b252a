"""The jobs' names, which are also those of their reports."""

import re
import unicodedata
from collections.abc import Mapping
from pathlib import Path

from rfconverge._util import system
from rfconverge.runner.fingerprint import fingerprint
from rfconverge.workflows.batch.job import FILES
from rfconverge.workflows.batch.patterns import FoundFile

_LONGEST_NAME_BYTES = 150  # A file's name has 255 at most, with its suffixes.
# Windows takes these for devices, whatever suffix follows.
_DEVICE = re.compile(r"^(con|prn|aux|nul|com\d|lpt\d)(?=\.|$)", re.IGNORECASE)


def name_of(given: str | None, options: Mapping[str, object], varied: frozenset[str]) -> str:
    """A name such as sonar-mtry=7-seed=1. It does not depend on other jobs, so outlasts edits."""
    source = "model" if "model" in options else "data"
    shown = sorted(varied if given else varied - {source})
    words = [given or _word(source, options[source])]
    words += [f"{name}={_word(name, options[name])}" for name in shown]
    name = unicodedata.normalize("NFC", "-".join(words))
    marks = "".join(letter for letter in name if unicodedata.category(letter).startswith("M"))
    safe = re.sub(rf"[^\w{marks}.=+-]+", "_", name).lstrip(".=+-") or "job"
    if system.is_windows():
        safe = _DEVICE.sub(r"\1_", safe)
    short = safe.encode()[:_LONGEST_NAME_BYTES].decode(errors="ignore")
    return safe if short == safe else f"{short}-{fingerprint(safe)[:8]}"


def _word(name: str, value: object) -> str:
    if isinstance(value, FoundFile):
        return _word(name, value.label.replace("/", "_"))
    if name in FILES:
        path = str(value)
        if "::" in path:  # It names an object in a file.
            return Path(path).name
        return Path(re.sub(r"\.(gz|bz2|xz|zip)$", "", path)).stem
    if isinstance(value, list | dict):
        items = value.values() if isinstance(value, dict) else value
        return "_".join(_word(name, item) for item in items)
    return str(value).lower() if isinstance(value, bool) else str(value)


class TakenNames:
    """The names so far. Letter case does not count, as some disks ignore it."""

    def __init__(self) -> None:
        self._last_copy: dict[str, int] = {}

    def take(self, name: str) -> str:
        """Return the name, numbered if it is taken already."""
        key, unique = name.casefold(), name
        while unique.casefold() in self._last_copy:
            self._last_copy[key] += 1
            unique = f"{name}-{self._last_copy[key]}"
        self._last_copy[unique.casefold()] = 1
        return unique
