"""Saved forests as people have them: the same answer with R and without, and a stand-in."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from models.reading import lose_r

import rfconverge as rfc

from support import ROOT, cli, plain_r, prose

MODELS = r"""
suppressWarnings(suppressMessages({library(ranger); library(caret)}))
setwd(folder); set.seed(3); n <- 150
d <- data.frame(u = rnorm(n), v = runif(n), kind = factor(sample(c("b", "A", "a"), n, TRUE)))
d[1:2] <- round(d[1:2], 4)
d$size <- exp(3 + d$u / 2 + (d$kind == "a") / 2 + rnorm(n, 0, 0.2))
d$big <- factor(d$size * exp(rnorm(n, 0, 0.3)) > 25, labels = c("no", "yes"))
amounts <- d[1:100, 1:4]; classes <- d[1:100, -4]; new <- d[101:n, ]
table <- function(rows, name) write.csv(rows, paste0(name, ".csv"), row.names = FALSE)
table(amounts, "amounts"); table(classes, "classes"); table(new[1:4], "new")
said <- list()
keep <- function(name, fit) {
  set.seed(2); force(fit); saveRDS(fit, paste0(name, ".rds")); invisible(fit)
}
for (inbag in c(FALSE, TRUE)) {
  named <- function(name) paste0(name, if (inbag) " counted")
  keep(named("forest"), randomForest(big ~ ., classes, ntree = 150, keep.inbag = inbag))
  keep(named("regression"), randomForest(size ~ ., amounts, ntree = 150, keep.inbag = inbag))
  keep(named("ranger"), ranger(big ~ ., classes, 150, keep.inbag = inbag, importance = "impurity"))
  keep(named("ranger regression"), ranger(size ~ ., amounts, 150, keep.inbag = inbag))
}
k <- 20; keep("variable", randomForest(size ~ ., amounts, ntree = 50, nodesize = k))
edited <- randomForest(size ~ ., amounts, ntree = 100, weights = exp(2 * amounts$u), maxnodes = 9)
edited$call$weights <- NULL; keep("edited", edited)
keep("ignored", randomForest(big ~ ., classes, ntree = 150, allowParallel = TRUE))
keep("copy", randomForest(big ~ ., cbind(classes, twin = classes$big), ntree = 20))
table(cbind(classes, twin = classes$big), "copy"); table(cbind(new[-4], twin = new$big), "new copy")

keep("repeated", randomForest(big ~ ., classes, ntree = 100, sampsize = rep(20, 2)))
altered <- readRDS("regression.rds"); altered$y <- 10^altered$y; keep("altered", altered)
# A regression tree can keep another column's threshold.
worded <- transform(amounts, kind = as.character(kind))
stray <- randomForest(worded[1:3], worded$size, ntree = 200)
stray$forest$xbestsplit[which(stray$forest$bestvar == 3)[1:9]] <- c(280.5, rep(0, 8))
said$stray <- predict(keep("stray", stray), worded); said$words <- levels(factor(worded$kind))

gaps <- classes; gaps$big[1:30] <- NA; table(gaps, "gaps")
filled <- keep("roughfix", randomForest(big ~ ., gaps, ntree = 60, na.action = na.roughfix))
action <- na.roughfix
keep("action in variable", randomForest(big ~ ., gaps, ntree = 20, na.action = action))
said$roughfix <- mean((filled$predicted == filled$y)[-(1:30)])

f <- log(size) ~ u + v
logged <- keep("in variable", ranger(f, amounts, 50))
f <- I(size / 1000) ~ u + v; keep("thousands", ranger(f, amounts, 50))
keep("as text", ranger("log(size) ~ u + v", amounts, 50))
said$logged <- mean((predict(logged, new)$predictions - log(new$size))^2)

with_na <- transform(amounts, kind = addNA(factor(kind, c("a", "b")))); table(with_na, "na level")
na_level <- ranger(size ~ ., with_na, 9, respect.unordered.factors = "order")
said$na_level <- predict(keep("na level", na_level), with_na)$predictions

timed <- transform(amounts[c(1, 4)], at = .POSIXct(1.7e9 + 4000 * rank(size), "Asia/Tokyo"))
saveRDS(timed, "timed table.rds")
control <- trainControl("none"); grid <- data.frame(mtry = 2)
timely <- train(size ~ ., timed, "rf", ntree = 9, trControl = control, tuneGrid = grid)
said$timed <- predict(keep("timed", timely), timed)

holes <- amounts; holes$kind[1:9] <- NA; table(holes, "holes")
imputing <- train(
  size ~ ., holes, "rf", ntree = 9, preProcess = c("center", "medianImpute"),
  na.action = na.pass, trControl = control, tuneGrid = grid
)
said$holes <- predict(keep("holes", imputing), holes, na.action = na.pass)

extreme <- transform(amounts[-3], u = replace(u, 1:6, c(Inf, -Inf))); table(extreme, "extreme")
old <- keep("extreme", ranger(size ~ ., extreme, 9))
said$extreme <- predict(old, extreme)$predictions
# Before 0.11.5, ranger counted the target among the columns.
old$forest$dependent.varID <- 0; old$forest$is.ordered <- rep(TRUE, 3)
old$forest$split.varIDs <- lapply(old$forest$split.varIDs, `+`, 1); keep("old", old)

