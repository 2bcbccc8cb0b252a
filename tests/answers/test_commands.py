"""The three commands, their plots and pages, and what `grow` and `batch` take from them."""

import html
import io
import json

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import rfconverge as rfc

from support import cli

pytestmark = pytest.mark.usefixtures("no_workers", "grown_once")


@pytest.fixture
def ask(sonar_csv):
    def run(command, *more):
        new = ("--new", sonar_csv.with_name("sonar_test.csv")) * (command == "predictions")
        data = sonar_csv.with_name("sonar_train.csv")
        return cli(command, data, "--target", "Class", "--seed", 1, *new, *more)

    return run


@pytest.fixture
def frames(sonar):
    X, y = sonar
    forest = rfc.fit(X[::2], y[::2], seed=1)
    return {
        "scores": rfc.scores(forest),
        "importance": rfc.importance(forest),
        "predictions": rfc.predictions(forest, X[1::2]),
    }


@pytest.mark.parametrize("command", ["scores", "importance", "predictions"])
def test_a_command_says_what_python_does(ask, frames, command, tmp_path):
    frame, page, plot = frames[command], tmp_path / "page.html", tmp_path / "plot.png"
    done = ask(command, "--html", page, "--plot", plot, "--strict")
    assert (done.returncode, done.stderr) == (1, "")
    assert " ".join(done.stdout.split()).startswith(frame.attrs["headline"])
    assert frame.attrs["headline"] in html.unescape(page.read_text(encoding="utf-8"))
    assert "The figures  This answers how far another seed moves these" in done.stdout
    assert plot.read_bytes().startswith(b"\x89PNG")
    np.testing.assert_allclose(
        pd.read_csv(io.StringIO(ask(command, "--format", "csv").stdout)).sd, frame.sd
    )
    document = json.loads(ask(command, "--format", "json").stdout)
    np.testing.assert_allclose([row["sd"] for row in document["rows"]], frame.sd)
    ax = plt.subplots()[1]
    assert getattr(rfc, f"plot_{command}")(frame, ax) is ax
    assert ax.lines
    plt.close("all")


def test_a_variables_name_stays_text(tmp_path):
    name, x = "=<b>$x^$", np.arange(40)
    pd.DataFrame({name: x, "z": x % 3, "y": x > 19}).to_csv(tmp_path / "d.csv", index=False)
    outputs = "--html", tmp_path / "p.html", "--format", "csv"
    done = cli("importance", tmp_path / "d.csv", "--target", "y", "--seed", 1, *outputs)
    assert pd.read_csv(io.StringIO(done.stdout)).variable[0] == f"'{name}"
    assert "<b>$" not in (tmp_path / "p.html").read_text(encoding="utf-8")


def test_variables_whose_order_the_seed_decides_are_tied(iris, tmp_path):
    iris[0].assign(y=iris[1]).to_csv(tmp_path / "iris.csv", index=False)
    done = cli("importance", tmp_path / "iris.csv", "--target", "y", "--seed", 1)
    ranks = [line.split()[0] for line in done.stdout.splitlines() if "al." in line]
    assert ranks[:4] == ["1=", "1=", "3", "4"]


def test_ties_do_not_chain_from_the_first_variable_to_the_last(ask):
    rows = [line.split() for line in ask("importance").stdout.splitlines() if " V" in line]
    assert len({row[0] for row in rows}) > 2


def test_grow_stops_on_a_score(sonar):
    forest, report = rfc.grow(*sonar, score="auc", tolerance=0.003, seed=1)
    assert report.settings["reached"]
    assert 0.002 < rfc.scores(forest, "auc").sd[0] <= 0.003


def test_grow_stops_on_the_top(sonar, ask):
    forest, _ = rfc.grow(*sonar, top=10, tolerance=0.15, seed=1)
    assert forest.ntree > 200
    assert rfc.importance(forest).attrs["stability"][0]["kept"] >= 0.85
    capped = ask("grow", "--top", 10, "--tolerance", 0.05, "--max-trees", 100)
    assert capped.returncode == 1
    assert capped.stdout.startswith("Another seed keeps about 7 of these top 10")
    assert "The cap of 100 trees" in capped.stderr
    with pytest.raises(rfc.InputError, match="only one of"):
        rfc.grow(*sonar, top=10, score="auc", tolerance=0.1)


def test_a_batch_job_asks_for_all_three(sonar_csv, frames, tmp_path):
    data, new = (json.dumps(str(sonar_csv.with_name(f"sonar_{n}.csv"))) for n in ("train", "test"))
    (tmp_path / "jobs.toml").write_text(
        f'[[job]]\nname = "a"\ndata = {data}\nnew = {new}\ntarget = "Class"\nseed = 1\n'
        'also = ["scores", "importance", "predictions"]\n'
    )
    assert cli("batch", tmp_path / "jobs.toml", "--out", tmp_path / "out").returncode == 0
    record = json.loads((tmp_path / "out/reports/a.json").read_text())
    for topic, frame in frames.items():
        np.testing.assert_allclose(
            pd.read_csv(tmp_path / f"out/reports/a.{topic}.csv").sd, frame.sd
        )
        assert record[topic]["headline"] == frame.attrs["headline"]


def test_positive_threshold_and_scaling_reach_the_commands(ask, sonar_csv, tmp_path):
    done = ask("scores", "--score", "sensitivity", "--positive", "M", "--relative")
    assert "The positive class is 'M'." in done.stdout
    selecting = "--kind", "scaled", "--threshold", 2, "--format", "json"
    found = json.loads(ask("importance", "--ntree", 60, *selecting).stdout)
    assert found["top"] == sum(row["importance"] > 2 for row in found["rows"]) > 0
    grown = json.loads(ask("grow", "--tolerance", 0.5, *selecting).stdout)
    assert "above 2" in grown["settings"]["goal"]
    grown = ask("grow", "--tolerance", 0.2, "--score", "f1", "--positive", "M")
    assert (grown.returncode, "f1 of" in " ".join(grown.stdout.split())) == (0, True)
    (tmp_path / "jobs.toml").write_text(
        f"[[job]]\nname = 'a'\ndata = '{sonar_csv}'\ntarget = 'Class'\nseed = 1\nntree = 60\n"
        "also = ['scores', 'importance']\nscore = 'precision'\npositive = 'M'\n"
        "kind = 'scaled'\nthreshold = 2\n"
    )
    rfc.batch(tmp_path / "jobs.toml", out=tmp_path / "out")
    record = json.loads((tmp_path / "out" / "reports" / "a.json").read_text())
    assert (record["scores"]["positive"], record["importance"]["threshold"]) == ("M", 2)


def test_a_batch_warns_of_what_voids_its_further_answers(sonar, tmp_path):
    table = pd.concat([sonar[0].iloc[:, :8], sonar[1]], axis=1)
    pd.concat([table, table[table.Class == "R"]]).to_csv(tmp_path / "rows.csv", index=False)
    (tmp_path / "jobs.toml").write_text(
        "[[job]]\ndata = 'rows.csv'\ntarget = 'Class'\nseed = 1\nntree = 30\nalso = 'scores'\n"
    )
    with pytest.warns(rfc.RfconvergeWarning, match="identical copy"):
        rfc.batch(tmp_path / "jobs.toml", out=tmp_path / "out")
