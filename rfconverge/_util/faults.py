"""Faults in the data that options get past, so that one message can list them all.

Code that finds a fault adds it to a `Faults`, and goes on as it would under the fault's fix.
"""

import warnings
from collections.abc import Container, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

from rfconverge._util.phrases import format_list
from rfconverge.errors import InputError

Fix = Mapping[str, Any]  # Options by name. A list adds to what was given.
_MOST_SHOWN = 20  # About a screenful.
_COSTS = {
    "drop": "leaves out {}",
    "max_missing": "leaves out each column with more than {:.0%} missing",
    "na_values": "reads {} as missing in every column",
    "na=omit": "leaves out each row with a missing value, also among hold-out or new rows",
    "na=roughfix": "fills each gap in a predictor, and leaves out any row without a target",
}


class Fault(InputError):
    """`fix` has options that get past the problems; it is empty if none are known."""

    def __init__(self, problems: str | Sequence[str], fix: Fix | None = None) -> None:
        self.problems = [problems] if isinstance(problems, str) else list(problems)
        self.fix = dict(fix or {})
        arguments = ", ".join(f"{name}={value!r}" for name, value in self.fix.items())
        ending = f"{self.cost}\nThese arguments get past that:\n{arguments}" if self.fix else ""
        super().__init__(self.listing + ending)

    @property
    def listing(self) -> str:
        if len(self.problems) == 1:
            return self.problems[0]
        rest = len(self.problems) - _MOST_SHOWN
        lines = [*self.problems[:_MOST_SHOWN], *[f"And {rest:,} more."] * (rest > 0)]
        return "\n- ".join([f"There are {len(self.problems):,} faults.", *lines])

    @property
    def cost(self) -> str:
        """A line on what the fix drops or makes up, which may be more than the problems name."""
        costs = [
            cost.format(format_list(value) if isinstance(value, list) else value)
            for name, value in self.fix.items()
            if (cost := _COSTS.get(f"na={value}" if name == "na" else name))
        ]
        return f"\nThe fix below {'; it '.join(costs)}." if costs else ""

    def __reduce__(self) -> tuple[object, ...]:
        return Fault, (self.problems, self.fix)  # Workers send their errors by pickle.


class Faults:
    """Those found so far. Only `listing_faults` makes one that goes on past the first."""

    def __init__(self, silence: ExitStack | None = None) -> None:
        self.problems: list[str] = []
        self.fix: Fix = {}
        self.kept: frozenset[str] = frozenset()  # By the user, so `max_missing` spares them.
        self.decimal: str | None = None  # The mark that a file has shown, and a fix must not deny.
        self.labels: dict[str, Container[str]] = {}  # By column. No fix may erase one unsaid.
        self.value_labels: dict[str, dict[float | str, str]] = {}  # Of codes, by folded column.
        self._silence = silence

    def add(self, *found: Fault | None) -> bool:
        """Whether there are any. If one has no fix there is no going on, and they are raised."""
        if not (faults := [fault for fault in found if fault]):
            return False
        problems = [problem for fault in faults for problem in fault.problems]
        if not all(fault.fix for fault in faults):
            raise Fault(problems)
        fix = merged(self.fix, *(fault.fix for fault in faults))
        if self._silence is None:
            raise Fault(problems, fix)
        if not self.problems:  # Later warnings would tell of fixes that the user has not chosen.
            self._silence.enter_context(warnings.catch_warnings())
            warnings.simplefilter("ignore")
        self.problems += problems
        self.fix = fix
        return True

    @property
    def dropped(self) -> list[str]:
        return list(self.fix.get("drop", ()))


STOP_AT_FIRST = Faults()  # For data that come with no options, as the rows for `predict` do.


@contextmanager
def listing_faults() -> Iterator[Faults]:
    """Ends in one `Fault` with all that were added; with their fix, if the block ran to its end."""
    with ExitStack() as silence:
        faults = Faults(silence)
        try:
            yield faults
        except InputError as error:
            if not faults.problems:
                raise
            last = error.problems if isinstance(error, Fault) else [str(error)]
            raise Fault(faults.problems + last) from None
    if faults.problems:
        raise Fault(faults.problems, _without_needless(faults.fix))


def merged(given: Fix, *fixes: Fix) -> dict[str, Any]:
    options = dict(given)
    for name, value in (item for fix in fixes for item in fix.items()):
        is_list = isinstance(value, list)
        options[name] = [*dict.fromkeys([*(options.get(name) or ()), *value])] if is_list else value
    return options


def _without_needless(fix: Fix) -> Fix:
    """A column that is dropped needs nothing else."""
    left = {
        name: [column for column in fix[name] if column not in fix.get("drop", ())]
        for name in {"text", "keep"} & fix.keys()
    }
    return {name: value for name, value in {**fix, **left}.items() if value != []}
