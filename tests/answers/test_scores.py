from functools import partial

import numpy as np
import pytest
from sklearn import metrics
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor

import rfconverge as rfc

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


def test_trees_needed_brings_sd_to_the_tolerance(sonar_forest):
    first = rfc.scores(sonar_forest, "auc", tolerance=0.001)
    needed = int(first.trees_needed[0])
    assert first.attrs["headline"].startswith("Too few")
    short, enough = rfc.scores(sonar_forest, "auc", trees=[needed - 50, needed]).sd
    assert enough <= 0.001 < short


def test_shares_alone_clear_nothing(sonar_forest, sonar):
    votes = rfc.Votes.from_shares(sonar_forest.oob_shares, sonar[1], trees=500)
    with pytest.warns(rfc.RfconvergeWarning, match="lower estimate"):
        frame = rfc.scores(votes, "auc")
    assert frame.trees_needed.isna().all()
    assert frame.attrs["headline"].startswith("Cannot tell")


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
        ({"trees": 0}, "trees"),
        ({"trees": []}, "at least one"),
        ({"tolerance": -1}, "tolerance"),
    ],
)
def test_bad_input(sonar_forest, given, words):
    with pytest.raises(rfc.InputError, match=words):
        rfc.scores(sonar_forest, **given)
