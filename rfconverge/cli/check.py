"""`rfconverge check`."""

from typing import Annotated

import typer

from rfconverge.answers.criteria import Criteria
from rfconverge.answers.questions import Questions
from rfconverge.cli import flags, output
from rfconverge.tables.options import Reading


def check(
    data: flags.OptionalData = None,
    *,
    target: flags.Target = None,
    holdout: flags.Holdout = None,
    model: flags.Model = None,
    form: flags.Format = flags.Form.table,
    strict: Annotated[
        bool, flags.option("Exit with 1 unless converged.", None, "--strict")
    ] = False,
    plot: flags.Plot = None,
    html: flags.Html = None,
    save: flags.Save = None,
    criteria: flags.Given,
    fitting: flags.Given,
    reading: flags.Given,
) -> None:
    """Tell whether a forest has enough trees, and how many it needs.

    \b
    rfconverge check data.csv --target y --seed 1
    rfconverge check --model forest.rds
    """
    output.refuse_saving(model, save)
    output.refuse_unwritable(plot, html, save, inputs=(data, holdout, model))
    from rfconverge.answers.assessment import assess
    from rfconverge.workflows.from_files import open_files
    from rfconverge.workflows.inputs import Inputs

    inputs = Inputs(data, target, holdout, model, Reading.of(reading))
    judging = Criteria.of(criteria)
    with open_files(inputs, fitting, judging, Questions()) as (opened, forest, _):
        assessment = assess(opened, judging).naming(inputs.names)
    output.deliver(forest, assessment, form, plot=plot, html=html, save=save)
    if forest is not None:
        output.tell_drawn_seed(forest.seed, fitting)
    if strict and not assessment.converged:
        raise typer.Exit(output.NO)
