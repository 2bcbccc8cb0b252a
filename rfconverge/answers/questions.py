"""The options of `scores`, `importance` and `predictions`: in Python, as flags, in job files."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any

from rfconverge._util.arguments import one_of
from rfconverge._util.options import Option, Options, choice, count
from rfconverge.errors import InputError

ALSO = ("scores", "importance", "predictions")
CLASS_SCORES = ("error", "balanced_accuracy", "kappa", "auc", "brier", "log_loss")
REGRESSION_SCORES = ("error", "rmse", "mae", "r2")
_SCORES = tuple(dict.fromkeys(CLASS_SCORES + REGRESSION_SCORES))


def _several(allowed: tuple[str, ...], name: str, value: object) -> tuple[Any, ...]:
    given = [value] if isinstance(value, str) or callable(value) else value
    if not isinstance(given, list | tuple) or not given:
        raise InputError(f"{name} takes one or a list of {', '.join(allowed)}; got {value!r}.")
    words = [
        word for each in given for word in (each.split(",") if isinstance(each, str) else [each])
    ]
    return tuple(dict.fromkeys(w if callable(w) else one_of(name, w, allowed) for w in words))


def _label(name: str, value: object) -> object:
    if not isinstance(value, Hashable) or isinstance(value, tuple):
        raise InputError(f"{name} takes the label of one class; got {value!r}.")
    return value


_repeatable = partial(Option, metavar="NAME", flag=list[str], is_list=True)


@dataclass(frozen=True, init=False)
class Questions(Options):
    also: Annotated[
        tuple[str, ...] | None,
        _repeatable("What a job adds to its check", check=partial(_several, ALSO)),
    ]
    score: Annotated[
        tuple[Any, ...] | None,
        _repeatable(f"Repeatable: {', '.join(_SCORES)}", check=partial(_several, _SCORES)),
    ]
    kind: Annotated[
        str | None,
        choice("permutation, where the forest has it, or impurity", ("permutation", "impurity")),
    ]
    top: Annotated[int | None, count("How many make the top")]
    positive: Annotated[
        Hashable, Option("The positive class (default: the second)", None, _label, "CLASS")
    ]
