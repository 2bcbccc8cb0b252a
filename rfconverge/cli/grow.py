"""`rfconverge grow`."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rfconverge.cli import flags, output
from rfconverge.errors import InputError
from rfconverge.tables import Reading

if TYPE_CHECKING:
    from rfconverge.report.criteria import Criteria


def grow(
    data: flags.Data,
    *,
    target: flags.Target,
    tolerance: Annotated[str, flags.option("A fraction such as 0.01, or as in 1%.", "X")],
    max_trees: Annotated[int, flags.option("The cap (default: 50000).", "N")] = 50_000,
    holdout: flags.Holdout = None,
    form: flags.Format = flags.Form.table,
    plot: flags.Plot = None,
    html: flags.Html = None,
    save: flags.Save = None,
    ntree: Annotated[int | None, typer.Option(hidden=True)] = None,
    criteria: "Criteria",
    fitting: dict[str, Any],
    reading: Reading,
) -> None:
    """Grow a forest with just enough trees.

    Exits with 1 if the cap is reached before the tolerance.

    \b
    rfconverge grow data.csv --target y --tolerance 0.01 --save forest.rds
    """
    if ntree is not None:
        raise InputError("grow chooses the number of trees itself. Limit it with --max-trees.")
    output.refuse_unwritable(plot, html, save, inputs=(data, holdout))
    from rfconverge.studies.grow import grown_enough
    from rfconverge.studies.inputs import Inputs

    given: Any = flags.number_if_one(tolerance)
    criteria = replace(criteria, tolerance=given)
    read = Inputs(data, target, holdout, reading=reading).read(fitting)
    forest, report = grown_enough(read.train, read.holdout, read.fitting, criteria, max_trees)
    output.deliver(forest, report, form, plot=plot, html=html, save=save)
    if not report.converged:
        raise typer.Exit(output.NO)
