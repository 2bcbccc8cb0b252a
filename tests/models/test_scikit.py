"""scikit-learn's ensembles give scikit-learn's own numbers."""

import numpy as np
import pandas as pd
import pytest
from models.reading import all_notes, read_model
from scipy import sparse
from sklearn.compose import make_column_transformer
from sklearn.datasets import make_classification, make_friedman1
from sklearn.ensemble import (
    BaggingClassifier,
    BaggingRegressor,
    ExtraTreesClassifier,
    ExtraTreesRegressor,
    GradientBoostingClassifier,
    RandomForestClassifier,
    RandomForestRegressor,
)
from sklearn.linear_model import RidgeClassifier
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

import rfconverge as rfc
from rfconverge.models.tallies import error_of, tally_of_probabilities
from rfconverge.stats.tally import averages

from support import run_python

pytestmark = pytest.mark.no_r

SMALL = {"n_estimators": 24, "random_state": 1}
CLASSIFIERS = [
    (RandomForestClassifier, {}),
    (RandomForestClassifier, {"min_samples_leaf": 8, "class_weight": "balanced_subsample"}),
    (RandomForestClassifier, {"max_samples": 0.5, "max_depth": 3}),
    (ExtraTreesClassifier, {"bootstrap": True}),
    (BaggingClassifier, {"max_features": 0.6, "max_samples": 0.8}),
    (BaggingClassifier, {"estimator": RidgeClassifier()}),
]
REGRESSORS = [
    (RandomForestRegressor, {}),
    (RandomForestRegressor, {"criterion": "absolute_error", "max_depth": 3}),
    (ExtraTreesRegressor, {"bootstrap": True, "min_samples_leaf": 5}),
    (BaggingRegressor, {"estimator": KNeighborsRegressor(), "bootstrap_features": True}),
]


def halves(kind=RandomForestClassifier):
    if "Regressor" in kind.__name__:
        X, y = make_friedman1(300, 6, random_state=0)
    else:
        X, y = make_classification(300, 6, n_informative=4, n_classes=3, flip_y=0.2, random_state=0)
        y = np.array(["c", "a", "b"])[y]
    return (X[:150], y[:150]), (X[150:], y[150:])


@pytest.mark.parametrize(("kind", "options"), CLASSIFIERS)
def test_a_classifiers_shares_and_errors_are_its_own(kind, options):
    train, new = halves(kind)
    model = kind(oob_score=True, **SMALL, **options).fit(*train)
    opened = read_model(model, train, new)
    oob, holdout = opened.tallies
    assert oob.classes == ("a", "b", "c")
    np.testing.assert_allclose(averages(oob), model.oob_decision_function_)
    np.testing.assert_allclose(averages(holdout), model.predict_proba(new[0]))
    assert error_of(oob) == pytest.approx(1 - model.oob_score_) == oob.path[-1, -1]
    assert error_of(holdout) == pytest.approx(1 - model.score(*new))
    has_mixed_leaves = bool({"min_samples_leaf", "max_depth"} & set(options))
    assert len(opened.notes) == has_mixed_leaves == ("probabilities" in all_notes(opened))


@pytest.mark.parametrize(("kind", "options"), REGRESSORS)
def test_a_regressors_predictions_are_its_own(kind, options):
    train, new = halves(kind)
    model = kind(oob_score=True, **SMALL, **options).fit(*train)
    oob, holdout = read_model(model, train, new).tallies
    np.testing.assert_allclose(oob.aggregate, model.oob_prediction_)
    np.testing.assert_allclose(holdout.aggregate, model.predict(new[0]))


def test_pure_leaves_give_the_frame_of_plain_votes():
    train, (X, y) = halves()
    model = RandomForestClassifier(51, random_state=0).fit(train[0], train[1] == "a")
    each = np.array([tree.predict(X) == 1 for tree in model.estimators_]).T
    expected = rfc.check(rfc.Votes(each, y == "a")).to_frame()
    pd.testing.assert_frame_equal(rfc.check(model, holdout=(X, y == "a")).to_frame(), expected)


def test_drawn_votes_keep_the_covariance_of_the_probabilities():
    shared = np.random.default_rng(1).choice([0.1, 0.7], 600)
    each = (np.tile([1 - p, p], (200, 1)) for p in shared)
    tally = tally_of_probabilities(each, 600, None, np.zeros(200, int), ("a", "b"))
    ((votes, _),) = tally.blocks(np.arange(200))
    assert votes.mean() == pytest.approx(shared.mean(), abs=0.005)
    assert np.cov(votes)[np.triu_indices(200, 1)].mean() == pytest.approx(shared.var(), rel=0.03)


