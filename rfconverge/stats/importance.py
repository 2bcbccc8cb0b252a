"""Each tree's part in the importance of each variable.

See docs/method.md, 'The selected variables'.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from rfconverge.stats.confidence import magnitude
from rfconverge.stats.tally import Array, Notes, spans


@dataclass(frozen=True, eq=False)
class Importances:
    kind: str
    names: list[str]
    values: Array  # They are as the forest's own library gives them.
    sds: Array  # They are between seeds, and NaN where the forest lacks what they need.
    of_trees: sparse.csr_array | None = None  # It is trees x variables, and its mean is `values`.
    notes: Notes = ()
    # These are the values over their sds, if the library recorded them.
    scaled: Array | None = None

    def over_sds(self) -> Array:
        """Return the scaled importances. As in R, a value whose sd is 0 stays as it is."""
        sds = np.where(self.sds < np.finfo(float).eps, 1, self.sds)
        return self.values / sds if self.scaled is None else self.scaled


def from_trees(kind: str, names: list[str], of_trees: sparse.csr_array) -> Importances:
    """Return the means of the trees' parts, with their standard errors as the sds."""
    of_trees = sparse.csr_array(of_trees)
    trees = of_trees.shape[0]
    means = np.ravel(of_trees.mean(axis=0))
    unit = magnitude(means)
    squares = np.ravel((of_trees / unit).power(2).mean(axis=0))
    sds = unit * np.sqrt(np.maximum(squares - (means / unit) ** 2, 0) / (trees - 1 or np.nan))
    return Importances(kind, names, means, sds, of_trees)


class Nodes(NamedTuple):
    """The nodes of one or more trees, end to end. A leaf's children are negative."""

    roots: Array
    left: Array
    right: Array
    variables: Array

    def levels(self) -> list[Array]:
        """Return the nodes that split, as one array for each depth."""
        levels = []
        splits = self.roots[self.left[self.roots] >= 0]
        while len(splits):
            levels.append(splits)
            children = np.concatenate([self.left[splits], self.right[splits]])
            splits = children[self.left[children] >= 0]
        return levels


def impurity_gains(
    nodes: Nodes,
    leaves: Array,
    weights: Array,
    truth: Array,
    n_classes: int,
    n_variables: int,
    counted_classes: slice = slice(None),
) -> sparse.csr_array:
    """Return how far each tree's splits on each variable lower the impurity: trees x variables.

    `leaves` and `weights` are rows x trees. A regression has no classes.

    With q = the sum of the squared class totals, or the squared sum of y, over the weight of a
    node, a split gains q(left) + q(right) - q(node). Only `counted_classes` enter the sum.
    """
    n_nodes = len(nodes.left)
    # Both arrays lie tree by tree in memory. Picking the drawn rows costs more than adding zeros.
    reached, drawn = leaves.T, weights.T
    if n_classes:
        cells = (reached * n_classes + truth).ravel()
        totals = np.bincount(cells, drawn.ravel(), n_nodes * n_classes).reshape(n_nodes, -1)
    else:
        centred = (truth - truth.mean()) * drawn
        totals = np.column_stack(
            [np.bincount(reached.ravel(), each.ravel(), n_nodes) for each in (centred, drawn)]
        )
    levels = nodes.levels()
    for level in reversed(levels):
        totals[level] = totals.take(nodes.left[level], 0) + totals.take(nodes.right[level], 0)
    if n_classes:
        sums, sizes = totals[:, counted_classes], totals.sum(axis=1)
    else:
        sums, sizes = totals[:, :1], totals[:, 1]
    q = np.einsum("ij,ij->i", sums, sums) / np.maximum(sizes, 1e-300)
    splits = np.concatenate([np.zeros(0, int), *levels])
    gains = q[nodes.left[splits]] + q[nodes.right[splits]] - q[splits]
    tree_of_split = np.searchsorted(nodes.roots, splits, "right") - 1
    cells = tree_of_split, nodes.variables[splits]
    return sparse.csr_array((gains, cells), shape=(len(nodes.roots), n_variables))


def permutation_losses(
    nodes: Nodes,
    leaves_of: Callable[[Array], Array],
    outputs: Array,
    x: Array,
    truth: Array,
    rng: np.random.Generator,
) -> Array:
    """Return the rise in one tree's error on its out-of-bag rows `x` as each variable is shuffled.

    `outputs` are the nodes' predictions. Only a row whose path splits on a variable can be moved by
    it, which spares all but a few variables for each row.
    """
    if not len(x):
        return np.zeros(x.shape[1])
    leaves = leaves_of(x)
    is_used = _variables_on_paths(nodes, leaves, x.shape[1])
    used = np.flatnonzero(is_used.any(axis=0))
    rows, variables = np.nonzero(is_used)
    shuffled = rng.permuted(x[:, used], axis=0)[rows, np.searchsorted(used, variables)]
    rises = -_losses(outputs[leaves], truth)[rows]
    for part in spans(len(rows), x.shape[1]):
        moved = x[rows[part]]
        moved[np.arange(len(moved)), variables[part]] = shuffled[part]
        rises[part] += _losses(outputs[leaves_of(moved)], truth[rows[part]])
    return np.asarray(np.bincount(variables, rises, x.shape[1]) / len(x))


def _variables_on_paths(nodes: Nodes, leaves: Array, n_variables: int) -> Array:
    """Return a mask of rows x variables: those that are split on above each row's leaf."""
    is_split = nodes.left >= 0
    parents = np.full(len(is_split), -1)
    parents[nodes.left[is_split]] = parents[nodes.right[is_split]] = np.flatnonzero(is_split)
    is_used = np.zeros((len(leaves), n_variables), bool)
    rows = np.arange(len(leaves))
    ancestors = parents[leaves]
    while len(rows):
        exists = ancestors >= 0
        rows, ancestors = rows[exists], ancestors[exists]
        is_used[rows, nodes.variables[ancestors]] = True
        ancestors = parents[ancestors]
    return is_used


def _losses(predicted: Array, truth: Array) -> Array:
    """Return each row's loss: for probabilities, the true class's Brier score, as in ranger."""
    if predicted.ndim == 2:
        return np.asarray((1 - predicted[np.arange(len(truth)), truth]) ** 2)
    is_response = truth.dtype.kind == "f"  # Classes come as positions.
    return np.asarray((predicted - truth) ** 2 if is_response else predicted != truth, float)
