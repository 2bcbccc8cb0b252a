"""Forests grown in blocks, on independent random streams."""

import warnings

import numpy as np
import pytest
from r.witness import codes, noisy, same_forest

import rfconverge as rfc
from rfconverge.forest.fit import grow_under_cap

from support import plain_r, plan_for

X, LABELS, AMOUNTS = noisy()
TARGETS = {"classes": LABELS, "amounts": AMOUNTS}
# The number of trees and the size of a block. With 4 trees some rows are never out of bag.
SHAPES = {"even": (30, 10), "uneven": (4, 3), "single": (7, 50)}
CASES = [(target, shape) for target in TARGETS for shape in SHAPES]

WITNESS = """
x <- as.data.frame(columns)
lapply(cases, function(case) {
  y <- if (case$is_regression) amounts else factor(amounts > 0, labels = c("a", "b"))
  set.seed(1, "L'Ecuyer-CMRG")
  streams <- Reduce(function(s, i) parallel::nextRNGStream(s), case$sizes, .Random.seed, acc = TRUE)
  blocks <- Map(function(ntree, stream) {
    assign(".Random.seed", stream, globalenv())
    randomForest(x, y, ntree = ntree, importance = TRUE, keep.inbag = TRUE)
  }, case$sizes, head(streams, -1))
  each_tree <- function(forest) {
    each <- predict(forest, x, predict.all = TRUE)$individual
    if (case$is_regression) each else (each == "b") + 1
  }
  parts <- function(forest) {
    list(
      each = each_tree(forest), inbag = forest$inbag, voters = forest$oob.times,
      predicted = as.double(forest$predicted), share = unclass(forest$votes)[, 2],
      importance = forest$importance
    )
  }
  saved <- readRDS(case$file)
  capture.output(print(saved), getTree(saved, saved$ntree))
  eval(parse(text = case$r_call))
  list(
    each = do.call(cbind, lapply(blocks, each_tree)),
    inbag = do.call(cbind, lapply(blocks, `[[`, "inbag")),
    importance = Reduce(`+`, lapply(blocks, function(b) b$importance * b$ntree)) / saved$ntree,
    saved = parts(saved), regrown = parts(forest)
  )
})
"""


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder, forests, sent = tmp_path_factory.mktemp("blocks"), [], []
    for number, (target, shape) in enumerate(CASES):
        ntree, size = SHAPES[shape]
        forest = rfc.fit(X, TARGETS[target], ntree=ntree, seed=1, block_size=size, importance=True)
        forest.save(folder / f"{number}.rds")
        forests.append(forest)
        sent.append(
            {
                "is_regression": target == "amounts",
                "sizes": np.bincount(np.arange(ntree) // size),
                "file": str(folder / f"{number}.rds"),
                "r_call": forest.r_call,
            }
        )
    columns = {name: values.to_numpy() for name, values in X.items()}
    found = plain_r(WITNESS, cases=sent, columns=columns, amounts=AMOUNTS.to_numpy())
    return dict(zip(CASES, zip(forests, found, strict=True), strict=True))


@pytest.mark.parametrize("case", CASES, ids=str)
def test_each_block_is_rs_forest_on_the_next_stream(results, case):
    forest, r = results[case]
    votes = forest.votes()
    np.testing.assert_array_equal(codes(votes), r["each"])
    np.testing.assert_array_equal(votes.inbag_frame(), r["inbag"])


@pytest.mark.parametrize("made", ["saved", "regrown"])
@pytest.mark.parametrize("case", CASES, ids=str)
def test_the_saved_object_and_r_call_have_the_trees_and_the_right_totals(results, case, made):
    forest, r = results[case]
    whole, out = r[made], r["inbag"] == 0
    with np.errstate(invalid="ignore"):
        means = (r["each"] * out).sum(axis=1) / out.sum(axis=1)
    np.testing.assert_array_equal(whole["each"], r["each"])
    np.testing.assert_array_equal(whole["inbag"], r["inbag"])
    np.testing.assert_array_equal(whole["voters"], out.sum(axis=1))
    np.testing.assert_allclose(whole["importance"], r["importance"], atol=1e-12)
    if forest.classes:
        np.testing.assert_allclose(whole["share"], means - 1, atol=1e-12)
        np.testing.assert_allclose(forest.oob_shares["b"], means - 1, atol=1e-12)
        untied = means != 1.5
        np.testing.assert_array_equal(whole["predicted"][untied], means.round()[untied])
    else:
        np.testing.assert_allclose(whole["predicted"], means, atol=1e-12)
        assert forest.err_rate["mse"].iloc[-1] == pytest.approx(np.nanmean((means - AMOUNTS) ** 2))


@pytest.mark.parametrize("target", TARGETS)
def test_the_forest_is_the_same_for_any_number_of_workers(target):
    alone = rfc.fit(X, TARGETS[target], ntree=120, seed=3, block_size=50)
    shared = rfc.fit(X, TARGETS[target], ntree=120, seed=3, jobs=2)
    assert shared.settings["block_size"] == 50
    assert same_forest(alone, shared)
    assert not same_forest(alone, rfc.fit(X, TARGETS[target], ntree=120, seed=3))


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_warning_of_every_block_is_issued_once(jobs):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        rfc.fit(X, LABELS, ntree=9, block_size=3, jobs=jobs, mtry=99)
    assert [(w.category, w.filename) for w in caught] == [(rfc.RfconvergeWarning, __file__)]


def test_a_refusal_in_a_worker_arrives_as_it_is():
    with pytest.raises(rfc.InputError, match="only one class"):
        rfc.fit(X, LABELS, ntree=100, seed=1, jobs=2, weights=[1e5] + [1] * 59)


def test_blocks_that_reach_the_cap_are_grown_again():
    plan = plan_for(X, LABELS, ntree=20, seed=1, block_size=5)
    assert same_forest(grow_under_cap(plan, 12), grow_under_cap(plan, None))


@pytest.mark.parametrize("block_size", [None, 4])
def test_a_short_forest_is_the_start_of_a_long_one(block_size):
    short = rfc.fit(X, LABELS, ntree=10, block_size=block_size)
    long = rfc.fit(X, LABELS, ntree=21, block_size=block_size, seed=short.seed)
    np.testing.assert_array_equal(codes(long.votes())[:, :10], codes(short.votes()))


@pytest.mark.parametrize("target", ["amounts", "classes"])
def test_the_permutation_sd_counts_the_spread_between_blocks(target):
    y = AMOUNTS if target == "amounts" else AMOUNTS > 0
    forest = rfc.fit(X, y, ntree=20, seed=1, block_size=1, importance=True)
    trees = plain_r(
        f"""x <- as.data.frame(columns); y <- {"amounts" if y is AMOUNTS else "factor(amounts > 0)"}
        set.seed(1, "L'Ecuyer-CMRG"); stream <- .Random.seed
        replicate(20, {{
          assign(".Random.seed", stream, globalenv()); stream <<- parallel::nextRNGStream(stream)
          c(importance(randomForest(x, y, ntree = 1, importance = TRUE), 1, scale = FALSE))
        }})""",
        columns={name: values.to_numpy() for name, values in X.items()},
        amounts=AMOUNTS.to_numpy(),
    )
    scaled = trees.mean(axis=1) / trees.std(axis=1) * np.sqrt(20)
    np.testing.assert_allclose(forest.importance.iloc[:, -2], scaled)
    assert (rfc.importance(forest)["sd"] > 0).all()
