from functools import partial

import numpy as np
import pandas as pd
import pytest
from sklearn import metrics
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor

import rfconverge as rfc

import pool as truth
from support import plain_r


def values(frame, source):
    return frame[frame.source == source].set_index("score").value.to_dict()


def of_scikit(y, predicted, shares, voters):
    two, own = shares.shape[1] == 2, np.eye(shares.shape[1])[y]
    return {
        "error": 1 - metrics.accuracy_score(y, predicted),
        "balanced_accuracy": metrics.balanced_accuracy_score(y, predicted),
        "kappa": metrics.cohen_kappa_score(y, predicted),
        "auc": metrics.roc_auc_score(y, shares[:, 1] if two else shares, multi_class="ovr"),
        "brier": metrics.mean_squared_error(own, shares) * (1 if two else shares.shape[1]),
        "log_loss": -np.log(np.maximum(shares[own > 0], 0.5 / voters)).mean(),
    }


@pytest.mark.parametrize("name", ["sonar", "iris"])
def test_values_are_scikit_learns_on_rs_votes(name, request, tmp_path):
    X, y = request.getfixturevalue(name)
    forest = rfc.fit(X, y, ntree=301, seed=2)
    forest.save(tmp_path / "forest.rds")
    said = plain_r("as.integer(readRDS(file)$predicted)", file=str(tmp_path / "forest.rds"))
    shares, voters = forest.oob_shares.to_numpy(), (forest.votes().inbag == 0).sum(axis=1)
    expected = of_scikit(y.cat.codes, said - 1, shares, voters)
    assert values(rfc.scores(forest), "oob") == pytest.approx(expected)


def test_values_of_a_scikit_learn_forest_with_mixed_leaves(sonar):
    X, y = sonar[0], sonar[1].cat.codes
    model = RandomForestClassifier(60, min_samples_leaf=5, random_state=0).fit(X[::2], y[::2])
    new, shares = (X[1::2], y[1::2]), model.predict_proba(X[1::2])
    found = values(rfc.scores(model, holdout=new), "holdout")
    assert found == pytest.approx(of_scikit(new[1], model.predict(new[0]), shares, 60))
    assert found["log_loss"] == pytest.approx(metrics.log_loss(new[1], shares))


def test_values_of_a_regression(boston):
    X, y = boston[0].astype(float), boston[1]
    model = RandomForestRegressor(40, oob_score=True, random_state=0).fit(X, y)
    mse = metrics.mean_squared_error(y, model.oob_prediction_)
    mae = metrics.mean_absolute_error(y, model.oob_prediction_)
    expected = {"error": mse, "rmse": mse**0.5, "mae": mae, "r2": model.oob_score_}
    assert values(rfc.scores(model, train=(X, y)), "oob") == pytest.approx(expected)


def test_a_callable_gets_the_second_classs_share_and_keeps_its_name(sonar_forest, sonar):
    frame = rfc.scores(sonar_forest, ["auc", partial(metrics.roc_auc_score)])
    assert frame.score.tolist() == ["auc", "roc_auc_score"]
    expected = metrics.roc_auc_score(sonar[1] == "R", sonar_forest.oob_shares["R"])
    assert frame.value.tolist() == pytest.approx([expected] * 2)


def test_trees_needed_brings_sd_and_bias_to_the_tolerance(sonar_forest):
    first = rfc.scores(sonar_forest, "auc", tolerance=0.001)
    needed = int(first.trees_needed[0])
    assert first.attrs["headline"].startswith("Too few")
    frame = rfc.scores(sonar_forest, "auc", trees=[int(0.9 * needed), needed])
    short, enough = np.hypot(frame.sd, frame.bias)
    assert enough <= 0.001 < short


def test_shares_alone_clear_nothing(sonar_forest, sonar):
    votes = rfc.Votes.from_shares(sonar_forest.oob_shares, sonar[1], trees=500)
    with pytest.warns(rfc.RfconvergeWarning, match="lower estimate"):
        frame = rfc.scores(votes, "auc")
    assert frame.trees_needed.isna().all()
    assert frame.attrs["headline"].startswith("Cannot tell whether 500 trees are enough")
    assert f"by about {frame.sd[0]:.2g}" in frame.attrs["headline"]


