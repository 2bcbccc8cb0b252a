"""One engine for every score: its spread and bias at any forest size. Beyond the paper."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from rfconverge.stats.confidence import rms, wilson_upper
from rfconverge.stats.error_rate import leaders
from rfconverge.stats.other_seeds import OtherSeeds
from rfconverge.stats.resampling import MOST_CELLS
from rfconverge.stats.row_bootstrap import standard_errors
from rfconverge.stats.score_figure import Moments, ScoreFigure
from rfconverge.stats.scores import Score, Scored, values_of
from rfconverge.stats.sizing import fewest_trees
from rfconverge.stats.smaller_forests import resampled_scores, score_paths
from rfconverge.stats.tally import Array, Tally, shares_of

_STEP = 5  # Between the sizes that are simulated; the rest are interpolated.


def score_figures(
    tally: Tally, scores: Sequence[Score], positive: int | None, sizes: Sequence[int] = ()
) -> Iterator[ScoreFigure]:
    """Rows without a vote are left out, as in R. `sizes` are any that will be asked for."""
    bytes_per_vote = 1 if tally.classes else 8
    if len(tally.truth) * tally.trees * bytes_per_vote <= 4 * MOST_CELLS:  # As many as the noise.
        tally = tally.in_memory()  # Larger ones are read anew for each pass.
    seen = observed_votes(tally, positive)
    values, fewest = values_of(scores, seen)[:, 0], fewest_trees(seen.voters, tally.trees)
    paths = {} if tally.blocks is None else score_paths(tally, seen, scores)
    ses = standard_errors(scores, seen, np.random.default_rng(0))
    by_size: list[list[Moments]] = []
    if tally.blocks is not None:
        by_size += _read_off_moments(tally, seen, scores, values, fewest, sizes)
    by_size += _simulated_moments(tally, seen, scores, fewest)
    for at, value in enumerate(values.tolist()):
        yield ScoreFigure(
            observed=value,
            trees=tally.trees,
            fewest_trees=fewest,
            moments=sorted(each[at] for each in by_size),
            se=float(ses[at]),
            path=[*((size, float(each[at])) for size, each in paths.items()), (tally.trees, value)],
        )


def observed_votes(tally: Tally, positive: int | None) -> Scored:
    """Ties count as in the error: by the forest's own record, or else as a fair draw would."""
    rows = np.flatnonzero(tally.voters)
    shares, winners = np.ascontiguousarray(shares_of(tally)[rows].T[:, None]), None
    if tally.decided is not None:
        winners = np.eye(len(tally.classes))[:, None, tally.decided[rows]]
    elif tally.classes:
        leading = leaders(tally.aggregate[rows], tally.cutoff).T[:, None]
        winners = leading / leading.sum(axis=0)
    return Scored(tally.truth[rows], shares, tally.voters[rows], tally.cutoff, positive, winners)


def _simulated_moments(
    tally: Tally, seen: Scored, scores: Sequence[Score], fewest: float
) -> Iterator[list[Moments]]:
    """Of each score: at the forest's own size, and a step to either side."""
    grown = tally.trees
    sizes = {min(max(grown / _STEP, fewest), grown), grown, _STEP * grown}
    if tally.voters.max() < 2 or (tally.blocks is None and tally.is_regression):
        yield from ([Moments(size)] * len(scores) for size in sizes)
        return
    seeds = OtherSeeds(tally, seen, scores)
    infinite, own = seeds.infinite(), seeds.at(grown, seeds.count)
    for size in sizes:
        # Other sizes need only their ratio to the forest's own, which half of the draws give.
        draws = own if size == grown else seeds.at(size, seeds.count // 2)
        yield [_moments(size, *each, grown) for each in zip(draws, own, infinite, strict=True)]


def _moments(trees: float, draws: Array, own: Array, infinite: Array, grown: int) -> Moments:
    """`draws` are infinite forests x seeds; `own` are the more numerous at the forest's size."""

    def sd(values: Array) -> float:
        return rms(values - values.mean(axis=1, keepdims=True))

    biases, among = draws.mean(axis=1) - infinite[: len(draws)], sd(own[: len(draws)])
    spread = sd(draws) * (sd(own) / among if among else 1)
    factor, extremes = _upper_factor(draws, biases, grown), (float(draws.min()), float(draws.max()))
    return Moments(trees, spread, factor, float(biases.mean()), rms(biases), extremes)


def _upper_factor(draws: Array, biases: Array, trees: int) -> float:
    """The variance is in doubt by the trees at hand, the draws, and the posterior."""
    deviations = draws - draws.mean(axis=1, keepdims=True)
    if not (unit := rms(deviations)) > 0:
        return 1.0
    variances = ((deviations / unit) ** 2).mean(axis=1)
    by_draws = 2 / (draws.shape[1] - 1)
    # So few draws can hide this much. That matters as far as the infinite forests differ at all.
    hidden = by_draws * math.sqrt(2 / len(draws)) * min(rms(biases - biases.mean()) / unit, 1)
    by_posterior = max(float(variances.var(ddof=1)) - by_draws, 0) + hidden
    return math.sqrt(wilson_upper(1, 2 / trees + 2 / draws.size + by_posterior))


def _read_off_moments(
    tally: Tally,
    seen: Scored,
    scores: Sequence[Score],
    values: Array,
    fewest: float,
    asked: Sequence[int],
) -> Iterator[list[Moments]]:
    """Of each score, at the sizes whose votes are too coarse for scaled noise."""
    ladder = (int(fewest) * _STEP**power for power in range(10))
    sizes = {size for size in ladder if size < tally.trees / _STEP}
    sizes |= {size for size in asked if size < min(fewest, tally.trees)}
    for size in sizes:
        draws = resampled_scores(tally, seen, scores, size)
        yield [_read_off(size, *each, tally.trees) for each in zip(draws, values, strict=True)]


def _read_off(trees: float, draws: Array, observed: float, grown: int) -> Moments:
    if len(draws := draws[~np.isnan(draws)]) < 2:
        return Moments(trees)
    bias = float(draws.mean() - observed)
    # The forest's own noise hides about trees / grown of the variance from a plain bootstrap.
    factor = math.sqrt(wilson_upper(1, 2 / grown + 2 / len(draws)) + trees / grown)
    extremes = float(draws.min()), float(draws.max())
    return Moments(trees, rms(draws - draws.mean()), factor, bias, abs(bias), extremes)
