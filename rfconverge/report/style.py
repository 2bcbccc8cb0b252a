"""What all figures share: their look, users' labels as plain text, and saving."""

import io
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rfconverge import files
from rfconverge.errors import InputError
from rfconverge.report.text import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which stay apart for colour-blind readers.
BLUE, ORANGE, GREEN, RED, GREY = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#666666"
_FORMATS = (".png", ".svg", ".pdf", ".jpg", ".jpeg")
_DOTS_PER_INCH = 130


def new_figure(width: float, height: float) -> "Figure":
    """A figure that pyplot does not hold on to, so it needs no screen and no closing."""
    from matplotlib.figure import Figure

    return Figure((width, height), layout="constrained")


def tidy(ax: "Axes") -> "Axes":
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def plain(label: Any) -> str:
    """A label that matplotlib will not read as mathematics."""
    return printable(str(label)).replace("$", r"\$")


def figure_path(path: files.PathLike) -> Path:
    """The path of a figure that can be written; to be called before any long work."""
    file = files.writable(path)
    if file.suffix.lower() not in _FORMATS:
        raise InputError(f"Cannot tell the format of {file}. End it in {', '.join(_FORMATS)}.")
    return file


def rendered(figure: "Figure", suffix: str = ".png") -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=suffix.lower().lstrip("."), dpi=_DOTS_PER_INCH)
    return buffer.getvalue()


def save_figure(figure: "Figure", path: files.PathLike) -> None:
    file = figure_path(path)
    with files.replacing(file) as scratch:
        scratch.write_bytes(rendered(figure, file.suffix))
