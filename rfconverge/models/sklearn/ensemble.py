"""A fitted scikit-learn ensemble, the steps before it, and its members' predictions."""

import copy
import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import DTypeLike
from scipy import sparse
from sklearn import ensemble as kinds
from sklearn.base import BaseEstimator
from sklearn.pipeline import Pipeline

from rfconverge import labels
from rfconverge._util.arguments import refuse_absent, refuse_other_width, refuse_unpaired
from rfconverge._util.frames import as_pandas, library_of
from rfconverge._util.phrases import format_list
from rfconverge.errors import InputError
from rfconverge.models.reader import Classes, Matrix, Prediction, Sample
from rfconverge.models.sklearn.categories import spelled_as_fitted
from rfconverge.models.tallies import tally_of_probabilities
from rfconverge.stats.tally import Array, Tally
from rfconverge.votes import tally_of_arrays

FORESTS = (
    kinds.RandomForestClassifier,
    kinds.RandomForestRegressor,
    kinds.ExtraTreesClassifier,
    kinds.ExtraTreesRegressor,
)
_BAGGING = (kinds.BaggingClassifier, kinds.BaggingRegressor)
_LIBRARIES = ("sklearn", "imblearn", "rfconverge")
# Parameters that do not change what a tree is like.
_NO_SETTINGS = ("n_estimators", "n_jobs", "verbose", "warm_start", "oob_score")


@dataclass(frozen=True, eq=False)
class Ensemble:
    model: BaseEstimator
    steps: tuple[BaseEstimator, ...]  # The transformers before it.
    names: list[str] | None  # The columns that the whole was fitted on, if they had names.
    whole: BaseEstimator  # What the user predicts with.
    is_resampled: bool  # Whether a step changes the rows in `fit`, as imbalanced-learn's do.

    @property
    def classes(self) -> Classes:
        return tuple(map(labels.plain, getattr(self.model, "classes_", ())))

    @property
    def trees(self) -> int:
        return len(self.model.estimators_)

    @property
    def samplers(self) -> list[BaseEstimator]:
        """imbalanced-learn's forest has one for each tree."""
        return list(getattr(self.model, "samplers_", ()))

    @property
    def subsamples(self) -> bool:
        """Whether any member leaves rows out."""
        share = self.model.max_samples
        return bool(self.samplers or self.model.bootstrap or not (share is None or share == 1.0))

    @property
    def kind(self) -> str:
        """A subclass may take its parent's name, so it goes by its module's too."""
        module, name = type(self.model).__module__, type(self.model).__name__
        return name if module.split(".")[0] in _LIBRARIES else f"{module}.{name}"

    @property
    def arguments(self) -> dict[str, object]:
        """Those that are not at their default."""
        usual = _defaults(self.model)
        given = vars(self.model).items()
        return {name: v for name, v in given if name in usual and repr(v) != repr(usual[name])}

    @property
    def settings(self) -> dict[str, object]:
        """`max_features` as a count, whatever rule gave it; and what else is not the default."""
        model = self.model
        columns = getattr(model, "estimators_features_", None)
        tried = model.estimators_[0].max_features_ if columns is None else len(columns[0])
        given = {
            name: value if isinstance(value, int | float | None) else str(value)
            for name, value in self.arguments.items()
            if name not in _NO_SETTINGS
        }
        return given | {"max_features": int(tried)}

    @property
    def record(self) -> Array | None:
        """The out-of-bag shares or predictions that `oob_score=True` left."""
        name = "oob_decision_function_" if self.classes else "oob_prediction_"
        # imbalanced-learn's record counts only rows that a tree's sampler drew.
        return (
            getattr(self.model, name, None) if self.model.oob_score and not self.samplers else None
        )

    def rows(self, X: object, y: object) -> Sample:
        truth = labels.truth(labels.as_column(y), self.classes)
        x = self.predictors(X)
        refuse_unpaired(x.shape[0], len(truth))
        return Sample(x, truth)

    def predictors(self, X: object) -> Matrix:
        with explaining_errors():
            x = _matrix(
                self.transformed(X), np.float32 if isinstance(self.model, FORESTS) else None
            )
        refuse_other_width(x.shape[1], self.model.n_features_in_)
        return x

    def transformed(self, X: object) -> pd.DataFrame | Matrix:
        with explaining_errors():
            x = self._own_columns(X)
            for step in self.steps:
                x = step.transform(x)
        return x

    def prediction(self, X: object, rows: Sample) -> Prediction:
        """The members' for `rows`, beside that of the whole for `X`, from which they came."""
        found = Prediction(self.tally(rows, None), rows.x)
        with explaining_errors(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "X (has|does not have valid) feature names")
            x = self._own_columns(X)
            if not self.classes:
                return replace(found, averages=self.whole.predict(x))
            averages, winners = self.whole.predict_proba(x), self.whole.predict(x)
            return replace(
                found, averages=averages, winners=labels.positions(winners, self.classes)
            )

    def _own_columns(self, X: object) -> pd.DataFrame | Matrix:
        is_taken = library_of(X) == "polars" and hasattr(X, "shape")  # By scikit-learn itself.
        table: pd.DataFrame = X if is_taken else as_pandas(X)
        if self.names is None or not hasattr(table, "columns"):
            return table
        refuse_absent(self.names, table.columns)
        own = table[self.names]
        return spelled_as_fitted(own, self.steps) if isinstance(own, pd.DataFrame) else own

    def seen_by(self, member: int, x: Matrix) -> Matrix:
        """The columns that one member was fitted on."""
        features = getattr(self.model, "estimators_features_", None)
        return x if features is None else x[:, features[member]]

    def _outputs(self, x: Matrix) -> Iterator[Array]:
        for at, member in enumerate(self.model.estimators_):
            with explaining_errors():
                output = self._output(member, self.seen_by(at, x))
            yield output

    def _output(self, member: BaseEstimator, x: Matrix) -> Array:
        if not self.classes:
            return np.asarray(member.predict(x), float).ravel()
        # Members know the classes by position, and only those in their own sample.
        if not hasattr(member, "predict_proba"):
            return np.asarray(np.eye(len(self.classes))[member.predict(x).astype(int)])
        probabilities = np.zeros((x.shape[0], len(self.classes)))
        probabilities[:, member.classes_.astype(int)] = member.predict_proba(x)
        return probabilities

    def tally(self, rows: Sample, inbag: Array | None) -> Tally:
        outputs = self._outputs(rows.x)
        if self.classes:
            return tally_of_probabilities(outputs, self.trees, inbag, rows.truth, self.classes)
        cells = np.empty((len(rows.truth), self.trees), order="F")
        for tree, output in enumerate(outputs):
            cells[:, tree] = output
        return tally_of_arrays(cells, inbag, rows.truth, ())


