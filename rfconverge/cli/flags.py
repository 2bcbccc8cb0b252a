"""The flags that commands share.

A command takes a whole group by having a parameter of the group's name: `reading`, `fitting` or
`criteria`. A parameter of its own takes the place of the group's flag of that name.
"""

import inspect
from collections.abc import Callable
from enum import Enum
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rfconverge.errors import InputError
from rfconverge.tables import Reading

if TYPE_CHECKING:
    from rfconverge.report.criteria import Criteria


class Form(str, Enum):
    table = "table"
    csv = "csv"
    json = "json"


def option(meaning: str, metavar: str | None = None, *names: str) -> Any:
    return typer.Option(*names, help=meaning, metavar=metavar, show_default=False)


_DATA_HELP = "The training data: CSV, TSV, xlsx, Parquet or .rds; - for standard input."
_TARGET_HELP = "The column to predict, by name or by number from 1."
Data = Annotated[str, typer.Argument(help=_DATA_HELP, metavar="DATA", show_default=False)]
OptionalData = Annotated[
    str | None, typer.Argument(help=_DATA_HELP, metavar="[DATA]", show_default=False)
]
Target = Annotated[str, option(_TARGET_HELP, "COL")]
OptionalTarget = Annotated[str | None, option(_TARGET_HELP, "COL")]
Holdout = Annotated[str | None, option("Rows that the forest has not seen.", "FILE")]
Format = Annotated[Form, option("How to print the result (default: table).", None, "--format")]
Plot = Annotated[str | None, option("Draw the error curve and the vote shares.", "F.png")]
Html = Annotated[str | None, option("Write the report as one self-contained page.", "F.html")]
Save = Annotated[str | None, option("Save the forest as a randomForest object.", "F.rds")]
Jobs = Annotated[int, option("Worker processes; -1 for one on each core.", "N")]
Scheduler = Annotated[str | None, option("Use the workers of a Dask scheduler.", "ADDRESS")]

Text = str | None
Whole = int | None
Switch = bool | None
Columns = list[str] | None


def reading(
    drop: Annotated[Columns, option("A column to leave out; repeatable.", "COL")] = None,
    keep: Annotated[Columns, option("A column to accept although it looks odd.", "COL")] = None,
    text: Annotated[Columns, option("A column to read as text.", "COL")] = None,
    sep: Annotated[Text, option("The separator: a character, tab or space.", "CHAR")] = None,
    decimal: Annotated[Text, option("The decimal mark.", "CHAR")] = None,
    encoding: Annotated[Text, option("The text encoding, such as cp1252.", "NAME")] = None,
    header: Annotated[Switch, option("Whether the first row holds names.")] = None,
    row_names: Annotated[Switch, option("Whether the first column holds row names.")] = None,
    skip: Annotated[Whole, option("The number of lines above the table.", "N")] = None,
    sheet: Annotated[Text, option("The sheet of a workbook.", "NAME")] = None,
    na_values: Annotated[Columns, option("One more spelling of a missing value.", "TEXT")] = None,
) -> Reading:
    return Reading(**_given(locals()))


