"""The paper's estimator for one class, under the user's choice of kernel and bandwidth."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rfconverge.answers.criteria import Criteria
from rfconverge.stats.population.bandwidth import bandwidth_nrd, bandwidth_nrd0, bandwidth_theorem3
from rfconverge.stats.population.bound import Shares, bound, density_upper
from rfconverge.stats.population.density import density_binned, density_exact
from rfconverge.stats.tally import Array


@dataclass(frozen=True)
class BoundEstimate:
    """NaN where the estimator does not apply or cannot be computed."""

    threshold: float = math.nan
    bandwidth: float = math.nan
    density: float = math.nan
    density_upper: float = math.nan
    remark: str = ""  # Why the bandwidth rule failed, or R's doubt about it.

    def at(self, trees: float) -> float:
        return bound(self.density, self.threshold, trees)

    def upper_at(self, trees: float) -> float:
        return bound(self.density_upper, self.threshold, trees)


def class_bound(shares: Shares, trees: int, criteria: Criteria) -> BoundEstimate:
    # Sorted, so that the order of the rows cannot reach even the last digit.
    values, at = np.sort(shares.values), shares.threshold
    bandwidth, remark = _bandwidth(values, trees, criteria.bw)
    if not bandwidth > 0:
        return BoundEstimate(at, remark=remark or "most of its rows have the same share")
    bandwidth *= criteria.adjust
    if criteria.binned:
        old_grid = criteria.grid == "old"
        density = density_binned(values, at, bandwidth, criteria.kernel, old_grid=old_grid)
    else:
        density = density_exact(values, at, bandwidth, criteria.kernel)
    return BoundEstimate(
        at, bandwidth, density, max(density_upper(shares, bandwidth), density), remark
    )


def overall_bound(classes: Sequence[BoundEstimate], sizes: Sequence[int]) -> BoundEstimate:
    """The classes' figures weighted by their sizes, which bounds the sd of their sum."""
    present = [each for each, size in zip(classes, sizes, strict=True) if size]
    weights = np.array([size for size in sizes if size]) / sum(sizes)
    return BoundEstimate(
        threshold=present[0].threshold,
        density=math.fsum(weights * [each.density for each in present]),
        density_upper=math.fsum(weights * [each.density_upper for each in present]),
    )


def _bandwidth(values: Array, trees: int, rule: str | float) -> tuple[float, str]:
    if not isinstance(rule, str):
        return rule, ""
    if rule.startswith("theorem3"):
        return bandwidth_theorem3(len(values), trees, smooth=rule.endswith("smooth")), ""
    if len(values) < 2:
        return math.nan, "it has only one row"
    if rule in ("nrd0", "nrd"):
        return (bandwidth_nrd0 if rule == "nrd0" else bandwidth_nrd)(values), ""
    from rfconverge.r.session import call

    found = call("searched_bandwidth", rule=rule, shares=values)
    return float(found["value"][0]), found["remark"][0]
