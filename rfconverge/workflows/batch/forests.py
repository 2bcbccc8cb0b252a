"""forests.csv: one row with one answer for each job. The terminal shows the same table."""

from textwrap import shorten
from typing import NamedTuple

import pandas as pd
from rich.cells import cell_len

from rfconverge._util.text import fit_width, printable
from rfconverge._util.types import Json
from rfconverge.stats.sizing import REACH
from rfconverge.workflows.batch.job import Job

_REASON_WIDTH = 160  # As a rule, this holds a path and the first sentence.
_NUMBER_FORMATS = {
    "trees": ",",
    "trees_suggested": ",",
    "value": ".4g",
    "sd": ".2g",
    "se": ".2g",
    "bound": ".2g",
}


class ForestRow(NamedTuple):
    job: str
    data: str | None
    target: str | int | None
    status: str
    verdict: str | None
    trees: int | None
    trees_suggested: int | None
    figure: str | None
    value: float | None
    sd: float | None
    se: float | None
    bound: float | None
    reason: str | None


def forest_row(job: Job, record: Json) -> ForestRow:
    """Return the job's row. The verdict is its review's if it has one, or else its check's."""
    answer = record.get("review", record)
    # The check ends with all rows of the hold-out set, or without one with all out-of-bag rows.
    overall = (record.get("rows") or [{}])[-1]
    score = _main_score(record, overall)
    size, reason = answer.get("trees_suggested"), record.get("cause") or record.get("reason")
    if size is not None and size >= REACH * overall["trees"]:
        size = REACH * overall["trees"]
        reason = reason or "It takes at least so many trees; this forest cannot tell how many."
    return ForestRow(
        job=job.name,
        data=job.options.get("data"),
        target=record.get("target") or job.options.get("target"),
        status=record["status"],
        verdict=answer.get("verdict"),
        trees=overall.get("trees"),
        trees_suggested=size,
        figure=score.get("figure"),
        value=score.get("value"),
        sd=score.get("sd"),
        se=score.get("se"),
        bound=overall.get("bound"),
        reason=reason,
    )


def _main_score(record: Json, overall: Json) -> Json:
    """Return the first figure of the job's review, or without one the error that it checked."""
    if "review" in record:
        return dict(record["review"]["rows"][0])
    if not overall:
        return {}
    return {
        "figure": "error",
        "value": overall["error"],
        "sd": overall["sd"],
        "se": record.get("se"),
    }


def printed_table(forests: pd.DataFrame) -> str:
    """Return the table without its empty columns. A job's name is that of a file, so is not cut."""
    filled = forests.dropna(axis="columns", how="all")
    columns = [_printed_column(name, list(filled[name])) for name in filled]
    return "\n".join("  ".join(line).rstrip() for line in zip(*columns, strict=True))


def _printed_column(name: str, values: list[object]) -> list[str]:
    """Return the heading and the cells at one width: numbers flush right, and words flush left."""
    cells = [name, *(_printed_cell(name, value) for value in values)]
    width = max(map(cell_len, cells))
    if name in _NUMBER_FORMATS:
        return [cell.rjust(width) for cell in cells]
    return [fit_width(cell, width) for cell in cells]


def _printed_cell(name: str, value: object) -> str:
    if value is None:
        return "-"
    if name == "reason":
        return printable(shorten(str(value), _REASON_WIDTH, placeholder=" ..."))
    if isinstance(value, float) and 100 <= abs(value) < 1e9:  # "g" would give these an exponent.
        return f"{value:,.0f}"
    return printable(format(value, _NUMBER_FORMATS.get(name, "")))
