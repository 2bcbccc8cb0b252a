"""An answer for a terminal."""

from collections.abc import Sequence

from rfconverge._util.text import align_table, format_notes, printable, wrap
from rfconverge.answers.answer import Answer, Section


def text(answer: Answer, *, explains: bool = True) -> str:
    """Return the answer without its notes, which a command sends to standard error."""
    paragraphs = [f"{wrap(printable(answer.headline))}\n{wrap(answer.advice)}".strip()]
    if explains:
        paragraphs.append(_labelled(answer.topics()))
    if answer.causes:
        opening, *items = map(printable, answer.causes)
        paragraphs.append("\n".join([wrap(opening), *(wrap(item, "  - ") for item in items)]))
    sections = [section for section in answer.sections() if not section.is_detail]
    paragraphs += [_section(section) for section in sections if section.is_first]
    table = answer.table()
    if table.rows:
        paragraphs += [align_table([table.header, *table.rows], wraps=table.wraps)]
        paragraphs.append(wrap(table.footnote))
        if explains:
            paragraphs.append(_labelled(table.legend))
    paragraphs += [wrap(remark) for remark in answer.remarks]
    paragraphs += [_section(section) for section in sections if not section.is_first]
    paragraphs.append(wrap(answer.provenance))
    return _paragraphs(*paragraphs)


def _section(section: Section) -> str:
    parts = [f"{section.title}:"]
    parts += [wrap(printable(paragraph)) for paragraph in section.paragraphs]
    if section.table is not None:
        parts.append(align_table([section.table.header, *section.table.rows]))
    parts.append(section.code)
    return "\n".join(part for part in parts if part)


def with_notes(answer: Answer) -> str:
    return _paragraphs(text(answer), format_notes(answer.notes))


def _labelled(lines: Sequence[tuple[str, str]]) -> str:
    indent = max((len(label) for label, _ in lines), default=0) + 2
    return "\n".join(wrap(printable(words), label.ljust(indent)) for label, words in lines)


def _paragraphs(*parts: str) -> str:
    return "\n\n".join(part for part in parts if part)
