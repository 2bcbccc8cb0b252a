"""A saved randomForest or ranger as `Contents`. A part that is amiss raises any error."""

import math
import re
from dataclasses import replace
from typing import Any

import numpy as np

from rfconverge import labels
from rfconverge._util.phrases import format_list
from rfconverge.errors import InputError
from rfconverge.forest.nodes import random_forest_trees, ranger_trees
from rfconverge.forest.predictors import default_names
from rfconverge.models.loaded.contents import Contents, input_of, needs_r, thresholds_by_column
from rfconverge.models.screening.arguments import in_full
from rfconverge.r.saved import Saved
from rfconverge.stats.decision_trees import DecisionTrees
from rfconverge.stats.hashing import hash_rows
from rfconverge.stats.tally import Array

_NAME = r"[\w.]+|`[^`]+`"
_KINDS = {"numeric": "numeric", "logical": "logical", "ordered": "levels", "character": "levels"}
AS_COLUMN = "Grow it on a column that holds that, or use it with R installed"


def random_forest_contents(model: Saved) -> Contents:
    if model["type"].texts() == ["unsupervised"]:
        raise InputError("This is an unsupervised forest, which predicts nothing.")
    if not (forest := model["forest"]):
        raise InputError("The forest was saved without its trees. Grow it with keep.forest=TRUE.")
    refuse_computed_terms(terms := model["terms"], rf"({_NAME})(:({_NAME}))*")
    parts, names = forest.plain(), _row_names(model["importance"])
    trees, classes = random_forest_trees(parts), tuple(model["classes"].texts())
    if len(classes) != (parts["nclass"][0] if forest["nclass"] else 0):
        raise ValueError("its classes differ in number")
    levels = [each.texts() for _, each in forest["xlevels"].items()] or [[]] * len(names)
    types = terms.attribute("dataClasses").by_name()
    inputs = []
    for name, known, count, splits in zip(
        names, levels, parts["ncat"], thresholds_by_column(trees, len(names)), strict=True
    ):
        kind = "levels" if count > 1 else _KINDS.get(types.get(name, ""), "any")
        inputs.append(
            input_of(name, ("ordered", "factor")[bool(count > 1)] if known else kind, known, splits)
        )
    path = model["err.rate" if classes else "mse"].plain()
    return Contents(
        trees=trees,
        inputs=tuple(inputs),
        classes=classes,
        cutoff=labels.cutoff_of(parts["cutoff"] if classes else None, classes),
        coefs=model["coefs"].plain(),
        settings={"model": "randomForest", "mtry": int(model["mtry"].plain()[0])},
        kinds=tuple(model.classes),
        arguments={in_full(n, "randomForest"): v for n, v in arguments_of(model["call"]).items()},
        response=response_of(terms),
        is_final_model=bool(model["xNames"]),
        recorded_error=(math.nan, 0)
        if path is None
        else (np.ravel(path[-1])[0], _rows(model["y"])),
        target=model["y"].plain() - bool(classes) if model["y"] else None,
        importances=_forest_importances(model, names, is_merged=path is None),
    )


def _rows(values: Saved) -> int:
    return len(values.plain()) if values else 0


def _row_names(table: Saved) -> list[str]:
    by_side = [each.texts() for _, each in table.attribute("dimnames").items()]
    names = by_side[0] if by_side else table.attribute("names").texts()
    defaults = default_names(len(table.plain()))
    return names if names and [f"V{name}" for name in names] != defaults else defaults


def _forest_importances(model: Saved, names: list[str], *, is_merged: bool) -> dict[str, Any]:
    table, sds = np.reshape(model["importance"].plain(), (len(names), -1)), model["importanceSD"]
    found: dict[str, Any] = {"impurity": (names, table[:, -1], None)}
    if sds and _rows(sds):  # combine() keeps the sd of a part.
        overall = None if is_merged else np.reshape(sds.plain(), (len(names), -1))[:, -1]
        found = {"permutation": (names, table[:, -2], overall), **found}
    return found


