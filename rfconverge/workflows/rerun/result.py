"""`Reruns`: what other seeds did to a whole analysis."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import pandas as pd

from rfconverge._util.phrases import pluralize
from rfconverge._util.types import Json
from rfconverge.answers.answer import FIGURES, Answer, ComposedAnswer, Section, Table, Topic
from rfconverge.answers.frames import MOST_ROWS
from rfconverge.answers.provenance import short
from rfconverge.api.result import StoredResult
from rfconverge.workflows.rerun.ranges import range_text, rounded, sd_text

if TYPE_CHECKING:
    from rfconverge._util.canvas import Panels

_QUESTION = "What do other seeds do to the whole analysis?"
_TOPIC = Topic(FIGURES, "This measures how far all seeds move them: splits and tuning too.")
_MOST_LINES = 150  # Of the script's output in a terminal.
_MOST_FOLDED = 100
_LEGEND = {
    "range": "meant to hold 95% of runs with other seeds for everything",
    "sd": "the standard deviation over those runs",
    "trees": "the sd when only the forests' seeds differ, which more trees would lessen",
    "missing": "the number of runs that do not have the figure",
}

Style = tuple[str, float, str]  # A figure's label, and the factor and the unit to show it with.


@dataclass(frozen=True, eq=False, repr=False)
class Reruns(StoredResult, module="rfconverge"):
    """What `rerun` found. Print it, or take `to_frame()`."""

    _FORMAT_VERSION = 2  # Version 1 lacks the fields that have a default.

    _runs: pd.DataFrame
    _shown: Sequence[str]  # The names of the table's figures, the lead first.
    _output: Sequence[str]  # The lines that the script printed, marked with their ranges.
    _failures: Sequence[dict[str, object]]
    _excerpt: Sequence[str] | None = None  # Those of the lines that are worth reading.
    _folded: Sequence[str] = ()  # The names of the other figures that move.
    _styles: Mapping[str, Style] = field(default_factory=dict)

    @property
    def lead(self) -> str | None:
        """The name of the figure that the answer opens with, or None if it opens with none."""
        return self._shown[0] if self._shown else None

    @property
    def paragraph(self) -> str:
        """A few sentences for a paper's methods. It is empty in a result pickled without one."""
        return str(self._findings.details.get("paragraph", ""))

    @property
    def runs(self) -> pd.DataFrame:
        """A row for each `run` and `figure`, with the run's `seed` and the `value`.

        `value_trees` is from the run of that number in which only the forests' seeds differ.
        """
        return self._runs.copy()

    @property
    def failures(self) -> pd.DataFrame:
        """The `run`, `seed` and `message` of each run that failed."""
        return pd.DataFrame(self._failures, columns=["run", "seed", "message"])

    @cached_property
    def _answer(self) -> Answer:
        return ComposedAnswer(
            **vars(replace(self._findings, question=_QUESTION)),
            opening_topics=[_TOPIC],
            main_table=self._main_table(),
            further_sections=self._sections(),
            make_panels=self._panels,
            passes=not self._failures,
            footer=self._footer(),
            settings_in_words=self._settings_in_words(),
        )

    def _footer(self) -> str:
        origin = self._findings.origin
        runs = pluralize(origin.settings["runs"], "run")
        if origin.settings["runs_trees"]:
            runs += f", and {origin.settings['runs_trees']:,} for the trees alone"
        # Ours and the language's come first, and the paragraph has the rest.
        software = ", ".join(" ".join(pair) for pair in list(origin.versions.items())[:2])
        name = short(origin.subject["analysis"], 80)
        return f"{name}: {runs}, from seed {origin.settings['seed']}; {software}."

    def _settings_in_words(self) -> dict[str, object]:
        settings = self._findings.origin.settings
        words = {"Runs with other seeds": settings["runs"]}
        if settings["runs_trees"]:
            words["Runs for the trees alone"] = settings["runs_trees"]
        words["Seed that decides the runs' seeds"] = settings["seed"]
        if settings.get("own_seed") is not None:
            words["The author's seed"] = settings["own_seed"]
        if settings.get("args"):
            words["The script's arguments"] = " ".join(settings["args"])
        if settings.get("lenient"):
            words["Lenient"] = "yes, as the notes say"
        return words

    def _main_table(self) -> Table:
        table = self._table(self._shown[:MOST_ROWS])
        more = len(self._findings.frame) - len(table.rows)
        footnote = ""
        if more and table.rows:
            footnote = f"The CSV and to_frame() have {pluralize(more, 'more figure')}."
        meanings = {"value": whose_value(self._findings.origin.settings), **_LEGEND}
        legend = [(name, meanings[name]) for name in table.header[2:]]
        return table._replace(legend=legend, footnote=footnote)

    def _table(self, names: Sequence[str]) -> Table:
        frame = self._findings.frame.set_index("figure").loc[list(names)]
        rows = [_cells(row, self._style(str(name))) for name, row in frame.iterrows()]
        header = ["figure", "value", "range", "sd"]
        if frame["sd_trees"].notna().any():
            header.append("trees")
        if frame["missing"].any():
            header.append("missing")
        cells = [["", *(row[name] for name in header)] for row in rows]
        return Table(["", *header], cells, optional=("missing",), wraps=True)

    def _style(self, name: str) -> Style:
        return self._styles.get(name, (name, 1, ""))

    def _sections(self) -> list[Section]:
        excerpt = self._output[:_MOST_LINES] if self._excerpt is None else self._excerpt
        sections = []
        if any(line.strip() for line in excerpt):
            title = "Its own output, with a range for any number that moves"
            sections.append(Section(title, code="\n".join(excerpt).strip("\n"), is_first=True))
        if self.paragraph and self.lead is not None:
            sections.append(Section("For a paper's methods", [self.paragraph]))
        if self._folded:
            table = self._table(self._folded[:_MOST_FOLDED])
            title = "Other figures that move"
            sections.append(Section(title, table=table, is_detail=True, is_folded=True))
        if list(excerpt) != list(self._output):
            whole = "\n".join(self._output)
            sections.append(Section("Its whole output", code=whole, is_detail=True, is_folded=True))
        return sections

    def _panels(self) -> "Panels":
        from rfconverge.workflows.rerun.plot import Strip, rerun_panels

        settings = self._findings.origin.settings
        own = self._findings.frame.set_index("figure")["value"]
        strips = []
        for name in self._shown:
            label, scale, unit = self._style(name)
            runs = self._runs[self._runs["figure"] == name]
            # Where only forests draw, no further runs are made for the trees.
            by_trees = runs["value_trees"] if settings["runs_trees"] else runs["value"][:0]
            values = scale * runs["value"].to_numpy(), scale * by_trees.to_numpy()
            strips.append(Strip(label, unit, scale * own[name], *values))
        return rerun_panels(strips, whose_value(settings))


def whose_value(settings: Json) -> str:
    if settings["is_script"]:
        return "as the script is written"
    if settings.get("own_seed") is not None:
        return f"with seed {settings['own_seed']}"
    return "in the first run"


def _cells(row: pd.Series, style: Style) -> dict[str, str]:
    label, scale, unit = style
    low, high = scale * row["low"], scale * row["high"]
    return {
        "figure": short(label, 150),
        "value": rounded(scale * row["value"], high - low) + unit,
        "range": "the same" if row["same"] == 1 else range_text(low, high, unit),
        "sd": sd_text(0 if row["same"] == 1 else scale * row["sd"]),
        "trees": sd_text(scale * row["sd_trees"]),
        "missing": f"{row['missing']:,.0f}",
    }
