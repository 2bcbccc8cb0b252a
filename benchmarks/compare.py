"""`compare` against real forests: its false alarms, its power, and its time and memory.

Usage: python benchmarks/compare.py [alarms] [power] [size]
"""

import resource
import sys
import time
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from problems import PROBLEMS, curved, smooth_surface

import rfconverge as rfc

NAMES = ("two normals", "unbalanced", "waves", "shuttle", "smooth surface", "noisy line")
SIZES = ((100, 100), (30, 300), (300, 700), (50, 50))
PAIRS_EACH, POWER_TREES = 10, 300
CHANGES: tuple[dict[str, Any], ...] = (
    *({"mtry": mtry} for mtry in (1, 3, 5)),
    *({"nodesize": size} for size in (3, 10, 20, 40)),
    *({"sampsize": size} for size in (100, 150)),
    {"replace": False},
)


def false_alarms() -> Iterator[dict[str, Any]]:
    """Every forest has a seed of its own, so the pairs are independent."""
    seeds = iter(range(1, 10**6))
    for name in NAMES:
        problem, rng = PROBLEMS[name], np.random.default_rng(1)
        train, new = problem.draw(problem.rows, rng), problem.draw(200, rng)
        for sizes in SIZES * PAIRS_EACH:
            for holdout in (None, new):
                a, b = (rfc.fit(*train, ntree=size, seed=next(seeds)) for size in sizes)
                found = rfc.compare(a, b, holdout=holdout)
                yield {
                    "task": a.settings["task"],
                    "source": found.source,
                    "sizes": "equal" if sizes[0] == sizes[1] else "unequal",
                    "alarm": found.differ is not False,
                }


def power() -> Iterator[dict[str, Any]]:
    seeds = iter(range(10**6, 10**7))
    for name in NAMES:
        problem, rng = PROBLEMS[name], np.random.default_rng(1)
        train, new = problem.draw(problem.rows, rng), problem.draw(200, rng)
        for change in CHANGES:
            a, b = (rfc.fit(*train, ntree=POWER_TREES, seed=next(seeds), **c) for c in ({}, change))
            for holdout in (None, new):
                found = rfc.compare(a, b, holdout=holdout)
                yield {"ratio": found.ratio, "found": bool(found.differ)}


def size() -> None:
    """Peak memory is the whole process's, with both forests. Small trees keep the fits short."""
    for draw in (curved, smooth_surface):
        train = draw(10_000, np.random.default_rng(1))
        options: dict[str, Any] = {"ntree": 5000, "sampsize": 500, "block_size": 100}
        a, b = (rfc.fit(*train, seed=seed, **options) for seed in (1, 2))
        start = time.perf_counter()
        rfc.compare(a, b)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
        print(f"{a.settings['task']}: {time.perf_counter() - start:.1f} s, {peak:.2f} GB")


def main(parts: list[str]) -> None:
    warnings.simplefilter("ignore", rfc.RfconvergeWarning)
    if "size" in parts:
        size()
    if "alarms" in parts:
        pairs = pd.DataFrame(false_alarms())
        print(f"False alarms: {pairs['alarm'].mean():.1%} of {len(pairs)} pairs")
        for by in ("task", "source", "sizes"):
            print(pairs.groupby(by)["alarm"].agg(["mean", "size"]))
    if "power" in parts:
        pairs = pd.DataFrame(power())
        ratios = pd.cut(pairs["ratio"], [0, 1.1, 1.2, 1.4, np.inf], right=False)
        print(pairs.groupby(ratios, observed=True)["found"].agg(["mean", "size"]))


if __name__ == "__main__":
    main(sys.argv[1:] or ["size", "alarms", "power"])
