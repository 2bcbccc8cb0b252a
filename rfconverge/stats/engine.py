"""Any score's spread and bias at any forest size, by resampling the trees. Beyond the paper.

The rows' shares are noisy, and so lie further from the threshold than an infinite forest's. So
infinite forests are drawn from the posterior, and the noise of t trees is added to each.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from rfconverge.stats.confidence import rms, wilson_upper
from rfconverge.stats.error_rate import leaders
from rfconverge.stats.resampling import shares_of, tree_noise, tree_weights, weighted_shares
from rfconverge.stats.row_bootstrap import standard_errors
from rfconverge.stats.score_figure import Moments, ScoreFigure
from rfconverge.stats.scores import Score, Scored, values_of
from rfconverge.stats.sizing import fewest_trees
from rfconverge.stats.tally import Array, Tally, spans

_INFINITE_FORESTS, _SEEDS = 40, 10  # For each of them. 400 draws give an sd to 4%.
_STEP = 5  # Between the sizes that are simulated; the rest are interpolated.
_MOST_CELLS = 2**25  # Of draws x rows x classes: 128 MB.
_PATH_STEPS = 8  # Enough for a plot.


def score_figures(
    tally: Tally, scores: Sequence[Score], positive: int | None, sizes: Sequence[int] = ()
) -> Iterator[ScoreFigure]:
    """Rows without a vote are left out, as in R. `sizes` are any that will be asked for."""
    rows = np.flatnonzero(tally.voters > 0)
    if len(tally.truth) * tally.trees * (1 if tally.classes else 8) <= 4 * _MOST_CELLS:
        tally = tally.in_memory()  # Larger ones are read anew for each pass.
    seen = _observed(tally, rows, positive)
    values, fewest = values_of(scores, seen)[:, 0], fewest_trees(seen.voters, tally.trees)
    small, paths = _smaller_forests(tally, rows, seen, scores, _small_sizes(tally, fewest, sizes))
    ses = standard_errors(scores, seen, np.random.default_rng(0))
    near = [size for size in (max(tally.trees / _STEP, fewest),) if size < tally.trees]
    infinite, draws = _other_seeds(tally, rows, seen, scores, [*near, _STEP * tally.trees])
    for at, value in enumerate(values.tolist()):
        own = draws[tally.trees][at]
        moments = [_read_off(size, each[at], value, tally.trees) for size, each in small.items()]
        moments += [
            _moments(size, each[at], own, infinite[at], tally.trees) for size, each in draws.items()
        ]
        taken = np.concatenate(
            [[value], infinite[at], *(d[at].ravel() for d in (small | draws).values())]
        )
        yield ScoreFigure(
            observed=value,
            trees=tally.trees,
            fewest_trees=fewest,
            moments=sorted(moments),
            limits=(float(np.fmin.reduce(taken)), float(np.fmax.reduce(taken))),
            se=float(ses[at]),
            path=[*((size, float(each[at])) for size, each in paths.items()), (tally.trees, value)],
        )


def _observed(tally: Tally, rows: Array, positive: int | None) -> Scored:
    """Ties count as in the error: by the forest's own record, or else as a fair draw would."""
    shares, winners = np.ascontiguousarray(shares_of(tally)[rows].T[:, None]), None
    if tally.decided is not None:
        winners = np.eye(len(tally.classes))[:, None, tally.decided[rows]]
    elif tally.classes:
        leading = leaders(tally.aggregate[rows], tally.cutoff).T[:, None]
        winners = leading / leading.sum(axis=0)
    return Scored(tally.truth[rows], shares, tally.voters[rows], tally.cutoff, positive, winners)


