import dataclasses
import io
import itertools
import json
import math
import pickle

import numpy as np
import pandas as pd
import pytest

import rfconverge as rfc
from rfconverge._util.files import csv_text
from rfconverge.runner import store
from rfconverge.workflows.refits import run_seeds
from rfconverge.workflows.repeat import summary

from support import cli, plain_r, r_data

SMALL = {"runs": 4, "ntree": 31, "seed": 1}


@pytest.fixture(scope="module")
def halves():
    X, y = r_data("Sonar", "Class")
    return (X[::2], y[::2]), (X[1::2], y[1::2])


@pytest.fixture(scope="module")
def result(halves):
    return rfc.repeat(*halves[0], holdout=halves[1], mtry=5, **SMALL)


def written(out):
    return {file.name: file.stat().st_ino for file in (out / "parts").iterdir()}


def test_every_run_and_the_truth_are_plain_rs(halves, result):
    (X, y), (X_test, y_test) = halves
    found = plain_r(
        """
        y <- factor(y)
        forests <- lapply(seeds, function(seed) {
          set.seed(seed)
          randomForest(x, y, ntree = 31, mtry = 5)
        })
        predicted <- sapply(forests, function(forest) as.integer(predict(forest, x_test)) - 1)
        errors <- colMeans(predicted != y_test)
        list(
          oob = sapply(forests, function(forest) forest$err.rate[, "OOB"]),
          errors = errors, sd = sd(errors),
          flips = mean(dist(t(predicted), "manhattan")) / nrow(predicted)
        )""",
        seeds=result.runs["seed"].unique().astype(float),
        x=X.to_numpy(),
        y=y.cat.codes.to_numpy(float),
        x_test=X_test.to_numpy(),
        y_test=y_test.cat.codes.to_numpy(float),
    )
    paths = result.paths[result.paths["class"] == "(all)"].set_index(["source", "trees", "run"])
    np.testing.assert_array_equal(paths["error"]["oob"].unstack(), found["oob"])
    np.testing.assert_allclose(paths["error"]["holdout"][31], found["errors"])
    row = result.summary.iloc[-1]
    assert (row["source"], row["class"], row["runs"]) == ("holdout", "(all)", 4)
    assert row["error"] == pytest.approx(found["errors"].mean())
    assert row["error_se"] == pytest.approx(found["sd"][0] / 2)
    assert row["true_sd"] == pytest.approx(found["sd"][0])
    assert row["true_flips"] == pytest.approx(found["flips"][0])


def test_a_run_is_the_check_of_its_seed_and_its_path_ends_at_its_error(halves, result):
    run = result.runs.query("run == 3").reset_index(drop=True)
    forest = rfc.fit(*halves[0], ntree=31, mtry=5, seed=run["seed"][0])
    expected = rfc.check(forest, holdout=halves[1]).to_frame()
    pd.testing.assert_frame_equal(run.drop(columns=["run", "seed"]), expected, check_exact=True)
    np.testing.assert_allclose(result.paths.query("trees == 31")["error"], result.runs["error"])


def test_workers_change_nothing(halves, result):
    other = rfc.repeat(*halves[0], holdout=halves[1], mtry=5, jobs=2, **SMALL)
    for name in ("runs", "summary", "paths"):
        pd.testing.assert_frame_equal(getattr(other, name), getattr(result, name), check_exact=True)


def test_the_result_is_frozen_pickles_and_prints(result):
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.seed = 2
    copy = pickle.loads(pickle.dumps(result))
    pd.testing.assert_frame_equal(copy.paths, result.paths)
    assert repr(copy).startswith("4 runs of 31 trees, from seed 1; 0 converged")
    assert max(map(len, repr(copy).splitlines())) <= 80


def test_seeds_are_for_ever_distinct_and_not_shared_between_studies():
    seeds = run_seeds(1, 100_000)  # Enough for two hashes to collide.
    assert seeds[0] == 17_120_840
    assert len(set(seeds)) == 100_000
    assert seeds[:200] == run_seeds(1, 200)
    assert not set(seeds[:200]) & set(run_seeds(2, 200))


def test_a_folder_keeps_its_drawn_seed_and_does_only_what_is_missing(iris, tmp_path):
    first = rfc.repeat(*iris, runs=3, ntree=9, out=tmp_path)
    before = written(tmp_path)
    (tmp_path / "parts" / "run-2.json.gz").write_bytes(b"")
    more = rfc.repeat(*iris, runs=5, ntree=9, out=tmp_path)
    after = written(tmp_path)
    assert [name for name in sorted(before) if before[name] != after[name]] == ["run-2.json.gz"]
    fresh = rfc.repeat(*iris, runs=5, ntree=9, seed=first.seed)
    pd.testing.assert_frame_equal(more.runs, fresh.runs, check_exact=True)


