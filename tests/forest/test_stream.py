"""`Stream` against one R session."""

import copy
import json
import pickle

import numpy as np
import pytest

import rfconverge as rfc

from support import cli, plain_r


def test_draws_and_fits_follow_each_other_as_in_r(iris):
    X, y = iris
    theirs = plain_r(
        """
        Sys.setenv(TZ = "UTC"); set.seed(4)
        list(
          sample(150), sample(2, 150, TRUE, c(.7, .3)), runif(3),
          randomForest(iris[-5], iris$Species, ntree = 20)$err.rate[, 1],
          c(caret::createDataPartition(iris$Species, p = .7, list = FALSE)),
          c(caret::createDataPartition(iris$Sepal.Width, p = .6, list = FALSE)),
          which(caTools::sample.split(iris$Species, .75)), sample(1e9, 2)
        )"""
    )
    stream = rfc.Stream(4)
    ours = [stream.sample(150) + 1, stream.sample(2, 150, True, [0.7, 0.3]) + 1, stream.runif(3)]
    forest = rfc.fit(X, y, seed=stream, ntree=20)
    forest.predict(X)
    rfc.Stream(4).runif(1)
    ours += [forest.err_rate["OOB"], stream.partition(y.astype(str), 0.7) + 1]
    ours += [stream.partition(X["Sepal.Width"], 0.6) + 1, stream.split(y, 0.75) + 1]
    ours += [stream.sample(10**9, 2) + 1]
    for mine, r in zip(ours, theirs, strict=True):
        np.testing.assert_array_equal(mine, r)


def test_a_stream_is_a_value():
    stream = rfc.Stream(1, rng_kind="L'Ecuyer-CMRG")
    stream.runif(5)
    others = copy.copy(stream), pickle.loads(pickle.dumps(stream))
    following = stream.runif(3).tolist()
    assert [other.runif(3).tolist() for other in others] == [following] * 2
    assert following == plain_r('set.seed(1, "L\'Ecuyer-CMRG"); runif(8)[6:8]').tolist()


@pytest.mark.parametrize("has_other_data", [False, True])
def test_r_call_replays_the_history(iris, has_other_data):
    X, y = iris
    stream = rfc.Stream(2)
    stream.split(y, 0.5)
    rfc.fit(
        X[:120] if has_other_data else X, y[:120] if has_other_data else y, seed=stream, ntree=9
    )
    stream.sample(10, 3, prob=np.arange(1, 11) / 7)
    forest = pickle.loads(pickle.dumps(rfc.fit(X, y, seed=stream, ntree=15, mtry=3)))
    assert (".Random.seed" in forest.r_call) == has_other_data
    again = plain_r(f"x <- iris[-5]; y <- iris$Species\n{forest.r_call}\nunname(forest$inbag)")
    np.testing.assert_array_equal(again, forest.votes().inbag)


def test_grow_and_validate_move_it_as_one_fit_does(iris):
    streams = [rfc.Stream(5) for _ in range(3)]
    for stream in streams:
        stream.runif(7)
    forest, report = rfc.grow(*iris, tolerance=0.03, seed=streams[0])
    assert len(report.settings["sizes_grown"]) > 1
    assert rfc.fit(*iris, ntree=forest.ntree, seed=streams[1]).err_rate.equals(forest.err_rate)
    assert rfc.validate(*iris, ntree=forest.ntree, seed=streams[2])["agree"].all()
    assert len({stream.runif(1)[0] for stream in streams}) == 1


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda s, X, y: s.sample(5, 6), "larger than the population"),
        (lambda s, X, y: s.sample(100, 0.7), r"give 0.7 \* 100"),
        (lambda s, X, y: s.sample(3, prob=[1, 2]), "incorrect number of probabilities"),
        (lambda s, X, y: s.partition(y, 70), "at most 1"),
        (lambda s, X, y: s.split(y.where(y != "setosa")), "missing values"),
        (lambda s, X, y: rfc.fit(X, y, seed=s, jobs=2), "Leave out block_size and jobs"),
        (lambda s, X, y: rfc.fit(X, y, seed=s, sample_kind="Rounding"), "to Stream instead"),
        (lambda s, X, y: rfc.fit(X, y[:5], seed=s), "one label for each row"),
        (lambda s, X, y: rfc.repeat(X, y, runs=2, seed=s), "not a Stream"),
    ],
)
def test_what_fails_leaves_it_where_it_was(iris, action, message):
    stream = rfc.Stream(1)
    with pytest.raises(rfc.InputError, match=message):
        action(stream, *iris)
    assert stream.runif(1) == rfc.Stream(1).runif(1)


