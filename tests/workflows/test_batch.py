import json
import os
import shutil

import pandas as pd
import pytest

import rfconverge as rfc
from rfconverge.workflows.batch.jobfile import jobs_in

from support import cli, run_cli

SONAR = '[[job]]\ndata = "sonar.csv"\ntarget = "Class"\n'


@pytest.fixture
def home(sonar_csv, tmp_path):
    for file in sonar_csv.parent.glob("sonar*.csv"):
        shutil.copy(file, tmp_path)
    return tmp_path


def job_file(home, text):
    (home / "jobs.toml").write_text(text, encoding="utf-8")
    return home / "jobs.toml"


def batch(home, text, *more):
    return cli("batch", job_file(home, text), "--out", home / "out", *more)


def report(home, name):
    return json.loads((home / "out" / "reports" / f"{name}.json").read_text())


def stamps(home):
    return {file.stem: file.stat().st_mtime_ns for file in home.glob("out/reports/*.json")}


def test_jobs_are_checks_and_a_failure_stops_no_other(home, sonar_forest):
    sonar_forest.save(home / "forest.rds")
    (home / "broken.csv").write_text("not a table\n")
    done = batch(
        home,
        """
        [defaults]
        target = "Class"
        ntree = 21
        grid.seed = [1, 2]
        [[job]]
        data = "broken.csv"
        seed = 1
        [[job]]
        name = "halves"
        data = "sonar_train.csv"
        holdout = "sonar_test.csv"
        cutoff = {M = 0.4, R = 0.6}
        test-size = inf
        grid.mtry = [3, 700]
        [[job]]
        model = "forest.rds"
        """,
        *("--jobs", 2, "--format", "csv"),
    )
    assert done.returncode == 1
    assert "Failed: broken: " in done.stderr
    assert done.stderr.count("invalid mtry") == 1
    assert "invalid mtry" in report(home, "halves-mtry=700-seed=2")["warnings"][0]
    assert done.stdout == (home / "out" / "summary.csv").read_text()
    summary = pd.read_csv(home / "out" / "summary.csv").set_index("job")
    assert summary["status"].value_counts().to_dict() == {"done": 4 * 6 + 3, "failed": 1}
    assert "broken.csv" in summary.loc["broken", "cause"] == report(home, "broken")["cause"]
    assert summary.loc["forest", "error"].iloc[-1] == pytest.approx(0.1490385, abs=1e-7)
    alone = cli(
        *("check", home / "sonar_train.csv", "--holdout", home / "sonar_test.csv"),
        *("--target", "Class", "--ntree", 21, "--seed", 2, "--mtry", 3, "--cutoff", "0.4,0.6"),
        *("--test-size", "inf", "--format", "json"),
    )
    expected = json.loads(alone.stdout)
    found = report(home, "halves-mtry=3-seed=2")
    assert {name: found[name] for name in expected} == expected
    rows = summary.loc["halves-mtry=3-seed=2"]
    assert rows["sd"].tolist() == pytest.approx([row["sd"] for row in expected["rows"]])
    assert (set(rows["mtry"]), set(rows["seed"])) == ({3}, {2})


@pytest.mark.usefixtures("no_workers")
def test_only_what_is_missing_or_changed_is_done_again(home):
    text = '[defaults]\ntarget = "Class"\nntree = 5\n' + "".join(
        f'[[job]]\nname = "{name}"\ndata = "{name}.csv"\nmtry = {mtry}\n'
        for mtry, name in enumerate(("same", "touched", "edited", "reset", "damaged"), 1)
    )
    for name in ("same", "touched", "edited", "reset", "damaged"):
        shutil.copy(home / "sonar.csv", home / f"{name}.csv")
    assert batch(home, text).returncode == 0
    before = stamps(home)
    assert batch(home, text, "--strict").returncode == 1
    assert stamps(home) == before
    os.utime(home / "touched.csv", (0, 0))
    shutil.copy(home / "sonar_train.csv", home / "edited.csv")
    (home / "out" / "reports" / "damaged.json").write_text('{"status": "do')
    text = text.replace("mtry = 4", "mtry = 40")
    assert "5 jobs: 3 to do; 2 done before." in batch(home, text, "--dry-run").stdout
    assert batch(home, text).returncode == 0
    after = stamps(home)
    assert {name for name in after if after[name] != before[name]} == {"edited", "reset", "damaged"}
    assert report(home, "edited")["rows"][-1]["n"] <= 104


