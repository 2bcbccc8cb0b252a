"""The paper's estimator for one class, under the user's choice of kernel and bandwidth."""

import math

import numpy as np

from rfconverge.answers.criteria import Criteria
from rfconverge.stats.population.bandwidth import bandwidth_nrd, bandwidth_nrd0, bandwidth_theorem3
from rfconverge.stats.population.bound import BoundEstimate, Shares, density_upper
from rfconverge.stats.population.density import density_binned, density_exact
from rfconverge.stats.tally import Array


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
