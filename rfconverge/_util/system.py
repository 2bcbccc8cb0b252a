"""The operating system that we run on. Tests on Linux play another one by setting `PLATFORM`."""

import sys

PLATFORM: str = sys.platform


def is_windows() -> bool:
    return PLATFORM == "win32"


def is_macos() -> bool:
    return PLATFORM == "darwin"
