"""A cap on nodes saves R time and memory, and must leave no trace in the forest."""

import numpy as np
import pytest
from r.witness import Case, assert_is_rs, compared, noisy

from rfconverge.forest import growing
from rfconverge.forest.fit import grow_under_cap, safe_cap

from support import plan_for

X, LABELS, AMOUNTS = noisy(600)
TABLES = {
    "classes": (X, LABELS, "x <- as.data.frame(columns); y <- factor(amounts > 0, , c('a', 'b'))"),
    "amounts": (X, AMOUNTS, "x <- as.data.frame(columns); y <- amounts"),
}
# Trees on these rows have up to about 140 leaves in classification, and 220 in regression.
CAPS = {"own": None, "reached at once": 2, "reached by a later tree": "later", "not reached": 300}
CASES = {
    f"{data}, {name}": Case(data, {"cap": cap}, "importance = TRUE", ntree=20 if cap else 100)
    for data in TABLES
    for name, cap in CAPS.items()
}


def job_of(n_rows):
    return growing.ForestCall({"options": {}}, n_rows, sample_size=n_rows)


def leaves(forest):
    return (np.asarray(forest.r_object.rx2("forest").rx2("ndbigtree")) + 1) // 2


def under_cap(case, X, y):
    plan, cap = plan_for(X, y, ntree=case.ntree, seed=1, importance=True), case.options["cap"]
    if cap is None:
        cap = safe_cap(plan, 1)
        assert 2 * cap < len(X) * 1.6
    elif cap == "later":
        sizes = leaves(grow_under_cap(plan, None))
        cap = int(sizes.max()) - 1
        assert sizes[0] < cap
    return grow_under_cap(plan, cap)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    columns = {name: values.to_numpy() for name, values in X.items()}
    folder = tmp_path_factory.mktemp("capped")
    return compared(
        CASES, TABLES, folder, fit=under_cap, columns=columns, amounts=AMOUNTS.to_numpy()
    )


@pytest.mark.parametrize("name", CASES)
def test_votes_trees_errors_saved_object_and_random_state_are_plain_rs(results, name):
    forest, r = results[name]
    assert_is_rs(forest, r)
    assert "maxnodes" not in r["saved_call"][0]


def test_no_pilot_is_grown_where_it_would_not_pay():
    assert safe_cap(plan_for(X, LABELS, ntree=99), 1) is None
    assert safe_cap(plan_for(X[:200], LABELS[:200]), 1) is None


def test_the_cap_never_lifts_the_users_own_maxnodes():
    rows, _, amounts = noisy(2000)
    assert safe_cap(plan_for(rows, amounts, maxnodes=510), 1) is None


def test_the_refit_has_no_cap_unless_r_could_not_hold_it():
    assert growing.next_cap(job_of(1000), ntree=500, reached=100) is None
    assert growing.next_cap(job_of(10**6), ntree=1000, reached=100) == 200
