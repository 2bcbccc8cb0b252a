import numpy as np
import pandas as pd
import pytest
from sklearn.ensemble import RandomForestClassifier

import rfconverge as rfc
from rfconverge.stats.predictions import flip_chance


def halves(X, y):
    return X[::2], y[::2], X[1::2]


@pytest.mark.parametrize("size", [0.2, 1, 4])
def test_flip_at_other_sizes_is_that_of_simulated_leads(size):
    draw = np.random.default_rng(0).standard_normal
    truth = 0.8 + draw(400_000)
    theirs = truth + draw(len(truth)) / size**0.5
    if size < 1:  # A part of today's trees.
        ours = 0.8 + draw(len(truth)) * (1 / size - 1) ** 0.5
    else:
        ours = (0.8 + (size - 1) * truth + draw(len(truth)) * (size - 1) ** 0.5) / size
    real = np.mean(ours * theirs < 0)
    assert flip_chance(np.array([[0.8]]), size)[0] == pytest.approx(real, abs=0.003)


def test_rows_keep_their_index_and_a_cutoff_counts(sonar):
    X, y, new = halves(*sonar)
    forest = rfc.fit(X, y, ntree=101, seed=1, cutoff=[0.7, 0.3])
    frame = rfc.predictions(forest, new)
    assert frame.prediction.astype(str).equals(forest.predict(new).astype(str))
    share_of_m = frame.share.where(frame.prediction == "M", 1 - frame.share)
    assert share_of_m[frame.flip.idxmax()] == pytest.approx(0.7, abs=0.02)
    unsettled = rfc.predictions(forest, new, unsettled=True)
    pd.testing.assert_frame_equal(unsettled, frame[frame.flip > 0.05])
    pd.testing.assert_frame_equal(rfc.predictions(forest.votes((new, sonar[1][1::2]))), frame)


def test_rows_taken_in_parts_give_the_same(sonar_forest, sonar):
    many = pd.concat([sonar[0] * 1.3] * 90, ignore_index=True)
    frame = rfc.predictions(sonar_forest, many)
    pd.testing.assert_frame_equal(frame[-208:].reset_index(drop=True), frame[:208])
    many.iloc[17_000, 0] = np.nan
    with pytest.raises(rfc.InputError, match=r"from row 16,778 .* data row 224"):
        rfc.predictions(sonar_forest, many)


def test_scikit_learn_with_mixed_leaves(sonar):
    X, y, new = halves(*sonar)
    model = RandomForestClassifier(50, min_samples_leaf=5, random_state=0).fit(X, y)
    frame = rfc.predictions(model, new)
    assert frame.prediction.tolist() == model.predict(new).tolist()
    np.testing.assert_allclose(frame.share, model.predict_proba(new).max(axis=1))
    each = np.array([tree.predict_proba(new.to_numpy())[:, 0] for tree in model.estimators_])
    np.testing.assert_allclose(frame.sd, each.std(axis=0) / 50**0.5, rtol=0.03)


def test_a_row_with_a_gap_has_no_prediction(sonar):
    forest, new = rfc.fit(*sonar, ntree=50, seed=1, na="omit"), sonar[0][:3].copy()
    new.iloc[1, 0] = np.nan
    with pytest.warns(rfc.RfconvergeWarning, match="1 row without a prediction"):
        frame = rfc.predictions(forest, new, top=1)
    assert frame.drop(columns="trees").isna().sum(axis=1).tolist() == [0, 6, 0]


def test_bad_input(sonar_forest, iris):
    with pytest.raises(rfc.InputError, match="Give the rows"):
        rfc.predictions(sonar_forest)
    with pytest.raises(rfc.InputError, match="60 columns"):
        rfc.predictions(sonar_forest, iris[0])
    with pytest.raises(rfc.InputError, match="no order"):
        rfc.predictions(rfc.fit(*iris, ntree=9, seed=1), iris[0], top=3)
