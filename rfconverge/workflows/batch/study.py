"""`batch`: a file of jobs, each a `check`, done unattended."""

import json
import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass
from textwrap import shorten
from typing import Any

import pandas as pd

from rfconverge._util import files
from rfconverge._util.arguments import job_count, true_or_false
from rfconverge._util.faults import Fault
from rfconverge._util.text import align_table, printable
from rfconverge._util.types import Logical, Number
from rfconverge.errors import RfconvergeError, warn
from rfconverge.r import session
from rfconverge.runner import store
from rfconverge.runner.task import Outcome
from rfconverge.runner.workers import Workers, outcomes
from rfconverge.workflows.batch import jobfile
from rfconverge.workflows.batch.job import Job, JobWithFiles, PackedJob, in_users_terms, perform
from rfconverge.workflows.batch.records import (
    DONE,
    FAILED,
    REPORTS,
    SUMMARY,
    Records,
    asks_for_review,
    summary_of,
)

_STUDY = "batch"
_CAUSE_WIDTH = 160  # As a rule, a path and the first sentence.
OnFailure = Callable[[str, str, Exception], None]  # Hears a job's name, cause and error at once.


@dataclass(frozen=True, eq=False)
class Batch:
    summary: pd.DataFrame
    jobs: pd.DataFrame  # One row each, with its status and its verdict.
    kept: int  # How many were done already.
    drawn_seeds: dict[str, int]  # Of the jobs that give none.

    @property
    def failed(self) -> int:
        return int((self.jobs["status"] == FAILED).sum())

    @property
    def converged(self) -> int:
        return sum(map(bool, self.jobs["converged"]))

    @property
    def is_all_clear(self) -> bool:
        """A job that asks for a review goes by that."""
        reviews = self.jobs.get("review", [None] * len(self.jobs))
        pairs = zip(reviews, self.jobs["converged"], strict=True)
        return all(review == "enough" if review else converged for review, converged in pairs)

    @property
    def are_all_reviewed(self) -> bool:
        done = self.jobs[self.jobs["status"] == DONE]
        return "review" in done and bool(done["review"].notna().all())

    @property
    def probably_enough(self) -> int:
        return int((self.jobs["verdict"] == "probably enough").sum())

    def table(self) -> str:
        """A line for each job, whose name is never cut short: it is that of the job's report."""
        jobs = self.jobs
        if self.are_all_reviewed:  # One answer for each, and not two.
            jobs = jobs[["job", "status", "trees", "review", "review_trees", "cause"]]
        rows = [[_shown(cell) for cell in row] for row in (jobs, *jobs.to_numpy())]
        lines = align_table([row[:-1] for row in rows], width=math.inf).split("\n")
        if self.failed:  # Words, so they are set flush left. The summary has the whole cause.
            causes = (printable(shorten(row[-1], _CAUSE_WIDTH, placeholder=" ...")) for row in rows)
            lines = [f"{line}  {cause}" for line, cause in zip(lines, causes, strict=True)]
        return "\n".join(lines)


def _shown(cell: object) -> str:
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    return f"{cell:,}" if isinstance(cell, int) else str(cell or "-")


def batch(
    file: files.PathLike,
    out: files.PathLike,
    *,
    jobs: Number = 1,
    scheduler: str | None = None,
    html: Logical = False,
    dry_run: Logical = False,
) -> pd.DataFrame:
    """Check many data sets, saved models, options and seeds, as `rfconverge batch` does.

    The same call again does only the jobs that are missing, failed or changed.

    Parameters
    ----------
    file : str or path
        The TOML file of jobs.
    out : str or path
        The folder for summary.csv and the reports.
    jobs, scheduler
        The workers, as in `repeat`.
    html : bool
        Write a page for each job too.
    dry_run : bool
        Check the file and list the jobs; write nothing.

    Returns
    -------
    pandas.DataFrame
        What summary.csv holds: for each job its `status`, its options and `check`'s frame.

    Raises
    ------
    InputError
        For the mistakes in the file, before any job is done.

    Warns
    -----
    RfconvergeWarning
        At the end, for each job that failed. Its `cause` is in the frame.
    """
    failures: list[str] = []
    found = run_batch(
        file,
        out,
        Workers(job_count("jobs", jobs), scheduler, apart=True),
        html=true_or_false("html", html),
        dry_run=true_or_false("dry_run", dry_run),
        on_failure=lambda name, cause, _: failures.append(f"Job {name} failed: {cause}"),
    )
    for failure in failures:
        warn(failure)
    return found.summary.infer_objects()