def test_a_folder_refuses_other_data_or_settings(halves, tmp_path):
    (X, y), holdout = halves
    same = {"X": X, "y": y, "runs": 2, "ntree": 9, "seed": 1, "out": tmp_path}
    rfc.repeat(**same)
    before = written(tmp_path)
    for message, change in {
        "data changed": {"X": X.assign(V1=X["V1"] + 1e-12)},
        "holdout changed": {"holdout": holdout},
        "weights": {"weights": np.arange(1, 105)},
        "seed was 1 and is now 2": {"seed": 2},
        "mtry was not given and is now 3": {"mtry": 3},
        "tolerance was 0.01 and is now 0.02": {"tolerance": 0.02},
    }.items():
        with pytest.raises(rfc.InputError, match=message):
            rfc.repeat(**same | change)
    assert written(tmp_path) == before


def test_runs_of_two_versions_are_noted(iris, tmp_path):
    rfc.repeat(*iris, **SMALL, out=tmp_path)
    folder = store.Folder(tmp_path)
    frames = folder.frames("run-2")
    folder.keep(
        "run-2", store.encode_frames(frames | {"versions": frames["versions"].assign(R="3.0")})
    )
    assert "made with R 3.0 and " in rfc.repeat(*iris, **SMALL, out=tmp_path).notes[-1]


@pytest.mark.parametrize("labels", [(False, True), (10, 2), ('=1+1, "a"', "b\nc")])
def test_labels_come_back_as_given_and_the_tables_hold_the_frames(sonar, labels, tmp_path):
    y = pd.Series([labels[code] for code in sonar[1].cat.codes])
    found = rfc.repeat(sonar[0], y, runs=2, ntree=3, seed=1, out=tmp_path)
    for name in ("runs", "summary", "paths"):
        frame = getattr(found, name)
        assert set(map(repr, frame["class"])) == set(map(repr, (*labels, "(all)")))
        assert (tmp_path / f"{name}.csv").read_text() == csv_text(frame)


def test_a_regression_has_no_bound_and_no_flips(boston):
    X, y = boston
    found = rfc.repeat(X[::2], y[::2], holdout=(X[1::2], y[1::2]), **SMALL)
    assert found.summary["source"].tolist() == ["oob", "holdout"]
    assert (found.summary[["error", "true_sd", "sd"]] > 0).all(axis=None)
    assert found.summary[["bound", "true_flips"]].isna().all(axis=None)
    np.testing.assert_allclose(found.paths.query("trees == 31")["error"], found.runs["error"])
    assert "bound" not in repr(found)


