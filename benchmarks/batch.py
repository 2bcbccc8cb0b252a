"""A batch of small files with reviews, beside a loop of plain R that only reads and fits them.

    python benchmarks/batch.py [--files 200] [--many 2000] [--rounds 1]

Run it on an idle Linux machine with two cores or more. `--many 0` leaves out the long batch.
"""

import argparse
import shutil
from pathlib import Path

import pandas as pd
from speed import OURS, PLAIN, SCRATCH, Cost, Figures, cost, simulated

_ROWS, _COLUMNS = 200, 10
_JOBS = '[[job]]\ndata = "*.csv"\ntarget = "y"\nntree = 500\nseed = 1\nalso = "review"\n'


def folder_of(count: int) -> Path:
    """Return a folder that holds so many different tables, and their job file."""
    folder = Path(SCRATCH.name, f"sites-{count}")
    folder.mkdir(exist_ok=True)
    X, y = simulated(count * _ROWS, _COLUMNS)
    rows = X.assign(y=y)
    for site in range(count):
        table = rows[site * _ROWS : (site + 1) * _ROWS]
        table.to_csv(folder / f"site{site}.csv", index=False)
    (folder / "jobs.toml").write_text(_JOBS)
    return folder


def batch_cost(folder: Path, workers: int) -> Cost:
    shutil.rmtree(folder / "out", ignore_errors=True)
    return cost(*OURS, "batch", folder / "jobs.toml", "--out", folder / "out", "--jobs", workers)


def one_round(count: int, many: int) -> Figures:
    folder = folder_of(count)
    plain = cost(*PLAIN, "files", folder)
    one, two = batch_cost(folder, 1), batch_cost(folder, 2)
    figures = {
        "Rscript, ms for each file": 1000 * plain.seconds / count,
        "one worker / Rscript": one.seconds / plain.seconds,
        "two workers / Rscript": two.seconds / plain.seconds,
        "two workers, MB": two.megabytes,
    }
    if many:
        long = batch_cost(folder_of(many), 2)
        sizes = f"{many:,} files / {count:,}"
        figures[f"{sizes}, time for each"] = (long.seconds / many) / (two.seconds / count)
        figures[f"{sizes}, memory"] = long.megabytes / two.megabytes
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--files", type=int, default=200, help="files of the usual batch")
    parser.add_argument("--many", type=int, default=2000, help="files of the long batch")
    parser.add_argument("--rounds", type=int, default=1)
    given = parser.parse_args()
    rounds = pd.DataFrame(one_round(given.files, given.many) for _ in range(given.rounds))
    print(rounds.agg(["median", "min", "max"]).T.to_string(float_format="{:.4g}".format))


if __name__ == "__main__":
    main()
