"""An answer for a terminal."""

from rfconverge._util.text import align_table, format_notes, printable, wrap
from rfconverge.answers.answer import Answer, Table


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
        *map(wrap, (*answer.remarks, answer.provenance)),
    )


def with_notes(answer: Answer) -> str:
    return _paragraphs(text(answer), format_notes(answer.notes))


def _legend(table: Table) -> str:
    indent = max((len(name) for name, _ in table.legend), default=0) + 2
    return "\n".join(wrap(meaning, name.ljust(indent)) for name, meaning in table.legend)


def _paragraphs(*parts: str) -> str:
    return "\n\n".join(filter(None, parts))
