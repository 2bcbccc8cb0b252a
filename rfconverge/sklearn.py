"""R's randomForest as scikit-learn estimators. They need scikit-learn 1.6 or later."""

import copy
from collections.abc import Callable
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from typing_extensions import Self

from rfconverge import labels
from rfconverge._util.commands import pip_install
from rfconverge._util.frames import as_pandas
from rfconverge._util.types import Logical, Number, Values
from rfconverge.errors import InputError
from rfconverge.forest.fit import fit
from rfconverge.forest.forest import Forest, oob_tally, plan_of
from rfconverge.forest.predictors import as_frame, default_names, encode
from rfconverge.models.tallies import error_of
from rfconverge.stats.tally import Array

try:
    from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
    from sklearn.utils import Tags, check_random_state, multiclass, validation
    from sklearn.utils.validation import validate_data
except ImportError as error:
    raise ImportError(
        f"rfconverge.sklearn needs scikit-learn 1.6 or later: {pip_install('scikit-learn>=1.6')}"
    ) from error

__all__ = ["RandomForestClassifier", "RandomForestRegressor"]


class _Forest(BaseEstimator):  # type: ignore[misc]
    def fit(self, X: object, y: Values, sample_weight: Values | None = None) -> Self:
        """Grow R's forest.

        Parameters
        ----------
        X : DataFrame or 2-D array
            A frame may have categorical and text columns, which need no encoding.
        y : 1-D array
        sample_weight : 1-D array, optional
            R's `weights`: each row's relative chance to be drawn. No tree draws one of weight 0.

        Returns
        -------
        self
        """
        if y is None:
            raise ValueError(
                f"{type(self).__name__} requires y to be passed, but the target y is None."
            )
        refitted = copy.copy(self)  # A refit that fails leaves the earlier fit whole.
        refitted._fit(X, y, sample_weight)
        self.__dict__ = refitted.__dict__
        return self

    def _fit(self, X: object, y: Values, sample_weight: Values | None) -> None:
        x = self._predictors(X, reset=True)
        target = self._target(y)
        validation.check_consistent_length(x, target)
        options: dict[str, Any] = self._options() | {"seed": self._seed(), "task": self._TASK}
        del options["random_state"]
        kept = np.ones(len(target), bool)
        if sample_weight is not None:
            weights = validation._check_sample_weight(sample_weight, target.to_frame())
            kept = weights != 0
            if not kept.any():
                raise InputError("sample_weight is zero in every row. Give some rows a weight.")
            options["weights"] = weights[kept]
        if kept.sum() == 1:
            raise InputError("There is only one sample. A forest needs more rows.")
        self.forest_ = fit(x if kept.all() else x[kept], target[kept], **options)
        self._is_weightless = ~kept
        self._weightless_rows = x[~kept]

    def _out_of_bag(self, oob_values: Array, predict: Callable[[object], object]) -> Array:
        """The out-of-bag values for every row that `fit` was given, NaN for a row without votes.

        `oob_values` covers the forest's training rows. No tree drew a row of weight 0, so the whole
        forest predicts it.
        """
        plan = plan_of(self.forest_)
        # Estimators pickled by earlier releases lack it.
        is_weightless = getattr(self, "_is_weightless", np.zeros(len(plan.rows.kept), bool))
        values = np.full((len(is_weightless), *oob_values.shape[1:]), np.nan)
        values[np.flatnonzero(~is_weightless)[plan.rows.kept]] = oob_values
        if is_weightless.any():
            rows = as_frame(self._weightless_rows)
            has_missing = np.isnan(encode(plan.coding.columns, rows, lambda _: None)).any(axis=1)
            usable = ~has_missing | (plan.coding.na == "roughfix")
            if usable.any():
                values[np.flatnonzero(is_weightless)[usable]] = predict(rows[usable])
        return values

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "forest_")

    def _fitted(self) -> Forest:
        validation.check_is_fitted(self)
        return self.forest_

    def _options(self) -> dict[str, Any]:
        return dict(self.get_params())

    def _seed(self) -> int:
        # R takes no larger seed.
        if isinstance(self.random_state, Integral) and int(self.random_state) < 2**31:
            return int(self.random_state)
        return int(check_random_state(self.random_state).randint(10**9))

    def _predictors(self, X: object, *, reset: bool) -> pd.DataFrame | Array:
        X = as_pandas(X)
        if isinstance(X, pd.DataFrame):
            validate_data(self, X, reset=reset, skip_check_array=True)
            if not reset:  # scikit-learn has checked any names, and goes by position.
                names = [column.name for column in plan_of(self.forest_).coding.columns]
                return X.set_axis(names, axis="columns")
            is_named = hasattr(self, "feature_names_in_")
            return X if is_named else X.set_axis(default_names(X.shape[1]), axis="columns")
        finite = True if self.na == "fail" else "allow-nan"
        return np.asarray(
            validate_data(self, X, reset=reset, dtype=float, ensure_all_finite=finite)
        )

    def _target(self, y: Values) -> pd.Series:
        given = as_pandas(y)
        if isinstance(getattr(given, "dtype", None), pd.CategoricalDtype):  # Its order is R's.
            return pd.Series(given)
        values = validation.column_or_1d(given, warn=True)
        validation.assert_all_finite(values, input_name="y")
        return pd.Series(values, name=labels.name_of(given))

    @property
    def feature_importances_(self) -> Array:
        """R's decrease in node impurity for each column, scaled to add up to 1."""
        decrease = self._fitted().importance.iloc[:, -1].to_numpy()
        return np.asarray(decrease / (decrease.sum() or 1))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.na != "fail"
        return tags


