"""`rerun` beside loops in plain R, and its time beside Rscript's.

python benchmarks/rerun.py [spread] [time] [--runs N]
"""

import argparse
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from speed import seconds_of

import rfconverge as rfc

SCRIPTS = Path(__file__).parents[1] / "tests" / "workflows" / "scripts"
LOOPS = Path(__file__).with_name("rerun_loops.R")
FIGURES = {
    "split.R": "accuracy",
    "unseeded.R": "rmse",
    "selection.R": "kept",
    "tuned.R": "error",
    "folds.R": "cv_rmse",
    "paired.R": "gain",
    "imputed.R": "test_error",
    "linear.R": "rmse",
    "workers.R": "mse",
    "report.Rmd": "r2",
    "caret.R": "area",
}
LOOP_RUNS = 500


def spreads(runs: int) -> pd.DataFrame:
    rows = {}
    for name, figure in FIGURES.items():
        frame = rfc.rerun(SCRIPTS / name, runs=runs, seed=1).to_frame().set_index("figure")
        command = ["Rscript", str(LOOPS), Path(name).stem, str(LOOP_RUNS)]
        loops = np.array(subprocess.check_output(command).split(), float)
        rows[name] = frame.loc[figure, ["sd", "sd_trees"]] / np.where(loops > 0, loops, np.nan)
    return pd.DataFrame(rows).T.assign(chance=np.sqrt(1 / (2 * runs) + 1 / (2 * LOOP_RUNS)))


def times(trees: int, runs: int = 10) -> dict[str, float]:
    """Of the whole call, for each of its runs: as written, with other seeds, and for the trees."""
    with tempfile.TemporaryDirectory() as folder:
        script, count = Path(folder, "analysis.R"), 2 * runs + 1
        script.write_text((SCRIPTS / "split.R").read_text().replace("= 60", f"= {trees}"))
        plain = partial(subprocess.run, ["Rscript", script], capture_output=True, check=True)
        alone = sum(seconds_of(plain) for _ in range(count))
        one, two = (seconds_of(partial(rfc.rerun, script, runs=runs, jobs=jobs)) for jobs in (1, 2))
    return {
        "Rscript, s": alone / count,
        "one core over it": one / alone,
        "two cores' speed": one / two,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["spread", "time"])
    parser.add_argument("--runs", type=int, default=40)
    given = parser.parse_args()
    if "spread" in given.parts:
        print(spreads(given.runs).round(2))
    if "time" in given.parts:
        rounds = {(trees, at): times(trees) for at in range(3) for trees in (500, 5000)}
        print(
            pd.DataFrame(rounds)
            .T.groupby(level=0)
            .agg(["median", "min", "max"])
            .round(2)
            .to_string()
        )


if __name__ == "__main__":
    main()