def test_without_out_of_bag_rows_only_the_hold_out_set_is_reported(halves):
    found = rfc.repeat(*halves[0], holdout=halves[1], replace=False, sampsize=104, **SMALL)
    assert set(found.paths["source"]) == {"holdout"}
    np.testing.assert_allclose(found.paths.query("trees == 31")["error"], found.runs["error"])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"runs": 1}, "runs must be a whole number from 2"),
        ({"ntrees": 5}, "Did you mean 'ntree'"),
        ({"tolerance": 5}, "fraction"),
        ({"holdout": 5}, "pair"),
        ({"ntree": 10**9}, "trees"),
    ],
)
def test_bad_input_is_refused_before_the_folder_is_made(iris, tmp_path, change, message):
    with pytest.raises(rfc.InputError, match=message):
        rfc.repeat(*iris, **SMALL | change, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("law", ["normal", "exponential"])
def test_the_standard_error_of_the_sd_is_its_spread(law):
    samples = getattr(np.random.default_rng(1), law)(size=(1000, 400))
    values, errors = np.array([summary.sd(sample) for sample in samples]).T
    assert math.sqrt(np.mean(errors**2)) == pytest.approx(values.std(), rel=0.07)


def test_the_standard_error_of_the_flips_is_the_jackknifes():
    predictions = np.random.default_rng(1).integers(3, size=(7, 40))

    def flips(runs):
        return np.mean([a != b for a, b in itertools.combinations(runs, 2)])

    without = [flips(np.delete(predictions, run, axis=0)) for run in range(7)]
    found = summary.true_flips(lambda: predictions, np.arange(40) % 2, 3)
    assert found[3] == pytest.approx((flips(predictions), math.sqrt(6 * np.var(without))))
    assert found[0][0] == pytest.approx(flips(predictions[:, ::2]))
    assert np.isnan(found[2]).all()


def test_the_command_prints_the_summary_in_each_format(sonar_csv, result, tmp_path):
    command = ["repeat", sonar_csv.with_name("sonar_train.csv"), "--target", "Class", "--mtry", 5]
    command += ["--holdout", sonar_csv.with_name("sonar_test.csv"), "--out", tmp_path]
    command += ["--runs", 4, "--ntree", 31, "--seed", 1]
    table, csv, text = (cli(*command, "--format", form) for form in ("table", "csv", "json"))
    assert (table.returncode, "true_flips" in table.stdout) == (0, True)
    assert csv.stdout == (tmp_path / "summary.csv").read_text()
    np.testing.assert_allclose(pd.read_csv(io.StringIO(csv.stdout))["sd"], result.summary["sd"])
    document = json.loads(text.stdout)
    assert (document["seed"], document["settings"]["runs"]) == (1, 4)
    assert document["rows"][0]["true_flips"] is None
    refused = cli(*command, "--by", "sd")
    assert (refused.returncode, "by was 'bound' and is now 'sd'" in refused.stderr) == (2, True)


def test_a_folder_knows_its_data_by_values_names_and_level_order(tmp_path):
    X = pd.DataFrame({"a": np.arange(20.0), "b": pd.Categorical(["x", "y"] * 10)})
    study = {"y": ["low"] * 10 + ["high"] * 10, "runs": 2, "ntree": 3, "out": tmp_path}
    first = rfc.repeat(X, **study)
    assert rfc.repeat(X.set_axis(X.index + 7), **study).runs.equals(first.runs)
    for other in (
        X.assign(a=np.nextafter(X.a, 99)),
        X.rename(columns={"a": "c"}),
        X[["b", "a"]],
        X.assign(b=X.b.cat.reorder_categories(["y", "x"])),
    ):
        with pytest.raises(rfc.InputError, match="data changed"):
            rfc.repeat(other, **study)


def test_runs_that_lack_a_column_are_kept_and_a_note_says_so(iris, tmp_path):
    study = {"ntree": 30, "seed": 1}
    rfc.repeat(*iris, runs=2, out=tmp_path, **study)
    with store.open_folder(
        tmp_path, "repeat", store.read_identity(tmp_path, "repeat"), writes=[]
    ) as folder:
        frames = folder.frames("run-1")
        frames["figures"] = frames["figures"].rename(columns={"bias": "of_a_later_release"})
        folder.keep("run-1", store.encode_frames(frames))
    found, fresh = (
        rfc.repeat(*iris, runs=3, out=tmp_path, **study),
        rfc.repeat(*iris, runs=3, **study),
    )
    expected = fresh.runs.assign(bias=fresh.runs.bias.mask(fresh.runs.run == 1))
    pd.testing.assert_frame_equal(found.runs, expected)
    assert found.summary.bias.isna().all()
    assert "1 run without 'bias'" in found.notes[-1]


def test_with_resplit_each_run_is_the_script_under_its_seed(narrow_sonar):
    X, y = narrow_sonar
    weights = np.arange(1.0, len(y) + 1)
    found = rfc.repeat(X, y, split=0.7, resplit=True, weights=weights, **SMALL)
    errors = plain_r(
        """
        y <- factor(y)
        sapply(seeds, function(seed) {
          set.seed(seed)
          train <- sample(nrow(x), 0.7 * nrow(x))
          forest <- randomForest(x[train, ], y[train], ntree = 31, weights = weights[train])
          mean(predict(forest, x[-train, ]) != y[-train])
        })""",
        seeds=found.runs["seed"].unique().astype(float),
        x=X.to_numpy(),
        y=y.cat.codes.to_numpy(float),
        weights=weights,
    )
    held_out = found.runs[found.runs["class"] == "(all)"].query("source == 'holdout'")
    np.testing.assert_allclose(held_out["error"], errors)
    assert found.summary["true_sd"].iloc[-1] == pytest.approx(errors.std(ddof=1))
    assert found.summary["true_flips"].isna().all()
    assert "Each run has its own split" in " ".join(repr(found).split())


@pytest.mark.parametrize("resplit", [False, True])
def test_a_folder_knows_its_kind_of_split(narrow_sonar, tmp_path, resplit):
    table, out = narrow_sonar[0].assign(Class=narrow_sonar[1]), tmp_path / "out"
    table.to_csv(tmp_path / "data.csv", index=False)
    command = ["repeat", tmp_path / "data.csv", "--formula", "Class ~ .", "--out", out]
    command += ["--split", 0.7, "--ntree", 31, "--runs", 2, "--format", "json"]
    shown = json.loads(cli(*command, "--seed", 1, *["--resplit"] * resplit).stdout)
    assert shown["settings"]["resplit"] is resplit
    assert ("counts the split and" if resplit else "add --resplit") in shown["notes"][0]
    other = cli(*command, *["--resplit"] * (not resplit))
    assert (other.returncode, "resplit was" in " ".join(other.stderr.split())) == (2, True)
    before, options = written(out), {"split": 0.7, "resplit": resplit, "ntree": 31, "runs": 3}
    carried_on = rfc.repeat("Class ~ .", table, out=out, **options)
    assert before.items() < written(out).items()
    anew = rfc.repeat("Class ~ .", table, seed=1, jobs=1 + resplit, **options)
    pd.testing.assert_frame_equal(carried_on.runs, anew.runs)


def test_splits_that_cannot_be_made(narrow_sonar):
    X, y = narrow_sonar
    for options, words in [
        ({"resplit": True}, "needs the size of the split"),
        ({"split": 0.7, "holdout": (X, y)}, "no holdout"),
    ]:
        with pytest.raises(rfc.InputError, match=words):
            rfc.repeat(X, y, **SMALL | options)
    rare = ["odd", *y[1:]]
    with pytest.raises(rfc.InputError, match="createDataPartition"):
        rfc.repeat(X, rare, split=0.8, resplit=True, **SMALL | {"runs": 30})