def fitting(
    ntree: Annotated[Whole, option("Trees to grow (default: 500).", "N")] = None,
    seed: Annotated[Whole, option("R's seed (default: drawn, and reported).", "N")] = None,
    task: Annotated[Text, option("classification or regression, where unclear.", "TASK")] = None,
    na: Annotated[Text, option("Missing values: fail (default), omit or roughfix.", "HOW")] = None,
    strings: Annotated[Text, option("Text columns: factor (default) or ranks.", "HOW")] = None,
    mtry: Annotated[Whole, option("Predictors tried at each split.", "N")] = None,
    nodesize: Annotated[Whole, option("randomForest's smallest node size.", "N")] = None,
    maxnodes: Annotated[Whole, option("The most leaves of a tree.", "N")] = None,
    replace: Annotated[Switch, option("Whether to sample with replacement.")] = None,
    sampsize: Annotated[Text, option("Rows drawn: 100, or 50,50, or a=50,b=50.", "N,..")] = None,
    strata: Annotated[Text, option("The column that --sampsize is given by.", "COL")] = None,
    weights: Annotated[Text, option("A column of sampling weights; no predictor.", "COL")] = None,
    classwt: Annotated[Text, option("Class priors: 1,3 or a=1,b=3.", "X,..")] = None,
    cutoff: Annotated[Text, option("Vote cutoffs: 0.9,0.1 or a=0.9,b=0.1.", "X,..")] = None,
    importance: Annotated[Switch, option("Measure importance; changes the forest.")] = None,
    jobs: Annotated[Whole, option("Worker processes; implies blocks of 50.", "N")] = None,
    block_size: Annotated[Whole, option("Grow blocks of N trees: another forest.", "N")] = None,
    rng_kind: Annotated[Text, option("R's generator (default: Mersenne-Twister).", "KIND")] = None,
    normal_kind: Annotated[Text, option("R's normal.kind (default: Inversion).", "KIND")] = None,
    sample_kind: Annotated[Text, option("Rejection, or Rounding before R 3.6.", "KIND")] = None,
) -> dict[str, Any]:
    """The arguments of `fit` that were given. `weights` and `strata` are names of columns."""
    given = _given(locals())
    by_class = given.keys() & {"sampsize", "classwt", "cutoff"}
    return given | {name: _numbers(name, given[name]) for name in by_class}


def criteria(
    tolerance: Annotated[Text, option("A fraction (default: 0.01), or as in 1%.", "X")] = None,
    by: Annotated[Text, option("Judge by bound (default), sd or flips.", "WHAT")] = None,
    test_size: Annotated[Text, option("Give sd for N new rows, or inf.", "N")] = None,
    kernel: Annotated[Text, option("A kernel of R's density (default: rectangular).", "K")] = None,
    bw: Annotated[
        Text, option("nrd0 (default), nrd, ucv, bcv, SJ, theorem3, theorem3_smooth or X.", "RULE")
    ] = None,
    adjust: Annotated[float | None, option("Multiplies the bandwidth.", "X")] = None,
    binned: Annotated[Switch, option("Use the grid of R's density().", None, "--binned")] = None,
    grid: Annotated[Text, option("That grid: old (R before 4.4) or new.", "GRID")] = None,
) -> "Criteria":
    given = _given(locals())
    from rfconverge.report.criteria import Criteria

    for name in given.keys() & {"tolerance", "test_size", "bw"}:
        given[name] = number_if_one(given[name])
    return Criteria(**given)


_GROUPS: dict[str, Callable[..., Any]] = {f.__name__: f for f in (reading, fitting, criteria)}


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """The command, with each group's flags in the place of the parameter that it fills."""
    own = dict(inspect.signature(command).parameters)
    groups = {
        name: {n: p for n, p in inspect.signature(group).parameters.items() if n not in own}
        for name, group in _GROUPS.items()
        if name in own
    }
    parameters = [p for name in own for p in groups.get(name, {name: own[name]}).values()]

    def run(**given: Any) -> None:
        filled = {
            name: _GROUPS[name](**{flag: given.pop(flag) for flag in members})
            for name, members in groups.items()
        }
        command(**given, **filled)

    run.__doc__, run.__annotations__ = command.__doc__, {p.name: p.annotation for p in parameters}
    flat = [p.replace(kind=p.KEYWORD_ONLY) for p in parameters]
    run.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    return run


def _given(arguments: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in arguments.items() if value is not None}


def number_if_one(word: str) -> str | float:
    try:
        return float(word[:-1]) / 100 if word.endswith("%") else float(word)
    except ValueError:
        return word


def _numbers(name: str, text: str) -> Any:
    """One number, a list of them, or a mapping from labels."""
    items = [item.rpartition("=") for item in text.split(",")]
    numbers = [number_if_one(number) for _, _, number in items]
    by_label = {
        label.strip(): n for (label, is_named, _), n in zip(items, numbers, strict=True) if is_named
    }
    if any(isinstance(number, str) for number in numbers) or len(by_label) not in (0, len(items)):
        raise InputError(
            f"--{name} takes numbers with commas between them, as in 5,7, or each with its "
            f"label, as in a=5,b=7; got {text!r}."
        )
    return by_label or (numbers[0] if len(numbers) == 1 else numbers)
