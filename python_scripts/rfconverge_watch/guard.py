"""Stops a script that is about to change a file outside its folder's copy."""

from __future__ import annotations

import os
import re
import sys
from pathlib import Path
from typing import Any

from rfconverge_watch.hooks import after_import, replace
from rfconverge_watch.places import callers, is_users, script_line
from rfconverge_watch.settings import note, record_file, settings

_WRITE_FLAGS = os.O_WRONLY | os.O_RDWR | os.O_APPEND | os.O_CREAT | os.O_TRUNC
# For each of Python's audit events that changes files, which of its arguments are their paths.
_CHANGED_PATHS = {
    "os.remove": (0,),
    "os.rmdir": (0,),
    "os.mkdir": (0,),
    "os.truncate": (0,),
    "os.rename": (0, 1),
    "os.link": (1,),
    "os.symlink": (1,),
    "shutil.rmtree": (0,),
}
# Libraries keep their caches in these folders of the user's home, or where these variables say.
_CACHES = (
    ".cache", ".config/matplotlib", ".matplotlib", ".keras", "Library/Caches", "scikit_learn_data",
    "seaborn-data", "nltk_data", "AppData/Local/matplotlib",
)  # fmt: skip
_DEVICES = ("/dev/", "/proc/", "\\\\.\\pipe\\")
_CACHE_VARIABLES = ("XDG_CACHE_HOME", "MPLCONFIGDIR", "NUMBA_CACHE_DIR")


def _is_outside(given: Any) -> bool:
    if not isinstance(given, (str, bytes, os.PathLike)):  # It is an open file's number.
        return False
    name = os.fsdecode(given)
    if name.startswith(_DEVICES) or os.path.normcase(name) == os.devnull:
        return False
    path = Path(os.path.realpath(name))
    ours = (settings.copy, settings.records)
    if any(path.is_relative_to(os.path.realpath(folder)) for folder in ours):
        return False
    return "__pycache__" not in path.parts and not _is_a_librarys_cache(path)


def _is_a_librarys_cache(path: Path) -> bool:
    if path.is_relative_to(settings.root) or is_users(next(callers()).f_code.co_filename):
        return False
    folders = [Path.home() / name for name in _CACHES]
    folders += [Path(os.environ[name]) for name in _CACHE_VARIABLES if os.environ.get(name)]
    if os.environ.get("XDG_CONFIG_HOME"):
        folders.append(Path(os.environ["XDG_CONFIG_HOME"], "matplotlib"))
    caches = [folder.resolve() for folder in folders]
    is_new_parent = not path.exists() and any(cache.is_relative_to(path) for cache in caches)
    return is_new_parent or any(map(path.is_relative_to, caches))


def _stop_if_outside(verb: str, path: Any) -> None:
    """End the run before it happens. An exception could be caught."""
    if _is_outside(path):
        note("escape", f"{verb} {os.path.realpath(os.fsdecode(path))}")
        record_file("line").write_text(str(script_line()))
        os._exit(1)


def _audit(event: str, args: tuple[Any, ...]) -> None:
    if event == "open":
        if args[2] & _WRITE_FLAGS:
            _stop_if_outside("writes to", args[0])
    elif event in _CHANGED_PATHS:
        # Such a path starts from a folder that is open, as inside rmtree(), which was checked.
        starts_elsewhere = event != "os.truncate" and isinstance(args[-1], int) and args[-1] >= 0
        is_there = event == "os.mkdir" and _is_folder(args[0])
        if not starts_elsewhere and not is_there:
            for at in _CHANGED_PATHS[event]:
                _stop_if_outside("writes to", args[at])
    elif event == "os.chdir" and _is_folder(args[0]):
        _stop_if_outside("calls chdir() to", args[0])


def _is_folder(path: Any) -> bool:
    return not isinstance(path, int) and Path(os.fsdecode(path)).is_dir()


def _watch_sqlite(module: Any) -> None:
    """SQLite writes from C, and a connection does not say beforehand whether it will."""
    verbs = ("INSERT", "UPDATE", "DELETE", "ALTER_TABLE", "CREATE_TABLE", "DROP_TABLE")
    changes = {getattr(module, f"SQLITE_{verb}") for verb in verbs}

    def connect(own: Any, database: Any, *args: Any, **options: Any) -> Any:
        path = re.sub(r"^file:(//)?|\?.*", "", os.fsdecode(database))
        if path in ("", ":memory:") or not _is_outside(path):
            return own(database, *args, **options)
        if not Path(path).exists():
            _stop_if_outside("writes to", path)

        def authorize(action: int, first: Any, second: Any, schema: Any, trigger: Any) -> Any:
            if action in changes and schema != "temp" and not str(first).startswith("sqlite_"):
                _stop_if_outside("writes to", path)
            return module.SQLITE_OK

        connection = own(database, *args, **options)
        connection.set_authorizer(authorize)
        return connection

    replace(module, "connect", connect)


def install() -> None:
    sys.addaudithook(_audit)
    after_import("sqlite3.dbapi2", _watch_sqlite)
    after_import("sqlite3", _share_connect)


def _share_connect(sqlite3: Any) -> None:
    sqlite3.connect = sqlite3.dbapi2.connect  # A server may have imported both before this run.
