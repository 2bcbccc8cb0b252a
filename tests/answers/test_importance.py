import numpy as np
import pandas as pd
import pytest
from sklearn.ensemble import BaggingClassifier, RandomForestClassifier, RandomForestRegressor

import rfconverge as rfc
from rfconverge.forest.forest import plan_of, trees_of
from rfconverge.forest.importance import recorded_importance, tree_gains
from rfconverge.forest.trees import TrainingLeaves
from rfconverge.r import wire

from support import plain_r, r_data


def column(frame, name, X):
    return frame.set_index("variable").loc[X.columns, name].to_numpy(float)


def r_says(forest, tmp_path, code):
    forest.save(tmp_path / "forest.rds")
    return plain_r(f"f <- readRDS(file); as.double({code})", file=str(tmp_path / "forest.rds"))


@pytest.mark.parametrize("name", ["iris", "boston"])
def test_values_are_rs(name, request, tmp_path):
    X, y = request.getfixturevalue(name)
    forest = rfc.fit(X, y, ntree=60, seed=1, importance=True)
    code = "c(importance(f, 1, scale = FALSE), importance(f, 2), importance(f, 1))"
    unscaled, impurity, scaled = r_says(forest, tmp_path, code).reshape(3, -1)
    frame = rfc.importance(forest)
    np.testing.assert_array_equal(column(frame, "importance", X), unscaled)
    np.testing.assert_allclose(unscaled / column(frame, "sd", X), scaled)
    frame = rfc.importance(forest, kind="scaled")
    np.testing.assert_array_equal(column(frame, "importance", X), scaled)
    frame = rfc.importance(forest, kind="impurity")
    np.testing.assert_array_equal(column(frame, "importance", X), impurity)
    saved = rfc.importance(tmp_path / "forest.rds", kind="impurity", train=(X, y))
    pd.testing.assert_frame_equal(saved, frame)


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (("Glass", "Type"), {}),
        (("Sonar", "Class"), {"classwt": [3, 1], "nodesize": 5}),
        (("Sonar", "Class"), {"replace": False, "maxnodes": 8}),
        (("Zoo", "type"), {}),
        (("BostonHousing", "medv"), {}),
        (("Servo", "Class"), {}),
    ],
)
def test_single_trees_add_up_to_rs_impurity(data, options, tmp_path):
    forest = rfc.fit(*r_data(*data), ntree=30, seed=1, **options)
    rows = plan_of(forest).rows
    trees = trees_of(forest)
    weights = recorded_importance([wire.parse(each) for each in trees.headers])["class_weights"]
    leaves = TrainingLeaves(trees, rows.x).each_slice()
    gains = tree_gains(leaves, trees.inbag, rows.x.shape[1], rows.truth, weights)
    expected = r_says(forest, tmp_path, "importance(f, 2)")
    np.testing.assert_allclose(np.ravel(gains.mean(axis=0)), expected, rtol=1e-6)


def test_among_noise_the_top_is_not_called_firm():
    rng = np.random.default_rng(0)
    X, y = pd.DataFrame(rng.normal(size=(60, 400))).add_prefix("x"), rng.random(60) < 0.5
    runs = [rfc.importance(rfc.fit(X, y, ntree=100, seed=seed), top=40) for seed in range(8)]
    tops = [set(run.variable[:40]) for run in runs]
    real = np.mean([len(a & b) / 40 for a in tops for b in tops if a is not b])
    assert np.mean([r.attrs["stability"][0]["kept"] for r in runs]) == pytest.approx(real, abs=0.08)
    assert "more than 1,000 trees to keep 36" in runs[0].attrs["headline"]
    assert (runs[0].attrs["trees_needed"], runs[0].attrs["trees_more_than"]) == (None, 1000)
    assert not (runs[0].trees_needed > 1000).any()


