"""What a pickled `Report` holds: its estimates as plain values, and no tree or training row.

The keys are the fields of the classes below. A new field needs a default; any other change is a
new version, with a migration.
"""

from dataclasses import fields, is_dataclass, replace
from typing import Any

from rfconverge.answers.assessment import Assessment
from rfconverge.answers.bound import BoundEstimate
from rfconverge.answers.criteria import Criteria
from rfconverge.answers.estimates import Estimates, MeanEstimates, VoteEstimates
from rfconverge.answers.findings import Finding, TallySummary
from rfconverge.stats.clumps import Clumps
from rfconverge.stats.correlation import Correlation
from rfconverge.stats.population.bound import Shares
from rfconverge.stats.population.gap import LocalDensity
from rfconverge.stats.regression import SquaredErrorSpread
from rfconverge.stats.spread import NewRows, ObservedRows

_PARTS: dict[str, Any] = {
    "assessment": Assessment,
    "finding": Finding,
    "tally": TallySummary,
    "criteria": Criteria,
    "shares": Shares,
    "no rows": Estimates,
    "classification": VoteEstimates,
    "regression": MeanEstimates,
    "bound": BoundEstimate,
    "clumps": Clumps,
    "correlation": Correlation,
    "spread": SquaredErrorSpread,
    "observed rows": ObservedRows,
    "new rows": NewRows,
    "local density": LocalDensity,
}
_NAMES = {kind: name for name, kind in _PARTS.items()}


def flatten(value: Any) -> Any:
    if isinstance(value, TallySummary):
        value = replace(value, path=value.error_path)
    if type(value) in _NAMES:
        parts = {name: flatten(getattr(value, name)) for name in _field_names(type(value))}
        return {"part": _NAMES[type(value)], **parts}
    return tuple(map(flatten, value)) if type(value) is tuple else value


def rebuild(value: Any) -> Any:
    if isinstance(value, dict) and "part" in value:
        kind = _PARTS[value["part"]]
        return kind(**{name: rebuild(value[name]) for name in _field_names(kind) if name in value})
    return tuple(map(rebuild, value)) if type(value) is tuple else value


def _field_names(kind: Any) -> list[str]:
    return [each.name for each in fields(kind)] if is_dataclass(kind) else list(kind._fields)
