"""Any number of new rows, put to a forest a few at a time."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import sparse

from rfconverge import labels
from rfconverge._util.frames import as_pandas
from rfconverge.errors import InputError
from rfconverge.models.model import Model
from rfconverge.models.reader import Matrix
from rfconverge.stats.tally import Array, Tally


def sliceable(X: object) -> pd.DataFrame | Matrix:
    if sparse.issparse(X):
        return sparse.csr_matrix(X)
    if isinstance(table := as_pandas(X), pd.Series | dict):
        table = pd.DataFrame(table)
    elif not isinstance(table, pd.DataFrame | np.ndarray):
        with labels.converting("X"):
            table = np.asarray(table, dtype=object)
    if table.ndim != 2 or 0 in table.shape:
        raise InputError(f"X must be a table of rows x predictors; got shape {table.shape}.")
    return table


def votes_in_parts(
    model: Model, X: pd.DataFrame | Matrix, step: int
) -> Iterator[tuple[Tally, Array]]:
    for start in range(0, X.shape[0], step):
        try:
            yield model.tally_on(getattr(X, "iloc", X)[start : start + step])
        except InputError as error:
            if not start:
                raise
            raise InputError(f"Counting from row {start + 1:,} as the first: {error}") from error
