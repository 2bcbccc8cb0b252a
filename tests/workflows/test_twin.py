"""r_scripts/rfconverge.R as an R user meets it: sourced, and under Rscript."""

import io
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

import rfconverge as rfc

from support import ROOT, cli, plain_r

TWIN = ROOT / "r_scripts" / "rfconverge.R"

SESSION = """
before <- ls()
source(twin)
defined <- setdiff(ls(), c(before, "before"))
refusal <- function(code) tryCatch({ code; "" }, error = conditionMessage)
figures <- function(...) as.list(rfconverge(...))

data(Sonar, package = "mlbench")
x <- Sonar[1:12]
y <- Sonar$Class
set.seed(1)
forest <- randomForest(x, y, ntree = 100)
shares <- split(forest$votes[, 2], y)

parts <- function(x, y, ...) {
  set.seed(2)
  combine(randomForest(x, y, ntree = 30, ...), randomForest(x, y, ntree = 5, ...))
}
amounts <- parts(x[-1], x[[1]], keep.inbag = TRUE)
each <- predict(amounts, x, predict.all = TRUE)$individual
each[amounts$inbag > 0] <- NA

coded <- data.frame(g = cut(x$V11, 3), o = cut(x$V12, 3, ordered_result = TRUE))
rotated <- lapply(coded, function(column) factor(column, levels(column)[c(2, 3, 1)]))
on_factors <- randomForest(coded, y, ntree = 20)
text <- data.frame(g = as.character(coded$g))

list(
  defined = defined,
  exact = figures(forest),
  binned = figures(forest, binned = TRUE),
  by_hand = list(
    error = forest$err.rate[100, c(2, 3, 1)],
    bandwidth = sapply(shares, bw.nrd0),
    exact = sapply(shares, function(s) {
      h <- sqrt(3) * bw.nrd0(s)
      mean(abs(s - 0.5) < h) / (2 * h)
    }),
    binned = sapply(shares, function(s) approx(density(s, kernel = "rect"), xout = 0.5)$y)
  ),
  formula = {
    set.seed(1)
    figures(randomForest(Class ~ ., Sonar[c(1:12, 61)], ntree = 100), list(Sonar, y))
  },
  recounted = figures(parts(x, y, keep.inbag = TRUE), train = x),
  counted = figures(parts(x, y, norm.votes = FALSE)),
  mse = c(rfconverge(amounts, train = x)$error, mean((rowMeans(each, na.rm = TRUE) - x[[1]])^2)),
  in_order = figures(on_factors, list(coded, y)),
  rotated = figures(on_factors, list(list2DF(rotated), as.character(y))),
  one_tree = figures(randomForest(x, y, ntree = 1), tolerance = 0.99),
  one_row = figures(forest, list(x[1, ], y[1]), tolerance = 0.99),
  refused = list(
    train = refusal(rfconverge(parts(x, y, keep.inbag = TRUE))),
    keep.inbag = refusal(rfconverge(parts(x, y), train = x)),
    corrupted = refusal(rfconverge(amounts)),
    randomForest = refusal(rfconverge(lm(V1 ~ V2, x))),
    rock = refusal(rfconverge(forest, list(x, rep("rock", 208)))),
    `missing values` = refusal(rfconverge(forest, list(replace(x, 1, NA), y))),
    `is text` = refusal(rfconverge(randomForest(text, y, ntree = 3), list(text, y))),
    cutoff = refusal(
      rfconverge(randomForest(x, y, ntree = 3, cutoff = c(0.3, 0.7), keep.forest = FALSE))
    ),
    sampsize = refusal(rfc_fit(x, y, 1, sampsize = 30.9)),
    `No tree can split` = refusal(rfc_fit(x * 0, y, 1))
  )
)
"""


@pytest.fixture(scope="module")
def session():
    return plain_r(SESSION, twin=str(TWIN))


def rscript(*arguments, script=TWIN):
    command = ["Rscript", "--default-packages=utils,stats", script, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=60)


def test_sourcing_defines_only_its_own_names(session):
    assert {name for name in session["defined"] if not name.startswith("rfc_")} == {"rfconverge"}