class RandomForestClassifier(ClassifierMixin, _Forest):  # type: ignore[misc]
    """R's randomForest for classification. Once fitted, `check` and the others take it.

    Parameters
    ----------
    ntree, mtry, nodesize, maxnodes, replace, sampsize, classwt, cutoff, importance
        As in `rfconverge.fit`; None is R's default.
    strings, na, block_size, jobs, rng_kind
        As in `rfconverge.fit`.
    random_state : int, RandomState or None
        A number below 2**31 is R's seed. Otherwise the seed is drawn from it, or from numpy's.

    Attributes
    ----------
    forest_ : Forest
    classes_ : array
        Sorted, as scikit-learn has them. R's order is `forest_.classes`.
    n_features_in_, feature_names_in_
    """

    _TASK = "classification"

    def __init__(
        self,
        ntree: Number = 500,
        *,
        mtry: Number | None = None,
        nodesize: Number | None = None,
        maxnodes: Number | None = None,
        replace: Logical = True,
        sampsize: Number | Values | None = None,
        classwt: Values | None = None,
        cutoff: Values | None = None,
        importance: Logical = False,
        strings: str = "factor",
        na: str = "fail",
        block_size: Number | None = None,
        jobs: Number = 1,
        rng_kind: str | None = None,
        random_state: Number | np.random.RandomState | None = None,
    ) -> None:
        _keep_arguments(self, locals())

    def _target(self, y: Values) -> pd.Series:
        target = super()._target(y)
        values = np.asarray(y).ravel()
        multiclass.check_classification_targets(values)
        self.classes_ = np.unique(values)
        return target

    def _options(self) -> dict[str, Any]:
        """The options with lists keyed by class, since `classes_` need not have R's order."""
        options = super()._options()
        classes = self.classes_.tolist()
        for name in ("cutoff", "classwt", "sampsize"):
            given = options[name]
            if isinstance(given, list | tuple | np.ndarray) and np.shape(given) == (len(classes),):
                options[name] = dict(zip(classes, given, strict=True))
        return options

    def predict(self, X: object) -> Array:
        """Each row's class, by the vote and any `cutoff`.

        Parameters
        ----------
        X : DataFrame or 2-D array

        Returns
        -------
        numpy.ndarray
            Of tied classes, the first in `classes_`.
        """
        shares = _complete(self.predict_proba(X))
        cutoff = np.ones(len(self.classes_))
        cutoff[self._positions] = labels.cutoff_of(self._options()["cutoff"], self.forest_.classes)
        return np.asarray(self.classes_[np.round(shares / cutoff, 12).argmax(axis=1)])

    def predict_proba(self, X: object) -> Array:
        """Each class's share of the votes.

        Parameters
        ----------
        X : DataFrame or 2-D array

        Returns
        -------
        numpy.ndarray
            Rows x `classes_`.
        """
        return self._by_class(self._fitted().predict_proba(self._predictors(X, reset=False)))

    @property
    def oob_decision_function_(self) -> Array:
        """Each class's share of each training row's out-of-bag votes."""
        forest = self._fitted()
        return self._by_class(self._out_of_bag(forest.oob_shares.to_numpy(), forest.predict_proba))

    @property
    def oob_score_(self) -> float:
        """The out-of-bag accuracy: 1 less the error that R prints."""
        return 1 - error_of(oob_tally(self._fitted()))

    @property
    def _positions(self) -> Array:
        """The position in `classes_` of each of R's classes."""
        return np.asarray(pd.Index(self.classes_).get_indexer(list(self.forest_.classes)))

    def _by_class(self, shares: pd.DataFrame | Array) -> Array:
        """R's shares with a column for each of `classes_`, in that order."""
        table = np.zeros((len(shares), len(self.classes_)))
        table[:, self._positions] = shares
        table[np.isnan(table).any(axis=1)] = np.nan
        return table


