"""The time of `scores`, `importance` and `predictions` beside the fit's, and a million rows.

python benchmarks/answers_speed.py
"""

import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import problems
from pools import PROBLEMS
from problems import XY

import rfconverge as rfc

ROUNDS = 3


def seconds(work: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def one_round(X: pd.DataFrame, y: pd.Series) -> dict[str, float]:
    """Predictions are for half as many rows again."""
    cut = len(y) * 2 // 3
    fit, forest = seconds(partial(rfc.fit, X[:cut], y[:cut], seed=1))
    works = {
        "scores": partial(rfc.scores, forest),
        "importance": partial(rfc.importance, forest),
        "predictions": partial(rfc.predictions, forest, X[cut:]),
    }
    return {"fit, s": fit} | {name: seconds(work)[0] / fit for name, work in works.items()}


def many_rows(rng: np.random.Generator) -> None:
    forest = rfc.fit(*problems.curved(1000, rng), seed=1)
    for rows in (100_000, 1_000_000):
        new = problems.curved(rows, rng)[0]
        tracemalloc.start()
        taken = seconds(partial(rfc.predictions, forest, new))[0]
        peak = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        print(f"{rows:,} rows: {taken:.0f} s, and at most {peak:.0f} MB allocated in Python")


def long_regression(rng: np.random.Generator) -> None:
    """The trees are kept small, for the memory in question does not depend on them."""
    forest = rfc.fit(*problems.noisy_line(100_000, rng), seed=1, sampsize=2000)
    tracemalloc.start()
    rfc.scores(forest)
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    print(f"scores of 100,000 rows of a regression: at most {peak:.0f} MB allocated in Python")


def main() -> None:
    rng = np.random.default_rng(1)
    names = "Sonar", "Vehicle", "Boston", "1,000 markers"
    data: dict[str, XY] = {name: PROBLEMS[name].draw(180, rng) for name in names}
    data |= {f"curved, {n:,}": problems.curved(n * 3 // 2, rng) for n in (2000, 20_000)}
    one_round(*data["Sonar"])  # Starts R.
    found = {
        name: pd.DataFrame([one_round(*pair) for _ in range(ROUNDS)]).median()
        for name, pair in data.items()
    }
    print(pd.DataFrame(found).T.to_string(float_format="{:.3f}".format))
    long_regression(rng)
    many_rows(rng)


if __name__ == "__main__":
    main()
