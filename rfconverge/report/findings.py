"""One finding for each source and class: its estimates, and the verdict on them."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rfconverge.error_rate import losses
from rfconverge.labels import ALL
from rfconverge.report import paper
from rfconverge.report.criteria import Criteria
from rfconverge.report.estimates import Estimates, MeanEstimates, VoteEstimates
from rfconverge.stats import sizing
from rfconverge.stats.bias import row_biases
from rfconverge.stats.bound import Shares, class_shares
from rfconverge.stats.contest import Contest, leading_contest, true_contest
from rfconverge.stats.correlation import Correlation, correlations
from rfconverge.stats.regression import squared_error_spread
from rfconverge.stats.spread import NewRows, TheseRows
from rfconverge.tally import Array, Tally


@dataclass(frozen=True, eq=False)
class Finding:
    tally: Tally
    criteria: Criteria
    label: Hashable
    n: int = 0
    error: float = math.nan
    estimates: Estimates = Estimates()  # noqa: RUF009 (frozen)
    fewest_trees: float = math.nan  # Below this the votes are too few to judge.
    shares: Shares | None = None

    @property
    def is_all(self) -> bool:
        return isinstance(self.label, str) and self.label == ALL

    @property
    def has_enough_votes(self) -> bool:
        return self.tally.trees >= self.fewest_trees

    @property
    def tolerance(self) -> float:
        """In the units of the error."""
        return self.criteria.tolerance * (self.error if self.tally.is_regression else 1)

    def judged(self, trees: float) -> float:
        """The figure that is held against the tolerance."""
        if self.criteria.by == "bound":
            return self.estimates.paper.bound_upper(trees)
        return (self.estimates.sd_judged if self.criteria.by == "sd" else self.estimates.flips)(
            trees
        )

    @cached_property
    def trees_needed(self) -> float:
        return sizing.trees_needed(self._is_within, self.fewest_trees, self.tally.trees)

    def converged(self, trees: int) -> bool:
        return self.has_enough_votes and trees >= self.trees_needed

    def error_at(self, trees: float) -> float:
        """Today's error, with today's bias exchanged for that of another size."""
        shift = self.estimates.own_bias(trees) - self.estimates.own_bias(self.tally.trees)
        if trees == self.tally.trees:
            return self.error
        return float(np.clip(self.error + shift, 0, math.inf if self.tally.is_regression else 1))

    def row(self, trees: int) -> dict[str, Any]:
        estimates, needed = self.estimates, self.trees_needed
        return {
            "source": self.tally.source,
            "class": self.label,
            "n": self.n,
            "trees": trees,
            "error": self.error_at(trees),
            "bandwidth": estimates.paper.bandwidth,
            "density": estimates.paper.density,
            "bound": estimates.paper.bound(trees),
            "bound_upper": estimates.paper.bound_upper(trees),
            "sd": estimates.sd(trees),
            "correlation": estimates.correlation,
            "bias": estimates.bias(trees),
            "flips": estimates.flips(trees),
            "trees_needed": needed if math.isnan(needed) else int(needed),
            "converged": self.converged(trees),
        }

    def _is_within(self, trees: int) -> bool:
        return self.judged(trees) <= self.tolerance


def findings_of(tally: Tally, criteria: Criteria) -> list[Finding]:
    """Each class, then all rows. Rows without a vote are left out, as in R."""
    rows, loss = np.flatnonzero(tally.voters > 0), losses(tally)
    if tally.is_regression:
        return [_of_regression(tally, criteria, rows, loss)]
    everyone = true_contest(tally, rows)
    contests = [everyone[tally.truth[rows] == code] for code in range(len(tally.classes))]
    *measured, measured_overall = correlations(tally, contests)
    biases = np.zeros(len(loss))
    biases[rows] = row_biases(tally, everyone)

    def finding(
        label: Hashable,
        contest: Contest,
        correlation: Correlation,
        figures: paper.Paper,
        shares: Shares | None = None,
    ) -> Finding:
        leading, bias = leading_contest(tally, contest), biases[contest.rows]
        estimates = VoteEstimates(
            figures,
            own=TheseRows(contest, tally.trees),
            new=NewRows(contest),
            leading=NewRows(leading) if tally.source == "oob" else TheseRows(leading, tally.trees),
            biases=(tally.trees * float(np.mean(bias / contest.voters)), float(bias.mean())),
            measured=None if tally.blocks is None else correlation,
            test_size=criteria.test_size and max(criteria.test_size * len(contest) / len(rows), 1),
        )
        error = float(loss[contest.rows].mean())
        fewest = sizing.fewest_trees(contest.voters, tally.trees, contest.room)
        return Finding(tally, criteria, label, len(contest), error, estimates, fewest, shares)

    classes = []
    for label, contest, correlation in zip(tally.classes, contests, measured, strict=True):
        if not len(contest):
            classes.append(Finding(tally, criteria, label))
            continue
        shares = class_shares(tally, contest)
        figures = paper.of_class(shares, tally.trees, criteria)
        classes.append(finding(label, contest, correlation, figures, shares))
    overall = paper.of_all([each.estimates.paper for each in classes], [each.n for each in classes])
    return [*classes, finding(ALL, everyone, measured_overall, overall)]


def _of_regression(tally: Tally, criteria: Criteria, rows: Array, loss: Array) -> Finding:
    estimates = MeanEstimates(
        spread=squared_error_spread(tally, rows), test_size=criteria.test_size
    )
    fewest = sizing.fewest_trees(tally.voters[rows], tally.trees)
    return Finding(tally, criteria, ALL, len(rows), float(loss[rows].mean()), estimates, fewest)