def run_batch(
    path: files.PathLike,
    out: files.PathLike,
    workers: Workers,
    *,
    html: bool,
    dry_run: bool,
    on_failure: OnFailure,
) -> Batch:
    """Do the jobs that `out` lacks."""
    jobs = jobfile.jobs_in(path)
    store.read_identity(out, _STUDY)  # Refuses another's folder before any table is read.
    records = Records(files.as_path(out), jobs)
    missing = _missing(jobs, records, html)
    jobfile.refuse_absent_columns(path, missing)
    if dry_run:
        return _state(jobs, records, len(jobs) - len(missing))
    if missing and not workers.are_remote:
        session.versions()  # A missing R is not the failure of a job.
    with store.open_folder(out, _STUDY, {}, writes=[SUMMARY, REPORTS]):
        # Also before the work, so that a kill leaves no figures of data that have since changed.
        _write_summary(jobs, records, 0)
        try:
            _run_jobs(missing, records, workers, html, on_failure)
        finally:
            state = _write_summary(jobs, records, len(jobs) - len(missing))
    return state


def _missing(jobs: Iterable[Job], records: Records, html: bool) -> list[Job]:
    missing = []
    for job in jobs:
        record = records.of(job)
        if record["status"] != DONE:
            seed = records.seed_drawn_earlier(job)
            missing.append(job if seed is None else job.with_options(seed=seed))
        elif html and not records.has_page(job):  # The same forest, if its seed was drawn.
            is_grown = "model" not in job.options
            missing.append(job.with_options(seed=record["seed"]) if is_grown else job)
    return missing


def _run_jobs(
    jobs: Sequence[Job],
    records: Records,
    workers: Workers,
    html: bool,
    on_failure: OnFailure,
) -> None:
    by_name, is_remote = {job.name: job for job in jobs}, workers.are_remote
    tasks: dict[str, Any] = {
        job.name: (JobWithFiles if is_remote else PackedJob)(job) for job in jobs
    }
    # Each worker finds out for itself if rpy2 is broken, and this process has said so already.
    issued = set() if is_remote or not jobs else {session.rpy2_failure()}
    with closing(outcomes(perform, html, tasks, workers, "Jobs")) as ended:
        for outcome in ended:
            job = by_name[outcome.key]
            if outcome.error is not None:
                records.keep(job, FAILED, {"cause": _cause(outcome)})
                on_failure(job.name, _cause(outcome), outcome.error)
                continue
            report, texts = outcome.value
            messages = [in_users_terms(message) for _, message in outcome.warnings]
            records.keep(job, DONE, report | {"warnings": messages}, texts)
            for message in (message for message in messages if message not in issued):
                issued.add(message)
                warn(f"{job.name}: {message}")


def _cause(outcome: Outcome) -> str:
    error = outcome.error
    if isinstance(error, Fault):
        lines = [f"{name} = {json.dumps(v, ensure_ascii=False)}" for name, v in error.fix.items()]
        ending = ["These lines in the job get past that:", *lines] * bool(
            lines and "command" not in error.fix
        )
        return in_users_terms("\n".join([error.listing + error.cost * bool(ending), *ending]))
    kind = "" if isinstance(error, RfconvergeError) else f"{type(error).__name__}: "
    return in_users_terms(f"{kind}{error}")


def _write_summary(jobs: Sequence[Job], records: Records, kept: int) -> Batch:
    state = _state(jobs, records, kept)
    files.write_text(records.out / SUMMARY, files.csv_text(state.summary))
    return state


def _state(jobs: Sequence[Job], records: Records, kept: int) -> Batch:
    found = [records.of(job) for job in jobs]
    has_reviews = any(map(asks_for_review, jobs))
    reviews = [record.get("review", {}) for record in found]
    verdicts = [
        {
            "job": job.name,
            "status": record["status"],
            "trees": record["rows"][0]["trees"] if record.get("rows") else None,
            "trees_needed": record.get("trees_needed"),
            "converged": record.get("converged"),
            "verdict": record.get("verdict"),
            "trees_suggested": record.get("trees_suggested"),
            **({"review": review.get("verdict")} if has_reviews else {}),
            **({"review_trees": review.get("trees_suggested")} if has_reviews else {}),
            "cause": record.get("cause"),
        }
        for job, record, review in zip(jobs, found, reviews, strict=True)
    ]
    drawn = {
        job.name: record["seed"]
        for job, record in zip(jobs, found, strict=True)
        if record.get("seed") is not None and not job.options.keys() & {"seed", "model"}
    }
    return Batch(summary_of(jobs, found), pd.DataFrame(verdicts, dtype=object), kept, drawn)
