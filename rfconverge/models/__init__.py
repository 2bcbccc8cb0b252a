"""Forests of any origin, each as one `Model`."""

import os
from contextlib import AbstractContextManager, closing
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

import pandas as pd

from rfconverge._util.arguments import pair
from rfconverge.errors import InputError
from rfconverge.forest.forest import Forest
from rfconverge.models import pickles
from rfconverge.models.fitted import Evidence, Fitted
from rfconverge.models.model import Model
from rfconverge.votes import Votes

# By the package that an object's class comes from, so that none is imported only to be asked.
_READERS = {"rpy2": "r.reader", "sklearn": "sklearn.reader"}


def open_model(
    source: Any, train: Any = None, holdout: Any = None
) -> AbstractContextManager[Model]:
    return closing(Model(lambda: _evidence(source, train, holdout), lambda: _fitted(source, train)))


def _evidence(source: Any, train: Any = None, holdout: Any = None) -> Evidence:
    if pickles.is_pickle(source):
        found = _evidence(pickles.load(source), train, holdout)
        return replace(found, subject={**found.subject, "model": Path(source).name})
    reader = import_module(f"{__name__}.{_reader_of(source)}")
    evidence: Evidence = reader.evidence(
        source, _rows(source, "train", train), _rows(source, "holdout", holdout)
    )
    return evidence


def _fitted(source: Any, train: Any = None) -> AbstractContextManager[Fitted]:
    source = pickles.load(source) if pickles.is_pickle(source) else source
    name = _reader_of(source)
    reader = import_module(f"{__name__}.{'native_fitted' if name == 'native' else name}")
    opened: AbstractContextManager[Fitted] = reader.open_fitted(
        source, _rows(source, "train", train)
    )
    return opened


def other_columns(path: Any, table: pd.DataFrame) -> list[str]:
    """The columns of a table that a saved model is known not to read."""
    if not pickles.is_pickle(path):
        return list(import_module(f"{__name__}.r.reader").other_columns(path, table))
    model = pickles.load(path)
    names = model.importance.index if isinstance(model, Forest) else None
    known = set(getattr(model, "feature_names_in_", () if names is None else names))
    return [name for name in table if name not in known]


def _rows(source: Any, name: str, given: Any) -> Any:
    """A `Forest` sees to its own, since one of a formula also takes a whole table."""
    return given if given is None or isinstance(source, Forest) else pair(name, given)


def _reader_of(source: Any) -> str:
    if isinstance(source, Forest | Votes):
        return "native"
    if isinstance(source, str | os.PathLike):
        return "r.reader"
    for ancestor in type(source).__mro__:
        if reader := _READERS.get(ancestor.__module__.partition(".")[0]):
            return reader
    raise InputError(
        f"rfconverge cannot read a {type(source).__name__}. Pass a Forest from fit(X, y), Votes, "
        "the path of a saved model, an rpy2 object or a fitted scikit-learn ensemble."
    )