@pytest.mark.parametrize("threshold", [0, 1], ids=["dense", "sparse"])
def test_a_pipeline_takes_the_users_own_columns(threshold):
    def table(X, y):
        frame = pd.DataFrame(X).add_prefix("x")
        return frame.assign(x0=frame["x0"].round().clip(-2, 2).abs().map("level {}".format)), y

    train, (X, y) = (table(*half) for half in halves())
    coding = make_column_transformer(
        (OneHotEncoder(), ["x0"]), remainder=StandardScaler(), sparse_threshold=threshold
    )
    model = make_pipeline(coding, "passthrough", RandomForestClassifier(**SMALL)).fit(*train)
    _, holdout = read_model(model, train, (X.iloc[:, ::-1].assign(id=1), y)).tallies
    np.testing.assert_allclose(averages(holdout), model.predict_proba(X))
    for bad, message in [(X.drop(columns="x3"), "lack 'x3'"), (X.assign(x0="new"), "unknown")]:
        with pytest.raises(rfc.InputError, match=message):
            read_model(model, None, (bad, y))
    with pytest.raises(rfc.InputError, match="hold-out set is the training set"):
        read_model(model, train, train)


@pytest.mark.filterwarnings("ignore:Some inputs do not have OOB scores")
def test_sparse_rows_gaps_weights_and_searches_are_taken():
    (X, y), _ = halves()
    weights = np.arange(150) % 3
    for rows in (sparse.csr_array(X * (X > 0)), np.where(X > 2, np.nan, X)):
        forest = RandomForestClassifier(oob_score=True, **SMALL)
        search = GridSearchCV(forest, {"max_features": [2]}, cv=2)
        best = search.fit(rows, y, sample_weight=weights).best_estimator_
        (oob,) = read_model(search, (rows, y)).tallies
        np.testing.assert_allclose(np.nan_to_num(averages(oob)), best.oob_decision_function_)


@pytest.mark.parametrize(("kind", "options"), CLASSIFIERS[:5] + REGRESSORS[:3])
def test_other_rows_are_not_taken_for_the_training_rows(kind, options):
    (X, y), new = halves(kind)
    model = kind(**SMALL, **options).fit(X, y)
    more = np.vstack([X, new[0]]), np.concatenate([y, new[1]])
    for train in [new, more, (X[:-5], y[:-5]), (X[::-1], y[::-1]), (X, y[::-1]), (2 * X, y)]:
        with pytest.raises(rfc.InputError, match="training rows do not match"):
            read_model(model, train)
    for train in [(X, y), None]:
        with pytest.raises(rfc.InputError, match="hold-out set is the training set"):
            read_model(model, train, (X, y))


def test_some_training_rows_are_suspected_without_train():
    (X, y), new = halves()
    model = RandomForestClassifier(100, random_state=0).fit(X, y)
    assert "may hold training rows" in all_notes(read_model(model, None, (X[50:], y[50:])))
    assert "may hold training rows" not in all_notes(read_model(model, None, new))


def test_members_that_keep_nothing_of_their_rows_earn_a_note():
    train, _ = halves()
    model = BaggingClassifier(RidgeClassifier(), n_estimators=5).fit(*train)
    assert "only the number of training rows" in all_notes(read_model(model, train))


def test_without_out_of_bag_votes_a_holdout_set_serves():
    train, new = halves()
    warm = BaggingClassifier(warm_start=True, n_estimators=3).fit(*train)
    for model, given, word in [
        (ExtraTreesClassifier(**SMALL).fit(*train), train, "bootstrap=True"),
        (RandomForestClassifier(**SMALL).fit(*train), None, "train="),
        (warm.set_params(n_estimators=6).fit(*train), train, "warm_start"),
    ]:
        with pytest.raises(rfc.InputError, match=f"{word}.*holdout="):
            read_model(model, given)
        opened = read_model(model, given, new)
        assert [tally.source for tally in opened.tallies] == ["holdout"]
        assert word in all_notes(opened)


def test_what_cannot_be_checked_is_named():
    (X, y), _ = halves()
    for model, message in [
        (RandomForestClassifier(), "not fitted"),
        (make_pipeline(StandardScaler(), RidgeClassifier()), "cannot read a RidgeClassifier"),
        (GradientBoostingClassifier(), "Boosted trees"),
        (RandomForestRegressor(2).fit(X, X[:, :2]), "2 targets"),
        (RandomForestClassifier(2).fit(X, np.ones(150)), "only one class"),
        (RandomForestClassifier(2).fit(X[:, :3], y), "3 columns"),
    ]:
        with pytest.raises(rfc.InputError, match=message):
            rfc.check(model, train=(X, y))


def test_no_r_is_needed():
    code = """
import sys, rfconverge
from sklearn.datasets import load_diabetes, load_iris
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor
train = load_iris(return_X_y=True)
report = rfconverge.check(RandomForestClassifier(5).fit(*train), train=train)
X, y = load_diabetes(return_X_y=True)
_, grown = rfconverge.grow(X, y, estimator=RandomForestRegressor(), tolerance=0.1)
print(len(report.to_frame()), grown.converged, "rpy2" in sys.modules)
"""
    assert run_python(code, env={"PATH": ""}).stdout.split() == ["4", "True", "False"]
