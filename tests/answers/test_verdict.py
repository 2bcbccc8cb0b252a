"""The verdict, and the words that open a report."""

import json
import pickle
import re

import numpy as np
import pandas as pd
import pytest

import rfconverge as rfc

from simulated import two_classes
from support import cli, prose


def test_the_gap_clears_what_the_bound_cannot_and_the_old_answers_stay(sonar_forest):
    report = rfc.check(sonar_forest)
    assert (report.verdict, report.converged, report.trees_needed) == (
        "probably enough",
        False,
        11_419,
    )
    assert report.trees_suggested == rfc.check(sonar_forest, by="gap").trees_needed < 500
    at = (
        report.curve([report.trees_suggested - 1, report.trees_suggested])
        .groupby("trees")
        .gap.max()
    )
    assert (at <= 0.01).tolist() == [False, True]
    document = json.loads(report.to_json())
    assert (document["verdict"], document["trees_suggested"]) == (
        report.verdict,
        report.trees_suggested,
    )


@pytest.mark.parametrize(
    ("options", "verdict", "column"),
    [
        ({}, "probably enough", "gap"),
        ({"tolerance": 0.005}, "too few", "gap"),
        ({"tolerance": 0.05}, "enough", "bound_upper"),
        ({"by": "bound"}, "too few", "bound_upper"),
        ({"by": "gap"}, "enough", "gap"),
        ({"by": "sd"}, "too few", "sd"),
        ({"by": "flips", "tolerance": 0.05}, "enough", "flips"),
    ],
)
def test_the_opening_gives_the_verdict_a_figure_of_the_table_and_round_sizes(
    options, verdict, column, sonar_forest
):
    report = rfc.check(sonar_forest, **options)
    opening = prose(report).partition("source class")[0]
    assert (report.verdict, report.converged) == (verdict, verdict == "enough")
    assert opening.startswith(f"{verdict.capitalize()}: ")
    assert f"{report.to_frame()[column].max():.2%}" in opening
    sizes = [
        int(size.replace(",", "")) for size in re.findall(r"bout ([\d,]+)(?:\. | would)", opening)
    ]
    assert all(len(str(size).rstrip("0")) <= 2 for size in sizes)
    assert not sizes or min(sizes) >= min(report.trees_needed, report.trees_suggested)


def test_the_gap_does_not_depend_on_the_test_size_or_the_kernel(sonar_forest, boston):
    for forest in (sonar_forest, rfc.fit(*boston, ntree=60, seed=1)):
        options = {}, {"test_size": 50}, {"test_size": np.inf, "bw": 0.01}
        usual, few, endless = (rfc.check(forest, **each).to_frame() for each in options)
        assert usual.gap.equals(few.gap)
        assert usual.gap.equals(endless.gap)
        assert all((frame.sd_upper >= frame.sd).all() for frame in (usual, few, endless))
        assert (few.sd_upper > endless.sd_upper).all()


def test_a_regressions_gap_is_judged_relative_to_its_error(boston):
    X, y = boston
    report, scaled = (rfc.check(rfc.fit(X, y * k, ntree=60, seed=1), by="gap") for k in (1, 1024))
    row = report.curve(report.trees_needed).iloc[0]
    assert report.trees_needed == scaled.trees_needed
    assert row.gap == pytest.approx(0.01 * report.to_frame().error[0], rel=0.01)


def test_shares_alone_cannot_show_that_trees_are_too_few(sonar_forest, sonar):
    votes = rfc.Votes.from_shares(sonar_forest.oob_shares, sonar[1], trees=500)
    report = rfc.check(votes)
    assert (report.verdict, report.trees_suggested) == ("unknown", None)
    assert report.to_frame()[["sd_upper", "gap"]].isna().all(axis=None)
    assert "For gap, correlation and the whole of sd, supply each tree's" in prose(report)
    others = {"by": "gap"}, {"by": "bound"}, {"tolerance": 0.2}
    assert [rfc.check(votes, **each).verdict for each in others] == ["unknown", "too few", "enough"]


