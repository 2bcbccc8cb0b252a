"""Theorems 1 and 2, against closed forms and simulation."""

import itertools
import math

import numpy as np
import pytest
from scipy import stats

import rfconverge as rfc
from rfconverge import theory

pytestmark = pytest.mark.no_r

DISTRIBUTION = stats.beta(2, 5)
THETA = DISTRIBUTION.ppf((np.arange(400) + 0.5) / 400)


def test_the_bound_is_the_density_over_twice_the_root_of_the_trees():
    assert theory.sd_bound(DISTRIBUTION, 25) == pytest.approx(30 / 32 / 10)


@pytest.mark.parametrize("trees", [1, 11, 501, 1_000_001])
def test_under_a_uniform_distribution_the_attained_sd_is_that_of_a_median(trees):
    exact = 1 / (2 * math.sqrt(trees + 2))
    assert theory.attaining_sd(stats.uniform(), trees) == pytest.approx(exact, rel=1e-8)


@pytest.mark.parametrize("shapes", [(2, 5), (0.3, 3), (5, 5)])
def test_the_attained_sd_over_the_bound_tends_to_one(shapes):
    law = stats.beta(*shapes)
    gaps = [
        abs(theory.attaining_sd(law, t) / theory.sd_bound(law, t) - 1) for t in (11, 101, 10001)
    ]
    assert gaps == sorted(gaps, reverse=True)
    assert gaps[-1] < 1e-3


def test_the_generated_ensembles_attain_the_bound_and_independent_votes_do_not():
    ensembles = theory.attaining_votes(THETA, np.ones(400), trees=101, rng=1)
    errors = [np.mean(v.predictions.sum(axis=1) <= 50) for v in itertools.islice(ensembles, 500)]
    assert np.mean(errors) == pytest.approx(theory.expected_error(DISTRIBUTION, 101), abs=0.007)
    assert np.std(errors) == pytest.approx(theory.attaining_sd(DISTRIBUTION, 101), rel=0.1)
    assert np.std(errors) == pytest.approx(theory.sd_bound(DISTRIBUTION, 101), rel=0.12)
    independent = np.random.default_rng(1).binomial(101, THETA, (500, 400)) <= 50
    assert independent.mean() == pytest.approx(np.mean(errors), abs=0.007)
    assert independent.mean(axis=1).std() < theory.sd_bound(DISTRIBUTION, 101) / 4


def test_the_generated_votes_can_be_checked():
    theta, y = np.append(THETA, 1 - THETA), np.repeat([0, 1], 400)
    votes, again = (next(theory.attaining_votes(theta, y, trees=2001, rng=2)) for _ in range(2))
    assert np.array_equal(votes.predictions, again.predictions)
    classes = rfc.check(votes).to_frame().iloc[:2]
    assert classes["bound"].tolist() == pytest.approx(
        [theory.sd_bound(DISTRIBUTION, 2001)] * 2, rel=0.2
    )
    assert (classes["correlation"] > 0.7).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: theory.attaining_sd(DISTRIBUTION, 10), "must be odd"),
        (lambda: theory.sd_bound(stats.bernoulli(0.5), 11), "no pdf"),
        (lambda: theory.attaining_votes([0.5], [0, 1], trees=3), "for each of the 1 values"),
        (lambda: theory.attaining_votes([0.5], ["a"], trees=3), "a 0 or a 1"),
        (lambda: theory.attaining_votes([np.nan], [0], trees=3), "none missing"),
        (lambda: theory.attaining_votes([0.5], [0], trees=3, rng=-1), "rng must be"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(rfc.InputError, match=message):
        call()