line <- train(size ~ ., amounts, "lm", trControl = control); own <- readRDS("forest counted.rds")
twice <- compiler::cmpfun(function(v) sapply(v, function(z) z * 2))
save(line, own, twice, file = "mixed.RData")
accented <- classes; levels(accented$big) <- c("non", "tr@s")
saveRDS(randomForest(big ~ ., accented, ntree = 9), "accented.rds", compress = FALSE)
lapply(said, unname)
"""


@pytest.fixture(scope="module")
def made(once):
    return once("one reader", lambda folder: (folder, plain_r(MODELS, folder=str(folder))))


@pytest.fixture
def said(made, monkeypatch):
    """R's own figures. The test runs in the folder that has the models."""
    monkeypatch.chdir(made[0])
    return made[1]


def rows(name, target):
    table = rfc.read_table(f"{name}.csv")
    return table, table.pop(target)


KINDS = {
    "forest": ("classes", "big"),
    "regression": ("amounts", "size"),
    "ranger": ("classes", "big"),
    "ranger regression": ("amounts", "size"),
}


@pytest.mark.parametrize("name", KINDS)
def test_every_answer_is_the_same_without_r_and_from_a_pickle(said, name, monkeypatch):
    file, train = f"{name} counted.rds", rows(*KINDS[name])
    with_r = rfc.review(file, train=train)
    lose_r(monkeypatch)
    for source in file, pickle.loads(pickle.dumps(rfc.load(file))):
        without_r = rfc.review(source, train=train)
        assert without_r.verdict == with_r.verdict
        assert without_r.trees_suggested == with_r.trees_suggested is not None
        pd.testing.assert_frame_equal(without_r.figures, with_r.figures)
        pd.testing.assert_frame_equal(without_r.variables, with_r.variables)
        assert "read with" not in without_r.paragraph


@pytest.mark.parametrize("name", KINDS)
def test_a_stand_in_gives_the_spreads_and_the_forest_its_values(said, name):
    train = rows(*KINDS[name])
    stood_in, counted = (
        rfc.review(f"{each}.rds", train=train) for each in (name, f"{name} counted")
    )
    own = stood_in.figures["figure"] != ("auc" if name == "ranger" else "")
    np.testing.assert_allclose(stood_in.figures["value"][own], counted.figures["value"][own])
    np.testing.assert_allclose(stood_in.figures["sd"], counted.figures["sd"], rtol=0.5)
    assert stood_in.verdict != "unknown"
    assert "those of a stand-in" in prose(stood_in)
    assert "From a second forest" in stood_in.paragraph
    assert ("the AUC is that of a second" in stood_in.paragraph) == (name == "ranger")
    if name != "ranger regression":  # That one recorded no importance.
        assert stood_in.variables["importance"].equals(counted.variables["importance"])
    stood_in, counted = (
        rfc.check(f"{each}.rds", train=train).to_frame() for each in (name, f"{name} counted")
    )
    np.testing.assert_allclose(stood_in["error"], counted["error"])
    assert stood_in["gap"].notna().all()


@pytest.mark.parametrize(
    ("name", "cause"),
    [("variable", "does not show the value of nodesize"), ("edited", "as much as two seeds would")],
)
def test_a_hidden_setting_gives_no_verdict_and_is_named(said, name, cause):
    found = rfc.review(f"{name}.rds", train=rows("amounts", "size"), tolerance=100)
    assert (found.verdict, cause in prose(found)) == ("unknown", True)
    for holdout in None, rows("new", "size"):
        with pytest.raises(rfc.InputError, match="confirm cannot grow"):
            rfc.review(f"{name}.rds", train=rows("amounts", "size"), holdout=holdout, confirm=2)


def test_without_r_the_answer_says_what_a_stand_in_takes(said, monkeypatch):
    lose_r(monkeypatch)
    found = rfc.review("forest.rds", train=rows("classes", "big"))
    assert (found.verdict, "takes R and its package" in prose(found)) == ("unknown", True)


@pytest.mark.usefixtures("no_workers")
@pytest.mark.parametrize("name", ["forest", "ranger regression counted"])
def test_confirm_grows_a_saved_forest_again(said, name):
    train = rows(*KINDS[name.removesuffix(" counted")])
    found = rfc.review(f"{name}.rds", train=train, confirm=6)
    ratio = found.figures["sd_refits"].iloc[-1] / found.figures["sd"].iloc[-1]
    assert 0.3 < ratio < 3
    assert found.variables["in_top_refits"].max() == 1


def test_a_sample_size_that_is_written_with_rep_is_known(said):
    assert rfc.review("repeated.rds", train=rows("classes", "big")).verdict != "unknown"


