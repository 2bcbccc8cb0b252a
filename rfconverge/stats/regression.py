"""How far a mean squared error moves between seeds, to first order. Beyond the paper."""

import math
from dataclasses import dataclass

import numpy as np

from rfconverge.tally import Array, Tally


@dataclass(frozen=True)
class SquaredErrorSpread:
    """Variances and biases for one tree: at t trees each is t times smaller."""

    variance: float = math.nan  # Of the error on the rows at hand.
    bias: float = math.nan
    shared_variance: float = math.nan  # Of the error on the whole population.
    row_variance: float = math.nan  # Of the squared error on one new row.
    new_bias: float = math.nan

    def sd(self, trees: float, test_size: float | None) -> float:
        if test_size is None:
            return math.sqrt(self.variance / trees)
        shared = self.shared_variance * (1 - 1 / test_size)
        return math.sqrt((shared + self.row_variance / test_size) / trees)


def squared_error_spread(tally: Tally, rows: Array) -> SquaredErrorSpread:
    """NaN throughout without single trees, or without a row that has two of them."""
    voters, t, m = tally.voters[rows], tally.trees, len(rows)
    if tally.blocks is None or voters.max(initial=0) < 2:
        return SquaredErrorSpread()
    slopes = 2 * (tally.aggregate[rows] - tally.truth[rows])
    influences, squares = _influences(tally, rows, slopes / voters / m)
    between_trees = squares / np.maximum(voters - 1, 1)
    total = float(influences @ influences)
    shared = (total - float(squares @ (slopes / voters / m) ** 2)) * m / max(m - 1, 1)
    return SquaredErrorSpread(
        variance=t * total,
        bias=t * float(np.mean(between_trees / voters)),
        # No less than its own standard error, for it is a small difference of large sums.
        shared_variance=t * max(shared, total * math.sqrt(2 / t)),
        row_variance=float(np.mean(slopes**2 * between_trees)),
        new_bias=float(np.mean(between_trees)),
    )


def _influences(tally: Tally, rows: Array, weights: Array) -> tuple[Array, Array]:
    """How far each tree moves the error, and each row's sum of squares between trees."""
    assert tally.blocks is not None
    means, influences, squares = tally.aggregate[rows, None], [], np.zeros(len(rows))
    for predictions, voted in tally.blocks(rows):
        deviations = (predictions - means) * voted
        influences.append(weights @ deviations)
        squares += np.einsum("ij,ij->i", deviations, deviations)
    return np.concatenate(influences), squares
