"""A script's folder: which of its files a run changed, and a copy to run in instead."""

import os
import shutil
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path
from stat import S_ISDIR, S_ISLNK, S_ISREG, S_IWRITE

from rfconverge._util import system
from rfconverge._util.scratch import scratch_folder, users_temporary_folder
from rfconverge.errors import InputError

MOST_FILES = 100_000  # About a second's listing. More is a home folder, and no project's.
_LONGEST_WINDOWS_PATH = 247  # For a folder, unless an administrator has lifted the limit.

Listing = dict[Path, os.stat_result]  # By relative path, each folder before what it holds.
FolderTest = Callable[[Path], bool]


def listing_of(folder: Path, is_left_out: FolderTest | None = None) -> Listing:
    """Return up to `MOST_FILES` files and folders, the nearest first. Links are followed."""
    return dict(islice(_entries(folder, is_left_out), MOST_FILES))


def _entries(folder: Path, is_left_out: FolderTest | None) -> Iterator[tuple[Path, os.stat_result]]:
    queue = deque([(Path(), [folder.resolve()])])
    while queue:
        inner, ancestors = queue.popleft()
        with suppress(OSError):  # What we cannot read, the script cannot either.
            for path in sorted((folder / inner).iterdir()):
                found = _stat(path)
                if found is None:
                    continue
                if S_ISDIR(found.st_mode):
                    if is_left_out is not None and is_left_out(path):
                        continue
                    real = path.resolve()
                    if any(passed.is_relative_to(real) for passed in ancestors):
                        continue  # The link leads in a circle.
                    queue.append((inner / path.name, [*ancestors, real]))
                yield inner / path.name, found


def _stat(path: Path, *, follow: bool = True) -> os.stat_result | None:
    """Return the status of a file or a folder, and None for anything else."""
    with suppress(OSError):
        found = path.stat(follow_symlinks=follow)
        return found if S_ISDIR(found.st_mode) or S_ISREG(found.st_mode) else None
    return None


def _is_unchanged(before: os.stat_result | None, now: os.stat_result | None) -> bool:
    if before is None or now is None or before.st_mode != now.st_mode:
        return False
    parts = ("st_ino", "st_size", "st_mtime_ns")
    return S_ISDIR(now.st_mode) or all(getattr(before, p) == getattr(now, p) for p in parts)


def changed_files(folder: Path, before: Listing) -> list[Path]:
    """Return the files that were written to or removed since, except for our own output."""
    ours = []
    for stream in (1, 2):
        with suppress(OSError):
            ours.append(os.fstat(stream))
    return [
        path
        for path, was in before.items()
        if S_ISREG(was.st_mode)
        and not _is_unchanged(was, _stat(folder / path))
        and not any(os.path.samestat(was, each) for each in ours)
    ]


def _place_of_copy(folder: Path, listing: Listing, scratch: Path) -> Path:
    """Return the folder's path below `scratch`. Outer names give way if Windows needs the room."""
    names = list(folder.resolve().parts[1:])
    if system.is_windows():
        longest_inside = max((len(str(inner)) for inner in listing), default=0)
        for at in range(len(names) - 1):
            if len(str(scratch.joinpath(*names))) + longest_inside < _LONGEST_WINDOWS_PATH:
                break
            names[at] = "_"
    return scratch.joinpath(*names)


def _remove(path: Path) -> None:
    """Remove a file, a link, or a folder with all in it."""
    found = path.lstat()
    # Windows shows a junction as a folder, though it leads elsewhere as a link does.
    is_link = S_ISLNK(found.st_mode) or bool(getattr(found, "st_reparse_tag", 0))
    if system.is_windows() and not is_link:
        path.chmod(found.st_mode | S_IWRITE)  # It removes nothing read-only, as git's files are.
    if not S_ISDIR(found.st_mode):
        path.unlink()
    elif not system.is_windows():
        shutil.rmtree(path)
    else:
        for inner in [] if is_link else list(path.iterdir()):
            _remove(inner)
        path.rmdir()


class FolderCopy:
    """A copy for one run after another. It has no links, since a script would write through them.

    `path` is as deep as the original's path, so that a script's `..` stays in the scratch folder.
    """

    def __init__(self, folder: Path, listing: Listing, scratch: Path) -> None:
        self._folder, self._listing, self.scratch = folder, listing, scratch
        self.path = _place_of_copy(folder, listing, scratch)
        self._copied: dict[Path, os.stat_result | None] = {}

    def refresh(self) -> None:
        """Undo a run. Only what it changed is copied again, so large inputs are copied once."""
        self._remove_changes(self.scratch)
        self.path.mkdir(parents=True, exist_ok=True)
        for folder in (self.path, *self.path.parents):
            self._copied[folder] = _stat(folder)
        for inner, found in self._listing.items():
            copy = self.path / inner
            if copy.exists():
                continue
            if S_ISDIR(found.st_mode):
                copy.mkdir()
            else:
                with suppress(PermissionError, FileNotFoundError):
                    shutil.copy2(self._folder / inner, copy)
            self._copied[copy] = _stat(copy)

    def _remove_changes(self, folder: Path) -> None:
        for path in list(folder.iterdir()):
            now = _stat(path, follow=False)  # A link that the script made may lead anywhere.
            is_kept = _is_unchanged(self._copied.get(path), now)
            if now is None or not is_kept:
                _remove(path)
            elif S_ISDIR(now.st_mode):
                self._remove_changes(path)


@contextmanager
def copy_of(folder: Path, listing: Listing) -> Iterator[FolderCopy]:
    """Yield a copy, and remove it at the end. Runs at the same time need one each."""
    fix = "Move the script and its inputs to a folder of their own"
    if len(listing) >= MOST_FILES:
        raise InputError(f"{folder} has {MOST_FILES:,} files or more, too many to copy. {fix}.")
    size = sum(each.st_size for each in listing.values())
    temporary = users_temporary_folder()
    free = shutil.disk_usage(temporary).free
    if size > free / 2:
        raise InputError(
            f"A copy of {folder} takes {size / 1e9:,.1f} GB, over half of the {free / 1e9:,.1f} GB "
            f"that are free in {temporary}. {fix}, or name another folder in TMPDIR."
        )
    with scratch_folder() as scratch:
        copy = FolderCopy(folder, listing, scratch)
        copy.refresh()
        yield copy
