"""The paper's bound, its upper limit and the verdict, against closed forms."""

import math

import numpy as np
import pytest
from scipy import stats

import rfconverge as rfc
from rfconverge.stats.population.bandwidth import bandwidth_nrd0
from rfconverge.stats.population.bound import Shares, density_upper
from rfconverge.stats.population.density import density_exact

from simulated import from_shares, two_classes

pytestmark = pytest.mark.no_r


def test_the_bound_by_hand():
    shares = np.array([0.1, 0.45, 0.52, 0.3, 0.58, 0.9, 0.8, 0.7, 0.95, 1.0])
    votes = from_shares(shares, [0] * 4 + [1] * 6, 100)
    frame = rfc.check(votes, bw=0.1 / math.sqrt(3)).to_frame()
    densities = np.array([2 / 4, 1 / 6, 3 / 10]) / 0.2
    np.testing.assert_allclose(frame.density, densities)
    np.testing.assert_allclose(frame.bound, densities / (2 * 10))
    np.testing.assert_allclose(frame.error, [1 / 4, 0, 1 / 10])
    # Clopper and Pearson's limit for 1 of 6, over a window of 0.2.
    assert frame.bound_upper[1] == pytest.approx(stats.beta.ppf(0.95, 2, 5) / 0.2 / 20)


@pytest.mark.parametrize(("rule", "power"), [("theorem3", 3), ("theorem3_smooth", 5)])
def test_theorem_3_sets_the_half_width_from_the_rows_or_the_trees(rule, power):
    votes = from_shares(np.linspace(0, 1, 101), [0] * 11 + [1] * 90, 400)
    frame = rfc.check(votes, bw=rule, adjust=0.3).to_frame()
    expected = 0.3 * np.array([11, 20]) ** (-1 / power)
    np.testing.assert_allclose(frame.bandwidth[:2] * math.sqrt(3), expected)


@pytest.mark.parametrize("threshold", [0.5, 0.2])
def test_the_bound_tends_to_that_of_the_distribution_at_any_cutoff(threshold):
    shares = stats.beta.ppf((np.arange(20_000) + 0.5) / 20_000, 2, 5).round(4)
    votes = from_shares(shares, np.arange(20_000) % 2, 10_000, cutoff=[1 - threshold, threshold])
    expected = math.sqrt(threshold * (1 - threshold)) * stats.beta.pdf(threshold, 2, 5) / 100
    np.testing.assert_allclose(rfc.check(votes).to_frame().bound, expected, rtol=0.02)


@pytest.mark.parametrize("law", [(2, 5), (0.3, 3), (0.05, 2)])
@pytest.mark.parametrize("rows", [20, 200, 1000, 5000])
def test_the_upper_limit_covers_the_true_bound(law, rows):
    rng, covered = np.random.default_rng(rows), []
    for _ in range(400):
        values = rng.binomial(500, rng.beta(*law, rows)) / 500
        bandwidth = bandwidth_nrd0(values)
        upper = density_upper(Shares(values, 0.5, np.full(rows, 500)), bandwidth)
        estimate = density_exact(values, 0.5, bandwidth, "rectangular")
        covered.append(max(upper, estimate) >= stats.beta.pdf(0.5, *law))
    assert np.mean(covered) >= 0.94


def test_a_bound_of_zero_is_no_all_clear():
    shares = np.r_[np.arange(45) / 1000, [0.35, 0.38, 0.62, 0.65, 0.7]]
    report = rfc.check(
        from_shares(np.r_[shares, 1 - shares], [0] * 50 + [1] * 50, 1000), tolerance=0.002
    )
    frame = report.to_frame()
    assert (frame.bound == 0).all()
    assert (frame.bound_upper > 0.002).all()
    assert not report.converged
    assert any("bound is 0" in note for note in report.notes)


@pytest.mark.parametrize(
    ("trees", "in_bag", "fewest"), [(1, None, 10), (9, None, 10), (15, 0.63, 25)]
)
@pytest.mark.parametrize("by", ["bound", "sd", "flips"])
def test_a_handful_of_trees_is_never_converged_nor_recommended(trees, in_bag, fewest, by):
    rng = np.random.default_rng(0)
    votes = two_classes(2000, rng, law=(0.01, 9)).votes(trees, rng, in_bag=in_bag)
    report = rfc.check(votes, tolerance=0.5, by=by)
    assert not report.converged
    assert fewest <= report.trees_needed <= 1.2 * fewest
    assert not report.curve(10_000).converged.any()
    assert any("too few" in note for note in report.notes)


@pytest.mark.parametrize(
    ("by", "column"), [("bound", "bound_upper"), ("sd", "sd"), ("flips", "flips")]
)
@pytest.mark.parametrize("tolerance", [0.1, 0.02, 0.005])
def test_trees_needed_is_the_smallest_forest_within_the_tolerance(by, column, tolerance):
    rng = np.random.default_rng(2)
    report = rfc.check(two_classes(200, rng).votes(300, rng), by=by, tolerance=tolerance)
    needed = report.trees_needed
    assert report.converged == (needed <= 300)
    assert report.curve(needed)[column].max() <= tolerance
    assert report.curve(needed).converged.all()
    assert needed == 10 or report.curve(needed - 1)[column].max() > tolerance
