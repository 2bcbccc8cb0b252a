"""From the evidence on a forest to all that is said of it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import pandas as pd

from rfconverge._util.json import document_of
from rfconverge._version import __version__
from rfconverge.answers.columns import frame_of
from rfconverge.answers.criteria import Criteria
from rfconverge.answers.findings import Finding, findings_of
from rfconverge.answers.notes import IMPORTANCE, notes_on
from rfconverge.answers.verdict import Verdict, verdict_of
from rfconverge.errors import RError
from rfconverge.models.model import Model
from rfconverge.stats.tally import Notes, with_votes


@dataclass(frozen=True, eq=False)
class Assessment:
    """The content of a `Report`, for the package's own use."""

    findings: tuple[Finding, ...]
    notes: Notes
    settings: Mapping[str, Any]
    versions: Mapping[str, str]
    r_call: str | None
    subject: Mapping[str, Any] = field(default_factory=dict)  # See `Origin`.

    @property
    def trees(self) -> int:
        return self.findings[0].tally.trees

    @cached_property
    def verdict(self) -> Verdict:
        return verdict_of(self.findings)

    @property
    def converged(self) -> bool:
        return self.verdict.word == "enough"

    @property
    def trees_needed(self) -> int | None:
        return self.verdict.trees_needed

    def naming(self, files: Mapping[str, str]) -> "Assessment":
        return replace(self, subject={**self.subject, **files})

    def frame(self) -> pd.DataFrame:
        return frame_of(self.findings, [self.trees])

    def document(self) -> dict[str, Any]:
        """What the JSON holds."""
        return document_of(
            self.frame(),
            head={"converged": self.converged, "trees_needed": self.trees_needed},
            tail={
                "notes": self.notes,
                "settings": self.settings,
                "seed": self.settings.get("seed"),
                "versions": {"rfconverge": None, "R": None, "randomForest": None, **self.versions},
                "verdict": self.verdict.word,
                "trees_suggested": self.verdict.trees_suggested,
            },
        )


def assess(model: Model, criteria: Criteria) -> Assessment:
    tallies = with_votes(model.tallies)
    notes = list(model.doubts.copies.notes)
    if len(tallies) < len(model.tallies):
        notes.append("No row was ever out of bag, so only the hold-out set is reported.")
    if criteria.binned and criteria.grid is None:
        criteria = replace(criteria, grid=_installed_grid(notes))
    settings = criteria.settings(is_regression=tallies[0].is_regression)
    findings: list[Finding] = []
    for tally in tallies:
        of_source = findings_of(tally, criteria, model.doubts.copies)
        findings += of_source
        notes += notes_on(tally, of_source, model.sampling, is_alone=len(tallies) == 1)
    notes += [*model.doubts.notes, *model.notes, *[IMPORTANCE] * model.has_importance]
    return Assessment(
        notes=tuple(dict.fromkeys(notes)),
        findings=tuple(findings),
        settings={**model.origin.settings, **settings},
        versions={"rfconverge": __version__, **model.origin.versions},
        r_call=model.origin.r_call,
        subject={"rows": len(tallies[0].truth), **model.origin.subject},
    )


def _installed_grid(notes: list[str]) -> str:
    from rfconverge.r import install, session

    try:
        return "old" if install.version_tuple(session.call("r_version")[0]) < (4, 4) else "new"
    except RError:
        notes.append(
            "R was not found, so the density is binned as in R 4.4 and later. "
            "For an earlier R use grid='old'."
        )
        return "new"
