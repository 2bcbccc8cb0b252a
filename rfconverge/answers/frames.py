"""What `scores`, `importance` and `predictions` share: a frame for several forest sizes."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from typing_extensions import Self

from rfconverge._util.arguments import whole_number
from rfconverge._util.json import document_of
from rfconverge._util.phrases import pluralize
from rfconverge._util.text import number, printable
from rfconverge.answers.answer import Answer, Table
from rfconverge.answers.doubts import alarm_on, doubts_on, on_few_trees
from rfconverge.answers.provenance import origin_of
from rfconverge.errors import InputError
from rfconverge.models.model import Model
from rfconverge.stats.sizing import MOST_TREES
from rfconverge.stats.tally import Array, Notes, Tally

MOST_ROWS = 20  # Of a printed table: it fits a terminal.
_STABILITIES = {"kept": "share of the top kept", "icc": "ICC", "kappa": "Fleiss' kappa"}
_FORMS: dict[str, Callable[[Any], str]] = {
    **dict.fromkeys(("value", "importance"), partial(number, form=".4g")),
    **dict.fromkeys(("sd", "sd_upper", "bias", "se"), partial(number, form=".2g")),
    **dict.fromkeys(("share", "flip", "in_top", "probability"), partial(number, form=".0%")),
    **dict.fromkeys(
        ("trees", "trees_needed"), lambda size: number(size, ".1e" if size > 1e8 else ",.0f")
    ),
    "prediction": lambda value: (
        format(value, ".5g") if isinstance(value, float) else printable(str(value))
    ),
}


@dataclass(frozen=True, eq=False, kw_only=True)
class FrameAnswer(Answer):
    """Users get its frame, with the rest as the frame's `attrs`."""

    legend: ClassVar[Mapping[str, str]]
    is_partial: ClassVar[bool] = True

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
        """`summary` holds `trees`, `trees_needed` and any `stability`."""
        grave, mild = doubts_on(model, leak_effect)
        trees, needed, warnings = summary["trees"], summary["trees_needed"], (*grave, *warnings)
        (alarm, first), rough = alarm_on(model), on_few_trees(model)
        return cls(
            frame=frame,
            summary=summary,
            verdict=_verdict(trees, needed, summary.get("trees_more_than")),
            alarm=alarm,
            headline=f"{alarm} {headline}".lstrip(),
            remarks=(f"{remark} {_stability_in_words(summary.get('stability', ()))}".strip(),),
            notes=tuple(dict.fromkeys([*first, *warnings, *rough, *mild, *notes])),
            warnings=warnings,
            origin=origin_of(model, tally),
            trees_needed=needed,
            # By the counts, a plot knows a frame that the user has filtered.
            for_plots={**(for_plots or {}), "row_counts": frame["trees"].value_counts().tolist()},
        )

    def facts(self) -> dict[str, object]:
        """What the JSON and the `attrs` both hold."""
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
        """The JSON without its rows."""
        return self.facts() | {"seed": self.origin.settings.get("seed")}

    def document(self) -> dict[str, object]:
        return document_of(self.rows(), tail=self.record())

    def table(self) -> Table:
        return self._table(self.rows())

    def _table(self, shown: pd.DataFrame, which: str = "") -> Table:
        """Of some of the rows, which are the `which` ones."""
        if (self.frame["trees"] == self.summary["trees"]).all():
            shown = shown.drop(columns="trees")
        cells = [[_cell(str(name), value) for value in column] for name, column in shown.items()]
        more = (
            f"These are the {which} {len(shown):,} of {len(self.frame):,}; --format csv gives all."
        )
        return Table(
            header=list(shown),
            rows=[list(row) for row in zip(*cells, strict=True)],
            legend=[(name, meaning) for name, meaning in self.legend.items() if name in shown],
            footnote=more * (len(shown) < len(self.frame)),
            optional=("sd_upper", "se", "ranks"),
        )


def _verdict(trees: int, needed: int | None, more_than: int | None) -> str:
    if needed is None:
        return "too few" if more_than else "unknown"
    return "enough" if needed <= trees else "too few"


def _cell(name: str, value: object) -> str:
    if isinstance(value, str):
        return printable(value)
    return "-" if pd.isna(value) else _FORMS.get(name, lambda v: printable(str(v)))(value)


def _stability_in_words(by_size: Iterable[Mapping[str, float]]) -> str:
    def of_size(found: Mapping[str, float]) -> Iterator[str]:
        known = [
            f"{words} {found[name]:.3f}"
            for name, words in _STABILITIES.items()
            if not pd.isna(found.get(name))
        ]
        if known:
            yield f"at {pluralize(int(found['trees']), 'tree')}: {', '.join(known)}"

    sizes = "; ".join(words for found in by_size for words in of_size(found))
    return f"Stability, as in optRF, {sizes}." * bool(sizes)


def checked_sizes(trees: object) -> list[int]:
    """A user's forest sizes; none stands for the forest's own."""
    if trees is None:
        return []
    given: Any = trees if pd.api.types.is_list_like(trees) else np.ravel(np.array([trees])).tolist()
    if not (sizes := [whole_number("trees", size, most=MOST_TREES) for size in given]):
        raise InputError("trees needs at least one forest size, as in [500, 2000].")
    return sizes


def sizes_to_plot(trees: int, needed: float | None) -> Array:
    is_unknown = needed is None or np.isnan(needed)
    last = 4 * trees if is_unknown else min(4 * max(needed or 0, trees), 1000 * trees)
    return np.union1d(np.geomspace(max(trees / 20, 1), last, 16).round(), [trees])
