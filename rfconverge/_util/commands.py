"""Commands that can be pasted into a shell."""

import shlex
from collections.abc import Iterator, Mapping, Sequence


def command_of(words: Sequence[str]) -> str:
    return " ".join(map(_quoted, ["rfconverge", *words]))


def flags_of(options: Mapping[str, object]) -> Iterator[str]:
    for name, given in options.items():
        flag = name.replace("_", "-")
        for value in given if isinstance(given, list) else [given]:
            if value is None:
                continue
            if isinstance(value, bool):
                yield f"--{'' if value else 'no-'}{flag}"
            elif str(value).startswith("-"):
                yield f"--{flag}={value}"
            else:
                yield from (f"--{flag}", str(value))


def _quoted(word: str) -> str:
    if word.isprintable():
        return shlex.quote(word)
    # One line, in any POSIX shell.
    octal = "".join(f"\\{byte:03o}" for byte in word.encode(errors="surrogateescape"))
    return f"\"$(printf '{octal}')\""
