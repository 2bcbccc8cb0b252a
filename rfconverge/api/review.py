"""`Review`: one answer about a forest's result."""

from dataclasses import dataclass

import pandas as pd

from rfconverge.answers.review.review import Reviewed
from rfconverge.api.result import PlainResult


@dataclass(frozen=True, eq=False, repr=False)
class Review(PlainResult, module="rfconverge"):
    """What `review` found. Print it, or take its parts."""

    _KIND = Reviewed
    _answer: Reviewed

    @property
    def verdict(self) -> str:
        """One of "enough", "too few", "unknown" and "no better than guessing".

        "enough" means that hypot(`sd`, `bias`) is within `tolerance` times `se` for every figure.
        """
        return self._answer.verdict

    @property
    def trees(self) -> int:
        """The size of the forest that was reviewed."""
        return self._answer.trees

    @property
    def trees_suggested(self) -> int | None:
        """The one size that is enough for all figures; None unless the verdict gives one."""
        return self._answer.trees_suggested

    @property
    def figures(self) -> pd.DataFrame:
        """`figure`, `source`, `value`, `sd`, `bias` and `se`, as in `scores`.

        `text` is the value with the digits that hold. With `confirm`, `sd_refits` is measured.
        """
        return self._answer.frame.copy()

    @property
    def variables(self) -> pd.DataFrame:
        """The frame of `importance`, and each variable's `tier`.

        That is "sure" to be in the top for 95% of seeds, "no" for less than 5%, and else "maybe".
        With `confirm`, `in_top_refits` is the share of the refits that have it in the top.
        """
        return self._answer.variables.copy()

    @property
    def confusion(self) -> pd.DataFrame | None:
        """True x predicted classes, on the hold-out set or else out of bag; or None."""
        return None if (counts := self._answer.confusion) is None else counts.copy()

    @property
    def paragraph(self) -> str:
        """A few sentences for a paper's methods."""
        return self._answer.paragraph
