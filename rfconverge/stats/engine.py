"""One engine for every score: its spread and bias at any forest size. Beyond the paper.

See docs/method.md, 'One simulation for every score'.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from rfconverge.stats.confidence import magnitude, rms, wilson_upper
from rfconverge.stats.error_rate import leaders
from rfconverge.stats.other_seeds import OtherSeeds
from rfconverge.stats.resampling import MOST_CELLS
from rfconverge.stats.row_bootstrap import standard_errors
from rfconverge.stats.score_figure import Moments, ScoreFigure
from rfconverge.stats.scores import Score, Scored, values_of
from rfconverge.stats.sizing import fewest_trees
from rfconverge.stats.smaller_forests import resampled_scores, score_paths
from rfconverge.stats.tally import Array, Tally, shares_of

_SIZE_RATIO = 5  # The simulated sizes differ by this factor; the rest are interpolated.
_TINY_BELOW = 100  # Nobody is advised to shrink a forest to fewer trees.


def score_figures(
    tally: Tally,
    scores: Sequence[Score],
    positive: int | None,
    sizes: Sequence[int] = (),
    *,
    refits: Sequence[Tally] = (),
    for_plots: bool = True,
) -> Iterator[ScoreFigure]:
    """Yield a figure for each score.

    Rows without a vote are left out, as in R. `sizes` are any that will be asked for. The votes of
    `refits` show the infinite forest more sharply. Only plots need the paths and tiny forests.
    """
    if tally.stand_in is not None:
        of_stand_in = score_figures(
            tally.stand_in, scores, positive, sizes, refits=refits, for_plots=for_plots
        )
        yield from _with_own_values(of_stand_in, tally, scores, positive)
        return
    bytes_per_vote = 1 if tally.classes else 8
    # The votes may take as many bytes as the simulated noise does.
    if len(tally.truth) * tally.trees * bytes_per_vote <= 4 * MOST_CELLS:
        tally = tally.in_memory()  # Larger ones are read anew for each pass.
    seen = observed_votes(tally, positive)
    values = values_of(scores, seen)[:, 0]
    fewest = fewest_trees(seen.voters, tally.trees)
    paths = score_paths(tally, seen, scores) if for_plots and tally.blocks is not None else {}
    ses = standard_errors(scores, seen, np.random.default_rng(0))
    by_size: list[list[Moments]] = []
    if tally.blocks is not None:
        small_sizes = _small_sizes(tally.trees, fewest, sizes, 0 if for_plots else _TINY_BELOW)
        by_size += _resampled_moments(tally, seen, scores, values, small_sizes)
    by_size += _simulated_moments(tally, seen, _pooled_votes(seen, tally, refits), scores, fewest)
    for index, value in enumerate(values.tolist()):
        path = [(size, float(at_size[index])) for size, at_size in paths.items()]
        path.append((tally.trees, value))
        yield ScoreFigure(
            observed=value,
            trees=tally.trees,
            fewest_trees=fewest,
            moments=sorted(at_size[index] for at_size in by_size),
            se=float(ses[index]),
            path=path,
        )


def _with_own_values(
    figures: Iterable[ScoreFigure], tally: Tally, scores: Sequence[Score], positive: int | None
) -> Iterator[ScoreFigure]:
    """Yield a stand-in's figures with the values and standard errors of the forest itself."""
    seen = observed_votes(tally, positive)
    values = values_of(scores, seen)[:, 0].tolist()
    ses = standard_errors(scores, seen, np.random.default_rng(0)).tolist()
    for figure, value, se in zip(figures, values, ses, strict=True):
        yield replace(figure, observed=value, se=se, path=[(tally.trees, value)])


def observed_votes(tally: Tally, positive: int | None) -> Scored:
    """Return the forest's own votes, on the rows that have any, ready to be scored.

    Ties count as in the error: by the forest's own record, or else as a fair draw would.
    """
    rows = np.flatnonzero(tally.voters)
    shares, winners = np.ascontiguousarray(shares_of(tally)[rows].T[:, None]), None
    if tally.decided is not None:
        winners = np.eye(len(tally.classes))[:, None, tally.decided[rows]]
    elif tally.classes:
        leading = leaders(tally.aggregate[rows], tally.cutoff).T[:, None]
        winners = leading / leading.sum(axis=0)
    return Scored(tally.truth[rows], shares, tally.voters[rows], tally.cutoff, positive, winners)


def _pooled_votes(seen: Scored, tally: Tally, refits: Sequence[Tally]) -> Scored:
    """Return the votes of the forest together with those of its refits on the same rows."""
    rows = np.flatnonzero(tally.voters)
    totals, voters = seen.shares * seen.voters, seen.voters
    same_rows = [
        refit
        for refit in refits
        if len(refit.classes) == len(tally.classes) and np.array_equal(refit.truth, tally.truth)
    ]
    for refit in same_rows:
        totals = totals + np.nan_to_num(shares_of(refit)[rows].T[:, None]) * refit.voters[rows]
        voters = voters + refit.voters[rows]
    return seen.of_other_forests(totals / voters, voters) if same_rows else seen


