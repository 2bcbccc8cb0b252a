"""Each option is declared once, and so reaches Python, the flags, the job file and the docs."""

import inspect

import numpy as np
import pytest

import rfconverge as rfc
from rfconverge.answers.columns import COLUMNS
from rfconverge.answers.criteria import Criteria
from rfconverge.tables.options import Reading
from rfconverge.workflows.options import FileFitting

from support import ROOT

DOCS = "".join(page.read_text() for page in ROOT.glob("docs/*.md"))
NAMES = [*FileFitting.table(), *Criteria.table(), *Reading.table()]


@pytest.mark.parametrize("name", [*NAMES, *(column.name for column in COLUMNS)])
def test_every_option_and_column_is_in_the_docs(name):
    assert f"`{name}`" in DOCS or f"`--{name.replace('_', '-')}" in DOCS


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
