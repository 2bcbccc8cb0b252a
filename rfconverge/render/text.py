"""An answer for a terminal."""

from rfconverge._util.text import align_table, format_notes, printable, wrap
from rfconverge.answers.answer import Answer, Section, Table

_PARTIAL = "The question here: {} For one number for your whole result, use review."


def text(answer: Answer, *, explains: bool = True) -> str:
    """All but the notes, which a command sends to standard error."""
    table = answer.table()
    causes = [wrap(printable(cause), "  - " * (at > 0)) for at, cause in enumerate(answer.causes)]
    figures = [
        align_table([table.header, *table.rows]),
        wrap(table.footnote),
        _legend(table) * explains,
    ]
    return _paragraphs(
        f"{wrap(printable(answer.headline))}\n{wrap(answer.advice)}".strip(),
        "\n".join(causes),
        *(figures if table.rows else ()),
        *map(wrap, answer.remarks),
        *(_section(each) for each in answer.sections() if not each.is_detail),
        wrap(_PARTIAL.format(answer.question)) * (answer.is_partial and explains),
        wrap(answer.provenance),
    )


def _section(section: Section) -> str:
    table = section.table and align_table([section.table.header, *section.table.rows])
    parts = (*(wrap(printable(each)) for each in section.paragraphs), table, section.code)
    return "\n".join(filter(None, [f"{section.title}:", *parts]))


def with_notes(answer: Answer) -> str:
    return _paragraphs(text(answer), format_notes(answer.notes))


def _legend(table: Table) -> str:
    indent = max((len(name) for name, _ in table.legend), default=0) + 2
    return "\n".join(wrap(meaning, name.ljust(indent)) for name, meaning in table.legend)


def _paragraphs(*parts: str) -> str:
    return "\n\n".join(filter(None, parts))
