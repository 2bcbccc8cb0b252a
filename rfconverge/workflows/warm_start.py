"""A scikit-learn forest for `grow`, which adds trees to it."""

import warnings
from collections.abc import Mapping
from typing import Any

from sklearn.base import BaseEstimator, clone, is_regressor

from rfconverge._util.arguments import XY, GivenRows, whole_number
from rfconverge._util.phrases import format_list
from rfconverge.answers.check.check import check_of
from rfconverge.answers.criteria import Criteria
from rfconverge.errors import InputError
from rfconverge.forest.options import draw_seed
from rfconverge.models import open_model
from rfconverge.models.sklearn.ensemble import FORESTS, is_bagged, last_step
from rfconverge.workflows.experiment import Grower, Trial


def warm_start(
    estimator: Any,
    train: XY,
    holdout: GivenRows | None,
    seed: Any,
    options: Mapping[str, Any],
    criteria: Criteria,
) -> Grower:
    """The forest at any size is the one that a single `fit` of that size gives."""
    if options:
        raise InputError(f"{format_list(options)} is for R's forest. Set the estimator's own.")
    whole = clone(estimator) if isinstance(estimator, BaseEstimator) else estimator
    last = last_step(whole)
    if isinstance(last, type):
        raise InputError(f"estimator must be an instance. Add brackets: {last.__name__}().")
    if not (is_bagged(last) or hasattr(last, "ntree")):
        raise InputError(
            f"estimator must be a RandomForest, ExtraTrees or Bagging of scikit-learn, alone or "
            f"as the last step of a Pipeline; got a {type(last).__name__}."
        )
    criteria.by_for(is_regression=is_regressor(last))
    if seed is not None or not isinstance(last.random_state, int):
        drawn = draw_seed()
        last.random_state = drawn if seed is None else whole_number("seed", seed, least=0)
    # Bagging forgets its earlier samples, and imbalanced-learn's forest draws others.
    can_add = type(last) in FORESTS
    size = "ntree" if hasattr(last, "ntree") else "n_estimators"
    usual = {name: value for name, value in last.get_params().items() if name == "warm_start"}

    def trial(trees: int, judging: Criteria) -> Trial:
        last.set_params(**{size: trees}, **dict.fromkeys(usual, can_add))
        with warnings.catch_warnings():
            # The rows are the same at each step, and the pilot is not the result.
            warnings.filterwarnings("ignore", "class_weight presets|Some inputs do not have OOB")
            whole.fit(*train)
        last.set_params(**usual)
        with open_model(whole, train, holdout) as model:  # Closing it frees nothing.
            return Trial(whole, model, check_of(model, judging))

    return Grower(trial, criteria, can_add)
