"""`rfconverge compare`."""

import warnings
from typing import Annotated

import typer

from rfconverge.cli import flags, output
from rfconverge.tables.options import Reading

_SAVED = "A saved forest, of R or Python. It can run code: trusted files only."


def compare(
    a: Annotated[str, typer.Argument(help=_SAVED, metavar="A", show_default=False)],
    b: Annotated[str, typer.Argument(help="Another.", metavar="B", show_default=False)],
    data: flags.OptionalData = None,
    *,
    target: flags.Target = None,
    holdout: flags.Holdout = None,
    seed: Annotated[int | None, flags.option("For the permutations (default: 0).", "N")] = None,
    form: flags.Format = flags.Form.table,
    strict: Annotated[
        bool, flags.option("Exit with 1 unless only the seed differs.", None, "--strict")
    ] = False,
    plot: flags.Plot = None,
    reading: flags.Given,
) -> None:
    """Tell whether two forests differ by more than two seeds would.

    They are compared on the hold-out rows if there are some, and else out of bag.

    \b
    rfconverge compare forest.rds model.joblib --holdout test.csv --target y
    rfconverge compare forest.rds model.joblib train.csv --target y
    """
    output.refuse_unwritable(plot, None, None, inputs=(a, b, data, holdout))
    from rfconverge._util.faults import listing_faults
    from rfconverge.answers.compare import compare as compare_forests
    from rfconverge.answers.comparison import summary
    from rfconverge.workflows.inputs import Inputs

    inputs = Inputs(data, target, holdout, a, Reading.of(reading))
    with warnings.catch_warnings(), listing_faults() as faults:
        train, new, _ = inputs.read_for_model(faults)
        if form is flags.Form.table:  # It opens with them.
            warnings.filterwarnings("ignore", "These forests|Cannot tell")
        found = compare_forests(a, b, train=train, holdout=new, rng=seed)
    if form is flags.Form.csv:
        answer = {"p_value": found.p_value, "ratio": found.ratio, "differ": found.differ}
        output.show_frame(found.to_frame().assign(**answer), form)
    else:
        output.show(found.to_json() if form is flags.Form.json else summary(found))
    output.show_notes(found.notes, form)
    if plot is not None:
        found.plot(plot)
    if strict and found.differ is not False:
        raise typer.Exit(output.NO)
