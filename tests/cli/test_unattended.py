"""What a batch script can rely on when something goes wrong."""

import io
import json
import os
import re
import resource
import signal
import subprocess
import sys
from contextlib import suppress

import numpy as np
import pandas as pd
import psutil
import pytest

import rfconverge as rfc
from rfconverge.forest import capacity

from support import cli, has_random_forest, run_cli, run_python, wait_for, wait_until_growing


@pytest.fixture(scope="module")
def amounts(tmp_path_factory):
    """So many rows that a regression runs in an Rscript, and is deaf for long."""
    file = tmp_path_factory.mktemp("amounts") / "amounts.csv"
    table = pd.DataFrame(
        np.random.default_rng(0).random((5000, 7)).round(4), columns=list("abcdefy")
    )
    table.to_csv(file, index=False)
    file.with_name("slow.R").write_text("system('sleep 99', wait = FALSE); repeat sum(runif(1e5))")
    return file


def ours(mark, name=None):
    """Every process that has inherited this TMPDIR, or watches it, however it was orphaned."""
    found = []
    for process in psutil.process_iter():
        with suppress(psutil.Error):
            if mark in " ".join([process.environ().get("TMPDIR", ""), *process.cmdline()]):
                found += [process] * (name in (None, process.name()))
    return found


def rscripts(process):
    """Those that grow its trees, the latest last."""
    found = []
    for child in filter(has_random_forest, process.children(recursive=True)):
        with suppress(psutil.Error):
            found += [child] * (child.name() == "R")
    return sorted(found, key=psutil.Process.create_time)


def wait_until_at_work(process, command, mark):
    if "audit" in command:
        wait_for(process, lambda: ours(mark, "sleep"))
    elif "Vehicle" in command:
        wait_until_growing(process, [process])
    else:
        count = 3 if "--jobs" in command else 1  # The command has one of its own, for the pilot.
        wait_for(process, lambda: len(rscripts(process)) >= count)
        wait_until_growing(process, rscripts(process)[-1:])


@pytest.mark.parametrize(
    ("command", "number", "to_group"),
    [
        ("repeat {} --target y --runs 9 --jobs 2 --out out", signal.SIGTERM, True),
        ("check {} --target y --ntree 9000", signal.SIGKILL, False),
        (
            "check mlbench::Vehicle --target Class --ntree 3000 --importance",
            signal.SIGTERM,
            False,
        ),
        ("audit {.parent}/slow.R", signal.SIGTERM, False),
        ("audit {.parent}/slow.R", signal.SIGKILL, False),
    ],
)
def test_a_signal_leaves_no_process_and_no_folder(amounts, tmp_path, command, number, to_group):
    (scratch := tmp_path / "scratch").mkdir()
    process = psutil.Popen(
        [sys.executable, "-m", "rfconverge", *command.format(amounts).split()],
        env=os.environ | {"TMPDIR": str(scratch)},
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        stdout=subprocess.PIPE,
        start_new_session=True,
    )
    try:
        wait_until_at_work(process, command, str(scratch))
    finally:
        (os.killpg if to_group else os.kill)(process.pid, number)
    said = process.communicate(timeout=60)[1]  # The pipes close only when nobody holds them.
    psutil.wait_procs(ours(str(scratch)), timeout=60)
    assert not ours(str(scratch))
    if number == signal.SIGTERM:
        assert (process.returncode, said, list(scratch.iterdir())) == (
            143,
            b"Stopped: terminated.\n",
            [],
        )


@pytest.mark.parametrize("error", ["ZeroDivisionError", "EOFError", "BaseException"])
def test_what_was_not_foreseen_exits_with_4(error, monkeypatch):
    def fail(*_, **__):
        raise getattr(sys.modules["builtins"], error)("unforeseen")

    # Not a function: a module that is first imported meanwhile would keep the stand-in.
    monkeypatch.setattr("rfconverge.answers.check.check.Check.__init__", fail)
    done = cli("check", "datasets::iris", "--target", "Species", "--ntree", "5", "--strict")
    assert (done.returncode, "Traceback" in done.stderr, f"{error}: unforeseen" in done.stderr) == (
        4,
        True,
        True,
    )


def test_so_does_a_batch_with_such_a_job(tmp_path, sonar_csv, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text(
        "import sys\nif '--process-name' in sys.orig_argv:\n"
        "    import rfconverge.workflows.batch.job as e; e.check_of = None"
    )
    (tmp_path / "j.toml").write_text(f"[[job]]\ndata = '{sonar_csv}'\ntarget = 'Class'\nntree = 5")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)  # For the worker.
    done = cli("batch", tmp_path / "j.toml", "--out", tmp_path / "out")
    assert (done.returncode, "in _answers" in done.stderr) == (4, True), done.stderr


