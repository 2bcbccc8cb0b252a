"""Bandwidths and densities beside those of live R."""

import numpy as np
import pytest

import rfconverge as rfc
from rfconverge.answers.criteria import KERNELS
from rfconverge.stats.population.bandwidth import bandwidth_nrd, bandwidth_nrd0
from rfconverge.stats.population.density import density_binned, density_exact

from simulated import from_shares
from support import plain_r

rng = np.random.default_rng(1)
SAMPLES = {
    "smooth": rng.beta(2, 4, 300),
    "coarse": rng.binomial(30, rng.beta(2, 3, 700)) / 30,
    "piled at one end": rng.binomial(500, rng.beta(0.1, 1, 400)) / 500,
    "mostly unanimous": np.r_[np.zeros(90), rng.random(10)],
    "two rows": np.array([0.4, 0.7]),
    "far from the threshold": rng.random(50) / 10,
    "all one": np.ones(20),
    "all zero": np.zeros(20),
    "all a third": np.full(21, 1 / 3),
}


@pytest.fixture(scope="module")
def in_r():
    return plain_r(
        """
        both_grids <- "old.coords" %in% names(formals(density.default))
        lapply(samples, function(x) {
          at_half <- function(kernel, ...) {
            max(approx(density(x, kernel = kernel, ...), xout = 0.5)$y, 0, na.rm = TRUE)
          }
          list(
            nrd0 = bw.nrd0(x), nrd = bw.nrd(x),
            old = do.call(sapply, c(list(kernels, at_half), if (both_grids) c(old.coords = TRUE))),
            new = if (both_grids) sapply(kernels, at_half),
            box = mean(dunif(0.5, x - sqrt(3) * bw.nrd0(x), x + sqrt(3) * bw.nrd0(x))),
            gaussian = mean(dnorm(0.5, x, bw.nrd0(x)))
          ) |> lapply(unname)
        })""",
        samples=SAMPLES,
        kernels=list(KERNELS),
    )


@pytest.mark.parametrize("name", SAMPLES)
def test_rules_of_thumb(name, in_r):
    assert bandwidth_nrd0(SAMPLES[name]) == pytest.approx(in_r[name]["nrd0"][0], rel=1e-12)
    assert bandwidth_nrd(SAMPLES[name]) == pytest.approx(in_r[name]["nrd"][0], rel=1e-12)


@pytest.mark.parametrize("name", SAMPLES)
def test_exact_sum(name, in_r):
    shares, found = SAMPLES[name], in_r[name]
    for kernel, theirs in (("rectangular", found["box"]), ("gaussian", found["gaussian"])):
        ours = density_exact(shares, 0.5, found["nrd0"][0], kernel)
        assert ours == pytest.approx(theirs[0], abs=1e-12)


@pytest.mark.parametrize("name", SAMPLES)
def test_binned_density_for_every_kernel_and_each_grid_that_this_r_has(name, in_r):
    found = in_r[name]
    for grid in ("old", "new") if found["new"] is not None else ("old",):
        ours = [
            density_binned(SAMPLES[name], 0.5, found["nrd0"][0], kernel, old_grid=grid == "old")
            for kernel in KERNELS
        ]
        np.testing.assert_allclose(ours, found[grid], rtol=0, atol=1e-9)


def test_every_kernel_has_mass_one_sd_one_and_the_roughness_that_r_states():
    roughness = plain_r(
        "sapply(kernels, function(k) density(kernel = k, give.Rkern = TRUE), USE.NAMES = FALSE)",
        kernels=list(KERNELS),
    )
    x, step = np.linspace(-6, 6, 4001, retstep=True)
    for kernel, expected in zip(KERNELS, roughness, strict=True):
        f = np.array([density_exact(np.zeros(1), at, 1.0, kernel) for at in x])
        moments = np.array([f.sum(), f @ x**2, f @ f]) * step
        np.testing.assert_allclose(moments, [1, 1, expected], rtol=2e-3, err_msg=kernel)


def test_check_gives_the_bound_of_a_few_lines_of_r_under_every_rule(sonar_forest, sonar):
    rules = ["nrd0", "nrd", "ucv", "bcv", "SJ"]
    theirs = plain_r(
        """
        data(Sonar, package = "mlbench")
        set.seed(1)
        forest <- randomForest(Sonar[-61], Sonar$Class)
        lapply(setNames(nm = unlist(rules)), function(rule) {
          unname(sapply(split(forest$votes[, 2], Sonar$Class), function(x) {
            d <- suppressWarnings(density(x, bw = rule, adjust = 1.5, kernel = "rectangular"))
            c(d$bw, approx(d, xout = 0.5)$y / (2 * sqrt(500)))
          }))
        })""",
        rules=rules,
    )
    for rule in rules:
        frame = rfc.check(sonar_forest, bw=rule, adjust=1.5, binned=True).to_frame()
        np.testing.assert_allclose(frame.bandwidth[:2], theirs[rule][0], rtol=1e-12)
        np.testing.assert_allclose(frame.bound[:2], theirs[rule][1], rtol=0, atol=1e-9)


@pytest.mark.parametrize("rule", ["nrd", "SJ"])
def test_a_rule_that_fails_gives_nan_and_a_note_and_no_all_clear(rule):
    shares = np.r_[SAMPLES["mostly unanimous"].round(2), SAMPLES["smooth"].round(2)]
    report = rfc.check(from_shares(shares, [0] * 100 + [1] * 300, 100), bw=rule, tolerance=0.9)
    assert report.to_frame().bound.isna().tolist() == [True, False, True]
    assert (report.converged, report.trees_needed) == (False, None)
    assert any(f"{rule} finds no bandwidth for class 0" in note for note in report.notes)
