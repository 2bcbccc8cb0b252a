"""Classes that get hardly any votes in a row, whose votes are drawn as counts. Beyond the paper.

Normal noise suits such counts badly. It never moves a count of 0, and too often takes a count of
2 down to 0, where it ties with most rows of a well separated class. An AUC turns on those ties.
See docs/method.md, 'One simulation for every score'.
"""

import numpy as np

from rfconverge.stats.posterior import Posterior
from rfconverge.stats.tally import Array

_FEWEST_NORMAL_VOTES = 10  # From so many votes on, a count is near to normal.
# Counts are drawn for each row by itself. So they must be this far behind the leading class, or
# the noise that rows share would be missing from the predicted labels.
_MOST_OF_LEADER = 1 / 7
# Counts are slow to draw, and matter only if this part of a class's own rows is among the ties.
_LEAST_OWN_ROWS = 0.01


class FewVotes:
    """The pairs of a class and a row in which that class has few votes."""

    def __init__(self, shares: Array, voters: Array, truth: Array, cutoff: Array) -> None:
        """`shares` are classes x rows."""
        strengths = shares / cutoff[:, None]
        has_few_votes = shares * voters < _FEWEST_NORMAL_VOTES
        has_few_votes &= strengths <= _MOST_OF_LEADER * strengths.max(axis=0)
        largest = shares.argmax(axis=0)
        has_few_votes[largest, np.arange(len(voters))] = False
        self._rows_by_class = {
            code: np.flatnonzero(has_few_votes[code])
            for code in np.unique(truth).tolist()
            if has_few_votes[code, truth == code].mean() >= _LEAST_OWN_ROWS
        }
        self._largest = largest

    def draw_rates(
        self, shares: Array, posterior: Posterior, voters: Array, rng: np.random.Generator
    ) -> None:
        """Replace these `shares` of infinite forests by draws from a gamma posterior.

        It has the normal posterior's mean. `shares` are classes x infinite forests x rows.
        """
        weights = voters / posterior.reliabilities  # These are the votes with the prior's.
        for code, rows in self._rows_by_class.items():
            counts = posterior.means[code, rows] * weights[rows]
            rates = rng.standard_gamma(counts, (shares.shape[1], len(rows))) / weights[rows]
            self._replace(shares, code, rates)

    def draw_counts(
        self, shares: Array, infinite: Array, voters: Array, rng: np.random.Generator
    ) -> None:
        """Replace these `shares` of finite forests by Poisson counts over the `voters`.

        `shares` are classes x infinite forests x seeds x rows, and `infinite` lacks the seeds.
        """
        for code, rows in self._rows_by_class.items():
            expected = infinite[code][:, None, rows] * voters[rows]
            counts = rng.poisson(expected, (*shares.shape[1:3], len(rows)))
            self._replace(shares, code, counts / voters[rows])

    def _replace(self, shares: Array, code: int, values: Array) -> None:
        """Set one class's shares. Each row's largest class makes up the difference."""
        rows = self._rows_by_class[code]
        by_row = np.moveaxis(shares, -1, 1)
        by_row[code, rows] = np.moveaxis(values, -1, 0)
        largest = self._largest[rows]
        by_row[largest, rows] = 0
        by_row[largest, rows] = 1 - by_row[:, rows].sum(axis=0)