SPLITS = {
    "sample": "sample(208, .7 * 208)",
    "sample2": "which(sample(2, 208, TRUE, c(.7, .3)) == 1)",
    "runif": "which(runif(208) < .7)",
    "createDataPartition": "c(caret::createDataPartition(Sonar$Class, p = .7, list = FALSE))",
    "sample.split": "which(caTools::sample.split(Sonar$Class, .7))",
}


@pytest.mark.usefixtures("no_workers")
def test_each_split_of_a_job_file_and_the_command_is_rs(tmp_path):
    fits = ", ".join(f"fit({code})" for code in SPLITS.values())
    theirs = plain_r(
        f"""
        Sys.setenv(TZ = "UTC"); data(Sonar, package = "mlbench")
        fit <- function(rows) {{
          set.seed(8); force(rows)
          forest <- randomForest(Class ~ ., Sonar[rows, ], ntree = 51)
          c(forest$err.rate[51, 1], mean(predict(forest, Sonar[-rows, ]) != Sonar$Class[-rows]))
        }}
        list({fits})"""
    )
    (jobs := tmp_path / "jobs.toml").write_text(
        '[[job]]\ndata = "mlbench::Sonar"\nformula = "Class ~ ."\nsplit = 0.7\nseed = 8\n'
        f"ntree = 51\ngrid.split_by = {list(SPLITS)}"
    )
    rows = json.loads(cli("batch", jobs, "--out", tmp_path / "out", "--format", "json").stdout)[
        "rows"
    ]
    ours = [row["error"] for row in rows if row["class"] == "(all)"]
    np.testing.assert_allclose(ours, np.concatenate(theirs))
    flags = "--target Class --split 0.7 --split-by sample.split --seed 8 --ntree 51"
    assert "All " in cli("validate", "mlbench::Sonar", *flags.split(), "--xtest").stdout
    again = json.loads(cli("check", "mlbench::Sonar", *flags.split(), "--format", "json").stdout)
    assert again["rows"][-1]["error"] == ours[-1]


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        ("datasets::iris --target Species --split 150", 2, "both sides need some"),
        ("datasets::iris --target Species --split-seed 1", 2, "need --split"),
        ("datasets::iris --target Species --split 9 --split-by runif", 2, "a part of the rows"),
        ("datasets::iris --target Species --split .5 --holdout datasets::iris", 2, "--holdout"),
        ("datasets::iris --target Species --xtest", 2, "Give --holdout or --split"),
        ("datasets::iris --target Species --formula Species~.", 2, "Leave out --target"),
        ("MASS::boston --target medv", 2, "Did you mean 'Boston'"),
        ("datasets::Nile --target 1", 2, "holds no data frame"),
        ("notinstalled::x --target 1", 3, 'install.packages("notinstalled")'),
    ],
)
def test_bad_flags(arguments, code, message):
    done = cli("check", *arguments.split())
    assert (done.returncode, message in done.stderr) == (code, True), done.stderr


def test_a_data_set_that_shares_a_file_and_a_file_of_that_name(tmp_path, monkeypatch):
    assert rfc.read_table("datasets::state.x77").shape == (50, 8)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "MASS::Boston").write_text("a,b\n1,2\n")
    assert rfc.read_table("MASS::Boston").shape == (1, 2)
