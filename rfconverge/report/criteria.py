"""What a forest is judged by."""

import math
from dataclasses import asdict, dataclass, fields
from functools import partial
from typing import Any

from rfconverge.arguments import one_of, positive_number, true_or_false, whole_number
from rfconverge.errors import InputError
from rfconverge.stats.density import KERNELS

BY = ("bound", "sd", "flips")
BANDWIDTHS = ("nrd0", "nrd", "ucv", "bcv", "SJ", "theorem3", "theorem3_smooth")
GRIDS = ("old", "new")


@dataclass(frozen=True, kw_only=True)
class Criteria:
    """The options of `check`, which describes them."""

    tolerance: float = 0.01
    by: str | None = None
    test_size: float | None = None
    kernel: str = "rectangular"
    bw: str | float = "nrd0"
    adjust: float = 1.0
    binned: bool = False
    grid: str | None = None

    def __post_init__(self) -> None:
        for name, checked in _CHECKS.items():
            value = getattr(self, name)
            if value is not None or name not in ("by", "test_size", "grid"):
                object.__setattr__(self, name, checked(name, value))
        if self.grid is not None:
            object.__setattr__(self, "binned", True)

    @classmethod
    def taken_from(cls, options: dict[str, Any]) -> "Criteria":
        """From keyword arguments, of which those for `fit` are left."""
        return cls(**{f.name: options.pop(f.name) for f in fields(cls) if f.name in options})

    def by_for(self, *, is_regression: bool) -> str:
        if is_regression and self.by not in (None, "sd"):
            raise InputError(
                f"by={self.by!r} is for classification, and this is a regression. Use by='sd', or "
                "task='classification' if the target holds classes."
            )
        return self.by or ("sd" if is_regression else "bound")

    def settings(self) -> dict[str, Any]:
        """Fit for JSON, which has no infinity."""
        return asdict(self) | ({"test_size": "inf"} if self.test_size == math.inf else {})


def _tolerance(name: str, value: Any) -> float:
    if (tolerance := positive_number(name, value)) >= 1:
        raise InputError(
            f"tolerance is a fraction below 1, not a percentage; got {value}. "
            f"For {tolerance:g}% write {tolerance / 100:g}."
        )
    return tolerance


def _test_size(name: str, value: Any) -> float:
    if isinstance(value, float | str) and value in (math.inf, "inf"):
        return math.inf
    try:
        return whole_number(name, value, most=2**53)
    except InputError:
        raise InputError(
            f"test_size is a number of rows, or inf for the whole population; got {value!r}."
        ) from None


def _moderate(name: str, value: Any) -> float:
    if not 1e-12 <= (number := positive_number(name, value)) <= 1e6:
        raise InputError(f"{name} must lie between 1e-12 and 1e6, for shares; got {value}.")
    return number


def _bandwidth(name: str, value: Any) -> str | float:
    if not isinstance(value, str):
        return _moderate(name, value)
    # R takes the name of a rule in any letter case.
    return one_of(
        name, {rule.lower(): rule for rule in BANDWIDTHS}.get(value.lower(), value), BANDWIDTHS
    )


_CHECKS: dict[str, Any] = {
    "tolerance": _tolerance,
    "by": partial(one_of, allowed=BY),
    "test_size": _test_size,
    "kernel": partial(one_of, allowed=KERNELS),
    "bw": _bandwidth,
    "adjust": _moderate,
    "binned": true_or_false,
    "grid": partial(one_of, allowed=GRIDS),
}