def ensemble_of(source: BaseEstimator) -> Ensemble:
    model, steps, is_resampled = source, [], False
    while isinstance(model, Pipeline) or hasattr(model, "best_estimator_"):
        if isinstance(model, Pipeline):
            *before, model = (step for _, step in model.steps)
            steps += [step for step in before if hasattr(step, "transform")]
            is_resampled |= any(hasattr(step, "fit_resample") for step in before)
        else:
            model = model.best_estimator_
    if not hasattr(model, "forest_"):
        _refuse_unless_bagged(model)
    names = getattr(steps[0] if steps else model, "feature_names_in_", None)
    names = None if names is None else list(names)
    ensemble = Ensemble(model, tuple(steps), names, source, is_resampled)
    if len(labels.check_classes(ensemble.classes)) == 1:
        raise InputError(
            f"The forest knows only one class, {format_list(ensemble.classes)}. Fit it on two or "
            "more."
        )
    return ensemble


def untuned(source: BaseEstimator) -> BaseEstimator:
    """With each search replaced by its winner."""
    if hasattr(source, "best_estimator_"):
        return untuned(source.best_estimator_)
    if isinstance(source, Pipeline):
        source = copy.copy(source)
        source.steps = [(name, untuned(step)) for name, step in source.steps]
    return source


def last_step(source: BaseEstimator) -> BaseEstimator:
    return last_step(source.steps[-1][1]) if isinstance(source, Pipeline) else source


def is_bagged(model: BaseEstimator) -> bool:
    return isinstance(model, FORESTS + _BAGGING)


def _defaults(model: BaseEstimator) -> dict[str, object]:
    return {name: p.default for name, p in inspect.signature(type(model)).parameters.items()}


def _refuse_unless_bagged(model: BaseEstimator) -> None:
    name = type(model).__name__
    if not is_bagged(model) and not hasattr(model, "ntree"):
        why = " Boosted trees depend on each other, so the theory does not hold for them."
        raise InputError(
            f"check cannot read a {name}.{why if 'Boost' in name else ''} Pass a fitted "
            "RandomForest, ExtraTrees or Bagging classifier or regressor, alone or as the last "
            "step of a Pipeline."
        )
    if not getattr(model, "estimators_", None):
        raise InputError(f"This {name} is not fitted. Call its fit(X, y) first.")
    if getattr(model, "n_outputs_", 1) > 1:
        raise InputError(
            f"This {name} predicts {model.n_outputs_} targets. Fit and check one forest for each."
        )


def _matrix(x: pd.DataFrame | Matrix, dtype: DTypeLike | None) -> Matrix:
    """Missing values are left in: whether they are allowed is for the members to say."""
    if sparse.issparse(x):
        return sparse.csr_matrix(x, dtype=dtype).sorted_indices()
    if isinstance(x, pd.DataFrame) and (dtype or all(t.kind in "biuf" for t in x.dtypes)):
        x = x.to_numpy(dtype or float, na_value=np.nan)
    matrix = np.asarray(x, dtype)
    if matrix.ndim != 2 or not matrix.size:
        raise InputError(f"X must be a table of rows x predictors; got shape {matrix.shape}.")
    return matrix


@contextmanager
def explaining_errors() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (ValueError, TypeError, KeyError, IndexError) as error:
        cause = " ".join(str(error).split())[:200].rstrip(".")
        raise InputError(
            f"scikit-learn cannot take these rows ({cause}). Pass them as they were passed to fit."
        ) from error
