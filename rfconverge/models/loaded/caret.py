"""caret's train around a forest. Its dummy columns and its scaling are worked into the splits.

Each of the forest's columns rises with one of the user's, also in floating point. So a split on
the former is exactly some split on the latter, and the rows need no preparing.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from rfconverge._util.phrases import format_list
from rfconverge.models.loaded import engines
from rfconverge.models.loaded.contents import Contents, needs_r
from rfconverge.models.r.saved_model import Input
from rfconverge.r.saved import Saved
from rfconverge.stats.decision_trees import LEVEL_BITS, DecisionTrees
from rfconverge.stats.tally import Array

_EXACT_STEPS = ("center", "scale", "range", "medianImpute", "remove", "ignore")

Source = tuple[Input, int | None]  # The user's column, and for a dummy the position of its level.


def caret_contents(model: Saved) -> Contents:
    _refuse_inexact(model)
    found, steps = engines.engine_contents(model["finalModel"]), model["preProcess"]
    names = [each.name for each in found.inputs]
    if model["terms"]:
        dummies = list(_model_matrix(model))
        if len(by_name := dict(dummies)) < len(dummies) or set(names) - by_name.keys():
            raise needs_r("the dummy columns of its formula")
        sources = [by_name[name] for name in names]
    else:
        sources = [(_as_trained(model, each), None) for each in found.inputs]
    inputs = {each.name: each for each, _ in sources}
    medians = steps["median"].by_name() if steps["method"]["medianImpute"] else {}
    trees = _on_raw_columns(found.trees, names, sources, steps, medians)
    places = {name: at for at, name in enumerate(inputs)}
    variables = np.array([places[each.name] for each, _ in sources])
    takes_gaps = np.ones(len(inputs), bool)
    takes_gaps[variables] = found.takes_gaps | np.isin(names, list(medians))
    takes_gaps[variables[[level is not None for _, level in sources]]] = False
    return replace(
        found,
        trees=replace(trees, variables=variables[trees.variables]),
        inputs=tuple(inputs.values()),
        takes_gaps=takes_gaps,
        settings=found.settings | {"caret_method": model["method"].texts()[0]},
        arguments={**found.arguments, **engines.arguments_of(model["dots"])},
        response=engines.response_of(model["terms"]),
        is_final_model=False,
        may_have_had_factors=False,
    )


def _refuse_inexact(model: Saved) -> None:
    if model["recipe"]:
        raise needs_r("a recipe")
    if (method := model["method"].texts()[0]) not in ("rf", "parRF", "ranger"):
        raise needs_r(f"caret's method {method!r}", "Use rf or ranger")
    used = (name for name, columns in model["preProcess"]["method"].items() if columns.texts())
    if steps := [name for name in used if name not in _EXACT_STEPS]:
        raise needs_r(f"the preprocessing {format_list(steps)} to the last bit")
    bounds = model["control"]["predictionBounds"].plain()
    if bounds is not None and (bounds.dtype != bool or bounds.any()):
        raise needs_r("caret's predictionBounds")
    engines.refuse_computed_terms(model["terms"])


def _model_matrix(model: Saved) -> Iterator[tuple[str, Source]]:
    """Each column that model.matrix may have made, under its name there."""
    types = model["terms"].attribute("dataClasses").by_name()
    for term in model["terms"].attribute("term.labels").texts():
        name = term.strip("`")
        if types[name] not in ("numeric", "logical", "factor", "ordered", "character"):
            raise needs_r(f"the column {name!r}, which is no number or factor", engines.AS_COLUMN)
        if types[name] in ("numeric", "logical"):
            yield (
                term + "TRUE" * (types[name] == "logical"),
                (Input(name, types[name], (), None, False), None),
            )
            continue
        levels, contrast = model["xlevels"][name].texts(), model["contrasts"][name].texts()
        if contrast != ["contr.treatment"] or len(levels) > LEVEL_BITS:
            raise needs_r(
                f"{''.join(contrast) or 'the contrasts'} for the {len(levels)} levels of {name!r}",
                "Give train its columns as x and y, and no formula",
            )
        column = Input(name, "factor", tuple(levels), None, False)
        yield from ((term + level, (column, at)) for at, level in enumerate(levels))


def _as_trained(model: Saved, column: Input) -> Input:
    """caret may know what the forest did not keep."""
    example = (model["trainingData"] or model["ptype"])[column.name]
    if column.levels or not example or example.type == "STR" or "Date" in example.classes:
        return column
    levels = tuple(example.attribute("levels").texts())
    return Input(column.name, "factor" if levels else "numeric", levels, None, False)


def _on_raw_columns(
    trees: DecisionTrees,
    names: list[str],
    sources: list[Source],
    steps: Saved,
    medians: dict[str, float],
) -> DecisionTrees:
    thresholds, right_levels = trees.thresholds.copy(), trees.right_levels.copy()
    gaps = np.zeros(len(thresholds), bool) if trees.gaps_go_right is None else trees.gaps_go_right
    scalings = _scalings(steps)
    for name, (_, level), nodes in zip(names, sources, trees.by_column(len(names)), strict=True):
        prepare, splits = partial(_prepared, scalings.get(name, [])), trees.thresholds[nodes]
        if name in medians:
            gaps[nodes] = medians[name] > splits
        if level is not None:
            own, none = np.uint64(1 << level), np.uint64(0)
            others, itself = prepare(np.array([[0.0], [1.0]])) > splits
            right_levels[nodes] = np.where(itself, own, none) | np.where(others, ~own, none)
            thresholds[nodes] = np.inf
        elif name in scalings:
            distinct, at = np.unique(splits, return_inverse=True)
            thresholds[nodes] = _greatest_at_most(prepare, distinct)[at]
    has_gaps = bool(medians) or trees.gaps_go_right is not None
    return replace(
        trees,
        thresholds=thresholds,
        right_levels=right_levels,
        gaps_go_right=gaps if has_gaps else None,
    )


def _scalings(steps: Saved) -> dict[str, list[tuple[float, float]]]:
    """For each column, what to subtract and then divide by; in the order of caret's predict."""
    found: dict[str, list[tuple[float, float]]] = {}
    if ranged := steps["method"]["range"].texts():
        lower, upper = steps["rangeBounds"].plain() if steps["rangeBounds"] else (0, 1)
        for name, (low, high) in zip(ranged, steps["ranges"].plain().T, strict=True):
            found[name] = [(low, (high - low) / (upper - lower)), (-lower, 1)]
    for step, part in (("center", "mean"), ("scale", "std")):
        columns = steps["method"][step].texts()
        for name, value in zip(columns, steps[part].plain() if columns else (), strict=True):
            found.setdefault(name, []).append((value, 1) if step == "center" else (0, value))
    if not all(np.isfinite(shift) and unit > 0 for each in found.values() for shift, unit in each):
        raise ValueError("its preprocessing does not keep the order of the values")
    return found


def _prepared(scalings: list[tuple[float, float]], values: Array) -> Array:
    with np.errstate(over="ignore", under="ignore"):
        for shift, unit in scalings:
            values = (values - shift) / unit
    return values


def _greatest_at_most(rising: Callable[[Array], Array], limits: Array) -> Array:
    """The greatest double whose image is within each limit, found one bit after another."""

    def double(ranks: Array) -> Array:
        sign = np.uint64(1 << 63)
        return np.where(ranks >= sign, ranks ^ sign, ~ranks).view(float)

    ranks = np.zeros(len(limits), np.uint64)
    with np.errstate(invalid="ignore"):
        for bit in reversed(range(64)):
            trial = ranks | np.uint64(1 << bit)
            ranks = np.where(rising(double(trial)) <= limits, trial, ranks)
    return double(ranks)