def _simulated_moments(
    tally: Tally, seen: Scored, pooled: Scored, scores: Sequence[Score], fewest: float
) -> Iterator[list[Moments]]:
    """Yield all scores' moments at the forest's own size, at a smaller one and at a larger one."""
    grown = tally.trees
    sizes = {min(max(grown / _SIZE_RATIO, fewest), grown), grown, _SIZE_RATIO * grown}
    if tally.voters.max() < 2 or (tally.blocks is None and tally.is_regression):
        for size in sizes:
            yield [Moments(size)] * len(scores)
        return
    seeds = OtherSeeds(tally, seen, pooled, scores)
    infinite = seeds.infinite()
    draws_at_grown = seeds.at(grown, seeds.count)
    for size in sizes:
        # Other sizes need only their ratio to the forest's own, which half of the draws give.
        draws = draws_at_grown if size == grown else seeds.at(size, seeds.count // 2)
        yield [
            _moments_of_draws(size, *of_score, grown)
            for of_score in zip(draws, draws_at_grown, infinite, strict=True)
        ]


def _moments_of_draws(
    trees: float, draws: Array, draws_at_grown: Array, infinite: Array, grown: int
) -> Moments:
    """Return one score's moments from its `draws`, which are infinite forests x seeds.

    `draws_at_grown` are the more numerous draws at the forest's own size. They set the level of
    the sd, and `draws` only its ratio to that level.

    The sd and the bias are means over the infinite forests, which is what they typically are. A
    mean of squares is ruled by the few that have a row on the threshold, and so suits the limits.
    """
    biases = draws.mean(axis=1) - infinite[: len(draws)]
    sds, sds_at_grown = _sds(draws), _sds(draws_at_grown)
    sd_of_same_forests = sds_at_grown[: len(draws)].mean()
    if sd_of_same_forests:
        sds *= sds_at_grown.mean() / sd_of_same_forests
    distances = np.hypot(sds, biases)
    sd, distance = float(sds.mean()), float(distances.mean())
    return Moments(
        trees,
        sd=sd,
        upper_factor=_upper_factor(draws, biases, grown) * (rms(sds) / sd if sd else 1),
        mean_bias=float(biases.mean()),
        bias_size=math.sqrt(max(distance - sd, 0)) * math.sqrt(distance + sd),
        extremes=(float(draws.min()), float(draws.max())),
        distances=tuple(distances.tolist()),
        rms_factor=rms(distances) / distance if distance else 1,
    )


def _sds(draws: Array) -> Array:
    """Return each infinite forest's sd between its seeds, which is unbiased for normal draws."""
    deviations = draws - draws.mean(axis=1, keepdims=True)
    unit, seeds = magnitude(deviations), draws.shape[1]
    shortfall = 1 - 1 / (4 * (seeds - 1))  # The root of an unbiased variance is too low.
    return np.asarray(unit * (deviations / unit).std(axis=1) / shortfall)


def _upper_factor(draws: Array, biases: Array, trees: int) -> float:
    """Return the ratio of the sd's upper limit to the sd.

    The variance is uncertain because of the trees at hand, the draws, and the posterior.
    """
    deviations = draws - draws.mean(axis=1, keepdims=True)
    unit = rms(deviations)
    if not unit > 0:
        return 1.0
    variances = ((deviations / unit) ** 2).mean(axis=1)
    by_draws = 2 / (draws.shape[1] - 1)
    # So few draws can hide this much. That matters as far as the infinite forests differ at all.
    hidden = by_draws * math.sqrt(2 / len(draws)) * min(rms(biases - biases.mean()) / unit, 1)
    by_posterior = max(float(variances.var(ddof=1)) - by_draws, 0) + hidden
    return math.sqrt(wilson_upper(1, 2 / trees + 2 / draws.size + by_posterior))


def _small_sizes(trees: int, fewest: float, asked: Sequence[int], smallest: int) -> set[int]:
    """Return the sizes to look at whose votes are too coarse for scaled noise."""
    ladder = (int(fewest) * _SIZE_RATIO**power for power in range(10))
    sizes = {size for size in ladder if smallest <= size < trees / _SIZE_RATIO}
    return sizes | {size for size in asked if size < min(fewest, trees)}


def _resampled_moments(
    tally: Tally, seen: Scored, scores: Sequence[Score], values: Array, sizes: Iterable[int]
) -> Iterator[list[Moments]]:
    """Yield all scores' moments at each of these sizes, from forests of resampled trees."""
    for size in sizes:
        draws = resampled_scores(tally, seen, scores, size)
        yield [
            _moments_of_resamples(size, *of_score, tally.trees)
            for of_score in zip(draws, values, strict=True)
        ]


def _moments_of_resamples(trees: float, draws: Array, observed: float, grown: int) -> Moments:
    draws = draws[~np.isnan(draws)]
    if len(draws) < 2:
        return Moments(trees)
    bias = float(draws.mean() - observed)
    # The forest's own noise hides about trees / grown of the variance from a plain bootstrap.
    factor = math.sqrt(wilson_upper(1, 2 / grown + 2 / len(draws)) + trees / grown)
    extremes = float(draws.min()), float(draws.max())
    return Moments(trees, rms(draws - draws.mean()), factor, bias, abs(bias), extremes)
