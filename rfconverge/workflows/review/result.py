"""`Review`: one answer about a forest's result."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

import pandas as pd

from rfconverge._util.text import printable
from rfconverge._util.types import Json
from rfconverge.answers.answer import Answer, ComposedAnswer, Section, Table, Topic
from rfconverge.answers.provenance import short
from rfconverge.api.report import Report, check_in
from rfconverge.api.result import StoredResult
from rfconverge.stats.population.error import Error
from rfconverge.stats.tally import SOURCE_WORDS, Notes
from rfconverge.workflows.review import sentences, variables
from rfconverge.workflows.review.bound import bound_section
from rfconverge.workflows.review.digits import format_sd
from rfconverge.workflows.review.topics import can_be_judged

if TYPE_CHECKING:
    from rfconverge._util.canvas import Panels

_QUESTION = "Would another seed change this result?"
_MOST_CLASSES = 12  # A larger confusion matrix does not fit a terminal.


@dataclass(frozen=True, eq=False, repr=False)
class Review(StoredResult, module="rfconverge"):
    """What `review` found. Print it, or take its parts."""

    _FORMAT_VERSION: ClassVar[int] = 2

    _trees: int
    _trees_suggested: int | None
    _words: Sequence[str]  # What a reader calls each figure of the frame.
    _ratios: Sequence[float]  # Each figure's error from the seed, over its standard error.
    _variables: pd.DataFrame
    _kind: str | None  # The kind of importance by which the variables are ranked.
    _confusion: pd.DataFrame | None
    _paragraph: str
    _command: str = ""  # The command line that gives this review again.
    # A review that was pickled in format 1 has neither of these.
    _topics: Sequence[tuple[str, str]] = ()
    _check: Report | None = None

    @property
    def verdict(self) -> str:
        """One of "enough", "too few", "unknown" and "no better than guessing".

        "enough" means that hypot(`sd`, `bias`) is within `tolerance` times `se` for every figure.
        Where one forest cannot tell, "unknown" comes with a size in `trees_suggested`.
        """
        return self._findings.verdict

    @property
    def trees(self) -> int:
        """The size of the forest that was reviewed."""
        return self._trees

    @property
    def trees_suggested(self) -> int | None:
        """The one size that is enough for all figures; None if the answer names none.

        It is at most ten times `trees`. At that cap, even more may be needed.
        """
        return self._trees_suggested

    @property
    def figures(self) -> pd.DataFrame:
        """`figure`, `source`, `value`, `sd`, `bias` and `se`, as in `scores`.

        `text` is the value with the digits that hold. With `confirm`, `sd` and `bias` also rest on
        the refits, and `sd_refits` is their own spread.
        """
        return self._findings.frame.copy()

    @property
    def variables(self) -> pd.DataFrame:
        """The frame of `importance`, and each variable's `tier`.

        That is "sure" to be in the top for 95% of seeds, "no" for less than 5%, and else "maybe".
        With `confirm`, `in_top_refits` is the share of the refits that have it in the top.
        """
        return self._variables.copy()

    @property
    def confusion(self) -> pd.DataFrame | None:
        """True x predicted classes, on the hold-out set or else out of bag; or None."""
        return None if self._confusion is None else self._confusion.copy()

    @property
    def paragraph(self) -> str:
        """A few sentences for a paper's methods."""
        return self._paragraph

    @property
    def check(self) -> Report | None:
        """The same forest's `check`, with Lopes's bound and the gap.

        It is None only for a review that was pickled before this was added.
        """
        return self._check

    @cached_property
    def _answer(self) -> Answer:
        summary = {"verdict": self.verdict, "trees_suggested": self.trees_suggested}
        details = self._json_details()
        return ComposedAnswer(
            **vars(replace(self._findings, question=_QUESTION, summary=summary, details=details)),
            opening_topics=[Topic(*line) for line in self._topics],
            main_table=self._table(),
            further_sections=self._sections(),
            make_panels=self._panels,
            passes=self.verdict == "enough",
        )

    @property
    def _source(self) -> str:
        return SOURCE_WORDS[self._findings.frame["source"][0]]

    @property
    def _errors(self) -> list[Error]:
        """The errors that have a bound, on the rows that were reviewed: each class's, then all."""
        if self._check is None or self._confusion is None or self._findings.alarm:
            return []
        source = self._findings.frame["source"][0]
        errors = check_in(self._check).errors_on(source)
        return errors if can_be_judged(errors[-1]) else []

    def _table(self) -> Table:
        settings, frame = self._findings.origin.settings, self._findings.frame
        headings = {
            "sd": "sd between seeds",
            "sd_refits": "in refits",
            "bias": "bias",
            "se": "standard error",
        }
        columns = [name for name in headings if name in frame]
        rows = []
        for row, words, ratio in zip(
            frame.to_dict("records"), self._words, self._ratios, strict=True
        ):
            # What is this far below the standard error is the arithmetic's rounding.
            amounts = [0 if abs(row[name]) < 1e-6 * row["se"] else row[name] for name in columns]
            spreads = [format_sd(row["figure"], abs(amount), " pt") for amount in amounts]
            rows.append([words, row["text"], *spreads, sentences.rounded_up(ratio)])
        header = [self._source, "value", *(headings[name] for name in columns), "ratio"]
        legend = [
            ("bias", "how far so few trees leave a value from an infinite forest's"),
            (
                "ratio",
                f"sd and bias together, over the standard error; up to {settings['tolerance']:g} "
                "is enough",
            ),
        ]
        optional = ("bias", "ratio") if "sd_refits" in frame else ("bias",)
        return Table(header, rows, legend, optional=optional)

    def _sections(self) -> list[Section]:
        top = self._findings.origin.settings["top"]
        sections = []
        if self._confusion is not None:
            title, table = f"Confusion matrix, {self._source}", _confusion_table(self._confusion)
            is_large = len(self._confusion) > _MOST_CLASSES
            sections.append(Section(title, table=table, is_detail=is_large))
        methods = Section("For your methods", [self._paragraph])
        if self._kind is None or self._findings.alarm:
            sections.append(methods)
        else:
            words = list(variables.in_words(self._variables, top, self._kind))
            tiers = variables.table_of(self._variables, top)
            sections.append(Section("Variables", words))
            sections.append(methods)
            sections.append(Section("The variables' tiers", table=tiers, is_detail=True))
        if self._errors:
            sections.append(bound_section(self._errors))
        if self._command:
            sections.append(Section("The same review again", code=self._command, is_detail=True))
        return sections

    def _panels(self) -> "Panels":
        from rfconverge.answers.check.plots import shares_panel
        from rfconverge.workflows.review.plot import ratio_panel

        findings = self._findings
        figures = findings.frame.assign(words=self._words, ratio=self._ratios)
        tolerance = findings.origin.settings["tolerance"]
        panels = [ratio_panel(figures, tolerance, self._trees, self._source)]
        if self._check is not None and self._errors:
            panels.append(shares_panel(self._errors, check_in(self._check).criteria))
        return [panels]

    def _json_details(self) -> Json:
        findings, confusion = self._findings, None
        if self._confusion is not None:
            confusion = {
                "classes": list(self._confusion.index),
                "counts": self._confusion.to_numpy(),
            }
        return {
            "headline": f"{findings.headline} {findings.advice}".strip(),
            "trees": self._trees,
            "variables": self._variables.to_dict("records"),
            "confusion": confusion,
            "paragraph": self._paragraph,
            "notes": findings.notes,
            "settings": findings.origin.settings,
            "seed": findings.origin.settings.get("seed"),
            "versions": findings.origin.versions,
            "check": None if self._check is None else check_in(self._check).document(),
        }


def with_command(review: Review, command: str, first_notes: Notes) -> Review:
    """Return the review with the command line that repeats it, and with that command's notes."""
    findings = replace(review._findings, notes=(*first_notes, *review._findings.notes))
    return replace(review, _findings=findings, _command=command)


def _confusion_table(counts: pd.DataFrame) -> Table:
    """Return the counts as a table. One may be a fraction, since tied classes share a row.

    That happens only where the forest has not recorded how it broke the tie.
    """
    names = [short(label, max(60 // len(counts), 5)) for label in counts.columns]
    rows = [
        ["true", printable(str(label)), *(f"{cell:,.1f}".removesuffix(".0") for cell in cells)]
        for label, cells in zip(counts.index, counts.to_numpy(), strict=True)
    ]
    return Table(["", "predicted as", *names], rows)
