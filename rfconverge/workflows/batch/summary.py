"""summary.csv: each job's options, and the rows of its check."""

import json
from collections.abc import Sequence

from rfconverge._util.types import Json
from rfconverge.answers.check.columns import COLUMNS
from rfconverge.workflows.batch.job import FILES, OPTIONS, Job
from rfconverge.workflows.batch.records import VERDICT_COLUMNS

_OPTIONS_ALWAYS_SHOWN = ("data", "holdout", "model", "target", "seed")


class SummaryLayout:
    """The summary's columns, which depend on what any of the jobs gives or asks for."""

    def __init__(self, jobs: Sequence[Job]) -> None:
        used = {name for job in jobs for name in job.options}
        self._options = [
            *_OPTIONS_ALWAYS_SHOWN,
            *(name for name in OPTIONS if name in used and name not in _OPTIONS_ALWAYS_SHOWN),
        ]
        self._figures = [column.name for column in COLUMNS]
        # Newer columns come after the cause.
        self._figures.insert(self._figures.index("converged") + 1, "cause")
        self._figures += VERDICT_COLUMNS
        if any("review" in (job.questions.also or ()) for job in jobs):
            self._figures += [f"review_{name}" for name in VERDICT_COLUMNS]

    @property
    def columns(self) -> list[str]:
        return ["job", "status", *self._options, *self._figures]

    def rows(self, job: Job, record: Json) -> list[list[object]]:
        """Return the report's rows after the job's options, or one row if there is no report."""
        # What a job leaves out is shown as it was used, such as a drawn seed or R's own mtry.
        settings = {k: v for k, v in record.get("settings", {}).items() if k not in FILES}
        settings |= job.options
        start = [job.name, record["status"], *(_cell(settings.get(name)) for name in self._options)]
        of_job = {name: record.get(name) for name in ("cause", *VERDICT_COLUMNS)}
        of_job |= {f"review_{name}": record.get("review", {}).get(name) for name in VERDICT_COLUMNS}
        rows = record.get("rows") or [{}]
        return [[*start, *map((of_job | row).get, self._figures)] for row in rows]


def _cell(value: object) -> object:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, list | dict) else value
