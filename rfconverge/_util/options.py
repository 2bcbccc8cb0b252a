"""Tables of options, which serve Python's keywords, type checkers, flags and job files alike.

A table is a TypedDict whose entries read `name: Annotated[what may be given, Option(...)]`.
It imports nothing heavy, so that `--help` stays quick.
"""

import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, TypeVar, get_args

from typing_extensions import Self

from rfconverge._util.arguments import one_of, true_or_false, whole_number
from rfconverge._util.phrases import suggestion
from rfconverge.errors import InputError

Check = Callable[[str, Any], object]  # From an option's name and value to the value to use.
Function = TypeVar("Function", bound=Callable[..., object])
# What users of scikit-learn and R may write, and the option to suggest to them.
_OTHER_NAMES = {
    "n_estimators": "ntree",
    "random_state": "seed",
    "max_features": "mtry",
    "min_samples_leaf": "nodesize",
    "max_leaf_nodes": "maxnodes",
    "n_jobs": "jobs",
    "na_action": "na",
    "na.action": "na",
}


@dataclass(frozen=True)
class Option:
    help: str
    default: object = None
    check: Check | None = None  # None if it takes the data to tell.
    metavar: str | None = None
    flag: Any = str  # The type that the command line reads; None if Python alone can give it.
    parse: Check | None = None  # For a value that is given as text, such as "1%".
    check_written: Check | None = None  # In a job file, where no array can stand.
    is_r: bool = False  # Whether it is randomForest's own, and passed on by name.
    is_list: bool = False  # Whether a list is one value of it.

    def read(self, name: str, value: object) -> object:
        if isinstance(value, str) and self.parse is not None:
            value = self.parse(name, value)
        is_absent = value is None and self.default is None
        return value if is_absent or self.check is None else self.check(name, value)


count = partial(Option, check=whole_number, metavar="N", flag=int)
switch = partial(Option, check=true_or_false, flag=bool)


def choice(
    help: str, allowed: Iterable[str], default: str | None = None, metavar: str = "NAME"
) -> Option:
    return Option(help, default, partial(one_of, allowed=allowed), metavar)


def _entries(table: type) -> dict[str, Option]:
    hints = inspect.get_annotations(table).items()
    return {name: each for name, hint in hints for each in get_args(hint) if type(each) is Option}


class Options:
    """The checked values of a table, as a frozen dataclass with a field for each entry.

    A subclass names its table, and declares the types of the values that the package reads.
    Options that are nobody's keywords need no TypedDict, and stand in the subclass itself.
    """

    _table: ClassVar[dict[str, Option]] = {}

    def __init_subclass__(cls, table: type | None = None) -> None:
        cls._table = cls._table | _entries(table or cls)
        declared = inspect.get_annotations(cls)
        if unknown := declared.keys() - cls._table:
            raise TypeError(f"{cls.__name__} declares {sorted(unknown)}, which its table lacks.")
        cls.__annotations__ = dict.fromkeys(cls._table, object) | declared
        for name, each in cls._table.items():
            setattr(cls, name, each.default)

    def __init__(self, /, **given: object) -> None:
        for name in (name for name in given if name not in self._table):
            raise InputError(
                f"There is no option {name!r}."
                f"{suggestion(_OTHER_NAMES.get(name, name), self._table)} "
                f"The options are {', '.join(self._table)}."
            )
        for name, each in self._table.items():
            vars(self)[name] = each.read(name, given.get(name, each.default))

    @classmethod
    def table(cls) -> dict[str, Option]:
        return dict(cls._table)

    @classmethod
    def written(cls) -> dict[str, Option]:
        """Those that a flag or a job file can give."""
        return {name: each for name, each in cls._table.items() if each.flag is not None}

    @classmethod
    def of(cls, given: Mapping[str, object]) -> Self:
        """From just the options that the user gave."""
        return cls(**given)

    @classmethod
    def take_from(cls, given: dict[str, object]) -> Self:
        """From keyword arguments, of which those of other tables are left."""
        return cls.of({name: given.pop(name) for name in cls._table if name in given})


def options_in_signature(function: Function) -> Function:
    """Lets `help` and a notebook show what the function's `**options: Unpack[table]` are."""
    signature = inspect.signature(function)
    *own, rest = signature.parameters.values()
    more = [
        inspect.Parameter(name, rest.KEYWORD_ONLY, default=each.default)
        for name, each in _entries(*get_args(rest.annotation)).items()
    ]
    vars(function)["__signature__"] = signature.replace(parameters=[*own, *more, rest])
    return function


def parse_number(name: str, word: str) -> str | float:
    """A number or a percentage. Any other word is left for the option's check."""
    try:
        return float(word[:-1]) / 100 if word.endswith("%") else float(word)
    except ValueError:
        return word


def parse_numbers(name: str, text: str) -> object:
    """One number, a list of them, or a mapping from labels."""
    if text.isalpha():  # The option's own check says better what it wants.
        return text
    items = [item.rpartition("=") for item in text.split(",")]
    numbers = [parse_number(name, number) for _, _, number in items]
    by_label = {
        label.strip(): n for (label, is_named, _), n in zip(items, numbers, strict=True) if is_named
    }
    if any(isinstance(number, str) for number in numbers) or len(by_label) not in (0, len(items)):
        raise InputError(
            f"As text, --{name} takes numbers with commas between them, as in 5,7, or each with "
            f"its label, as in a=5,b=7; got {text!r}."
        )
    return by_label or (numbers[0] if len(numbers) == 1 else numbers)
