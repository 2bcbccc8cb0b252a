"""Getting a data set's files, from a folder or from UCI, and making sure that they are the ones."""

import hashlib
import io
import logging
import os
import zipfile
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

from rfconverge._util.files import PathLike, as_path
from rfconverge._util.phrases import pluralize
from rfconverge.errors import InputError
from rfconverge.workflows.paper.datasets import Dataset

ADDRESS = "https://archive.ics.uci.edu/static/public/"
CACHE_VARIABLE = "RFCONVERGE_CACHE"

# A file's name, where it was found, and its content.
Found = tuple[str, str, bytes]


def from_folder(dataset: Dataset, folder: PathLike) -> list[bytes]:
    """The files, from anywhere under the data set's own subfolder or else under `folder`."""
    root = as_path(folder)
    if not root.is_dir():
        raise InputError(f"There is no folder {root}. Give --data the folder with UCI's files.")
    place = root / dataset.name if (root / dataset.name).is_dir() else root
    fix = f"Unpack {ADDRESS}{dataset.archive} into {root / dataset.name}, or leave out --data."
    try:
        paths = [path for name in dataset.checksums for path in sorted(place.rglob(name))]
        found = [(path.name, str(path), path.read_bytes()) for path in paths]
    except OSError as error:
        raise InputError(f"Cannot read {error.filename}: {error.strerror}. {fix}") from error
    return _verify(dataset, found, str(place), fix)


def download(dataset: Dataset, mirror: str | None = None) -> list[bytes]:
    """The files, from the archive in the cache, which is fetched if it is not there."""
    url = f"{(mirror or ADDRESS).rstrip('/')}/{dataset.archive}"
    fix = f"Get the data from UCI's site, unpack them into DIR/{dataset.name}, and pass --data DIR."
    archive = _fetch(url, f"{dataset.name}.zip", fix)
    try:
        return _verify(dataset, _unpack(archive, dataset.checksums, url, fix), url, fix)
    except InputError:
        archive.unlink()  # Or an error page, once cached, would fail every later run.
        raise


def _fetch(url: str, name: str, fix: str) -> Path:
    import pooch

    cache = Path(os.environ.get(CACHE_VARIABLE) or pooch.os_cache("rfconverge")).expanduser()
    try:
        # The archives' own checksums are not known; those of the files inside are.
        with _quiet(pooch.get_logger()):
            return Path(pooch.retrieve(url, known_hash=None, fname=name, path=cache))
    except (OSError, ValueError) as error:  # The errors of `requests` are OSErrors.
        raise InputError(f"Cannot download {url} to {cache}: {error}. {fix}") from error


@contextmanager
def _quiet(logger: logging.Logger) -> Iterator[None]:
    """pooch would tell the user to record a checksum."""
    was_disabled, logger.disabled = logger.disabled, True
    try:
        yield
    finally:
        logger.disabled = was_disabled


def _unpack(archive: Path, names: Collection[str], url: str, fix: str) -> list[Found]:
    try:
        members = _members(archive.read_bytes(), names, nested=True)
        return [(name, f"{name} in {url}", content) for name, content in members]
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(f"{url} is not a sound zip archive ({error}). {fix}") from error


def _members(archive: bytes, names: Collection[str], nested: bool) -> Iterator[tuple[str, bytes]]:
    """The members of these names, in any folder of the archive or of an archive inside it."""
    with zipfile.ZipFile(io.BytesIO(archive)) as opened:
        for member in opened.namelist():
            name = PurePosixPath(member).name
            if name in names:
                yield name, opened.read(member)
            elif nested and name.endswith(".zip") and not name.startswith("."):
                yield from _members(opened.read(member), names, nested=False)


def _verify(dataset: Dataset, found: list[Found], place: str, fix: str) -> list[bytes]:
    contents = []
    for name, expected in dataset.checksums.items():
        copies = {where: _plain_lines(content) for file, where, content in found if file == name}
        if not copies:
            raise InputError(f"There is no {name} in {place}. {fix}")
        sound = [text for text in copies.values() if hashlib.sha256(text).hexdigest() == expected]
        if not sound:
            where, text = next(iter(copies.items()))
            raise InputError(
                f"{where} ({pluralize(len(text.splitlines()), 'line')}) is not the file of the "
                f"{dataset.name} data by {dataset.creators}: its checksum differs. {fix}"
            )
        contents.append(sound[0])
    return contents


def _plain_lines(content: bytes) -> bytes:
    """Copies of the same file differ in their line ends."""
    return b"".join(line.rstrip() + b"\n" for line in content.splitlines() if line.strip())
