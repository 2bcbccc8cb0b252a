"""The two commands in processes of their own, really killed and really interrupted."""

import json
import os
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress

import pandas as pd
import psutil

from support import cli, wait_for, wait_until_growing


@contextmanager
def running(*arguments, **options):
    command = [sys.executable, "-m", "rfconverge", *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with psutil.Popen(command, start_new_session=True, **pipes, **options) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                process.kill()


def workers_of(process):
    workers = []
    for child in process.children():
        with suppress(psutil.Error):  # Other children come and go while R starts.
            workers += [child] * ("--process-name" in child.cmdline())
    return workers


def ended(process):
    """Its standard error, which closes only when every worker has ended too."""
    return process.communicate(timeout=120)[1]


def stamps(files):
    return {file: file.stat().st_mtime_ns for file in files}


def jobs(folder, sonar_csv, ntrees):
    text = f"[[job]]\ndata = '{sonar_csv}'\ntarget = 'Class'\nseed = 1\ngrid.ntree = {ntrees}\n"
    slowly = "mtry = 60\nimportance = true"  # So that 10,000 trees never end before their kill.
    (folder / "jobs.toml").write_text(text + slowly)
    return "batch", folder / "jobs.toml", "--out", folder / "out"


def statuses(folder):
    return pd.read_csv(folder / "out" / "summary.csv").groupby("job", sort=False)["status"].first()


def test_repeat_carries_on_after_a_kill(sonar_csv, tmp_path):
    command = ["repeat", sonar_csv, "--target", "Class", "--ntree", 20, "--format", "csv"]
    out = tmp_path / "out"
    with running(*command, "--runs", 10_000, "--jobs", 2, "--out", out) as process:
        wait_for(process, lambda: len(list(out.glob("parts/run-*"))) >= 3)
        process.kill()
        ended(process)
    kept = stamps(out.glob("parts/run-*"))
    carried_on = cli(*command, "--runs", len(kept) + 3, "--out", out)
    assert stamps(kept) == kept
    seed = json.loads((out / "rfconverge.json").read_text())["identity"]["seed"]
    at_once = cli(*command, "--runs", len(kept) + 3, "--seed", seed, "--out", tmp_path / "other")
    assert (carried_on.returncode, carried_on.stdout) == (0, at_once.stdout)


def test_ctrl_c_as_the_workers_start_gives_130_and_one_line(sonar_csv, tmp_path):
    command = ["repeat", sonar_csv, "--target", "Class", "--runs", 10_000, "--jobs", 2]
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    environment = os.environ | {"TMPDIR": str(scratch)}
    with running(*command, "--out", tmp_path / "out", env=environment) as process:
        wait_for(process, lambda: len(workers_of(process)) == 2)
        os.killpg(process.pid, signal.SIGINT)  # As a terminal sends it: to the workers too.
        assert (ended(process), process.returncode) == ("Stopped: interrupted.\n", 130)
    assert not list(scratch.glob("rfconverge*"))


def test_a_batch_carries_on_after_a_kill_and_after_ctrl_c(sonar_csv, tmp_path):
    command, reports = jobs(tmp_path, sonar_csv, [10, 10_000]), tmp_path / "out" / "reports"
    with running(*command) as process:
        wait_for(process, (reports / "sonar-ntree=10.json").exists)
        process.kill()
        ended(process)
    kept = stamps(reports.glob("*.json"))
    with running(*jobs(tmp_path, sonar_csv, [10, 20, 10_000])) as process:
        wait_for(process, (reports / "sonar-ntree=20.json").exists)
        os.killpg(process.pid, signal.SIGINT)
        assert (ended(process), process.returncode) == ("Stopped: interrupted.\n", 130)
    assert statuses(tmp_path).tolist() == ["done", "done", "pending"]
    assert stamps(kept) == kept


def test_an_r_that_dies_fails_one_job_and_the_rest_go_on(sonar_csv, tmp_path):
    with running(*jobs(tmp_path, sonar_csv, [10, 10_000, 20])) as process:
        wait_for(process, (tmp_path / "out" / "reports" / "sonar-ntree=10.json").exists)
        (worker,) = workers_of(process)
        started = worker.cpu_times().user
        wait_for(process, lambda: worker.cpu_times().user > started + 0.3)
        worker.send_signal(signal.SIGSEGV)
        assert "Failed: sonar-ntree=10000: " in ended(process)
    assert process.returncode == 1
    assert statuses(tmp_path).tolist() == ["done", "failed", "done"]
    assert "SIGSEGV" in (tmp_path / "out" / "summary.csv").read_text()


def test_the_workers_of_one_forest_end_with_a_killed_parent(sonar_csv):
    command = "check", sonar_csv, "--target", "Class", "--ntree", 100_000, "--jobs", 2
    with running(*command) as process:
        wait_for(process, lambda: len(workers_of(process)) == 2)
        workers = workers_of(process)
        wait_until_growing(process, workers)
        process.kill()
        ended(process)
    assert all(not each.is_running() or each.status() == psutil.STATUS_ZOMBIE for each in workers)
