"""Each tree's part in the importance of each variable."""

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
    values: Array  # As the forest's own library gives them.
    sds: Array  # Between seeds; NaN where the forest lacks what they take.
    of_trees: sparse.csr_array | None = None  # Trees x variables, whose mean is `values`.
    notes: Notes = ()
    scaled: Array | None = None  # Over their sds, if the library recorded them so.

    def over_sds(self) -> Array:
        """As in R, an sd of 0 divides nothing."""
        sds = np.where(self.sds < np.finfo(float).eps, 1, self.sds)
        return self.values / sds if self.scaled is None else self.scaled


def from_trees(kind: str, names: list[str], of_trees: sparse.csr_array) -> Importances:
    of_trees, trees = sparse.csr_array(of_trees), of_trees.shape[0]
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
        """The nodes that split, by depth."""
        found, nodes = [], self.roots
        while len(nodes := nodes[self.left[nodes] >= 0]):
            found.append(nodes)
            nodes = np.concatenate([self.left[nodes], self.right[nodes]])
        return found


def impurity_gains(
    nodes: Nodes,
    leaves: Array,
    weights: Array,
    truth: Array,
    width: tuple[int, int],
    only: slice = slice(None),
) -> sparse.csr_array:
    """Trees x variables. `leaves` and `weights` are rows x trees; `width` is (classes, variables).

    With q = the sum of the squared class totals, or the squared sum of y, over the weight of a
    node, a split gains q(left) + q(right) - q(node). `only` takes the part of some classes.
    """
    (n_classes, n_variables), (rows, trees) = width, np.nonzero(weights)
    at, drawn, count = leaves[rows, trees], weights[rows, trees], len(nodes.left)
    if n_classes:
        totals = np.bincount(at * n_classes + truth[rows], drawn, count * n_classes).reshape(
            count, -1
        )
    else:
        centred = (truth - truth.mean())[rows] * drawn
        totals = np.column_stack([np.bincount(at, centred, count), np.bincount(at, drawn, count)])
    levels = nodes.levels()
    for level in reversed(levels):
        totals[level] = totals[nodes.left[level]] + totals[nodes.right[level]]
    sums, sizes = (
        (totals[:, only], totals.sum(axis=1)) if n_classes else (totals[:, :1], totals[:, 1])
    )
    q = np.einsum("ij,ij->i", sums, sums) / np.maximum(sizes, 1e-300)
    splits = np.concatenate([np.zeros(0, int), *levels])
    gains = q[nodes.left[splits]] + q[nodes.right[splits]] - q[splits]
    cells = np.searchsorted(nodes.roots, splits, "right") - 1, nodes.variables[splits]
    return sparse.csr_array((gains, cells), shape=(len(nodes.roots), n_variables))


def permutation_losses(
    nodes: Nodes,
    leaves_of: Callable[[Array], Array],
    outputs: Array,
    x: Array,
    truth: Array,
    rng: np.random.Generator,
) -> Array:
    """How far one tree's error on its out-of-bag rows `x` rises as each variable is shuffled.

    `outputs` are each node's. Only a row whose path splits on a variable can be moved by it, which
    spares all but a few variables for each row.
    """
    if not len(x):
        return np.zeros(x.shape[1])
    leaves, is_split = leaves_of(x), nodes.left >= 0
    parents = np.full(len(is_split), -1)
    parents[nodes.left[is_split]] = parents[nodes.right[is_split]] = np.flatnonzero(is_split)
    is_used, rows, at = np.zeros(x.shape, bool), np.arange(len(x)), parents[leaves]
    while len(rows := rows[at >= 0]):
        at = at[at >= 0]
        is_used[rows, nodes.variables[at]] = True
        at = parents[at]
    used, (rows, variables) = np.flatnonzero(is_used.any(axis=0)), np.nonzero(is_used)
    shuffled = rng.permuted(x[:, used], axis=0)[rows, np.searchsorted(used, variables)]
    rises = -_losses(outputs[leaves], truth)[rows]
    for part in spans(len(rows), x.shape[1]):
        moved = x[rows[part]]
        moved[np.arange(len(moved)), variables[part]] = shuffled[part]
        rises[part] += _losses(outputs[leaves_of(moved)], truth[rows[part]])
    return np.asarray(np.bincount(variables, rises, x.shape[1]) / len(x))


def _losses(predicted: Array, truth: Array) -> Array:
    """For class probabilities, the true class's Brier score, as in ranger."""
    if predicted.ndim == 2:
        return np.asarray((1 - predicted[np.arange(len(truth)), truth]) ** 2)
    is_response = truth.dtype.kind == "f"  # Classes come as positions.
    return np.asarray((predicted - truth) ** 2 if is_response else predicted != truth, float)
