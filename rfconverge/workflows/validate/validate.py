"""`validate`: our figures beside those of plain R, for the same data, seed and options."""

import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from typing_extensions import Unpack

from rfconverge import labels
from rfconverge._util.arguments import XY, GivenRows
from rfconverge._util.options import options_in_signature
from rfconverge._util.types import Number
from rfconverge._version import __version__
from rfconverge.answers.check.check import check_of
from rfconverge.answers.criteria import Criteria
from rfconverge.errors import InputError
from rfconverge.forest.fit import move_past
from rfconverge.forest.forest import Forest, holdout_votes, plan_of, trees_of
from rfconverge.forest.options import Fitting, ForestOptions
from rfconverge.forest.plan import rows_given
from rfconverge.forest.stream import Stream
from rfconverge.forest.trees import corrected
from rfconverge.r.wire import RList
from rfconverge.stats.tally import Array
from rfconverge.votes import Votes, single_trees, tally_of
from rfconverge.workflows.experiment import Experiment, prepare
from rfconverge.workflows.validate.twin import METHOD, twin_results

_COLUMNS = ("quantity", "source", "class", "python", "r", "difference", "tolerance")

_ROUNDING = 1e-12  # For sums that are added in another order.
_FIGURE_ROUNDING = 1e-9  # For the FFT in density().
_WHOLE = ("n", "trees", "trees_needed", "converged")
_CLASSIFICATION = (
    *("n", "trees", "error", "bandwidth", "density", "bound"),
    *("bound_upper", "trees_needed", "converged"),
)
_REGRESSION = ("n", "trees", "error")
_BINNED = ("density", "bound")


class _Row(NamedTuple):
    quantity: str
    source: str
    label: Hashable
    python: float
    r: float
    difference: float
    tolerance: float


@options_in_signature
def validate(
    X: object = None,
    y: object = None,
    *,
    holdout: GivenRows | None = None,
    seed: Number | Stream,
    ntree: Number = 500,
    tolerance: Number | str = 0.01,
    kernel: str = "rectangular",
    bw: Number | str = "nrd0",
    adjust: Number | str = 1.0,
    **options: Unpack[ForestOptions],
) -> pd.DataFrame:
    """Grow and judge one forest twice: here, and with the R twin in a separate Rscript.

    Parameters
    ----------
    X, y, seed, ntree, **options
        As in `fit`.
    holdout, tolerance, kernel, bw, adjust
        As in `check`. The density is compared both as the exact sum and on `density()`'s grid.

    Returns
    -------
    DataFrame
        A row for each `quantity`, `source` and `class`, with the values of `python` and `r`, their
        `difference`, the `tolerance` for it, and whether they `agree`. An array has only the
        difference: the largest one, or for labels and counts the number of cells that differ.
        The frame's `attrs` hold the `settings` and the `versions`.

    Examples
    --------
    >>> X, y = [[0.1], [0.2], [0.3], [0.7], [0.8], [0.9]], ["low"] * 3 + ["high"] * 3
    >>> bool(validate(X, y, seed=1, ntree=51)["agree"].all())
    True
    """
    criteria = Criteria(tolerance=tolerance, kernel=kernel, bw=bw, adjust=adjust)
    if seed is None:
        raise InputError("validate needs a seed, so that both sides grow one forest. Pass seed=1.")
    given = dict(options, seed=seed, ntree=ntree)
    train = rows_given(X, y, given)
    return compare_with_twin(prepare(train, holdout, given, criteria), train, holdout, given)


def compare_with_twin(
    experiment: Experiment, train: XY, holdout: GivenRows | None, fitting: Mapping[str, object]
) -> pd.DataFrame:
    criteria = experiment.criteria
    (forest, model, _), new = experiment.run(), experiment.holdout
    # The twin gets the options as the user gave them, but for the two that may be inferred.
    inferred = {name: forest.settings[name] for name in ("task", "block_size")}
    given = {name: value for name, value in vars(Fitting.of(fitting)).items() if name in fitting}
    twin = twin_results(plan_of(forest), train, holdout, given | inferred, criteria)
    votes = [forest.votes(), *([] if new is None else [holdout_votes(forest, new)])]
    rows = [*_level_rows(forest, twin), *_array_rows(forest, votes, twin)]
    # The twin reads totals only, in which rows that flip together or leak cannot be seen.
    totals = model.with_tallies(replace(t, blocks=None, leak="") for t in model.tallies)
    for binned in (False, True) if forest.classes else (False,):
        ours = check_of(totals, replace(criteria, binned=binned)).frame
        theirs = pd.DataFrame(twin["figures"]["binned" if binned else "exact"])
        rows += _figure_rows(ours, theirs, votes[0], binned=binned)
    frame = pd.DataFrame(rows, columns=_COLUMNS)
    frame["agree"] = frame["difference"] <= frame["tolerance"]
    frame.attrs["settings"] = forest.settings | {name: getattr(criteria, name) for name in METHOD}
    frame.attrs["versions"] = {"rfconverge": __version__, **model.origin.versions}
    move_past(fitting["seed"], forest)
    return frame


