"""`Report`: the answer, as a frame, text, JSON, a figure or a page."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import pandas as pd

from rfconverge._util.pickling import State
from rfconverge._util.types import Number
from rfconverge.answers.check.check import Check
from rfconverge.answers.check.columns import frame_of
from rfconverge.answers.frames import checked_sizes
from rfconverge.api import pickling
from rfconverge.api.result import Result
from rfconverge.compat import reports

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Report(Result, module="rfconverge"):
    """What `check` found. Print it, or take `to_frame()`."""

    _FORMAT_VERSION: ClassVar[int] = 2

    _answer: Check

    @property
    def trees(self) -> int:
        """The size of the forest that was checked."""
        return self._answer.grounds.trees

    @property
    def converged(self) -> bool:
        """Whether every row of the frame is within the tolerance.

        Out-of-bag rows that cannot be judged are passed over if there is a hold-out set.
        """
        return self._answer.is_all_clear

    @property
    def trees_needed(self) -> int | None:
        """The smallest forest at which every row is within it; None if a row's is unknown."""
        return self._answer.grounds.trees_needed

    @property
    def verdict(self) -> str:
        """One of "enough", "probably enough", "too few" and "unknown".

        "enough" is `converged`. "probably enough" means that `by` was not given and the bound does
        not show it, but every `gap` is within the tolerance.
        """
        return self._answer.verdict

    @property
    def trees_suggested(self) -> int | None:
        """The smallest forest at which every `gap` is within the tolerance, if that is known."""
        return self._answer.grounds.trees_suggested

    def to_frame(self) -> pd.DataFrame:
        """All figures, with the columns that the manual describes.

        Returns
        -------
        pandas.DataFrame
            One row for each source and class, then one for the source as a whole. Figures are
            fractions, and NaN where they do not apply or cannot be computed.
        """
        return self._answer.frame.copy()

    def curve(self, trees: Number | Iterable[Number]) -> pd.DataFrame:
        """The figures as predicted for other forest sizes.

        Parameters
        ----------
        trees : int or a list of them
            Most reliable within a factor of five of the forest's own size.

        Returns
        -------
        pandas.DataFrame
            The rows of `to_frame`, for one size after another.
        """
        # A bare None would pass as "the forest's own size". In a list it is refused.
        sizes = checked_sizes([None] if trees is None else trees)
        return frame_of(self._answer.errors, sizes)

    def plot_error(
        self, ax: "Axes | None" = None, *, source: str | None = None, label: Hashable = "(all)"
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
        from rfconverge.answers.check.plots import error_curve, errors_of_source

        check = self._answer
        errors = errors_of_source(check.errors, source)
        return error_curve(errors, check.grounds.by, check.criteria, label, ax)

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
        from rfconverge.answers.check.plots import errors_of_source, vote_shares

        errors = errors_of_source(self._answer.errors, source)
        return vote_shares(errors, self._answer.criteria.kernel, ax)

    def _state(self) -> State:
        return pickling.state_of(self._answer)

    @staticmethod
    def _fields(state: State, version: int) -> State:
        return {"_answer": pickling.check_from(reports.migrated(state, version))}


def check_in(report: Report) -> Check:
    """Return the report's estimates. They are no part of its public face."""
    return report._answer