@pytest.mark.usefixtures("no_workers")
def test_a_page_asked_for_later_is_of_the_same_forest_and_goes_with_its_data(home, sonar):
    labels = sonar[1].cat.rename_categories(["=1+1", "<b>"])
    sonar[0].assign(Class=labels).to_csv(home / "sonar.csv", index=False)
    text, page = SONAR + "ntree = 25", home / "out" / "reports" / "sonar.html"
    batch(home, text)
    first = report(home, "sonar")
    assert "'=1+1" in set(pd.read_csv(home / "out" / "summary.csv")["class"])
    assert batch(home, text, "--html").returncode == 0
    assert report(home, "sonar")["rows"] == first["rows"]
    assert str(first["seed"]) in page.read_text(encoding="utf-8")
    (home / "sonar.csv").write_text("emptied\n")
    assert batch(home, text).returncode == 1
    assert not page.exists()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[[job]\n", "not valid TOML"),
        ("", "has no [[job]]"),
        ('[job]\ndata = "sonar.csv"', "in double brackets"),
        ("[[jobs]]\n", "Did you mean 'job'"),
        ("ntree = 5\n" + SONAR, "Put it under [defaults]"),
        ("format_version = 2\n" + SONAR, "Upgrade rfconverge"),
        (SONAR + "ntrees = 5", "Did you mean 'ntree'"),
        (SONAR + "jobs = 2", "Give --jobs on the command line"),
        (SONAR + "seed = [1, 2]", "write grid.seed"),
        (SONAR + "grid.seed = 1", "takes a list"),
        (SONAR + "grid.seed = [1, 1]", "a value twice"),
        (SONAR + "seed = 1\ngrid.seed = [2]", "given twice"),
        (SONAR + "grid.mtry = [3, 0]", "mtry must be a number above 0"),
        (SONAR + "seed = 2020-01-01", "seed must be a whole number"),
        (SONAR + "cutoff = 0.5", "a number for each class"),
        (SONAR + "tolerance = 5", "not a percentage"),
        (SONAR + 'sep = "ab"', "sep must be"),
        (SONAR + 'holdout = "absent.csv"', "there is no file"),
        (SONAR + 'model = "sonar.csv"\nntree = 5', "'ntree' cannot apply"),
        (SONAR + 'drop = ["V61"]', "V61"),
        (SONAR + f"grid.seed = {[*range(1, 400)]}\ngrid.ntree = {[*range(1, 400)]}", "smaller"),
        (SONAR + SONAR.replace("Class", "Clas"), "Did you mean 'Class'"),
        (SONAR + '[[job]]\ndata = "sonar.csv"', "job 2: Say which column"),
        ("[[job]]\nntree = 5", "Give it data"),
    ],
    ids=lambda value: value[-24:],
)
def test_a_mistake_anywhere_stops_all_work(home, text, message):
    done = batch(home, text)
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr
    assert not (home / "out").exists()


def test_all_mistakes_are_listed_at_once(home):
    text = "[defaults]\nby = 'size'\n" + SONAR + "na = 1\n" + SONAR + "name = 'b'\nntree = 0"
    lines = batch(home, text).stderr.splitlines()
    assert "3 mistakes" in lines[0]
    assert [line.split(":")[0] for line in lines[1:]] == [
        "  [defaults]",
        "  job 1",
        "  job 2 ('b')",
    ]


