"""R's forest as a scikit-learn estimator, and scikit-learn's forests in `grow`."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn import ensemble
from sklearn.base import clone
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

import rfconverge as rfc
from rfconverge.sklearn import RandomForestClassifier, RandomForestRegressor

from support import plain_r, r_data

EXPECTED_FAILURES = {
    "check_sample_weight_equivalence_on_dense_data": (
        "Weights are chances to be drawn, so repeating rows gives other samples, as in "
        "scikit-learn's own forests."
    ),
}


@pytest.mark.filterwarnings("ignore:R. The response has five or fewer")
@parametrize_with_checks(
    [RandomForestClassifier(15), RandomForestRegressor(15)],
    expected_failed_checks=lambda _: EXPECTED_FAILURES,
)
def test_scikit_learns_checks(estimator, check):
    check(estimator)


def test_a_classifier_with_categories_is_rs():
    X, y = r_data("Cars93", "Origin", "MASS")
    X = X[["Type", "Price", "DriveTrain", "Weight"]]
    shares, gini, error = plain_r(
        """x <- MASS::Cars93[c("Type", "Price", "DriveTrain", "Weight")]; set.seed(3)
        f <- randomForest(x, MASS::Cars93$Origin, ntree = 31, mtry = 3)
        list(unclass(predict(f, x, "prob")), c(f$importance), f$err.rate[31, 1])"""
    )
    model = pickle.loads(pickle.dumps(RandomForestClassifier(31, mtry=3, random_state=3).fit(X, y)))
    assert (list(model.classes_), model.forest_.classes) == (["USA", "non-USA"], ("USA", "non-USA"))
    np.testing.assert_array_equal(model.predict_proba(X), shares)
    np.testing.assert_allclose(model.feature_importances_, gini / gini.sum())
    assert model.oob_score_ == pytest.approx(1 - error[0])


def test_classes_are_sorted_whatever_rs_order(iris):
    X, y = iris[0], iris[1].cat.reorder_categories(["virginica", "setosa", "versicolor"])
    options = {"ntree": 21, "cutoff": {"setosa": 0.2, "versicolor": 0.7, "virginica": 0.1}}
    model, forest = (
        RandomForestClassifier(**options, random_state=1).fit(X, y),
        rfc.fit(X, y, **options, seed=1),
    )
    np.testing.assert_array_equal(model.predict_proba(X), forest.predict_proba(X)[model.classes_])
    np.testing.assert_array_equal(model.predict(X), forest.predict(X))
    assert list(model.classes_) == sorted(set(y))


def test_pipelines_and_searches_and_what_takes_them(boston):
    X, y = boston[0].drop(columns="chas"), boston[1]
    pipeline = make_pipeline(StandardScaler(), RandomForestRegressor(20, random_state=1))
    grid = {"randomforestregressor__mtry": [1, 6]}
    search = GridSearchCV(pipeline, grid, cv=2, n_jobs=2).fit(X[::2], y[::2])
    best = search.best_estimator_
    assert search.best_score_ == pytest.approx(cross_val_score(best, X[::2], y[::2], cv=2).mean())
    frame = rfc.check(search, holdout=(X[1::2], y[1::2])).to_frame()
    assert frame["error"][0] == pytest.approx(np.mean((best[-1].oob_prediction_ - y[::2]) ** 2))
    assert frame["error"][1] == pytest.approx(np.mean((search.predict(X[1::2]) - y[1::2]) ** 2))
    np.testing.assert_allclose(rfc.predictions(best, X[:9])["prediction"], best.predict(X[:9]))
    assert len(rfc.importance(best)) == 12
    assert rfc.scores(best[-1], "r2")["value"][0] == pytest.approx(best[-1].oob_score_)
    with pytest.raises(rfc.InputError, match="not fitted"):
        rfc.check(pipeline)


@pytest.mark.parametrize(
    "estimator",
    [
        ensemble.RandomForestClassifier(min_samples_leaf=2, class_weight="balanced"),
        make_pipeline(StandardScaler(), ensemble.ExtraTreesClassifier(bootstrap=True)),
        ensemble.BaggingClassifier(max_features=0.2),
    ],
)
def test_grow_gives_the_forest_of_one_fit_that_is_large_enough(sonar, estimator):
    model, report = rfc.grow(*sonar, estimator=estimator, tolerance=0.025, by="gap", seed=4)
    assert report.converged
    assert len(report.settings["sizes_grown"]) > 1
    assert not hasattr(estimator, "classes_")
    np.testing.assert_array_equal(
        clone(model).fit(*sonar).predict_proba(sonar[0]), model.predict_proba(sonar[0])
    )
    assert rfc.check(model, train=sonar, by="gap", tolerance=0.025).converged


def test_grow_refuses_what_it_cannot_grow(sonar):
    for options, message in [
        ({"estimator": Ridge()}, "got a Ridge"),
        ({"estimator": ensemble.RandomForestClassifier(), "mtry": 3}, "estimator's own"),
        ({"estimator": ensemble.ExtraTreesClassifier()}, "bootstrap=True"),
    ]:
        with pytest.raises(rfc.InputError, match=message):
            rfc.grow(*sonar, tolerance=0.1, **options)


def test_a_list_of_cutoffs_has_the_order_of_the_classes():
    X = np.random.default_rng(0).normal(size=(200, 2))
    y = pd.Categorical(["z", "a"] * 100, ["z", "a"])
    model = RandomForestClassifier(50, cutoff=[0.8, 0.2], random_state=1).fit(X[:100], y[:100])
    assert np.mean(model.predict(X[100:]) == model.classes_[0]) < 0.25


def test_out_of_bag_results_have_a_line_for_each_row(iris):
    (X, y), weights = iris, np.arange(150) % 3
    X = X.assign(text=["rare", *"ab" * 74, "a"])
    X.iloc[1, 0] = np.nan
    model = RandomForestClassifier(40, na="omit", random_state=1).fit(X, y, weights)
    shares = model.oob_decision_function_
    assert (shares.shape, np.isnan(shares[:2]).all()) == ((150, 3), True)
    np.testing.assert_array_equal(shares[3::3], model.predict_proba(X[3::3]))
    np.testing.assert_array_equal(shares[weights > 0][1:], model.forest_.oob_shares)
    model = RandomForestRegressor(40, random_state=1).fit(X := iris[0], X.sum(axis=1), weights)
    np.testing.assert_array_equal(model.oob_prediction_[::3], model.predict(X[::3]))


def test_columns_with_numbers_for_names_go_by_position(iris):
    X, y = iris[0].set_axis(range(4), axis="columns"), iris[1]
    model, turned = RandomForestClassifier(11, random_state=1).fit(X, y), X[[3, 2, 1, 0]]
    by_position = model.predict(turned.to_numpy())
    np.testing.assert_array_equal(model.predict(turned), by_position)
    np.testing.assert_array_equal(rfc.predictions(model, turned)["prediction"], by_position)


@pytest.mark.parametrize("state", [2**31, 2**32 - 1])
def test_any_random_state_of_numpys_will_do(iris, state):
    first, second = (RandomForestClassifier(5, random_state=state).fit(*iris) for _ in range(2))
    assert first.forest_.seed == second.forest_.seed


def test_a_refit_that_fails_leaves_the_earlier_fit(iris):
    X, y = iris
    model = RandomForestClassifier(11, random_state=1).fit(X, y)
    before = model.predict(X)
    with pytest.raises(rfc.InputError, match="only one class"):
        model.fit(X.iloc[:, :2], ["same"] * len(X))
    np.testing.assert_array_equal(model.predict(X), before)


def test_predictions_break_ties_as_predict_does():
    X = np.random.default_rng(0).normal(size=(200, 2))
    y = pd.Categorical(["z", "a"] * 50, ["z", "a"])
    model = RandomForestClassifier(2, random_state=1).fit(X[:100], y)
    assert (model.predict_proba(X[100:]) == 0.5).any()
    assert list(rfc.predictions(model, X[100:])["prediction"]) == list(model.predict(X[100:]))