def test_the_report_names_its_forest_with_the_settings_as_used(sonar):
    with pytest.warns(rfc.RfconvergeWarning, match="invalid mtry"):
        forest = rfc.fit(*sonar, ntree=30, seed=4, mtry=99, cutoff=[0.4, 0.6])
    assert "Target Class, 208 rows, 60 predictors. Seed 4, mtry=60, cutoff=[0.4,0.6];" in prose(
        rfc.check(forest)
    )


def test_coarse_shares_are_noted():
    rng = np.random.default_rng(1)
    few, many = (two_classes(400, rng).votes(trees, rng, in_bag=0.63) for trees in (35, 200))
    coarse = ((few.inbag == 0).sum(axis=1) < 10).sum()
    assert f"Fewer than 10 trees vote on {coarse} rows" in prose(rfc.check(few))
    assert "coarse" not in prose(rfc.check(many))


def test_the_verdict_is_said_to_be_on_the_error_where_importance_was_measured(iris, tmp_path):
    forest = rfc.fit(*iris, ntree=40, seed=1, importance=True)
    forest.save(tmp_path / "forest.rds")
    for source in (forest, tmp_path / "forest.rds"):
        assert "about the error alone" in prose(rfc.check(source))
    assert "importance" not in prose(rfc.check(rfc.fit(*iris, ntree=40, seed=1)))


@pytest.mark.usefixtures("no_workers")
def test_grow_repeat_and_batch_go_by_the_gap(sonar, sonar_csv, tmp_path):
    forest, report = rfc.grow(*sonar, tolerance=0.02, by="gap", seed=1)
    assert report.to_frame().gap.max() <= 0.02
    assert forest.ntree < report.curve(1).bound_upper.max() ** 2 / 0.02**2 / 3
    result = rfc.repeat(*sonar, runs=2, ntree=300, tolerance=0.02, seed=1)
    assert result.summary.gap.tolist() == pytest.approx(
        result.runs.groupby("class", sort=False).gap.mean().tolist()
    )
    assert "0 converged (by bound, to within 2%), and 2 had probably enough" in prose(result)
    job = f"[[job]]\ndata = '{sonar_csv}'\ntarget = 'Class'\nseed = 1\n"
    (tmp_path / "jobs.toml").write_text(f"{job}{job}by = 'gap'\n")
    done = cli("batch", tmp_path / "jobs.toml", "--out", tmp_path / "out", "--strict")
    assert (done.returncode, "1 converged, 1 probably enough" in done.stdout) == (1, True)
    summary = pd.read_csv(tmp_path / "out" / "summary.csv")
    assert summary.verdict.tolist() == ["probably enough"] * 3 + ["enough"] * 3
    assert summary.gap.between(0, 0.01).all()


def test_a_class_of_one_row_asks_for_rows_and_not_for_trees(sonar):
    X, y = sonar
    report = rfc.check(rfc.fit(X, ["lone", *y[1:]], ntree=50, seed=1))
    assert str(report).startswith(
        "Cannot tell whether 50 trees are enough: a class has too few rows"
    )


def test_the_gap_of_all_rows_is_no_more_than_the_classes_mean():
    rng = np.random.default_rng(3)
    age = rng.integers(18, 80, 1000)
    forest = rfc.fit(np.c_[age, age // 10], age + rng.normal(0, 3, 1000) > 50, ntree=200, seed=1)
    report = rfc.check(forest)
    frame = report.to_frame()
    assert frame.gap[2] <= np.average(frame.gap[:2], weights=frame.n[:2]) + 1e-12
    assert pickle.loads(pickle.dumps(report)).to_frame().equals(frame)


@pytest.mark.parametrize("scale", [1e-150, 1e-40, 1e40, 1e150])
def test_a_regression_s_unit_changes_no_verdict(pools, scale):
    votes = pools("regression").votes(slice(60), "holdout")
    scaled = rfc.Votes(votes.predictions * scale, votes.y * scale, task="regression")
    plain, found = (rfc.check(each).to_frame().iloc[0] for each in (votes, scaled))
    assert (found.trees_needed, found.converged) == (plain.trees_needed, False)
    for name in ("sd", "sd_upper", "gap", "bias"):
        assert found[name] / found.error == pytest.approx(plain[name] / plain.error)
