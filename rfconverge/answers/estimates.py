"""What one forest's votes predict for a group of rows, at any forest size."""

import math
from dataclasses import dataclass

from rfconverge.answers.bound import BoundEstimate
from rfconverge.stats.clumps import Clumps
from rfconverge.stats.correlation import Correlation
from rfconverge.stats.population.gap import LocalDensity, correlation_upper
from rfconverge.stats.regression import SquaredErrorSpread
from rfconverge.stats.spread import Z_95, NewRows, ObservedRows, variance


@dataclass(frozen=True, eq=False)
class Estimates:
    """NaN throughout: a class without rows."""

    bound: BoundEstimate = BoundEstimate()
    clumps: Clumps = Clumps()
    fewest_trees: float = math.nan  # Below this the votes are too few to judge.

    @property
    def correlation(self) -> float:
        return math.nan

    def bound_upper(self, trees: float) -> float:
        return max(self.bound.upper_at(trees), self.clumps.sd_upper(trees))  # NaN stays NaN.

    def sd(self, trees: float) -> float:
        return math.nan

    def sd_judged(self, trees: float) -> float:
        """The `sd` that a verdict may rest on."""
        return self.sd(trees)

    def sd_upper(self, trees: float) -> float:
        return math.nan

    def gap(self, trees: float) -> float:
        return math.nan

    def bias(self, trees: float) -> float:
        return math.nan

    def flips(self, trees: float) -> float:
        return math.nan

    def own_sd(self, trees: float) -> float:
        """Of the error on the rows at hand, whatever the test size."""
        return self.sd(trees)

    def own_bias(self, trees: float) -> float:
        return self.bias(trees)


@dataclass(frozen=True, eq=False, kw_only=True)
class VoteEstimates(Estimates):
    own: ObservedRows  # The true class against its rival, which decides the error.
    new: NewRows  # The same contest.
    leading: ObservedRows | NewRows  # The two leading classes, which decide the prediction.
    biases: tuple[float, float]  # Of one tree: on the rows at hand, and on new rows.
    measured: Correlation | None  # None without single trees.
    test_size: float | None
    # The rest serves the upper limits, which are NaN without single trees.
    local: LocalDensity | None = None
    bias_error: float = math.nan  # The standard error of one tree's bias on new rows.
    population: float = math.nan
    # With clumps, whose margins are rough, the classes by weight: the whole is no worse than they.
    parts: tuple[tuple[float, Estimates], ...] = ()

    @property
    def correlation(self) -> float:
        return math.nan if self.measured is None else self.measured.value

    def sd(self, trees: float) -> float:
        if self.measured is None:  # A lower estimate; of a whole population it would be 0.
            return math.nan if self.test_size == math.inf else self._sd(trees, 0, self.test_size)
        return self.sd_judged(trees)

    def sd_judged(self, trees: float) -> float:
        if self.measured is None or math.isnan(self.correlation):
            return self._sd(trees, 1, self.test_size)
        # On many new rows only the shared term is left, and a measured 0 must not wipe it out.
        correlation = self.correlation if self.test_size is None else max(self.measured[:2])
        return self._sd(trees, correlation, self.test_size)

    def sd_upper(self, trees: float) -> float:
        if self.local is None:
            return math.nan
        n_rows = min(self.test_size, self.population) if self.test_size else len(self.own.margins)
        flips = None if self.test_size else self.own.flips_upper(trees)
        smooth = math.sqrt(self._variance_upper(trees, n_rows, flips))
        return max(smooth, self.clumps.sd_upper(trees), self.sd(trees))

    def gap(self, trees: float) -> float:
        if self.local is None:
            return math.nan
        # The first follows a narrow peak, and the second counts every rival and a cutoff's skew.
        biases = (
            self.local.bias(max(trees, self.fewest_trees / 2)),
            (self._bias(abs(self.biases[1]), trees), self._bias(self.bias_error, trees)),
        )
        # The rows that flip in one population also shift its mean error, either way.
        shift = math.sqrt((math.sqrt(2) - 1) * self.new.flips(trees) / (2 * self.population))
        bias = max(value + Z_95 * math.hypot(error, shift) for value, error in biases)
        sd = math.sqrt(self._variance_upper(trees, self.population))
        of_parts = sum(weight * each.gap(trees) for weight, each in self.parts) or 1.0
        return min(math.hypot(sd, bias, self.clumps.gap(trees)), of_parts, 1.0)

    def _variance_upper(self, trees: float, n_rows: float, flips: float | None = None) -> float:
        assert self.local is not None
        assert self.measured is not None
        density, limit = (max(each, self.new.density) for each in self.local.at_zero(1 / trees))
        doubt = (limit / density) ** 2
        correlation = correlation_upper(self.measured, self.own.trees, self.local.undecided, doubt)
        return variance(density, flips or NewRows(limit).flips(trees), correlation, trees, n_rows)

    def bias(self, trees: float) -> float:
        return self._bias(self.biases[self.test_size is not None], trees)

    def flips(self, trees: float) -> float:
        return max(self.leading.flips(trees), self.clumps.flips(trees))

    def own_sd(self, trees: float) -> float:
        correlation = 0 if math.isnan(self.correlation) else self.correlation
        return self._sd(trees, correlation, None)

    def own_bias(self, trees: float) -> float:
        return self._bias(self.biases[0], trees)

    def _bias(self, of_one_tree: float, trees: float) -> float:
        # On a few votes the expansion in 1 / t no longer holds, and would run away.
        return of_one_tree / max(trees, self.fewest_trees / 2)

    def _sd(self, trees: float, correlation: float, test_size: float | None) -> float:
        flips = (self.own if test_size is None else self.new).flips(trees)
        n_rows = test_size or len(self.own.margins)
        smooth = math.sqrt(variance(self.new.density, flips, correlation, trees, n_rows))
        return max(smooth, self.clumps.sd(trees))


@dataclass(frozen=True, eq=False, kw_only=True)
class MeanEstimates(Estimates):
    """Of a regression's mean squared error."""

    spread: SquaredErrorSpread
    test_size: float | None

    def sd(self, trees: float) -> float:
        return self.spread.sd(trees, self.test_size)

    def sd_upper(self, trees: float) -> float:
        return self.spread.sd_upper(trees, self.test_size)

    def gap(self, trees: float) -> float:
        return self.spread.gap(trees)

    def bias(self, trees: float) -> float:
        return self.own_bias(trees) if self.test_size is None else self.spread.new_bias / trees

    def own_sd(self, trees: float) -> float:
        return self.spread.sd(trees, None)

    def own_bias(self, trees: float) -> float:
        return self.spread.bias / trees
