import dataclasses
import json
import pickle

import numpy as np
import pytest
from rich.cells import cell_len

import rfconverge as rfc

from simulated import many_classes, two_classes

COLUMNS = [
    *("source", "class", "n", "trees", "error", "bandwidth", "density", "bound", "bound_upper"),
    *("sd", "correlation", "bias", "flips", "trees_needed", "converged", "sd_upper", "gap"),
]


@pytest.fixture
def both(sonar, grown_once):
    X, y = sonar
    return rfc.check(rfc.fit(X[::2], y[::2], seed=1, ntree=101), holdout=(X[1::2], y[1::2]))


def test_the_frame_has_a_row_for_each_source_and_class(both):
    frame = both.to_frame()
    assert frame.columns.tolist() == COLUMNS
    assert frame.source.tolist() == ["oob"] * 3 + ["holdout"] * 3
    assert frame["class"].tolist() == ["M", "R", "(all)"] * 2
    assert both.trees_needed == frame.trees_needed.max()
    for name in ("error", "bound", "bound_upper"):
        assert frame[name][5] == pytest.approx(np.average(frame[name][3:5], weights=frame.n[3:5]))


def test_a_forest_and_its_votes_give_one_report(sonar_forest):
    assert rfc.check(sonar_forest).to_frame().equals(rfc.check(sonar_forest.votes()).to_frame())


def test_a_report_is_frozen_and_pickles(both):
    before = both.to_json()
    frame = both.to_frame()
    frame.loc[0, "error"] = 9
    both.settings["seed"] = 9
    with pytest.raises(dataclasses.FrozenInstanceError):
        both.notes = ()
    assert pickle.loads(pickle.dumps(both)).to_json() == before


@pytest.mark.parametrize("sizes", [[101, 404], (n for n in (101, 404)), np.array([101.0, 404.0])])
def test_the_curve_is_the_frame_at_other_sizes(sizes, both):
    curve = both.curve(sizes)
    assert curve[:6].equals(both.to_frame())
    np.testing.assert_allclose(curve.bound[6:], curve.bound[:6] / 2)
    assert (curve.sd[6:].to_numpy() < curve.sd[:6]).all()


@pytest.mark.parametrize("sizes", [0, [], [10, 2.5], "many", None])
def test_the_curve_refuses_what_is_no_size(sizes, both):
    with pytest.raises(rfc.InputError, match=r"trees|size"):
        both.curve(sizes)


def test_json_holds_the_frame_to_the_last_bit(both, tmp_path):
    both.to_json(tmp_path / "report.json")
    document = json.loads((tmp_path / "report.json").read_text(), parse_constant=pytest.fail)
    assert list(document) == [
        *("format_version", "converged", "trees_needed", "rows", "notes"),
        *("settings", "seed", "versions", "verdict", "trees_suggested"),
    ]
    assert (document["format_version"], document["seed"]) == (1, 1)
    assert [row["bound"] for row in document["rows"]] == both.to_frame().bound.tolist()
    assert document["rows"][2]["bandwidth"] is None
    assert all(document["versions"][name] for name in ("rfconverge", "R", "randomForest"))
    assert (document["settings"]["by"], document["settings"]["mtry"]) == ("bound", 7)


def test_the_verdict_and_the_count_come_first_and_estimates_are_called_so(both):
    lines = str(both).splitlines()
    assert lines[0].startswith(
        f"Too few: 101 trees may leave the error about {both.to_frame().gap.max():.2%}"
    )
    assert f"{both.to_frame().bound[0]:.2%}" in str(both)
    assert any(line.startswith("bound") and "Lopes's bound on" in line for line in lines)
    assert any(line.startswith("sd") and "an estimate" in line for line in lines)


@pytest.mark.parametrize(
    "stem",
    ["a very long name " * 9, "类别" * 30, "new\nline\x1b[2J"],
    ids=["long", "wide", "control"],
)
def test_any_label_fits_80_columns_and_moves_no_cursor(stem):
    rng = np.random.default_rng(0)
    ensemble, names = many_classes(300, 3, rng), np.array([stem + end for end in "xyz"], object)
    votes = rfc.Votes(names[ensemble.predictions(50, rng)], names[ensemble.y])
    printed = str(rfc.check(votes, tolerance=1e-5))
    rows = [line for line in printed.splitlines() if line.startswith("holdout")]
    assert max(map(cell_len, printed.splitlines())) <= 80
    assert len({cell_len(row) for row in rows}) == 1
    assert all(f"{end} " in row for end, row in zip("xyz", rows, strict=False))
    assert "\x1b" not in printed


