"""`rfconverge audit`."""

import sys
from typing import TYPE_CHECKING, Annotated

import typer

from rfconverge.answers.criteria import Criteria
from rfconverge.cli import flags, output

if TYPE_CHECKING:
    from rfconverge.workflows.audit.audit import Audit


def audit(
    script: Annotated[
        str,
        typer.Argument(help="It runs with your rights.", metavar="SCRIPT.R", show_default=False),
    ],
    args: Annotated[
        list[str] | None,
        typer.Argument(help="The script's own, after --.", metavar="[ARG]...", show_default=False),
    ] = None,
    *,
    every: Annotated[
        bool, flags.option("Check each forest grown, not just those in variables.", None, "--all")
    ] = False,
    form: flags.Format = flags.Form.table,
    strict: Annotated[
        bool, flags.option("Exit with 1 unless every forest has converged.", None, "--strict")
    ] = False,
    criteria: flags.Given,
) -> None:
    """Run an R script unchanged, and check its forests.

    If the script fails midway, the forests so far are reported and the exit code is 1. Under
    --format csv or json, what the script prints goes to standard error.

    \b
    rfconverge audit analysis.R
    """
    from rfconverge.workflows.audit.audit import audit_script

    printed = sys.stdout if form is flags.Form.table else sys.stderr
    found = audit_script(script, args or (), every, Criteria.of(criteria), printed)
    _show(found, form)
    if found.status or (strict and not found.converged):
        raise typer.Exit(output.NO)


def _show(found: "Audit", form: flags.Form) -> None:
    from rfconverge._util.json import document_of, json_text
    from rfconverge._util.text import printable
    from rfconverge.render.text import summary

    for at, (name, each) in enumerate(found.assessments.items(), 1):
        if form is flags.Form.table:
            is_last = at == len(found.assessments)
            output.show(f"\n== Forest {printable(name)} ==\n{summary(each, explains=is_last)}")
        output.show_notes(tuple(f"{name}: {note}" for note in each.notes), form)
    if form is flags.Form.json:
        output.show(json_text(document_of(found.frame(), head=found.head(), tail=found.tail())))
    elif form is flags.Form.csv:
        output.show_frame(found.frame(), form)
    output.show_notes(found.remarks, form)
    for doubt in found.doubts:
        output.remark("Warning", doubt)
