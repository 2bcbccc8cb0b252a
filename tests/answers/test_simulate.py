import numpy as np
import pandas as pd
import psutil
import pytest
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor

import rfconverge as rfc


@pytest.mark.parametrize("problem", ["six classes", "regression"])
@pytest.mark.parametrize("size", [None, 60, 800])
def test_the_spread_is_that_of_real_trees(pools, grown_once, problem, size):
    pool = pools(problem)
    draws = rfc.simulate(pool.refit(300, 0), pool.holdout[0], trees=size, draws=1000, rng=1)
    reruns = pool.reruns(size or 300, "holdout")
    real = reruns.shares if pool.classes else reruns.predicted
    assert draws.shape == real.shape
    assert draws.std(axis=0).mean() == pytest.approx(real.std(axis=0).mean(), rel=0.05)
    # A mean over rows moves by what they share through the trees.
    of_means = [np.linalg.norm(each.mean(axis=1).std(axis=0)) for each in (draws, real)]
    assert of_means[0] == pytest.approx(of_means[1], rel=0.15)


def test_all_rows_get_the_same_trees(sonar_forest, sonar, monkeypatch):
    rows = sonar[0][:30] * 1.3
    whole = rfc.simulate(sonar_forest, rows, rng=1)
    np.testing.assert_allclose(whole.mean(axis=0), sonar_forest.predict_proba(rows), atol=0.01)
    np.testing.assert_array_equal(rfc.simulate(sonar_forest, rows[7:9], rng=1), whole[:, 7:9])
    assert not np.array_equal(rfc.simulate(sonar_forest, rows, rng=2), whole)
    monkeypatch.setattr("rfconverge.models.new_rows._CELLS_AT_ONCE", 7 * 500)
    np.testing.assert_array_equal(rfc.simulate(sonar_forest, rows, rng=1), whole)


def test_mixed_leaves_are_averaged(sonar):
    model = RandomForestClassifier(40, min_samples_leaf=9, random_state=0).fit(*sonar)
    draws = rfc.simulate(model, sonar[0], draws=2000, rng=1)
    each = np.array([tree.predict_proba(sonar[0].to_numpy()) for tree in model.estimators_])
    np.testing.assert_allclose(draws.mean(axis=0), model.predict_proba(sonar[0]), atol=0.01)
    np.testing.assert_allclose(draws.std(axis=0), each.std(axis=0) / 40**0.5, rtol=0.1)


@pytest.mark.parametrize("gaps", [[False, True, False], [True] * 3])
def test_a_row_with_a_gap_is_nan(narrow_sonar, gaps):
    forest, new = rfc.fit(*narrow_sonar, ntree=30, seed=1, na="omit"), narrow_sonar[0][:3].copy()
    new.iloc[gaps, 0] = np.nan
    with pytest.warns(rfc.RfconvergeWarning, match=f"{sum(gaps)} rows? without a prediction"):
        assert (np.isnan(rfc.simulate(forest, new)) == np.array(gaps)[:, None]).all()


def test_draws_that_are_too_steady_warn(sonar):
    X, y = sonar[0].drop(columns="V1"), sonar[0]["V1"]
    model = RandomForestRegressor(10, max_features=3, random_state=0).fit(X, y)
    with pytest.warns(rfc.RfconvergeWarning, match="So few trees"):
        rfc.simulate(model, X)
    model.estimators_, model.n_estimators = model.estimators_ * 3, 30
    with pytest.warns(rfc.RfconvergeWarning, match="20 of the 30 trees are copies"):
        rfc.simulate(model, X)


def test_bad_input(sonar_forest, sonar):
    for options, words in [
        ({"draws": 2e9}, "GB of memory.*in parts"),
        ({"draws": 0}, "draws must be"),
        ({"trees": [100, 200]}, "trees must be"),
        ({"rng": -1}, "rng must be"),
    ]:
        with pytest.raises(rfc.InputError, match=words):
            rfc.simulate(sonar_forest, sonar[0], **options)
    with pytest.raises(rfc.InputError, match="Pass the forest itself"):
        rfc.simulate(sonar_forest.votes(), sonar[0])
    with pytest.raises(rfc.InputError, match="table of rows"):
        rfc.simulate(sonar_forest, pd.DataFrame())


def test_a_ulimit_counts_as_the_memory_that_is_free():
    forest = rfc.fit([[x] for x in range(40)], ["low"] * 20 + ["high"] * 20, ntree=50, seed=1)
    process = psutil.Process()
    before = process.rlimit(psutil.RLIMIT_AS)
    process.rlimit(psutil.RLIMIT_AS, (process.memory_info().vms + 10**9, before[1]))
    try:
        with pytest.raises(rfc.InputError, match="Use fewer draws"):
            rfc.simulate(forest, [[3]], draws=4_000_000)
    finally:
        process.rlimit(psutil.RLIMIT_AS, before)
