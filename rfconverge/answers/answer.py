"""`Answer`: all that is said in reply to one question, and all that a renderer reads."""

from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd
from typing_extensions import Self

from rfconverge._util.json import document_of
from rfconverge.answers.provenance import describe
from rfconverge.models.origin import Origin
from rfconverge.stats.tally import Notes

if TYPE_CHECKING:
    from rfconverge._util.canvas import Panels

# More trees can steady the figures that one reports, or change the model on new data. The two
# questions take different numbers of trees, so each answer says which it is about.
FIGURES, MODEL = "The figures", "The model"


class Topic(NamedTuple):
    """A line of an answer's opening."""

    label: str
    sentences: str


LEFT_TO_REVIEW = Topic(MODEL, "It is not judged here. For it and for all your figures, use review.")


class Table(NamedTuple):
    """The figures as people read them: two columns of words, then numbers."""

    header: list[str]
    rows: list[list[str]]
    legend: Sequence[tuple[str, str]] = ()  # Names in the table, each with its meaning.
    footnote: str = ""
    totals: Container[int] = ()  # The rows that sum up those above them.
    optional: Container[str] = ()  # The columns that a narrow screen can do without.
    wraps: bool = False  # Whether a terminal wraps long names, where it would else shorten them.


class Section(NamedTuple):
    """A further part of an answer, which is usually shown below its table."""

    title: str
    paragraphs: Sequence[str] = ()
    table: Table | None = None
    code: str = ""  # Shown as it is.
    is_detail: bool = False  # A detail is shown only on the HTML page.
    is_folded: bool = False  # The page then shows it only at a click.
    is_first: bool = False  # Then it comes before the table.


@dataclass(frozen=True, eq=False, kw_only=True)
class Answer:
    frame: pd.DataFrame
    question: str = ""  # It is the title of the page.
    summary: Mapping[str, Any] = field(default_factory=dict)  # JSON keys before the rows.
    details: Mapping[str, object] = field(default_factory=dict)  # JSON keys after the rows.
    verdict: str = "unknown"
    alarm: str = ""  # What matters more than the verdict. The headline and the notes open with it.
    headline: str = ""
    advice: str = ""
    causes: Notes = ()  # A sentence on why, then any items of its list.
    remarks: Notes = ()  # On the figures, below their table.
    method: str = ""  # For a page, whose reader may not have the manual.
    notes: Notes = ()
    warnings: Notes = ()  # What voids figures, for a caller who may never look at the notes.
    origin: Origin = field(default_factory=Origin)

    @property
    def is_all_clear(self) -> bool:
        return self.verdict == "enough"

    @property
    def provenance(self) -> str:
        return describe(self.origin)

    @property
    def caption(self) -> str:
        """The line below a picture, which says what forest it is of."""
        return self.provenance

    @property
    def shown_settings(self) -> Mapping[str, object]:
        """The settings as the page lists them."""
        return self.origin.settings

    def with_file_names(self, files: Mapping[str, str]) -> Self:
        """Return a copy whose provenance names these files, given by their roles."""
        return replace(self, origin=replace(self.origin, subject={**self.origin.subject, **files}))

    def rows(self) -> pd.DataFrame:
        """Return the frame as it is written to a file, which keeps no index."""
        return self.frame

    def topics(self) -> Sequence[Topic]:
        """Return the labelled lines below the headline."""
        return ()

    def table(self) -> Table:
        cells = [list(map(_cell, row)) for row in self.rows().itertuples(index=False)]
        return Table(list(self.rows()), cells)

    def sections(self) -> Sequence[Section]:
        return ()

    def panels(self) -> "Panels":
        """Return the plots, row by row. Only this call may import matplotlib."""
        return []

    def document(self) -> dict[str, object]:
        """Return the contents of the JSON."""
        return document_of(self.rows(), head=self.summary, tail=self.details)


@dataclass(frozen=True, eq=False, kw_only=True)
class ComposedAnswer(Answer):
    """An answer that is given its table, sections and plots, by a result that stores plain data."""

    main_table: Table
    opening_topics: Sequence[Topic] = ()
    further_sections: Sequence[Section] = ()
    make_panels: Callable[[], "Panels"] = list
    passes: bool = True  # Whether --strict lets it pass.
    footer: str | None = None  # It replaces the usual description of a forest.
    settings_in_words: Mapping[str, object] | None = None  # They replace those of the origin.

    @property
    def shown_settings(self) -> Mapping[str, object]:
        return self.settings_in_words or super().shown_settings

    @property
    def is_all_clear(self) -> bool:
        return self.passes

    @property
    def provenance(self) -> str:
        return super().provenance if self.footer is None else self.footer

    def topics(self) -> Sequence[Topic]:
        return self.opening_topics

    def table(self) -> Table:
        return self.main_table

    def sections(self) -> Sequence[Section]:
        return self.further_sections

    def panels(self) -> "Panels":
        return self.make_panels()


def _cell(value: Any) -> str:
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return "-"
    return f"{value:.6g}" if isinstance(value, float) else str(value)