def test_one_class_has_no_auc(sonar_forest, sonar):
    X, y = sonar
    with pytest.warns(rfc.RfconvergeWarning, match="two different answers"):
        frame = rfc.scores(sonar_forest.votes((X[:9] * 1.01, y[:9])), "auc")
    assert frame[["value", "sd", "trees_needed"]].isna().all(axis=None)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"names": "rmse"}, "classification has no score"),
        ({"names": "acu"}, "auc"),
        ({"names": metrics.accuracy_score}, "vote shares and not labels"),
        ({"positive": "Rock"}, "one of the classes"),
        ({"relative": "yes"}, "True or False"),
        ({"trees": 0}, "trees"),
        ({"trees": []}, "at least one"),
        ({"tolerance": -1}, "tolerance"),
    ],
)
def test_bad_input(sonar_forest, given, words):
    with pytest.raises(rfc.InputError, match=words):
        rfc.scores(sonar_forest, **given)


@pytest.mark.parametrize(
    ("name", "positive"), [("sonar", None), ("sonar", "M"), ("iris", None), ("iris", "virginica")]
)
def test_the_scores_of_a_class_are_scikit_learns(name, positive, request):
    X, y = request.getfixturevalue(name)
    model = RandomForestClassifier(31, max_depth=2, random_state=0).fit(X[::2], y[::2])
    y, predicted, classes = y[1::2], model.predict(X[1::2]), list(model.classes_)
    chosen = [positive] if positive else classes[1:] if name == "sonar" else classes
    mean = {"labels": chosen, "average": "macro"}
    expected = {
        "accuracy": metrics.accuracy_score(y, predicted),
        "sensitivity": metrics.recall_score(y, predicted, **mean),
        "specificity": np.mean([metrics.recall_score(y != c, predicted != c) for c in chosen]),
        "precision": metrics.precision_score(y, predicted, **mean),
        "f1": metrics.f1_score(y, predicted, **mean),
        "mcc": metrics.matthews_corrcoef(y, predicted),
    }
    frame = rfc.scores(model, list(expected), holdout=(X[1::2], y), positive=positive)
    assert values(frame, "holdout") == pytest.approx(expected)
    assert frame.attrs["positive"] == (chosen[0] if len(chosen) == 1 else None)


@pytest.mark.parametrize(
    ("problem", "name"), [("two classes", "brier"), ("two classes", "auc"), ("regression", "error")]
)
def test_bias_is_how_far_small_forests_fall_short(pools, problem, name):
    pool = pools(problem)
    score = (truth.CLASS_SCORES if pool.classes else truth.REGRESSION_SCORES)[name]
    real = score(pool.reruns(50, "oob")).mean() - score(pool.reruns(50_000, "oob")).mean()
    found = pd.concat(rfc.scores(votes, name) for votes in pool.forests(50, "oob", 20))
    assert found.bias.mean() == pytest.approx(real, rel=0.2)


def test_grow_goes_on_while_the_auc_falls_short():
    rng = np.random.default_rng(1)
    y = np.arange(1000) % 2
    X = rng.normal(size=(1000, 40)) + 0.25 * y[:, None]
    X, y = X[:400], pd.Categorical(y[:400])
    pilot = rfc.scores(rfc.fit(X, y, ntree=50, seed=1), "auc")
    tolerance = 1.2 * pilot.sd[0]
    forest, _ = rfc.grow(X, y, score="auc", tolerance=tolerance, seed=1)
    large = rfc.scores(rfc.fit(X, y, ntree=1500, seed=2), "auc").value[0]
    assert large - pilot.value[0] > 2 * tolerance
    assert forest.ntree > 100
    assert abs(rfc.scores(forest, "auc").value[0] - large) < 2 * tolerance


def test_smaller_forests_are_read_off_the_trees(pools):
    pool = pools("two classes")
    real = []
    for votes in pool.forests(5, "oob", 200):
        is_oob = votes.inbag == 0
        seen = is_oob.any(axis=1)
        shares = (votes.predictions * is_oob).sum(axis=1)[seen] / is_oob.sum(axis=1)[seen]
        real.append(metrics.roc_auc_score(pool.y("oob")[seen], shares))
    found = pd.concat(rfc.scores(v, "auc", trees=[2000, 5]) for v in pool.forests(500, "oob", 4))
    assert found.trees.tolist()[:2] == [2000, 5]
    assert found.value[1].mean() == pytest.approx(np.mean(real), abs=0.015)
    assert found.sd[1].mean() == pytest.approx(np.std(real), rel=0.15)


