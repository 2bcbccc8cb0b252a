"""Patterns such as sites/*.csv: the files that one stands for, and how two are paired."""

import glob
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from os.path import commonprefix
from pathlib import Path

from rfconverge._util import files
from rfconverge.errors import InputError
from rfconverge.runner import store
from rfconverge.workflows.batch.records import WRITES

_WILDCARD = re.compile(r"\*\*/|\*+|\?|\[!?\]?[^\]/]*\]")
_EXCEL_LOCK = "~$"  # Excel keeps a file with this prefix beside each open workbook.


@dataclass(frozen=True)
class FoundFile:
    path: str  # As a job would give it that named this file alone.
    label: str  # The end of the path, which tells it from any file that is added later.
    wildcards: tuple[str, ...]  # What each of the pattern's wildcards stands for.


def has_wildcard(text: object) -> bool:
    return isinstance(text, str) and _WILDCARD.search(text) is not None


def with_files_found(option: str, values: Sequence[object], job_file: Path) -> list[object]:
    """Return an option's paths, with each pattern among them replaced by its files."""
    home = job_file.parent
    folders = {value: _folder_of(str(value), home) for value in values if _is_pattern(value, home)}
    shared_depth = len(commonprefix([folder.parts for folder in folders.values()]))
    found: list[object] = []
    seen = {value for value in values if isinstance(value, str)}
    for value in values:
        if not _is_pattern(value, home):
            found.append(value)
            continue
        for file in _matches(option, str(value), folders[value], shared_depth, job_file):
            if file.path not in seen:
                seen.add(file.path)
                found.append(file)
    return found


def _is_pattern(value: object, home: Path) -> bool:
    """Whether the value has a wildcard, and no file has that very name."""
    if not has_wildcard(value):
        return False
    try:
        return not (home / files.locate(files.split_member(str(value), home)[0])).is_file()
    except OSError:  # The check of a plain path will name the cause.
        return False


def _folder_of(pattern: str, home: Path) -> Path:
    """Return the folder in which the pattern begins. A folder with that very name wins."""
    folder = Path()
    for part in Path(pattern).parts[:-1]:
        if has_wildcard(part) and not (home / files.locate(str(folder / part))).is_dir():
            break
        folder /= part
    return folder


def _matches(
    option: str, pattern: str, folder: Path, shared_depth: int, job_file: Path
) -> list[FoundFile]:
    """Return the pattern's files in order. Their labels lack the first `shared_depth` folders."""
    root = job_file.parent / files.locate(str(folder))
    below_folder = "/".join(Path(pattern).parts[len(folder.parts) :])
    wanted, mark, member = below_folder.partition("::")
    # Unlike Path.glob, this passes over hidden files, as a shell does.
    names = glob.glob(wanted, root_dir=root, recursive=True)  # noqa: PTH207
    usable = {Path(name).as_posix() for name in names if _is_input(root / name, job_file)}
    if not usable:
        raise InputError(
            f"{option}: no file matches {wanted!r} in {str(root)!r}. Paths start from the job "
            "file's folder, and only **/ reaches into the folders below."
        )
    found = []
    for name in sorted(usable, key=_natural_order):
        path = folder / (name + mark + member)
        label = "/".join(path.parts[shared_depth:])
        found.append(FoundFile(path.as_posix(), label, _wildcards_in(name, wanted)))
    return found


def _is_input(file: Path, job_file: Path) -> bool:
    """Whether a match can be meant. A batch's results are not, or each run would add jobs."""
    if file == job_file or file.name.startswith(_EXCEL_LOCK) or not file.is_file():
        return False
    return not any(
        store.is_ours(file.relative_to(folder), WRITES) and (folder / store.MANIFEST).exists()
        for folder in file.parents[:2]
    )


def _natural_order(name: str) -> tuple[list[str | int], str]:
    """Return a key that sorts site2 before site10, alike in every locale."""
    pieces = re.split(r"([0-9]+)", name)
    return [int(piece) if at % 2 else piece for at, piece in enumerate(pieces)], name


def _wildcards_in(name: str, pattern: str) -> tuple[str, ...]:
    """Return the parts of a file's name that the pattern's wildcards stand for."""
    first, *literals = map(re.escape, _WILDCARD.split(pattern))
    expression = first
    for wildcard, literal in zip(_WILDCARD.findall(pattern), literals, strict=True):
        if wildcard == "**/":
            expression += f"(.*/|){literal}"
        else:
            expression += f"(.*){literal}" if wildcard.startswith("*") else f"(.){literal}"
    match = re.fullmatch(expression, name, re.DOTALL | re.IGNORECASE)
    return tuple(part for part in match.groups() if part) if match else (name,)


def paired(found: Mapping[str, Iterable[FoundFile]]) -> list[dict[str, FoundFile]]:
    """Return each file of the model's pattern, or else the data's, with its partners by option.

    Partners are the files in which the wildcards stand for the same text.
    """
    leader = next((option for option in ("model", "data") if option in found), None)
    if leader is None:
        option = next(iter(found))
        raise InputError(
            f"A pattern as {option} is paired with a pattern as data or model, and there is none. "
            f'For a job with each of its files, write grid.{option} = ["PATTERN"].'
        )
    groups = [{leader: file} for file in found[leader]]
    for option in (option for option in found if option != leader):
        partners = {file.wildcards: file for file in found[option]}
        for group in groups:
            file = group[leader]
            if file.wildcards not in partners:
                raise InputError(
                    f"{file.path!r} has no {option} file in which the wildcards stand for "
                    f"{' and '.join(map(repr, file.wildcards))} too. Add that file, or narrow the "
                    f"pattern of {leader}. For every combination, write "
                    f'grid.{option} = ["PATTERN"].'
                )
            group[option] = partners[file.wildcards]
    return groups
