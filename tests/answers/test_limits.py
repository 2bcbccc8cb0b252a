"""Each side of the limits at which an answer turns, or input is refused."""

import numpy as np
import pytest

import rfconverge as rfc

from simulated import from_shares, two_classes, winners

pytestmark = pytest.mark.no_r


def votes(trees, seed=1):
    return two_classes(200, np.random.default_rng(0)).votes(trees, np.random.default_rng(seed))


def test_probably_enough_turns_to_too_few_where_the_gap_passes_the_tolerance():
    given = votes(300)
    gap = rfc.check(given).to_frame().gap.max()
    lenient, strict = (rfc.check(given, tolerance=gap * by) for by in (1.01, 0.99))
    assert (lenient.verdict, strict.verdict) == ("probably enough", "too few")
    assert lenient.trees_suggested <= 300 < strict.trees_suggested


@pytest.mark.parametrize(("trees", "verdict"), [(9, "too few"), (10, "unknown")])
def test_shares_alone_show_too_few_trees_only_below_ten_votes(trees, verdict):
    given = votes(trees)
    shares = from_shares(given.predictions.mean(axis=1), given.y, trees)
    assert rfc.check(shares).verdict == verdict


def test_a_tolerance_of_1_is_taken_for_a_percentage():
    assert rfc.check(votes(20), tolerance=0.99).verdict == "enough"
    with pytest.raises(rfc.InputError, match=r"For 1% write 0\.01"):
        rfc.check(votes(20), tolerance=1)


@pytest.mark.parametrize("by", ["bound", "flips"])
def test_a_regression_is_not_judged_by_a_figure_for_classes(by):
    amounts = np.random.default_rng(1).normal(size=(50, 21))
    with pytest.raises(rfc.InputError, match="is for classification"):
        rfc.check(rfc.Votes(amounts[:, 1:], amounts[:, 0]), by=by)


@pytest.mark.parametrize(("trees", "is_noted"), [(29, True), (30, False)])
def test_fewer_than_30_trees_are_said_to_show_little_of_their_spread(trees, is_noted):
    notes = rfc.scores(votes(trees), "accuracy").attrs["notes"]
    assert any(note.startswith("So few trees") for note in notes) == is_noted


def test_ten_trees_can_be_compared_and_nine_cannot():
    assert rfc.compare(votes(10), votes(10, seed=3), rng=1).differ is False
    with pytest.raises(rfc.InputError, match="Forest b has 9 trees"):
        rfc.compare(votes(10), votes(9, seed=2))


@pytest.mark.parametrize(
    ("seed", "least", "most", "differ"), [(26, 0.025, 0.05, True), (23, 0.05, 0.08, False)]
)
def test_forests_differ_from_a_p_value_of_5_percent_down(seed, least, most, differ):
    found = rfc.compare(votes(10), votes(10, seed), rng=1)
    assert least < found.p_value < most, "Choose a seed whose p-value is just on this side."
    assert found.differ is differ


def test_the_sd_of_a_difference_is_that_of_reruns_of_both_forests():
    rng = np.random.default_rng(1)
    ensemble = two_classes(600, rng)
    found = rfc.compare(ensemble.votes(41, rng), ensemble.votes(41, rng), rng=1)
    errors = (winners(ensemble.rerun_counts(41, 2000, rng), rng) != ensemble.y).mean(axis=1)
    sd = found.to_frame().sd[0]
    assert sd == pytest.approx(np.std(errors - np.roll(errors, 1)), rel=0.15)


def test_a_review_goes_by_the_figure_that_the_seed_moves_most():
    given = votes(100)
    figures = rfc.review(given).figures.set_index("figure")
    ratios = (np.hypot(figures.sd, figures.bias) / figures.se).sort_values()
    opening = str(rfc.review(given, tolerance=ratios.min() / 2)).split("\n\n")[1]
    assert [name for name in ratios.index if name in opening.lower()] == [ratios.index[-1]]


def test_the_smaller_forest_that_a_review_suggests_is_enough_for_every_figure():
    found = rfc.review(votes(1000), tolerance=0.6)
    assert (found.verdict, found.trees_suggested < 1000) == ("enough", True)
    figures = rfc.review(votes(found.trees_suggested)).figures
    assert 0.4 < (np.hypot(figures.sd, figures.bias) / figures.se).max() < 0.65