def test_a_larger_size_where_rows_have_few_votes(boston):
    options = {"replace": False, "sampsize": 430}
    small = [rfc.fit(*boston, ntree=60, seed=seed, **options) for seed in range(4)]
    real = rfc.scores(rfc.fit(*boston, ntree=600, seed=9, **options), "rmse").value[0]
    found = pd.concat(rfc.scores(forest, "rmse", trees=[60, 600]) for forest in small)
    own, predicted = found.groupby("trees").value.mean()
    assert abs(predicted - real) < abs(own - real) / 2


@pytest.mark.parametrize("factor", [1e-150, 1e140])
def test_the_units_of_a_regression_do_not_matter(pools, factor):
    votes = pools("regression").votes(slice(60), "oob")
    scaled = rfc.Votes(
        votes.predictions * factor, votes.y * factor, inbag=votes.inbag, task="regression"
    )
    usual, found = rfc.scores(votes), rfc.scores(scaled)
    units = np.array([factor**2, factor, factor, 1])
    for name in ("value", "sd", "sd_upper", "bias", "se"):
        np.testing.assert_allclose(found[name] / units, usual[name], rtol=1e-3)
    np.testing.assert_allclose(found.trees_needed, usual.trees_needed, rtol=0.01)


def test_a_functions_tolerance_goes_by_the_argument_and_not_by_its_name(pools):
    def rmse(y, predicted):
        return np.sqrt(np.mean((y - predicted) ** 2))

    votes = pools("regression").votes(slice(100), "oob")
    ours, absolute = rfc.scores(votes, ["rmse", rmse]).trees_needed
    assert absolute > 4 * ours
    assert rfc.scores(votes, rmse, relative=True).trees_needed[0] == ours


def test_se_is_the_binomial_one_and_never_0(sonar, sonar_forest):
    frame = rfc.scores(sonar_forest, ["accuracy", "sensitivity"])
    counts = np.array([208, (sonar[1] == "R").sum()])
    np.testing.assert_allclose(frame.se, np.sqrt(frame.value * (1 - frame.value) / counts), 0.12)
    y = np.arange(40) % 2
    perfect = rfc.scores(rfc.Votes(np.tile(y[:, None], 30), y), ["accuracy", "sensitivity", "auc"])
    assert perfect.value.tolist() == [1, 1, 1]
    assert perfect.se.tolist() == pytest.approx([1 / 40, 1 / 20, 1 / 40])


def test_a_function_may_fail_on_a_resample_that_lacks_a_class():
    def hit_rate(y, share):
        return int(np.sum(share[y == 1] > 0.5)) / int(np.sum(y == 1))

    def from_a_table(y, share):
        return np.sum(share[y == 1] > 0.5) / np.bincount(y)[1]

    y = np.arange(30) < 2
    votes = rfc.Votes(np.random.default_rng(0).random((30, 100)) < 0.3 + 0.25 * y[:, None], y)
    ours, divided, indexed = rfc.scores(votes, ["sensitivity", hit_rate, from_a_table]).sd
    assert divided == indexed == pytest.approx(ours) != 0


def test_one_tree_shows_no_spread():
    frame = rfc.scores(rfc.Votes([[0], [1], [1], [0]], [0, 1, 0, 1]), ["error", "auc"])
    assert frame[["sd", "bias", "trees_needed"]].isna().all(axis=None)
    assert "Cannot tell" in frame.attrs["headline"]


def test_an_extreme_cutoff_takes_more_votes_before_labels_are_judged(pools):
    votes = pools("two classes").votes(slice(50), "oob")
    votes = rfc.Votes(votes.predictions, votes.y, inbag=votes.inbag, cutoff=[0.92, 0.08])
    specificity, brier = rfc.scores(votes, ["specificity", "brier"], tolerance=0.5).trees_needed
    assert specificity > 150 > 50 > brier


def test_a_score_that_is_nan_leaves_the_whole_unsettled(sonar_forest, sonar):
    X, y = sonar
    with pytest.warns(rfc.RfconvergeWarning, match="two different answers"):
        frame = rfc.scores(sonar_forest.votes((X[:9] * 1.01, y[:9])), tolerance=0.5)
    assert frame.attrs["trees_needed"] is None
    assert frame.attrs["headline"].startswith("Cannot tell: the hold-out")


def test_rounding_in_a_constant_target_is_not_judged():
    predictions = 0.1 + 1e-17 * np.random.default_rng(0).normal(size=(30, 40))
    with pytest.warns(rfc.RfconvergeWarning, match="'r2' is NaN"):
        frame = rfc.scores(rfc.Votes(predictions, np.full(30, 0.1), task="regression"))
    assert "the target is the same in every row" in frame.attrs["headline"]
