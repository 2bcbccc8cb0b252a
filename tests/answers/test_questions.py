"""What people ask of a convergence check, on real forests."""

import numpy as np
import pytest

import rfconverge as rfc

from support import r_data


def has_note(report, *words):
    return any(all(word in note for word in words) for note in report.notes)


def test_the_error_is_rs(sonar_forest):
    errors = rfc.check(sonar_forest).to_frame().error
    np.testing.assert_allclose(errors, [0.07207207, 0.2371134, 0.1490385], atol=1e-7)


def test_half_the_tolerance_takes_four_times_the_trees(sonar_forest):
    coarse, fine = (rfc.check(sonar_forest, tolerance=x) for x in (0.01, 0.005))
    assert not coarse.converged
    assert 4 * coarse.trees_needed - 3 <= fine.trees_needed <= 4 * coarse.trees_needed


def test_a_large_forest_can_be_cut_back():
    X, y = r_data("BreastCancer", "Class")
    report = rfc.check(
        rfc.fit(X.drop(columns="Id"), y, ntree=600, seed=1, na="omit"), tolerance=0.05
    )
    assert report.converged
    assert 27 <= report.trees_needed < 200
    assert f"About {report.trees_needed} would do" in str(report)


@pytest.mark.parametrize("ntree", [2, 100])
def test_two_checks_of_one_forest_are_identical_and_the_tie_rule_is_stated(ntree, sonar):
    X, y = sonar
    forest = rfc.fit(X[::2], y[::2], ntree=ntree, seed=2)
    first, second = (rfc.check(forest, holdout=(X[1::2], y[1::2])) for _ in range(2))
    assert first.to_json() == second.to_json()
    assert has_note(first, "hold-out vote is tied", "fair draw")
    shares = (forest.votes((X[1::2], y[1::2])).predictions_frame() == "R").mean(axis=1)
    wrong = np.where(shares == 0.5, 0.5, (shares > 0.5) != (y[1::2] == "R"))
    assert first.to_frame().error[5] == pytest.approx(wrong.mean())


def test_a_rare_class_rebalanced_is_judged_on_its_own_votes():
    y = np.repeat(["common", "rare"], [10_000, 50])
    X = np.random.default_rng(0).normal(size=(10_050, 3)) + (y == "rare")[:, None]
    report = rfc.check(rfc.fit(X, y, ntree=20, sampsize=[50, 50], seed=1), tolerance=0.9)
    frame = report.to_frame()
    assert frame.converged[:2].tolist() == [True, False]
    assert frame.trees_needed[:2].tolist() == [11, pytest.approx(27, abs=2)]
    assert has_note(report, "few rows of class 'rare'")


def test_another_threshold_is_evaluated_at_the_cutoff(sonar):
    X, y = sonar
    forest = rfc.fit(X, y, seed=1, cutoff=[0.9, 0.1])
    report, shares = rfc.check(forest, bw=0.03), forest.oob_shares["R"][y == "M"]
    half_width = 0.03 * np.sqrt(3)
    density = np.mean(np.abs(shares - 0.1) < half_width) / (2 * half_width)
    assert report.to_frame().bound[0] == pytest.approx(0.3 * density / np.sqrt(500))
    assert report.to_frame().error[2] == pytest.approx(forest.err_rate["OOB"].iloc[-1])
    assert has_note(report, "cutoff 0.9, 0.1")


def test_rows_with_no_out_of_bag_vote_are_left_out(sonar):
    report = rfc.check(rfc.fit(*sonar, ntree=5, seed=1), tolerance=0.9)
    assert report.to_frame().n[2] == 208 - 23
    assert has_note(report, "23 of the 208 rows")
    assert not report.converged


def test_separable_classes_get_a_finite_answer_and_a_note(iris):
    X, y = iris
    report = rfc.check(rfc.fit(X[:100], y[:100], ntree=29, seed=1))
    figures = report.to_frame()[["bound", "bound_upper", "sd", "flips", "trees_needed"]]
    assert np.isfinite(figures).all(axis=None)
    assert has_note(report, "All rows of classes 'setosa', 'versicolor'", "same vote share")


def few_kinds_of_rows(seed, columns):
    rng = np.random.default_rng(seed)
    X, weights = rng.integers(0, 2, (4000, columns)), rng.normal(size=columns)
    y = (rng.random(4000) < 1 / (1 + np.exp(-(X - 0.5) @ weights))).astype(int)
    return (X[:2000], y[:2000]), (X[2000:], y[2000:])


def test_identical_rows_that_flip_together_get_no_all_clear():
    train, (X, y) = few_kinds_of_rows(4, 4)
    forests = [rfc.fit(*train, seed=seed, ntree=300) for seed in range(10)]
    assert np.std([np.mean(forest.predict(X)[y == 1] != 1) for forest in forests]) > 0.015
    reports = [rfc.check(forest, tolerance=0.0125) for forest in forests]
    assert sum(report.to_frame().bound.max() < 0.0125 for report in reports) >= 5
    assert sum(report.converged for report in reports) <= 1
    assert has_note(reports[0], "flip all at once")


def test_no_size_is_recommended_at_which_identical_rows_would_flip():
    train, (X, y) = few_kinds_of_rows(2, 3)
    needed = rfc.check(rfc.fit(*train, seed=1)).trees_needed
    assert 40 < needed < 500
    forests = [rfc.fit(*train, seed=seed, ntree=needed) for seed in range(20)]
    assert np.std([np.mean(forest.predict(X)[y == 1] != 1) for forest in forests]) < 0.01


def test_a_steady_error_that_more_trees_would_lower_is_noted(boston):
    report = rfc.check(rfc.fit(*boston, seed=1, ntree=100), tolerance=0.06)
    assert report.converged
    assert has_note(report, "of itself above an infinite forest's")


def test_the_error_predicted_for_a_handful_of_trees_stays_near_rs(sonar_forest):
    predicted = rfc.check(sonar_forest).curve([1, 3, 5]).error[2::3]
    np.testing.assert_allclose(predicted, sonar_forest.err_rate["OOB"][[1, 3, 5]], atol=0.08)


def test_a_tolerance_that_no_forest_reaches_is_a_plain_no(sonar_forest):
    report = rfc.check(sonar_forest, by="sd", tolerance=1e-7)
    assert str(report).startswith("Too few: neither 500 trees nor any forest")
    assert has_note(report, "Loosen")
