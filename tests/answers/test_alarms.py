"""What matters more than the seed: a copy of the target, and a forest that only guesses."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor

import rfconverge as rfc
from rfconverge.models import open_model
from rfconverge.models.screening.target_copies import target_copies
from rfconverge.stats.skill import skill_of
from rfconverge.votes import tally_of

from support import plain_r

GUESSING = "The forest is no better than guessing, as far as these rows show."


def doubts(source, train=None, holdout=None):
    with open_model(source, train, holdout) as model:
        return model.doubts


def openings(forest, X):
    """Of each answer: its first words, and its first note."""
    report = pickle.loads(pickle.dumps(rfc.check(forest)))
    yield " ".join(str(report).split()), json.loads(report.to_json())["notes"][0]
    for frame in (rfc.scores(forest), rfc.importance(forest), rfc.predictions(forest, X)):
        yield frame.attrs["headline"], frame.attrs["notes"][0]


def noise(rows, classes, seed=0):
    rng = np.random.default_rng(seed)
    y = rng.choice(list("abcd")[:classes], rows) if classes else rng.normal(size=rows)
    return rng.normal(size=(rows, 5)), y


def test_every_answer_opens_with_a_copy_of_the_target(iris):
    X, y = iris
    X = X.assign(code=y.cat.rename_categories([7, 2, 5]).astype(float))
    forest = rfc.fit(X, y, ntree=200, seed=1, mtry=5)
    for texts in openings(forest, X):
        assert all(
            each.startswith("The predictors hold a copy of the target: 'code'.") for each in texts
        )


def test_a_copy_is_named_in_other_libraries_models(iris, tmp_path):
    X, y = iris
    dummies = X.join(pd.get_dummies(y, drop_first=True))
    model = RandomForestClassifier(10, random_state=0).fit(dummies, y)
    assert doubts(model, (dummies, y)).target_copies == ("versicolor", "virginica")
    plain_r(
        "saveRDS(randomForest(Sepal.Length ~ ., cbind(iris, twin = -iris[[1]]), ntree = 9), path)",
        path=tmp_path / "forest.rds",
    )
    y = X.pop("Sepal.Length")
    train = X.assign(Species=iris[1], twin=-y), y
    assert doubts(tmp_path / "forest.rds", train).target_copies == ("twin",)


@pytest.mark.no_r
def test_monotone_functions_of_a_response_are_copies_and_strong_predictors_are_not():
    rng = np.random.default_rng(0)
    y = rng.normal(size=300)
    copies = [y, -np.exp(y), y.round(1), y.argsort().argsort()]
    honest = [y + rng.normal(0, 0.05, 300), y > 0, y.round(), np.ones(300), y**2]
    assert target_copies(np.column_stack(copies + honest), y, is_regression=True) == [0, 1, 2, 3]
    counts = rng.integers(4, size=300)
    assert target_copies(np.column_stack([y, counts**2]), counts, is_regression=True) == [1]


def test_what_separates_the_classes_is_no_copy(iris):
    X, y = iris
    is_setosa = (y == "setosa").to_numpy()
    assert not target_copies(X.to_numpy(), is_setosa * 1, is_regression=False)
    with_flag = X.assign(flag=is_setosa * 1).to_numpy()
    assert not target_copies(with_flag, y.cat.codes.to_numpy(), is_regression=False)


@pytest.mark.no_r
def test_a_marker_that_matches_a_few_rows_by_chance_is_no_copy():
    x, y = np.random.default_rng(0).integers(2, size=(10, 5000)), np.arange(10) % 2
    assert (x == y[:, None]).all(axis=0).any()
    assert not target_copies(x, y, is_regression=False)


@pytest.mark.parametrize("classes", [0, 2, 4])
def test_every_answer_opens_with_guessing(classes):
    X, y = noise(250, classes)
    for texts in openings(rfc.fit(X, y, ntree=150, seed=1), X):
        assert all(each.startswith(GUESSING) for each in texts)


def test_grow_says_so_first_and_the_verdict_stays():
    _, report = rfc.grow(*noise(250, 2), tolerance=0.01, max_trees=150, seed=1)
    assert report.notes[0].startswith(GUESSING)
    assert report.notes[1].startswith("The cap of 150 trees")
    assert (report.verdict, report.trees_suggested > 150) == ("too few", True)
    assert "Grow about" not in str(report)


@pytest.mark.no_r
@pytest.mark.parametrize("kind", [RandomForestRegressor, RandomForestClassifier])
def test_large_leaves_and_a_small_holdout_set_do_not_hide_it(kind):
    X, y = noise(320, 2 * (kind is RandomForestClassifier))
    model = kind(60, min_samples_leaf=25, random_state=0).fit(X[20:], y[20:])
    assert doubts(model, (X[20:], y[20:]), (X[:20], y[:20])).is_guessing
    assert not doubts(model, None, (X[:20], y[:20])).is_guessing


def votes_of(chances, y, trees, seed=0):
    return rfc.Votes(np.random.default_rng(seed).random((len(y), trees)) < chances[:, None], y)


@pytest.mark.no_r
def test_a_rare_class_that_is_never_predicted_but_ranked_well_is_no_guess():
    rng = np.random.default_rng(0)
    y = np.arange(1000) < 30
    votes = votes_of(0.02 * np.exp(0.5 * (rng.normal(size=1000) + y)), y, 500)
    assert rfc.scores(votes, "error").value[0] == 0.03
    assert not doubts(votes).is_guessing
    # Three rows of it cannot tell either way.
    assert not doubts(votes_of(rng.uniform(0, 0.1, 1000), np.arange(1000) < 3, 500)).is_guessing


@pytest.mark.no_r
def test_a_signal_that_more_trees_would_bring_out_is_no_guess():
    """As on wide data: an infinite forest is perfect, by a lead that 30 trees cannot show."""
    y = np.arange(200) % 2 == 1
    forests = [votes_of(0.5 + 0.01 * y, y, 30, seed) for seed in range(30)]
    assert np.median([rfc.scores(each, "auc").value[0] for each in forests[:5]]) < 0.6
    assert not any(doubts(each).is_guessing for each in forests)


@pytest.mark.no_r
def test_the_limit_holds_an_infinite_forest_s_correlation():
    rng, y, covered = np.random.default_rng(0), np.arange(200) % 2 == 1, []
    for seed in range(300):
        chances = 0.5 + 0.05 * (rng.normal(size=200) + 0.2 * y)
        covered.append(not skill_of(tally_of(votes_of(chances, y, 100, seed))).upper < 0.1)
    assert np.mean(covered) > 0.95
