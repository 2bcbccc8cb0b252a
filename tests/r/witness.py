"""Many forests held against plain R's, in one Rscript."""

import warnings
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

import rfconverge as rfc

from support import plain_r

_COMPARE = r"""
data(Sonar, BostonHousing, BreastCancer, package = "mlbench")
eval(parse(text = prelude))
differing <- function(a, b) {
  parts <- setdiff(union(names(a), names(b)), "call")
  parts[!vapply(parts, function(part) identical(a[[part]], b[[part]]), NA)]
}
# R's predict() scrambles some frames, and takes a matrix of codes as it is.
each_tree <- function(forest, x) {
  each <- predict(forest, data.matrix(x), predict.all = TRUE)$individual
  if (is.character(each)) array(match(each, forest$classes), dim(each)) else unname(each)
}
lapply(cases, function(case) suppressWarnings({
  RNGkind("default", "default", "default")
  saved <- readRDS(case$file)
  given <- new.env()
  eval(parse(text = case$data), given)
  recipe <- list2env(as.list(given))
  set.seed(1)
  forest <- eval(parse(text = case$call), given)
  state <- .Random.seed
  eval(parse(text = case$r_call), recipe)
  list(
    saved_differs = differing(saved, forest),
    regrown_differs = differing(recipe$forest, forest),
    saved_call = paste(deparse(saved$call), collapse = ""),
    state = state,
    each = each_tree(forest, given$x),
    inbag = forest$inbag,
    voters = as.double(forest$oob.times),
    votes = unclass(forest$votes),
    path = if (forest$type == "regression") cbind(forest$mse) else forest$err.rate,
    classes = forest$classes
  )
}))
"""


@dataclass(frozen=True)
class Case:
    """One fit, said in Python and in R."""

    data: str  # A key of the tables given to `compared`.
    options: dict = field(default_factory=dict)
    r_options: str = ""
    before: str = ""  # R lines to run first, with the seed set.
    ntree: int = 12

    @property
    def r_call(self):
        options = ", ".join(filter(None, [f"ntree = {self.ntree}", self.r_options]))
        return f"{self.before}\nrandomForest(x, y, {options}, keep.inbag = TRUE)"


def fitted(case, X, y):
    return rfc.fit(X, y, ntree=case.ntree, seed=1, **case.options)


def compared(cases, tables, folder, *, fit=fitted, prelude="", **values):
    """Each case's forest and what plain R makes of it. A table is X, y and R's lines for both."""
    forests, sent = {}, {}
    for number, (name, case) in enumerate(cases.items()):
        X, y, r_data = tables[case.data]
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "R: ")
            forests[name] = forest = fit(case, X, y)
        file = folder / f"{number}.rds"
        forest.save(file)
        sent[name] = {
            "file": str(file),
            "data": r_data,
            "call": case.r_call,
            "r_call": forest.r_call,
        }
    found = plain_r(_COMPARE, cases=sent, prelude=prelude, **values)
    return {name: (forests[name], found[name]) for name in cases}


def codes(votes):
    """Each tree's prediction: a number, or a class's position from 1."""
    cells = votes.predictions_frame().to_numpy()
    if not votes.classes:
        return cells
    return pd.Index(votes.classes).get_indexer(cells.ravel()).reshape(cells.shape) + 1


def assert_is_rs(forest, r):
    """The saved object, all that Python shows of it and R's random state are plain R's."""
    same = np.testing.assert_array_equal
    assert list(r["saved_differs"]) == []
    same(forest._trees.random_state, r["state"])
    votes = forest.votes()
    inbag, each = votes.inbag_frame().to_numpy(), codes(votes)
    same(each, r["each"])
    same(inbag, r["inbag"])
    same((inbag == 0).sum(axis=1), r["voters"])
    same(forest.err_rate, r["path"])
    if forest.classes:
        same(forest.oob_shares, r["votes"])
        counts = [((each == k + 1) & (inbag == 0)).sum(axis=1) for k in range(len(forest.classes))]
        with np.errstate(invalid="ignore"):
            same(np.transpose(counts / r["voters"]), r["votes"])


def same_forest(a, b):
    first, second = a.votes(), b.votes()
    return (
        first.predictions_frame().equals(second.predictions_frame())
        and first.inbag_frame().equals(second.inbag_frame())
        and a.err_rate.equals(b.err_rate)
    )


def noisy(n_rows=60, n_columns=3):
    """Predictors, the labels "a" and "b", and a response."""
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(n_rows, n_columns))).add_prefix("x")
    amount = (X["x0"] + rng.normal(size=n_rows)).rename("y")
    return X, (amount > 0).map({False: "a", True: "b"}), amount
