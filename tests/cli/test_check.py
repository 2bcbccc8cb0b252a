import io
import json
import os

import numpy as np
import pandas as pd
import pytest

import rfconverge as rfc

from support import cli, plain_r, run_cli, run_python

pytestmark = pytest.mark.usefixtures("grown_once")


@pytest.fixture
def check(sonar_csv):
    return lambda *flags: cli("check", sonar_csv, "--target", "Class", "--seed", 1, *flags)


def frame_of(done):
    assert done.returncode == 0, done.stderr
    return pd.read_csv(io.StringIO(done.stdout))


def assert_shows(done, report):
    pd.testing.assert_frame_equal(frame_of(done), report.to_frame(), check_dtype=False, rtol=1e-11)


def test_the_main_job_in_a_process_of_its_own(sonar_csv, sonar_forest):
    done = run_cli("check", "-", "--target", "class", "--seed", 1, input=sonar_csv.read_text())
    report = rfc.check(sonar_forest)
    assert done.returncode == 0
    assert (done.stdout + done.stderr).strip() == str(report)
    assert "Note:" not in done.stdout


def test_csv_and_json_are_the_python_report(check, sonar_forest):
    report = rfc.check(sonar_forest)
    assert_shows(check("--format", "csv"), report)
    assert check("--format", "json").stdout == report.to_json()


def test_flags_are_the_python_options(check, sonar):
    X, y = sonar
    done = check(
        *("--ntree", 60, "--mtry", 3, "--nodesize", 2, "--maxnodes", 20, "--no-replace"),
        *("--sampsize", "R=40,M=30", "--classwt", "1,2", "--cutoff", "0.6, 0.4", "--importance"),
        *("--tolerance", "5%", "--by", "sd", "--test-size", 50, "--kernel", "biweight"),
        *("--bw", 0.05, "--adjust", 2, "--binned", "--drop", "V1", "--format", "csv"),
    )
    forest = rfc.fit(
        X.drop(columns="V1"),
        y,
        **{"seed": 1, "ntree": 60, "mtry": 3, "nodesize": 2, "maxnodes": 20, "replace": False},
        **{"sampsize": [30, 40], "classwt": [1, 2], "cutoff": [0.6, 0.4], "importance": True},
    )
    options = {"test_size": 50, "kernel": "biweight", "bw": 0.1, "binned": True}
    assert_shows(done, rfc.check(forest, tolerance=0.05, by="sd", **options))


def test_weights_and_strata_name_columns(sonar, tmp_path):
    X, y = sonar
    weights, site = np.arange(208) % 3 + 1, np.where(np.arange(208) % 2, "north", "south")
    X.assign(Class=y, w=weights, site=site).to_csv(tmp_path / "data.csv", index=False)
    command = "check", tmp_path / "data.csv", "--target", "Class", "--seed", 1, "--ntree", 30
    done = cli(*command, "--weights", "W", "--drop", "site", "--format", "csv")
    assert_shows(done, rfc.check(rfc.fit(X, y, seed=1, ntree=30, weights=weights)))
    done = cli(
        *command,
        "--strata",
        "site",
        "--sampsize",
        "20,50",
        "--drop",
        "w",
        "--drop",
        "site",
        "--format",
        "csv",
    )
    assert_shows(done, rfc.check(rfc.fit(X, y, seed=1, ntree=30, strata=site, sampsize=[20, 50])))


def test_a_hold_out_file_with_its_columns_in_another_order(sonar_csv, sonar, tmp_path):
    X, y = sonar
    X.assign(Class=y).iloc[1::2, ::-1].to_csv(tmp_path / "test.csv", index=False)
    train = sonar_csv.with_name("sonar_train.csv")
    done = cli(
        "check",
        train,
        "--target",
        "Class",
        "--seed",
        1,
        "--holdout",
        tmp_path / "test.csv",
        "--format",
        "csv",
    )
    assert_shows(done, rfc.check(rfc.fit(X[::2], y[::2], seed=1), holdout=(X[1::2], y[1::2])))


def test_a_models_hold_out_file_needs_a_target_only_if_that_is_unclear(sonar_csv, sonar, tmp_path):
    X, y = sonar
    rfc.fit(X[::2], y[::2], seed=1, ntree=30).save(tmp_path / "f.rds")
    command = "check", "--model", tmp_path / "f.rds", "--holdout"
    test = sonar_csv.with_name("sonar_test.csv")
    assert "holdout" in cli(*command, test).stdout
    assert cli(*command, test).stdout == cli(*command, test, "--target", "Class").stdout
    X.assign(Class=y, site="a")[1::2].to_csv(tmp_path / "test.csv", index=False)
    assert "--target" in cli(*command, tmp_path / "test.csv").stderr


