"""One finding for each source and class: its estimates, and the verdict on them."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rfconverge.answers.bound import BoundEstimate, class_bound, overall_bound
from rfconverge.answers.criteria import Criteria
from rfconverge.answers.estimates import Estimates, MeanEstimates, VoteEstimates
from rfconverge.labels import ALL
from rfconverge.models.doubts import Copies
from rfconverge.stats import sizing
from rfconverge.stats.clumps import TELLING_CORRELATION, Clumps, clumps_of, vote_patterns
from rfconverge.stats.contest import Contest, leading_contest, true_contest
from rfconverge.stats.correlation import Correlation, correlations
from rfconverge.stats.error_rate import error_path, losses
from rfconverge.stats.population.bias import row_biases
from rfconverge.stats.population.bound import Shares, class_shares
from rfconverge.stats.population.gap import local_density, population_rows
from rfconverge.stats.regression import squared_error_spread
from rfconverge.stats.spread import NewRows, ObservedRows, margin_density
from rfconverge.stats.tally import Array, Source, Tally


@dataclass(frozen=True, eq=False)
class TallySummary:
    """What a report keeps of a `Tally`."""

    source: Source
    trees: int
    classes: tuple[Hashable, ...]
    cutoff: Array
    has_single_trees: bool
    path: Array | Tally | None  # Without a record it takes long, so it waits until it is wanted.
    flaw: str = ""  # Why its figures are too good to be judged, if they are.

    @property
    def is_regression(self) -> bool:
        return not self.classes

    @property
    def is_majority_of_two(self) -> bool:
        """Whether this is the vote that the paper treats."""
        return len(self.classes) == 2 and self.cutoff[0] == self.cutoff[1]

    @cached_property
    def error_path(self) -> Array | None:
        return error_path(self.path) if isinstance(self.path, Tally) else self.path


def _summarize(tally: Tally, copies: Copies) -> TallySummary:
    flaw = "the training rows hold copies" if tally.leak else ""
    flaw = "many are copies of others" if copies.are_many else flaw
    has_trees = tally.blocks is not None
    path = tally if has_trees and tally.path is None else tally.path
    return TallySummary(
        tally.source, tally.trees, tally.classes, tally.cutoff, has_trees, path, flaw
    )


@dataclass(frozen=True, eq=False)
class Finding:
    tally: TallySummary
    criteria: Criteria
    label: Hashable
    n: int = 0
    error: float = math.nan
    estimates: Estimates = Estimates()
    shares: Shares | None = None

    @property
    def is_all(self) -> bool:
        return isinstance(self.label, str) and self.label == ALL

    @property
    def has_enough_votes(self) -> bool:
        return self.tally.trees >= self.estimates.fewest_trees

    @property
    def tolerance(self) -> float:
        """In the units of the error."""
        return self.criteria.tolerance * (self.error if self.tally.is_regression else 1)

    @property
    def by(self) -> str:
        return self.criteria.by_for(is_regression=self.tally.is_regression)

    def figure(self, by: str, trees: float) -> float:
        """What is held against the tolerance; NaN if it cannot be known."""
        estimates = self.estimates
        figures = {
            "bound": estimates.bound_upper,
            "gap": estimates.gap,
            "sd": estimates.sd_judged,
            "flips": estimates.flips,
        }
        return math.nan if self.tally.flaw else figures[by](trees)

    def size_by(self, by: str) -> float:
        """The smallest forest at which that figure is within the tolerance."""
        return self.trees_suggested if by == "gap" else self.trees_needed

    @cached_property
    def trees_needed(self) -> float:
        return self._search(self.by)

    @cached_property
    def trees_suggested(self) -> float:
        return self._search("gap")

    def is_out_of_reach(self, by: str) -> bool:
        return math.isnan(self.size_by(by)) and self.figure(by, self.tally.trees) > self.tolerance

    def converged(self, trees: int) -> bool:
        return self.has_enough_votes and trees >= self.trees_needed

    def error_at(self, trees: float) -> float:
        """Today's error, with today's bias exchanged for that of another size."""
        if trees == self.tally.trees:
            return self.error
        shift = self.estimates.own_bias(trees) - self.estimates.own_bias(self.tally.trees)
        return float(np.clip(self.error + shift, 0, math.inf if self.tally.is_regression else 1))

    def _search(self, by: str) -> float:
        def is_within(trees: int) -> bool:
            return self.figure(by, trees) <= self.tolerance

        return sizing.trees_needed(is_within, self.estimates.fewest_trees, self.tally.trees)


def findings_of(tally: Tally, criteria: Criteria, copies: Copies) -> list[Finding]:
    """Each class, then all rows. Rows without a vote are left out, as in R."""
    rows, summary = np.flatnonzero(tally.voters > 0), _summarize(tally, copies)
    if tally.is_regression:
        return [_of_regression(tally, summary, criteria, rows)]
    votes = _Classification(tally, summary, criteria, true_contest(tally, rows))
    classes = [votes.of_class(code) for code in range(len(tally.classes))]
    overall = overall_bound(
        [each.estimates.bound for each in classes], [each.n for each in classes]
    )
    whole = votes.finding(ALL, votes.everyone, votes.correlations[-1], overall)
    if isinstance(whole.estimates, VoteEstimates) and len(whole.estimates.clumps.masses):
        parts = tuple((each.n / whole.n, each.estimates) for each in classes if each.n)
        whole = replace(whole, estimates=replace(whole.estimates, parts=parts))
    return [*classes, whole]


def _of_regression(tally: Tally, summary: TallySummary, criteria: Criteria, rows: Array) -> Finding:
    estimates = MeanEstimates(
        fewest_trees=sizing.fewest_trees(tally.voters[rows], tally.trees),
        spread=squared_error_spread(tally, rows),
        test_size=criteria.test_size,
    )
    error = float(losses(tally)[rows].mean())
    return Finding(summary, criteria, ALL, len(rows), error, estimates)


def _predicted_rows(tally: Tally, contest: Contest) -> NewRows | ObservedRows:
    """Out-of-bag predictions are nobody's concern: they stand for those on new rows."""
    if tally.source == "oob":
        return NewRows(margin_density(contest))
    return ObservedRows(contest.margins, contest.voters, tally.trees)


