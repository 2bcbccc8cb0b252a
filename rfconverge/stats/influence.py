"""How far single trees move a smooth function of the rows' shares, to first order."""

import math
from dataclasses import dataclass

import numpy as np

from rfconverge.stats.confidence import wilson_upper
from rfconverge.stats.resampling import shares_of, tree_outputs
from rfconverge.stats.tally import Array, Tally


@dataclass(frozen=True, eq=False)
class Influence:
    """Of today's trees on one function."""

    of_trees: Array
    parts: Array  # Each row's part in the variance.
    own: Array  # What of that it would have alone.

    @property
    def variance(self) -> float:
        return float(self.of_trees @ self.of_trees)

    @property
    def shared_variance(self) -> float:
        """What different rows have in common through the trees."""
        return self.variance - float(self.own.sum())

    @property
    def standard_error(self) -> float:
        """Of the variance: by the trees, or by the rows where a few of them carry it."""
        by_trees = math.sqrt(len(self.of_trees)) * float(np.std(self.of_trees**2))
        return max(by_trees, 2 * math.sqrt(len(self.parts)) * float(self.parts.std()))

    @property
    def variance_upper(self) -> float:
        variance = self.variance
        return wilson_upper(variance, self.standard_error**2 / variance) if variance else 0.0


def influences(tally: Tally, rows: Array, gradients: list[Array]) -> list[Influence]:
    """`gradients` are each function's, by the shares or the mean prediction of those rows."""
    shares, voters = shares_of(tally)[rows], tally.voters[rows, None]
    # Centred, so that a vote's entry is its whole effect.
    effects = [
        (each if tally.is_regression else each - (each * shares).sum(axis=1, keepdims=True))
        / voters
        for each in gradients
    ]
    of_trees: list[list[Array]] = [[] for _ in gradients]
    parts, own = np.zeros((2, len(gradients), len(rows)))
    for _, predictions, is_vote in tree_outputs(tally, rows):
        if tally.is_regression:
            predictions = (predictions - shares) * is_vote
        elif (
            predictions.ndim == 2
        ):  # Positions in the flat effects; what does not vote gets the last.
            predictions = np.where(
                is_vote, predictions + shares.shape[1] * np.arange(len(rows))[:, None], -1
            )
        for at, effect in enumerate(effects):
            if tally.is_regression:
                moves = effect * predictions
            elif predictions.ndim == 2:
                moves = np.append(effect, 0).take(predictions)
            else:
                moves = np.einsum("rtc,rc->rt", predictions, effect) * is_vote
            of_trees[at].append(moves.sum(axis=0))
            parts[at] += moves @ of_trees[at][-1]
            own[at] += np.einsum("rt,rt->r", moves, moves)
    return [
        Influence(np.concatenate(a), b, c) for a, b, c in zip(of_trees, parts, own, strict=True)
    ]


def vote_variances(tally: Tally, rows: Array, gradient: Array) -> Array:
    """Each row's own part, from its shares alone."""
    shares = shares_of(tally)[rows]
    means = (gradient * shares).sum(axis=1, keepdims=True)
    return np.asarray((shares * (gradient - means) ** 2).sum(axis=1) / tally.voters[rows])
