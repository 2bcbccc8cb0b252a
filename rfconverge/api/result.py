"""What the public results share: an `Answer` as text, JSON, a page or a picture."""

import copy
from typing import TYPE_CHECKING, Any, ClassVar

import pandas as pd

from rfconverge._util import files
from rfconverge._util.pickling import State, Versioned
from rfconverge.answers.answer import Answer
from rfconverge.models.origin import Origin
from rfconverge.render import text
from rfconverge.render.formats import Format, render, saved

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Shown(Versioned):
    _answer: Answer

    @property
    def notes(self) -> tuple[str, ...]:
        """What to know before relying on the figures, each with its cause and a remedy."""
        return self._answer.notes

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
        return saved(render(self._answer, Format.json), path)

    def to_markdown(self, path: files.PathLike | None = None) -> str:
        """The answer and its notes as Markdown, as for a pull request's comment.

        Parameters
        ----------
        path : str or path, optional
            A file to write it to as well.

        Returns
        -------
        str
        """
        return saved(render(self._answer, Format.markdown), path)

    def to_html(self, path: files.PathLike | None = None) -> str:
        """The answer with its plots, as one self-contained page.

        Parameters
        ----------
        path : str or path, optional
            A file to write it to as well.

        Returns
        -------
        str
        """
        from rfconverge.render.page import page

        return saved(page(self._answer), path)

    def plot(self, path: files.PathLike | None = None) -> "Figure":
        """The answer's plots, under its headline.

        Parameters
        ----------
        path : str or path, optional
            A file to save it to: .png, .svg, .pdf or .jpg.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from rfconverge.render.plots.overview import overview

        return overview(self._answer, path)

    def __repr__(self) -> str:
        return text.with_notes(self._answer)

    def _repr_html_(self) -> str:
        from rfconverge.render.page import fragment

        return fragment(self._answer)


class Result(Shown):
    """Of one forest or analysis."""

    @property
    def settings(self) -> dict[str, Any]:
        """How the forest was grown, as far as is known, and how it was judged."""
        return copy.deepcopy(dict(self._answer.origin.settings))

    @property
    def versions(self) -> dict[str, str]:
        """Of rfconverge, and of what grew or read the forest."""
        return dict(self._answer.origin.versions)


class PlainResult(Result):
    """Of an answer that holds plain values only, which are stored as they are."""

    _KIND: ClassVar[type[Answer]]

    def to_frame(self) -> pd.DataFrame:
        """The figures, with the columns that the manual describes.

        Returns
        -------
        pandas.DataFrame
        """
        return self._answer.frame.copy()

    def _state(self) -> State:
        return vars(self._answer) | {"origin": vars(self._answer.origin)}

    @classmethod
    def _fields(cls, state: State, version: int) -> State:
        state["origin"] = Origin(**state["origin"])
        return {"_answer": cls._KIND(**state)}
