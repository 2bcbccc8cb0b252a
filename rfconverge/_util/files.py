"""Opening users' files, and writing results so that no failure or kill leaves half a file."""

import os
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, TYPE_CHECKING

from rfconverge._util import system
from rfconverge._util.phrases import suggestion
from rfconverge.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

PathLike = str | os.PathLike[str]


def shipped_folder(name: str) -> Path:
    """Return a folder of scripts, which a wheel has inside the package and a clone beside it."""
    package = Path(__file__).parent.parent
    inside = package / name
    return inside if inside.is_dir() else package.parent / name


def locate(name: str) -> Path:
    """Return the name as a path, with a leading ~ expanded. The file need not exist."""
    return Path(os.path.expanduser(name))  # noqa: PTH111  Path's own fails on Excel's "~$a.xlsx".


def path_from(folder: Path, file: Path) -> str:
    """Return the file's path from that folder, or its whole path if it is on another drive."""
    try:
        return os.path.relpath(file, folder)
    except ValueError:
        return str(file)


def split_member(name: str, folder: Path = Path()) -> tuple[str, str | None]:
    """A file and an object in it, from a name such as models.RData::forest."""
    file, mark, member = name.rpartition("::")
    is_member = mark and not (folder / locate(name)).exists() and (folder / locate(file)).is_file()
    return (file, member) if is_member else (name, None)


@contextmanager
def reading(name: str) -> Iterator[IO[bytes]]:
    """Opens a user's file; whatever keeps it from being read is an `InputError`."""
    file = locate(name)
    try:
        if file.is_dir():
            raise InputError(f"{name or '.'} is a folder. Give the name of a file in it.")
        with file.open("rb") as stream:
            yield stream
    except FileNotFoundError:
        near = suggestion(file.name, (other.name for other in file.parent.glob("*")))
        advice = " Download it first." if "://" in name else (near or " Check the path.")
        raise InputError(f"There is no file {name}.{advice}") from None
    except OSError as error:
        raise InputError(f"Cannot read {name}: {error.strerror or error}.") from error


def as_path(path: PathLike) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(
            f"Give the name of a file or folder to write; got a {type(path).__name__}."
        )
    return locate(os.fspath(path))


def writable(path: PathLike) -> Path:
    """Return the path, or raise if no file can be written there. Call it before any long work."""
    file = as_path(path)
    if file.is_dir():
        raise InputError(f"{file} is a folder. Give the name of a file to write.")
    if not file.parent.is_dir():
        raise InputError(f"Cannot write {file}: there is no folder {file.parent}. Create it first.")
    if not os.access(file if file.exists() else file.parent, os.W_OK):
        raise InputError(f"Cannot write {file}: permission denied. Choose another place.")
    return file


def refuse_overwriting(outputs: Iterable[PathLike], inputs: Iterable[PathLike | None]) -> None:
    """Each output must be writable, and neither an input nor another output."""
    taken = {as_path(path).resolve() for path in inputs if path is not None}
    for path in outputs:
        file = writable(path).resolve()
        if file in taken:
            raise InputError(
                f"Writing {path} would replace another file of this command. Rename it."
            )
        taken.add(file)


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """A scratch file, with the same suffix, that takes the place of `path` once it is complete."""
    file = writable(path)
    try:
        if file.exists() and not file.is_file():  # A device or a pipe must not be replaced.
            yield file
            return
        file = file.resolve()
        scratch = file.with_name(f".partial-{uuid.uuid4().hex[:12]}{file.suffix}")
        try:
            yield scratch
            scratch.replace(file)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        fix = "Choose another place."
        if system.is_windows() and isinstance(error, PermissionError):
            fix = "If another program has it open, close it there. Or choose another place."
        raise InputError(f"Cannot write {file}: {error.strerror or error}. {fix}") from error


def write_text(path: PathLike, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


def _escape_formula(cell: object) -> object:
    if not isinstance(cell, str) or not cell.lstrip(" ").startswith(tuple("=+-@\t\r")):
        return cell
    try:
        float(cell)
    except ValueError:
        return "'" + cell
    return cell


def csv_text(frame: "pd.DataFrame") -> str:
    """A frame as CSV. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    safe = frame.rename(columns=_escape_formula)
    for name in safe.select_dtypes(exclude=["number", "bool"]):
        cells = [_escape_formula(cell) for cell in safe[name]]
        safe[name] = type(safe[name])(cells, index=safe.index, dtype=object)
    return str(safe.to_csv(index=False, lineterminator="\n"))
