"""`match`: whether a published result has been reproduced."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from rfconverge._util.phrases import pluralize
from rfconverge.answers.answer import Answer, Section, Table
from rfconverge.answers.provenance import short

MOST_FIGURES = 10
_LEGEND = (
    ("ours", "from one forest of ours, the nearest; r_call has its R code"),
    ("mean, sd", "over the refits under other seeds"),
    ("z", "how many sds the published figure lies from that mean"),
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Matched(Answer):
    """It holds plain values only, so that it can be stored."""

    question: ClassVar[str] = "Do these data give the published result?"

    cells: Sequence[
        Sequence[str]
    ]  # Each figure as it is printed, the scores and the farthest first.
    understood: Sequence[str]

    @property
    def is_all_clear(self) -> bool:
        return self.verdict != "differs"

    def table(self) -> Table:
        rows = [["", short(name, 60), *rest] for name, *rest in self.cells[:MOST_FIGURES]]
        others = len(self.cells) - len(rows)
        more = f"--format csv (to_frame) has {pluralize(others, 'more figure')}, which lie nearer."
        header = ["", "figure", "published", "ours", "mean", "sd", "z"]
        return Table(header, rows, _LEGEND, more * bool(others))

    def sections(self) -> Sequence[Section]:
        code = Section("The R code that gives them", code=(self.origin.r_call or "").rstrip())
        return [Section("What was read", self.understood), *[code] * (self.verdict == "exact")]
