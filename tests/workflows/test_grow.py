import numpy as np
import pytest

import rfconverge as rfc

from support import plain_r


def test_the_tolerance_stops_it_at_exactly_rs_forest(sonar):
    forest, report = rfc.grow(*sonar, tolerance=0.05, seed=3, mtry=5)
    assert report.converged
    assert "tolerance stopped" in report.notes[0]
    votes = plain_r(
        """data(Sonar, package = "mlbench")
        set.seed(3)
        as.vector(randomForest(Sonar[-61], Sonar$Class, ntree = ntree, mtry = 5)$votes[, 2])""",
        ntree=forest.ntree,
    )
    assert np.array_equal(forest.oob_shares["R"], votes)


def test_it_typically_wastes_few_trees(sonar):
    reports = [rfc.grow(*sonar, tolerance=0.035, seed=seed)[1] for seed in range(5)]
    assert np.median([sum(r.settings["sizes_grown"]) / r.trees for r in reports]) <= 1.5
    assert np.median([r.trees / r.trees_needed for r in reports]) <= 1.6


@pytest.mark.parametrize("cap", [5, 2000])
def test_the_cap_stops_it_and_it_says_so(cap, narrow_sonar):
    forest, report = rfc.grow(*narrow_sonar, tolerance=0.005, max_trees=cap, seed=1)
    assert (forest.ntree, report.converged) == (cap, False)
    assert f"cap of {cap:,} trees stopped" in report.notes[0]


def test_a_drawn_seed_serves_for_every_size_and_options_reach_fit_and_check(boston):
    forest, report = rfc.grow(*boston, tolerance=0.03, test_size=100, nodesize=20)
    again = rfc.fit(*boston, ntree=forest.ntree, seed=forest.seed, nodesize=20)
    assert report.converged
    assert report.to_frame().equals(rfc.check(again, tolerance=0.03, test_size=100).to_frame())


def test_it_does_not_grow_on_where_more_trees_cannot_help(sonar):
    X, y = sonar
    _, report = rfc.grow(X[::2], y[::2], tolerance=0.05, seed=1, holdout=(X[1:60:2], y[1:60:2]))
    assert len(report.settings["sizes_grown"]) == 1
    assert not report.converged
    assert "NaN" in report.notes[0]


@pytest.mark.parametrize(
    ("options", "words"),
    [({"ntree": 5}, "max_trees"), ({"max_trees": 0}, "max_trees"), ({"mtyr": 2}, "mtry")],
)
def test_bad_options_are_named(options, words, sonar):
    with pytest.raises(rfc.InputError, match=words):
        rfc.grow(*sonar, tolerance=0.01, **options)


def test_it_does_not_stop_before_a_scaled_importance_reaches_the_threshold(narrow_sonar):
    options = {"kind": "scaled", "threshold": 12, "tolerance": 0.5, "max_trees": 250}
    forest, report = rfc.grow(*narrow_sonar, seed=1, **options)
    assert forest.ntree == 250
    assert report.settings["sizes_grown"] == [50, 250]
