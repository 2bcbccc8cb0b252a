"""Chooses the rpy2 to ask for while the package is built, since pip cannot see R's version."""

import os
import subprocess
import sys
from pathlib import Path
from typing import Any

from hatchling.metadata.plugin.interface import MetadataHookInterface
from packaging.requirements import Requirement
from packaging.version import Version

_ANY_R = "rpy2>=3.5.17"
_LIST_WORKING_RPY2 = """
from importlib import metadata
from rpy2 import rinterface

rinterface.initr()
is_split = any("rpy2-rinterface" in need for need in metadata.requires("rpy2") or ())
names = ["rpy2", *["rpy2-rinterface", "rpy2-robjects"] * is_split]
print("\\n", *(f"{name}=={metadata.version(name)}" for name in names))
"""


class Dependencies(MetadataHookInterface):
    def update(self, metadata: dict[str, Any]) -> None:
        metadata["dependencies"] = [*rpy2_requirements(), *self.config["dependencies"]]


def rpy2_requirements() -> list[str]:
    if os.environ.get("RFCONVERGE_ANY_R"):
        return [_ANY_R]
    if os.environ.get("RFCONVERGE_NO_R") or (version := r_version()) is None:
        return []  # rpy2 does not build without R.
    wanted = rpy2_for(version)
    # -E, for pip hides the environment's own packages from a build through PYTHONPATH.
    working = _last_line(sys.executable, "-E", "-c", _LIST_WORKING_RPY2).split()
    if working and working[0].partition("==")[2] not in Requirement(wanted).specifier:
        return working
    return [wanted]


def rpy2_for(r: Version) -> str:
    """rpy2 3.6 brings parts that need R 4.5, and R 4.6 needs rpy2 3.6.7."""
    if r < Version("4.5"):
        return f"{_ANY_R},<3.6"
    return "rpy2>=3.6.7" if r >= Version("4.6") else _ANY_R


def r_version() -> Version | None:
    home = os.environ.get("R_HOME")
    rscript = str(Path(home, "bin", "Rscript")) if home else "Rscript"
    found = _last_line(rscript, "--vanilla", "-e", "cat(format(getRversion()))")
    return Version(found) if found else None


def _last_line(*command: str) -> str:
    """Empty if the command fails. A conda environment's R is found even if it is not active."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    try:
        printed = subprocess.check_output(
            command,
            env=os.environ | {"PATH": path},
            stdin=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            text=True,
            errors="replace",
            timeout=120,
        )
    except (OSError, subprocess.SubprocessError):
        return ""
    return "".join(printed.splitlines()[-1:])
