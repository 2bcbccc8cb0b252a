"""Thousands of real trees from plain R, which tell what other seeds would truly give.

The `pools` fixture grows each pool once. To test a new score, add it to `CLASS_SCORES` or
`REGRESSION_SCORES`; answers/test_accuracy.py then holds its `sd` against the truth.
"""

import functools
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

import rfconverge as rfc

from support import plain_r, r_data

# R's data set, its target, the columns used, and the trees. Scores of labels need the most.
PROBLEMS = {
    "two classes": ("Sonar", "Class", slice(1, None, 3), 8000),
    "six classes": ("Glass", "Type", slice(None), 8000),
    "regression": ("BostonHousing", "medv", slice(4, None), 4000),
}
# R records importance only for a whole forest, so the pool is grown as forests of this size.
UNIT = 20
# The sd of a figure over so many reruns is exact to about 2%.
RERUNS = 1000

_GROW = """
colnames(x) <- colnames(new) <- seq_len(ncol(x))
if (is_classification) y <- factor(y)
set.seed(1)
forests <- replicate(count, simplify = FALSE, {
  forest <- randomForest(x, y, ntree = unit, keep.inbag = TRUE, importance = TRUE)
  each <- predict(forest, rbind(x, new), predict.all = TRUE)$individual
  list(
    each = matrix(as.double(each), ncol = unit), inbag = unname(forest$inbag),
    permutation = c(importance(forest, 1, scale = FALSE)), impurity = c(importance(forest, 2))
  )
})
lapply(setNames(nm = names(forests[[1]])), function(part) {
  do.call(cbind, lapply(forests, `[[`, part))
})
"""


@dataclass(frozen=True)
class Reruns:
    """What many forests give for the same rows. The first axis of each array but `y` is forests."""

    y: np.ndarray
    predicted: np.ndarray  # A class's position, with ties drawn fairly, or a number.
    shares: np.ndarray | None  # Forests x rows x classes.
    voters: np.ndarray

    @property
    def is_own(self):
        """Rows x classes."""
        return self.y[:, None] == np.arange(self.shares.shape[-1])


@dataclass(frozen=True, eq=False)
class Pool:
    """`source` is "oob" or "holdout" throughout, and the classes are 0, 1, ..."""

    train: tuple
    holdout: tuple
    classes: int  # 0 in a regression.
    predictions: dict  # By source: rows x trees.
    inbag: np.ndarray
    importances: dict  # By kind: variables x forests of UNIT trees.

    @property
    def trees(self):
        return self.inbag.shape[1]

    @property
    def task(self):
        return "classification" if self.classes else "regression"

    def y(self, source):
        return (self.train if source == "oob" else self.holdout)[1]

    def votes(self, trees, source):
        """The forest of the trees at these positions."""
        inbag = self.inbag[:, trees] if source == "oob" else None
        return rfc.Votes(
            self.predictions[source][:, trees], self.y(source), inbag=inbag, task=self.task
        )

    def forests(self, size, source, count=None):
        """Forests that share no tree, and so are as good as refits."""
        starts = range(0, self.trees - size + 1, size)[:count]
        return [self.votes(slice(start, start + size), source) for start in starts]

    def refit(self, size, seed, **options):
        """A forest of the same problem from `fit`, with none of the pool's trees."""
        return rfc.fit(*self.train, task=self.task, ntree=size, seed=1000 + seed, **options)

    @functools.cache  # noqa: B019 (A pool lives as long as the tests.)
    def reruns(self, size, source):
        """Forests of trees that are drawn from the pool with replacement."""
        rng, cells = np.random.default_rng(size), self.predictions[source]
        times = _draws(size, self.trees, rng)
        votes = self.inbag == 0 if source == "oob" else np.ones(cells.shape, bool)
        voters = times @ votes.T
        if not self.classes:
            return Reruns(self.y(source), times @ (cells * votes).T / voters, None, voters)
        counts = np.stack([times @ (votes & (cells == k)).T for k in range(self.classes)], -1)
        winners = (counts + rng.random(counts.shape) / 2).argmax(axis=-1)
        return Reruns(self.y(source), winners, counts / voters[..., None], voters)

    def rerun_importances(self, size, kind):
        """Forests x variables."""
        units, count = self.importances[kind], size // UNIT
        return _draws(count, units.shape[1], np.random.default_rng(size)) @ units.T / count


