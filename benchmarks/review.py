"""What `review` says from single forests, against real trees and fresh samples of rows.

python benchmarks/review.py [--seed N] [--cache DIR] [--samples N]
"""

import argparse
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pools
import problems
from conclusions import POOL, SINGLE_FORESTS, Row, drawn_trees, importance_reruns, true_scores
from joblib import Parallel, delayed
from pools import HOLDOUT, TREES, Pool

import rfconverge as rfc
from rfconverge.stats.ranking import in_top
from rfconverge.stats.sizing import REACH
from rfconverge.stats.tally import Array

RERUNS = 400


def worst_ratio(
    values: Callable[[Array], Array], ses: Array, rng: np.random.Generator, trees: int
) -> float:
    errors = values(drawn_trees(trees, RERUNS, rng)) - values(np.ones((1, POOL)))
    return float((np.sqrt((errors**2).mean(axis=1)) / ses).max())


def size_rows(pool: Pool, source: str, rng: np.random.Generator) -> Iterator[Row]:
    """The advice is followed with trees of the pool."""
    for grown, first in ((t, f * TREES) for t in (100, TREES) for f in range(SINGLE_FORESTS)):
        review = rfc.review(pool.votes(source, slice(first, first + grown)))
        values = true_scores(pool, source, list(review.figures["figure"]), rng)

        worst = partial(worst_ratio, values, review.figures["se"].to_numpy(), rng)
        size, own = review.trees_suggested, worst(grown)
        is_at_least = size == REACH * grown  # The answer then promises nothing of that size.
        if is_at_least:
            size = None
        yield {
            "source": source,
            "grown": grown,
            "at least": is_at_least,
            "suggested": size or np.nan,
            "at suggested": worst(size) if size else np.nan,
            "wrongly enough": review.verdict == "enough" and own > 0.75,
            "wrongly too few": review.verdict == "too few" and own < 1 / 3,
        }


def tier_rows(pool: Pool, rng: np.random.Generator) -> Iterator[Row]:
    names = pool.new_rows[0].columns
    for kind in ("impurity", "permutation", "scaled"):
        reruns = importance_reruns(pool, kind, TREES, rng).reshape(-1, len(names))
        for top in (top for top in (3, 10) if top < len(names)):
            chances = pd.Series(in_top(reruns, top).mean(axis=0), names)
            for forest in pool.forests[:SINGLE_FORESTS]:
                found = rfc.review(forest, kind=kind, top=top).variables
                for name, tier in zip(found["variable"], found["tier"], strict=True):
                    yield {"tier": tier, "in the top": chances[name]}


def pool_rows(name: str, seed: int, cache: Path | None) -> list[pd.DataFrame]:
    warnings.simplefilter("ignore", rfc.RfconvergeWarning)
    pool, rng = pools.cached(name, seed, cache), np.random.default_rng(seed)
    sizes = [row for source in ("oob", "holdout") for row in size_rows(pool, source, rng)]
    frames = pd.DataFrame(sizes), pd.DataFrame(tier_rows(pool, rng))
    return [frame.assign(problem=name) for frame in frames]


def se_rows(name: str, seed: int, samples: int) -> pd.DataFrame:
    """One forest on fresh hold-out sets; and out of bag, a forest for each fresh training set."""
    problem, rng = problems.PROBLEMS[name], np.random.default_rng(seed)

    def forest() -> rfc.Forest:
        rows = problem.draw(problem.rows, rng)
        return rfc.fit(*rows, seed=int(rng.integers(2**30)), **problem.options)

    one = forest()
    votes = [one.votes(problem.draw(HOLDOUT, rng)) for _ in range(samples)]
    votes += [forest().votes() for _ in range(samples)]
    figures = pd.concat(rfc.review(each).figures for each in votes).groupby(["source", "figure"])
    ratios = figures["se"].median() / figures["value"].std()
    return ratios.rename("se / true").reset_index().assign(problem=name)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=2)
    parser.add_argument("--cache", type=Path, help="a folder that keeps the pools")
    parser.add_argument("--samples", type=int, default=100)
    parser.add_argument("--jobs", type=int, default=-1)
    given = parser.parse_args()
    work = (delayed(pool_rows)(name, given.seed, given.cache) for name in pools.PROBLEMS)
    sizes, tiers = map(pd.concat, zip(*Parallel(given.jobs)(work), strict=True))
    work = (delayed(se_rows)(name, given.seed, given.samples) for name in problems.PROBLEMS)
    ses = pd.concat(Parallel(given.jobs)(work))
    sizes["within 0.6"] = (sizes["at suggested"] <= 0.6).where(sizes["suggested"].notna())
    ses["within 0.8 to 1.3"] = ses["se / true"].between(0.8, 1.3)
    how = {"suggested": ["count", "median"], "at suggested": ["median", "max"]}
    how |= {name: ["mean"] for name in ("within 0.6", "wrongly enough", "wrongly too few")}
    how["at least"] = ["sum"]
    spread = {"se / true": ["count", "min", "median", "max"], "within 0.8 to 1.3": ["mean"]}
    for table in (
        *(sizes.groupby(keys).agg(how) for keys in ("problem", ["grown", "source"], "source")),
        tiers.groupby("tier")["in the top"].describe(percentiles=[0.05]),
        *(ses.groupby(keys).agg(spread) for keys in (["source", "problem"], "source")),
    ):
        print(table.to_string(float_format="{:.3f}".format), end="\n\n")


if __name__ == "__main__":
    main()
