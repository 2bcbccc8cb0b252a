"""Theorem 3's simulation, against exact errors and the theorem's rate."""

import numpy as np
import pytest
from scipy import stats

import rfconverge as rfc
from rfconverge import theory

pytestmark = pytest.mark.no_r

DISTRIBUTION, DENSITY = stats.beta(2, 5), 30 / 32


def simulated(**options):
    return theory.simulate_mse(DISTRIBUTION, rng=1, **options).to_frame()


def test_independent_votes_give_the_exact_error():
    frame = simulated(rows=[5, 200], trees=[11, 1001], ensemble="independent", runs=4000)
    assert len(frame) == 4
    for m, t, h, mse, se, _ in frame.itertuples(index=False):
        assert h == pytest.approx(0.25 * min(m, t**0.5) ** (-1 / 3))
        counts = np.arange(t + 1)
        p = stats.betabinom(t, 2, 5).pmf(counts[abs(counts / t - 0.5) <= h]).sum()
        exact = p * (1 - p) / (4 * h**2 * m) + (p / (2 * h) - DENSITY) ** 2
        assert mse == pytest.approx(exact, abs=4 * se)
        assert se < 0.05 * mse


def test_the_attaining_ensemble_gives_the_error_of_its_single_trees():
    row = simulated(rows=100, trees=25, runs=4000).iloc[0]
    rng = np.random.default_rng(2)
    theta, thresholds = rng.beta(2, 5, (4000, 100, 1)), rng.random((4000, 1, 25))
    inside = abs((theta >= thresholds).mean(axis=2) - 0.5) <= row["half_width"]
    slow = np.mean((inside.mean(axis=1) / (2 * row["half_width"]) - DENSITY) ** 2)
    assert row["mse"] == pytest.approx(slow, abs=6 * row["se"])


@pytest.mark.parametrize(("smooth", "power"), [(False, -2 / 3), (True, -4 / 5)])
def test_with_enough_trees_the_error_falls_at_the_theorems_rate(smooth, power):
    frame = simulated(rows=[30, 3000], trees=10**9, smooth=smooth, runs=500)
    assert frame["rate"].tolist() == pytest.approx([30**power, 3000**power])
    assert np.diff(np.log(frame["mse"]))[0] / np.log(100) == pytest.approx(power, abs=0.07)


def test_with_few_trees_more_rows_stop_helping():
    few, many = simulated(rows=[1000, 4000], trees=25, runs=300)["mse"]
    assert many > 0.7 * few


def test_the_plot_shows_the_errors_under_the_rate():
    simulation = theory.simulate_mse(
        DISTRIBUTION, rows=[10, 100], trees=[101, 1001], runs=50, rng=1
    )
    frame, by_rows = simulation.to_frame(), simulation.plot().axes[0]
    errors, rate = (line.get_ydata() for line in by_rows.lines[:2])
    assert list(errors) == frame["mse"][frame["trees"] == 101].tolist()
    assert np.all(rate >= errors * (1 - 1e-12))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"c": 2}, "Give a c below 1.08"),
        ({"rows": []}, "rows is empty"),
        ({"trees": [10.5]}, "trees must be"),
        ({"ensemble": "independant"}, "Did you mean"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(rfc.InputError, match=message):
        theory.simulate_mse(DISTRIBUTION, **options)
