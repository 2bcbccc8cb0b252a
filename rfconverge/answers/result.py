"""`Report`: the answer, as a frame, text, JSON, a figure or a page."""

import copy
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from rfconverge._util import files
from rfconverge._util.json import json_text
from rfconverge._util.pickling import Versioned
from rfconverge._util.text import format_notes
from rfconverge.answers import pickling
from rfconverge.answers.assessment import Assessment
from rfconverge.answers.columns import frame_of
from rfconverge.answers.frames import sizes_of
from rfconverge.compat import unversioned
from rfconverge.render import text

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Report(Versioned, module="rfconverge"):
    """What `check` found. Print it, or take `to_frame()`."""

    _assessment: Assessment

    @property
    def notes(self) -> tuple[str, ...]:
        """What to know before relying on the figures, each with its cause and a remedy."""
        return self._assessment.notes

    @property
    def trees(self) -> int:
        """The size of the forest that was checked."""
        return self._assessment.trees

    @property
    def converged(self) -> bool:
        """Whether every row of the frame is within the tolerance.

        Out-of-bag rows that cannot be judged are passed over if there is a hold-out set.
        """
        return self._assessment.converged

    @property
    def trees_needed(self) -> int | None:
        """The smallest forest at which every row is within it; None if a row's is unknown."""
        return self._assessment.trees_needed

    @property
    def verdict(self) -> str:
        """One of "enough", "probably enough", "too few" and "unknown".

        "enough" is `converged`. "probably enough" means that `by` was not given and the bound does
        not show it, but every `gap` is within the tolerance.
        """
        return self._assessment.verdict.word

    @property
    def trees_suggested(self) -> int | None:
        """The smallest forest at which every `gap` is within the tolerance, if that is known."""
        return self._assessment.verdict.trees_suggested

    @property
    def settings(self) -> dict[str, Any]:
        """How the forest was grown, as far as is known, and how it was judged."""
        return copy.deepcopy(dict(self._assessment.settings))

    @property
    def versions(self) -> dict[str, str]:
        """Of rfconverge, and of what grew or read the forest."""
        return dict(self._assessment.versions)

    def to_frame(self) -> pd.DataFrame:
        """All figures, with the columns that the manual describes.

        Returns
        -------
        pandas.DataFrame
            One row for each source and class, then one for the source as a whole. Figures are
            fractions, and NaN where they do not apply or cannot be computed.
        """
        return self._assessment.frame()

    def curve(self, trees: int | Iterable[int]) -> pd.DataFrame:
        """The figures as predicted for other forest sizes.

        Parameters
        ----------
        trees : int or a list of them
            Most reliable within a factor of five of today's size.

        Returns
        -------
        pandas.DataFrame
            The rows of `to_frame`, for one size after another.
        """
        return frame_of(
            self._assessment.findings, sizes_of([None] if trees is None else trees, self.trees)
        )

    def to_json(self, path: files.PathLike | None = None) -> str:
        """The verdict, rows, notes, settings and versions as JSON.

        Parameters
        ----------
        path : str or path, optional
            A file to write it to as well.

        Returns
        -------
        str
        """
        return _write(json_text(self._assessment.document()), path)

    def to_html(self, path: files.PathLike | None = None) -> str:
        """The report with its plots, as one self-contained page.

        Parameters
        ----------
        path : str or path, optional
            A file to write it to as well.

        Returns
        -------
        str
        """
        from rfconverge.render.page import page

        return _write(page(self._assessment), path)

    def plot(self, path: files.PathLike | None = None) -> "Figure":
        """Each source's deciding error against trees, and its vote shares.

        Parameters
        ----------
        path : str or path, optional
            A file to save it to: .png, .svg, .pdf or .jpg.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from rfconverge.render.plots import overview

        return overview(self._assessment, path)

    def plot_error(
        self, ax: "Axes | None" = None, *, source: str | None = None, label: Any = "(all)"
    ) -> "Axes":
        """The error against trees, with bands of `sd`, `gap` and the bound, to the size needed.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default in a new figure.
        source : {"oob", "holdout"}, optional
            By default the first that the report has.
        label : optional
            A class; by default all rows.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from rfconverge.render.plots import error_curve

        return error_curve(self._assessment, ax, source, label)

    def plot_shares(self, ax: "Axes | None" = None, *, source: str | None = None) -> "Axes":
        """Each class's vote shares, with the kernel's window at the threshold.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default in a new figure.
        source : {"oob", "holdout"}, optional
            By default the first that the report has.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from rfconverge.render.plots import vote_shares

        return vote_shares(self._assessment, ax, source)

    def _state(self) -> dict[str, Any]:
        return dict(pickling.flatten(self._assessment))

    @staticmethod
    def _fields(state: dict[str, Any], version: int) -> dict[str, Any]:
        state = state if version else unversioned.report_state(state)
        return {"_assessment": pickling.rebuild(state)}

    def __repr__(self) -> str:
        return "\n\n".join(filter(None, [text.summary(self._assessment), format_notes(self.notes)]))

    def _repr_html_(self) -> str:
        from rfconverge.render.page import fragment

        return fragment(self._assessment)


def _write(content: str, path: files.PathLike | None) -> str:
    if path is not None:
        files.write_text(path, content)
    return content
