"""`sd_upper` and `gap` from single forests, against what forests really do on a population.

    python benchmarks/gap.py [--seed N] [--samples N] [--cache DIR]

For each problem and training sample R grows a pool of trees. The pool stands for the infinite
forest, and forests drawn from it with replacement give the true sd and gap.
"""

import argparse
import pickle
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from problems import PROBLEMS

import rfconverge as rfc
from rfconverge.stats.resampling import resampled_errors
from rfconverge.votes import tally_of

POOL, POPULATION, HOLDOUT, DRAWS = 6000, 30_000, 300, 400
SIZES, FORESTS, TOLERANCE = (100, 500, 2000), 4, 0.01


@dataclass(frozen=True)
class Pool:
    votes: dict[str, rfc.Votes]  # By source.
    truth: pd.DataFrame  # By trees and class position.


def grow_pool(name: str, sample: int, seed: int) -> Pool:
    problem, rng = PROBLEMS[name], np.random.default_rng([seed, sample, zlib.crc32(name.encode())])
    X, y = problem.draw(problem.rows + HOLDOUT + POPULATION, rng)
    train, holdout, population = np.split(np.arange(len(y)), np.cumsum([problem.rows, HOLDOUT]))
    r_seed = int(rng.integers(2**30))
    forest = rfc.fit(X.iloc[train], y.iloc[train], ntree=POOL, seed=r_seed, **problem.options)
    votes = {"oob": forest.votes(), "holdout": forest.votes((X.iloc[holdout], y.iloc[holdout]))}
    everyone = forest.votes((X.iloc[population], y.iloc[population]))
    infinite, truth = errors(everyone, np.ones((POOL, 1))), {}
    for trees in SIZES:
        weights = rng.multinomial(trees, np.full(POOL, 1 / POOL), DRAWS).T
        found = errors(everyone, weights)
        truth[trees] = pd.DataFrame(
            {
                "true_gap": np.sqrt(np.mean((found - infinite) ** 2, axis=1)),
                "true_bias": np.mean(found - infinite, axis=1),
                "true_new_sd": found.std(axis=1, ddof=1),
                **{source: errors(v, weights).std(axis=1, ddof=1) for source, v in votes.items()},
            }
        )
    return Pool(votes, pd.concat(truth))


def errors(votes: rfc.Votes, weights: Any) -> Any:
    """Of each class and then all rows, for each column of weights on the trees."""
    return resampled_errors(tally_of(votes), weights.T)


def cached_pool(name: str, sample: int, seed: int, cache: Path | None) -> Pool:
    if cache is None:
        return grow_pool(name, sample, seed)
    file = cache / f"{name}-{seed}-{sample}.pickle"
    if not file.exists():
        file.write_bytes(pickle.dumps(vars(grow_pool(name, sample, seed))))
    return Pool(**pickle.loads(file.read_bytes()))


def single_forests(pool: Pool, rng: np.random.Generator) -> Iterator[pd.DataFrame]:
    for trees, forest in np.ndindex(len(SIZES), FORESTS):
        chosen, truth = rng.choice(POOL, SIZES[trees], replace=False), pool.truth.loc[SIZES[trees]]
        for source, whole in pool.votes.items():
            votes = part_of(whole, chosen)
            report, other = rfc.check(votes), SIZES[trees - 1]
            frame = report.to_frame()
            new = rfc.check(votes, test_size=POPULATION).to_frame()
            scale = 1 if votes.classes else frame["error"]  # As the tolerance is in a regression.
            yield frame.assign(
                forest=forest,
                true_sd=truth[source],
                new_sd_upper=new["sd_upper"],
                true_new_sd=truth["true_new_sd"],
                true_gap=truth["true_gap"] / scale,
                gap=frame["gap"] / scale,
                covers_other=report.curve(other)["gap"] >= pool.truth.loc[other]["true_gap"],
            )


def part_of(votes: rfc.Votes, trees: Any) -> rfc.Votes:
    cells, inbag = votes.predictions_frame().iloc[:, trees], votes.inbag
    voting: dict[str, Any] = {"cutoff": votes.cutoff} if votes.classes else {"task": "regression"}
    return rfc.Votes(cells, votes.y, inbag=None if inbag is None else inbag[:, trees], **voting)


def rows_of(name: str, sample: int, seed: int, cache: Path | None) -> pd.DataFrame:
    pool = cached_pool(name, sample, seed, cache)
    frames = single_forests(pool, np.random.default_rng([seed, sample]))
    task = "classification" if pool.votes["oob"].classes else "regression"
    return pd.concat(frames).assign(problem=name, sample=sample, task=task)


def figures(rows: pd.DataFrame) -> pd.Series:
    """Limits are counted by row of the frame, and verdicts by forest: its worst row decides."""
    forests = rows.groupby(["problem", "sample", "source", "trees", "forest"])
    worst = forests[["gap", "true_gap", "bound_upper"]].max()
    well_within = worst[worst.true_gap <= TOLERANCE / 2]
    classifiers = well_within.dropna(subset="bound_upper")
    return pd.Series(
        {
            "forests": len(worst),
            "sd_upper covers, same rows": (rows.sd_upper >= rows.true_sd).mean(),
            "sd_upper covers, new rows": (rows.new_sd_upper >= rows.true_new_sd).mean(),
            "gap covers": (rows.gap >= rows.true_gap).mean(),
            "gap covers, for another size": rows.covers_other.mean(),
            "sd_upper / sd, same rows": (rows.sd_upper / rows.true_sd).median(),
            "sd_upper / sd, new rows": (rows.new_sd_upper / rows.true_new_sd).median(),
            "gap / true gap": (rows.gap / rows.true_gap).median(),
            "gap / true gap, worst row": (worst.gap / worst.true_gap).median(),
            "bound_upper / true gap": (rows.bound_upper / rows.true_gap).median(),
            "cleared at 0.8 true gap": (worst.gap <= 0.8 * worst.true_gap).mean(),
            "within 0.5%": len(well_within),
            "  of those not cleared at 1%": 1 - (well_within.gap <= TOLERANCE).mean(),
            "  nor by the bound": (classifiers.bound_upper > TOLERANCE).mean(),
        }
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--samples", type=int, default=3, help="training samples for each problem")
    parser.add_argument("--cache", type=Path, help="a folder that keeps the pools and their truth")
    given = parser.parse_args()
    cases = [(name, sample) for sample in range(given.samples) for name in PROBLEMS]
    parts = Parallel(-1)(delayed(rows_of)(*case, given.seed, given.cache) for case in cases)
    rows = pd.concat(parts, ignore_index=True)
    for by in ("trees", ["source", "trees"], "task", "problem"):
        table = pd.DataFrame({key: figures(group) for key, group in rows.groupby(by)})
        print(table.to_string(float_format="{:.3g}".format), end="\n\n")


if __name__ == "__main__":
    main()
