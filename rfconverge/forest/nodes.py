"""The `forest` element of a randomForest or a ranger, as `DecisionTrees`."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain

import numpy as np

from rfconverge.errors import InputError
from rfconverge.r.wire import RList
from rfconverge.stats.decision_trees import DecisionTrees
from rfconverge.stats.tally import Array


@contextmanager
def naming_damage() -> Iterator[None]:
    try:
        yield
    except (ValueError, LookupError, TypeError) as error:
        raise InputError(f"The forest is damaged ({error}). Save or copy it again.") from error


def random_forest_trees(forest: RList) -> DecisionTrees:
    """Its arrays are nodes x trees, padded, and count from 1."""
    sizes = np.ravel(forest["ndbigtree"], "F").astype(np.intp)
    is_node = np.arange(len(forest["nodestatus"])) < sizes[:, None]

    def of_nodes(padded: Array) -> Array:
        return np.asarray(padded.T[is_node])

    if (both := forest.get("treemap")) is None:
        left, right = map(of_nodes, (forest["leftDaughter"], forest["rightDaughter"]))
    else:
        left, right = of_nodes(both[:, 0]), of_nodes(both[:, 1])
    is_leaf, outputs = of_nodes(forest["nodestatus"]) == -1, of_nodes(forest["nodepred"])
    if not np.all(is_leaf | (left > 1)):
        raise ValueError("its trees are broken")
    if forest.get("nclass") is not None:
        outputs = _positions(np.where(is_leaf, outputs - 1, 0), int(forest["nclass"][0]))
    children = np.where(is_leaf, 0, left - 1), right - 1
    variables, splits = of_nodes(forest["bestvar"]) - 1, of_nodes(forest["xbestsplit"])
    is_factor = np.ravel(forest["ncat"]) > 1
    return DecisionTrees.of_nodes(
        sizes, children, variables, splits, outputs, is_factor, bits_go_left=True
    )


def ranger_trees(forest: RList) -> DecisionTrees:
    """Its lists have a vector for each tree, and count from 0. Classes are in level order."""
    sizes = np.array([len(each) for each in forest["split.values"]], np.intp)
    splits, variables = (np.concatenate(forest[name]) for name in ("split.values", "split.varIDs"))
    left, right, *gaps = map(np.concatenate, zip(*forest["child.nodeIDs"], strict=True))
    outputs, values = splits, forest.get("class.values", ())
    if forest["treetype"][0] == "Classification":
        matches = np.where(left > 0, 0, np.searchsorted(np.sort(values), splits))
        outputs = _positions(matches, len(values))
    elif forest["treetype"][0] != "Regression":
        outputs = np.zeros((len(splits), len(values)))
        shares = [each for each in chain(*forest["terminal.class.counts"]) if len(each)]
        has_shares = [len(each) > 0 for each in chain(*forest["terminal.class.counts"])]
        outputs[has_shares] = np.array(shares)[:, np.argsort(values)]
    is_factor = ~np.asarray(forest["is.ordered"], bool)
    trees = DecisionTrees.of_nodes(sizes, (left, right), variables, splits, outputs, is_factor)
    return replace(trees, gaps_go_right=(gaps[0] == right) & (left > 0)) if gaps else trees


def _positions(codes: Array, n_classes: int) -> Array:
    if not np.all((codes >= 0) & (codes < n_classes)):
        raise ValueError("its leaves name classes that it lacks")
    return codes.astype(np.min_scalar_type(n_classes - 1))
