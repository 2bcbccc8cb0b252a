import functools
import gc
import multiprocessing
import os
import pickle
import signal
from unittest import mock

import pytest
from filelock import FileLock

import rfconverge as rfc
from rfconverge.forest import growing
from rfconverge.r import wire

from pool import grow_pool
from support import r_data

os.environ["MPLBACKEND"] = "Agg"
# From its default heap, R spends a third of the time to load a package on collecting garbage.
os.environ["R_NSIZE"] = "3M"
# R would compile our scripts anew in each process, which takes longer than running them.
os.environ["R_ENABLE_JIT"] = "0"
# A shell's background jobs ignore Ctrl-C, and so would the commands that the tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)
# Imports make many objects and no garbage, and each full collection would walk them all.
gc.set_threshold(50_000)


def pytest_collection_finish():
    gc.freeze()


@pytest.fixture(autouse=True)
def _hold_no_r_to_its_word(request):
    """The run under the second R leaves out the tests marked `no_r`, so they must not use any."""
    if not request.node.get_closest_marker("no_r"):
        yield
        return
    fixtures = request.node._fixtureinfo.name2fixturedefs
    kept = {name for name, (*_, used) in fixtures.items() if used.scope != "function"}
    assert kept <= {"tmp_path_factory"}, "R may have made these. Remove the mark no_r."
    uses = mock.Mock(side_effect=AssertionError("This test uses R. Remove the mark no_r."))
    with (
        mock.patch("rfconverge.r.session.operation", uses),
        mock.patch.multiple("support", _rscript=uses, _r_data=uses),
        mock.patch.dict(os.environ, R_HOME=os.devnull, PATH=os.devnull),
    ):
        yield
    assert not uses.called, uses.side_effect


@pytest.fixture(scope="session")
def once(tmp_path_factory):
    """`once(name, make)` is `make(folder)`, which only the first of pytest's workers runs."""
    base = tmp_path_factory.getbasetemp()
    common = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base

    def made(name, make):
        folder, file = common / name, common / f"{name}.pickle"
        with FileLock(common / f"{name}.lock"):
            if not file.exists():
                folder.mkdir(exist_ok=True)
                file.write_bytes(pickle.dumps(make(folder)))
        return pickle.loads(file.read_bytes())

    return made


@pytest.fixture(scope="session")
def pools(once):
    """`pools(problem)` is the `Pool` of one of pool.py's problems."""
    return functools.cache(lambda problem: once(problem, lambda _: grow_pool(problem)))


@pytest.fixture
def no_workers(monkeypatch):
    """`batch` starts a worker even for one job, but not from a daemon: this process plays one."""
    monkeypatch.setattr(multiprocessing.current_process(), "daemon", True)


_GROWN = {}


@pytest.fixture
def grown_once(monkeypatch):
    """For tests that are not about growing: a request that R has had before gets the same trees."""
    grow = growing.grow_trees

    def remembered(call, sizes, *more, in_blocks):
        key = wire.encode([call.request, sizes, in_blocks])
        if key not in _GROWN:
            _GROWN[key] = grow(call, sizes, *more, in_blocks=in_blocks)
        return _GROWN[key]

    monkeypatch.setattr(growing, "grow_trees", remembered)


@pytest.fixture
def sonar():
    return r_data("Sonar", "Class")


@pytest.fixture
def narrow_sonar(sonar):
    """A tenth of the columns, on which trees grow three times as fast."""
    return sonar[0].iloc[:, 10::9], sonar[1]


@pytest.fixture
def iris():
    return r_data("iris", "Species", "datasets")


@pytest.fixture
def boston():
    return r_data("BostonHousing", "medv")


@pytest.fixture(scope="session")
def sonar_forest():
    return rfc.fit(*r_data("Sonar", "Class"), seed=1)


@pytest.fixture(scope="session")
def sonar_csv(tmp_path_factory):
    """sonar.csv, with its even and odd rows beside it as sonar_train.csv and sonar_test.csv."""
    folder = tmp_path_factory.mktemp("sonar")
    X, y = r_data("Sonar", "Class")
    table = X.assign(Class=y)
    for name, rows in {"": table, "_train": table[::2], "_test": table[1::2]}.items():
        rows.to_csv(folder / f"sonar{name}.csv", index=False)
    return folder / "sonar.csv"
