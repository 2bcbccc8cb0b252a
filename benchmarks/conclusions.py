"""What `scores`, `importance` and `predictions` say from single forests, against real trees.

    python benchmarks/conclusions.py [--seed N] [--cache DIR]

Each piece of advice is followed with trees of the problem's pool, to see whether it was true.
"""

import argparse
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pools
from joblib import Parallel, delayed
from pools import FORESTS, TREES, Pool

import rfconverge as rfc
from rfconverge.answers.questions import CLASS_SCORES, REGRESSION_SCORES, WHEN_NAMED, Questions
from rfconverge.answers.scores import ScoreName, figures_of
from rfconverge.stats.ranking import in_top, ranks_of
from rfconverge.stats.resampling import weighted_shares
from rfconverge.stats.scores import Scored, score_named, users_score, values_of
from rfconverge.stats.tally import Array
from rfconverge.votes import tally_of

POOL, RERUNS, SINGLE_FORESTS, PAIRS = TREES * FORESTS, 1000, 4, 60
TOPS, KEPT = (3, 10, 20), 0.9
# The true distance over the tolerance, where "Enough" is wrong and where "Too few" is.
TOO_FAR, WELL_WITHIN = (1.5, 2, 3), (1 / 2, 1 / 3, 1 / 4)
Row = dict[str, object]


def own_function(y: Array, predicted: Array) -> float:
    """A user's: a cost of hard labels, or in a regression Huber's loss."""
    if predicted.ndim == 2:
        return float(np.mean((predicted.argmax(axis=1) != y) * (1 + y % 3)))
    if y.dtype.kind in "iu":
        return float(np.mean(((predicted > 0.4) != y) * (1 + 2 * y)))
    return float(np.mean(np.hypot(1, (predicted - y) / y.std()) - 1))


def drawn_trees(size: int, count: int, rng: np.random.Generator) -> Array:
    return np.array(
        [np.bincount(rng.integers(POOL, size=size), minlength=POOL) for _ in range(count)]
    )


def true_scores(
    pool: Pool, source: str, names: Sequence[ScoreName], rng: np.random.Generator
) -> Callable[[Array], Array]:
    """From forests x the pool's trees, as counts, to scores x forests."""
    scores = [
        partial(users_score, name)
        if callable(name)
        else score_named(name, is_regression=not pool.n_classes)
        for name in names
    ]
    tally = tally_of(pool.votes(source, slice(None)))

    def values(weights: Array) -> Array:
        shares, voters = weighted_shares(tally, np.arange(len(tally.truth)), weights)
        whole = voters.all(axis=1)
        shares = np.moveaxis(shares[whole], -1, 0)
        shares *= 1 + 1e-9 * rng.random(shares.shape)  # R draws the winner of a tie.
        positive = 1 if pool.n_classes == 2 else None
        return values_of(scores, Scored(tally.truth, shares, voters[whole], tally.cutoff, positive))

    return values


def score_rows(pool: Pool, source: str, rng: np.random.Generator) -> Iterator[Row]:
    names = CLASS_SCORES + WHEN_NAMED[1:] if pool.n_classes else REGRESSION_SCORES
    values = true_scores(pool, source, [*names, own_function], rng)
    infinite = values(np.ones((1, POOL)))
    sizes = np.array([25, 50, 100, 200, 500, 2000, 5000])
    reruns = [values(drawn_trees(size, RERUNS, rng)) for size in sizes]
    sds = np.array([each.std(axis=1) for each in reruns])
    distances = np.array([np.sqrt(((each - infinite) ** 2).mean(axis=1)) for each in reruns])
    for grown, first in ((t, f * TREES) for t in (50, TREES) for f in range(SINGLE_FORESTS)):
        votes = pool.votes(source, slice(first, first + grown))
        asked = [50, 200] if grown == 50 else [100, 500, 2000]
        questions = Questions(score=[*names, own_function])
        found = list(figures_of(tally_of(votes), questions, "", asked))
        for trees, (at, (_, score, figure)) in product(asked, enumerate(found)):
            true_sd, true = (each[sizes == trees, at].item() for each in (sds, distances))
            if true_sd > 1e-12:
                yield {
                    "grown": grown,
                    "trees": trees,
                    "score": score,
                    "miss": abs(figure.sd(trees) / true_sd - 1),
                    "covers": figure.sd_upper(trees) >= true_sd,
                    **verdicts(figure.criterion(trees) / true, trees >= figure.fewest_trees),
                }
        # A tolerance that four times the trees would just meet; then the advice is followed.
        for at, name in enumerate([*names, own_function]):
            tolerance = distances[sizes == 4 * grown, at].item()
            if first == 0 and 1e-9 < tolerance < 1:
                advised = rfc.scores(votes, name, tolerance=tolerance, relative=False)
                needed = np.log(advised.attrs["trees_needed"] or POOL)
                true = np.interp(needed, np.log(sizes), distances[:, at])
                yield {"grown": grown, "advice": true / tolerance}


