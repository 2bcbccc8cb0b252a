"""Installations with one part missing or broken, as environments for a process."""

import os

import pytest


@pytest.fixture
def healthy():
    """Without what R, if it runs in this process, has added."""
    ours = ("R_HOME", "R_LIBS_SITE", "LD_LIBRARY_PATH", "RFCONVERGE_R")
    return {name: value for name, value in os.environ.items() if name not in ours}


@pytest.fixture
def without_r(healthy, tmp_path):
    return healthy | {"PATH": str(tmp_path)}


@pytest.fixture
def without_randomforest(healthy, tmp_path):
    # A folder of the package's name that holds nothing else hides it wherever it is installed.
    (tmp_path / "randomForest").mkdir()
    (tmp_path / "randomForest" / "DESCRIPTION").write_text("Package: randomForest\nVersion: 4.7\n")
    return healthy | {"R_LIBS": str(tmp_path)}


@pytest.fixture
def with_rpy2(healthy, tmp_path):
    """An installation whose rpy2 runs the given code when it is imported."""

    def environment(code):
        (tmp_path / "rpy2.py").write_text(code)
        folders = filter(None, [str(tmp_path), healthy.get("PYTHONPATH")])
        return healthy | {"PYTHONPATH": os.pathsep.join(folders)}

    return environment
