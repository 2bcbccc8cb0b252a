"""A study's output folder: it knows whose it is, and holds each finished task as one whole file."""

import gzip
import hashlib
import json
import os
import sys
import tempfile
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rfconverge import files
from rfconverge.errors import InputError

FORMAT_VERSION = 1
MANIFEST = "rfconverge.json"
_PARTS = "parts"

Frames = Mapping[str, pd.DataFrame]


@dataclass(frozen=True)
class Folder:
    path: Path

    def has(self, key: str) -> bool:
        """Whether the task is done. A file that a power cut has damaged does not count."""
        try:
            return bool(gzip.decompress(self._part(key).read_bytes()))
        except (OSError, EOFError, zlib.error):
            return False

    def keep(self, key: str, content: bytes) -> None:
        (self.path / _PARTS).mkdir(exist_ok=True)
        with files.replacing(self._part(key)) as scratch:
            scratch.write_bytes(content)

    def columns(self, key: str) -> dict[str, dict[str, list[Any]]]:
        """A task's frames as plain lists by column, which is quicker than `frames`."""
        return {name: frame["columns"] for name, frame in self._read(key).items()}

    def frames(self, key: str) -> dict[str, pd.DataFrame]:
        return {
            name: pd.DataFrame(
                {
                    column: pd.Series(cells, dtype=frame["dtypes"][column])
                    for column, cells in frame["columns"].items()
                }
            )
            for name, frame in self._read(key).items()
        }

    def _read(self, key: str) -> Any:
        return json.loads(gzip.decompress(self._part(key).read_bytes()))

    def _part(self, key: str) -> Path:
        return self.path / _PARTS / f"{key}.json.gz"


def encoded(frames: Frames) -> bytes:
    """Frames as `Folder.keep` takes them: JSON, which is exact for floats and runs no code."""
    plain = {
        name: {
            "dtypes": {column: str(dtype) for column, dtype in frame.dtypes.items()},
            "columns": {column: frame[column].tolist() for column in frame},
        }
        for name, frame in frames.items()
    }
    return gzip.compress(json.dumps(plain, default=_plain).encode(), compresslevel=1, mtime=0)


def _plain(cell: Any) -> Any:
    return None if cell is pd.NA else cell.item()


def fingerprint(*values: Any) -> str:
    """A digest of frames, arrays, dataclasses and plain values, the same in any process."""
    digest = hashlib.sha256()
    for piece in _pieces(values):
        digest.update(len(piece).to_bytes(8, "little") + piece)
    return digest.hexdigest()


def _pieces(value: Any) -> Iterator[bytes]:
    if isinstance(value, pd.DataFrame):
        yield from _pieces(list(value.items()))
    elif isinstance(value, pd.Series) and isinstance(value.dtype, pd.CategoricalDtype):
        yield from _pieces((value.cat.categories, value.cat.ordered, value.cat.codes))
    elif isinstance(value, np.ndarray | pd.Series | pd.Index):
        cells = np.asarray(value)
        yield repr(cells.shape).encode()
        is_numeric = cells.dtype.kind in "biuf"
        yield cells.astype("<f8").tobytes() if is_numeric else ascii(cells.tolist()).encode()
    elif is_dataclass(value):
        yield from _pieces([getattr(value, field.name) for field in fields(value)])
    elif isinstance(value, Mapping):
        yield from _pieces(sorted(value.items(), key=lambda item: str(item[0])))
    elif isinstance(value, list | tuple):
        yield b"%d items" % len(value)
        for item in value:
            yield from _pieces(item)
    elif isinstance(value, bytes):
        yield value
    else:
        yield ascii(value.item() if isinstance(value, np.generic) else value).encode()


def recorded(out: files.PathLike | None, study: str) -> dict[str, Any]:
    """The identity that `out` was opened with before; empty if it is new."""
    if out is None:
        return {}
    file = Path(out).expanduser() / MANIFEST
    try:
        found = json.loads(file.read_bytes())
        is_later = found["format_version"] > FORMAT_VERSION
        owner, identity = (study, {}) if is_later else (found["study"], dict(found["identity"]))
    except (FileNotFoundError, NotADirectoryError):
        return {}
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(
            f"{file} is damaged, or is not rfconverge's. Choose another output folder."
        ) from None
    if is_later:
        raise InputError(
            f"{file.parent} is in format {found['format_version']}, of a later rfconverge. "
            "Upgrade rfconverge, or choose another output folder."
        )
    if owner != study:
        raise InputError(
            f"{file.parent} holds the results of `{owner}`. Choose another folder for `{study}`."
        )
    return identity


@contextmanager
def opened(
    out: files.PathLike | None, study: str, identity: Mapping[str, Any], *, writes: Iterable[str]
) -> Iterator[Folder]:
    """`out` for this process alone, or without it a temporary folder.

    `identity` is all that decides the results, fit for JSON; a folder that has another is refused.
    `writes` names the caller's own files in it, which a new folder must not have already.
    """
    writes = tuple(writes)
    with ExitStack() as stack:
        if out is None:
            out = stack.enter_context(tempfile.TemporaryDirectory(prefix="rfconverge-"))
        path = _made(Path(out).expanduser())
        stack.enter_context(_locked(path))
        identity = json.loads(json.dumps(identity))
        before = recorded(path, study)
        if not (path / MANIFEST).exists():
            _refuse_taken(path, [_PARTS, *writes])
        elif any((path / _PARTS).glob("*.json.gz")):  # A try that kept nothing binds nobody.
            _refuse_other(path, before, identity)
        _sweep(path, [_PARTS, *writes])
        manifest = {"format_version": FORMAT_VERSION, "study": study, "identity": identity}
        files.write_text(path / MANIFEST, json.dumps(manifest, indent=2) + "\n")
        yield Folder(path)


def _made(path: Path) -> Path:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"Cannot make the folder {path}: {cause}. Choose another.") from None
    files.writable(path / MANIFEST)
    return path


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    """A lock that ends with its process, however that ends."""
    with ExitStack() as stack:
        if sys.platform != "win32":
            import fcntl

            try:
                handle = os.open(path, os.O_RDONLY)
                stack.callback(os.close, handle)
                fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(
                    f"Another rfconverge is writing to {path}. Wait for it, or choose another "
                    "output folder."
                ) from None
            except OSError:  # Some network disks have no locks.
                pass
        yield


def _refuse_other(path: Path, before: Mapping[str, Any], now: Mapping[str, Any]) -> None:
    changed = [name for name in {**before, **now} if before.get(name) != now.get(name)]
    if changed:
        changes = "; ".join(_change(name, before.get(name), now.get(name)) for name in changed)
        raise InputError(
            f"{path} holds results for other data or settings: {changes}. Give the same as "
            "before to carry on, or choose another output folder."
        )


def _change(name: str, before: Any, now: Any) -> str:
    shown = ["not given" if value is None else repr(value) for value in (before, now)]
    if max(map(len, shown)) > 60:
        return f"{name} changed"
    return f"{name} was {shown[0]} and is now {shown[1]}"


def _refuse_taken(path: Path, names: Iterable[str]) -> None:
    for name in names:
        if os.path.lexists(path / name):
            raise InputError(
                f"{path / name} would be overwritten, and rfconverge did not make this folder. "
                "Move it, or choose another output folder."
            )


def _sweep(path: Path, names: Iterable[str]) -> None:
    """Remove the scratch files of `files.replacing` that a kill left behind."""
    for folder in (path, *(path / name for name in names)):
        for scratch in folder.glob(".partial-" + "[0-9a-f]" * 12 + ".*"):
            with suppress(OSError):
                scratch.unlink()