def verdicts(ratio: float, has_votes: bool) -> Row:
    """The verdict is "Enough" if the estimate, which is `ratio` times the truth, is within it."""
    wrongly_enough = [has_votes and ratio * times <= 1 for times in TOO_FAR]
    wrongly_few = [not has_votes or ratio * times > 1 for times in WELL_WITHIN]
    return {
        "enough": np.mean(wrongly_enough),
        "enough at 1.5": wrongly_enough[0],
        "too few": np.mean(wrongly_few),
        "too few at 0.5": wrongly_few[0],
    }


def importance_reruns(pool: Pool, kind: str, trees: int, rng: np.random.Generator) -> Array:
    """2 x pairs x variables. The forests of a pair share no tree, or they would look alike."""
    parts = pool.permutation
    if kind == "impurity":
        parts = np.array([pool.impurity[at : at + 10].mean(axis=0) for at in range(0, POOL, 10)])
    if (count := round(trees * len(parts) / POOL)) == 0 or (kind != "impurity" and trees < TREES):
        # R keeps no single tree's part, so smaller forests get the larger ones' noise, widened.
        mixes = rng.normal(size=(2, PAIRS, FORESTS)) / (FORESTS - 1) ** 0.5
        parts = parts / np.maximum(pool.permutation_sd, 1e-15) if kind == "scaled" else parts
        noise = mixes @ (parts - parts.mean(axis=0)) * (TREES / trees - 1 / FORESTS) ** 0.5
        return np.asarray(parts.mean(axis=0) + noise)
    order = np.array([rng.permutation(len(parts)) for _ in range(PAIRS)])
    weights = np.array([order < count, order >= len(parts) - count]) / count
    if kind == "scaled":
        return np.asarray(
            weights @ parts / np.maximum(weights @ pool.permutation_sd**2, 1e-30) ** 0.5
        )
    return np.asarray(weights @ parts)


