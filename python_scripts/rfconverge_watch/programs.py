"""What the script starts: no installer and no window, and other programs with our knowledge."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rfconverge_watch import lenient
from rfconverge_watch.hooks import after_import, replace
from rfconverge_watch.places import callers, is_installed, module_of
from rfconverge_watch.settings import note, settings
from rfconverge_watch.workers import START_VARIABLE, before_starting_a_process

_INSTALLS = re.compile(
    r"\b(pip[\d.]*|conda|mamba|micromamba|apt|apt-get|poetry|uv)(\.exe)?['\"]? "
    r"(-\S+ )*(install|uninstall|add|update|upgrade)\b"
)
_DRAWS_NOTHING = re.compile(
    r"echo|ls|dir|pwd|cd|mkdir|cp|mv|rm|cat|head|tail|wc|grep|find|git|unzip|tar|gunzip|dot|date|"
    r"which|clear|cls|sleep|touch|chmod|nvidia-smi|pip[\d.]*"
)
_SHUTS_US_OUT = re.compile(r"PYTHONPATH=|\benv -i\b|python\S* (-\w+ )*-\w*[IES]")


def _may_run(command: Any) -> bool:
    words = [command] if isinstance(command, (str, bytes, os.PathLike)) else command
    text = " ".join(map(os.fsdecode, words))
    installs = _INSTALLS.search(text)
    if installs is None:
        before_starting_a_process()
        _note_unreached_programs(text)
        return True
    if not settings.is_lenient:
        raise RuntimeError(f"it runs {installs[0]}, and nothing is installed during a rerun")
    lenient.record_skip(f"skipped {installs[0]}")
    return False


def _note_unreached_programs(command: str) -> None:
    """Note those that the user's own code starts, unless one is a Python that we get into."""
    starter = next(frame for frame in callers() if module_of(frame) not in ("subprocess", "os"))
    if is_installed(starter.f_code.co_filename) and not module_of(starter).startswith("IPython"):
        return
    is_quoted = "'" in command or '"' in command or " -c " in command
    for part in [command] if is_quoted else re.split(r"[;&|]+", command):
        words = [word for word in part.split() if not re.match(r"\w+=", word)]
        name = Path(words[0].strip("'\"")).name.removesuffix(".exe") if words else "echo"
        is_reached = name.startswith("python") and not _SHUTS_US_OUT.search(command)
        if not is_reached and not _DRAWS_NOTHING.fullmatch(name):
            note("unreached", f"a run of {name}")


def _with_our_variables(given: Mapping[str, str]) -> dict[str, str]:
    """Return the environment that the script has made, with what leads another Python to us."""
    path = [str(Path(__file__).parent.parent)]
    if given.get("PYTHONPATH"):
        path.append(given["PYTHONPATH"])
    ours = {name: os.environ[name] for name in ("RFCONVERGE_RUN", START_VARIABLE)}
    return {**given, **ours, "PYTHONPATH": os.pathsep.join(path)}


def _popen(own: Any, process: Any, args: Any, *more: Any, **options: Any) -> None:
    if not isinstance(args, (str, bytes, os.PathLike)):
        args = list(args)
    if not _may_run(args):
        args = "exit 0"
        options.update(shell=True, executable=None)
    elif options.get("env") is not None:
        options["env"] = _with_our_variables(options["env"])
    own(process, args, *more, **options)


def _only_to_files(matplotlib: Any) -> None:
    replace(matplotlib, "use", lambda own, *args, **options: own("agg"))


def _without_a_browser(plotly_io: Any) -> None:
    plotly_io.show = lambda *args, **options: None


def install() -> None:
    replace(os, "system", lambda own, command: own(command) if _may_run(command) else 0)
    after_import("subprocess", lambda module: replace(module.Popen, "__init__", _popen))
    after_import("matplotlib", _only_to_files)
    after_import("plotly.io", _without_a_browser)
