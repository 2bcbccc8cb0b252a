"""The report in words: the verdict, a table in percent, and what the columns mean."""

import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from rich.cells import cell_len, set_cell_size

from rfconverge.arguments import counted
from rfconverge.report.findings import Finding
from rfconverge.report.notes import SOURCE_WORDS

if TYPE_CHECKING:
    from rfconverge.report.report import Report

WIDTH = 80
_GAP = "  "
_LONGEST_LABEL = 24


def summary(report: "Report") -> str:
    """All of the printed report but its notes."""
    meanings = [wrapped(meaning, f"{name:<8}") for name, meaning in legend(report)]
    parts = [
        f"{wrapped(headline(report))}\n{wrapped(reasons(report))}".strip(),
        aligned(table(report)),
        "\n".join(meanings),
        wrapped(origin(report)),
    ]
    return "\n\n".join(filter(None, parts))


def notes(sentences: Iterable[str]) -> str:
    return "\n".join(wrapped(printable(note), "Note: ") for note in sentences)


def headline(report: "Report") -> str:
    grown, needed = counted(report.trees, "tree"), report.trees_needed
    verb = "is" if report.trees == 1 else "are"
    if any(each.is_out_of_reach for each in report._findings):
        return f"Not converged: {grown} {verb} too few, and so is any forest that could be grown."
    if needed is None:
        return f"Not converged: whether {grown} {verb} enough cannot be told. See the notes."
    if report.converged:
        fewer = f"; about {needed:,} would do" if needed < report.trees else ""
        return f"Converged: {grown} are enough{fewer}."
    if not all(each.has_enough_votes for each in report._findings):
        return f"Not converged: {grown} {verb} too few to judge; a first guess is {needed:,}."
    return f"Not converged: {grown} are too few; about {needed:,} are needed."


def reasons(report: "Report") -> str:
    """The figure that decides, for the row that needs the most trees."""
    findings = report._findings
    if report.trees_needed is None or not all(each.has_enough_votes for each in findings):
        return ""
    worst = max(findings, key=lambda each: each.judged(report.trees) / (each.tolerance or 1))
    figure, criteria = worst.judged(report.trees), worst.criteria
    which = "" if worst.is_all else f" of class {_short(printable(str(worst.label)))}"
    source, limit = (
        SOURCE_WORDS[worst.tally.source],
        f"the tolerance is {criteria.tolerance * 100:g}%",
    )
    if worst.tally.is_regression:
        moves = f"about {percent(figure / (worst.error or 1))} of itself"
        return f"Another seed would move the mean squared error by {moves} ({source}); {limit}."
    if criteria.by == "flips":
        changed = f"about {percent(figure)} of the predictions for rows{which}"
        return f"Another seed would change {changed} ({source}); {limit}."
    size = "about" if criteria.by == "sd" and worst.tally.blocks is not None else "up to"
    moves = f"the error{which} has an sd of {size} {percent(figure)}"
    return f"From seed to seed {moves} ({source}); {limit}."


def table(report: "Report") -> list[list[str]]:
    """The header, then each finding."""
    rows = [_cells(finding, report.trees) for finding in report._findings]
    return [list(rows[0]), *(list(row.values()) for row in rows)]


def _cells(finding: Finding, trees: int) -> dict[str, str]:
    row = finding.row(trees)
    if finding.tally.is_regression:
        figures = {
            name: number(row[name], ".5g" if name == "error" else ".3g")
            for name in ("error", "sd", "bias")
        }
        figures["sd/error"] = percent(row["sd"] / (row["error"] or 1))
    else:
        names = {
            "error": "error",
            "bound": "bound",
            "upper": "bound_upper",
            "sd": "sd",
            "flips": "flips",
        }
        figures = {shown: percent(row[name]) for shown, name in names.items()}
    return {
        "source": row["source"],
        "class": printable(str(row["class"])),
        "n": f"{row['n']:,}",
        **figures,
        "needs": number(row["trees_needed"], "," if row["trees_needed"] < 1e8 else ".1e"),
        "ok": "yes" if row["converged"] else "no",
    }


def legend(report: "Report") -> list[tuple[str, str]]:
    """Which figures are the paper's and which are estimates."""
    tally, criteria = report._findings[0].tally, report._findings[0].criteria
    rows = {None: "these rows", math.inf: "the population"}.get(criteria.test_size)
    where = rows or counted(int(criteria.test_size or 0), "new row")
    sd = "sd", f"an estimate of how far another seed moves the error on {where}"
    if tally.is_regression:
        bias = "bias", "an estimate of how much lower endless trees would bring that error"
        return [("error", "the mean squared error; the paper has no bound for it"), sd, bias]
    whose = "the paper's bound" + ("" if tally.is_majority_of_two else " (as we extend it)")
    return [
        ("bound", f"{whose} on the seed-to-seed sd of the population's error"),
        ("upper", "a 95% upper confidence limit for that bound"),
        sd,
        ("flips", "an estimate of the share of predictions that another seed changes"),
    ]


def origin(report: "Report") -> str:
    """The seed, without which nobody can grow the forest again."""
    seed, versions = report.settings.get("seed"), report.versions
    software = ", ".join(
        f"{name} {version}" for name, version in versions.items() if name != "rfconverge"
    )
    return "" if seed is None else f"Seed {seed}; {software}."


def percent(fraction: float) -> str:
    """Two decimals, or more where they would show a small figure as 0."""
    if not 0 < abs(fraction) < 5e-5:
        return number(fraction, ".2%")
    return f"{fraction:.3%}" if abs(fraction) >= 5e-6 else "<0.001%"


def number(value: float, form: str) -> str:
    return "-" if math.isnan(value) else format(value, form)


def printable(words: str) -> str:
    """A label must not move the cursor or start a new line."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in words)


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """Two columns of text, then figures. Long labels give way so that the table fits."""
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    gap = _GAP if sum(widths) + len(_GAP) * (len(widths) - 1) <= WIDTH else " "
    excess = sum(widths) + len(gap) * (len(widths) - 1) - WIDTH
    widths[1] = max(widths[1] - max(excess, 0), len("(all)"))

    def line(row: Sequence[str]) -> str:
        words = [fitted(cell, width) for cell, width in zip(row[:2], widths, strict=False)]
        return gap.join([*words, *map(str.rjust, row[2:], widths[2:])])

    return "\n".join(map(line, rows))


def fitted(cell: str, width: int) -> str:
    if cell_len(cell) > width:  # Labels often differ only at their end.
        tail = set_cell_size(cell[::-1], (width - 2) // 2)[::-1]
        cell = set_cell_size(cell, width - 2 - cell_len(tail)) + ".." + tail
    return set_cell_size(cell, width)


def _short(label: str) -> str:
    return fitted(label, _LONGEST_LABEL).rstrip()


def wrapped(sentences: str, lead: str = "") -> str:
    """Broken at spaces only, so that a flag or a path can be copied; wide letters count twice."""
    lines = [lead]
    for word in sentences.split():
        if cell_len(lines[-1] + word) > WIDTH and len(lines[-1]) > len(lead):
            lines.append(" " * len(lead))
        lines[-1] += word + " "
    return "\n".join(line.rstrip() for line in lines)