def _draws(count, among, rng):
    """How often each rerun has each of `among` things."""
    if count > among:  # As good as infinite, so that a few will do.
        return rng.multinomial(count, np.full(among, 1 / among), RERUNS // 10).astype(np.float32)
    drawn = rng.integers(among, size=(RERUNS, count))
    return np.array([np.bincount(row, minlength=among) for row in drawn], np.float32)


def grow_pool(problem):
    """Every other row is held out."""
    data, target, columns, trees = PROBLEMS[problem]
    X, y = r_data(data, target)
    classes = y.nunique() if isinstance(y.dtype, pd.CategoricalDtype) else 0
    X, y = X.iloc[:, columns], (y.cat.codes if classes else y).to_numpy()
    train, holdout = (X[::2], y[::2]), (X[1::2], y[1::2])
    grown = plain_r(
        _GROW,
        x=train[0].to_numpy(),
        y=train[1].astype(float),
        new=holdout[0].to_numpy(),
        is_classification=classes > 0,
        count=trees // UNIT,
        unit=UNIT,
    )
    each = grown["each"].astype(np.uint8 if classes else float)
    predictions = dict(zip(("oob", "holdout"), np.split(each, [len(train[1])]), strict=True))
    importances = {kind: grown[kind] for kind in ("permutation", "impurity")}
    return Pool(train, holdout, classes, predictions, grown["inbag"].astype(np.uint8), importances)


def error(runs):
    return (runs.predicted != runs.y).mean(axis=1)


def class_errors(runs):
    """Forests x classes."""
    return (runs.predicted != runs.y) @ (runs.is_own / runs.is_own.sum(axis=0))


def kappa(runs):
    frequencies = runs.is_own.mean(axis=0)
    by_chance = frequencies[runs.predicted].mean(axis=1)
    return 1 - error(runs) / (1 - by_chance)


def auc(runs):
    """Mann and Whitney's, of each class against the rest."""
    own, others = runs.is_own.sum(axis=0), (~runs.is_own).sum(axis=0)
    rank_sums = (stats.rankdata(runs.shares, axis=1) * runs.is_own).sum(axis=1)
    return ((rank_sums - own * (own + 1) / 2) / (own * others)).mean(axis=1)


def brier(runs):
    """With two classes, of one class's share alone."""
    squares = ((runs.shares - runs.is_own) ** 2).sum(axis=2).mean(axis=1)
    return squares / 2 if runs.shares.shape[2] == 2 else squares


def log_loss(runs):
    """A class without votes counts as having half a vote."""
    return -np.log(np.maximum(runs.shares[:, runs.is_own], 0.5 / runs.voters)).mean(axis=1)


def mse(runs):
    return ((runs.predicted - runs.y) ** 2).mean(axis=1)


def of_classes(runs, score):
    """From each class's true positives, true rows and predictions; of two, the second's."""
    is_predicted = runs.predicted[..., None] == np.arange(runs.shares.shape[-1])
    counts = (is_predicted & runs.is_own).sum(axis=1), runs.is_own.sum(axis=0), is_predicted.sum(1)
    by_class = score(*counts)
    return by_class[:, 1] if by_class.shape[1] == 2 else by_class.mean(axis=1)


CLASS_SCORES = {
    "error": error,
    "balanced_accuracy": lambda runs: 1 - class_errors(runs).mean(axis=1),
    "kappa": kappa,
    "auc": auc,
    "brier": brier,
    "log_loss": log_loss,
    "sensitivity": lambda runs: of_classes(runs, lambda hits, own, _: hits / own),
    "f1": lambda runs: of_classes(runs, lambda hits, own, called: 2 * hits / (own + called)),
}
REGRESSION_SCORES = {
    "error": mse,
    "rmse": lambda runs: np.sqrt(mse(runs)),
    "mae": lambda runs: np.abs(runs.predicted - runs.y).mean(axis=1),
    "r2": lambda runs: 1 - mse(runs) / runs.y.var(),
}
