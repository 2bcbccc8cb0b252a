"""`predict` without R, beside R's own on the same forest and rows.

python benchmarks/without_r.py [--rounds N]
"""

import argparse
import os
import subprocess
import tempfile
import tracemalloc
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
from speed import seconds_of, simulated

import rfconverge as rfc
from rfconverge.stats import descent

TRAINING, NEW, SINGLES = 3_000, 100_000, 50
IN_R = f"""
suppressMessages(library(randomForest))
forest <- readRDS("forest.rds")
new <- read.csv("new.csv", stringsAsFactors = TRUE)
one <- new[1, ]
cat(system.time(predict(forest, new))[[3]], "")
cat(system.time(for (i in 1:{SINGLES}) predict(forest, one))[[3]] / {SINGLES})
"""
WAYS = {
    "numpy": (1, descent.in_numpy),
    "numpy, two cores": (2, descent.in_numpy),
    "numba": (1, descent._compiled()),
    "numba, two cores": (2, descent._compiled()),
}


def ratios(folder: Path, forest: rfc.LoadedForest, new: pd.DataFrame) -> dict[str, float]:
    many, one = map(float, subprocess.check_output(["Rscript", "-e", IN_R], cwd=folder).split())
    found = {"R, s": many}
    for name, (threads, way) in WAYS.items():
        with (
            mock.patch.dict(os.environ, OMP_NUM_THREADS=str(threads)),
            mock.patch.object(descent, "quickest", lambda _, way=way: way),
        ):
            single = partial(forest.predict, new[:1])
            single()  # It compiles.
            found[name] = seconds_of(partial(forest.predict, new)) / many
            if threads == 1:
                found[f"{name}, one row"] = (
                    np.mean([seconds_of(single) for _ in range(SINGLES)]) / one
                )
    return found


def megabytes(forest: rfc.LoadedForest, new: pd.DataFrame) -> float:
    tracemalloc.start()
    forest.predict(new)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    rounds = parser.parse_args().rounds
    for classes in (True, False):
        X, y = simulated(TRAINING + NEW, classes=classes)
        X["group"] = pd.Categorical(np.random.default_rng(1).choice([*"abcdefghijkl"], len(X)))
        with tempfile.TemporaryDirectory() as name:
            folder, new = Path(name), X[TRAINING:]
            rfc.fit(X[:TRAINING], y[:TRAINING], seed=1).save(folder / "forest.rds")
            new.to_csv(folder / "new.csv", index=False)
            forest = rfc.load(folder / "forest.rds")
            found = pd.DataFrame(ratios(folder, forest, new) for _ in range(rounds))
        print(forest, found.agg(["median", "min", "max"]).T.round(2), sep="\n")
        print(
            "MB for a tenth of the rows, and for all:",
            *(round(megabytes(forest, new[:n]), 1) for n in (NEW // 10, NEW)),
        )


if __name__ == "__main__":
    main()
