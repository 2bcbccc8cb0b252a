"""The reader of our own `Forest`."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from rfconverge._util.arguments import GivenRows
from rfconverge._util.faults import Faults
from rfconverge._util.phrases import pluralize
from rfconverge.errors import InputError
from rfconverge.forest.forest import Forest, oob_tally, plan_of, trees_of, versions_of
from rfconverge.forest.importance import recorded_importance, tree_gains
from rfconverge.forest.plan import Plan
from rfconverge.forest.predictors import Predictor
from rfconverge.forest.training import Coding, Rows
from rfconverge.forest.trees import TrainingLeaves, prediction_matrix
from rfconverge.models.growth.reading import Subject, random_forest_growth
from rfconverge.models.growth.settings import Growth
from rfconverge.models.importances import forest_importances
from rfconverge.models.origin import Origin
from rfconverge.models.reader import (
    Classes,
    Fingerprints,
    Matrix,
    OutOfBag,
    Prediction,
    Reader,
    Sample,
)
from rfconverge.models.screening.holdout import overlap_notes
from rfconverge.r import wire
from rfconverge.stats.decision_trees import DecisionTrees
from rfconverge.stats.error_rate import strengths
from rfconverge.stats.importance import Importances
from rfconverge.stats.tally import Array, Notes, Tally
from rfconverge.votes import tally_of_arrays


def open_reader(
    forest: Forest, train: GivenRows | None, holdout: GivenRows | None
) -> AbstractContextManager[Reader]:
    return nullcontext(ForestReader(forest, train, holdout))


def code_holdout(plan: Plan, holdout: GivenRows, faults: Faults) -> Rows:
    """Return the hold-out set, coded as in training.

    This needs no trees, so a bad hold-out set can be refused before the fit.
    """
    rows = plan.coding.rows("holdout", holdout, faults)
    overlap_notes(Sample(plan.rows.x, plan.rows.truth), Sample(rows.x, rows.truth))
    return rows


class ForestReader(Reader):
    """This reader holds nothing open. The hold-out set may come from `code_holdout`."""

    # A tie goes to the class that comes first here. If this is empty, R's order decides.
    tie_order: Classes = ()

    def __init__(
        self, forest: Forest, train: GivenRows | None, holdout: GivenRows | Rows | None
    ) -> None:
        plan = plan_of(forest)
        self._forest = forest
        self._holdout = holdout
        self._plan = plan
        self._leaves = TrainingLeaves(trees_of(forest), plan.rows.x)
        _refuse_other_rows(plan, train)
        self.trees = forest.ntree
        self.classes = forest.classes
        self.origin = Origin(plan.subject, forest.settings, versions_of(forest), forest.r_call)
        self.has_importance = bool(plan.options.get("importance") or plan.options.get("localImp"))
        self.fit_notes = (
            *_block_notes(plan),
            *_missing_value_notes(plan.rows, "training", plan.coding),
            *correction_notes(trees_of(forest).coefs),
        )

    def training_rows(self) -> Sample:
        return Sample(self._plan.rows.x, self._plan.rows.truth)

    def predictor_names(self) -> list[str]:
        return [column.name for column in self._plan.coding.columns]

    def engine_columns(self) -> list[Predictor]:
        return list(self._plan.coding.columns)

    def cutoff(self) -> Array:
        return self._plan.cutoff

    def decision_trees(self) -> Iterable[DecisionTrees]:
        return trees_of(self._forest).unpacked()

    def inbag(self) -> Array | None:
        return trees_of(self._forest).inbag

    def growth(self) -> Growth:
        plan = self._plan
        n_rows, n_predictors = plan.rows.x.shape
        subject = Subject(not self.classes, self.classes, n_rows, n_predictors, plan.rows.truth)
        arguments = {**plan.options, "mtry": trees_of(self._forest).mtry}
        return random_forest_growth(self.trees, arguments, subject)

    def read_out_of_bag(self) -> OutOfBag:
        return OutOfBag(oob_tally(self._forest, self._leaves))

    def read_holdout(self) -> Prediction | None:
        rows = self._holdout
        if rows is None:
            return None
        if not isinstance(rows, Rows):
            rows = self._plan.coding.rows("holdout", rows)
        notes = tuple(_missing_value_notes(rows, "hold-out"))
        return Prediction(self._tally(rows.x, rows.truth), rows.x, notes=notes)

    def predictor(self, X: pd.DataFrame | Matrix) -> Callable[[slice], Prediction]:
        coding = self._plan.coding
        terms = X if coding.formula is None else coding.with_terms(X)
        rows = getattr(terms, "iloc", terms)
        return lambda part: self._prediction(coding.predictors_of_terms(rows[part]))

    def _prediction(self, x: Array) -> Prediction:
        # A 1 stands in for a missing value, since it is valid as a number and as a level's code.
        tally = self._tally(np.nan_to_num(x, nan=1), np.zeros(len(x), int))
        if self.tie_order:
            order = np.array([self.classes.index(c) for c in self.tie_order if c in self.classes])
            winners = strengths(tally.aggregate, tally.cutoff)[:, order].argmax(axis=1)
            tally = replace(tally, decided=order[winners])
        return Prediction(tally, x, usable=np.asarray(~np.isnan(x).any(axis=1)))

    def importances(self, kind: str | None) -> Importances:
        trees = trees_of(self._forest)
        assert trees.inbag is not None
        recorded = recorded_importance([wire.parse(header) for header in trees.headers])
        weights = recorded["class_weights"]
        x, truth = self.training_rows()
        gains = partial(
            tree_gains, self._leaves.each_slice(), trees.inbag, x.shape[1], truth, weights
        )
        flag = "importance=True (--importance)"
        return forest_importances(recorded, self.predictor_names(), kind, gains, flag)

    def fingerprints(self) -> Fingerprints:
        """Return distinct hashes, since each tree has a stretch of a random stream to itself."""
        return Fingerprints(np.arange(self.trees), is_unique=True)

    def _tally(self, x: Array, truth: Array) -> Tally:
        tree_predictions = prediction_matrix(trees_of(self._forest), x, len(self.classes))
        return tally_of_arrays(tree_predictions, None, truth, self.classes, self._plan.cutoff)


def _refuse_other_rows(plan: Plan, train: GivenRows | None) -> None:
    if train is None:
        return
    rows = plan.coding.rows("train", train)
    if not (np.array_equal(rows.x, plan.rows.x) and np.array_equal(rows.truth, plan.rows.truth)):
        raise InputError(
            "train does not match the rows that this forest was grown on. Leave it out: a Forest "
            "keeps its own. New rows go in holdout."
        )


def correction_notes(coefs: Array | None) -> Notes:
    note = (
        "The forest has corr.bias. Its errors are those of R's corrected predictions; the "
        "correction is held fixed, though another seed would move it a little too."
    )
    return () if coefs is None else (note,)


def _block_notes(plan: Plan) -> Iterator[str]:
    if plan.block_size is not None:
        yield (
            f"The trees were grown in blocks of {plan.block_size:,} on independent random streams. "
            "That is another forest than a single call of randomForest grows from this seed; to "
            "match that call, leave out jobs and block_size."
        )


def _missing_value_notes(rows: Rows, which: str, coding: Coding | None = None) -> Iterator[str]:
    """Yield notes on the rows that were left out and the values that were filled in.

    `coding` is given for training rows, whose targets R's formula method fills in too.
    """
    n_unlabelled = coding.formula.n_unlabelled if coding and coding.formula else 0
    if coding and coding.na == "roughfix" and n_unlabelled:
        yield (
            f"The target is made up in {n_unlabelled:,} of the {len(rows.x):,} training rows: with "
            "a formula, na='roughfix' fills it in, as R does. The errors count those rows too. "
            "na='omit' leaves them out."
        )
    if omitted := len(rows.kept) - len(rows.x):
        cost = f"Missing values cost {pluralize(omitted, which + ' row')} of {len(rows.kept):,}."
        if rows.filled or n_unlabelled:
            yield cost
        else:
            yield f"{cost} na='roughfix' keeps the rows that have a label."
    if rows.filled:
        yield (
            f"In the {which} rows, training medians and commonest levels stand in for "
            f"{pluralize(rows.filled, 'missing value')}. na='omit' leaves those rows out instead."
        )
