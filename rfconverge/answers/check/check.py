"""From a model to the answer on its error."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from rfconverge._util.json import document_of
from rfconverge.answers.answer import Answer, Table, Topic
from rfconverge.answers.check import sentences
from rfconverge.answers.check.columns import frame_of
from rfconverge.answers.check.errors import errors_of
from rfconverge.answers.check.notes import ON_IMPORTANCE, notes_on
from rfconverge.answers.check.table import table_of
from rfconverge.answers.check.verdict import Verdict, verdict_of
from rfconverge.answers.criteria import Criteria
from rfconverge.answers.doubts import alarm_on, doubts_on, effect_on_verdict, flaw_of
from rfconverge.answers.provenance import origin_of
from rfconverge.errors import RError
from rfconverge.models.model import Model
from rfconverge.models.origin import Origin
from rfconverge.r import install, session
from rfconverge.stats.population.error import Error
from rfconverge.stats.tally import Notes, Source, with_votes

if TYPE_CHECKING:
    from rfconverge._util.canvas import Panels

_BANDS = (
    "Each band reaches that figure of the table to either side of the error predicted for that "
    "many trees. "
)
_BOUND = (
    "The denser a class's rows lie in the kernel window, the more trees it needs. For two classes "
    "and no cutoff, the bound is Theorem 1 of M. E. Lopes, “Estimating a sharp convergence bound "
    "for randomized ensembles”, arXiv:1303.0727. "
)
_OURS = "The estimates are rfconverge's own, and are not proved."


@dataclass(frozen=True, eq=False, kw_only=True)
class Check(Answer):
    question: str = "How many trees settle the error to within the tolerance?"

    errors: tuple[Error, ...]  # For each source, its classes and then all rows.
    criteria: Criteria
    grounds: Verdict

    def errors_on(self, source: Source) -> list[Error]:
        """Return that source's errors: those of its classes, then that of all rows."""
        return [each for each in self.errors if each.tally.source == source]

    def panels(self) -> "Panels":
        from rfconverge.answers.check.plots import check_panels

        return check_panels(self.errors, self.grounds.by, self.criteria)

    def topics(self) -> list[Topic]:
        return sentences.topics(self.grounds, self.criteria)

    def table(self) -> Table:
        return table_of(self.errors, self.grounds, self.criteria)

    def document(self) -> dict[str, object]:
        tail = {
            "notes": self.notes,
            "settings": self.origin.settings,
            "seed": self.origin.settings.get("seed"),
            "versions": dict.fromkeys(("rfconverge", "R", "randomForest"))
            | {**self.origin.versions},
            "verdict": self.verdict,
            "trees_suggested": self.grounds.trees_suggested,
        }
        return document_of(self.frame, head=self.summary, tail=tail)


def check_of(model: Model, criteria: Criteria) -> Check:
    tallies = with_votes(model.tallies)
    warnings, model_notes = doubts_on(model, effect_on_verdict(tallies))
    alarm, alarm_notes = alarm_on(model)
    notes = [*alarm_notes, *warnings]
    if len(tallies) < len(model.tallies):
        notes.append("No row was ever out of bag, so only the hold-out set is reported.")
    if criteria.binned and criteria.grid is None:
        criteria = replace(criteria, grid=_installed_grid(notes))
    settings = criteria.settings(is_regression=tallies[0].is_regression)
    errors = []
    for tally in tallies:
        of_source = errors_of(tally, criteria, flaw_of(model, tally))
        errors += of_source
        if not tally.leak:
            notes += notes_on(
                tally, of_source, criteria, model.sampling, is_only_source=len(tallies) == 1
            )
    notes += [*model_notes, *model.notes]
    if model.has_importance:
        notes.append(ON_IMPORTANCE)
    origin = origin_of(model, tallies[0])
    origin = replace(origin, settings={**origin.settings, **settings})
    return judge(tuple(errors), criteria, tuple(dict.fromkeys(notes)), origin, alarm)


def judge(
    errors: tuple[Error, ...], criteria: Criteria, notes: Notes, origin: Origin, alarm: str = ""
) -> Check:
    """Return the answer for errors already estimated. A pickled `Report` is rebuilt here too."""
    verdict = verdict_of(errors, criteria)
    advice = sentences.advice(verdict, criteria, has_several_rows=len(errors) > 1)
    method = _BANDS + _OURS if errors[0].tally.is_regression else _BANDS + _BOUND + _OURS
    return Check(
        frame=frame_of(errors, [verdict.trees]),
        summary={"converged": verdict.word == "enough", "trees_needed": verdict.trees_needed},
        verdict=verdict.word,
        alarm=alarm,
        headline=f"{alarm} {sentences.headline(verdict, criteria)}".lstrip(),
        advice="The first note says what to do." if alarm else advice,
        remarks=() if alarm else sentences.to_be_sure(verdict),
        method=method,
        notes=notes,
        origin=origin,
        errors=errors,
        criteria=criteria,
        grounds=verdict,
    )


def _installed_grid(notes: list[str]) -> str:
    """Return the grid of the installed R. Without R it is "new", and `notes` gets a note."""
    try:
        return "old" if install.version_tuple(session.call("r_version")[0]) < (4, 4) else "new"
    except RError:
        notes.append(
            "R was not found, so the density is binned as in R 4.4 and later. "
            "For an earlier R use grid='old'."
        )
        return "new"
