"""`compare`, and with it the claims of docs/compare.md."""

import json
import pickle

import joblib
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.base import clone
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import rfconverge as rfc

from support import cli, plain_r, prose, r_data


@pytest.mark.parametrize(("problem", "source"), [("six classes", "oob"), ("regression", "holdout")])
def test_two_seeds_give_even_p_values_and_a_ratio_of_1(pools, problem, source):
    pool, rng = pools(problem), np.random.default_rng(0)
    pairs = (np.split(rng.choice(pool.trees, 120, replace=False), [30]) for _ in range(60))
    found = [rfc.compare(*(pool.votes(trees, source) for trees in pair), rng=rng) for pair in pairs]
    assert stats.kstest([each.p_value for each in found], "uniform").pvalue > 0.01
    assert np.mean([each.ratio**2 for each in found]) == pytest.approx(1, abs=0.1)
    z = [each.to_frame().iloc[-1][["difference", "sd"]] for each in found]
    assert np.std([difference / sd for difference, sd in z]) == pytest.approx(1, abs=0.3)


@pytest.fixture(scope="module")
def houses():
    X, y = r_data("Boston", "medv", "MASS")
    return (X, y), rfc.fit(X, y, ntree=300, seed=1)


@pytest.mark.parametrize(
    ("options", "least", "most", "named"),
    [
        ({}, 2.5, 5, ["mtry=4 in a, max_features=13 in b", "nodesize=5 in a, min_samples_split=2"]),
        (
            {"max_features": 4, "min_samples_leaf": 5},
            1.3,
            2.2,
            ["no limit in a, min_samples_leaf=5"],
        ),
        ({"max_features": 4, "min_samples_split": 4}, 0.85, 1.15, []),
    ],
)
def test_r_against_scikit_learns_regressor(houses, options, least, most, named):
    train, forest = houses
    found = rfc.compare(
        forest, RandomForestRegressor(300, random_state=1, **options).fit(*train), train=train
    )
    assert least < found.ratio < most
    assert (found.differ, found.settings.empty) == (bool(named), not named)
    assert all(words in str(found) for words in named)
    assert str(found).startswith(
        f"These forests differ {f'{found.ratio:.1f} times' if named else 'by no more'}"
    )


def test_the_classifiers_defaults_agree_whatever_the_order_of_the_classes(sonar):
    X, y = sonar
    forest = rfc.fit(X, y.cat.reorder_categories(["R", "M"]), ntree=200, seed=1)
    model = RandomForestClassifier(700, random_state=1).fit(X, y)
    found = pickle.loads(pickle.dumps(rfc.compare(forest, model, train=sonar)))
    assert (found.differ, found.settings.empty, round(found.ratio)) == (False, True, 1)
    assert found.to_frame()["a"][0] == forest.summary().error


def test_ranger_and_saved_forests_from_the_command_line(houses, tmp_path):
    plain_r(
        """setwd(folder); set.seed(1); size <- 100
        rows <- MASS::Boston
        same <- ranger::ranger(medv ~ ., rows, 300, keep.inbag = TRUE, mtry = 4)
        defaults <- ranger::ranger(medv ~ ., rows, 300, keep.inbag = TRUE, max.depth = 4)
        plain <- randomForest(medv ~ ., rows, ntree = 300, keep.inbag = TRUE)
        coarse <- randomForest(medv ~ ., rows, ntree = 99, keep.inbag = TRUE, nodesize = size)
        save(same, defaults, plain, coarse, file = "all.RData"); 0""",
        folder=str(tmp_path),
    )
    joblib.dump(houses[1], tmp_path / "ours.joblib")

    def run(a, b, *more):
        return cli(
            "compare",
            a,
            f"{tmp_path}/all.RData::{b}",
            "MASS::Boston",
            "--target",
            "medv",
            "--strict",
            *more,
        )

    assert run(tmp_path / "ours.joblib", "same", "--plot", tmp_path / "p.png").returncode == 0
    assert (tmp_path / "p.png").stat().st_size > 10_000
    done = run(f"{tmp_path}/all.RData::plain", "defaults", "--format", "json")
    assert done.returncode == 1
    assert [each["b"] for each in json.loads(done.stdout)["settings"]] == ["mtry=3", "max.depth=4"]
    assert "No setting is known to differ" in run(tmp_path / "ours.joblib", "coarse").stdout


