"""`predictions`: which single predictions another seed would change."""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np
import pandas as pd

from rfconverge import labels
from rfconverge._util.phrases import format_list, pluralize, round_up
from rfconverge.answers.answer import Table
from rfconverge.answers.doubts import flaw_of
from rfconverge.answers.frames import MOST_ROWS, FrameAnswer, positive_code, sizes_to_plot
from rfconverge.errors import InputError
from rfconverge.models.model import Model
from rfconverge.models.new_rows import sliceable, votes_in_parts
from rfconverge.models.reader import Classes
from rfconverge.stats import ranking, sizing
from rfconverge.stats.confidence import magnitude, rms
from rfconverge.stats.predictions import PredictedClasses, PredictedValues, row_spread
from rfconverge.stats.tally import Array, Tally, shares_of

if TYPE_CHECKING:
    from rfconverge._util.canvas import Panels

_LEFT_UNSETTLED = 0.01  # Some rows lie so near the threshold that they would ask for any number.
_NO_SD = "A regression's sd takes two or more single trees' predictions for each row, so it is NaN."
_NO_SCALE = (
    "A regression's tolerance is a part of the predictions' spread over the rows, and these have "
    "none. So trees_needed is NaN, and no row counts as settled. Pass several different rows."
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Predictions(FrameAnswer):
    question: str = "How many trees settle the single predictions?"
    subject: ClassVar[str] = "these predictions"
    legend: ClassVar[Mapping[str, str]] = {
        "row": "counted from 1 below the header, empty rows included",
        "share": "the predicted class's share of the votes",
        "sd": "an estimate of how far another seed moves the share, or the prediction",
        "flip": "the chance that another seed predicts otherwise",
        "trees_needed": "the trees that settle this row",
        "in_top": "the chance to be among the top rows under another seed",
        "probability": "the positive class's share of the votes",
    }

    def rows(self) -> pd.DataFrame:
        """Return the frame with a `row` column, which counts from 1 and not from 0."""
        rows = super().rows()
        rows.insert(0, "row", self.frame.index + 1)
        return rows

    def panels(self) -> "Panels":
        from rfconverge.answers.frame_plots import prediction_panels

        return prediction_panels(self.to_frame())

    def table(self) -> Table:
        shown = self.rows()
        if len(shown):
            shown = shown.dropna(axis="columns", how="all")
        if len(shown) > MOST_ROWS:
            order = [name for name in ("flip", "sd") if name in shown] or "row"
            worst = shown.sort_values(order, ascending=False, kind="stable")
            shown = pd.concat(
                worst[worst["trees"] == size].head(MOST_ROWS) for size in shown["trees"].unique()
            )
        columns = ["row", "prediction", *shown.columns.drop(["row", "prediction"])]
        return self._table(shown[columns], "least settled")


def predictions_of(
    model: Model,
    X: object,
    top: int | None,
    sizes: Sequence[int],
    tolerance: float = 0.05,
    *,
    unsettled: bool = False,
    positive: Hashable = None,
) -> Predictions:
    """Return each row's prediction, and how far another seed moves it.

    `X` holds new rows, or is the index of the model's own.
    """
    classes, code = model.classes, _positive_column(model.classes, positive, top)
    index, votes = _votes(model, X)
    figure, kept = _figure(model, votes, tolerance, code)
    trees, frames = figure.trees, []
    for size in dict.fromkeys(sizes or [trees]):
        frame = _frame(figure, classes, kept, size, top).set_axis(index)
        if unsettled:
            frame = frame[_for_all_rows(figure.is_unsettled(size), kept, missing=True)]
        frames.append(frame)
    needed = None if np.isnan(figure.trees_needed).all() else _trees_for_most(figure)
    stability = [_stability(figure, size, top) for size in dict.fromkeys([trees, *sizes])]
    summary: dict[str, object] = {
        "trees": trees,
        "trees_needed": needed,
        "tolerance": tolerance,
        "stability": stability,
    }
    remark = ""
    if len(classes) == 2:
        summary["positive"] = classes[code]
        remark = f"The positive class is {format_list([classes[code]])}."
    notes = model.fit_notes
    if math.isnan(figure.tolerance):
        notes = (_NO_SCALE, *notes)
    warnings = on_missing_rows(kept)
    if np.isnan(figure.sds).any():
        warnings.append(_NO_SD)
    return Predictions.about(
        model,
        pd.concat(frames),
        _headline(figure, stability[0], needed, has_missing_rows=not kept.all()),
        summary,
        notes=notes,
        warnings=warnings,
        remark=remark,
        for_plots={"curve": _curve(figure, needed)},
    )


def _positive_column(classes: Classes, positive: Hashable, top: int | None) -> int:
    """The column of the shares, or of a regression's predictions, that orders the rows."""
    if len(classes) > 2 and (top is not None or positive is not None):
        name = "top" if positive is None else "positive"
        raise InputError(f"With more than two classes the rows have no order. Leave out {name}.")
    return min(positive_code(classes, positive), max(len(classes) - 1, 0))


def _votes(model: Model, X: object) -> tuple[pd.Index, Iterable[tuple[Tally, Array]]]:
    """Return the rows' index, and their votes in parts, each with a mask of the rows predicted."""
    if isinstance(X, pd.Index):
        return X, [(model.tallies[0], model.tallies[0].voters > 0)]
    rows = sliceable(X)
    index = rows.index if isinstance(rows, pd.DataFrame) else pd.RangeIndex(rows.shape[0])
    return index, votes_in_parts(model, rows)


def on_missing_rows(kept: Array) -> list[str]:
    if kept.all():
        return []
    missing = pluralize(int((~kept).sum()), "row")
    return [f"Missing values or votes leave {missing} without a prediction."]


def _figure(
    model: Model, votes: Iterable[tuple[Tally, Array]], tolerance: float, positive: int
) -> tuple[PredictedValues, Array]:
    """Return the figure for the rows that have a prediction, and a mask of those rows."""
    parts = []
    for tally, kept in votes:
        winners, values, sds, leads = row_spread(tally)
        shares = shares_of(tally)[:, positive]
        parts.append((kept, winners[kept], values[kept], sds[kept], leads[kept], shares[kept]))
    kept, winners, values, sds, leads, shares = map(np.concatenate, zip(*parts, strict=True))
    if not kept.any():
        raise InputError("Every row has a missing value, or no vote. Fill them in first.")
    limit = tolerance
    if not model.classes:
        unit = magnitude(values)  # Dividing by it keeps the squares from overflowing.
        limit = tolerance * unit * float(np.std(values / unit))
        if limit == 0:
            limit = math.nan
    figure = PredictedValues(
        observed=values, trees=model.trees, tolerance=limit, flaw=flaw_of(model), sds=sds
    )
    if model.classes:
        figure = PredictedClasses(
            **vars(figure), winners=winners, leads=leads, probabilities=shares
        )
    return figure, kept


def _for_all_rows(values: Array, kept: Array, missing: float = math.nan) -> Array:
    """Return a column with `values` in the rows that were kept, and `missing` in the others."""
    column = np.full(len(kept), missing)
    column[kept] = values
    return column


def _frame(
    figure: PredictedValues, classes: Classes, kept: Array, trees: int, top: int | None
) -> pd.DataFrame:
    columns = {
        "trees": trees,
        "prediction": _for_all_rows(figure.observed, kept),
        "share": math.nan,
        "sd": _for_all_rows(figure.sd(trees), kept),
        "flip": math.nan,
        "trees_needed": _for_all_rows(figure.trees_needed, kept),
    }
    if top is not None:
        in_top = figure.in_top(top, ranking.with_own_noise(trees, figure.trees))
        columns["in_top"] = _for_all_rows(in_top, kept)
    if isinstance(figure, PredictedClasses):
        columns["share"] = columns["prediction"]
        columns["flip"] = _for_all_rows(figure.criterion(trees), kept)
        columns["prediction"] = labels.label_array(classes, _for_all_rows(figure.winners, kept, -1))
        if len(classes) == 2:
            columns["probability"] = _for_all_rows(figure.probabilities, kept)
    return pd.DataFrame(columns)


def _curve(figure: PredictedValues, needed: int | None) -> dict[str, object]:
    farthest = _farthest_size(figure)
    if needed is not None:
        needed = min(needed, farthest)
    sizes = sizes_to_plot(figure.trees, needed).tolist()
    shares = list(map(figure.unsettled_share, sizes))
    return {"trees": sizes, "unsettled": shares, "farthest": farthest}


def _farthest_size(figure: PredictedValues) -> int:
    """Return the largest size that this forest can tell of."""
    if isinstance(figure, PredictedClasses):
        return sizing.REACH * figure.trees
    return sizing.MOST_TREES  # A regression's sd falls by an exact law.


def _stability(figure: PredictedValues, trees: int, top: int | None) -> dict[str, float]:
    count = len(figure.observed)
    found: dict[str, float] = {
        "trees": trees,
        "unsettled": round(figure.unsettled_share(trees) * count),
    }
    if isinstance(figure, PredictedClasses):
        flips, shares = float(figure.criterion(trees).mean()), np.bincount(figure.winners) / count
        found |= {"flips": flips, "kappa": ranking.fleiss_kappa(1 - flips, shares)}
    else:
        found["icc"] = ranking.icc(figure.observed, figure.sds, trees / figure.trees)
    if top is not None:
        in_top = figure.in_top(top, trees)
        found["kept"] = float(np.nansum(in_top**2) / (np.nansum(in_top) or np.nan))
    return found


def _trees_for_most(figure: PredictedValues) -> int | None:
    def is_enough(trees: float) -> bool:
        return figure.unsettled_share(trees) <= _LEFT_UNSETTLED

    needed = sizing.trees_needed(is_enough, figure.trees, precision=sizing.ROUGHLY)
    return None if math.isnan(needed) else int(needed)


def _headline(
    figure: PredictedValues,
    stability: dict[str, float],
    needed: int | None,
    *,
    has_missing_rows: bool,
) -> str:
    count, unsettled = len(figure.observed), int(stability["unsettled"])
    if figure.flaw or np.isnan(figure.sds).all():
        return "Cannot tell which predictions another seed would change. The notes say why."
    if "flips" in stability:
        changed, total = count * stability["flips"], pluralize(count, "prediction")
        decimals = 1 if changed < 10 else 0
        opening = f"Another seed changes about {changed:,.{decimals}f} of {total}"
    else:
        typical = rms(figure.sds[~np.isnan(figure.sds)])
        opening = f"Another seed moves a prediction by about {typical:.2g}"
    if needed is None:
        return f"{opening}; whether that is little enough cannot be told. The notes say why."
    if not unsettled:
        rows = "every row that has a prediction" if has_missing_rows else "every row"
        return f"{opening}; {rows} is settled."
    verb = "is" if unsettled == 1 else "are"
    state = f"{opening}; {pluralize(unsettled, 'row')} {verb} unsettled"
    if needed <= figure.trees:
        return f"{state}."
    farthest = _farthest_size(figure)
    if needed > farthest:
        return f"{state}, and it takes more than {farthest:,} trees to cut that to 1% of the rows."
    return f"{state}, and about {round_up(needed):,} trees would cut that to 1% of the rows."
