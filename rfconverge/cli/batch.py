"""`rfconverge batch`."""

from typing import TYPE_CHECKING, Annotated

import typer

from rfconverge._util.phrases import format_list, pluralize
from rfconverge.cli import exits, flags, output
from rfconverge.errors import RError, RfconvergeError
from rfconverge.render.formats import Format, render

if TYPE_CHECKING:
    from rfconverge.workflows.batch.result import Batch


def batch(
    file: Annotated[str, flags.argument("The jobs.", "JOBS.toml")],
    *,
    out: Annotated[str, flags.option("The folder for the tables and the reports.", "DIR")],
    jobs: flags.Jobs = 1,
    scheduler: flags.Scheduler = None,
    html: Annotated[bool, flags.switch("Write a page for each job too.", "--html")] = False,
    strict: Annotated[
        bool,
        flags.switch(
            "Exit with 1 unless every job has converged, or passed its review.", "--strict"
        ),
    ] = False,
    dry_run: Annotated[
        bool, flags.switch("Check the file and list the jobs; write nothing.", "--dry-run")
    ] = False,
    form: flags.Form = Format.table,
) -> None:
    """Check many data sets, saved models, options and seeds, unattended.

    A failed job is recorded, the rest go on, and the exit code is 1. The same command again does
    only the jobs that are missing, failed or changed. Options are named as in `rfconverge check`:

    \b
    [defaults]
    target = "y"
    [[job]]
    data = "sites/*.csv"
    grid.seed = [1, 2, 3]
    [[job]]
    data = "species.csv"
    targets = ["oak", "ash"]
    [[job]]
    model = "forest.rds"
    """
    from rfconverge.r import install
    from rfconverge.runner.workers import Workers
    from rfconverge.workflows.batch import study

    workers = Workers(jobs, scheduler, always_in_subprocess=True)
    unforeseen: list[Exception] = []
    lacking_r: list[str] = []

    def report_failure(name: str, cause: str, error: Exception) -> None:
        output.remark("Failed", f"{name}: {cause}")
        if isinstance(error, RError) and scheduler is None and not install.has_r():
            lacking_r.append(name)
        if not isinstance(error, RfconvergeError | MemoryError):
            unforeseen.append(error)
            exits.report_bug(error)

    result = study.run_batch(
        file, out, workers, html=html, dry_run=dry_run, on_failure=report_failure
    )
    _show(result, form, dry_run)
    if result.drawn_seeds:
        seeds = [f"{name}: {seed}" for name, seed in result.drawn_seeds.items()]
        output.remark("Note", f"Seeds were drawn, and are in the summary: {format_list(seeds)}")
    if unforeseen:
        raise typer.Exit(exits.BUG)
    if lacking_r:
        raise typer.Exit(exits.BROKEN_R)
    if not dry_run and (result.failed or (strict and not result.is_all_clear)):
        raise typer.Exit(output.ANSWER_IS_NO)


def _show(result: "Batch", form: Format, dry_run: bool) -> None:
    from rfconverge.answers.answer import Answer
    from rfconverge.workflows.batch.forests import printed_table

    count = len(result.jobs)
    if form is not Format.table:
        head = {"converged": result.converged == count, "failed": result.failed}
        head["all_clear"] = result.is_all_clear
        output.show(render(Answer(frame=result.summary(), summary=head), form))
        return
    output.show(printed_table(result.forests()))
    state = f"{count - result.kept:,} to do" if dry_run else _counts(result)
    earlier = f"; {result.kept:,} done before" if result.kept else ""
    output.show(f"\n{pluralize(count, 'job')}: {state}{earlier}.")


def _counts(result: "Batch") -> str:
    """Return how many jobs passed and failed. Each counts by the verdict in its row."""
    checked, reviewed = result.verdicts(reviewed=False), result.verdicts(reviewed=True)
    counts = []
    if checked or not reviewed:
        counts.append(f"{checked['enough']:,} converged")
    if checked["probably enough"]:
        counts.append(f"{checked['probably enough']:,} probably enough")
    if reviewed:
        counts.append(f"{reviewed['enough']:,} enough by their review")
    return ", ".join([*counts, f"{result.failed:,} failed"])