class _Classification:
    """What is worked out once for all rows, and then shared out among the classes."""

    def __init__(
        self, tally: Tally, summary: TallySummary, criteria: Criteria, everyone: Contest
    ) -> None:
        self.tally, self.criteria, self.everyone = tally, criteria, everyone
        self.summary, truth = summary, tally.truth[everyone.rows]
        self.contests = [everyone[truth == code] for code in range(len(tally.classes))]
        self.correlations = correlations(tally, self.contests)
        self.losses, self.biases = losses(tally), np.zeros(len(tally.truth))
        self.biases[everyone.rows] = row_biases(tally, everyone)
        may_clump = any(each.value > TELLING_CORRELATION for each in self.correlations)
        self.patterns = vote_patterns(tally, everyone) if may_clump else None

    def of_class(self, code: int) -> Finding:
        label, contest = self.tally.classes[code], self.contests[code]
        if not len(contest):
            return Finding(self.summary, self.criteria, label)
        shares = class_shares(self.tally, contest)
        figures = class_bound(shares, self.tally.trees, self.criteria)
        return self.finding(label, contest, self.correlations[code], figures, shares)

    def finding(
        self,
        label: Hashable,
        contest: Contest,
        correlation: Correlation,
        figures: BoundEstimate,
        shares: Shares | None = None,
    ) -> Finding:
        tally, test_size = self.tally, self.criteria.test_size
        bias = self.biases[contest.rows]
        estimates = VoteEstimates(
            bound=figures,
            clumps=Clumps() if self.patterns is None else clumps_of(tally, contest, self.patterns),
            fewest_trees=sizing.fewest_trees(contest.voters, tally.trees, contest.room),
            own=ObservedRows(contest.margins, contest.voters, tally.trees),
            new=NewRows(margin_density(contest)),
            leading=_predicted_rows(tally, leading_contest(tally, contest)),
            biases=(tally.trees * float(np.mean(bias / contest.voters)), float(bias.mean())),
            measured=None if tally.blocks is None else correlation,
            test_size=test_size and max(test_size * len(contest) / len(self.everyone), 1),
            local=None if tally.blocks is None or len(contest) < 2 else local_density(contest),
            bias_error=float(bias.std()) / math.sqrt(len(bias)),
            population=population_rows(len(self.everyone), len(contest) / len(self.everyone)),
        )
        error = float(self.losses[contest.rows].mean())
        return Finding(self.summary, self.criteria, label, len(contest), error, estimates, shares)
