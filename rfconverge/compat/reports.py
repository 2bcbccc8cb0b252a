"""A pickled `Report` of an earlier format, brought to the present one."""

from rfconverge._util.pickling import State
from rfconverge.compat import unversioned


def migrated(state: State, version: int) -> State:
    state = state if version else unversioned.report_state(state)
    return state if version > 1 else _from_version_1(state)


def _from_version_1(old: State) -> State:
    """There each finding held its criteria, and its estimates as a part of their own."""
    origin = {
        name: old[name] for name in ("subject", "settings", "versions", "r_call") if name in old
    }
    return {
        "errors": tuple(_error(finding, finding["estimates"]) for finding in old["findings"]),
        "criteria": old["findings"][0]["criteria"],
        "notes": old["notes"],
        "origin": origin | {"part": "origin"},
    }


def _error(finding: State, estimates: State) -> State:
    tally, criteria = finding["tally"], finding["criteria"]
    is_regression = not tally["classes"]
    return (finding | estimates) | {
        "observed": finding["error"],
        "trees": tally["trees"],
        "tolerance": criteria["tolerance"] * (finding["error"] if is_regression else 1),
        "flaw": tally.get("flaw", ""),
        "by": criteria["by"] or ("sd" if is_regression else "bound"),
        "tied": estimates["clumps"] | {"part": "tied rows"},
        "rows": estimates.get("own"),
        "parts": tuple((weight, _error(finding, e)) for weight, e in estimates.get("parts", ())),
    }
