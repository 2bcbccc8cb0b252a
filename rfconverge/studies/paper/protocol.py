"""The paper's section 4 and appendix B: how the data are split, and what each forest measures."""

import math
import zlib
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rfconverge.error_rate import error_path
from rfconverge.r.fit import fit
from rfconverge.report.check import check
from rfconverge.studies.store import Frames
from rfconverge.tally import Array
from rfconverge.votes import tally_of

# To be raised whenever a task gives another result, so that no folder mixes two kinds.
VERSION = 1

TREES = 500
LARGE_TREES = 10_000
LARGE_DATASETS = ("abalone", "landsat")
CLASSES = (0, 1)
_HOLDOUT_ONE_IN = 5

Sample = tuple[pd.DataFrame, pd.Series]


@dataclass(frozen=True)
class Problem:
    """A whole data set, with the seed that all its splits and forests come from."""

    name: str
    X: pd.DataFrame
    y: pd.Series
    flipped: float
    seed: int

    def entropy(self, split: int, purpose: int) -> np.random.SeedSequence:
        """The same whichever other data sets, splits and runs are asked for."""
        return np.random.SeedSequence([self.seed, zlib.crc32(self.name.encode()), split, purpose])

    def r_seed(self, split: int, run: int) -> int:
        """Consecutive within a split, so that no two of its forests are the same."""
        return (int(self.entropy(split, 1).generate_state(1)[0]) + run) % (2**31 - 1)


@dataclass(frozen=True)
class Split:
    train: Sample
    ground: Sample
    holdout: Sample  # A part of `ground`.


@dataclass(frozen=True)
class Task:
    """One forest. Splits and runs count from 1; run 0 is the large forest of appendix B."""

    dataset: str
    split: int
    run: int

    @property
    def key(self) -> str:
        return f"{self.dataset}-{self.split}-{self.run}"


def split_of(problem: Problem, number: int) -> Split:
    """Random halves, and a fifth of each class of the ground half, rounded up, as the hold-out set.

    The paper says "about 20%"; this rule gives the hold-out counts of its table.
    """
    rng, n = np.random.default_rng(problem.entropy(number, 0)), len(problem.y)
    y = problem.y.copy()
    flips = _shuffled(n, rng)[: round(problem.flipped * n)]
    y.iloc[flips] = 1 - y.iloc[flips]
    train, ground = np.split(_shuffled(n, rng), [math.ceil(n / 2)])
    by_class = [ground[y.to_numpy()[ground] == label] for label in CLASSES]
    holdout = np.concatenate([rows[: math.ceil(len(rows) / _HOLDOUT_ONE_IN)] for rows in by_class])
    return Split(*((problem.X.iloc[rows], y.iloc[rows]) for rows in (train, ground, holdout)))


def _shuffled(n: int, rng: np.random.Generator) -> Array:
    """From plain uniforms, since numpy is free to change how it permutes."""
    return rng.random(n).argsort()


def perform(problems: Mapping[str, Problem], task: Task) -> Frames:
    problem = problems[task.dataset]
    split, seed = split_of(problem, task.split), problem.r_seed(task.split, task.run)
    return _one_run(split, seed) if task.run else _large_forest(split, seed)


def _one_run(split: Split, seed: int) -> Frames:
    """A forest's errors on the ground half, its two bounds, and our estimate of the errors' sd."""
    forest = fit(*split.train, ntree=TREES, seed=seed)
    path = error_path(tally_of(forest.votes(split.ground)))
    assert path is not None
    oob = _class_rows(check(forest, test_size=len(split.ground[1])).to_frame())
    holdout = _class_rows(check(forest.votes(split.holdout)).to_frame())
    figures = {
        "class": CLASSES,
        "seed": seed,
        "error": path[-1, : len(CLASSES)],
        "holdout_bound": holdout["bound"],
        "oob_bound": oob["bound"],
        "sd_estimate": oob["sd"],
        "holdout_rows": holdout["n"],
        "train_rows": oob["n"],
    }
    return {"figures": pd.DataFrame(figures), "path": pd.DataFrame({"error": path[:, 1]})}


def _class_rows(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.iloc[: len(CLASSES)]


def _large_forest(split: Split, seed: int) -> Frames:
    """Each ground row's share of votes for class 1. Blocks keep R's memory to that of one run."""
    forest = fit(*split.train, ntree=LARGE_TREES, seed=seed, block_size=TREES)
    tally = tally_of(forest.votes(split.ground))
    shares = {"class": tally.truth, "share": tally.aggregate[:, 1] / LARGE_TREES}
    return {"shares": pd.DataFrame(shares)}