def importance_rows(pool: Pool, kind: str, rng: np.random.Generator) -> Iterator[Row]:
    sizes = np.array([30, 60, 120, 240, 500, 1000, 1500, 2000, 3500, 5000, 7000, POOL // 2])
    reruns = {size: importance_reruns(pool, kind, size, rng) for size in sizes}
    names, own = pool.new_rows[0].columns, reruns[TREES].reshape(2 * PAIRS, -1)
    true_sds = {
        "impurity": pool.impurity.toarray().std(axis=0) / TREES**0.5,
        "permutation": np.sqrt((pool.permutation_sd**2).mean(axis=0)),
        "scaled": own.std(axis=0),
    }[kind]
    for top in (top for top in TOPS if top < 0.6 * len(names)):
        kept = np.array([(in_top(a, top) * in_top(b, top)).sum() for a, b in reruns.values()])
        kept = kept / top / PAIRS
        true = sizes[np.argmax(kept >= KEPT)] if (kept >= KEPT).any() else POOL
        for forest in pool.forests[:SINGLE_FORESTS]:
            frame = rfc.importance(forest, kind=kind, top=top, trees=[TREES, 10 * TREES])
            rows = frame[frame["trees"] == TREES].set_index("variable").loc[names]
            near, far = (each["kept"] for each in frame.attrs["stability"])
            needed, more_than = frame.attrs["trees_needed"], frame.attrs["trees_more_than"]
            ratio = max(more_than / true, 1) if more_than else max(needed, sizes[0]) / true
            low, high = rows["rank_low"].to_numpy(), rows["rank_high"].to_numpy()
            with np.errstate(divide="ignore", invalid="ignore"):
                misses = np.abs(rows["sd"].to_numpy() / true_sds - 1)
            yield {
                "kind": kind,
                "sd miss": np.nanmedian(misses),
                "ranks cover": np.mean((low <= ranks_of(own)) & (ranks_of(own) <= high)),
                "kept off": abs(near - kept[sizes == TREES].item()),
                "at ten times": abs(far - kept[sizes == 10 * TREES].item()),
                "within 3": 1 / 3 <= ratio <= 3,
                "off by 10": not 1 / 10 <= ratio <= 10,
                "more than": bool(more_than),
                "truly more": float(true > more_than) if more_than else np.nan,
                "kept as advised": np.nan
                if more_than
                else np.interp(np.log(max(needed, TREES)), np.log(sizes), kept),
            }


def flip_rows(pool: Pool, rng: np.random.Generator) -> Iterator[pd.DataFrame]:
    tally = tally_of(pool.votes("holdout", slice(None)))
    shares, _ = weighted_shares(tally, np.arange(len(tally.truth)), drawn_trees(TREES, 400, rng))
    others = (shares / tally.cutoff + 1e-9 * rng.random(shares.shape)).argmax(axis=-1)
    for first in range(0, 2 * SINGLE_FORESTS * TREES, TREES):
        frame = rfc.predictions(pool.votes("holdout", slice(first, first + TREES)))
        yield frame[["flip"]].assign(
            true=(others != frame["prediction"].to_numpy(int)).mean(axis=0)
        )


def rows_of(name: str, seed: int, cache: Path | None) -> list[pd.DataFrame]:
    warnings.simplefilter("ignore", rfc.RfconvergeWarning)
    pool, rng = pools.cached(name, seed, cache), np.random.default_rng(seed)
    scores = [row for source in ("oob", "holdout") for row in score_rows(pool, source, rng)]
    kinds, rng = ("impurity", "permutation", "scaled"), np.random.default_rng(seed)
    tops = [row for kind in kinds for row in importance_rows(pool, kind, rng)]
    flips = pd.concat(flip_rows(pool, rng)) if pool.n_classes else pd.DataFrame()
    frames = pd.DataFrame(scores), pd.DataFrame(tops), flips
    return [frame.assign(problem=name, wide="markers" in name) for frame in frames]


def tables(scores: pd.DataFrame, tops: pd.DataFrame, flips: pd.DataFrame) -> Iterator[pd.DataFrame]:
    advice, scores = scores.dropna(subset="advice"), scores.dropna(subset="miss")
    rates = "covers", "enough", "enough at 1.5", "too few", "too few at 0.5"
    how = {"miss": "median"} | dict.fromkeys(rates, "mean")
    yield scores.groupby(["grown", "trees"]).agg(how)
    yield scores[scores["grown"] == TREES].pivot_table("miss", "score", "trees", "median")
    yield scores[scores["trees"] == scores["grown"]].groupby(["problem", "grown"]).agg(how)
    yield advice.groupby("grown")["advice"].describe(percentiles=[0.05, 0.5, 0.95])
    how = dict.fromkeys(("sd miss", "kept off", "at ten times", "kept as advised"), "median")
    how |= dict.fromkeys(
        ("ranks cover", "within 3", "off by 10", "more than", "truly more"), "mean"
    )
    for keys in (["wide", "kind"], ["wide"], lambda _: "all"):
        yield tops.groupby(keys).agg(how)
    yield tops.groupby("more than").agg(how)
    groups = flips.groupby(pd.cut(flips["flip"], [-1, 0.01, 0.05, 0.1, 0.2, 0.3, 0.4, 1]))
    yield groups.agg(rows=("flip", "size"), flip=("flip", "mean"), true=("true", "mean"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=2)
    parser.add_argument("--cache", type=Path, help="a folder that keeps the pools")
    parser.add_argument("--jobs", type=int, default=-1)
    given = parser.parse_args()
    work = (delayed(rows_of)(name, given.seed, given.cache) for name in pools.PROBLEMS)
    parts = zip(*Parallel(given.jobs)(work), strict=True)
    for table in tables(*(pd.concat(each, ignore_index=True) for each in parts)):
        print(table.to_string(float_format="{:.3f}".format), end="\n\n")


if __name__ == "__main__":
    main()
