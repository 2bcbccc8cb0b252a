"""`Comparison`: what `compare` found."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from rfconverge._util import files
from rfconverge._util.json import document_of, json_text
from rfconverge._util.pickling import Versioned
from rfconverge._util.text import align_table, format_notes, number, printable, wrap
from rfconverge._version import __version__
from rfconverge.answers.settings import Difference
from rfconverge.stats.tally import Array, Notes, Source

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LEVEL = 0.05


class Side(NamedTuple):
    origin: str
    trees: int
    scores: dict[str, tuple[float, float]]  # Each value, and its sd.
    predicted: Array  # For some rows, the true class's share or the mean prediction.


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Versioned, module="rfconverge"):
    """What `compare` found. Print it, or take `to_frame()`.

    Attributes
    ----------
    p_value : float
        The chance that two seeds would be as far apart; never below 0.0005.
    ratio : float
        The distance between the forests' shares or predictions, over that expected of two seeds.
    source : {"oob", "holdout"}
    notes : tuple of str
    """

    p_value: float
    ratio: float
    source: Source
    _differences: tuple[Difference, ...]
    notes: Notes
    _obstacle: str
    _a: Side
    _b: Side
    _null_ratios: Array

    @property
    def differ(self) -> bool | None:
        """Whether `p_value` is 0.05 or less, or the cutoffs differ; None if it cannot be told."""
        if any(each.setting == "cutoff" for each in self._differences):
            return True
        return None if math.isnan(self.p_value) else self.p_value <= _LEVEL

    @property
    def settings(self) -> pd.DataFrame:
        """Each `setting` that is known to differ, in the words of `a`'s library and of `b`'s."""
        return pd.DataFrame(self._differences, columns=list(Difference._fields))

    def to_frame(self) -> pd.DataFrame:
        """Each score of both forests.

        Returns
        -------
        pandas.DataFrame
            `source`, `score`, the values `a` and `b`, their `difference` a - b, and the `sd` that
            seeds alone give it.
        """
        pairs = ((name, *own, *self._b.scores[name]) for name, own in self._a.scores.items())
        return pd.DataFrame(
            [(self.source, name, a, b, a - b, math.hypot(u, v)) for name, a, u, b, v in pairs],
            columns=["source", "score", "a", "b", "difference", "sd"],
        )

    def to_json(self, path: files.PathLike | None = None) -> str:
        """The answer, the scores as `rows`, the settings that differ and the notes.

        Parameters
        ----------
        path : str or path, optional
            A file to write it to as well.

        Returns
        -------
        str
        """
        head = {"differ": self.differ, "p_value": self.p_value, "ratio": self.ratio}
        tail = {
            "headline": self._headline(),
            "settings": [each._asdict() for each in self._differences],
            "trees": [self._a.trees, self._b.trees],
            "notes": self.notes,
            "versions": {"rfconverge": __version__},
        }
        text = json_text(document_of(self.to_frame(), head=head, tail=tail))
        if path is not None:
            files.write_text(path, text)
        return text

    def plot(self, path: files.PathLike | None = None) -> "Figure":
        """One forest's predictions against the other's, and `ratio` beside what seeds give.

        Parameters
        ----------
        path : str or path, optional
            A file to save it to: .png, .svg, .pdf or .jpg.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from rfconverge.render.plots.comparison import draw_comparison

        is_share = "auc" in self._a.scores
        predicted = self._a.predicted, self._b.predicted
        words = self._headline(), f"a: {self._a.origin} b: {self._b.origin}"
        return draw_comparison(
            *predicted, self.ratio, self._null_ratios, words, path, is_share=is_share
        )

    def _headline(self) -> str:
        figures = f"p = {self.p_value:.2g}"
        if self._obstacle:
            return self._obstacle
        if self.p_value <= _LEVEL:
            times = (
                f"{self.ratio:,.{2 if self.ratio < 1.5 else 1}f} times as much as two seeds would"
            )
            amount = times if self.ratio < math.inf else "although no seed moves either"
            return f"These forests differ {amount} ({figures})."
        alike = f"differ by no more than two seeds would (ratio {self.ratio:.2f}, {figures})"
        if self.differ:
            return f"These forests decide by different cutoffs, though their votes {alike}."
        return f"These forests {alike}."

    def _state(self) -> dict[str, Any]:
        parts = {"_a": tuple(self._a), "_b": tuple(self._b)}
        return super()._state() | parts | {"_differences": [*map(tuple, self._differences)]}

    @staticmethod
    def _fields(state: dict[str, Any], version: int) -> dict[str, Any]:
        known = tuple(Difference(*each) for each in state["_differences"])
        return state | {"_a": Side(*state["_a"]), "_b": Side(*state["_b"]), "_differences": known}

    def __repr__(self) -> str:
        return "\n\n".join(filter(None, [summary(self), format_notes(self.notes)]))


def summary(found: Comparison) -> str:
    """All that is printed but the notes."""
    scores = [
        [row.source, row.score, *(number(x, ".4g") for x in (row.a, row.b))]
        + [number(x, ".2g") for x in (row.difference, row.sd)]
        for row in found.to_frame().itertuples()
    ]
    sides = {"a": found._a, "b": found._b}
    origins = (wrap(f"{s.trees:,} trees. {s.origin}", f"{name}   ") for name, s in sides.items())
    parts = [
        wrap(found._headline()),
        _settings_in_words(found) if found.differ else "",
        align_table([list(found.to_frame()), *scores]),
        "\n".join([*origins, wrap("how far seeds alone move the difference", "sd  ")]),
    ]
    return "\n\n".join(filter(None, parts))


def _settings_in_words(found: Comparison) -> str:
    if not found._differences:
        return wrap(
            "No setting is known to differ. Look at the rows, the coding of categories and missing "
            "values, and any weights. One pair in twenty that differ by the seed alone is flagged."
        )
    lines = (
        wrap(printable(f"{name}: {a} in a, {b} in b"), "  - ") for name, a, b in found._differences
    )
    return "\n".join(["These settings differ:", *lines])