def ranger_contents(model: Saved) -> Contents:
    if model["treetype"].texts() == ["Survival"]:
        raise InputError("This is a survival forest. Only classes and amounts can be predicted.")
    if not (forest := model["forest"]):
        raise InputError("The forest was saved without its trees. Grow it with write.forest=TRUE.")
    if forest["dependent.varID"]:
        raise InputError("This forest is of a ranger before 0.12. Grow it again with a later one.")
    parts, call = forest.plain(), model["call"]
    names, is_formula = list(parts["independent.variable.names"]), bool(_formula_in(call))
    if products := [name for name in names if ":" in name and is_formula]:
        raise needs_r(f"the formula's terms {format_list(products)}", AS_COLUMN)
    trees, count = _used_trees(parts, model["num.trees"].plain()), len(names)
    levels = [each.texts() for _, each in forest["covariate.levels"].items()] or [[]] * count
    at_random = model["splitrule"].texts() == ["extratrees"]
    inputs = (
        input_of(
            name,
            "factor" if known else "any" if is_ordered else "levels",
            known,
            splits,
            at_random=at_random,
        )
        for name, known, is_ordered, splits in zip(
            names, levels, parts["is.ordered"], thresholds_by_column(trees, count), strict=True
        )
    )
    values, words = np.sort(parts.get("class.values", ())), forest["levels"].texts()
    classes = tuple(words[int(v) - 1] if words else labels.r_text(v) for v in values)
    is_error = trees.outputs.ndim == 1 and model["prediction.error"]  # And no Brier score.
    error = model["prediction.error"].plain()[0] if is_error else math.nan
    arguments, mode = arguments_of(call), "".join(model["importance.mode"].texts())
    arguments = {in_full(name, "ranger"): value for name, value in arguments.items()}
    samples, rows = (
        _samples(model["inbag.counts"].plain(), len(trees)),
        model["num.samples"].plain()[0],
    )
    if arguments.pop("...", None) is not None or len([*call.items()]) < 2:
        arguments |= _hidden_arguments(trees, count, samples if rows >= 30 else None)
    is_plain = (
        mode in ("impurity", "permutation") and "scale.permutation.importance" not in arguments
    )
    return Contents(
        trees=trees,
        inputs=tuple(inputs),
        classes=classes,
        cutoff=labels.cutoff_of(None, classes),
        takes_gaps=trees.gaps_go_right is not None and parts["is.ordered"].astype(bool),
        settings={"model": "ranger", "mtry": int(model["mtry"].plain()[0])},
        kinds=tuple(model.classes),
        arguments=arguments,
        response=response_of(_formula_in(call)),
        is_final_model=bool(model["xNames"]),
        recorded_error=(error, int(rows)),
        samples=samples,
        # max.depth is kept from 0.17 on, and the levels have been since before that.
        may_have_had_factors=not (forest["covariate.levels"] or model["max.depth"]),
        importances={mode: (names, model["variable.importance"].plain(), None)} if is_plain else {},
    )


def _used_trees(forest: dict[str, Any], counts: Any) -> DecisionTrees:
    """predict() heeds a num.trees that was lowered."""
    by_tree = ("child.nodeIDs", "split.varIDs", "split.values", "terminal.class.counts")
    if not 0 < (count := int(counts.sum())) <= len(forest["split.values"]):
        raise ValueError("it has fewer trees than it says")
    return ranger_trees(forest | {name: forest[name][:count] for name in by_tree if name in forest})


def _samples(inbag: list[Array] | None, count: int) -> Array | None:
    if inbag is None or len(inbag) < count:
        return None
    counts = np.array(inbag[:count])
    return np.column_stack([hash_rows(counts), np.sum(counts == 0, axis=1).astype(np.uint64)])


def _hidden_arguments(trees: DecisionTrees, count: int, samples: Array | None) -> dict[str, float]:
    """As `hidden_arguments` in ranger.R, which has the reasons."""
    owners = np.searchsorted(trees.roots, np.flatnonzero(trees.is_split), "right")
    used = np.unique(owners * count + trees.variables[trees.is_split]) % count
    uses = np.bincount(used, minlength=count)
    signs = {"...": np.mean(uses == 0) > 0.1 and np.sum(uses == 1) < 0.1 * np.sum(uses > 0)}
    if samples is not None and samples[0, 1] > 0:
        signs["inbag"] = len(np.unique(samples[:, 0])) < 0.75 * len(samples)
    return {name: math.nan for name, is_shown in signs.items() if is_shown}


def _formula_in(call: Saved) -> Saved:
    formulas = (part for _, part in call.items() if _function(part) == "~")
    return next(formulas, Saved())


def _function(code: Saved) -> str:
    return next(code.items())[1].symbol or "a function" if code.type == "LANG" else ""


def response_of(formula: Saved) -> str:
    sides = [part for _, part in formula.items()]
    function = _function(sides[1]) if len(sides) == 3 else ""
    return "" if function in ("factor", "as.factor", "$") else function


def arguments_of(call: Saved) -> dict[str, object]:
    """Those that have a name. NaN stands for any value but numbers."""
    named = ((name or part.symbol * (part.symbol == "..."), part) for name, part in call.items())
    return {
        name: part.plain() if part.type in ("INT", "REAL") else math.nan
        for name, part in named
        if name and part
    }


def refuse_computed_terms(terms: Saved, plain: str = _NAME) -> None:
    found = terms.attribute("term.labels").texts()
    if computed := [term for term in found if not re.fullmatch(plain, term)]:
        raise needs_r(f"the formula's terms {format_list(computed)}", AS_COLUMN)


def engine_contents(model: Saved) -> Contents:
    found = (ranger_contents if "ranger" in model.classes else random_forest_contents)(model)
    task = "classification" if found.classes else "regression"
    return replace(found, settings=found.settings | {"task": task, "ntree": len(found.trees)})
