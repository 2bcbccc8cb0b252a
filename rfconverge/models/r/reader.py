"""Forests that were grown in R: .rds and .RData files, and live rpy2 objects."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rfconverge import labels
from rfconverge._util.arguments import XY
from rfconverge._util.phrases import format_list
from rfconverge.errors import InputError, warn
from rfconverge.forest.predictors import as_frame
from rfconverge.models import matching
from rfconverge.models.copied_trees import count_copies, is_unique_sample, is_unique_tree
from rfconverge.models.doubts import Copies
from rfconverge.models.fitted import Evidence, Fitted
from rfconverge.models.matching import MismatchError
from rfconverge.models.origin import UNKNOWN_SETTING
from rfconverge.models.outputs import mixed_leaf_notes
from rfconverge.models.overlap import overlap_notes
from rfconverge.models.own_predictions import refuse_other_predictions
from rfconverge.models.r import rows as r_rows
from rfconverge.models.r.model import Model, open_model
from rfconverge.models.r.random_forest import SavedForest
from rfconverge.models.r.ranger import SavedRanger
from rfconverge.models.r.rows import Coded
from rfconverge.models.training_rows import screen
from rfconverge.r import session, wire
from rfconverge.stats.hashing import hash_rows
from rfconverge.stats.importance import Importances
from rfconverge.stats.tally import Array, Notes, Tally

Engine = SavedForest | SavedRanger

_MOST_SHOWN = 30
_NEVER_OUT_OF_BAG = "Every tree was grown on every row, so there are no out-of-bag votes."

_MERGED_RANGER = (
    "This ranger was merged from parts, which may have been grown on different rows, so it has no "
    "out-of-bag votes."
)


def evidence(source: Any, train: XY | None, holdout: XY | None) -> Evidence:
    """The votes of a randomForest or a ranger, alone or in a wrapper, with no refit."""
    with open_model(source) as model:
        copies = _copies(model)
        classes = r_rows.user_classes(model, train, holdout)
        engine = (SavedRanger if model.engine == "ranger" else SavedForest)(model, classes)
        if holdout is not None and not engine.has_trees:
            raise InputError(
                "The forest was saved without its trees, so it cannot predict a hold-out set. Grow "
                "it with keep.forest=TRUE (xtest turns that off), or leave out the hold-out set."
            )
        rows, oob, notes = _training(model, engine, train)
        if oob is not None:
            oob, doubts = _screen(model, oob, rows)
            notes += doubts
        tallies = [oob] if oob is not None and oob.voters.any() else []
        if oob is not None and not tallies:
            notes = (_NEVER_OUT_OF_BAG,)
        more: Notes = ()
        if holdout is not None:
            tally, more = _holdout(model, engine, holdout, rows, oob)
            tallies, notes = [*tallies, tally], notes + more
        if not tallies:
            advice = "Or supply new rows" if oob is None else "Supply new rows"
            raise InputError(f"{' '.join(notes)} {advice} with holdout=(X, y) (--holdout FILE).")
        notes += engine.notes + mixed_leaf_notes(tallies) + _caret_notes(model)
        about = _describe(source, model, train or holdout)
        return replace(about, tallies=tuple(tallies), notes=notes, copies=copies, on_holdout=more)


@contextmanager
def open_fitted(source: Any, train: XY | None) -> Iterator[Fitted]:
    with open_model(source) as model:
        about = replace(_describe(source, model, train), copies=_copies(model))
        classes = r_rows.user_classes(model, train)
        engine = (SavedRanger if model.engine == "ranger" else SavedForest)(model, classes)
        yield _Fitted(model, engine, _training(model, engine, train)[0], about)


@dataclass(frozen=True, eq=False)
class _Fitted:
    model: Model
    engine: Engine
    train: Coded | None
    about: Evidence

    @property
    def trees(self) -> int:
        return self.model.trees

    def vote(self, X: Any) -> tuple[Tally, Array]:
        if not self.engine.has_trees:
            raise InputError(
                "The forest was saved without its trees. Grow it with keep.forest=TRUE."
            )
        rows = r_rows.new_rows(self.model, as_frame(X), self.train, "part")
        assert rows.usable is not None
        if rows.guessed:
            warn(_level_advice(rows.guessed))
        x = np.ones((len(rows.usable), rows.x.shape[1]))  # Any column can hold a 1.
        x[rows.usable] = rows.x
        tally = self.engine.holdout(Coded(x, np.zeros(len(x), int)))
        if len(rows.x):
            own = r_rows.own_predictions(self.model, rows)
            refuse_other_predictions(tally, rows.usable, **own)
        return tally, rows.usable

    def importances(self, kind: str | None) -> Importances:
        if self.model.sampling is None:
            return self.engine.importances(kind, self.train)
        found = self.engine.importances(kind, None)
        lost = (
            "caret resampled the rows and did not keep them, so no single tree's part can be had."
        )
        return replace(found, notes=(lost,)) if np.isnan(found.sds).all() else found


def other_columns(source: Any, table: pd.DataFrame) -> list[str]:
    """The columns of a table that the model does not read."""
    with open_model(source) as model:
        names = [each.name for each in model.inputs]
        in_r = r_rows.with_r_names(table, names).columns
    return [own for own, name in zip(table.columns, in_r, strict=True) if name not in names]


def _training(
    model: Model, engine: Engine, train: XY | None
) -> tuple[Coded | None, Tally | None, Notes]:
    """The training rows, given or kept by caret, and the out-of-bag votes with their notes."""
    if train is not None:
        return _match(model, engine, train)
    if model.facts["keeps_rows"][0]:
        rows = r_rows.kept_training_rows(model)
        with suppress(MismatchError):  # As when its rows were cut off, to make the file small.
            return rows, *_verify(model, engine, rows)
    stored = model.stored_rows()
    doubt: Notes = ()
    if stored is not None:
        try:
            return _match(model, engine, stored)
        except MismatchError as error:
            doubt = (f"caret's trainingData is not what the forest was grown on: {error.finding}.",)
    oob, notes = (None, (_MERGED_RANGER,)) if _is_merged_ranger(model) else engine.out_of_bag(None)
    return None, oob, doubt + notes


def _is_merged_ranger(model: Model) -> bool:
    return model.has_other_rows and model.sampling is None


def _match(model: Model, engine: Engine, train: XY) -> tuple[Coded | None, Tally | None, Notes]:
    if isinstance(engine, SavedForest) and not engine.has_trees:
        # Without trees the model keeps no levels either, so only the target can be compared.
        if model.sampling is None:
            engine.refuse_other_labels(r_rows.training_target(model, *train, engine.typical))
        return None, *engine.from_totals(has_rows=True)
    rows = r_rows.training_rows(model, *train, engine.typical)
    if model.sampling is not None:
        return rows, engine.out_of_bag(None)[0], (_resampling_note(model.sampling),)
    if model.has_other_rows:
        return rows, None, (_MERGED_RANGER,)
    try:
        oob, notes = _verify(model, engine, rows)
    except MismatchError as error:
        advice = f" {_level_advice(rows.guessed)}" if rows.guessed else ""
        raise MismatchError(error.finding, advice) from None
    if rows.guessed and not engine.is_exact:
        notes += (_level_advice(rows.guessed),)
    return rows, oob, notes


def _verify(model: Model, engine: Engine, rows: Coded) -> tuple[Tally | None, Notes]:
    matching.refuse_other_count(len(rows.x), model.n_rows)
    if model.facts["splits"] is not None:
        matching.refuse_other_ranges(rows.x, **model.facts["splits"])
    return engine.out_of_bag(rows)


def _holdout(
    model: Model, engine: Engine, holdout: XY, train: Coded | None, oob: Tally | None
) -> tuple[Tally, Notes]:
    rows = r_rows.holdout_rows(model, *holdout, engine.typical, train)
    notes = rows.notes + ((_level_advice(rows.guessed),) if rows.guessed else ())
    if train is not None:
        notes += overlap_notes(train.x, train.truth, rows.x, rows.truth)
    tally = engine.holdout(rows)
    refuse_other_predictions(tally, slice(None), **r_rows.own_predictions(model, rows))
    oob_error = engine.oob_error if oob is None else matching.error_of(oob)
    if train is not None:
        return tally, notes + matching.holdout_notes(tally, oob_error, model.n_rows)
    if rows.guessed and matching.is_worse(tally, oob_error, model.n_rows):
        raise InputError(
            f"The hold-out error would be {matching.error_of(tally):.3g}, against {oob_error:.3g} "
            f"out of bag, so the levels seem to be in another order than in training. "
            f"{_level_advice(rows.guessed)} To have the order checked, supply the training rows "
            f"with {matching.TRAIN}."
        )
    passes = _pass_for_training(model, engine, rows)
    return tally, notes + matching.unmatched_holdout_notes(
        tally, oob_error, model.n_rows, passes=passes, is_telling=engine.is_telling
    )


def _pass_for_training(model: Model, engine: Engine, rows: Coded) -> bool:
    try:
        _verify(model, engine, rows)
    except MismatchError:
        return False
    return True


def _copies(model: Model) -> Copies:
    # A forest without trees and inbag counts has nothing to compare.
    if (marks := model.facts["marks"]) is None or not marks.any():
        return Copies()
    splits, left_out = marks[:, 3:].T
    is_unique = is_unique_tree(splits) | is_unique_sample(model.n_rows, left_out)
    copies = count_copies(hash_rows(marks), is_unique)
    if copies.are_many and model.engine == "randomForest":  # Even its totals count them twice.
        raise InputError(*copies.notes)
    return copies


def _screen(model: Model, oob: Tally, rows: Coded | None) -> tuple[Tally, Notes]:
    if model.sampling is None:
        return (oob, ()) if rows is None else screen(oob, rows.x)
    added = None if rows is None else model.n_rows - len(rows.x)
    if rows is None:
        is_leaky = model.sampling == "up"
    else:  # From half as many again, the draws repeat enough of a class to count.
        is_copying = model.sampling not in ("smote", "rose")
        smallest_class = int(np.bincount(rows.truth).min())
        is_leaky = is_copying and model.n_rows - len(rows.x) >= smallest_class / 2
    count = "" if added is None else f"{added:,} "
    leak = f"caret's sampling={model.sampling!r} added {count}copies of training rows"
    return replace(oob, leak=leak * bool(is_leaky)), ()


def _describe(source: Any, model: Model, rows: XY | None) -> Evidence:
    target = model.facts["target"]
    named = None if target is None or target[0] == ".outcome" else str(target[0])
    subject = {
        "model": Path(source).name if isinstance(source, str | os.PathLike) else None,
        "target": named or (rows and labels.name_of(rows[1])),
        "predictors": len(model.inputs),
    }
    has_importance = bool(model.facts["has_importance"][0])
    about = _settings(model), _versions(model), None, subject
    sampling = "sample.fraction or case.weights" if model.engine == "ranger" else Evidence.sampling
    return Evidence((), (), *about, has_importance=has_importance, sampling=sampling)


def _level_advice(names: tuple[str, ...]) -> str:
    return (
        f"The model does not keep the levels of {format_list(names)}. They were taken from the "
        "rows given: a categorical's in its order, and others sorted. If R had other levels or "
        "another order, pass categoricals that have those, or a data frame in an .rds file."
    )


def _resampling_note(sampling: str) -> str:
    return (
        f"caret resampled the rows (sampling={sampling!r}) and did not keep the result, so single "
        "trees' out-of-bag votes cannot be had. Any out-of-bag figures are for the resampled rows, "
        "and flatter the forest if rows were copied: rely on a hold-out set."
    )


def _caret_notes(model: Model) -> Notes:
    caret = model.facts["caret"]
    if caret is None or model.classes or not caret["is_bounded"][0]:
        return ()
    return ("The figures are for the forest's predictions before caret's predictionBounds.",)


def _settings(model: Model) -> dict[str, Any]:
    caret, given = model.facts["caret"], model.facts["settings"]
    return {
        "model": model.engine,
        "task": "classification" if model.classes else "regression",
        "ntree": model.trees,
        **{name: _setting(value) for name, value in given.items() if value is not None},
        **({} if caret is None else {"caret_method": str(caret["method"][0])}),
    }


def _setting(value: Array) -> Any:
    if value.dtype.kind == "i" and wire.NA_INTEGER in value:
        return UNKNOWN_SETTING
    plain = [int(v) if isinstance(v, float) and v.is_integer() else v for v in value.tolist()]
    return (
        plain[0] if len(plain) == 1 else plain if len(plain) < _MOST_SHOWN else "one for each row"
    )


def _versions(model: Model) -> dict[str, str]:
    if model.engine == "ranger":
        return {"R": str(session.call("r_version")[0]), "ranger": str(model.facts["version"][0])}
    return dict(session.versions())
