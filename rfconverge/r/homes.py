"""Where R's installers put it on Windows and macOS, often without adding it to the PATH."""

import os
import re
import sys
from contextlib import suppress
from pathlib import Path

from rfconverge._util import system

REGISTRY_KEY = r"Software\R-core\R"
MACOS_HOMES = (
    "/Library/Frameworks/R.framework/Resources",
    "/opt/homebrew/opt/r/lib/R",  # Homebrew on Apple's processors.
    "/usr/local/opt/r/lib/R",  # Homebrew on Intel's.
)


def usual_homes() -> list[Path]:
    """Return the folders that may hold an R, the likeliest first."""
    if system.is_windows():
        return [*_homes_in_registry(), *_homes_in_program_files()]
    if system.is_macos():
        return [Path(home) for home in MACOS_HOMES]
    return []


def _homes_in_registry() -> list[Path]:
    homes: list[Path] = []
    if sys.platform == "win32":
        import winreg

        for hive in (winreg.HKEY_CURRENT_USER, winreg.HKEY_LOCAL_MACHINE):
            with suppress(OSError), winreg.OpenKey(hive, REGISTRY_KEY) as key:
                homes.append(Path(winreg.QueryValueEx(key, "InstallPath")[0]))
    return homes


def _homes_in_program_files() -> list[Path]:
    """Return the newest first. Without an administrator's rights, R goes below LOCALAPPDATA."""
    homes: list[Path] = []
    for variable, pattern in (("PROGRAMFILES", "R/R-*"), ("LOCALAPPDATA", "Programs/R/R-*")):
        if folder := os.environ.get(variable):
            homes += Path(folder).glob(pattern)
    return sorted(homes, key=_version_in_name, reverse=True)


def _version_in_name(home: Path) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", home.name)]
