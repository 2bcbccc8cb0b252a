"""A ranger's variable importance. It keeps only the mean, so its trees are walked here."""

import operator
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from rfconverge.errors import InputError
from rfconverge.models.importances import agrees, as_recorded, without_sds
from rfconverge.models.r.rows import CodedRows
from rfconverge.models.r.saved_model import SavedModel
from rfconverge.stats.decision_trees import DecisionTrees
from rfconverge.stats.importance import (
    Importances,
    from_trees,
    impurity_gains,
    permutation_losses,
)
from rfconverge.stats.tally import Array


class Grown(NamedTuple):
    trees: DecisionTrees
    rows: CodedRows
    inbag: Array
    is_scored: Array  # Rows x trees: out of bag, and under holdout=TRUE also of weight 0.


def ranger_importances(model: SavedModel, kind: str | None, rows: Grown | str) -> Importances:
    """`rows` are the trees with their training rows, or else how to get what is lacking."""
    found = model.call("ranger_importance")
    names, mode, values = list(found["names"]), str(found["mode"][0]), found["values"]
    if mode not in ("none", "impurity", "permutation") and kind is None:
        remedy = "grow the forest with importance='impurity' or 'permutation', or name a kind"
        return without_sds(mode, names, values, remedy)
    kind = kind or ("permutation" if mode == "permutation" else "impurity")
    is_recorded = mode == kind and values is not None
    if isinstance(rows, str):
        if not is_recorded or (kind == "permutation" and _may_be_scaled(model, found)):
            raise InputError(
                f"This ranger is not known to keep an unscaled {kind} importance. Grow it with "
                f"importance='{kind}'; or, to have it computed here, {rows}."
            )
        return without_sds(kind, names, values, rows)

    def walk(only: slice = slice(None)) -> sparse.csr_array:
        given = kind, rows, len(model.classes), only
        of_tree = partial(_tree_importance, *given, np.random.default_rng(0))
        return sparse.vstack(list(map(of_tree, range(model.trees))))

    walked = from_trees(kind, names, walk())
    note = f"The forest keeps no unscaled {kind} importance, so it was computed from its trees."
    if not is_recorded:
        return replace(walked, notes=(note,))
    if kind == "permutation" and _is_scaled(walked, values):
        return replace(walked, scaled=values, notes=(note,))
    if kind == "impurity" and model.classes and not agrees(walked, values):
        walked = from_trees(kind, names, _with_class_weights(walk, len(model.classes), values))
    return as_recorded(walked, values)


def _may_be_scaled(model: SavedModel, found: dict[str, Array]) -> bool:
    """Shuffling cannot raise an error rate by more than 1, and a scaled importance passes that."""
    could_be_unscaled = model.classes and np.abs(found["values"]).max() <= 1
    return bool(found["is_scaled"][0] or (found["may_hide"][0] and not could_be_unscaled))


def _is_scaled(walked: Importances, recorded: Array) -> bool:
    """By the values, since the call may not show it."""
    as_is, times_sd = (
        np.abs(walked.values - each).sum() for each in (recorded, recorded * walked.sds)
    )
    return bool(times_sd < as_is) and agrees(walked, recorded * walked.sds)


def _with_class_weights(
    walk: Callable[[slice], sparse.csr_array], n_classes: int, recorded: Array
) -> sparse.csr_array:
    """ranger does not keep class.weights, but its importance is linear in them."""
    parts = [walk(slice(code, code + 1)) for code in range(n_classes)]
    means = np.column_stack([np.ravel(part.mean(axis=0)) for part in parts])
    return sum(map(operator.mul, parts, np.linalg.lstsq(means, recorded, rcond=None)[0]))


def _tree_importance(
    kind: str, grown: Grown, n_classes: int, only: slice, rng: np.random.Generator, at: int
) -> sparse.csr_array:
    tree, x, truth = grown.trees.part(at), grown.rows.x, grown.rows.truth
    if kind == "impurity":
        width = n_classes, x.shape[1]
        return impurity_gains(tree.nodes, tree.leaves(x), grown.inbag[:, [at]], truth, width, only)
    out = grown.is_scored[:, at]
    rises = permutation_losses(
        tree.nodes, lambda rows: tree.leaves(rows)[:, 0], tree.outputs, x[out], truth[out], rng
    )
    return sparse.csr_array(rises[None])
