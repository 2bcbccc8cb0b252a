"""`Match`: whether a published result has been reproduced."""

from dataclasses import dataclass

from rfconverge.answers.match import Matched
from rfconverge.api.result import PlainResult


@dataclass(frozen=True, eq=False, repr=False)
class Match(PlainResult, module="rfconverge"):
    """What `match` found. Print it, or take `to_frame()`."""

    _KIND = Matched
    _answer: Matched

    @property
    def verdict(self) -> str:
        """One of "exact", "within seed noise" and "differs"."""
        return self._answer.verdict

    @property
    def r_call(self) -> str:
        """The R lines that matched, or came nearest. They start from the whole table, as `data`."""
        return self._answer.origin.r_call or ""
