"""The rpy2 that a build of the package asks for."""

import os
import subprocess
import sys
import venv
from importlib import metadata

from packaging.requirements import Requirement

from support import ROOT, plain_r

ASK = "import hatch_build as b, sys; sys.executable = sys.argv[1]; print(*b.rpy2_requirements())"


def requirements(python=sys.executable, **more):
    command = [sys.executable, "-c", ASK, python]
    printed = subprocess.check_output(command, cwd=ROOT, env=os.environ | more, text=True)
    return [Requirement(word) for word in printed.split()]


def test_a_working_rpy2_is_left_alone():
    wanted = requirements()
    assert wanted[0].name == "rpy2"
    assert all(metadata.version(each.name) in each.specifier for each in wanted)


def test_a_new_environment_gets_the_newest_rpy2_only_if_that_can_load_this_r(tmp_path):
    venv.create(tmp_path)
    (wanted,) = requirements(tmp_path / "bin" / "python")
    assert ("3.6.9" in wanted.specifier) == plain_r("getRversion() >= '4.5'")[0]


def test_without_r_no_rpy2_is_asked_for():
    assert requirements(R_HOME=os.devnull) == requirements(RFCONVERGE_NO_R="1") == []


def test_a_wheel_for_publishing_has_no_cap():
    assert list(map(str, requirements(RFCONVERGE_ANY_R="1"))) == ["rpy2>=3.5.17"]