def test_a_class_without_hold_out_rows_is_nan_and_no_all_clear(sonar):
    X, y = sonar
    forest = rfc.fit(X[::2], y[::2], seed=1)
    report = rfc.check(forest, holdout=(X[1:60:2], y[1:60:2]), tolerance=0.5)
    assert report.to_frame().converged.tolist() == [True] * 3 + [False, True, True]
    assert (report.converged, report.trees_needed) == (False, None)
    assert (report.verdict, report.trees_suggested) == ("unknown", None)
    assert str(report).startswith("Cannot tell")
    assert any("No row of class 'M' (hold-out)" in note for note in report.notes)
    assert [type(row["trees_needed"]) for row in json.loads(report.to_json())["rows"]][3:5] == [
        type(None),
        int,
    ]


def test_a_passing_bound_does_not_hide_an_error_that_still_moves():
    rng = np.random.default_rng(1)
    report = rfc.check(two_classes(40, rng).votes(20_000, rng), tolerance=0.012, test_size=10)
    assert report.converged
    assert any("by='sd'" in note for note in report.notes)


def test_rows_that_are_almost_always_in_bag_are_noted():
    rng = np.random.default_rng(1)
    votes = two_classes(400, rng).votes(200, rng, in_bag=np.tile([0.995, 0.995, 0, 0], 100))
    assert any("fewer than 3 out-of-bag votes" in note for note in rfc.check(votes).notes)


def test_without_out_of_bag_rows_the_hold_out_set_is_reported(sonar):
    X, y = sonar
    forest = rfc.fit(X[::2], y[::2], seed=1, ntree=20, replace=False, sampsize=104)
    report = rfc.check(forest, holdout=(X[1::2], y[1::2]))
    assert set(report.to_frame().source) == {"holdout"}
    with pytest.raises(rfc.InputError, match="hold-out set"):
        rfc.check(forest)


def test_blocks_and_missing_values_are_noted(sonar):
    X, y = sonar
    X.iloc[:3, 0] = np.nan
    omitted = rfc.check(rfc.fit(X, y, seed=1, ntree=60, block_size=30, na="omit")).notes
    assert "another forest" in omitted[-2]
    assert "3 training rows of 208" in omitted[-1]
    filled = rfc.check(rfc.fit(X, y, seed=1, ntree=60, na="roughfix")).notes
    assert "3 missing values" in filled[-1]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"tolerance": 0}, "above 0"),
        ({"tolerance": float("nan")}, "above 0"),
        ({"tolerance": 5}, "write 0.05"),
        ({"by": "flip"}, "Did you mean 'flips'"),
        ({"test_size": 0.2}, "number of rows"),
        ({"kernel": "box"}, "rectangular"),
        ({"bw": -1}, "above 0"),
        ({"bw": "silverman"}, "nrd0"),
        ({"grid": "4.2"}, "old"),
        ({"holdout": "test.csv"}, "pair"),
    ],
)
def test_a_bad_option_is_named(options, words, sonar_forest):
    with pytest.raises(rfc.InputError, match=words):
        rfc.check(sonar_forest, **options)


def test_wrong_rows_and_wrong_objects_are_named(sonar_forest, sonar):
    X, y = sonar
    assert rfc.check(sonar_forest, train=sonar).to_json() == rfc.check(sonar_forest).to_json()
    with pytest.raises(rfc.InputError, match="does not match"):
        rfc.check(sonar_forest, train=(X[::-1], y[::-1]))
    with pytest.raises(rfc.InputError, match="training"):
        rfc.check(sonar_forest, holdout=sonar)
    for other in (X, rfc.check(sonar_forest)):
        with pytest.raises(rfc.InputError, match=f"cannot read a {type(other).__name__}"):
            rfc.check(other)


@pytest.mark.parametrize("task", ["classification", "regression"])
def test_a_pickled_report_holds_no_training_row_and_no_tree(task, sonar):
    X, y = sonar
    X, y = (X, y) if task == "classification" else (X.drop(columns="V1"), X["V1"] * np.pi)
    forest = rfc.fit(X[::2] * np.e, y[::2], seed=1, block_size=100)
    report = rfc.check(forest, holdout=(X[1::2] * np.e, y[1::2]))
    stored = pickle.dumps(report)
    values = (X * np.e).assign(y=y).select_dtypes(float).to_numpy().ravel()
    assert not [value for value in values[values > 0] if value.tobytes() in stored]
    assert len(stored) < len(pickle.dumps(forest)) / 5
    assert pickle.loads(stored).to_html() == report.to_html()


def test_a_grid_implies_binning_unless_that_is_declined(sonar_forest):
    exact, binned = (rfc.check(sonar_forest, **more).to_frame() for more in ({}, {"grid": "old"}))
    assert not binned.equals(exact)
    with pytest.warns(rfc.RfconvergeWarning, match="grid is ignored"):
        assert rfc.check(sonar_forest, binned=False, grid="old").to_frame().equals(exact)
