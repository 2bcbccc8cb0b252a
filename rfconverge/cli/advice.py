"""The command that gets past some faults, fit to paste into a shell."""

import shlex
from collections.abc import Iterator, Sequence

from rfconverge._util.faults import Fault, Fix
from rfconverge.answers.criteria import Criteria

# The flags of check and scores that predictions lacks, and whether each takes a value.
_NOT_FOR_PREDICTIONS = {"strict": False, "score": True, "holdout-target": True}
_NOT_FOR_PREDICTIONS |= {
    "confirm": True,
    "grow": False,
    "max-trees": True,
    "kind": True,
    "top": True,
} | {name.replace("_", "-"): each.flag is not bool for name, each in Criteria.table().items()}


def advice(fault: Fault, arguments: Sequence[str]) -> str:
    """`arguments` are those of the command that failed."""
    fix, words = dict(fault.fix), list(arguments)
    if fix.pop("command", None):
        if words[0] not in ("review", "check", "scores"):
            return fault.listing
        words = ["predictions", *_for_predictions(words[1:])]
    if not fault.fix:
        return fault.listing
    end = words.index("--") if "--" in words else len(words)
    words[end:end] = flags_of(fix)
    them = "that" if len(fault.problems) == 1 else "them all"
    piped = ", given the same standard input" * ("-" in words)
    return (
        f"{fault.listing}{fault.cost}\nThis command gets past {them}{piped}:\n{command_of(words)}"
    )


def _for_predictions(words: Sequence[str]) -> Iterator[str]:
    rest = iter(words)
    for word in rest:
        name, has_value, _ = word.removeprefix("--no-").removeprefix("--").partition("=")
        if not word.startswith("--") or name not in _NOT_FOR_PREDICTIONS:
            yield word
        elif _NOT_FOR_PREDICTIONS[name] and not has_value:
            next(rest, None)


def command_of(words: Sequence[str]) -> str:
    return " ".join(map(_quoted, ["rfconverge", *words]))


def flags_of(fix: Fix) -> Iterator[str]:
    for name, given in fix.items():
        flag = name.replace("_", "-")
        for value in given if isinstance(given, list) else [given]:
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
