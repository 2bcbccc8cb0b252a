"""scikit-learn's forests and bagged ensembles, through their public attributes."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sklearn

from rfconverge import labels
from rfconverge._util.arguments import XY
from rfconverge.errors import InputError
from rfconverge.models import copied_trees, matching, native, native_fitted
from rfconverge.models.doubts import Copies
from rfconverge.models.fitted import Evidence, Fitted
from rfconverge.models.matching import MismatchError
from rfconverge.models.outputs import mixed_leaf_notes
from rfconverge.models.overlap import overlap_notes
from rfconverge.models.sklearn.bags import inbag_counts, verify
from rfconverge.models.sklearn.ensemble import Ensemble, MemberRows, comparable, dense, ensemble_of
from rfconverge.models.sklearn.importance import importances
from rfconverge.models.training_rows import screen
from rfconverge.stats.importance import Importances
from rfconverge.stats.tally import Array, Notes, Tally

_NO_TRAIN = (
    "scikit-learn does not keep the training rows. For the out-of-bag figures, supply them with "
    "train=(X, y)."
)
_NO_BOOTSTRAP = (
    "Every tree was grown on every row, so there are no out-of-bag votes. For them, fit with "
    "bootstrap=True and supply train=(X, y)."
)
_NO_SAMPLES = (
    "After warm_start, Bagging remembers the samples of its last fit only, so there are no "
    "out-of-bag votes. For them, fit it in one go."
)
_PIPELINE = (
    " If a step of the pipeline changes the rows in fit, as TargetEncoder does, they cannot be had "
    "again."
)
_RESAMPLED = (
    "A step of the pipeline resamples the rows and does not keep them, so there are no out-of-bag "
    "votes."
)
_BATCHES = (
    "The trees were not all grown on these rows, as when warm_start is used on new batches, so "
    "there are no out-of-bag votes."
)
_SAMPLING = "max_samples, sample_weight or class_weight"


def evidence(source: Any, train: XY | None, holdout: XY | None) -> Evidence:
    ensemble = ensemble_of(source)
    if hasattr(ensemble.model, "forest_"):
        rows = (_for_forest(ensemble, each) for each in (train, holdout))
        return native.evidence(ensemble.model.forest_, *rows)
    training = None if train is None else ensemble.rows(*train)
    new = None if holdout is None else ensemble.rows(*holdout)
    oob, notes = _out_of_bag(ensemble, training)
    if oob is not None and training is not None:
        oob, doubts = screen(oob, dense(training.x))
        notes += doubts
    tallies = [] if oob is None else [oob]
    more: Notes = ()
    if new is not None and holdout is not None:
        tallies.append(ensemble.tally(new, None))
        ensemble.refuse_other_predictions(holdout[0], tallies[-1])
        more = _on_holdout(ensemble, training, new, oob, tallies[-1])
    if not tallies:
        raise InputError(f"{' '.join(notes)} Or supply new rows with holdout=(X, y).")
    notes += more + mixed_leaf_notes(tallies)
    copies = _copies(ensemble, tallies[0])
    return replace(
        _describe(ensemble, train or holdout),
        tallies=tuple(tallies),
        notes=notes,
        copies=copies,
        on_holdout=more,
    )


@contextmanager
def open_fitted(source: Any, train: XY | None) -> Iterator[Fitted]:
    ensemble = ensemble_of(source)
    if hasattr(ensemble.model, "forest_"):
        with native_fitted.open_fitted(ensemble.model.forest_, _for_forest(ensemble, train)) as own:
            yield _AfterSteps(ensemble, own)
    else:
        about = replace(_describe(ensemble, train), copies=_copies(ensemble, None))
        yield _Fitted(ensemble, train, about)


def _for_forest(ensemble: Ensemble, rows: XY | None) -> XY | None:
    return None if rows is None else (ensemble.transformed(rows[0]), rows[1])


@dataclass(frozen=True, eq=False)
class _AfterSteps:
    """R's forest in one of `rfconverge.sklearn`'s estimators, behind any pipeline."""

    ensemble: Ensemble
    forest: Fitted

    @property
    def trees(self) -> int:
        return self.forest.trees

    @property
    def about(self) -> Evidence:
        return self.forest.about

    def vote(self, X: Any) -> tuple[Tally, Array]:
        return self.forest.vote(self.ensemble.transformed(X))

    def importances(self, kind: str | None) -> Importances:
        return self.forest.importances(kind)


@dataclass(frozen=True, eq=False)
class _Fitted:
    ensemble: Ensemble
    train: XY | None
    about: Evidence

    @property
    def trees(self) -> int:
        return self.ensemble.trees

    def vote(self, X: Any) -> tuple[Tally, Array]:
        x = self.ensemble.predictors(X)
        tally = self.ensemble.tally(MemberRows(x, np.zeros(x.shape[0], int)), None)
        self.ensemble.refuse_other_predictions(X, tally)
        return tally, np.ones(x.shape[0], bool)

    def importances(self, kind: str | None) -> Importances:
        return importances(self.ensemble, kind, self.train)


def _describe(ensemble: Ensemble, rows: XY | None) -> Evidence:
    settings = {
        "model": type(ensemble.model).__name__,
        "task": "classification" if ensemble.classes else "regression",
        "ntree": ensemble.trees,
        **ensemble.settings,
    }
    subject = {
        "target": rows and labels.name_of(rows[1]),
        "predictors": ensemble.model.n_features_in_,
    }
    versions = {"scikit-learn": sklearn.__version__}
    return Evidence((), (), settings, versions, subject=subject, sampling=_SAMPLING)


def _copies(ensemble: Ensemble, tally: Tally | None) -> Copies:
    """A tree has a seed of its own, which makes even a stump unique."""
    members = ensemble.model.estimators_
    if not all(hasattr(each, "tree_") and isinstance(each.random_state, int) for each in members):
        return Copies() if tally is None else copied_trees.copies_among_votes(tally)
    marks = [hash((each.random_state, each.tree_.threshold.tobytes())) for each in members]
    return copied_trees.count_copies(np.array(marks), is_unique=True)


def _out_of_bag(ensemble: Ensemble, rows: MemberRows | None) -> tuple[Tally | None, Notes]:
    if ensemble.is_resampled:
        return None, (_RESAMPLED,)
    if rows is None:
        return None, (_NO_TRAIN if ensemble.subsamples else _NO_BOOTSTRAP,)
    try:
        inbag = inbag_counts(ensemble, len(rows.truth))
        if inbag is None:
            return None, (_NO_SAMPLES,)
        tally, notes = verify(ensemble, rows, inbag)
    except MismatchError as error:
        if ensemble.model.warm_start:
            return None, (_BATCHES,)
        raise MismatchError(error.finding, _PIPELINE if ensemble.steps else "") from None
    return (tally, notes) if tally.voters.any() else (None, (_NO_BOOTSTRAP,))


def _on_holdout(
    ensemble: Ensemble,
    training: MemberRows | None,
    new: MemberRows,
    oob: Tally | None,
    tally: Tally,
) -> Notes:
    if training is None:
        passes = _pass_for_training(ensemble, new)
        return matching.unmatched_holdout_notes(
            tally, *_recorded_error(ensemble), passes=passes, is_telling=_is_telling(ensemble)
        )
    seen, unseen = comparable(training.x, new.x)
    notes = overlap_notes(seen, training.truth, unseen, new.truth)
    oob_error = math.nan if oob is None else matching.error_of(oob)
    return notes + matching.holdout_notes(tally, oob_error, len(training.truth))


def _recorded_error(ensemble: Ensemble) -> tuple[float, int]:
    """What `oob_score=True` left of a classifier's error, and its number of rows."""
    model = ensemble.model
    if not hasattr(model, "oob_decision_function_") or model.oob_score is not True:
        return math.nan, 0
    return 1 - float(model.oob_score_), len(model.oob_decision_function_)


def _is_telling(ensemble: Ensemble) -> bool:
    """Any rows with the same labels may fill the few leaves of a tiny tree in the same way."""
    members = ensemble.model.estimators_
    return any(not hasattr(member, "tree_") or member.tree_.n_leaves > 3 for member in members)


def _pass_for_training(ensemble: Ensemble, rows: MemberRows) -> bool:
    try:
        inbag = inbag_counts(ensemble, len(rows.truth))
        return inbag is not None and not verify(ensemble, rows, inbag)[1]
    except MismatchError:
        return False
