"""Whether each part of the installation works, and the fix for one that does not."""

import json
import platform
import subprocess
import sys
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from importlib import metadata
from typing import Literal

from rfconverge._version import __version__
from rfconverge.errors import RError, RfconvergeError
from rfconverge.r import install, session

_TREES = 25


@dataclass(frozen=True)
class Finding:
    """Forests can be grown despite a "warning", but not with a part that is "broken"."""

    part: str
    status: Literal["ok", "warning", "broken"]
    detail: str
    fix: str = ""


def findings() -> Iterator[Finding]:
    """Each part in turn, up to the first that the rest cannot do without."""
    yield Finding("rfconverge", "ok", __version__)
    yield Finding("Python", "ok", f"{platform.python_version()} at {sys.executable}")
    part = "R"
    try:
        r_version = session.call_in_rscript("r_version")[0]
        yield Finding(part, "ok", f"{r_version} at {install.rscript()}")
        part = "randomForest"
        package = session.call_in_rscript("r_versions")
        yield Finding(part, "ok", f"{package['randomForest'][0]} at {package['folder'][0]}")
    except RError as error:
        yield Finding(part, "broken", "is missing or does not load", str(error))
        return
    yield from _trial_findings(r_version)


def _trial_findings(r_version: str) -> Iterator[Finding]:
    # In a process of its own, for an rpy2 that was built for another R can take Python down.
    done = subprocess.run(
        [sys.executable, "-c", f"import {__name__} as doctor; doctor.print_trial()"],
        capture_output=True,
        errors="replace",
    )
    rpy2 = _rpy2_version()
    if done.returncode:
        said = "".join(done.stderr.strip().splitlines()[-1:]) or f"status {done.returncode}"
        fix = f"Set RFCONVERGE_R=rscript to do without rpy2, or run: {install.rpy2_fix(r_version)}"
        yield Finding("rpy2", "broken", f"{rpy2}; a trial fit ended Python ({said})", fix)
        return
    trial = json.loads(done.stdout.splitlines()[-1])
    if trial.get("rpy2_failure"):
        fix = f"{trial['rpy2_failure']}\nFor more detail: python -m rpy2.situation"
        yield Finding("rpy2", "warning", f"{rpy2}; cannot load R", fix)
    elif "transport" in trial:
        use = "loads R" if trial["transport"] == "rpy2" else "not used, as RFCONVERGE_R=rscript"
        yield Finding("rpy2", "ok", f"{rpy2}; {use}")
    if "error" in trial:
        yield Finding("forest", "broken", "could not be grown", trial["error"])
    else:
        yield Finding("forest", "ok", f"{_TREES} trees grown through {trial['transport']}")


def _rpy2_version() -> str:
    try:
        return metadata.version("rpy2")
    except metadata.PackageNotFoundError:
        return "not installed"


def print_trial() -> None:
    """Grow a tiny forest as `fit` does, and say in a line of JSON how that went."""
    warnings.simplefilter("ignore")
    trial: dict[str, str | None] = {}
    try:
        trial |= {"transport": session.transport_name(), "rpy2_failure": session.rpy2_failure()}
        _grow_tiny_forest()
    except RfconvergeError as error:
        trial["error"] = str(error)
    sys.stdout.write(f"\n{json.dumps(trial)}\n")


def _grow_tiny_forest() -> None:
    from rfconverge.r.fit import fit

    X, y = [[value] for value in range(20)], ["low"] * 10 + ["high"] * 10
    if fit(X, y, ntree=_TREES, seed=1).predict(X).tolist() != y:
        raise RError("Its predictions are wrong. Install randomForest again, for this R.")
