"""Pools of real trees, which tell what other seeds and other sizes would truly give.

For each problem R grows forests under different seeds. The first few make the estimates; all
their trees together stand for the infinite forest, and reruns are drawn from them.
"""

import pickle
import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import problems
from problems import XY, Problem
from scipy import sparse

import rfconverge as rfc
from rfconverge.models import open_model
from rfconverge.stats.tally import Array
from rfconverge.votes import tally_of

TREES, FORESTS, KEPT_FORESTS = 500, 40, 8
HOLDOUT, NEW_ROWS = 200, 1000  # Real data sets give as many as they have left.

PROBLEMS = {
    "1,000 markers": Problem(problems.wide(1000), 120),
    "2,000 markers": Problem(problems.wide(2000), 100),
    "markers, regression": Problem(problems.wide(1000, classes=False), 80),
    "rare, cutoff": Problem(problems.rare_corner, 600, {"cutoff": [0.92, 0.08]}),
    "rare": Problem(problems.rare_tail, 400),
    "faint": Problem(problems.faint, 60),
    "noise": Problem(problems.noise, 150),
    "surface": Problem(problems.smooth_surface, 250),
    "Sonar": Problem(problems.real("Sonar", "Class"), 140),
    "Ionosphere": Problem(problems.real("Ionosphere", "Class"), 230),
    "Vehicle": Problem(problems.real("Vehicle", "Class"), 400),
    "Glass": Problem(problems.real("Glass", "Type"), 145),
    "Vowel": Problem(problems.real("Vowel", "Class"), 330),
    "Boston": Problem(problems.real("BostonHousing", "medv"), 300),
}


@dataclass(frozen=True)
class Pool:
    forests: list[rfc.Forest]
    new_rows: XY
    truth: dict[str, Array]  # By source: "oob", or "new" for all the new rows.
    predictions: dict[str, Array]  # Likewise: rows x trees.
    inbag: Array
    impurity: sparse.csr_array  # Trees x variables.
    permutation: Array  # Forests x variables, for R keeps no single tree's.
    permutation_sd: Array

    @property
    def n_classes(self) -> int:
        return len(self.forests[0].classes)

    @property
    def cutoff(self) -> Array:
        return np.asarray(self.forests[0].votes().cutoff)

    def rows(self, source: str) -> tuple[Array, Array, Array | None]:
        """The truth, the trees' predictions and any inbag counts."""
        if source == "oob":
            return self.truth["oob"], self.predictions["oob"], self.inbag
        rows = slice(HOLDOUT if source == "holdout" else None)
        return self.truth["new"][rows], self.predictions["new"][rows], None

    def votes(self, source: str, trees: slice) -> rfc.Votes:
        """The forest of those trees."""
        truth, predictions, inbag = self.rows(source)
        inbag = None if inbag is None else inbag[:, trees]
        if not self.n_classes:
            return rfc.Votes(predictions[:, trees], truth, inbag=inbag, task="regression")
        labels = pd.Series(pd.Categorical(truth, range(self.n_classes)))
        return rfc.Votes(predictions[:, trees], labels, inbag=inbag, cutoff=self.cutoff)


def grow(name: str, seed: int) -> Pool:
    problem, rng = PROBLEMS[name], np.random.default_rng([seed, zlib.crc32(name.encode())])
    X, y = problem.draw(problem.rows + NEW_ROWS, rng)
    train, new = (X[: problem.rows], y[: problem.rows]), (X[problem.rows :], y[problem.rows :])
    forests: list[rfc.Forest] = []
    parts = []
    for r_seed in rng.choice(2**30, FORESTS, replace=False).tolist():
        forest = rfc.fit(*train, ntree=TREES, seed=r_seed, importance=True, **problem.options)
        forests += [forest][: KEPT_FORESTS - len(forests)]
        with open_model(forest) as model:
            impurity, permutation = map(model.importances, ("impurity", "permutation"))
        parts.append((forest.votes(), forest.votes(new), impurity, permutation))
    oob, held_out, impurities, permutations = zip(*parts, strict=True)
    votes = {"oob": oob, "new": held_out}
    return Pool(
        forests,
        new,
        {source: tally_of(each[0]).truth for source, each in votes.items()},
        {source: np.hstack([v.predictions for v in each]) for source, each in votes.items()},
        np.hstack([each.inbag for each in oob]),
        sparse.csr_array(sparse.vstack([each.of_trees for each in impurities])),
        np.array([each.values for each in permutations]),
        np.array([each.sds for each in permutations]),
    )


def cached(name: str, seed: int, cache: Path | None) -> Pool:
    if cache is None:
        return grow(name, seed)
    if not (file := cache / f"{name}-{seed}.pickle").exists():
        cache.mkdir(parents=True, exist_ok=True)
        file.write_bytes(pickle.dumps(vars(grow(name, seed))))
    return Pool(**pickle.loads(file.read_bytes()))
