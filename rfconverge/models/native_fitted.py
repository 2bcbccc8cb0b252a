"""Our own `Forest` as a `Fitted`; and any randomForest's importances."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from rfconverge._util.arguments import XY
from rfconverge.errors import InputError
from rfconverge.forest.forest import Forest, plan_of, trees_of
from rfconverge.forest.importance import recorded_importance, tree_gains
from rfconverge.forest.trees import Trees, prediction_matrix
from rfconverge.models import native
from rfconverge.models.fitted import Evidence, Fitted, lacks_permutation, without_sds
from rfconverge.models.model import Model
from rfconverge.stats.importance import Importances, from_trees
from rfconverge.stats.tally import Array, Tally
from rfconverge.votes import Votes, tally_of_arrays


@contextmanager
def open_fitted(source: Forest | Votes, train: XY | None) -> Iterator[Fitted]:
    if isinstance(source, Votes):
        raise InputError(
            "Votes hold no trees and no variables, so they have no importance and cannot take "
            "new rows. Pass the forest itself."
        )
    native.refuse_other_rows(plan_of(source), train)
    yield _Fitted(source)


def forest_model(forest: Forest, holdout: native.Holdout | None) -> Model:
    """With a hold-out set that was coded before the fit. It needs no closing."""
    return Model(lambda: native.forest_evidence(forest, holdout), lambda: open_fitted(forest, None))


@dataclass(frozen=True)
class _Fitted:
    forest: Forest

    @property
    def trees(self) -> int:
        return self.forest.ntree

    @property
    def about(self) -> Evidence:
        return native.describe(self.forest)

    def vote(self, X: Any) -> tuple[Tally, Array]:
        plan, classes = plan_of(self.forest), self.forest.classes
        x = plan.coding.predictors(X)
        kept = np.asarray(~np.isnan(x).any(axis=1))
        cells = prediction_matrix(trees_of(self.forest), np.nan_to_num(x, nan=1), len(classes))
        return tally_of_arrays(cells, None, np.zeros(len(x), int), classes, plan.cutoff), kept

    def importances(self, kind: str | None) -> Importances:
        rows, n_classes = plan_of(self.forest).rows, len(self.forest.classes)
        flag = "importance=True (--importance)"
        return forest_importances(
            trees_of(self.forest), kind, (rows.x, rows.truth, n_classes), flag
        )


def forest_importances(
    trees: Trees, kind: str | None, rows: tuple[Array, Array, int] | str, flag: str
) -> Importances:
    """`rows` are the training rows with the number of classes, or else how to get them."""
    found = recorded_importance(trees)
    names, has_permutation = list(found["names"]), found["permutation"] is not None
    if kind != "impurity" and has_permutation:
        return Importances(
            "permutation", names, found["permutation"], found["sd"], notes=(_SCALED,)
        )
    if kind == "permutation":
        raise lacks_permutation(f"grow it with {flag}, which gives other trees")
    if isinstance(rows, str):
        return without_sds("impurity", names, found["impurity"], rows)
    return from_trees("impurity", names, tree_gains(trees, *rows), found["impurity"], rescale=True)


_SCALED = (
    "These are R's importance(scale=FALSE). By default R divides them by their sd, which gives a "
    "figure that grows with the trees and never settles."
)
