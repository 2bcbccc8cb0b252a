"""`rfconverge validate`."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from rfconverge.cli import flags, output
from rfconverge.tables import Reading

if TYPE_CHECKING:
    import pandas as pd


def validate(
    data: flags.Data,
    *,
    target: flags.Target,
    seed: Annotated[int, flags.option("R's seed, for both sides.", "N")],
    holdout: flags.Holdout = None,
    form: flags.Format = flags.Form.table,
    tolerance: Annotated[flags.Text, flags.option("As in check, for the verdict.", "X")] = None,
    kernel: Annotated[flags.Text, flags.option("As in check.", "K")] = None,
    bw: Annotated[flags.Text, flags.option("As in check.", "RULE")] = None,
    adjust: Annotated[float | None, flags.option("As in check.", "X")] = None,
    fitting: dict[str, Any],
    reading: Reading,
) -> None:
    """Show that the figures are those of plain R.

    Grows and judges the forest a second time in a separate Rscript, with the stand-alone R twin.
    Exits with 1 if anything differs.

    \b
    rfconverge validate data.csv --target y --seed 1
    """
    criteria = flags.criteria(tolerance=tolerance, kernel=kernel, bw=bw, adjust=adjust)
    from rfconverge.studies.inputs import Inputs
    from rfconverge.studies.validate import compared

    read = Inputs(data, target, holdout, reading=reading).read(fitting | {"seed": seed})
    frame = compared(read.train, read.holdout, read.fitting, criteria)
    agree = bool(frame["agree"].all())
    if form is flags.Form.table:
        output.show_frame(_with_more_digits(frame), form)
        output.show(f"\n{_verdict(frame)}")
    else:
        output.show_frame(frame, form, head={"agree": agree, **frame.attrs})
    if not agree:
        raise typer.Exit(output.NO)


def _with_more_digits(frame: "pd.DataFrame") -> "pd.DataFrame":
    sides = frame[["python", "r"]].map("{:.10g}".format, na_action="ignore")
    return frame.assign(**sides)


def _verdict(frame: "pd.DataFrame") -> str:
    from rfconverge.report.text import printable

    versions, differing = frame.attrs["versions"], frame[~frame["agree"]]
    r = f"R {versions['R']} and randomForest {versions['randomForest']}"
    if differing.empty:
        return f"All {len(frame)} comparisons agree with {r}."
    first = differing.iloc[0]
    return (
        f"{len(differing)} of {len(frame)} comparisons differ from {r}. Start with the first: "
        f"{printable(first['quantity'])} ({first['source']})."
    )