def test_only_strict_makes_no_an_exit_code(check):
    assert [
        check(*flags).returncode for flags in ([], ["--strict"], ["--strict", "--tolerance", 0.1])
    ] == [0, 1, 0]


def test_a_drawn_seed_is_reported_and_gives_the_same_again(sonar_csv):
    command = "check", sonar_csv, "--target", "Class", "--ntree", 20, "--format", "json"
    first = cli(*command).stdout
    assert cli(*command, "--seed", json.loads(first)["seed"]).stdout == first


def test_it_writes_the_forest_the_plot_and_the_page(check, tmp_path):
    forest, plot, page = (tmp_path / name for name in ("f.rds", "f.png", "f.html"))
    done = check("--ntree", 40, "--save", forest, "--plot", plot, "--html", page, "--format", "csv")
    error = plain_r("unname(readRDS(path)$err.rate[40, 1])", path=str(forest))
    assert frame_of(done).error[2] == pytest.approx(error[0], rel=1e-12)
    assert plot.read_bytes().startswith(b"\x89PNG")
    assert "Too few: 40 trees" in page.read_text()


def test_a_label_that_a_spreadsheet_would_run_stays_text(sonar, tmp_path):
    X, y = sonar
    X.assign(y=y.map({"M": "=1+1", "R": "@R"})).to_csv(tmp_path / "data.csv", index=False)
    done = cli("check", tmp_path / "data.csv", "--target", "y", "--ntree", 5, "--format", "csv")
    assert set(frame_of(done)["class"]) == {"'=1+1", "'@R", "(all)"}


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--target", "Clas"], "Did you mean 'Class'"),
        (["--mtr", 3], "--mtry"),
        (["--ntree", 0], "ntree must be"),
        (["--ntree", 2_000_000_000], "trees"),
        (["--tolerance", 1], "write 0.01"),
        (["--tolerance", "small"], "tolerance must be a number"),
        (["--cutoff", "a,b"], "--cutoff takes numbers"),
        (["--sampsize", "M=3,4"], "--sampsize takes numbers"),
        (["--sampsize", 30.9], "whole number"),
        (["--weights", "nothing"], "no 'nothing'"),
        (["--target", "V1", "--by", "flips", "--ntree", 90_000], "regression"),
        (["--holdout", "absent.csv", "--ntree", 90_000], "absent.csv"),
        (["--save", "no/such/f.rds", "--ntree", 90_000], "no folder"),
        (["--plot", "f.docx", "--ntree", 90_000], ".png"),
        (["--model", "f.rds"], "'seed' cannot apply"),
    ],
)
def test_bad_input_exits_with_2_and_one_message(flags, words, check):
    done = check(*flags)
    assert (done.returncode, done.stdout, done.stderr.count("Error")) == (2, "", 1)
    assert words in done.stderr


def test_no_output_replaces_an_input(check, sonar_csv):
    before = sonar_csv.read_bytes()
    assert check("--html", sonar_csv).returncode == 2
    assert sonar_csv.read_bytes() == before


def test_data_and_target_are_asked_for(sonar_csv):
    assert "--model" in cli("check").stderr
    assert "--target" in cli("check", sonar_csv).stderr


def test_a_missing_r_exits_with_3(sonar_csv, tmp_path):
    environment = {k: v for k, v in os.environ.items() if k != "R_HOME"} | {"PATH": str(tmp_path)}
    done = run_cli("check", sonar_csv, "--target", "Class", env=environment)
    assert (done.returncode, len(done.stderr.splitlines())) == (3, 1)
    assert "apt-get install" in done.stderr


def test_grow_exits_with_1_at_its_cap(sonar_csv, tmp_path):
    command = "grow", sonar_csv, "--target", "Class", "--seed", 1, "--max-trees", 300
    enough = cli(*command, "--tolerance", 0.08, "--save", tmp_path / "f.rds", "--format", "json")
    capped = cli(*command, "--tolerance", 0.01)
    assert (enough.returncode, capped.returncode) == (0, 1)
    assert "cap of 300 trees" in capped.stderr
    saved = plain_r("readRDS(path)$ntree", path=str(tmp_path / "f.rds"))
    assert saved[0] == json.loads(enough.stdout)["settings"]["ntree"] < 300
    assert "--max-trees" in cli(*command, "--tolerance", 0.1, "--ntree", 5).stderr


def test_every_help_loads_nothing_heavy_and_fits_80_columns():
    done = run_python("""
import sys
from rfconverge.cli import main
studies, questions = ["repeat", "batch", "reproduce"], ["scores", "importance", "predictions"]
for command in ["", "check", "grow", "validate", "doctor", *studies, *questions]:
    assert main([*command.split(), "--help"]) == 0, command
assert not {"numpy", "pandas", "rpy2", "matplotlib"} & set(sys.modules)""")
    assert (done.returncode, done.stderr) == (0, "")
    assert max(map(len, done.stdout.splitlines())) <= 80
