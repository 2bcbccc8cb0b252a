"""`rfconverge review`."""

from typing import TYPE_CHECKING, Annotated

from rfconverge._util.arguments import whole_number
from rfconverge._util.commands import command_of, flags_of
from rfconverge.answers.criteria import Criteria
from rfconverge.answers.questions import MAX_TREES, TOLERANCE, Questions
from rfconverge.cli import flags, output
from rfconverge.errors import InputError
from rfconverge.render.formats import Format
from rfconverge.tables.options import Reading

if TYPE_CHECKING:
    from rfconverge.answers.answer import Answer
    from rfconverge.workflows.from_files import Opened


def review(
    data: flags.OptionalData = None,
    *,
    target: flags.Target = None,
    holdout: flags.Holdout = None,
    model: flags.Model = None,
    confirm: Annotated[
        int, flags.option("Also grow N real refits, on all cores, to sharpen the answer.", "N")
    ] = 0,
    grow: Annotated[
        bool, flags.switch("Grow to the size suggested, and review that forest.", "--grow")
    ] = False,
    max_trees: Annotated[
        int | None, flags.option("The cap of --grow (default: 50000).", "N")
    ] = None,
    tolerance: Annotated[
        str, flags.option("The seed's error, as a part of the rows' (default: 0.5).", "X")
    ] = str(TOLERANCE),
    top: Annotated[int | None, flags.question("top")] = None,
    kind: Annotated[str | None, flags.question("kind")] = None,
    positive: Annotated[str | None, flags.question("positive")] = None,
    form: flags.Form = Format.table,
    strict: flags.Strict = False,
    plot: flags.Plot = None,
    html: flags.Html = None,
    save: flags.Save = None,
    fitting: flags.GroupValues,
    reading: flags.GroupValues,
) -> None:
    """Tell which digits and variables hold, and whether to grow more.

    The trees are enough once the seed matters clearly less than having only these rows.

    \b
    rfconverge review data.csv --target y --seed 1 --html review.html
    rfconverge review --model forest.rds --holdout test.csv
    """
    from rfconverge.api.result import answer_of
    from rfconverge.cli.answering import answer
    from rfconverge.workflows.inputs import Inputs
    from rfconverge.workflows.review import study
    from rfconverge.workflows.review.result import with_command

    if grow and model is not None:
        raise InputError("--grow fits the data anew, and --model grows nothing. Drop one.")
    if max_trees is not None and not grow:
        raise InputError(
            "--max-trees is the cap of --grow. Add that, or give the size with --ntree."
        )
    cap = MAX_TREES if max_trees is None else whole_number("max_trees", max_trees)
    asked = Questions(top=top, kind=kind, positive=positive)
    limit, count = study.checked_options(tolerance, confirm)
    inputs = Inputs(data, target, holdout, model, Reading.of(reading))
    growth = study.GrowthAsSuggested(asked, limit, count, cap) if grow else None

    def ask(opened: "Opened") -> "Answer":
        forest = opened.forest
        if growth is None:
            found = study.review_with_refits(opened.model, asked, limit, count, opened.refitter)
        else:
            found = growth.last_review
        # The page may be mailed, so the files go without their folders.
        given = {"target": target, "holdout": inputs.names.get("hold-out"), **reading, **fitting}
        given |= {"model": answer_of(found).origin.subject.get("model"), "top": top, "kind": kind}
        given |= {"positive": positive, "confirm": count or None, "tolerance": limit}
        if forest is not None:
            given |= {"ntree": forest.ntree, "seed": forest.seed}
        words = ["review"]
        if data is not None:
            words.append(inputs.names.get("data", "-"))
        words += flags_of(given)
        notes: tuple[str, ...] = ()
        if grow and study.asks_for_more(found):
            notes = (f"The cap of {cap:,} trees stopped the growth. Raise --max-trees.",)
        return answer_of(with_command(found, command_of(words), notes))

    outputs = output.Outputs(form, strict, plot, html, save)
    answer(ask, inputs, fitting, outputs, Criteria(), asked, growth)
