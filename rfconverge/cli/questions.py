"""`rfconverge scores`, `importance` and `predictions`."""

import math
import warnings
from dataclasses import dataclass
from typing import Annotated, Any

import typer

from rfconverge._util import files
from rfconverge._util.options import parse_numbers
from rfconverge.answers.criteria import Criteria
from rfconverge.answers.questions import Questions
from rfconverge.cli import flags, output
from rfconverge.errors import InputError
from rfconverge.tables.options import Reading


def scores(
    data: flags.OptionalData = None,
    *,
    target: flags.Target = None,
    model: flags.Model = None,
    holdout: flags.Holdout = None,
    score: Annotated[list[str] | None, flags.question("score")] = None,
    tolerance: Annotated[str, flags.option("For each score's sd (default: 0.01).", "X")] = "0.01",
    trees: flags.Sizes = None,
    form: flags.Format = flags.Form.table,
    strict: flags.Strict = False,
    plot: flags.Plot = None,
    html: flags.Html = None,
    save: flags.Save = None,
    fitting: flags.Given,
    reading: flags.Given,
) -> None:
    """Tell how far another seed moves AUC and the other scores.

    \b
    rfconverge scores data.csv --target y --seed 1 --score auc --tolerance 0.002
    """
    where = {"data": data, "target": target, "holdout": holdout, "model": model}
    outputs = _Outputs(form, strict, plot, html, save)
    _answer(
        "scores",
        where,
        reading,
        fitting,
        Questions.of({"score": score}),
        outputs,
        trees,
        tolerance=tolerance,
    )


def importance(
    data: flags.OptionalData = None,
    *,
    target: flags.Target = None,
    model: flags.Model = None,
    kind: Annotated[str | None, flags.question("kind")] = None,
    top: Annotated[int, flags.option("How many variables make the top (default: 10).", "N")] = 10,
    trees: flags.Sizes = None,
    form: flags.Format = flags.Form.table,
    strict: flags.Strict = False,
    plot: flags.Plot = None,
    html: flags.Html = None,
    save: flags.Save = None,
    fitting: flags.Given,
    reading: flags.Given,
) -> None:
    """Tell how far the seed decides the order of the variables.

    --kind permutation grows the forest with --importance, which gives other trees.

    \b
    rfconverge importance data.csv --target y --seed 1 --top 20
    """
    where, outputs = (
        {"data": data, "target": target, "model": model},
        _Outputs(form, strict, plot, html, save),
    )
    _answer("importance", where, reading, fitting, Questions(kind=kind, top=top), outputs, trees)


def predictions(
    data: flags.OptionalData = None,
    *,
    target: flags.Target = None,
    model: flags.Model = None,
    new: Annotated[
        str | None,
        flags.option("The rows to predict. They need no answers.", "FILE", "--new", "--holdout"),
    ] = None,
    top: Annotated[
        int | None, flags.option("Add the chance to be among the N highest.", "N")
    ] = None,
    unsettled: Annotated[
        bool, flags.option("List only the unsettled rows.", None, "--unsettled")
    ] = False,
    tolerance: Annotated[
        str, flags.option("For a row's chance to flip (default: 0.05).", "X")
    ] = "0.05",
    trees: flags.Sizes = None,
    form: flags.Format = flags.Form.table,
    strict: flags.Strict = False,
    plot: flags.Plot = None,
    html: flags.Html = None,
    save: flags.Save = None,
    fitting: flags.Given,
    reading: flags.Given,
) -> None:
    """Tell which single predictions another seed would change.

    \b
    rfconverge predictions data.csv --target y --new rows.csv --seed 1
    rfconverge predictions --model forest.rds --new rows.csv --unsettled
    """
    if new is None and "split" not in fitting:
        raise InputError("Give the rows to predict with --new FILE, or hold some out with --split.")
    where = {"data": data, "target": target, "new": new, "model": model}
    outputs, more = (
        _Outputs(form, strict, plot, html, save),
        {"tolerance": tolerance, "unsettled": unsettled},
    )
    _answer("predictions", where, reading, fitting, Questions(top=top), outputs, trees, **more)


@dataclass(frozen=True)
class _Outputs:
    form: flags.Form
    strict: bool
    plot: str | None
    html: str | None
    save: str | None


def _answer(
    topic: str,
    where: dict[str, Any],
    reading: flags.Given,
    fitting: flags.Given,
    questions: Questions,
    to: _Outputs,
    trees: str | None,
    **more: Any,
) -> None:
    output.refuse_saving(where["model"], to.save)
    output.refuse_unwritable(
        to.plot,
        to.html,
        to.save,
        inputs=tuple(path for role, path in where.items() if role != "target"),
    )
    Criteria(tolerance=more.get("tolerance", 0.01))

    from rfconverge.answers.frames import sizes_of
    from rfconverge.workflows.from_files import open_files
    from rfconverge.workflows.inputs import Inputs
    from rfconverge.workflows.questions import ask

    sizes = None if trees is None else sizes_of(parse_numbers("trees", trees), 1)
    inputs = Inputs(**where, reading=Reading.of(reading))
    with open_files(inputs, fitting, Criteria(), questions) as (model, forest, new):
        if forest is not None and to.save is not None:
            forest.save(to.save)
        with warnings.catch_warnings(record=True) as caught:
            frame = ask(topic, model, new, questions, sizes, **more)
    frame.attrs["subject"] |= inputs.names
    for warning in caught:  # Those that are notes too are said once.
        if str(warning.message) not in frame.attrs["notes"]:
            output.remark("Warning", warning.message)
    _deliver(frame, to)
    if forest is not None:
        output.tell_drawn_seed(forest.seed, fitting)
    if to.strict and not (frame.attrs["trees_needed"] or math.inf) <= frame.attrs["trees"]:
        raise typer.Exit(output.NO)


def _deliver(frame: Any, to: _Outputs) -> None:
    from rfconverge._util.json import json_text
    from rfconverge.render import answers

    try:
        if to.plot is not None:
            from rfconverge.render.plots.answers import save_overview

            save_overview(frame, to.plot)
        if to.html is not None:
            from rfconverge.render.page import answer_page

            files.write_text(to.html, answer_page(frame))
    finally:
        if to.form is flags.Form.csv:
            output.show(files.csv_text(answers.flat(frame)))
            output.remark("Note", answers.origin(frame))
        else:
            output.show(
                json_text(answers.document(frame))
                if to.form is flags.Form.json
                else answers.text(frame)
            )
        output.show_notes(frame.attrs["notes"], to.form)