@pytest.mark.parametrize("is_oob", [True, False])
@pytest.mark.parametrize("data", [("Sonar", "Class"), ("iris", "Species", "datasets")])
def test_shared_trees_are_recognised_and_easy_data_are_not_taken_for_them(data, is_oob):
    X, y = r_data(*data)
    holdout = None if is_oob else (X[1::2], y[1::2])
    small, large, other = (
        rfc.fit(X[::2], y[::2], ntree=n, seed=s) for n, s in ((60, 1), (300, 1), (300, 2))
    )
    with pytest.warns(rfc.RfconvergeWarning, match="share 60 trees"):
        found = rfc.compare(small, large, holdout=holdout)
    assert (found.differ, np.isnan(found.p_value)) == (None, True)
    assert rfc.compare(large, other, holdout=holdout).differ is False


def test_shared_trees_in_any_order(pools):
    rng = np.random.default_rng(1)
    a, b = (pools("two classes").votes(rng.permutation(500)[:200], "oob") for _ in range(2))
    with pytest.warns(rfc.RfconvergeWarning, match="These forests share"):
        rfc.compare(a, b)


def test_one_random_state_hides_no_difference(houses):
    (X, y), _ = houses
    models = [
        RandomForestRegressor(200, max_depth=depth, random_state=0).fit(X[::2], y[::2])
        for depth in (4, 6)
    ]
    found = rfc.compare(*models, holdout=(X[1::2], y[1::2]))
    assert (found.differ, "come in pairs" in found.notes[0]) == (True, True)


def test_cutoffs_differ_though_the_votes_do_not(sonar, sonar_forest):
    found = rfc.compare(sonar_forest, rfc.fit(*sonar, seed=2, ntree=100, cutoff=[0.7, 0.3]))
    assert (found.differ, found.p_value > 0.05, list(found.settings["setting"])) == (
        True,
        True,
        ["cutoff"],
    )


def test_what_cannot_be_compared(sonar, sonar_forest, iris, houses):
    X, y = sonar
    for other, message in [
        (rfc.fit(*iris, ntree=20), "and the other classes 'setosa'"),
        (houses[1], "and the other amounts"),
        (rfc.fit(X[::-1], y[::-1], ntree=20), "same answers in the same order"),
        (rfc.fit(X, y, ntree=5), "Forest b has 5 trees"),
        (RandomForestClassifier(10).fit(X, y), "Forest b: .*train="),
        (rfc.Votes.from_shares(sonar_forest.oob_shares, y, trees=500), "single trees"),
        (sonar_forest.votes(sonar), "out-of-bag, and the other's hold-out"),
    ]:
        with pytest.raises(rfc.InputError, match=message):
            rfc.compare(sonar_forest, other)


def test_a_perfect_port_is_identical_from_two_files_alone(iris, tmp_path):
    X, y = iris
    plain_r(
        """setwd(folder); set.seed(1); theirs <- randomForest(Species ~ ., iris, ntree = 30)
        theirs$forest$xbestsplit <- theirs$forest$xbestsplit * (1 + 2^-52)
        saveRDS(theirs, "theirs.rds")
        set.seed(1); edited <- randomForest(Species ~ ., iris, ntree = 30)
        edited$forest$cutoff[] <- c(0.6, 0.2, 0.2); saveRDS(edited, "edited.rds"); 0""",
        folder=str(tmp_path),
    )
    rfc.fit(X, y, ntree=30, seed=1).save(tmp_path / "ours.rds")
    files = tmp_path / "theirs.rds", tmp_path / "ours.rds"
    done = cli("compare", *files, "--strict", "--plot", tmp_path / "p.png")
    assert done.returncode == 0
    assert done.stdout.startswith("These forests are identical: they have the same 30 trees")
    assert json.loads(cli("compare", *files, "--format", "json").stdout)["identical"] is True
    assert cli("compare", *files, "--format", "csv").stdout.endswith(",False,True\n")
    found = pickle.loads(pickle.dumps(rfc.compare(*files)))
    assert (found.identical, found.differ) == (True, False)
    edited = rfc.compare(tmp_path / "edited.rds", files[1])
    assert (edited.identical, edited.differ) == (False, True)
    assert "but differ in their cutoff" in prose(edited)


def test_the_same_positions_under_other_names_are_not_identical(iris):
    X, y = iris
    forest = rfc.fit(X, y, ntree=20, seed=1)
    swapped_columns = rfc.fit(X.set_axis(X.columns[::-1], axis=1), y, ntree=20, seed=1)
    swapped_classes = rfc.fit(X, y.cat.rename_categories(y.cat.categories[::-1]), ntree=20, seed=1)
    with pytest.warns(rfc.RfconvergeWarning, match="going by their votes"):
        assert not rfc.compare(forest, swapped_columns).identical
    with pytest.raises(rfc.InputError, match="same answers"):
        rfc.compare(forest, swapped_classes)
    renamed = rfc.compare(
        forest, rfc.fit(X.add_prefix("n"), y.cat.codes, ntree=20, seed=1, task="classification")
    )
    assert (renamed.identical, len(renamed.notes)) == (True, 2)


