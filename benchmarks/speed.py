"""Time and memory beside plain R: medians of rounds in which the two sides take turns.

    python benchmarks/speed.py SPLITS [PART ...]

SPLITS holds abalone_train.csv.gz and spambase_train.csv.gz. Run it on an idle Linux machine.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import psutil

import rfconverge as rfc
from rfconverge.r import session

ROWS, PREDICTORS, TREES = 40_000, 10, 500
PLAIN = ["Rscript", "--no-init-file", str(Path(__file__).with_name("plain.R"))]
OURS = [sys.executable, "-m", "rfconverge"]
Figures = dict[str, float]


class Cost(NamedTuple):
    seconds: float
    megabytes: float
    printed: str


def simulated(rows: int) -> tuple[pd.DataFrame, pd.Series]:
    """Two classes with a curved, noisy border; a forest gets about 15% wrong."""
    rng = np.random.default_rng(1)
    x = rng.normal(size=(rows, PREDICTORS)).round(4)
    score = x[:, 0] + x[:, 1] * x[:, 2] + np.sin(2 * x[:, 3]) + 0.7 * rng.normal(size=rows)
    return pd.DataFrame(x).add_prefix("x"), pd.Series((score > 0).astype(int), name="y")


def cost(*command: Any) -> Cost:
    """Of a whole process. Its memory is its own peak, or that of its family if that is larger."""
    with tempfile.TemporaryFile("w+") as printed:
        start = time.perf_counter()
        process = psutil.Popen(list(map(str, command)), stdout=printed, stderr=subprocess.DEVNULL)
        family, looked = 0, start
        while not (ending := os.wait4(process.pid, os.WNOHANG))[0]:
            time.sleep(0.005)
            if time.perf_counter() - looked > 0.5:
                family, looked = max(family, family_memory(process)), time.perf_counter()
        seconds = time.perf_counter() - start
        if ending[1]:
            raise SystemExit(f"failed: {command}")
        printed.seek(0)
        return Cost(seconds, max(1024 * ending[2].ru_maxrss, family) / 1e6, printed.read())


def family_memory(process: psutil.Process) -> int:
    with suppress(psutil.Error):
        return sum(each.memory_info().rss for each in [process, *process.children(recursive=True)])
    return 0


def seconds_of(work: Callable[[], Any], times: int = 1) -> float:
    def once() -> float:
        start = time.perf_counter()
        work()
        return time.perf_counter() - start

    return statistics.median(once() for _ in range(times))


def check_command(file: Path, *flags: Any) -> Cost:
    return cost(*OURS, "check", file, "--target", "y", "--seed", 1, *flags)


def fit_and_check(rows: int, trees: int, block_size: int | None) -> None:
    """Prints its seconds, and those not spent waiting for R to grow trees. R is started first."""
    X, y = simulated(rows)
    rfc.check(rfc.fit(X[:50], y[:50], ntree=5))
    in_r, call = [0.0], session._call

    def timed_call(transport: Any, name: str, /, **arguments: Any) -> Any:
        start = time.perf_counter()
        value = call(transport, name, **arguments)
        in_r[0] += (time.perf_counter() - start) * (name in ("grow", "pilot"))
        return value

    session._call = timed_call
    total = seconds_of(lambda: rfc.check(rfc.fit(X, y, ntree=trees, seed=1, block_size=block_size)))
    print(total, total - in_r[0])


def in_python(rows: int, trees: int, block_size: int | None = None) -> tuple[float, float, float]:
    """Seconds in all, seconds of our own part, and megabytes."""
    code = f"import runpy; runpy.run_path({__file__!r})['fit_and_check']{rows, trees, block_size}"
    done = cost(sys.executable, "-c", code)
    total, own = map(float, done.printed.split())
    return total, own, done.megabytes


def large(splits: Path, scratch: Path) -> Figures:
    X, y = simulated(ROWS)
    X.assign(y=y).to_csv(file := scratch / "large.csv", index=False)
    plain, ours, both = (
        cost(*PLAIN, "check", file),
        check_command(file),
        check_command(file, "--jobs", 2),
    )
    return {
        "randomForest alone, s": float(plain.printed),
        "fit + check / randomForest alone (target 0.95)": in_python(ROWS, TREES)[0]
        / float(plain.printed),
        "Rscript, s": plain.seconds,
        "Rscript, MB": plain.megabytes,
        "command / Rscript, time (target 1.0)": ours.seconds / plain.seconds,
        "command / Rscript, memory (target 0.4)": ours.megabytes / plain.megabytes,
        "--jobs 2 / Rscript, time (target 0.65)": both.seconds / plain.seconds,
        "--jobs 2 / Rscript, memory": both.megabytes / plain.megabytes,
    }


def small(splits: Path, scratch: Path) -> Figures:
    file = splits / "spambase_train.csv.gz"
    plain, ours = cost(*PLAIN, "check", file), check_command(file)
    return {
        "Rscript, s": plain.seconds,
        "command - Rscript, s (target 1.2)": ours.seconds - plain.seconds,
        "--help, s (target 0.3)": cost(*OURS, "--help").seconds,
    }


def votes_figures(name: str, X: pd.DataFrame, y: pd.Series) -> Iterator[tuple[str, float]]:
    start = time.perf_counter()
    forest = rfc.fit(X, y, seed=1)
    fit = time.perf_counter() - start
    votes = forest.votes()
    check = seconds_of(lambda: rfc.check(votes).to_frame(), 9)
    yield f"{name}: check, s", check
    yield f"{name}: check / fit (target 0.02)", check / fit
    yield (
        f"{name}: bootstrap / check (target 10)",
        seconds_of(lambda: rfc.bootstrap(votes), 3) / check,
    )


def votes(splits: Path, scratch: Path) -> Figures:
    table = rfc.read_table(splits / "spambase_train.csv.gz")
    spambase = votes_figures("spambase", table.drop(columns="y"), table["y"])
    return dict([*spambase, *votes_figures(f"{ROWS:,} rows", *simulated(ROWS))])


def repeat(splits: Path, scratch: Path) -> Figures:
    file, out = splits / "abalone_train.csv.gz", Path(tempfile.mkdtemp(dir=scratch))
    plain = cost(*PLAIN, "repeat", file, 100, scratch)
    ours = cost(*OURS, "repeat", file, "--target", "y", "--runs", 100, "--jobs", 2, "--out", out)
    return {
        "R loop, s": plain.seconds,
        "R loop / repeat (target 1.8)": plain.seconds / ours.seconds,
    }


def growth(splits: Path, scratch: Path) -> Figures:
    usual, rows, trees = (
        in_python(*size) for size in [(ROWS, TREES), (10 * ROWS, TREES), (ROWS, 10 * TREES)]
    )
    return {
        "our own part, s": usual[1],
        "own part, 10 x rows (target 12)": rows[1] / usual[1],
        "own part, 10 x trees (target 12)": trees[1] / usual[1],
        "10 x rows, s in all": rows[0],
        "10 x rows, MB (target 4000)": rows[2],
        "10 x trees, MB": trees[2],
    }


def blocks(splits: Path, scratch: Path) -> Figures:
    return {"10 x rows in blocks, MB (target 4000)": in_python(10 * ROWS, TREES, block_size=50)[2]}


PARTS = {part.__name__: part for part in (large, small, votes, repeat, growth, blocks)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("splits", type=Path)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument("--rounds", type=int, default=3)
    given = parser.parse_args()
    if unknown := set(given.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()!r}")
    with tempfile.TemporaryDirectory() as scratch:
        for name in given.parts or PARTS:
            rounds = pd.DataFrame(
                PARTS[name](given.splits, Path(scratch)) for _ in range(given.rounds)
            )
            table = rounds.agg(["median", "min", "max"]).T.to_string(float_format="{:.4g}".format)
            print(f"{name}\n{table}\n", flush=True)


if __name__ == "__main__":
    main()