def test_names_are_distinct_files_inside_the_folder(home):
    names = ["../../up", "A", "a", "é" * 200, "é" * 201]
    text = "".join(f'{SONAR}name = "{name}"\n' for name in names)
    text += '[[job]]\ntarget = 61\ngrid.data = ["sonar.csv", "sonar_test.csv"]\n'
    text += "grid.sampsize = [[20, 30]]\ngrid.replace = [false]"
    found = [job.name for job in jobs_in(job_file(home, text))]
    assert found[:3] == ["_.._up", "A", "a-2"]
    assert found[3] != found[4]
    assert len(found[4].encode()) < 200
    assert found[5:] == [f"{data}-replace=false-sampsize=20_30" for data in ("sonar", "sonar_test")]


@pytest.mark.usefixtures("no_workers")
def test_a_job_takes_values_as_the_command_line_does(home):
    options = {"tolerance": "20%", "cutoff": "M=0.4,R=0.6", "bw": "0.05", "test-size": "inf"}
    lines = "".join(f'{name} = "{value}"\n' for name, value in options.items())
    assert batch(home, f"{SONAR}ntree = 30\nseed = 1\n{lines}").returncode == 0
    flags = [word for name, value in options.items() for word in (f"--{name}", value)]
    command = "check", home / "sonar.csv", "--target", "Class", "--ntree", 30, "--seed", 1
    expected = json.loads(cli(*command, *flags, "--format", "json").stdout)
    assert expected["settings"]["tolerance"] == 0.2
    assert {name: report(home, "sonar")[name] for name in expected} == expected


def test_a_dry_run_writes_nothing(home):
    done = batch(home, SONAR + "grid.seed = [1, 2]", "--dry-run", "--format", "json")
    assert done.returncode == 0
    assert [row["status"] for row in json.loads(done.stdout)["rows"]] == ["pending"] * 2
    assert not (home / "out").exists()


def test_the_folder_of_a_repeat_is_refused(home, iris):
    rfc.repeat(*iris, runs=2, ntree=3, out=home / "out")
    done = batch(home, SONAR)
    assert (done.returncode, "results of `repeat`" in done.stderr) == (2, True)


def test_a_missing_r_is_no_failure_of_a_job(home):
    bare = {name: value for name, value in os.environ.items() if not name.startswith("R_")}
    bare |= {"PATH": str(home), "RFCONVERGE_R": "rscript"}
    done = run_cli("batch", job_file(home, SONAR), "--out", home / "out", env=bare)
    assert done.returncode == 3
    assert not (home / "out").exists()


@pytest.mark.usefixtures("no_workers")
def test_a_new_version_redoes_a_job_on_the_seed_that_it_drew(tmp_path, monkeypatch):
    jobs, out = tmp_path / "jobs.toml", tmp_path / "out"
    jobs.write_text(
        '[[job]]\nname = "a"\ndata = "datasets::iris"\ntarget = "Species"\nntree = 11\n'
    )
    with monkeypatch.context() as earlier:
        earlier.setattr("rfconverge.workflows.batch.records.Records._digest.__defaults__", ("0.0",))
        first = rfc.batch(jobs, out=out)
    record = json.loads((file := out / "reports/a.json").read_text())
    record["versions"]["rfconverge"] = "0.0"
    file.write_text(json.dumps(record))
    assert rfc.batch(jobs, out=out).equals(first)
    assert json.loads(file.read_text())["versions"]["rfconverge"] == rfc.__version__


@pytest.mark.usefixtures("no_workers")
def test_the_printed_table_ends_in_a_failed_jobs_cause(home):
    (home / "broken.csv").write_text("not a table\n")
    rows = "".join(f"{row % 7},{row / 8},{'ab'[row > 19]}\n" for row in range(40))
    (home / "noted.csv").write_text("Made,by,us\nx,z,Class\n" + rows)
    jobs = '[defaults]\ntarget = "Class"\nntree = 5\nseed = 1\n[[job]]\ndata = "noted.csv"\n'
    jobs += "ntree = 100\ntolerance = 0.2\n"
    assert "reason" not in batch(home, jobs).stdout
    head, done, failed = batch(home, jobs + '[[job]]\ndata = "broken.csv"').stdout.splitlines()[:3]
    start = head.index("reason")
    assert (head.split()[-2:], done[start:]) == (["bound", "reason"], "-")
    assert report(home, "broken")["cause"].startswith(failed[start:].removesuffix(" ..."))
