"""Importances that readers share: a randomForest's, and those with a part missing."""

from dataclasses import replace

import numpy as np

from rfconverge.errors import InputError
from rfconverge.forest.importance import recorded_importance, tree_gains
from rfconverge.forest.trees import Trees
from rfconverge.models.matching import IMPORTANCE_GAP
from rfconverge.models.reader import Sample
from rfconverge.stats.confidence import magnitude
from rfconverge.stats.importance import Importances, from_trees
from rfconverge.stats.tally import Array


def forest_importances(
    trees: Trees, kind: str | None, rows: Sample | str, flag: str
) -> Importances:
    """`rows` are the training rows, or else how to get them."""
    found = recorded_importance(trees)
    names, has_permutation = list(found["names"]), found["permutation"] is not None
    if kind != "impurity" and has_permutation:
        if not 1e-150 < magnitude(found["permutation"]) < 1e150:  # R's squares of it are lost.
            remedy = "grow the forest on a target in units nearer to 1"
            return without_sds("permutation", names, found["permutation"], remedy)
        return Importances("permutation", names, found["permutation"], found["sd"])
    if kind == "permutation":
        raise lacks_permutation(f"grow it with {flag}, which gives other trees")
    if isinstance(rows, str):
        return without_sds("impurity", names, found["impurity"], rows)
    walked = from_trees("impurity", names, tree_gains(trees, *rows, found["class_weights"]))
    return as_recorded(walked, found["impurity"])


def agrees(walked: Importances, recorded: Array) -> bool:
    """Two sets of permutations differ by at most the root of two times their sd."""
    unit = magnitude(recorded)
    slack = IMPORTANCE_GAP * np.linalg.norm(recorded / unit)
    if walked.kind == "permutation":
        slack += 4 * np.sqrt(2 * np.nansum((walked.sds / unit) ** 2))
    return bool(np.linalg.norm((walked.values - recorded) / unit) <= slack)


def as_recorded(walked: Importances, recorded: Array) -> Importances:
    """The library's values. They get the sds of our walk only if that has arrived at them too."""
    if agrees(walked, recorded):
        return replace(walked, values=recorded)
    remedy = (
        "use the other kind of importance. This one is not what the trees give for the training "
        "rows, as under some split rules, or with missing values in ranger"
    )
    return without_sds(walked.kind, walked.names, recorded, remedy)


def without_sds(kind: str, names: list[str], values: Array, remedy: str) -> Importances:
    note = f"Without each tree's part, sd and what rests on it are NaN. To get them, {remedy}."
    return Importances(kind, names, values, np.full(len(names), np.nan), notes=(note,))


def lacks_permutation(remedy: str) -> InputError:
    return InputError(
        f"This forest has no permutation importance. For it, {remedy}; or ask for kind='impurity'."
    )
