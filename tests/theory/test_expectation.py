"""Lemma 1 and Corollary 1, against closed forms and simulation."""

import numpy as np
import pytest
from scipy import stats

import rfconverge as rfc
from rfconverge import theory

pytestmark = pytest.mark.no_r

DISTRIBUTION = stats.beta(2, 5)


@pytest.mark.parametrize("shapes", [(2, 5), (0.3, 3), (0.05, 2), (5, 5), (40, 30)])
@pytest.mark.parametrize("trees", [1, 3, 101, 5001])
def test_a_beta_distribution_gives_the_beta_binomial(shapes, trees):
    elects_zero = stats.betabinom(trees, *shapes).cdf(trees // 2)
    law = stats.beta(*shapes)
    assert theory.expected_error(law, trees) == pytest.approx(elects_zero, abs=1e-9)
    assert theory.expected_error(law, trees, label=0) == pytest.approx(1 - elects_zero, abs=1e-9)


def test_a_tie_is_half_an_error():
    votes = stats.betabinom(10, 2, 5)
    assert theory.expected_error(DISTRIBUTION, 10) == pytest.approx(votes.cdf(4) + votes.pmf(5) / 2)


def test_a_distribution_with_atoms_gives_binomials():
    theta = [0, 0.3, 0.5, 0.52, 1]
    exact = stats.binom(21, theta).cdf(10).mean()
    law = stats.rv_discrete(values=(theta, [0.2] * 5))
    assert theory.expected_error(theta, 21) == pytest.approx(exact, abs=1e-12)
    assert theory.expected_error(law, 21) == pytest.approx(exact, abs=1e-7)
    assert theory.limiting_error(theta) == pytest.approx(0.5)
    assert theory.limiting_error(law) == pytest.approx(0.5)


def test_polyas_urn_is_an_exchangeable_sequence_with_a_beta_distribution():
    rng, runs = np.random.default_rng(1), 40_000
    ones = np.zeros(runs)
    for drawn in range(15):
        ones += rng.random(runs) < (2 + ones) / (7 + drawn)
    assert np.mean(ones <= 7) == pytest.approx(theory.expected_error(DISTRIBUTION, 15), abs=0.006)


@pytest.mark.parametrize(("label", "limit", "sign"), [(1, 57 / 64, 1), (0, 7 / 64, -1)])
def test_the_expansion_has_the_right_sign_for_each_class(label, limit, sign):
    slope = -45 / 8  # Of 30 x (1 - x)^4 at 1/2.
    assert theory.limiting_error(DISTRIBUTION, label=label) == pytest.approx(limit)
    expansion = theory.error_expansion(DISTRIBUTION, 101, label=label)
    assert expansion == pytest.approx(limit + sign * slope / 808, abs=1e-9)
    exact = theory.expected_error(DISTRIBUTION, 100_001, label=label)
    assert (exact - limit) * 100_001 == pytest.approx(sign * slope / 8, rel=1e-3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: theory.expected_error(stats.norm(), 5), r"within \[0, 1\]"),
        (lambda: theory.expected_error(stats.beta(-1, 2), 5), "valid parameters"),
        (lambda: theory.expected_error(stats.beta, 5), "with its parameters"),
        (lambda: theory.expected_error([0.2, 1.5], 5), "from 0 to 1"),
        (lambda: theory.expected_error(DISTRIBUTION, 0), "trees must be"),
        (lambda: theory.expected_error(DISTRIBUTION, 5, label=2), "label must be"),
        (lambda: theory.error_expansion([0.2], 5), "with a density"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(rfc.InputError, match=message):
        call()
