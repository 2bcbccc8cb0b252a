"""What one forest's votes foretell for a group of rows, at any forest size."""

import math
from dataclasses import dataclass

from rfconverge.report.paper import Paper
from rfconverge.stats.correlation import Correlation
from rfconverge.stats.regression import SquaredErrorSpread
from rfconverge.stats.spread import NewRows, TheseRows, variance


@dataclass(frozen=True, eq=False)
class Estimates:
    """NaN throughout: a class without rows."""

    paper: Paper = Paper()  # noqa: RUF009 (frozen)

    @property
    def correlation(self) -> float:
        return math.nan

    def sd(self, trees: float) -> float:
        return math.nan

    def sd_judged(self, trees: float) -> float:
        """The `sd` that a verdict may rest on."""
        return self.sd(trees)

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
    own: TheseRows  # The true class against its rival, which decides the error.
    new: NewRows  # The same contest.
    leading: TheseRows | NewRows  # The two leading classes, which decide the prediction.
    biases: tuple[float, float]  # Of one tree: on the rows at hand, and on new rows.
    measured: Correlation | None  # None without single trees.
    test_size: float | None

    @property
    def correlation(self) -> float:
        return math.nan if self.measured is None else self.measured.value

    def sd(self, trees: float) -> float:
        if self.measured is None:  # A lower estimate; of a whole population it would be 0.
            return math.nan if self.test_size == math.inf else self._sd(trees, 0)
        return self.sd_judged(trees)

    def sd_judged(self, trees: float) -> float:
        if self.measured is None or math.isnan(self.correlation):
            return self._sd(trees, 1)
        # On many new rows only the shared term is left, and a measured 0 must not wipe it out.
        return self._sd(trees, self.correlation if self.test_size is None else max(self.measured))

    def bias(self, trees: float) -> float:
        return self.biases[self.test_size is not None] / trees

    def flips(self, trees: float) -> float:
        return self.leading.flips(trees)

    def own_sd(self, trees: float) -> float:
        correlation = 0 if math.isnan(self.correlation) else self.correlation
        parts = self.new.density, self.own.flips(trees)
        return math.sqrt(variance(*parts, correlation, trees, len(self.own.contest)))

    def own_bias(self, trees: float) -> float:
        return self.biases[0] / trees

    def _sd(self, trees: float, correlation: float) -> float:
        n_rows = self.test_size or len(self.own.contest)
        parts = self.new.density, (self.own if self.test_size is None else self.new).flips(trees)
        return math.sqrt(variance(*parts, correlation, trees, n_rows))


@dataclass(frozen=True, eq=False, kw_only=True)
class MeanEstimates(Estimates):
    """Of a regression's mean squared error."""

    spread: SquaredErrorSpread
    test_size: float | None

    def sd(self, trees: float) -> float:
        return self.spread.sd(trees, self.test_size)

    def bias(self, trees: float) -> float:
        return self.own_bias(trees) if self.test_size is None else self.spread.new_bias / trees

    def own_sd(self, trees: float) -> float:
        return self.spread.sd(trees, None)

    def own_bias(self, trees: float) -> float:
        return self.spread.bias / trees
