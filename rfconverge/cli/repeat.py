"""`rfconverge repeat`."""

from typing import Annotated

from rfconverge.answers.criteria import Criteria
from rfconverge.answers.questions import Questions
from rfconverge.cli import flags, output
from rfconverge.errors import InputError
from rfconverge.render.formats import Format, render
from rfconverge.tables.options import Reading


def repeat(
    data: flags.Data,
    *,
    target: flags.Target = None,
    runs: Annotated[int, flags.option("How many forests to grow.", "N")],
    out: Annotated[str, flags.option("The folder for the runs and the tables.", "DIR")],
    holdout: flags.Holdout = None,
    seed: Annotated[int | None, flags.option("Decides every run's R seed.", "N")] = None,
    jobs: flags.Jobs = 1,
    scheduler: flags.Scheduler = None,
    form: flags.Form = Format.table,
    criteria: flags.Given,
    fitting: flags.Given,
    reading: flags.Given,
) -> None:
    """Refit many times, and see how far the figures really move.

    Prints the summary, and writes runs.csv, summary.csv and paths.csv. After a kill, or with more
    --runs, the same command carries on.

    \b
    rfconverge repeat data.csv --target y --runs 100 --jobs 2 --out runs
    """
    from rfconverge.answers.answer import Answer
    from rfconverge.runner.workers import Workers
    from rfconverge.workflows.from_files import prepare_files
    from rfconverge.workflows.inputs import Inputs
    from rfconverge.workflows.repeat import study
    from rfconverge.workflows.repeat.result import words

    if "split" in fitting and fitting.setdefault("split_seed", seed) is None:
        raise InputError("All runs share one split, so --split needs --seed or --split-seed.")
    inputs = Inputs(data, target, holdout, reading=Reading.of(reading))
    workers, seeding = Workers(jobs, scheduler), {"seed": study.seed_for(out, seed)}
    _, experiment = prepare_files(inputs, fitting, Criteria.of(criteria), Questions(), **seeding)
    result = study.run_repeats(experiment, runs, workers, out)
    if form is Format.table:
        output.show(words(result))
    else:
        about = {name: getattr(result, name) for name in ("notes", "settings", "seed", "versions")}
        output.show(render(Answer(frame=result.summary, details=about), form))
    output.show_notes(result.notes, form)
    output.tell_drawn_seed(result.settings["seed"], {} if seed is None else seeding)
