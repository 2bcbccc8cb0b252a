"""A randomForest's variable importance, and each tree's part in it."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from rfconverge.forest.predictors import default_names
from rfconverge.forest.trees import SliceLeaves
from rfconverge.r.value import RValue
from rfconverge.stats.importance import impurity_gains
from rfconverge.stats.tally import Array


def importance_names(forest: RValue) -> list[str]:
    """The predictors' names, which a randomForest keeps only beside its importances."""
    table = forest["importance"]
    by_side = [each.texts() for each in table.attribute("dimnames").elements]
    names = by_side[0] if by_side else table.names
    defaults = default_names(len(table.plain()))
    return names if names and [f"V{name}" for name in names] != defaults else defaults


def recorded_importance(blocks: Sequence[RValue]) -> dict[str, Any]:
    """The importance that R recorded while it grew these randomForest objects, as of one forest.

    It has `impurity`, `class_weights`, and any unscaled `permutation` with its `permutation_sd`.
    """
    sizes = np.array([block["ntree"].flat()[0] for block in blocks], float)

    def last_columns(part: str, back: int) -> Array:
        tables = (block[part].plain() for block in blocks)
        return np.array([table.reshape(len(table), -1)[:, -back] for table in tables], float)

    def mean(by_block: Array) -> Array:
        return np.asarray(by_block[0] if len(blocks) == 1 else sizes @ by_block / sizes.sum())

    weights = blocks[0]["forest"]["pid"]
    recorded = {
        "impurity": mean(last_columns("importance", 1)),
        "class_weights": np.array(weights.flat()) if weights else None,
    }
    if not blocks[0]["importanceSD"].length:
        return recorded
    by_block, sds = last_columns("importance", 2), last_columns("importanceSD", 1)
    recorded["permutation"], recorded["permutation_sd"] = mean(by_block), sds[0]
    if len(blocks) > 1:
        # R's sd is the trees' spread over the root of their number. Blocks' means add to it.
        within = np.nan_to_num((sds * sizes[:, None]) ** 2).sum(axis=0)
        between = sizes @ (by_block - mean(by_block)) ** 2
        recorded["permutation_sd"] = np.sqrt(within + between) / sizes.sum()
    return recorded


def tree_gains(
    parts: Iterable[SliceLeaves],
    inbag: Array,
    n_variables: int,
    truth: Array,
    class_weights: Array | None,
) -> sparse.csr_array:
    """Each tree's decrease in impurity for each variable, as trees x variables.

    R keeps only their mean, so each tree's sample is sent down it again: `parts` has the leaves
    of all training rows.
    """
    n_classes = 0 if class_weights is None else len(class_weights)
    gains = []
    for columns, part, leaves in parts:
        weights = inbag[:, columns]
        if class_weights is not None:
            weights = weights * class_weights[truth, None]
        gains.append(impurity_gains(part.nodes, leaves, weights, truth, n_classes, n_variables))
    return sparse.vstack(gains)
