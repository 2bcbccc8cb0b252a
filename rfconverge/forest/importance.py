"""A randomForest's variable importance, and each tree's part in it."""

from collections.abc import Iterator

from scipy import sparse

from rfconverge.forest.trees import Trees
from rfconverge.r import wire
from rfconverge.r.session import call
from rfconverge.r.wire import RList
from rfconverge.stats.importance import impurity_gains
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
    class_weights = wire.decode(trees.slices[0])["pid"] if n_classes else None
    for columns, each in trees.each_slice():
        weights = trees.inbag[:, columns]
        if class_weights is not None:
            weights = weights * class_weights[truth, None]
        yield impurity_gains(each.nodes, each.leaves(x), weights, truth, (n_classes, x.shape[1]))
