"""`rfconverge check`."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from rfconverge.cli import flags, output
from rfconverge.errors import InputError
from rfconverge.tables import Reading

if TYPE_CHECKING:
    from rfconverge.report.criteria import Criteria


def check(
    data: flags.OptionalData = None,
    *,
    target: flags.OptionalTarget = None,
    holdout: flags.Holdout = None,
    model: Annotated[
        str | None, flags.option("A saved R forest. It can run code: trusted files only.", "F.rds")
    ] = None,
    form: flags.Format = flags.Form.table,
    strict: Annotated[
        bool, flags.option("Exit with 1 unless converged.", None, "--strict")
    ] = False,
    plot: flags.Plot = None,
    html: flags.Html = None,
    save: flags.Save = None,
    criteria: "Criteria",
    fitting: dict[str, Any],
    reading: Reading,
) -> None:
    """Tell whether a forest has enough trees, and how many it needs.

    \b
    rfconverge check data.csv --target y --seed 1
    rfconverge check --model forest.rds
    """
    if model is not None and save is not None:
        raise InputError("--save keeps a forest that was grown, and --model grows none. Drop one.")
    output.refuse_unwritable(plot, html, save, inputs=(data, holdout, model))
    from rfconverge.studies.inputs import Inputs, checked

    forest, report = checked(Inputs(data, target, holdout, model, reading), fitting, criteria)
    output.deliver(forest, report, form, plot=plot, html=html, save=save)
    if strict and not report.converged:
        raise typer.Exit(output.NO)
