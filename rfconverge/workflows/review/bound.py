"""The part of a review's page that shows how Lopes's bound follows from the vote shares."""

from collections.abc import Sequence

from rfconverge._util.phrases import pluralize
from rfconverge._util.text import number, percent, printable
from rfconverge.answers.answer import Section, Table
from rfconverge.stats.population.error import Error
from rfconverge.stats.tally import SOURCE_WORDS

_THEOREM = (
    "A row can change sides only if its share of the votes lies near one half. With f the density "
    "of a class's shares there, and t trees, the sd between seeds of that class's error on new "
    "data is at most f / (2 √t), for large t."
)
_EXTENSION = "That is proved for two classes and a majority vote, and is extended to this forest."


def bound_section(errors: Sequence[Error]) -> Section:
    """Return the section for each class's error and then that of all rows."""
    overall = errors[-1]
    trees = overall.trees
    paragraph = f"{_THEOREM} Here t is {pluralize(trees, 'tree')}, and the plot shows the shares."
    if not overall.tally.is_majority_of_two:
        paragraph += f" {_EXTENSION}"
    rows = [
        [
            SOURCE_WORDS[each.tally.source],
            printable(str(each.label)),
            f"{each.n:,}",
            number(each.bound.density, ".2f"),
            percent(each.bound.at(trees)),
            percent(each.bound_upper(trees)),
        ]
        for each in errors
    ]
    header = ["votes", "class", "rows", "density f", "bound", "its 95% upper limit"]
    table = Table(header, rows, totals=[len(rows) - 1])
    return Section("Lopes's bound", [paragraph], table, is_detail=True)
