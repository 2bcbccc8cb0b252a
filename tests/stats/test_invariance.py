"""The order of rows and of trees, and the names of the classes, change nothing."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rfconverge as rfc

from simulated import many_classes

pytestmark = pytest.mark.no_r

quick = settings(max_examples=40, derandomize=True, deadline=None, database=None)


@st.composite
def cases(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    k, trees = draw(st.integers(2, 4)), draw(st.integers(1, 60))
    ensemble = many_classes(draw(st.integers(2 * k, 80)), k, rng)
    predictions = ensemble.predictions(trees, rng)
    inbag = rng.poisson(1, predictions.shape) if draw(st.booleans()) else None
    if inbag is not None:
        inbag[0] = 0
    cutoff = rng.integers(1, 5, k) / 20 if draw(st.booleans()) else np.full(k, 1 / k)
    options = {"by": draw(st.sampled_from(["bound", "sd", "flips"]))}
    options["test_size"] = draw(st.sampled_from([None, 50]))
    return rng, predictions, ensemble.y, inbag, cutoff, options


def frame_of(predictions, y, inbag, cutoff, options, classes=None):
    votes = rfc.Votes(predictions, y, inbag=inbag, cutoff=cutoff, classes=classes)
    return rfc.check(votes, **options).to_frame().set_index("class")


def assert_same(one, other):
    pd.testing.assert_frame_equal(one, other, rtol=1e-9, atol=1e-12, check_index_type=False)


@quick
@given(cases())
def test_the_order_of_rows_and_of_trees(case):
    rng, predictions, y, inbag, *rest = case
    rows, trees = (rng.permutation(size) for size in predictions.shape)
    shuffled = None if inbag is None else inbag[rows][:, trees]
    assert_same(
        frame_of(predictions, y, inbag, *rest),
        frame_of(predictions[rows][:, trees], y[rows], shuffled, *rest),
    )


@quick
@given(
    cases(),
    st.lists(st.text(min_size=1).filter("(all)".__ne__), min_size=4, max_size=4, unique=True),
)
def test_the_names_of_the_classes_and_so_their_order(case, names):
    _, predictions, y, inbag, cutoff, options = case
    names = np.array(names[: len(cutoff)], object)
    before = frame_of(predictions, y, inbag, cutoff, options)
    after = frame_of(
        names[predictions], names[y], inbag, dict(zip(names, cutoff, strict=True)), options
    )
    after = after.loc[[*names, "(all)"]].set_axis(before.index)
    # With constant shares R's fall-back bandwidth is the share of the second level itself.
    arbitrary = any(
        "arbitrary" in note
        for note in rfc.check(rfc.Votes(predictions, y, inbag=inbag, cutoff=cutoff)).notes
    )
    columns = ["n", "error", "sd", "correlation", "bias", "flips"] if arbitrary else before.columns
    assert_same(before[columns], after[columns])


@quick
@given(cases())
def test_figures_lie_in_their_ranges_and_the_verdict_follows_the_count(case):
    frame = frame_of(*case[1:]).query("n > 1").dropna(subset="bound")
    assert (frame.bound_upper >= frame.bound).all()
    assert (frame[["bound_upper", "sd", "flips"]] > 0).all(axis=None)
    assert frame.error.between(0, 1).all()
    assert (frame.converged == (frame.trees_needed <= frame.trees)).all()


def test_the_size_of_a_block_changes_nothing(monkeypatch):
    rng = np.random.default_rng(3)
    ensemble = many_classes(90, 3, rng)
    arguments = ensemble.predictions(70, rng), ensemble.y
    inbag = rng.poisson(1, (90, 70))

    def both():
        votes = rfc.Votes(*arguments, inbag=inbag)
        return rfc.check(votes).to_frame(), rfc.bootstrap(votes, n_resamples=30, rng=1)

    whole = both()
    monkeypatch.setattr("rfconverge.stats.tally.BLOCK_CELLS", 300)
    for one, other in zip(whole, both(), strict=True):
        assert_same(one, other)
    assert whole[1].sd.to_numpy() == pytest.approx(whole[0].sd, rel=0.6)
