"""A MkDocs hook that fills in the help of every command, from the command line itself."""

import typer

from rfconverge.cli import _app

MARKER = "<!-- flags of every command -->"
HELP_WIDTH = 100


def on_page_markdown(markdown: str, **_: object) -> str:
    """Return the page with the help of every command in the place of the marker."""
    if MARKER not in markdown:
        return markdown
    return markdown.replace(MARKER, help_of_every_command())


def help_of_every_command() -> str:
    """Return a Markdown section for each command, which holds what its `--help` prints."""
    program = typer.main.get_group(_app())
    sections = []
    for name, command in program.commands.items():
        title = f"rfconverge {name}"
        context = command.context_class(command, info_name=title, terminal_width=HELP_WIDTH)
        sections.append(f"### {title}\n\n```text\n{command.get_help(context)}\n```")
    return "\n\n".join(sections)
