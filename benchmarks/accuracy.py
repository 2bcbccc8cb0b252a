"""How near `sd` and `flips` from single forests come to what other seeds really do.

    python benchmarks/accuracy.py

Each data set is split in half. R grows a pool of trees on one half, and forests drawn from the pool
give the truth, out of bag and on the other, test half. The estimates come from other forests.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from gap import errors
from problems import XY, wide

import rfconverge as rfc

POOL, DRAWS, FORESTS, TREES, FAR = 10_000, 1500, 10, 500, 2000


def from_r(name: str, target: str, **options: Any) -> Callable[[np.random.Generator], XY]:
    def draw(rng: np.random.Generator) -> XY:
        table = rfc.read_table(name, **options).dropna()
        table = table.sample(min(len(table), 3000), random_state=rng, ignore_index=True)
        return table.drop(columns=target), table[target]

    return draw


SETS: dict[str, Callable[[np.random.Generator], XY]] = {
    "Sonar": from_r("mlbench::Sonar", "Class"),
    "Ionosphere": from_r("mlbench::Ionosphere", "Class"),
    "Pima": from_r("MASS::Pima.te", "type"),
    "Vehicle": from_r("mlbench::Vehicle", "Class"),
    "Satellite": from_r("mlbench::Satellite", "classes"),
    "Boston": from_r("MASS::Boston", "medv"),
    "Ozone": from_r("datasets::airquality", "Ozone"),
    "1,000 markers": partial(wide(1000), 180),
    "2,000 markers": partial(wide(2000), 200),
}


def true_flips(votes: rfc.Votes, weights: Any) -> Any:
    """Of each class's rows and then all: the share on which two forests disagree."""
    if not votes.classes:
        return np.nan
    codes, ties = range(len(votes.classes)), np.random.default_rng(0)
    counts = np.array(
        [
            (np.asarray(votes.predictions) == code).astype("f") @ weights.astype("f")
            for code in codes
        ]
    )
    winners = (counts + ties.random(counts.shape, "f") / 2).argmax(axis=0)
    flips = np.mean(winners[:, 1:] != winners[:, :-1], axis=1)
    return [*(flips[np.asarray(votes.y) == label].mean() for label in votes.classes), flips.mean()]


def truth_of(train: XY, test: XY, rng: np.random.Generator) -> dict[str, Any]:
    forest = rfc.fit(*train, ntree=POOL, seed=0, block_size=1000)
    oob, new = forest.votes(), forest.votes(test)
    near, far = (rng.multinomial(t, np.full(POOL, 1 / POOL), DRAWS).T for t in (TREES, FAR))
    sds = {"oob": errors(oob, near), "test": errors(new, near), "far": errors(new, far)}
    return {name: each.std(axis=1, ddof=1) for name, each in sds.items()} | {
        "flips": true_flips(new, near)
    }


def ratios(name: str) -> Iterator[pd.DataFrame]:
    """Estimate over truth, for each forest and each row of its frame."""
    X, y = SETS[name](rng := np.random.default_rng(1))
    train, test = (X[::2], y[::2]), (X[1::2], y[1::2])
    truth = truth_of(train, test, rng)
    for seed in range(1, FORESTS + 1):
        forest = rfc.fit(*train, ntree=TREES, seed=seed)
        oob, new = rfc.check(forest).to_frame(), rfc.check(forest, test_size=len(test[1]))
        holdout = rfc.check(forest.votes(test)).to_frame()
        yield pd.DataFrame(
            {
                "A oob sd": oob["sd"] / truth["oob"],
                "B with test_size": new.to_frame()["sd"] / truth["test"],
                "C for 2,000": new.curve(FAR)["sd"] / truth["far"],
                "D hold-out sd": holdout["sd"] / truth["test"],
                "E oob flips": oob["flips"] / truth["flips"],
                "F hold-out flips": holdout["flips"] / truth["flips"],
                "bound": oob["bound"] / truth["test"],
            }
        ).set_index([[name] * len(oob), oob["class"].astype(str)])


def main() -> None:
    found = pd.concat(frame for name in SETS for frame in ratios(name))
    overall = found.xs("(all)", level=1).groupby(level=0, sort=False).median()
    print(f"Estimate / truth for all rows, median of {FORESTS} forests")
    print(overall.round(2).to_string())
    misses = (found.drop(columns="bound") - 1).abs().median()
    print(f"\nMedian miss of single forests, over {len(found) // FORESTS} rows of frames")
    print(misses.round(3).to_string())


if __name__ == "__main__":
    main()
