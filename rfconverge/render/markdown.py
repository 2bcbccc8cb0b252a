"""An answer as Markdown, for a pull request's comment."""

import re
from collections.abc import Iterator, Sequence

from rfconverge._util.text import printable
from rfconverge.answers.answer import Answer, Section, Table

# What could start markup, a link, a formula or an emoji.
_MARKUP = re.compile(r"[\\`*_\[\]<>|~$&!]|^[#>+=-]|:(?=\S)|(?<=www)\.")
_LINKED = re.compile(r"[@#](?=\w)")  # GitHub links these even after a backslash.


def markdown(answer: Answer) -> str:
    """Return the whole answer with its notes, since a comment has no standard error for them."""
    return "\n\n".join(block for block in _blocks(answer) if block) + "\n"


def _blocks(answer: Answer) -> Iterator[str]:
    if answer.headline:
        yield f"**{_escaped(answer.headline)}** {_escaped(answer.advice)}".rstrip()
    yield "\n".join(f"- **{label}:** {_escaped(words)}" for label, words in answer.topics())
    if answer.causes:
        yield _escaped(answer.causes[0])
        yield _listed(answer.causes[1:])
    sections = [section for section in answer.sections() if not section.is_detail]
    for section in sections:
        if section.is_first:
            yield from _section(section)
    table = answer.table()
    yield _table(table)
    yield _listed([f"{name}: {meaning}" for name, meaning in table.legend])
    yield from map(_escaped, (table.footnote, *answer.remarks))
    for section in sections:
        if not section.is_first:
            yield from _section(section)
    if answer.notes:
        yield f"#### Notes\n\n{_listed(answer.notes)}"
    yield _escaped(answer.provenance)


def _section(section: Section) -> Iterator[str]:
    yield f"#### {section.title}"
    yield from map(_escaped, section.paragraphs)
    if section.table is not None:
        yield _table(section.table)
    yield "\n".join(f"    {line}" for line in section.code.splitlines())


def _table(table: Table) -> str:
    if not table.rows:
        return ""
    header = [_escaped(name) for name in table.header]
    alignments = [":--" if column < 2 else "--:" for column in range(len(header))]
    rows = [[_escaped(cell) for cell in row] for row in table.rows]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in (header, alignments, *rows))


def _listed(items: Sequence[str]) -> str:
    return "\n".join(f"- {_escaped(item)}" for item in items)


def _escaped(words: str) -> str:
    escaped = _MARKUP.sub(r"\\\g<0>", printable(str(words)))
    return _LINKED.sub("\\g<0>\u2060", escaped)  # The invisible word joiner prevents the link.
