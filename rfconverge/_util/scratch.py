"""Temporary folders, whose disk may be full."""

import errno
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rfconverge.errors import InputError

PREFIX = "rfconverge-"
_OURS = re.compile(rf"{PREFIX}[a-z0-9_]{{8}}")
DISK_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@contextmanager
def scratch_folder(prefix: str = PREFIX) -> Iterator[Path]:
    with (
        naming_full_disk(),
        tempfile.TemporaryDirectory(prefix=prefix, ignore_cleanup_errors=True) as name,
    ):
        yield Path(name)


def new_scratch_folder() -> str:
    """One that the caller removes."""
    with naming_full_disk():
        return tempfile.mkdtemp(prefix=PREFIX)


@contextmanager
def naming_full_disk() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno not in DISK_FULL:
            raise
        raise disk_full_error(error.strerror or "no room") from error


def users_temporary_folder() -> str:
    """Where ours are; a command and its workers point TMPDIR into them."""
    here = Path(tempfile.gettempdir())
    return str(next(each for each in (here, *here.parents) if not _OURS.fullmatch(each.name)))


def disk_full_error(cause: str) -> InputError:
    return InputError(
        f"Cannot write to the temporary folder {users_temporary_folder()}: {cause}. Make room "
        "there, or name another folder in TMPDIR."
    )
