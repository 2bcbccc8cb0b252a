"""The scores of smaller forests, read off the trees at hand."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rfconverge.stats.resampling import MOST_CELLS, tree_weights, weighted_shares
from rfconverge.stats.scores import Score, Scored, values_of
from rfconverge.stats.sizing import fewest_trees
from rfconverge.stats.tally import Array, Tally

_PATH_STEPS = 8  # Enough for a plot.


def resampled_scores(tally: Tally, seen: Scored, scores: Sequence[Score], trees: int) -> Array:
    """Scores x forests of that size, drawn with replacement. A hundred give an sd to 7%."""
    count = min(max(MOST_CELLS // (8 * seen.shares.size), 30), 100)
    weights = tree_weights(tally.trees, count, np.random.default_rng(trees), trees)
    return _weighted_scores(tally, seen, scores, weights)


def score_paths(tally: Tally, seen: Scored, scores: Sequence[Score]) -> dict[int, Array]:
    """The scores of the first trees alone, at a few sizes at which most rows have votes."""
    sizes = np.unique(np.arange(1, _PATH_STEPS) * tally.trees // _PATH_STEPS)
    if not len(sizes := sizes[sizes >= fewest_trees(seen.voters, tally.trees) / 2]):
        return {}
    values = _weighted_scores(tally, seen, scores, np.arange(tally.trees) < sizes[:, None])
    return dict(zip(sizes.tolist(), values.T, strict=True))


def _weighted_scores(tally: Tally, seen: Scored, scores: Sequence[Score], weights: Array) -> Array:
    shares, voters = weighted_shares(tally, np.flatnonzero(tally.voters), weights)
    shares = np.moveaxis(shares, -1, 0).astype(np.float32 if tally.classes else float)
    return _on_rows_with_votes(scores, seen.of_other_forests(shares, voters))


def _on_rows_with_votes(scores: Sequence[Score], forests: Scored) -> Array:
    """Scores x forests. One that has no vote on some rows is scored by itself, without them."""
    truth, shares, voters = forests.truth, forests.shares, forests.voters
    values, whole = np.full((len(scores), len(voters)), np.nan), voters.all(axis=1)
    if whole.any():
        together = replace(forests, shares=shares.compress(whole, axis=1), voters=voters[whole])
        values[:, whole] = values_of(scores, together)
    for at in np.flatnonzero(~whole & voters.any(axis=1)):
        kept = voters[at] > 0
        own = shares[:, at : at + 1].compress(kept, axis=2)
        alone = replace(forests, truth=truth[kept], shares=own, voters=voters[at, kept])
        values[:, at] = values_of(scores, alone)[:, 0]
    return values
