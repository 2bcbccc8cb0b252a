"""The report in words: the verdict, a table in percent, and what the columns mean."""

import math

from rfconverge._util.phrases import pluralize
from rfconverge._util.text import align_table, number, percent, printable, wrap
from rfconverge.answers.assessment import Assessment
from rfconverge.answers.columns import COLUMNS, Column
from rfconverge.answers.findings import Finding
from rfconverge.render.opening import headline, origin, reasons


def summary(assessment: Assessment, *, explains: bool = True) -> str:
    """All of the printed report but its notes."""
    entries = legend(assessment)
    indent = max(len(name) for name, _ in entries) + 2
    meanings = [wrap(meaning, name.ljust(indent)) for name, meaning in entries]
    parts = [
        f"{wrap(headline(assessment))}\n{wrap(reasons(assessment))}".strip(),
        align_table(table(assessment)),
        "\n".join(meanings) * explains,
        wrap(origin(assessment)),
    ]
    return "\n\n".join(filter(None, parts))


def table(assessment: Assessment) -> list[list[str]]:
    """The header, then each finding."""
    rows = [
        _cells(finding, assessment.trees) | {"ok": _ok(assessment, finding)}
        for finding in assessment.findings
    ]
    return [list(rows[0]), *(list(row.values()) for row in rows)]


def _ok(assessment: Assessment, finding: Finding) -> str:
    if finding.converged(assessment.trees):
        return "yes"
    if finding.criteria.by is None and finding.trees_suggested <= assessment.trees:
        return "probably"
    is_told = assessment.verdict.word != "unknown" and finding in assessment.verdict.findings
    return "no" if is_told else "-"


def _printed_columns(finding: Finding) -> dict[Column, str]:
    """Each with its meaning."""
    is_regression = finding.tally.is_regression
    meanings = {
        each: each.for_regression if is_regression else each.for_classes for each in COLUMNS
    }
    return {each: meaning for each, meaning in meanings.items() if meaning is not None}


def _cells(finding: Finding, trees: int) -> dict[str, str]:
    figures = {c.heading or c.name: c.value(finding, trees) for c in _printed_columns(finding)}
    if finding.tally.is_regression:
        shown = {
            name: number(x, ".5g" if name == "error" else ".3g") for name, x in figures.items()
        }
        for name in ("sd", "gap"):
            shown[f"{name}/error"] = percent(figures[name] / (figures["error"] or 1))
        del shown["gap"]
    else:
        shown = {name: percent(figure) for name, figure in figures.items()}
    return {
        "source": finding.tally.source,
        "class": printable(str(finding.label)),
        "n": f"{finding.n:,}",
        **shown,
        "needs": number(finding.trees_needed, ",.0f" if finding.trees_needed < 1e8 else ".1e"),
    }


def legend(assessment: Assessment) -> list[tuple[str, str]]:
    """Which figures are the paper's and which are estimates."""
    finding = assessment.findings[0]
    test_size = finding.criteria.test_size
    rows = {None: "these rows", math.inf: "the population"}.get(test_size)
    words = {
        "rows": rows or pluralize(int(test_size or 0), "new row"),
        "bound": "the paper's bound"
        + " (as we extend it)" * (not finding.tally.is_majority_of_two),
    }
    relative = {"gap": "gap/error"} if finding.tally.is_regression else {}
    figures = [
        (relative.get(each.name, each.heading or each.name), meaning.format(**words))
        for each, meaning in _printed_columns(finding).items()
        if meaning
    ]
    judged = heading_of(finding, finding.by)
    probably = "; probably, if gap is within it" * (finding.criteria.by is None)
    sources = {each.tally.source for each in assessment.findings}
    return [
        *[("oob", "out of bag: each training row, judged by the trees that never saw it")]
        * ("oob" in sources),
        *figures,
        ("needs", f"the trees that bring {judged} within the tolerance"),
        ("ok", f"whether the forest has that many{probably}"),
    ]


def heading_of(finding: Finding, by: str) -> str:
    """The printed column that holds the figure of that name."""
    return f"{by}/error" if finding.tally.is_regression else {"bound": "upper"}.get(by, by)
