"""A ranger's variable importance. It keeps only the mean, so its trees are walked here."""

import operator
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

from rfconverge.errors import InputError
from rfconverge.models.importances import agrees, as_recorded, without_sds
from rfconverge.models.r.rows import CodedRows
from rfconverge.models.r.saved_model import SavedModel
from rfconverge.stats.importance import (
    Importances,
    Nodes,
    from_trees,
    impurity_gains,
    permutation_losses,
)
from rfconverge.stats.tally import Array


def ranger_importances(
    model: SavedModel, kind: str | None, rows: CodedRows | str, is_scored: Array
) -> Importances:
    """`rows` are the training rows, or else how to get what is lacking."""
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
        given = kind, rows, is_scored, found["is_ordered"], len(model.classes), only
        of_tree = partial(_tree_importance, *given, np.random.default_rng(0))
        trees = (model.call("ranger_tree", tree=tree + 1) for tree in range(model.trees))
        return sparse.vstack(list(map(of_tree, trees)))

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
    kind: str,
    rows: CodedRows,
    is_scored: Array,
    is_ordered: Array,
    n_classes: int,
    only: slice,
    rng: np.random.Generator,
    tree: dict[str, Array],
) -> sparse.csr_array:
    left, right = (
        np.where(tree["left"] > 0, tree[side], -1).astype(int) for side in ("left", "right")
    )
    nodes = Nodes(np.zeros(1, int), left, right, tree["variables"].astype(int))
    leaves_of = partial(_leaves, nodes, tree["values"], tree["gaps"], is_ordered)
    x, truth, inbag = rows.x, rows.truth, tree["inbag"]
    if kind == "impurity":
        width = n_classes, x.shape[1]
        return impurity_gains(nodes, leaves_of(x)[:, None], inbag[:, None], truth, width, only)
    out = (inbag == 0) & is_scored
    rises = permutation_losses(nodes, leaves_of, tree["outputs"], x[out], truth[out], rng)
    return sparse.csr_array(rises[None])


def _leaves(nodes: Nodes, splits: Array, gaps: Array | None, is_ordered: Array, x: Array) -> Array:
    """`gaps` has each node's child for a missing value, or 0 for the left one."""
    leaves, rows = np.zeros(len(x), int), np.arange(len(x))
    while len(rows := rows[nodes.left[leaves[rows]] >= 0]):
        at = leaves[rows]
        values, split = x[rows, nodes.variables[at]], splits[at]
        goes_right = values > split
        # A partitioned factor's split has a bit for each level that goes right.
        if (by_level := ~is_ordered[nodes.variables[at]]).any():
            goes_right[by_level] = np.floor(split[by_level] / 2 ** (values[by_level] - 1)) % 2
        leaves[rows] = np.where(goes_right, nodes.right[at], nodes.left[at])
        if gaps is not None:
            leaves[rows] = np.where(np.isnan(values) & (gaps[at] > 0), gaps[at], leaves[rows])
    return leaves