class RandomForestRegressor(RegressorMixin, _Forest):  # type: ignore[misc]
    """R's randomForest for regression. Once fitted, `check` and the others take it.

    Parameters
    ----------
    ntree, mtry, nodesize, maxnodes, replace, sampsize, importance, nPerm, corr_bias
        As in `rfconverge.fit`; None is R's default.
    strings, na, block_size, jobs, rng_kind
        As in `rfconverge.fit`.
    random_state : int, RandomState or None
        A number below 2**31 is R's seed. Otherwise the seed is drawn from it, or from numpy's.

    Attributes
    ----------
    forest_ : Forest
    n_features_in_, feature_names_in_
    """

    _TASK = "regression"

    def __init__(
        self,
        ntree: Number = 500,
        *,
        mtry: Number | None = None,
        nodesize: Number | None = None,
        maxnodes: Number | None = None,
        replace: Logical = True,
        sampsize: Number | None = None,
        importance: Logical = False,
        nPerm: Number | None = None,
        corr_bias: Logical = False,
        strings: str = "factor",
        na: str = "fail",
        block_size: Number | None = None,
        jobs: Number = 1,
        rng_kind: str | None = None,
        random_state: Number | np.random.RandomState | None = None,
    ) -> None:
        _keep_arguments(self, locals())

    def predict(self, X: object) -> Array:
        """The mean of the trees' predictions.

        Parameters
        ----------
        X : DataFrame or 2-D array

        Returns
        -------
        numpy.ndarray
        """
        predicted = self._fitted().predict(self._predictors(X, reset=False))
        return _complete(predicted.to_numpy(copy=True))

    @property
    def oob_prediction_(self) -> Array:
        """Each training row's out-of-bag prediction."""
        return self._out_of_bag(oob_tally(self._fitted()).aggregate, self.forest_.predict)

    @property
    def oob_score_(self) -> float:
        """The out-of-bag R squared: R's "% Var explained", as a fraction."""
        return float(self._fitted().rsq.iloc[-1])


def _keep_arguments(estimator: _Forest, arguments: dict[str, object]) -> None:
    for name in arguments.keys() - {"self"}:
        setattr(estimator, name, arguments[name])


def _complete(predictions: Array) -> Array:
    """The predictions, provided that every row has one."""
    if np.isnan(predictions).any():
        raise InputError(
            "Some rows have missing values, and get no prediction under na='omit'. Use "
            "na='roughfix', or fill them in first."
        )
    return predictions
