"""`Forest`: a forest that R grew."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from rfconverge._util import files
from rfconverge._util.arguments import GivenRows
from rfconverge._util.phrases import pluralize
from rfconverge._util.pickling import State, Versioned
from rfconverge._util.types import Json
from rfconverge.errors import InputError
from rfconverge.forest import pickling, trees
from rfconverge.forest.ensemble import Ensemble
from rfconverge.forest.plan import Plan
from rfconverge.forest.predicting import Predicting
from rfconverge.forest.r_code import r_lines
from rfconverge.forest.summary import Summary, confusion_table
from rfconverge.forest.training import Rows
from rfconverge.r import session
from rfconverge.r.r_object import RObject, content_of
from rfconverge.r.saving import save_rds
from rfconverge.r.wire import RList
from rfconverge.stats.error_rate import error_path, strengths
from rfconverge.stats.leaks import mark_leak
from rfconverge.stats.tally import Array, Tally, array_blocks, divide_or_nan
from rfconverge.votes import Votes, tally_of_arrays, votes_of


@dataclass(frozen=True, eq=False, repr=False)
class Forest(Predicting, Versioned, module="rfconverge"):
    """A randomForest with its training rows. Made by `fit`; it pickles."""

    _FORMAT_VERSION = 2

    _plan: Plan
    _trees: trees.Trees
    _versions: Mapping[str, str]

    @property
    def ntree(self) -> int:
        """The number of trees."""
        return self._plan.ntree

    @property
    def seed(self) -> int:
        """R's seed, as given or as drawn."""
        return self._plan.random.seed

    @property
    def classes(self) -> tuple[Hashable, ...]:
        """The labels in R's level order; empty in a regression."""
        return self._plan.coding.classes

    @property
    def settings(self) -> Json:
        """The arguments of `fit`, with the seed, the kinds of generator and the `mtry` used."""
        return self._plan.settings() | {"mtry": self._trees.mtry}

    def votes(self, holdout: GivenRows | None = None) -> Votes:
        """Every tree's prediction for the training rows, or for new ones.

        Parameters
        ----------
        holdout : (X, y), optional
            New rows. For a formula, also one table.

        Returns
        -------
        Votes
            Out of bag, or of the hold-out rows.
        """
        if holdout is not None:
            return holdout_votes(self, self._plan.coding.rows("holdout", holdout))
        rows = self._plan.rows
        inbag = self._trees.inbag
        centre = float(rows.truth.mean())
        tree_predictions = trees.prediction_matrix(self._trees, rows.x, len(self.classes), centre)
        tally = replace(oob_tally(self), blocks=partial(array_blocks, tree_predictions, inbag))
        return votes_of(mark_leak(tally, rows.x), tree_predictions, inbag, rows.index)

    def _coded(self, frame: pd.DataFrame) -> Array:
        return self._plan.coding.predictors(frame)

    @cached_property
    def _ensemble(self) -> Ensemble:
        return Ensemble(
            parts=self._trees.unpacked,
            count=self.ntree,
            columns=self._plan.coding.columns,
            classes=self.classes,
            cutoff=self._plan.cutoff,
            coefs=self._trees.coefs,
        )

    def _background(self) -> Array:
        return self._plan.rows.x

    @property
    def oob_shares(self) -> pd.DataFrame:
        """R's `votes`: each class's share of each row's out-of-bag votes, NaN if it has none."""
        self._refuse_regression("vote shares", "forest.votes() or err_rate")
        shares = divide_or_nan(self._trees.aggregate, self._trees.voters[:, None])
        return pd.DataFrame(shares, index=self._plan.rows.index, columns=list(self.classes))

    @property
    def err_rate(self) -> pd.DataFrame:
        """R's `err.rate`, or in a regression its `mse`: the out-of-bag error after each tree."""
        return pd.DataFrame(
            np.roll(error_path(oob_tally(self)), 1, axis=1),
            index=pd.RangeIndex(1, self.ntree + 1, name="trees"),
            columns=["OOB", *self.classes] if self.classes else ["mse"],
        )

    @property
    def confusion(self) -> pd.DataFrame:
        """R's `confusion`: true x out-of-bag classes, and each true class's `class.error`."""
        self._refuse_regression("confusion matrix", "rsq or summary()")
        winners = self._trees.decided
        if winners is None:
            winners = strengths(self._trees.aggregate, self._plan.cutoff).argmax(axis=1)
        has_votes = self._trees.voters > 0
        counts = np.zeros((len(self.classes), len(self.classes)))
        np.add.at(counts, (self._plan.rows.truth[has_votes], winners[has_votes]), 1)
        return confusion_table(counts, self.classes)

    @property
    def rsq(self) -> pd.Series:
        """R's `rsq`: the part of the variance that is explained out of bag, after each tree."""
        if self.classes:
            raise InputError("A classification has no rsq. Use confusion or err_rate.")
        return (1 - self.err_rate["mse"] / float(self._plan.rows.truth.var())).rename("rsq")

    @property
    def importance(self) -> pd.DataFrame:
        """R's ``importance(forest)``, whose permutation columns are divided by their sd.

        For the unscaled figures, and how far the seed moves them, see `rfconverge.importance`.
        """
        table = session.call("importance_table", headers=self._trees.headers)
        columns = list(table["columns"])
        if self.classes and len(columns) > 1:
            columns[:-2] = self.classes
        return pd.DataFrame(table["values"], index=self._names, columns=columns, copy=True)

    @property
    def local_importance(self) -> pd.DataFrame:
        """R's `localImportance`, variables x training rows; it takes ``localImp=True``."""
        values = self._measured("localImportance", "localImp")
        return pd.DataFrame(values, index=self._names, columns=self._plan.rows.index)

    @property
    def proximity(self) -> pd.DataFrame:
        """R's `proximity` between the training rows; it takes ``proximity=True``."""
        index = self._plan.rows.index
        return pd.DataFrame(self._measured("proximity", "proximity"), index=index, columns=index)

    def summary(self) -> Summary:
        """The figures that R's `print` shows.

        Returns
        -------
        Summary
            It prints like R, and holds the figures unrounded.
        """
        grown = self._trees
        test = session.call("test_figures", headers=grown.headers) or {}
        figures: State = {
            f"test_{name}": float(test[name][-1]) for name in ("error", "rsq") if name in test
        }
        if "confusion" in test:
            figures["test_confusion"] = confusion_table(test["confusion"][:, :-1], self.classes)
        if grown.coefs is not None:
            figures["coefs"] = tuple(grown.coefs.tolist())
        if self.classes:
            figures["confusion"] = self.confusion
        else:
            figures["rsq"] = self.rsq.iloc[-1]
        error = float(self.err_rate.to_numpy()[-1, 0])
        return Summary(self.settings["task"], self.ntree, grown.mtry, error, **figures)

    @property
    def _names(self) -> list[str]:
        return [column.name for column in self._plan.coding.columns]

    def _measured(self, part: str, option: str) -> Array:
        """A part of the randomForest object that R measures only if `option` is set."""
        if not self._plan.options.get(option):
            raise InputError(f"R measures that only on request. Fit with {option}=True.")
        return np.array(session.call("header_part", headers=self._trees.headers, name=part))

    def save(self, path: files.PathLike) -> None:
        """Write an ordinary randomForest object, with its inbag counts, for R's `readRDS`.

        Parameters
        ----------
        path : str or path
            The .rds file. It is written whole or not at all.
        """
        save_rds(path, "save_assembled", **self._parts())

    @property
    def r_object(self) -> Any:
        """The randomForest object, as a new rpy2 list."""
        return session.live("r_object").unpack(content_of(self._as_r_object()))

    def _as_r_object(self) -> RObject:
        content = session.call("assembled", **self._parts()).tobytes()
        return RObject(content, ("randomForest",), ("randomForest",))

    def _parts(self) -> RList:
        """The parts from which R assembles the randomForest object."""
        grown = self._trees
        formula = self._plan.coding.formula
        terms = None
        # R's predict() could not find a column by a name such as `a b`.
        if formula and set(self._names) <= {*formula.r_names, *formula.computed}:
            terms = formula.whole_terms()
        return {
            "headers": grown.headers,
            "slices": grown.slices,
            "inbag": grown.inbag,
            "terms": terms,
        }

    @property
    def r_call(self) -> str:
        """The R lines that grow it again from `x` and `y`, or from a formula's `data`."""
        return r_lines(self._plan)

    def _state(self) -> State:
        return pickling.state_of(self._plan, self._trees, self._versions)

    @staticmethod
    def _fields(state: State, version: int) -> State:
        plan, grown, versions = pickling.parts_of(state)
        return {"_plan": plan, "_trees": grown, "_versions": versions}

    def __repr__(self) -> str:
        n_rows, n_predictors = self._plan.rows.x.shape
        kind = f"{len(self.classes)} classes" if self.classes else "regression"
        return (
            f"Forest({pluralize(self.ntree, 'tree')}, {pluralize(n_rows, 'row')}, "
            f"{pluralize(n_predictors, 'predictor')}, {kind}, seed {self.seed})"
        )


def plan_of(forest: Forest) -> Plan:
    return forest._plan


def trees_of(forest: Forest) -> trees.Trees:
    return forest._trees


def versions_of(forest: Forest) -> Mapping[str, str]:
    return forest._versions


def oob_tally(forest: Forest, leaves: trees.TrainingLeaves | None = None) -> Tally:
    plan = forest._plan
    leaves = leaves or trees.TrainingLeaves(forest._trees, plan.rows.x)
    return trees.oob_tally(forest._trees, leaves, plan.rows.truth, forest.classes, plan.cutoff)


def holdout_votes(forest: Forest, rows: Rows) -> Votes:
    tree_predictions = trees.prediction_matrix(forest._trees, rows.x, len(forest.classes))
    tally = tally_of_arrays(tree_predictions, None, rows.truth, forest.classes, forest._plan.cutoff)
    return votes_of(tally, tree_predictions, None, rows.index)
