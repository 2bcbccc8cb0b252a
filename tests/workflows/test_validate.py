"""`validate` agrees with plain R where it should, and says so where one side is wrong."""

import io
import json
import shutil

import numpy as np
import pandas as pd
import pytest

import rfconverge as rfc

from support import ROOT, cli, r_data, run_cli


def validated(X, y, **options):
    """Every fourth row is held out."""
    new = np.arange(len(y)) % 4 == 1
    by_row = {name: options[name][~new] for name in options.keys() & {"weights", "strata"}}
    options = {"seed": 3, "ntree": 45} | options | by_row
    return rfc.validate(X[~new], y[~new], holdout=(X[new], y[new]), **options)


def assert_agrees(frame):
    assert frame["agree"].all(), frame[~frame["agree"]].to_string()
    assert {"inbag counts", "per-tree predictions", "error"} <= set(frame["quantity"])


@pytest.fixture
def mixed(sonar):
    """Every kind of column, with texts that Python and R sort differently."""
    rng, n = np.random.default_rng(0), len(sonar[1])
    X = sonar[0][["V10", "V11"]].set_axis(["", "a b"], axis="columns")
    X = X.assign(
        text=rng.choice(["b", "A", "_x", "a", "\u00e9", "NA", "10", "9"], n),
        category=pd.Categorical(rng.choice([3, 100000, 2], n), [100000, 3, 2, 7]),
        ordered=pd.Categorical(rng.choice(list("xyz"), n), list("zxy"), ordered=True),
        logical=pd.array(rng.random(n) < 0.5),
    )
    return X, sonar[1].astype(str).replace({"M": "mine", "R": "Rock"})


def test_the_frame_holds_the_figures_of_check(sonar):
    frame = rfc.validate(*sonar, seed=1, ntree=50)
    assert_agrees(frame)
    assert " ".join(frame) == "quantity source class python r difference tolerance agree"
    assert frame.attrs["settings"]["seed"] == 1
    forest = rfc.fit(*sonar, seed=1, ntree=50)
    for quantity, binned in (("bound", False), ("bound (binned)", True)):
        rows = frame[frame["quantity"] == quantity]
        report = rfc.check(forest, binned=binned).to_frame()
        assert list(rows["class"]) == list(report["class"])
        assert list(rows["python"]) == list(report["bound"])
        np.testing.assert_allclose(rows["r"], report["bound"], rtol=1e-9)


@pytest.mark.parametrize(
    "options",
    [
        {"mtry": 3, "nodesize": 4, "maxnodes": 9, "importance": True, "classwt": [1, 3]},
        {"rng_kind": "Wichmann-Hill", "sample_kind": "Rounding", "kernel": "cosine", "bw": "SJ"},
        {"block_size": 22, "cutoff": {"Rock": 0.3, "mine": 0.7}, "bw": "theorem3", "adjust": 0.5},
    ],
    ids=["tree options", "generator and kernel", "blocks and cutoff"],
)
def test_options_agree(mixed, options):
    assert_agrees(validated(*mixed, **options))


def test_stratified_samples_agree(mixed):
    X, y = mixed
    sizes = {3: 9, 2: 20, 100000: 11}
    assert_agrees(validated(X, y, strata=X["category"], sampsize=sizes, replace=False))


@pytest.mark.parametrize(("na", "strings"), [("omit", "ranks"), ("roughfix", "factor")])
def test_r_treats_missing_values_alike(mixed, na, strings):
    rng = np.random.default_rng(1)
    X, y = (part.mask(rng.random(part.shape) < 0.03) for part in mixed)
    assert_agrees(validated(X, y, na=na, strings=strings, weights=rng.random(len(y)) + 0.1))


def test_many_classes_agree_under_numbers_that_r_spells_otherwise():
    X, y = r_data("Glass", "Type")
    y = y.astype(float).replace({1: 100000, 2: 0.1 + 0.2})
    cutoff = dict(zip(y.unique(), [0.1, 0.2, 0.1, 0.3, 0.1, 0.15], strict=True))
    frame = validated(X, y, task="classification", cutoff=cutoff, tolerance=0.3)
    assert_agrees(frame)
    assert set(frame["class"]) == {*y, "(all)"}


def test_a_regression_in_blocks_agrees_on_its_own_scale(boston):
    frame = validated(boston[0], boston[1] * 1e-9, block_size=20)
    assert_agrees(frame)
    error = frame[frame["quantity"] == "error"]
    assert (error["tolerance"] < 1e-9 * error["r"]).all()


def test_a_regression_under_the_node_cap_agrees():
    rng = np.random.default_rng(2)
    frame = rfc.validate(rng.random((600, 2)), rng.random(600), seed=1, ntree=100)
    assert_agrees(frame)
    assert "err_rate" in set(frame["quantity"])


def test_a_forest_with_no_row_out_of_bag_agrees(iris):
    assert_agrees(validated(*iris, replace=False, sampsize=112))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"seed": None}, "needs a seed"),
        ({"seed": 1, "ntrees": 5}, "Did you mean 'ntree'"),
        ({"seed": 1, "holdout": ([[0.5]], ["M"])}, "60 columns"),
    ],
)
def test_bad_input_is_refused(sonar, options, cause):
    with pytest.raises(rfc.InputError, match=cause):
        rfc.validate(*sonar, **options)


def test_the_command_gives_its_verdict(sonar_csv):
    arguments = "validate", sonar_csv, "--target", "Class", "--seed", 1, "--ntree", 20
    table, record = cli(*arguments), cli(*arguments, "--format", "json")
    document = json.loads(record.stdout)
    assert (table.returncode, record.returncode, document["agree"]) == (0, 0, True)
    assert f"All {len(document['rows'])} comparisons agree with R" in table.stdout
    assert (document["settings"]["ntree"], "R" in document["versions"]) == (20, True)


@pytest.mark.parametrize(
    ("file", "fault", "first", "sound"),
    [
        (
            "rfconverge/stats/population/bandwidth.py",
            "_sound = bandwidth_nrd0\nbandwidth_nrd0 = lambda shares: _sound(shares) * 1.000001",
            "bandwidth",
            {"inbag counts", "per-tree predictions", "shares", "error"},
        ),
        (
            "r_scripts/bridge/stream.R",
            "sound <- start_stream\nstart_stream <- function(...) c(sound(...), stats::runif(1))",
            "inbag counts",
            {"class order", "n", "trees"},
        ),
    ],
    ids=["a bandwidth a millionth too wide", "one random number lost"],
)
def test_a_real_fault_is_found(sonar_csv, tmp_path, file, fault, first, sound):
    for folder in ("rfconverge", "r_scripts"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    with (tmp_path / file).open("a") as source:
        source.write(f"\n{fault}\n")
    flags = "--target Class --seed 1 --ntree 30 --format csv"
    done = run_cli("validate", sonar_csv, *flags.split(), cwd=tmp_path)
    assert done.returncode == 1, done.stderr
    differing = pd.read_csv(io.StringIO(done.stdout)).query("not agree")["quantity"]
    assert differing.iloc[0] == first
    assert sound.isdisjoint(differing)
