"""`grow`: a forest with just enough trees."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from rfconverge.arguments import counted, whole_number
from rfconverge.errors import InputError
from rfconverge.r.fit import grown, planned_with_workers
from rfconverge.r.forest import Forest
from rfconverge.report.check import report_of
from rfconverge.report.criteria import Criteria
from rfconverge.report.report import Report
from rfconverge.sources.own import forest_evidence, holdout_rows

_PILOT_TREES = 50
# The pilot is enlarged until it is about this part of the size that it foretells.
_PILOT_PART = 0.2
_LEAST_MARGIN, _MOST_MARGIN = 0.2, 0.55


def grow(
    X: Any,
    y: Any,
    *,
    tolerance: float,
    by: str | None = None,
    max_trees: int = 50_000,
    seed: int | None = None,
    holdout: tuple[Any, Any] | None = None,
    **options: Any,
) -> tuple[Forest, Report]:
    """Grow a small pilot, then refit at the size that it foretells, until there are enough trees.

    The forest is exactly that of ``fit(X, y, ntree=forest.ntree, seed=forest.seed, ...)``.
    If `max_trees` stopped the growth the report has not converged; its first note says which did.

    Parameters
    ----------
    X, y, seed
        As in `fit`.
    tolerance, by, holdout
        As in `check`.
    max_trees : int
        The largest forest to grow.
    **options
        Any other argument of `fit` but `ntree`, or of `check`.

    Returns
    -------
    forest : Forest
    report : Report
        Its `settings["sizes_grown"]` lists every forest that was grown on the way.
    """
    criteria = replace(Criteria.taken_from(options), tolerance=tolerance, by=by)
    return grown_enough((X, y), holdout, options | {"seed": seed}, criteria, max_trees)


def grown_enough(
    train: tuple[Any, Any],
    holdout: tuple[Any, Any] | None,
    fitting: Mapping[str, Any],
    criteria: Criteria,
    max_trees: int,
) -> tuple[Forest, Report]:
    if "ntree" in fitting:
        raise InputError("grow chooses ntree itself. Limit it with max_trees, or use fit.")
    max_trees = whole_number("max_trees", max_trees)
    plan, workers = planned_with_workers(*train, **fitting)
    criteria.by_for(is_regression=not plan.coding.classes)
    rows, sizes = holdout_rows(plan, holdout), [min(_PILOT_TREES, max_trees)]
    while True:
        forest = grown(replace(plan, ntree=sizes[-1]), workers)
        report = report_of(forest_evidence(forest, rows), criteria)
        if report.converged or report.trees == max_trees or _is_hopeless(report):
            settings = report.settings | {"max_trees": max_trees, "sizes_grown": sizes}
            notes = (_ending(report, sizes, max_trees), *report.notes)
            return forest, replace(report, notes=notes, _settings=settings)
        sizes.append(_next_size(report, max_trees))
        del forest, report  # Two large forests need not be in memory together.


def _is_hopeless(report: Report) -> bool:
    """Whether a figure is NaN for a cause that more trees cannot mend."""
    tallies = (finding.tally for finding in report._findings if finding.tally.classes)
    lacks_rows = any(np.bincount(t.truth, minlength=len(t.classes)).min() < 2 for t in tallies)
    return report.trees_needed is None and (lacks_rows or report.trees > _PILOT_TREES)


def _next_size(report: Report, max_trees: int) -> int:
    needed = min(report.trees_needed or 4 * report.trees, 2 * max_trees)
    pilot = math.ceil(_PILOT_PART * needed)
    if pilot >= 2 * report.trees and needed < 2 * max_trees:
        return pilot
    return min(math.ceil((1 + _margin(report)) * needed), max_trees)


def _margin(report: Report) -> float:
    """How far to grow past the size foretold, since one more refit would cost far more.

    That size is the less certain, the fewer rows lie within 0.1 of the threshold.
    """
    slowest = max(report._findings, key=lambda finding: finding.trees_needed)
    undecided = 0.2 * slowest.estimates.paper.density_upper * slowest.n
    margin = 3 / math.sqrt(undecided) if undecided > 0 else 0
    return min(max(margin, _LEAST_MARGIN), _MOST_MARGIN)


def _ending(report: Report, sizes: list[int], max_trees: int) -> str:
    path = f"Forests grown: {', '.join(f'{size:,}' for size in sizes)} trees."
    if report.converged:
        return f"The tolerance stopped the growth, at {counted(report.trees, 'tree')}. {path}"
    if report.trees_needed is None:
        return f"The growth stopped because trees_needed is NaN; the other notes say why. {path}"
    return (
        f"The cap of {counted(max_trees, 'tree')} stopped the growth before the tolerance was "
        f"reached. Raise max_trees (--max-trees). {path}"
    )
