"""What R would misread, crash on or never finish is refused with its cause and its fix."""

import numpy as np
import pandas as pd
import pytest
from r.witness import noisy

import rfconverge as rfc
from rfconverge.forest.fit import safe_cap

from support import plan_for

X, Y, AMOUNTS = noisy()
N = len(X)
SITES = np.resize(["p", "q", "r"], N)
# Twelve levels, each with two rows of either class.
BALANCED = pd.DataFrame({"level": pd.Categorical(np.arange(48) // 4)}), np.arange(48) % 2


def with_column(values):
    return X.assign(extra=values)


def but_first(value, others):
    return [value, *others[1:]]


BAD_DATA = {
    "holds the target": (X.assign(y=Y), Y, r"X\.drop\(columns='y'\)"),
    "too few labels": (X, Y[1:], "60 rows but y has 59"),
    "no labels": (X, None, "one value for each row"),
    "no rows": (X[:0], Y[:0], "needs rows"),
    "one dimension": (X["x0"].to_numpy(), Y, "reshape"),
    "uneven columns": ({"a": [1, 2], "b": [1]}, [0, 1], "equally long"),
    "one class": (X, ["a"] * N, "only one class"),
    "a class for each row": (X, AMOUNTS.astype(str), "60 classes in 60 rows"),
    "unclear task": (X, np.arange(N) % 7, "task='classification' or task='regression'"),
    "empty label": (X, but_first("", Y), "empty text"),
    "missing label": (X, but_first(None, Y), "first in data row 1 .*na='omit'"),
    "masked response": (X, np.ma.masked_less(np.asarray(AMOUNTS), 0), "target is missing"),
    "lists for labels": (X, pd.Series([[1], [2]] * 30), "whole list"),
    "infinite response": (X, but_first(np.inf, AMOUNTS), "infinite"),
    "huge response": (X, AMOUNTS * 1e200, "too large"),
    "response beyond floats": (X, but_first(10**400, range(N)), "y has an integer too large"),
    "value beyond floats": ({"a": but_first(10**400, range(N))}, Y, "integer too large"),
    "undecoded label": (X, ["a", "caf\udce9"] * 30, "undecoded byte"),
    "undecoded value": ([["a"], ["caf\udce9"]] * 30, Y, "undecoded byte"),
    "missing value": (with_column(but_first(np.nan, AMOUNTS)), Y, "'extra'.*na='roughfix'"),
    "masked value": (np.ma.masked_less(np.asarray(X), -2), Y, r"missing \(NA\)"),
    "infinite value": (with_column(but_first(-np.inf, AMOUNTS)), Y, "'extra' is infinite"),
    "huge values": (with_column(np.linspace(1e308, 1.7e308, N)), Y, "'extra'.*too large"),
    "a stray word": (with_column(but_first("n/a", AMOUNTS)), Y, "'extra'.*'n/a'"),
    "dates": (with_column(pd.date_range("2020", periods=N)), Y, "'extra' holds dates"),
    "complex": (with_column(1j), Y, "'extra' holds complex"),
    "lists": (with_column([[1]] * N), Y, "'extra' has a whole list"),
    "a NUL": (with_column("a\0"), Y, "NUL"),
    "levels alike": (with_column(pd.Categorical([1, "1"] * 30)), Y, "read the same"),
    "identifier": (with_column(AMOUNTS.astype(str)), Y, "'extra' has 60 levels.*53.*drop it"),
    "54 levels": (with_column((np.arange(N) % 54).astype(str)), Y, "54 levels.*strings='ranks'"),
    "unused levels": (with_column(pd.Categorical([1] * N, range(60))), Y, "remove_unused"),
    "duplicate names": (X.set_axis(["a", "b", "a"], axis=1), Y, "named 'a'"),
    "constant predictors": (X * 0, Y, "Every predictor is constant"),
    "one level": (pd.DataFrame({"a": ["k"] * N}), Y, "Every predictor is constant"),
}
BAD_OPTIONS = [
    ({"ntrees": 7}, "Did you mean 'ntree'"),
    ({"n_estimators": 7}, "Did you mean 'ntree'"),
    ({"norm_votes": False}, "no option 'norm_votes'"),
    ({"ntree": 10.5}, "ntree must be a whole number"),
    ({"ntree": 0}, "ntree must be"),
    ({"seed": 2**31}, "seed must be"),
    ({"mtry": 0}, "mtry must be"),
    ({"mtry": "sqrt"}, "mtry must be"),
    ({"maxnodes": 1}, "maxnodes must be a whole number from 2"),
    ({"nodesize": np.nan}, "nodesize must be"),
    ({"replace": "no"}, "True or False"),
    ({"sampsize": 30.9}, "whole number from 2 to 60"),
    ({"sampsize": 1}, "from 2 to 60"),
    ({"sampsize": [None]}, "from 2 to 60"),
    ({"sampsize": 61}, "from 2 to 60"),
    ({"sampsize": [5, 0]}, "sampsize for 'b'"),
    ({"sampsize": [5.5, 5]}, "sampsize for 'a'"),
    ({"sampsize": [59, 5]}, "sampsize for 'a'"),
    ({"sampsize": {"a": 5}}, "must name each of 'a', 'b'"),
    ({"sampsize": [5, 5], "strata": SITES}, "needs 3 values"),
    ({"sampsize": [5, 5], "strata": SITES[1:]}, "each of the 60 rows"),
    ({"sampsize": [5] * 3, "strata": but_first(None, SITES)}, "strata has missing"),
    ({"classwt": "balanced"}, "classwt needs 2 values"),
    ({"classwt": [1, 0]}, "above 0"),
    ({"classwt": [1e308, 1e308]}, "scale it down"),
    ({"classwt": [10**400, 1]}, "too large"),
    ({"classwt": [1, [2, 3]]}, "classwt must be a number"),
    ({"sampsize": [[5], [5, 5]]}, "sampsize for 'a'"),
    ({"weights": but_first(10**400, [1] * N)}, "weights has an integer too large"),
    ({"cutoff": 0.3}, "cutoff needs 2 values"),
    ({"cutoff": [0.6, 0.6]}, "add up to at most 1"),
    ({"weights": but_first(0, np.ones(N))}, "above 0"),
    ({"weights": [1e308] * N}, "finite"),
    ({"weights": but_first(1e30, np.ones(N)), "replace": False}, "orders of magnitude"),
    ({"weights": but_first(1e12, np.ones(N))}, "for ever"),
    ({"classwt": [1e-9, 1], "sampsize": [5, 1]}, "for ever"),
    ({"classwt": [1e-9, 1], "sampsize": 2}, "for ever"),
    ({"rng_kind": "mersenne twister"}, "Did you mean 'Mersenne-Twister'"),
    ({"rng_kind": "Super-Duper", "block_size": 5}, "L'Ecuyer-CMRG"),
    ({"strings": "codes"}, "'factor', 'ranks'"),
    ({"na": "drop"}, "'fail', 'omit', 'roughfix'"),
    ({"task": "regression"}, "must be numbers"),
    ({"block_size": 0}, "block_size must be"),
]


# `plan_for` is all of `fit` up to the growing, so a guard that fails cannot hang these tests.
@pytest.mark.parametrize("name", BAD_DATA)
def test_bad_data_are_named(name):
    X, y, message = BAD_DATA[name]
    with pytest.raises(rfc.InputError, match=message):
        plan_for(X, y)


@pytest.mark.parametrize(("options", "message"), BAD_OPTIONS)
def test_bad_options_are_named(options, message):
    with pytest.raises(rfc.InputError, match=message):
        plan_for(X, Y, **options)


@pytest.mark.parametrize("name", ["classwt", "cutoff", "strata", "sampsize"])
def test_a_regression_takes_nothing_by_class(name):
    with pytest.raises(rfc.InputError, match="regression"):
        plan_for(X, AMOUNTS, **{name: [0.5, 0.5]})


@pytest.mark.parametrize(
    "options",
    [
        {"replace": False, "sampsize": 48},
        {"replace": False, "sampsize": [24, 24]},
        {"strata": np.arange(48) // 4 * 2 + np.arange(48) % 2, "sampsize": [1] * 24},
    ],
)
def test_a_many_level_factor_that_is_balanced_in_every_sample_cannot_split(options):
    with pytest.raises(rfc.InputError, match="for ever"):
        plan_for(*BALANCED, **options)


def test_a_many_level_factor_cannot_split_samples_of_one_class_or_one_level():
    rows = pd.DataFrame({"level": pd.Categorical([0, 1, 0, 1], range(13))})
    with pytest.raises(rfc.InputError, match="for ever"):
        plan_for(rows, [0, 1, 1, 1], strata=[0, 0, 1, 0], sampsize=[1, 1])


def test_data_that_can_only_just_split_are_grown():
    assert rfc.fit(*BALANCED, ntree=5).ntree == 5
    one_odd_row = rfc.fit((X * 0).assign(extra=but_first(1, np.zeros(N))), Y, ntree=20)
    assert one_odd_row.votes().inbag_frame().iloc[0].min() > 0
    no_data_marker = with_column(but_first(np.finfo(float).min, AMOUNTS))
    assert rfc.fit(no_data_marker, Y, ntree=5).predict(no_data_marker).notna().all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ntree": 10**8}, "32-bit.*block_size=50"),
        ({"ntree": 10**7, "sampsize": 60}, "32-bit.*block_size=50"),
        ({"ntree": 2 * 10**9, "block_size": 50}, "GB of memory.*fewer trees"),
    ],
)
def test_a_forest_too_large_for_r_or_for_memory_is_refused(options, message):
    with pytest.raises(rfc.InputError, match=message):
        safe_cap(plan_for(X, Y, **options), 1)


def test_so_many_classes_that_r_cannot_index_their_votes_are_refused():
    rows = np.arange(70_000)
    with pytest.raises(rfc.InputError, match="fewer rows, predictors or classes"):
        safe_cap(plan_for(rows[:, None], rows // 2, ntree=1, task="classification"), 1)


@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        (Y, {"mtry": 4}, "R: invalid mtry"),
        (Y, {"maxnodes": 999}, "R: maxnodes exceeds"),
        (Y == "a", {"task": "regression"}, "R: The response has five or fewer"),
        (Y, {"strata": SITES}, "R ignores strata"),
    ],
)
def test_rs_warnings_point_at_the_callers_line(y, options, message):
    with pytest.warns(rfc.RfconvergeWarning, match=message) as caught:
        rfc.fit(X, y, ntree=3, **options)
    assert [warning.filename for warning in caught] == [__file__]


def test_advice_on_gaps_in_new_rows_can_be_followed(iris):
    X, y = iris
    forest, gaps = rfc.fit(X, y, ntree=9, seed=1), X.shift(1)
    for use in (forest.predict, lambda new: forest.votes((new, y))):
        with pytest.raises(
            rfc.InputError, match="fit it again with na='omit', or correct"
        ) as error:
            use(gaps)
        assert "These arguments" not in str(error.value)
    again = rfc.fit(X, y, ntree=9, seed=1, na="omit").predict(gaps)
    assert again[1:].equals(forest.predict(gaps[1:]))
