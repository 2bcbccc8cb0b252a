"""`Reruns`: what other seeds did to a whole analysis."""

from dataclasses import dataclass

import pandas as pd

from rfconverge.answers.rerun.rerun import Rerun
from rfconverge.api.result import PlainResult


@dataclass(frozen=True, eq=False, repr=False)
class Reruns(PlainResult, module="rfconverge"):
    """What `rerun` found. Print it, or take `to_frame()`."""

    _KIND = Rerun
    _answer: Rerun

    @property
    def runs(self) -> pd.DataFrame:
        """A row for each `run` and `figure`, with the run's `seed` and the `value`.

        `value_trees` is from the run of that number in which only the forests' seeds differ.
        """
        return self._answer.runs.copy()

    @property
    def failures(self) -> pd.DataFrame:
        """The `run`, `seed` and `message` of each run that failed."""
        return pd.DataFrame(self._answer.failures, columns=["run", "seed", "message"])