def test_it_says_where_two_forests_part(narrow_sonar):
    forest, with_importance = (
        rfc.fit(*narrow_sonar, ntree=40, seed=1, importance=flag) for flag in (False, True)
    )
    assert "part at tree 2" in rfc.compare(forest, with_importance).notes[0]
    model = RandomForestClassifier(20, warm_start=True, random_state=1).fit(*narrow_sonar)
    grown_on = model.set_params(n_estimators=40, max_features=6).fit(*narrow_sonar)
    plain = RandomForestClassifier(40, random_state=1).fit(*narrow_sonar)
    with pytest.warns(rfc.RfconvergeWarning, match="first 20 trees, split for split, and part at"):
        assert rfc.compare(plain, grown_on).differ is None


def test_each_forest_takes_its_own_encoding(tmp_path):
    X, y = r_data("birthwt", "low", "MASS")
    X = X[["age", "lwt", "race"]].assign(
        race=pd.Categorical.from_codes(X["race"].astype(int) - 1, list("wbo"))
    )
    words = y.map({0: "normal", 1: "low"})
    dummies = pd.get_dummies(X, dtype=float)
    forest = rfc.fit(X, words, ntree=50, seed=1)
    model = RandomForestClassifier(50, random_state=1, oob_score=True).fit(dummies, y)
    found = rfc.compare(forest, model, train_b=(dummies, y))
    assert "0.0 is 'normal'" in found.notes[0]
    assert found.to_frame()["b"][0] == pytest.approx(1 - model.oob_score_)
    joblib.dump(forest, tmp_path / "a.joblib")
    joblib.dump(model, tmp_path / "b.joblib")
    X.assign(y=words).to_csv(tmp_path / "a.csv", index=False)
    dummies.assign(y=y).to_csv(tmp_path / "b.csv", index=False)
    files = [tmp_path / name for name in ("a.joblib", "b.joblib", "a.csv")]
    assert "--data-b" in cli("compare", *files, "--target", "y").stderr
    done = cli(
        "compare", *files, "--target", "y", "--data-b", tmp_path / "b.csv", "--format", "json"
    )
    assert json.loads(done.stdout)["ratio"] == pytest.approx(found.ratio)


def test_the_same_trees_are_not_identical_if_they_are_given_other_values(narrow_sonar):
    X, y = narrow_sonar
    plain = RandomForestClassifier(20, random_state=1).fit(-X[::2], y[::2])
    piped = make_pipeline(FunctionTransformer(np.negative), clone(plain)).fit(X[::2], y[::2])
    found = rfc.compare(piped, plain, holdout=(X[1::2], y[1::2]))
    assert (found.identical, found.differ) == (False, True)
    assert "the rows reach them with other values" in prose(found)
    assert "Only the trees were compared" in rfc.compare(piped, plain).notes[0]
    with pytest.raises(rfc.InputError, match="lack 'V11'"):
        rfc.compare(plain, plain, holdout=(X.drop(columns="V11"), y))


def test_levels_in_another_order_are_not_identical():
    X, y = r_data("warpbreaks", "breaks", "datasets")
    mislabelled = X.assign(tension=X["tension"].cat.rename_categories(["H", "M", "L"]))
    a, b = (rfc.fit(each, y, ntree=30, seed=1) for each in (X, mislabelled))
    found = rfc.compare(a, b, holdout=(X, y + 0.5))
    assert (found.identical, found.differ) == (False, True)
    assert "'tension' are in another order" in " ".join(found.notes)


def test_forests_saved_with_rs_defaults_are_compared_through_stand_ins(narrow_sonar):
    X, y = narrow_sonar
    code = "list(randomForest(x, y, ntree = 80), randomForest(x, y, ntree = 80, maxnodes = 3))"
    plain, small = rfc.Stream(1).run(code, x=X, y=y)
    found = rfc.compare(plain, small, train=(X, y), explain=True)
    assert list(found.causes.query("confirmed")["cause"]) == ["maxnodes"]
    assert "The test is of the stand-in" in found.notes[0]
    assert found.to_frame()["a"][0] == rfc.Stream(1).run("m$err.rate[[80, 1]]", m=plain)


def test_saved_forests_without_rows_are_at_least_said_not_to_be_identical(tmp_path):
    X, y = r_data("Glass", "Type")
    for seed in 1, 2:
        rfc.fit(X, y, ntree=10, seed=seed).save(tmp_path / f"{seed}.rds")
    with pytest.raises(rfc.InputError, match=r"^These forests are not identical"):
        rfc.compare(tmp_path / "1.rds", tmp_path / "2.rds")