def _array_row(quantity: str, source: str, ours: Array, theirs: Array, tolerance: float) -> _Row:
    """With no tolerance, the difference is the number of unequal cells."""
    if ours.shape != theirs.shape:
        difference = math.inf
    elif tolerance:
        difference = float(_distances(ours, theirs).max())
    else:
        difference = float(np.count_nonzero(ours != theirs))
    return _Row(quantity, source, labels.ALL, math.nan, math.nan, difference, tolerance)


def _distances(ours: Array | float, theirs: Array | float) -> Array:
    """NaN is equal to NaN, and infinitely far from any number."""
    one, other, distances = np.isnan(ours), np.isnan(theirs), np.abs(np.subtract(ours, theirs))
    return np.where(one | other, np.where(one & other, 0, np.inf), distances)


def _level_rows(forest: Forest, twin: RList) -> Iterator[_Row]:
    """Levels in another order explain every difference below them."""

    def row(quantity: str, ours: Sequence[Hashable], theirs: Array) -> _Row:
        found = labels.positions(theirs, ours)
        return _array_row(quantity, "oob", np.arange(len(ours)), found, 0)

    if forest.classes:
        yield row("class order", forest.classes, twin["classes"])
    for column, levels in zip(plan_of(forest).coding.columns, twin["levels"].values(), strict=True):
        if column.kind in ("factor", "ordered"):
            yield row(f"level order of {column.name}", column.levels, levels)


def _array_rows(forest: Forest, votes: list[Votes], twin: RList) -> Iterator[_Row]:
    slack = _slack(votes[0])
    for ours in votes:
        source, theirs, tally = ours.source, twin["sources"][ours.source], tally_of(ours)
        if ours.inbag is not None:
            yield _array_row("inbag counts", source, ours.inbag, theirs["inbag"], 0)
        centre = float(ours.y.mean()) if source == "oob" and not forest.classes else 0
        each = single_trees(ours), corrected(trees_of(forest).coefs, theirs["predictions"], centre)
        yield _array_row("per-tree predictions", source, *each, 0)
        if forest.classes:
            shares = forest.oob_shares if source == "oob" else tally.aggregate / ours.trees
            yield _array_row("shares", source, np.asarray(shares), theirs["totals"], slack)
        else:
            means = tally.aggregate[:, None], theirs["totals"]
            yield _array_row("mean predictions", source, *means, slack)
        if theirs.get("err_rate") is not None:
            paths = forest.err_rate.to_numpy(), theirs["err_rate"]
            largest = float(np.nan_to_num(paths[1]).max())
            tolerance = slack if forest.classes else _tolerance("error", largest, votes[0])
            yield _array_row("err_rate", source, *paths, tolerance)


def _slack(votes: Votes) -> float:
    """How far rounding can move a share, or a mean on the scale of the response."""
    return _ROUNDING * (1 if votes.classes else float(np.abs(votes.y).max()) or 1)


def _figure_rows(
    ours: pd.DataFrame, theirs: pd.DataFrame, oob: Votes, *, binned: bool
) -> Iterator[_Row]:
    known = [*oob.classes, labels.ALL]
    ours, theirs = (_by_source_and_class(frame, known) for frame in (ours, theirs))
    ours, theirs = ours.align(theirs, join="outer", axis="index")
    names = _BINNED if binned else _CLASSIFICATION if oob.classes else _REGRESSION
    for name in names:
        for source, code in sorted(ours.index, key=lambda key: (key[0] != "oob", key[1])):
            python, r = (_number(side.loc[(source, code), name]) for side in (ours, theirs))
            if not (math.isnan(python) and math.isnan(r)):
                quantity, distance = name + " (binned)" * binned, float(_distances(python, r))
                tolerance = _tolerance(name, r, oob)
                yield _Row(quantity, source, known[code], python, r, distance, tolerance)


def _by_source_and_class(frame: pd.DataFrame, known: Sequence[Hashable]) -> pd.DataFrame:
    return frame.set_index([frame["source"].to_numpy(), labels.positions(frame["class"], known)])


def _number(value: Any) -> float:
    return math.nan if pd.isna(value) else float(value)


def _tolerance(name: str, r: float, oob: Votes) -> float:
    if name in _WHOLE or math.isnan(r):
        return 0
    if oob.classes:
        return _FIGURE_ROUNDING * max(1, abs(r))
    return (2 * math.sqrt(r) + _slack(oob)) * _slack(oob)  # What the slack in a mean does to r.
