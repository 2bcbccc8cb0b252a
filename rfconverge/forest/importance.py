"""A randomForest's variable importance, and each tree's part in it."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from rfconverge.forest.trees import Trees
from rfconverge.r.session import call
from rfconverge.r.wire import RList
from rfconverge.stats.importance import Nodes, impurity_gains
from rfconverge.stats.tally import Array


def recorded_importance(trees: Trees) -> RList:
    """`names`, `impurity`, and if they were measured the unscaled `permutation` and its `sd`."""
    return dict(call("forest_importance", headers=trees.headers))


def tree_gains(trees: Trees, x: Array, truth: Array, n_classes: int) -> sparse.csr_array:
    """Trees x variables. R keeps only their mean, so each tree's sample is sent down it again."""
    return sparse.vstack(list(_slice_gains(trees, x, truth, n_classes)))


def _slice_gains(
    trees: Trees, x: Array, truth: Array, n_classes: int
) -> Iterator[sparse.csr_array]:
    assert trees.inbag is not None
    for columns, packed in trees.each_slice():
        found = call("slice_nodes", trees=packed, x=x)
        roots = len(found["left"]) * np.arange(columns.stop - columns.start)
        left, right = (
            np.where(found["left"] > 0, found[side] - 1 + roots, -1).ravel("F")
            for side in ("left", "right")
        )
        nodes = Nodes(roots, left, right, found["variables"].ravel("F").astype(int) - 1)
        weights = trees.inbag[:, columns]
        if n_classes:
            weights = weights * found["class_weights"][truth, None]
        yield impurity_gains(
            nodes, found["leaves"] - 1 + roots, weights, truth, (n_classes, x.shape[1])
        )
