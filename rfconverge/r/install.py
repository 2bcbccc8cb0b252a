"""Where R and our R scripts are, and what to install when something is missing."""

import os
import re
import shutil
import sys
from contextlib import suppress
from pathlib import Path

from rfconverge._util import system
from rfconverge._util.commands import pip_install
from rfconverge._util.files import shipped_folder
from rfconverge.errors import RError
from rfconverge.r.homes import usual_homes

# Profiles and saved workspaces can change the generator, the seed and any function.
CLEAN_START = ("--no-save", "--no-restore", "--no-init-file", "--no-site-file")


def script(name: str) -> Path:
    """A file or folder of r_scripts."""
    return shipped_folder("r_scripts") / name


def rscript() -> str:
    """The path of Rscript, from the same R that rpy2 would load."""
    home = os.environ.get("R_HOME") or home_off_the_path()
    path = _rscript_in(Path(home)) if home else shutil.which("Rscript")
    if path:
        return path
    where = f"R_HOME is {home}, which holds no R" if home else "Rscript is not on the PATH"
    raise RError(f"R was not found: {where}. {_r_fix()}")


def home_off_the_path() -> str | None:
    """Return the folder in which an installer has left R, if the PATH leads to none."""
    if shutil.which("Rscript"):
        return None
    return next((str(home) for home in usual_homes() if _rscript_in(home)), None)


def _rscript_in(home: Path) -> str | None:
    return shutil.which("Rscript", path=str(home / "bin"))


def _r_fix() -> str:
    if system.is_windows():
        installer = "CRAN's installer, or winget install RProject.R"
    elif system.is_macos():
        installer = "CRAN's installer, or brew install r"
    else:
        return (
            "Install R and randomForest (Debian and Ubuntu: apt-get install r-base-core "
            "r-cran-randomforest), or set R_HOME to the folder that `R RHOME` prints."
        )
    return (
        f'Install R ({installer}), and in it run install.packages("randomForest"). '
        "If you have R already, set R_HOME to the folder that R.home() prints in it."
    )


def has_r() -> bool:
    """Whether R is at hand, also if rpy2 has started one that is not on the PATH."""
    with suppress(RError):
        return bool(rscript())
    return "rpy2.rinterface" in sys.modules


def rscript_command() -> list[str]:
    """The command for a clean Rscript. It leaves out the package methods, which is slow to load."""
    return [rscript(), "--default-packages=utils,stats", *CLEAN_START]


def package_fix(name: str) -> str:
    code = f'install.packages("{name}")'
    if system.is_windows() or system.is_macos():  # Rscript may not be on the PATH there.
        how = f"{code} in R"
    else:
        how = f"Rscript -e '{code}' (Debian and Ubuntu: apt-get install r-cran-{name.lower()})"
    return (
        f"The R package {name} is missing or does not load. Install it with {how}. "
        "If it is in a library that only your .Rprofile adds, name that folder in R_LIBS."
    )


def version_tuple(version: str) -> tuple[int, ...]:
    """The major and minor number of a version."""
    return tuple(int(part) for part in re.split(r"[.-]", version)[:2])


def rpy2_fix(r_version: str) -> str:
    """The command that installs an rpy2 able to load this R."""
    wanted = "rpy2==3.5.17" if version_tuple(r_version) < (4, 5) else "rpy2>=3.6.7"
    return f"pip uninstall -y rpy2 rpy2-rinterface rpy2-robjects && {pip_install(wanted)}"
