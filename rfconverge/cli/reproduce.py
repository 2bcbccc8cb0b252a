"""`rfconverge reproduce`."""

from typing import Annotated

from rfconverge.cli import flags, output
from rfconverge.render.formats import Format, render

_NAMES_HELP = "Any of abalone, digits, hiv, landsat, occupancy and spambase (default: all)."


def reproduce(
    names: Annotated[list[str] | None, flags.argument(_NAMES_HELP, "[NAME]...")] = None,
    *,
    out: Annotated[str, flags.option("The folder for the table and the figures.", "DIR")],
    data: Annotated[str | None, flags.option("UCI's files, in place of a download.", "DIR")] = None,
    mirror: Annotated[str | None, flags.option("Download from here, not UCI.", "URL")] = None,
    runs: Annotated[int, flags.option("Forests a data set (default: 10; paper: 5000).", "N")] = 10,
    splits: Annotated[int, flags.option("Give ranges over N splits (default: 1).", "N")] = 1,
    seed: Annotated[int, flags.option("Fixes the splits and forests (default: 1).", "N")] = 1,
    jobs: flags.Jobs = 1,
    scheduler: flags.Scheduler = None,
    form: flags.Form = Format.table,
) -> None:
    """Reproduce the table and figures of Lopes's paper.

    The paper is Lopes, "Estimating a sharp convergence bound for randomized ensembles". Finished
    forests are kept in --out: the same command carries on after a kill, or with more runs.

    \b
    rfconverge reproduce abalone --out paper
    rfconverge reproduce --runs 200 --splits 20 --jobs -1 --out paper
    """
    from rfconverge.answers.answer import Answer
    from rfconverge.runner.workers import Workers
    from rfconverge.workflows.paper import study

    found = study.reproduce(
        names or (),
        out=out,
        data=data,
        mirror=mirror,
        runs=runs,
        splits=splits,
        seed=seed,
        workers=Workers(jobs, scheduler),
    )
    if form is Format.table:
        output.show(found.text())
    else:
        output.show(render(Answer(frame=found.table, summary=found.head()), form))
    output.remark("Note", f"The tables and figures are in {out}.")