@pytest.mark.parametrize("estimate", ["exact", "binned"])
def test_the_bound_is_the_papers(session, estimate):
    frame, by_hand = pd.DataFrame(session[estimate]), session["by_hand"]
    bounds = by_hand[estimate] / (2 * np.sqrt(100))
    assert list(frame["class"]) == ["M", "R", "(all)"]
    np.testing.assert_allclose(frame["error"], by_hand["error"])
    np.testing.assert_allclose(frame["bandwidth"], [*by_hand["bandwidth"], np.nan])
    np.testing.assert_allclose(frame["bound"], [*bounds, np.average(bounds, weights=[111, 97])])


def test_a_formula_forest_gives_the_same_figures(session):
    frame = pd.DataFrame(session["formula"])
    pd.testing.assert_frame_equal(frame[:3], pd.DataFrame(session["exact"]))
    assert list(frame["error"][3:]) == [0, 0, 0]


def test_votes_that_combine_corrupted_are_counted_again(session):
    pd.testing.assert_frame_equal(
        pd.DataFrame(session["recounted"]), pd.DataFrame(session["counted"])
    )
    assert session["mse"][0] == pytest.approx(session["mse"][1], rel=1e-12)


def test_holdout_levels_may_come_in_any_order(session):
    pd.testing.assert_frame_equal(
        pd.DataFrame(session["rotated"]), pd.DataFrame(session["in_order"])
    )


def test_too_few_votes_or_rows_are_never_converged(session):
    assert not session["one_tree"]["converged"].any()
    assert not pd.DataFrame(session["one_row"]).query("source == 'holdout'")["converged"].any()


def test_each_refusal_names_its_cause(session):
    assert {word: said[0] for word, said in session["refused"].items() if word not in said[0]} == {}


@pytest.fixture
def files(sonar, tmp_path):
    """Training and hold-out rows as pandas writes them, with gaps, text and True and False."""
    X, y = sonar
    rng = np.random.default_rng(0)
    table = X.iloc[:, 8:14].assign(
        text=rng.choice(["b", "C", "a", None], len(y)),
        logical=X["V36"] > 0.4,
        weight=rng.integers(1, 9, len(y)),
        Class=y.astype(str).replace("M", "=M"),
    )
    for name, rows in {"train.csv": table[::2], "test.csv": table[1::2]}.items():
        rows.to_csv(tmp_path / name, index=False)
    return tmp_path / "train.csv", tmp_path / "test.csv"


@pytest.mark.parametrize(
    "flags",
    [
        "--na roughfix --weights weight --strata logical --sampsize 20,30",
        "--na omit --block-size 40 --no-replace --cutoff R=0.4,=M=0.6 --drop V9 --binned",
    ],
)
def test_a_lone_copy_prints_what_python_prints(files, tmp_path, flags):
    arguments = [files[0], "--target", "Class", "--holdout", files[1], "--seed", 4, "--ntree", 90]
    arguments += ["--format", "csv", *flags.split()]
    twin = rscript(*arguments, script=shutil.copy(TWIN, tmp_path))
    assert (twin.returncode, twin.stderr) == (0, "")
    python = cli("check", *arguments)
    assert python.returncode == 0, python.stderr
    theirs, ours = (pd.read_csv(io.StringIO(done.stdout)) for done in (twin, python))
    assert list(theirs) == [name for name in ours if name in theirs]
    pd.testing.assert_frame_equal(theirs, ours[list(theirs)], check_dtype=False, rtol=1e-9)


def test_strict_says_no_and_the_saved_forest_is_pythons(sonar_csv, tmp_path):
    saved = tmp_path / "forest.rds"
    flags = "--target=Class --seed 1 --ntree 40 --strict --save"
    done = rscript(sonar_csv, *flags.split(), saved)
    assert (done.returncode, done.stdout.split()[:2]) == (1, ["source", "class"])
    table = rfc.read_table(sonar_csv)
    forest = rfc.fit(table.drop(columns="Class"), table["Class"], seed=1, ntree=40)
    votes = plain_r("unclass(readRDS(path)$votes)", path=str(saved))
    np.testing.assert_array_equal(votes, forest.oob_shares)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--target class", "no column class"),
        ("--target Class --ntrees 7", "no option --ntrees"),
        ("--target Class --ntree 7.5", "whole number"),
        ("--target Class --save DATA", "overwrite"),
    ],
)
def test_bad_input_is_exit_code_2(sonar_csv, tmp_path, flags, cause):
    data = shutil.copy(sonar_csv, tmp_path)
    done = rscript(data, *(data if flag == "DATA" else flag for flag in flags.split()))
    assert (done.returncode, done.stdout) == (2, "")
    assert cause in done.stderr