@pytest.mark.parametrize(
    "rest",
    ["check datasets::iris --target 5 --ntree 5 >/dev/full", "--help >/dev/full", "doctor >&-"],
)
def test_standard_output_that_takes_nothing(rest):
    done = subprocess.run(
        f"{sys.executable} -m rfconverge {rest}", shell=True, capture_output=True, text=True
    )
    assert (done.returncode, "tandard output" in done.stderr, "Traceback" in done.stderr) == (
        2,
        True,
        False,
    )


@pytest.mark.parametrize("room", [50_000, 400_000], ids=["for the request", "for the answer"])
def test_a_temporary_folder_without_room(sonar_csv, tmp_path, room):
    def limit_files():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))

    environment = os.environ | {
        "TMPDIR": str(tmp_path),
        "RFCONVERGE_R": "rscript",
        "PYTHONDONTWRITEBYTECODE": "1",
    }
    done = run_cli("check", sonar_csv, "--target", "Class", env=environment, preexec_fn=limit_files)
    assert (done.returncode, f"temporary folder {tmp_path}:" in done.stderr) == (2, True), (
        done.stderr
    )
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "command",
    [
        "check --ntree 9 --format csv",
        "check --ntree 9 --split 0.5 --format json",
        "grow --tolerance 0.5",
        "scores --ntree 9 --format csv",
        "repeat --ntree 9 --runs 2 --format csv --out {}",
    ],
)
def test_a_drawn_seed_is_told_and_gives_the_result_again(command, tmp_path):
    first = cli(*command.format(tmp_path / "a").split(), "datasets::iris", "--target", "Species")
    seed = re.search(r"The seed was drawn.*--seed (\d+)", first.stderr)[1]
    again = cli(
        *command.format(tmp_path / "b").split(),
        "datasets::iris",
        "--target",
        "Species",
        "--seed",
        seed,
    )
    assert (again.stdout, "was drawn" in again.stderr) == (first.stdout, False)


@pytest.mark.usefixtures("no_workers")
def test_a_batch_tells_its_drawn_seeds(tmp_path):
    (tmp_path / "j.toml").write_text("[[job]]\ndata = 'datasets::iris'\ntarget = 5\nntree = 5")
    done = cli("batch", tmp_path / "j.toml", "--out", tmp_path / "out", "--format", "csv")
    assert f": {pd.read_csv(io.StringIO(done.stdout))['seed'][0]}'" in done.stderr


@pytest.mark.parametrize(
    ("line", "files", "headrooms"),
    [
        (
            "0::/slurm/job/step",
            {
                "slurm/job/step/memory.max": "max",
                "slurm/job/step/memory.current": "1",
                "slurm/job/memory.max": "1000",
                "slurm/job/memory.current": "700",
                "slurm/job/memory.stat": "anon 500\ninactive_file 150\nactive_file 50\n",
            },
            [500],
        ),
        (
            "5:cpu:/other\n4:memory:/docker/unseen",
            {"memory/memory.limit_in_bytes": "900", "memory/memory.usage_in_bytes": "100"},
            [800],
        ),
    ],
)
def test_a_cgroups_limit_counts_less_its_use(tmp_path, line, files, headrooms):
    for name, text in {"../../../proc/self/cgroup": line, **files}.items():
        (file := (tmp_path / "sys/fs/cgroup" / name).resolve()).parent.mkdir(
            parents=True, exist_ok=True
        )
        file.write_text(text)
    assert list(capacity.cgroup_headrooms(tmp_path)) == headrooms


def test_memory_is_counted_for_every_worker(sonar, monkeypatch):
    monkeypatch.setattr(capacity, "available_memory", lambda: 2_000_000)
    assert len(rfc.repeat(*sonar, runs=2, ntree=30).runs)
    with pytest.raises(rfc.InputError, match="fewer jobs"):
        rfc.repeat(*sonar, runs=2, ntree=30, jobs=2)


def test_workers_inside_other_peoples_workers():
    code = """
import json, multiprocessing, joblib, rfconverge as rfc
rows = [[x] for x in range(30)], ["a", "b", "b"] * 10
def errors(_=None):
    found = rfc.repeat(*rows, runs=2, ntree=9, seed=1, jobs=2).runs["error"].tolist()
    return found + rfc.fit(*rows, ntree=60, seed=1, jobs=2).err_rate["OOB"].tolist()[-1:]
with multiprocessing.get_context("fork").Pool(1) as pool:
    found = pool.map(errors, [0])
with joblib.parallel_config("multiprocessing"):
    found.append(errors())
print(json.dumps(found))
"""
    done = run_python(code)
    assert done.returncode == 0, done.stderr
    in_a_pool, under_joblib = json.loads(done.stdout)
    assert in_a_pool == under_joblib
