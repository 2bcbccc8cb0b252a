"""Variable importance of scikit-learn's trees: its own, and the out-of-bag one that it lacks."""

from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator

from rfconverge._util.progress import progress
from rfconverge.errors import InputError
from rfconverge.models.importances import lacks_permutation
from rfconverge.models.reader import Sample
from rfconverge.models.sklearn.bags import inbag_counts, refuse_other_rows
from rfconverge.models.sklearn.ensemble import Ensemble
from rfconverge.stats.importance import Importances, Nodes, from_trees, permutation_losses
from rfconverge.stats.tally import Array


def importances(
    ensemble: Ensemble, kind: str | None, training_rows: Callable[[], Sample | None]
) -> Importances:
    if not all(hasattr(member, "tree_") for member in ensemble.model.estimators_):
        raise InputError(
            "These members are not bare trees. Use sklearn.inspection.permutation_importance."
        )
    rows = None if kind == "impurity" or ensemble.is_resampled else training_rows()
    inbag = None if rows is None else inbag_counts(ensemble, len(rows.truth))
    if rows is not None and inbag is not None and not inbag.all():
        refuse_other_rows(ensemble, rows, inbag)
        return from_trees(
            "permutation",
            predictor_names(ensemble),
            _table(ensemble, _permuted(ensemble, rows, inbag)),
        )
    if kind == "permutation":
        raise lacks_permutation("fit it in one go with bootstrap=True, and supply train=(X, y)")
    table = _table(
        ensemble,
        (member.tree_.compute_feature_importances() for member in ensemble.model.estimators_),
    )
    # scikit-learn passes over trees that never split, so that the whole adds up to 1.
    return from_trees(
        "impurity", predictor_names(ensemble), table * (ensemble.trees / (table.sum() or 1))
    )


def predictor_names(ensemble: Ensemble) -> list[str]:
    """Of the columns that reach the trees, after any pipeline."""
    names = ensemble.names
    for step in ensemble.steps:
        known, names = names, None
        with suppress(AttributeError, ValueError):  # Not every step can name what it puts out.
            names = list(step.get_feature_names_out(known))
    return names or [f"x{j}" for j in range(ensemble.model.n_features_in_)]


def _table(ensemble: Ensemble, of_members: Iterator[Array]) -> sparse.csr_array:
    """Trees x the ensemble's columns, of which a bagged tree may have seen some, or one twice."""
    everything, cells = np.arange(ensemble.model.n_features_in_)[None], []
    for at, values in enumerate(of_members):
        used = np.flatnonzero(values)
        cells.append(
            (values[used], np.full(len(used), at), ensemble.seen_by(at, everything)[0, used])
        )
    values, *where = map(np.concatenate, zip(*cells, strict=True))
    return sparse.csr_array((values, tuple(where)), shape=(ensemble.trees, everything.size))


def _permuted(ensemble: Ensemble, rows: Sample, inbag: Array) -> Iterator[Array]:
    rng = np.random.default_rng(0)
    with progress("Permuting", ensemble.trees) as advance:
        for at, member in enumerate(ensemble.model.estimators_):
            out = np.flatnonzero(inbag[:, at] == 0)
            x = ensemble.seen_by(at, rows.x[out])
            x = np.ascontiguousarray(x if isinstance(x, np.ndarray) else x.toarray(), np.float32)
            yield _losses(member, x, rows.truth[out], rng)
            advance(1)


def _losses(member: BaseEstimator, x: Array, truth: Array, rng: np.random.Generator) -> Array:
    """As in randomForest: the rise in the tree's error rate, or in its mean squared error."""
    tree, is_classifier = member.tree_, hasattr(member, "classes_")
    values = tree.value[:, 0]
    outputs = member.classes_[values.argmax(axis=1)] if is_classifier else values[:, 0]
    nodes = Nodes(np.zeros(1, int), tree.children_left, tree.children_right, tree.feature)
    return permutation_losses(nodes, tree.apply, outputs, x, truth, rng)
