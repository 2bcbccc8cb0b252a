"""Commands that can be pasted into a shell."""

import re
import shlex
from collections.abc import Iterator, Mapping, Sequence

from rfconverge._util import system


def command_of(words: Sequence[str]) -> str:
    return " ".join(map(quoted, ["rfconverge", *words]))


def flags_of(options: Mapping[str, object]) -> Iterator[str]:
    for name, setting in options.items():
        flag = name.replace("_", "-")
        values = setting if isinstance(setting, list) else [setting]
        for value in values:
            if value is None:
                continue
            if isinstance(value, bool):
                yield f"--{flag}" if value else f"--no-{flag}"
            elif str(value).startswith("-"):
                yield f"--{flag}={value}"
            else:
                yield from (f"--{flag}", str(value))


def pip_install(requirement: str) -> str:
    quote = '"' if system.is_windows() else "'"
    return f"pip install {quote}{requirement}{quote}"


def quoted(word: str) -> str:
    """Return the word as the shell of the user's system needs it."""
    return _quoted_for_windows(word) if system.is_windows() else _quoted_for_posix(word)


def _quoted_for_windows(word: str) -> str:
    """Return the word for the Command Prompt, which knows only double quotes."""
    if re.fullmatch(r"[\w+=:./\\-]+", word):
        return word
    # Backslashes are escapes only before a quote, the closing one included.
    escaped = re.sub(r'(\\+)(?="|\Z)', r"\1\1", word).replace('"', '""')
    return f'"{escaped}"'


def _quoted_for_posix(word: str) -> str:
    if word.replace("\u00a0", " ").isprintable():  # Excel's headers often have a no-break space.
        return shlex.quote(word)
    # Octal escapes keep the command on one line, in any POSIX shell.
    octal = "".join(f"\\{byte:03o}" for byte in word.encode(errors="surrogateescape"))
    return f"\"$(printf '{octal}')\""
