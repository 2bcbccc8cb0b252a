import re

import numpy as np
import pandas as pd
import pytest
from sklearn.ensemble import RandomForestClassifier

import rfconverge as rfc
from rfconverge.stats.predictions import flip_chance

from support import cli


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
    assert frame.drop(columns="trees").isna().sum(axis=1).tolist() == [0, 7, 0]
    with pytest.warns(rfc.RfconvergeWarning):
        frame = rfc.predictions(forest, new, unsettled=True, tolerance=0.9)
    assert frame.index.tolist() == [1]
    assert "every row that has a prediction is settled" in frame.attrs["headline"]


@pytest.mark.parametrize("positive", [None, "M", "R"])
def test_probability_is_the_positive_class_s_share(narrow_sonar, grown_once, positive):
    X, y, new = halves(*narrow_sonar)
    forest = rfc.fit(X, y, ntree=101, seed=1, cutoff=[0.7, 0.3])
    frame = rfc.predictions(forest, new, top=10, positive=positive)
    assert (frame.columns[-1], frame.attrs["positive"]) == ("probability", positive or "R")
    np.testing.assert_allclose(frame.probability, forest.predict_proba(new)[positive or "R"])
    by_probability = frame.sort_values("probability").in_top
    assert by_probability[-3:].min() > 0.6 > 0.01 > by_probability[:50].max()


def test_the_command_names_the_class_and_keeps_the_order_of_sizes(tmp_path, narrow_sonar):
    narrow_sonar[0].assign(y=(narrow_sonar[1] == "M") * 1).to_csv(tmp_path / "d.csv", index=False)
    flags = "--target y --seed 1 --ntree 100 --split 0.5 --positive 0 --trees 2000,100"
    shown = cli("predictions", tmp_path / "d.csv", *flags.split()).stdout
    assert "The positive class is 0." in shown
    assert re.findall(r"^\d+ +[01] +([\d,]+) ", shown, re.M) == ["2,000"] * 20 + ["100"] * 20
    assert "more than 1,000 trees" in " ".join(shown.split())


@pytest.mark.parametrize("scale", [1e-170, 1e-150, 1e150, 1e170])
def test_a_regression_s_scale_does_not_matter(pools, scale):
    votes = pools("regression").votes(slice(100), "holdout")
    scaled = rfc.Votes(votes.predictions * scale, votes.y * scale, task="regression")
    plain, found = rfc.predictions(votes), rfc.predictions(scaled)
    np.testing.assert_allclose(found.sd / scale, plain.sd)
    assert found.trees_needed.equals(plain.trees_needed)
    assert found.attrs["stability"] == [pytest.approx(plain.attrs["stability"][0])]
    assert found.attrs["headline"].split(";")[1] == plain.attrs["headline"].split(";")[1]


@pytest.mark.parametrize("copies", [1, 7])
def test_a_regression_s_single_row_is_never_settled(pools, grown_once, copies):
    pool = pools("regression")
    frame = rfc.predictions(pool.refit(50, 0), pool.holdout[0].iloc[[0] * copies], unsettled=True)
    assert len(frame) == frame.attrs["stability"][0]["unsettled"] == copies
    assert frame.attrs["trees_needed"] is None
    assert "cannot be told" in frame.attrs["headline"]
    assert "several different rows" in frame.attrs["notes"][0]


def test_bad_input(sonar_forest, iris):
    with pytest.raises(rfc.InputError, match="Give the rows"):
        rfc.predictions(sonar_forest)
    with pytest.raises(rfc.InputError, match="60 columns"):
        rfc.predictions(sonar_forest, iris[0])
    three = rfc.fit(*iris, ntree=9, seed=1)
    assert "probability" not in rfc.predictions(three, iris[0])
    for name, value in {"top": 3, "positive": "setosa"}.items():
        with pytest.raises(rfc.InputError, match=f"no order. Leave out {name}"):
            rfc.predictions(three, iris[0], **{name: value})
    with pytest.raises(rfc.InputError, match="one of the classes, 'M', 'R'"):
        rfc.predictions(sonar_forest, iris[0], positive="mine")
