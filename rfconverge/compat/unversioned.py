"""Pickles from before the public classes pickled under their public names, with a version.

Those name inner modules and classes, and hold each object's bare `__dict__`. Only that is read
here, whatever class an object comes back as.
"""

from typing import Any


def votes_state(old: dict[str, Any]) -> dict[str, Any]:
    """In format 1."""
    tally = {name: value for name, value in vars(old["_tally"]).items() if name != "blocks"}
    return {**old, "index": old["_index"], "tally": tally}


def report_state(old: dict[str, Any]) -> Any:
    """In format 1."""
    state = {name.lstrip("_"): value for name, value in old.items()}
    return _part("assessment", state, findings=tuple(map(_finding, state["findings"])))


def _part(kind: str, old: Any, **changed: Any) -> Any:
    if old is None:
        return None
    return {"part": kind, **(old if isinstance(old, dict) else vars(old)), **changed}


def _finding(old: Any) -> Any:
    tally = old.tally
    # The path stays to be worked out on demand, since that can take R.
    has_trees = tally.blocks is not None
    summary = {"has_single_trees": has_trees, "path": tally if has_trees else tally.path}
    return _part(
        "finding",
        old,
        tally=_part("tally", tally, **summary),
        criteria=_part("criteria", old.criteria),
        estimates=_estimates(old.estimates),
        shares=_part("shares", old.shares),
    )


def _estimates(old: Any) -> Any:
    common = {"bound": _part("bound", old.paper), "clumps": _part("clumps", old.clumps)}
    if "spread" in vars(old):
        return _part("regression", old, **common, spread=_part("spread", old.spread))
    if "own" not in vars(old):
        return _part("no rows", old, **common)
    rows = {name: _rows(vars(old)[name]) for name in ("own", "new", "leading")}
    measured = old.measured and _part("correlation", old.measured._asdict())
    return _part("classification", old, **common, **rows, measured=measured)


def _rows(old: Any) -> Any:
    from rfconverge.stats.margins import Margins
    from rfconverge.stats.population.flips import margin_density

    parts = "rows", "shares", "thresholds", "votes", "voters"
    margins = Margins(*(vars(old.contest)[name] for name in parts))
    if "trees" in vars(old):
        return _part("observed rows", old, margins=margins.values, voters=margins.voters)
    return _part("new rows", {"density": vars(old).get("density") or margin_density(margins)})
