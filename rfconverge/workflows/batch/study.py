"""`batch`: a file of jobs, each a `check`, done unattended."""

import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from typing import Any, Literal

import pandas as pd

from rfconverge._util import files
from rfconverge._util.arguments import job_count, one_of, true_or_false
from rfconverge._util.faults import Fault
from rfconverge._util.types import Logical, Number
from rfconverge.errors import RfconvergeError, warn
from rfconverge.r import install, session
from rfconverge.runner import store
from rfconverge.runner.task import Outcome
from rfconverge.runner.workers import Workers, outcomes
from rfconverge.workflows.batch.columns import refuse_absent_columns
from rfconverge.workflows.batch.job import Job, JobWithFiles, PackedJob, in_users_terms, perform
from rfconverge.workflows.batch.jobfile import jobs_in
from rfconverge.workflows.batch.records import DONE, FAILED, FORESTS, SUMMARY, WRITES, Records
from rfconverge.workflows.batch.result import Batch

_STUDY = "batch"
# It is called with a job's name, cause and error as soon as the job fails.
OnFailure = Callable[[str, str, Exception], None]


def batch(
    file: files.PathLike,
    out: files.PathLike,
    *,
    jobs: Number = 1,
    scheduler: str | None = None,
    html: Logical = False,
    dry_run: Logical = False,
    per: Literal["forest"] | None = None,
) -> pd.DataFrame:
    """Check many data sets, saved models, options and seeds, as `rfconverge batch` does.

    The same call again does only the jobs that are missing, failed or changed.

    Parameters
    ----------
    file : str or path
        The TOML file of jobs.
    out : str or path
        The folder for forests.csv, summary.csv and the reports.
    jobs, scheduler
        The workers, as in `repeat`.
    html : bool
        Write a page for each job too.
    dry_run : bool
        Check the file and list the jobs; write nothing.
    per : {"forest"}, optional
        Return one row for each job, in place of one for each of its sources and classes.

    Returns
    -------
    pandas.DataFrame
        What summary.csv holds: for each job its `status`, its options and `check`'s frame. With
        ``per="forest"``, what forests.csv holds: each job's verdict, main score and bound.

    Raises
    ------
    InputError
        For the mistakes in the file, before any job is done.

    Warns
    -----
    RfconvergeWarning
        At the end, for each job that failed. The frame has its `cause`, or `reason`.
    """
    if per is not None:
        one_of("per", per, ["forest"])
    failures: list[str] = []
    state = run_batch(
        file,
        out,
        Workers(job_count("jobs", jobs), scheduler, always_in_subprocess=True),
        html=true_or_false("html", html),
        dry_run=true_or_false("dry_run", dry_run),
        on_failure=lambda name, cause, _: failures.append(f"Job {name} failed: {cause}"),
    )
    for failure in failures:
        warn(failure)
    return (state.forests() if per else state.summary()).infer_objects()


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
    jobs = jobs_in(path)
    store.read_identity(out, _STUDY)  # Refuses another's folder before any job is done.
    records = Records(files.as_path(out), jobs)
    state = Batch(jobs)
    missing = list(_missing(jobs, records, html, state))
    state.kept = len(jobs) - len(missing)
    refuse_absent_columns(path, missing)
    if dry_run:
        return state
    if _uses_r_here(missing, workers):
        session.versions()  # A missing R is not the failure of a job.
    with store.open_folder(out, _STUDY, {}, writes=WRITES):
        inputs = {file for job in jobs for file in job.paths.values()}
        files.refuse_overwriting([records.out / SUMMARY, records.out / FORESTS], inputs)
        # They are written first too, so that a kill leaves no figures of data that have changed.
        _write_tables(state, records)
        if missing:
            try:
                _run_jobs(missing, records, state, workers, html, on_failure)
            finally:
                _write_tables(state, records)
    return state


def _uses_r_here(jobs: Sequence[Job], workers: Workers) -> bool:
    """Return whether the jobs need this machine's R. Most saved models can do without one."""
    if workers.are_remote or not jobs:
        return False
    return install.has_r() or any("model" not in job.options for job in jobs)


def _missing(jobs: Iterable[Job], records: Records, html: bool, state: Batch) -> Iterator[Job]:
    """Yield the jobs that are to be done, and enter each job's stored record in `state`."""
    for job in jobs:
        record = records.of(job)
        state.enter(job.name, record)
        if record["status"] != DONE:
            seed = records.seed_drawn_earlier(job)
            yield job if seed is None else job.with_options(seed=seed)
        elif html and not records.has_page(job):
            # The page must show the same forest, even if its seed was drawn.
            is_grown = "model" not in job.options
            yield job.with_options(seed=record["seed"]) if is_grown else job


def _run_jobs(
    jobs: Sequence[Job],
    records: Records,
    state: Batch,
    workers: Workers,
    html: bool,
    on_failure: OnFailure,
) -> None:
    by_name = {job.name: job for job in jobs}
    is_remote = workers.are_remote
    pack = JobWithFiles if is_remote else PackedJob
    tasks: dict[str, Any] = {job.name: pack(job) for job in jobs}
    # Each worker finds out for itself if rpy2 is broken, and this process has said so already.
    issued = {session.rpy2_failure()} if _uses_r_here(jobs, workers) else set()
    with closing(outcomes(perform, html, tasks, workers, "Jobs")) as ended:
        for outcome in ended:
            job = by_name[outcome.key]
            if outcome.error is not None:
                state.enter(job.name, records.keep(job, FAILED, {"cause": _cause(outcome)}))
                on_failure(job.name, _cause(outcome), outcome.error)
                continue
            report, texts = outcome.value
            messages = [in_users_terms(message) for _, message in outcome.warnings]
            state.enter(job.name, records.keep(job, DONE, report | {"warnings": messages}, texts))
            for message in messages:
                if message not in issued:
                    issued.add(message)
                    warn(f"{job.name}: {message}")


def _cause(outcome: Outcome) -> str:
    error = outcome.error
    if isinstance(error, Fault):
        lines = [f"{name} = {json.dumps(v, ensure_ascii=False)}" for name, v in error.fix.items()]
        if not lines or "command" in error.fix:
            return in_users_terms(error.listing)
        parts = [error.listing + error.cost, "These lines in the job get past that:", *lines]
        return in_users_terms("\n".join(parts))
    kind = "" if isinstance(error, RfconvergeError) else f"{type(error).__name__}: "
    return in_users_terms(f"{kind}{error}")


def _write_tables(state: Batch, records: Records) -> None:
    files.write_text(records.out / FORESTS, files.csv_text(state.forests()))
    files.write_text(records.out / SUMMARY, files.csv_text(state.summary()))