def test_scikit_learns_own_values(sonar):
    X, y = sonar
    model = RandomForestClassifier(40, class_weight="balanced", random_state=0).fit(X, y)
    found = column(rfc.importance(model), "importance", X)
    np.testing.assert_allclose(found, model.feature_importances_)
    with pytest.raises(rfc.InputError, match="train="):
        rfc.importance(model, kind="permutation")


@pytest.mark.parametrize(
    "model",
    [
        RandomForestClassifier(150, random_state=0),
        RandomForestRegressor(150, max_features=2, random_state=0),
        BaggingClassifier(n_estimators=150, max_features=3, random_state=0),
    ],
)
def test_scikit_learns_permutation_importance_is_that_of_plain_shuffles(model, iris):
    X, y, rng = iris[0], iris[1].cat.codes.to_numpy(), np.random.default_rng(1)
    model.fit(X, y)
    seen = getattr(model, "estimators_features_", [np.arange(4)] * 150)
    rises = np.zeros((150, 4))
    for at, (tree, drawn) in enumerate(
        zip(model.estimators_, model.estimators_samples_, strict=True)
    ):
        x, truth = np.delete(X.to_numpy(), drawn, axis=0), np.delete(y, drawn)
        tables = [np.where(np.arange(4) == j, rng.permutation(x), x) for j in (-1, 0, 1, 2, 3)]
        misses = np.array([tree.predict(each[:, seen[at]]) - truth for each in tables])
        losses = (misses != 0 if hasattr(model, "classes_") else misses**2).mean(axis=1)
        rises[at] = losses[1:] - losses[0]
    frame = rfc.importance(model, train=(X, y))
    assert frame.attrs["kind"] == "permutation"
    np.testing.assert_allclose(column(frame, "importance", X), rises.mean(0), 0.08, 0.006)
    np.testing.assert_allclose(column(frame, "sd", X), rises.std(0) / 150**0.5, 0.25)


def test_a_forest_in_blocks(sonar, tmp_path):
    forest = rfc.fit(*sonar, ntree=120, seed=1, block_size=40, importance=True)
    frame = rfc.importance(forest)
    expected = r_says(forest, tmp_path, "importance(f, 1, scale = FALSE)")
    np.testing.assert_allclose(column(frame, "importance", sonar[0]), expected)


def test_what_cannot_be_had_is_named(sonar_forest):
    with pytest.raises(rfc.InputError, match="importance=True"):
        rfc.importance(sonar_forest, kind="permutation")
    with pytest.raises(rfc.InputError, match="Pass the forest itself"):
        rfc.importance(sonar_forest.votes())
    with pytest.raises(rfc.InputError, match="top"):
        rfc.importance(sonar_forest, top=0)


def test_a_top_that_holds_every_variable_is_judged_by_its_order(iris):
    forests = [rfc.fit(*iris, ntree=50, seed=seed) for seed in range(30)]
    ranks = np.array([(-each.importance["MeanDecreaseGini"]).rank() for each in forests])
    real = (ranks[:, None] == ranks).all(axis=2)[np.triu_indices(len(ranks), 1)].mean()
    found = [rfc.importance(forest).attrs for forest in forests]
    assert real < 0.6
    assert np.mean([(each["trees_needed"] or np.inf) <= 50 for each in found]) <= 0.1
    assert "keep this order of all 4 variables" in found[0]["headline"]
    assert "whole order is judged" in found[0]["notes"][0]