def test_a_target_that_was_changed_after_the_fit_is_not_scored(said):
    with pytest.raises(rfc.InputError, match="changed after the fit"):
        rfc.review("altered.rds")
    altered, intact = (
        rfc.review(each, holdout=rows("new", "size")) for each in ("altered.rds", "regression.rds")
    )
    assert altered.figures.equals(intact.figures)


def test_a_stray_threshold_does_not_refuse_the_right_levels(said):
    forest = rfc.load("stray.rds", levels={"kind": said["words"]})
    np.testing.assert_allclose(forest.predict(rows("amounts", "size")[0]), said["stray"])
    found = rfc.review("stray.rds", holdout=rows("new", "size"))
    assert "Read the notes" in prose(found)


def test_an_argument_that_random_forest_ignores_changes_nothing(said):
    plain, ignoring = (
        rfc.review(each, train=rows("classes", "big")) for each in ("forest.rds", "ignored.rds")
    )
    assert (ignoring.verdict, ignoring.figures.equals(plain.figures)) == (plain.verdict, True)


@pytest.mark.usefixtures("both_ways")
def test_a_copy_of_the_target_and_a_hold_out_set_of_training_rows_get_no_all_clear(said):
    done = cli("review", "copy.csv", "--model", "copy.rds", "--holdout", "new copy.csv", "--strict")
    assert (done.returncode, "copy of the target" in done.stdout) == (1, True)
    X, y = rows("classes", "big")
    with pytest.raises(rfc.InputError, match="also training rows"):
        rfc.review("forest.rds", train=(X, y), holdout=(X[:40], y[:40]))


@pytest.mark.usefixtures("both_ways")
def test_targets_that_roughfix_made_up_are_not_scored(said):
    found = rfc.review("roughfix.rds", train=rows("gaps", "big"))
    assert found.figures["value"][0] == pytest.approx(said["roughfix"][0])
    assert "made up the target in 30 training rows" in prose(found)
    assert "in every tree's sample" not in prose(
        rfc.check("roughfix.rds", train=rows("gaps", "big"))
    )
    for name in "roughfix.rds", "action in variable.rds":
        assert "fills in a missing target too" in prose(rfc.check(name))
    with pytest.raises(rfc.InputError, match=r"made up|takes R"):
        rfc.review("roughfix.rds", train=rows("gaps", "big"), confirm=2)


@pytest.mark.usefixtures("both_ways")
def test_a_formula_that_the_call_does_not_show_clears_nothing_on_the_wrong_scale(said):
    train, new = rows("amounts", "size"), rows("new", "size")
    for source, given in ("as text.rds", {}), ("in variable.rds", {"train": train}):
        frame = rfc.check(source, holdout=new, **given).to_frame()
        assert frame["error"].iloc[-1] == pytest.approx(said["logged"][0])
    logged = new[0], np.log(new[1])
    for source, holdout in (
        ("in variable.rds", new),
        ("thousands.rds", new),
        ("regression.rds", logged),
    ):
        found = rfc.review(source, holdout=holdout)
        assert (found.verdict, "on another scale" in prose(found)) == ("unknown", True)


@pytest.mark.filterwarnings("ignore:.*may have been a factor")
@pytest.mark.parametrize(
    ("name", "table", "figure"),
    [
        ("na level", "na level.csv", "na_level"),
        ("timed", "timed table.rds", "timed"),
        ("holes", "holes.csv", "holes"),
        ("extreme", "extreme.csv", "extreme"),
        ("old", "extreme.csv", "extreme"),
    ],
)
def test_unusual_columns_get_rs_predictions(said, name, table, figure):
    X = rfc.read_table(table) if figure != "extreme" else pd.read_csv(table)
    np.testing.assert_allclose(rfc.load(f"{name}.rds").predict(X), said[figure], rtol=1e-9)
    if name != "old":  # Its file was only made to look old.
        np.testing.assert_allclose(rfc.predictions(f"{name}.rds", X)["prediction"], said[figure])


def test_a_pickle_of_version_1_is_not_scored_on_a_response_that_it_did_not_keep(said):
    stored = ROOT / "tests/models/log_response_by_9a47d59.pickle"
    with pytest.raises(rfc.InputError, match="applies log to the target"):
        rfc.check(stored, holdout=rows("new", "size"))


def test_the_one_forest_of_a_workspace_is_found_and_names_its_target(said):
    done = cli("check", "classes.csv", "--model", "mixed.RData")
    assert (done.returncode, "target big" in done.stdout) == (0, True)


def test_a_file_from_an_r_whose_encoding_is_cp1252(said, tmp_path):
    content = Path("accented.rds").read_bytes()
    header_end = 18 + int.from_bytes(content[14:18], "big")
    as_on_windows = content[:14] + b"\0\0\0\6CP1252" + content[header_end:]
    # The first half marks the text as ASCII, and the second as in the native encoding.
    as_on_windows = as_on_windows.replace(b"\0\4\0\x09\0\0\0\4tr@s", b"\0\0\0\x09\0\0\0\4tr\xe8s")
    (tmp_path / "windows.rds").write_bytes(as_on_windows)
    assert rfc.load(tmp_path / "windows.rds").classes == ("non", "très")
