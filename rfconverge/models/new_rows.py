"""Any number of new rows, put to a forest a few at a time."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from rfconverge import labels
from rfconverge._util.frames import as_pandas
from rfconverge.errors import InputError
from rfconverge.models.model import Model
from rfconverge.stats.tally import Array, Tally


def sliceable(X: Any) -> Any:
    if sparse.issparse(X):
        return sparse.csr_matrix(X)
    if isinstance(X := as_pandas(X), pd.Series | dict):
        X = pd.DataFrame(X)
    elif not isinstance(X, pd.DataFrame | np.ndarray):
        with labels.converting("X"):
            X = np.asarray(X, dtype=object)
    if X.ndim != 2 or 0 in X.shape:
        raise InputError(f"X must be a table of rows x predictors; got shape {X.shape}.")
    return X


def votes_in_parts(model: Model, X: Any, step: int) -> Iterator[tuple[Tally, Array]]:
    for start in range(0, X.shape[0], step):
        try:
            yield model.tally_on(getattr(X, "iloc", X)[start : start + step])
        except InputError as error:
            if not start:
                raise
            raise InputError(f"Counting from row {start + 1:,} as the first: {error}") from error
