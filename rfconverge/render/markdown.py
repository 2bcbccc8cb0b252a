"""An answer as Markdown, for a pull request's comment."""

import re
from collections.abc import Iterator, Sequence

from rfconverge._util.text import printable
from rfconverge.answers.answer import Answer, Table

# What could start markup, a link, a formula or an emoji.
_MARKUP = re.compile(r"[\\`*_\[\]<>|~$&!]|^[#>+=-]|:(?=\S)|(?<=www)\.")
_LINKED = re.compile(r"[@#](?=\w)")  # GitHub links these even after a backslash.


def markdown(answer: Answer) -> str:
    """With the notes, for a comment has no standard error."""
    return "\n\n".join(filter(None, _blocks(answer))) + "\n"


def _blocks(answer: Answer) -> Iterator[str]:
    if answer.headline:
        yield f"**{_escaped(answer.headline)}** {_escaped(answer.advice)}".rstrip()
    yield from (*map(_escaped, answer.causes[:1]), _listed(answer.causes[1:]))
    yield _table(table := answer.table())
    yield _listed([f"{name}: {meaning}" for name, meaning in table.legend])
    yield from map(_escaped, (table.footnote, *answer.remarks))
    for section in (each for each in answer.sections() if not each.is_detail):
        yield f"#### {section.title}"
        yield from map(_escaped, section.paragraphs)
        yield _table(section.table) if section.table else ""
        yield "\n".join(f"    {line}" for line in section.code.splitlines())
    if answer.notes:
        yield f"#### Notes\n\n{_listed(answer.notes)}"
    yield _escaped(answer.provenance)


def _table(table: Table) -> str:
    rule = [":--" if at < 2 else "--:" for at in range(len(table.header))]
    header, *rows = ([*map(_escaped, row)] for row in (table.header, *table.rows))
    return "\n".join(f"| {' | '.join(cells)} |" for cells in (header, rule, *rows)) * bool(rows)


def _listed(items: Sequence[str]) -> str:
    return "\n".join(f"- {_escaped(item)}" for item in items)


def _escaped(words: str) -> str:
    return _LINKED.sub("\\g<0>\u2060", _MARKUP.sub(r"\\\g<0>", printable(str(words))))
