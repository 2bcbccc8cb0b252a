"""Each option is declared once, and so reaches Python, type checkers, the flags and the docs."""

import inspect
import re
import runpy
import subprocess
import sys
from dataclasses import dataclass

import numpy as np
import pytest

import rfconverge as rfc
from rfconverge._util.options import Options
from rfconverge.answers.criteria import CheckOptions, Criteria
from rfconverge.forest.options import Fitting
from rfconverge.tables.options import Reading
from rfconverge.workflows.options import FileFitting

from support import ROOT

SCRIPT = """
from pathlib import Path
import numpy as np
import rfconverge as rfc

X, y, n = np.zeros((9, 2)), ["a", "b"], np.int64(5)
forest = rfc.fit(X, y, ntree=n, seed=rfc.Stream(n), mtry=2.0, replace=np.True_, maxnodes=None)
rfc.fit(X, y, ntree=1e3, sampsize={"a": 2}, cutoff="0.9,0.1", classwt=np.ones(2), drop=["id"])
rfc.fit(formula="y ~ .", data=X, subset="age > 30")
rfc.check(forest, tolerance="1%", test_size=np.inf, bw=np.float32(0.1))
rfc.grow(X, y, tolerance="5%", by="sd", seed=n, mtry=n, kernel="gaussian", jobs=2)
rfc.repeat(X, y, runs=n, ntree=n, jobs=-1, out=Path("runs"), nodesize=3, tolerance=0.1)
rfc.validate(X, y, seed=n, ntree=n, bw="SJ", na="omit")
rfc.audit(Path("script.R"), all=True, by="gap")
rfc.read_table(Path("a.xlsx"), sheet=n, na_values=-999, drop=[1, "id"], max_missing="20%")
rfc.Stream(1).sample(n, 0.7 * n, True, [0.7, 0.3])
forest.votes([X, y])
rfc.sklearn.RandomForestClassifier(n, mtry=n).fit(X, y)
rfc.theory.expected_error([0.6], n)

rfc.fit(X, y, ntre=5)  # call-arg
rfc.fit(X, y, ntree="many")  # arg-type
rfc.fit(X, y, replace="no")  # arg-type
rfc.fit(X, y, tolerance=0.1)  # call-arg
rfc.check(forest, ntree=5)  # call-arg
rfc.check(forest, kernel=2)  # arg-type
rfc.grow(X, y, tolerance=0.1, ntree=5)  # call-arg
rfc.grow(X, y)  # call-arg
rfc.repeat(X, y, runs=2, tolerence=0.1)  # call-arg
rfc.repeat(X, y, runs=2, seed=rfc.Stream(1))  # arg-type
rfc.validate(X, y, seed=1, binned=True)  # call-arg
rfc.audit("script.R", seed=1)  # call-arg
rfc.read_table("a.csv", skip="two")  # arg-type
rfc.Stream(1).runif("many")  # arg-type
forest.save(3)  # arg-type
rfc.fitt(X, y)  # attr-defined
"""


def test_mypy_rejects_just_the_wrong_calls_of_a_script_and_none_in_the_docs(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    for page in (ROOT / "README.md", *ROOT.glob("docs/*.md")):
        blocks = re.findall(r"^```python\n(.*?)^```", page.read_text(), re.S | re.M)
        (tmp_path / f"page_{page.stem.replace('-', '_')}.py").write_text("\n".join(blocks))
    command = [sys.executable, "-m", "mypy", "--allow-redefinition", *tmp_path.glob("*.py")]
    printed = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout
    found = re.findall(
        r"(\w+)\.py:(\d+): error: .*\[(call-arg|arg-type|attr-defined)\]$", printed, re.M
    )
    assert found == [
        ("script", str(number), line.partition("# ")[2])
        for number, line in enumerate(SCRIPT.splitlines(), 1)
        if "# " in line
    ], printed


def test_a_checked_value_that_its_table_lacks_fails_at_import():
    with pytest.raises(TypeError, match="tolerence"):

        @dataclass(frozen=True, init=False)
        class Misspelt(Options, table=CheckOptions):
            tolerence: float


def first_column(page, heading):
    """The names in the first column of a page's table."""
    text = (ROOT / "docs" / page).read_text()
    rows = re.search(rf"^\| {heading} \|.*\n.*\n((?:\|.*\n)+)", text, re.M)[1]
    cells = " ".join(row.split("|")[1] for row in rows.splitlines())
    return set(re.findall(r"`(\w+)`", cells))


@pytest.mark.parametrize(("function", "options"), [(rfc.fit, Fitting), (rfc.read_table, Reading)])
def test_a_docstring_describes_every_option(function, options):
    entries = re.findall(r"^(\w+(?:, \w+)*)(?: :.*)?$", inspect.getdoc(function), re.M)
    described = {name for entry in entries for name in entry.split(", ")}
    assert set(options.table()) - {"formula", "data"} <= described  # These stand for X and y.


def test_the_docs_hook_fills_in_the_flags_of_the_commands():
    hook = runpy.run_path(str(ROOT / "docs/hooks/flags.py"))
    page = hook["on_page_markdown"]((ROOT / "docs/command-line.md").read_text())
    check = page.split("### rfconverge check\n")[1].split("###")[0]
    for name in (*FileFitting.written(), *Criteria.written(), *Reading.written()):
        assert f"--{name.replace('_', '-')}" in check
    assert "### rfconverge doctor" in page


def test_the_table_of_the_docs_lists_the_columns_of_the_frame(sonar_forest):
    assert first_column("python.md", "Column") == set(rfc.check(sonar_forest).to_frame())


@pytest.mark.parametrize("function", [rfc.fit, rfc.check, rfc.grow, rfc.repeat, rfc.validate])
def test_a_signature_shows_the_defaults_that_are_used(function):
    used = vars(Fitting()) | vars(Criteria())
    shown = {
        name: parameter.default
        for name, parameter in inspect.signature(function).parameters.items()
        if name in used and parameter.default is not parameter.empty
    }
    assert len(shown) >= len(Criteria.table())
    assert shown == {name: used[name] for name in shown}


@pytest.mark.parametrize(
    "function", ["fit", "check", "grow", "repeat", "Votes", "bootstrap", "read_table"]
)
def test_an_array_in_place_of_one_value_is_bad_input(function, sonar_forest, sonar, sonar_csv):
    votes = sonar_forest.votes()
    arguments, usual = {
        "fit": (sonar, {}),
        "check": ([sonar_forest], {}),
        "grow": (sonar, {"tolerance": 0.5}),
        "repeat": (sonar, {"runs": 2}),
        "Votes": ([votes.predictions, votes.y], {}),
        "bootstrap": ([votes], {}),
        "read_table": ([sonar_csv], {}),
    }[function]
    takes_several = {"sampsize", "classwt", "strata", "classes", "cutoff", "rng"}
    takes_several |= {"na_values", "text", "keep", "drop"}
    for name, parameter in inspect.signature(getattr(rfc, function)).parameters.items():
        if parameter.kind is parameter.KEYWORD_ONLY and name not in takes_several:
            with pytest.raises(rfc.InputError):
                getattr(rfc, function)(*arguments, **usual | {name: np.array([1, 2])})
