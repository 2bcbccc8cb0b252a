"""Does a random forest have enough trees, and how far would another seed move its results?"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from rfconverge._version import __version__
from rfconverge.errors import InputError, RError, RfconvergeError, RfconvergeWarning

if TYPE_CHECKING:
    from rfconverge import theory
    from rfconverge.r.fit import fit
    from rfconverge.r.forest import Forest
    from rfconverge.report.check import check
    from rfconverge.report.report import Report
    from rfconverge.report.resampling import bootstrap
    from rfconverge.studies.grow import grow
    from rfconverge.studies.repeat import repeat
    from rfconverge.studies.validate import validate
    from rfconverge.tables import read_table
    from rfconverge.votes import Votes

__all__ = [
    "Forest",
    "InputError",
    "RError",
    "Report",
    "RfconvergeError",
    "RfconvergeWarning",
    "Votes",
    "__version__",
    "bootstrap",
    "check",
    "fit",
    "grow",
    "read_table",
    "repeat",
    "theory",
    "validate",
]

# Each name is imported at its first use, so that `--help` does not wait for pandas.
_HOMES = {
    "Forest": "r.forest",
    "Report": "report.report",
    "Votes": "votes",
    "bootstrap": "report.resampling",
    "check": "report.check",
    "fit": "r.fit",
    "grow": "studies.grow",
    "read_table": "tables",
    "repeat": "studies.repeat",
    "validate": "studies.validate",
}


def __getattr__(name: str) -> Any:
    if name == "theory":
        return import_module("rfconverge.theory")
    if name in _HOMES:
        return getattr(import_module(f"rfconverge.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'rfconverge' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