def _other_seeds(
    tally: Tally,
    rows: Array,
    seen: Scored,
    scores: Sequence[Score],
    sizes: Sequence[float],
) -> tuple[Array, dict[float, Array]]:
    """Scores x infinite forests; and for the forest's own size and the others, x seeds too."""
    count = int(np.clip(_MOST_CELLS // (_SEEDS * seen.shares.size), 10, _INFINITE_FORESTS))
    noise, unit = tree_noise(tally, rows, count, _SEEDS, np.random.default_rng(0))
    # Each infinite forest takes a draw that is added to another, to keep the two independent.
    centres = _posterior(seen, np.roll(noise[:, :, 0], 1, axis=1), unit)

    def scored(shares: Array, trees: float) -> Array:
        shares = shares.reshape(len(shares), -1, len(rows))
        shares = shares if tally.is_regression else shares.clip(0, 1)
        voters = seen.voters * (trees / tally.trees)
        return values_of(scores, replace(seen, shares=shares, voters=voters, winners=None))

    def draws(trees: float, among: int) -> Array:
        scale = unit * math.sqrt(tally.trees / trees)
        parts = [
            scored(
                centres[:, part, None] + np.multiply(noise[:, part], scale, dtype=centres.dtype),
                trees,
            )
            for part in spans(among, 16 * _SEEDS * seen.shares.size)
        ]
        return np.hstack(parts).reshape(len(scores), among, _SEEDS)

    # Other sizes need only their ratio to this one, which half of the draws give.
    others = {size: draws(size, count // 2) for size in sizes}
    return scored(centres, _STEP**3 * tally.trees), {
        tally.trees: draws(tally.trees, count),
        **others,
    }


def _posterior(seen: Scored, errors: Array, unit: float) -> Array:
    """Classes x infinite forests x rows. The prior is normal, around what the truth predicts."""
    shares, truth = seen.shares / unit, seen.truth
    if len(shares) == 1:
        y = (truth - truth.mean()) / (np.ptp(truth) or 1)
        line = shares.mean() + y * (shares @ y).item() / (y @ y or 1)
        return unit * _shrunk(shares, line, errors)
    centres = np.empty_like(errors)
    for own in (truth == code for code in np.unique(truth)):
        means = shares[..., own].mean(axis=-1, keepdims=True)
        centres[..., own] = _shrunk(shares[..., own], means, errors[..., own])
    return centres


def _shrunk(shares: Array, means: Array, errors: Array) -> Array:
    common = errors.mean(axis=-1, keepdims=True)  # It moves all rows, and widens nothing.
    spread = float(((shares - means) ** 2).mean(axis=-1).sum())
    noise = float(errors.var(axis=-1).mean(axis=1).sum())
    # Two noisy variances can show no signal at all, which is never so.
    reliability = max(1 - noise / spread, 0.05) if spread else 1
    doubt = common + math.sqrt(reliability) * (errors - common)
    return np.asarray(means + reliability * (shares - means) + doubt)


def _moments(trees: float, draws: Array, own: Array, infinite: Array, grown: int) -> Moments:
    """`draws` are infinite forests x seeds; `own` are the more numerous at the forest's size."""

    def sd(values: Array) -> float:
        return rms(values - values.mean(axis=1, keepdims=True))

    biases, among = draws.mean(axis=1) - infinite[: len(draws)], sd(own[: len(draws)])
    spread = sd(draws) * (sd(own) / among if among else 1)
    return Moments(
        trees, spread, _upper_factor(draws, biases, grown), float(biases.mean()), rms(biases)
    )


def _upper_factor(draws: Array, biases: Array, trees: int) -> float:
    """The variance is in doubt by the trees at hand, the draws, and the posterior."""
    deviations = draws - draws.mean(axis=1, keepdims=True)
    if not (unit := rms(deviations)) > 0:
        return 1.0
    variances = ((deviations / unit) ** 2).mean(axis=1)
    by_draws = 2 / (_SEEDS - 1)
    # So few draws can hide this much. That matters as far as the infinite forests differ at all.
    hidden = by_draws * math.sqrt(2 / len(draws)) * min(rms(biases - biases.mean()) / unit, 1)
    by_posterior = max(float(variances.var(ddof=1)) - by_draws, 0) + hidden
    return math.sqrt(wilson_upper(1, 2 / trees + 2 / draws.size + by_posterior))


def _small_sizes(tally: Tally, fewest: float, asked: Sequence[int]) -> list[int]:
    """Where votes are too coarse for scaled noise to stand in for them."""
    ladder = [int(fewest) * _STEP**power for power in range(10)]
    too_few = [size for size in asked if size < min(fewest, tally.trees)]
    return sorted({*too_few, *(size for size in ladder if size < tally.trees / _STEP)})


def _smaller_forests(
    tally: Tally,
    rows: Array,
    seen: Scored,
    scores: Sequence[Score],
    sizes: Sequence[int],
) -> tuple[dict[float, Array], dict[int, Array]]:
    """Scores x plain resamples for each size; and the scores of the first trees alone."""
    if tally.blocks is None:
        return {}, {}
    count = int(np.clip(_MOST_CELLS // (8 * seen.shares.size), 30, 100))

    def scored(weights: Array) -> Array:
        shares, voters = weighted_shares(tally, rows, weights)
        forests = replace(seen, shares=np.moveaxis(shares, -1, 0), voters=voters, winners=None)
        if voters.all():
            return values_of(scores, forests)
        return np.hstack([_on_rows_with_votes(scores, forests, at) for at in range(len(weights))])

    firsts = np.unique(np.arange(1, _PATH_STEPS) * tally.trees // _PATH_STEPS)
    firsts = firsts[firsts >= fewest_trees(seen.voters, tally.trees) / 2]
    path = scored(np.arange(tally.trees) < firsts[:, None]).T if len(firsts) else ()
    return (
        {
            size: scored(tree_weights(tally.trees, count, np.random.default_rng(size), size))
            for size in sizes
        },
        dict(zip(firsts.tolist(), path, strict=True)),
    )


def _on_rows_with_votes(scores: Sequence[Score], forests: Scored, at: int) -> Array:
    """For one forest, without the rows that it has no vote on."""
    kept = forests.voters[at] > 0
    if not kept.any():
        return np.full((len(scores), 1), np.nan)
    shares, voters = forests.shares[:, at : at + 1, kept], forests.voters[at, kept]
    return values_of(
        scores, replace(forests, truth=forests.truth[kept], shares=shares, voters=voters)
    )


def _read_off(trees: float, draws: Array, observed: float, grown: int) -> Moments:
    if len(draws := draws[~np.isnan(draws)]) < 2:
        return Moments(trees, *[math.nan] * 4)
    bias = float(draws.mean()) - observed
    # The forest's own noise hides about trees / grown of the variance from a plain bootstrap.
    factor = math.sqrt(wilson_upper(1, 2 / grown + 2 / len(draws)) + trees / grown)
    return Moments(trees, rms(draws - draws.mean()), factor, bias, abs(bias))
