"""Where each job of a batch stands."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from rfconverge._util.types import Json
from rfconverge.workflows.batch.forests import ForestRow, forest_row
from rfconverge.workflows.batch.job import Job
from rfconverge.workflows.batch.records import DONE, FAILED
from rfconverge.workflows.batch.summary import SummaryLayout


class _Standing(NamedTuple):
    """All that is kept of a job's record, since thousands of whole records would fill memory."""

    forest: ForestRow
    summary_rows: list[list[object]]
    has_converged: bool
    is_reviewed: bool
    drawn_seed: int | None


class Batch:
    """The jobs of a job file. Each must be entered once before any figure is asked for."""

    def __init__(self, jobs: Sequence[Job]) -> None:
        self.jobs = {job.name: job for job in jobs}
        self.kept = 0  # This many jobs were done already.
        self._layout = SummaryLayout(jobs)
        self._standings: dict[str, _Standing] = {}

    def enter(self, name: str, record: Json) -> None:
        job = self.jobs[name]
        self._standings[name] = _Standing(
            forest=forest_row(job, record),
            summary_rows=self._layout.rows(job, record),
            has_converged=bool(record.get("converged")),
            is_reviewed="review" in record,
            drawn_seed=None if job.options.keys() & {"seed", "model"} else record.get("seed"),
        )

    def summary(self) -> pd.DataFrame:
        rows = [row for each in self._standings.values() for row in each.summary_rows]
        return pd.DataFrame(rows, columns=self._layout.columns, dtype=object)

    def forests(self) -> pd.DataFrame:
        return pd.DataFrame([each.forest for each in self._standings.values()], dtype=object)

    def verdicts(self, *, reviewed: bool) -> Counter[str | None]:
        """Count the verdicts of the jobs that are done, either with a review or without one."""
        return Counter(
            each.forest.verdict
            for each in self._standings.values()
            if each.forest.status == DONE and each.is_reviewed == reviewed
        )

    @property
    def failed(self) -> int:
        return sum(each.forest.status == FAILED for each in self._standings.values())

    @property
    def converged(self) -> int:
        return sum(each.has_converged for each in self._standings.values())

    @property
    def is_all_clear(self) -> bool:
        return all(each.forest.verdict == "enough" for each in self._standings.values())

    @property
    def drawn_seeds(self) -> dict[str, int]:
        """The seeds of the jobs that give none."""
        seeds = {name: each.drawn_seed for name, each in self._standings.items()}
        return {name: seed for name, seed in seeds.items() if seed is not None}
