"""What a pickled `Forest` holds: plain values under a format version, and none of our classes.

A change to the fields of the classes below is a new version, with a migration in `parts_of`.
"""

from collections.abc import Mapping
from typing import Any

from rfconverge.errors import InputError
from rfconverge.r.columns import Column
from rfconverge.r.options import Random
from rfconverge.r.plan import Plan
from rfconverge.r.training import Coding, Rows
from rfconverge.r.trees import Trees

FORMAT_VERSION = 1


def state_of(plan: Plan, trees: Trees, versions: Mapping[str, str]) -> dict[str, Any]:
    coding = vars(plan.coding) | {"columns": [vars(column) for column in plan.coding.columns]}
    parts = {"coding": coding, "rows": vars(plan.rows), "random": vars(plan.random)}
    return {
        "format_version": FORMAT_VERSION,
        "plan": vars(plan) | parts,
        "trees": vars(trees),
        "versions": dict(versions),
    }


def parts_of(state: Mapping[str, Any]) -> tuple[Plan, Trees, dict[str, str]]:
    if state["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"This forest was pickled in format {state['format_version']}, by a later rfconverge. "
            "Upgrade rfconverge to open it."
        )
    plan = state["plan"]
    columns = tuple(Column(**column) for column in plan["coding"]["columns"])
    parts = {
        "coding": Coding(**plan["coding"] | {"columns": columns}),
        "rows": Rows(**plan["rows"]),
        "random": Random(**plan["random"]),
    }
    return Plan(**plan | parts), Trees(**state["trees"]), state["versions"]