@pytest.mark.parametrize("kind", ["permutation", "impurity"])
def test_in_top_is_the_chance_to_pass_a_threshold(pools, kind):
    pool = pools("two classes")
    reruns = pool.rerun_importances(500, kind)
    threshold = np.median(reruns)
    forests = (pool.refit(500, seed, importance=True) for seed in range(3))
    frames = [rfc.importance(forest, kind=kind, threshold=threshold) for forest in forests]
    chances = np.array([column(frame, "in_top", pool.train[0]) for frame in frames])
    real = (reruns > threshold).mean(axis=0)
    rows = pd.DataFrame({"chance": chances.ravel(), "real": np.tile(real, len(frames))})
    groups = rows.groupby(rows.chance > 0.5).mean()
    np.testing.assert_allclose(groups.chance, groups.real, atol=0.07)
    kept = np.mean([frame.attrs["stability"][0]["kept"] for frame in frames])
    assert kept == pytest.approx(real @ real / real.sum(), abs=0.05)
    assert frames[0].attrs["top"] == (frames[0].importance > threshold).sum()


def test_a_scaled_importance_grows_with_the_trees_and_so_does_its_selection(sonar):
    small, large = (rfc.fit(*sonar, ntree=t, seed=t, importance=True) for t in (200, 800))
    frame = rfc.importance(small, kind="scaled", threshold=3, trees=[200, 800])
    real = rfc.importance(large, kind="scaled", threshold=3)
    predicted = frame[frame.trees == 800]
    assert predicted.importance.mean() == pytest.approx(real.importance.mean(), rel=0.1)
    assert predicted.in_top.sum() == pytest.approx(real.attrs["top"], rel=0.15)
    assert real.attrs["top"] > 1.5 * frame.attrs["top"]
    assert any("holds for one size only" in note for note in frame.attrs["notes"])


def test_a_threshold_that_nothing_passes_and_one_beside_a_top(sonar_forest):
    frame = rfc.importance(sonar_forest, threshold=1e6)
    assert frame.attrs["headline"].startswith("No variable is above 1e+06")
    assert (frame.in_top == 0).all()
    with pytest.raises(rfc.InputError, match="only one"):
        rfc.importance(sonar_forest, top=5, threshold=1)
    with pytest.raises(rfc.InputError, match="must be a number"):
        rfc.importance(sonar_forest, threshold=np.nan)


@pytest.mark.parametrize("kind", ["permutation", "impurity"])
def test_a_constant_column_is_surely_not_above_0(iris, kind):
    forest = rfc.fit(iris[0].assign(same=1), iris[1], seed=1, importance=True)
    frame = rfc.importance(forest, kind=kind, threshold=0)
    assert frame.in_top.round(1).tolist() == [1, 1, 1, 1, 0]
    assert frame.attrs["trees_needed"] < 500


def test_no_trees_are_asked_for_to_part_constant_columns(iris):
    X = iris[0].assign(**{f"same{j}": 1 for j in range(20)})
    frame = rfc.importance(RandomForestClassifier(60, random_state=0).fit(X, iris[1]))
    assert frame.attrs["top"] == 4
    assert frame.attrs["trees_needed"] <= 60
    assert any("tie at 0" in note for note in frame.attrs["notes"])


def test_the_unit_of_a_regression_changes_no_advice(boston):
    X, y = boston[0][:150], boston[1][:150]
    tiny = rfc.fit(X, y * 2.0**-490, ntree=50, seed=1, importance=True)
    usual = rfc.fit(X, y, ntree=50, seed=1, importance=True)
    found, expected = (rfc.importance(each, kind="impurity", top=5) for each in (tiny, usual))
    assert found.attrs["headline"] == expected.attrs["headline"]
    np.testing.assert_allclose(found.sd * 2.0**980, expected.sd)
    with pytest.warns(rfc.RfconvergeWarning, match="units nearer to 1"):  # R's own sd is 0.
        assert rfc.importance(tiny).attrs["trees_needed"] is None


def test_a_top_of_all_but_one_is_not_passed_by_arithmetic():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(100, 11))
    forest = rfc.fit(X, X[:, 0] > 0, ntree=30, seed=1)
    about = rfc.importance(forest).attrs
    assert about["stability"][0]["kept"] >= 0.9
    assert (about["trees_needed"] or np.inf) > 30
    assert "leave out the same 1 of these 11" in about["headline"]
