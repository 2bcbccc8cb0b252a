"""What `scores`, `importance` and `predictions` share: their frame, sizes and positive class."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from typing_extensions import Self

from rfconverge import labels
from rfconverge._util.arguments import whole_number
from rfconverge._util.json import document_of
from rfconverge._util.phrases import format_list, pluralize, suggestion
from rfconverge._util.text import number, printable
from rfconverge.answers.answer import FIGURES, LEFT_TO_REVIEW, Answer, Table, Topic
from rfconverge.answers.doubts import alarm_on, doubts_on, on_few_trees
from rfconverge.answers.provenance import origin_of
from rfconverge.errors import InputError
from rfconverge.models.model import Model
from rfconverge.stats.sizing import MOST_TREES
from rfconverge.stats.tally import Array, Notes, Tally

MOST_ROWS = 20  # Of a printed table: it fits a terminal.
_STABILITIES = {"kept": "share of the top kept", "icc": "ICC", "kappa": "Fleiss' kappa"}


@dataclass(frozen=True, eq=False, kw_only=True)
class FrameAnswer(Answer):
    """An answer that users get as a frame, with the rest of it in the frame's `attrs`."""

    legend: ClassVar[Mapping[str, str]]
    subject: ClassVar[str]  # What the answer is about, as in "these scores".

    method: str = "The estimates are rfconverge's own, from this one forest, and are not proved."
    trees_needed: int | None
    for_plots: Mapping[str, object] = field(default_factory=dict)

    @classmethod
    def about(
        cls,
        model: Model,
        frame: pd.DataFrame,
        headline: str,
        summary: Mapping[str, Any],
        *,
        notes: Notes,
        warnings: Iterable[str],
        leak_effect: str | None = None,
        tally: Tally | None = None,
        remark: str = "",
        for_plots: Mapping[str, object] | None = None,
    ) -> Self:
        """Return the answer, with the model's own doubts added to its notes and warnings.

        `summary` holds `trees`, `trees_needed` and any `stability`.
        """
        model_warnings, model_notes = doubts_on(model, leak_effect)
        alarm, alarm_notes = alarm_on(model)
        warnings = (*model_warnings, *warnings)
        notes = (*alarm_notes, *warnings, *on_few_trees(model), *model_notes, *notes)
        trees, needed = summary["trees"], summary["trees_needed"]
        return cls(
            frame=frame,
            summary=summary,
            verdict=_verdict(trees, needed, summary.get("trees_more_than")),
            alarm=alarm,
            headline=f"{alarm} {headline}".lstrip(),
            remarks=(f"{remark} {_stability_in_words(summary.get('stability', ()))}".strip(),),
            notes=tuple(dict.fromkeys(notes)),
            warnings=warnings,
            origin=origin_of(model, tally),
            trees_needed=needed,
            # By the counts, a plot knows a frame that the user has filtered.
            for_plots={**(for_plots or {}), "row_counts": frame["trees"].value_counts().tolist()},
        )

    def facts(self) -> dict[str, object]:
        """Return what the JSON and the frame's `attrs` both hold."""
        return {
            "headline": self.headline,
            **self.summary,
            "notes": list(self.notes),
            "settings": dict(self.origin.settings),
            "versions": dict(self.origin.versions),
        }

    def to_frame(self) -> pd.DataFrame:
        frame = self.frame.copy(deep=False)
        frame.attrs = {**self.facts(), **self.for_plots, "subject": dict(self.origin.subject)}
        return frame

    def rows(self) -> pd.DataFrame:
        needed = self.frame["trees_needed"].clip(upper=MOST_TREES).astype("Int64")
        return self.frame.assign(trees_needed=needed.array).reset_index(drop=True)

    def record(self) -> dict[str, object]:
        """Return the contents of the JSON without its rows."""
        return self.facts() | {"seed": self.origin.settings.get("seed")}

    def document(self) -> dict[str, object]:
        return document_of(self.rows(), tail=self.record())

    def topics(self) -> list[Topic]:
        return [
            Topic(FIGURES, f"This answers how far another seed moves {self.subject}."),
            LEFT_TO_REVIEW,
        ]

    def table(self) -> Table:
        return self._table(self.rows())

    def _table(self, shown: pd.DataFrame, which: str = "") -> Table:
        """Return the table of the `shown` rows. `which` describes them, as in "first"."""
        if (self.frame["trees"] == self.summary["trees"]).all():
            shown = shown.drop(columns="trees")
        cells = [[_cell(str(name), value) for value in column] for name, column in shown.items()]
        footnote = ""
        if len(shown) < len(self.frame):
            footnote = (
                f"These are the {which} {len(shown):,} of {len(self.frame):,}; "
                "--format csv gives all."
            )
        return Table(
            header=list(shown),
            rows=[list(row) for row in zip(*cells, strict=True)],
            legend=[(name, meaning) for name, meaning in self.legend.items() if name in shown],
            footnote=footnote,
            optional=("sd_upper", "se", "ranks"),
        )


def _verdict(trees: int, needed: int | None, more_than: int | None) -> str:
    if needed is None:
        return "too few" if more_than else "unknown"
    return "enough" if needed <= trees else "too few"


def _cell(column: str, value: Any) -> str:
    if isinstance(value, str):
        return printable(value)
    if pd.isna(value):
        return "-"
    if column in ("value", "importance"):
        return number(value, ".4g")
    if column in ("sd", "sd_upper", "bias", "se"):
        return number(value, ".2g")
    if column in ("share", "flip", "in_top", "probability"):
        return number(value, ".0%")
    if column in ("trees", "trees_needed"):
        return number(value, ".1e" if value > 1e8 else ",.0f")
    if column == "prediction" and isinstance(value, float):
        return format(value, ".5g")
    return printable(str(value))


def _stability_in_words(by_size: Iterable[Mapping[str, float]]) -> str:
    clauses = []
    for stability in by_size:
        known = [
            f"{words} {stability[name]:.3f}"
            for name, words in _STABILITIES.items()
            if not pd.isna(stability.get(name))
        ]
        if known:
            clauses.append(f"at {pluralize(int(stability['trees']), 'tree')}: {', '.join(known)}")
    if not clauses:
        return ""
    return f"Stability, as in optRF, {'; '.join(clauses)}."


def checked_sizes(trees: object) -> list[int]:
    """Return the user's forest sizes as a list. An empty one stands for the forest's own size."""
    if trees is None:
        return []
    given: Any = trees if pd.api.types.is_list_like(trees) else np.ravel(np.array([trees])).tolist()
    sizes = [whole_number("trees", size, most=MOST_TREES) for size in given]
    if not sizes:
        raise InputError("trees needs at least one forest size, as in [500, 2000].")
    return sizes


def sizes_to_plot(trees: int, needed: float | None) -> Array:
    """Return forest sizes on a log scale, from well below `trees` to beyond those needed."""
    last: float = 4 * trees
    if needed is not None and not np.isnan(needed):
        last = min(4 * max(needed, trees), 1000 * trees)
    return np.union1d(np.geomspace(max(trees / 20, 1), last, 16).round(), [trees])


def positive_code(classes: tuple[Hashable, ...], positive: Hashable) -> int:
    """Return the positive class's position among the classes: the second, unless one is named."""
    if positive is None:
        return 1
    if not classes:
        raise InputError("positive names a class, and this is a regression. Leave it out.")
    code = int(labels.positions(pd.Series([positive]), classes)[0])
    if code < 0:
        raise InputError(
            f"positive must be one of the classes, {format_list(classes)}; got {positive!r}."
            f"{suggestion(positive, classes)}"
        )
    return code
