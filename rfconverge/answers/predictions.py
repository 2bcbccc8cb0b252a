"""`predictions`: which single predictions another seed would change."""

import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import ClassVar

import numpy as np
import pandas as pd

from rfconverge import labels
from rfconverge._util.phrases import pluralize, round_up
from rfconverge.answers.answer import Table
from rfconverge.answers.doubts import flaw_of
from rfconverge.answers.frames import MOST_ROWS, FrameAnswer, sizes_to_plot
from rfconverge.errors import InputError
from rfconverge.models.model import Model
from rfconverge.models.new_rows import sliceable, votes_in_parts
from rfconverge.stats import ranking, sizing
from rfconverge.stats.predictions import PredictedClasses, PredictedValues, row_spread
from rfconverge.stats.tally import Array, Tally

_LEFT_UNSETTLED = 0.01  # Some rows lie so near the threshold that they would ask for any number.
_NO_SD = "A regression's sd takes two or more single trees' predictions for each row, so it is NaN."


class Predictions(FrameAnswer):
    question: ClassVar[str] = "How far does the seed move the predictions?"
    legend: ClassVar[Mapping[str, str]] = {
        "row": "counted from 1 among the data rows",
        "share": "the predicted class's share of the votes",
        "sd": "an estimate of how far another seed moves the share, or the prediction",
        "flip": "the chance that another seed predicts otherwise",
        "trees_needed": "the trees that settle this row",
        "in_top": "the chance to be among the top rows under another seed",
    }

    def rows(self) -> pd.DataFrame:
        """A file's rows are numbered from 0 until here."""
        rows = super().rows()
        rows.insert(0, "row", self.frame.index + 1)
        return rows

    def table(self) -> Table:
        shown = self.rows().dropna(axis="columns", how="all") if len(self.frame) else self.rows()
        if len(shown) > MOST_ROWS:
            order = [name for name in ("flip", "sd") if name in shown] or "row"
            worst = shown.sort_values(order, ascending=False, kind="stable")
            shown = worst.groupby("trees").head(MOST_ROWS).sort_values("trees", kind="stable")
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
) -> Predictions:
    """`X` are new rows, or the index of the model's own."""
    if isinstance(X, pd.Index):
        index, votes = X, iter([(model.tallies[0], model.tallies[0].voters > 0)])
    else:
        rows = sliceable(X)
        index = rows.index if isinstance(rows, pd.DataFrame) else pd.RangeIndex(rows.shape[0])
        votes = votes_in_parts(model, rows)
    figure, classes, kept = _figure(model, votes, tolerance, has_top=top is not None)
    trees, frames = figure.trees, []
    for size in sorted(dict.fromkeys(sizes or [trees]), key=lambda size: size != trees):
        frame = _frame(figure, classes, kept, size, top).set_axis(index)
        frames.append(
            frame.iloc[np.flatnonzero(kept)[figure.is_unsettled(size)]] if unsettled else frame
        )
    needed = None if np.isnan(figure.trees_needed).all() else _trees_for_most(figure)
    stability = [_stability(figure, size, top) for size in dict.fromkeys([trees, *sizes])]
    curve = sizes_to_plot(trees, needed).tolist()
    return Predictions.about(
        model,
        pd.concat(frames),
        _headline(figure, stability[0], needed),
        {"trees": trees, "trees_needed": needed, "tolerance": tolerance, "stability": stability},
        notes=model.fit_notes,
        warnings=on_missing_rows(kept) + [_NO_SD] * bool(np.isnan(figure.sds).any()),
        for_plots={
            "curve": {"trees": curve, "unsettled": list(map(figure.unsettled_share, curve))}
        },
    )


def on_missing_rows(kept: Array) -> list[str]:
    missing = pluralize(int((~kept).sum()), "row")
    return [f"Missing values or votes leave {missing} without a prediction."] * (not kept.all())


def _figure(
    model: Model, votes: Iterator[tuple[Tally, Array]], tolerance: float, *, has_top: bool
) -> tuple[PredictedValues, tuple[Hashable, ...], Array]:
    """Of the rows that have a prediction; then the classes, and which rows those are."""
    parts = []
    for tally, kept in votes:
        if has_top and len(tally.classes) > 2:
            raise InputError("With more than two classes the rows have no order. Leave out top.")
        parts.append((kept, *(each[kept] for each in row_spread(tally))))
    kept, winners, values, sds, leads = map(np.concatenate, zip(*parts, strict=True))
    if not kept.any():
        raise InputError("Every row has a missing value, or no vote. Fill them in first.")
    limit = tolerance if tally.classes else tolerance * float(values.std()) or math.nan
    figure = PredictedValues(
        observed=values, trees=tally.trees, tolerance=limit, flaw=flaw_of(model), sds=sds
    )
    if tally.classes:
        figure = PredictedClasses(**vars(figure), winners=winners, leads=leads)
    return figure, tally.classes, kept


def _frame(
    figure: PredictedValues, classes: tuple[Hashable, ...], kept: Array, trees: int, top: int | None
) -> pd.DataFrame:
    def for_all_rows(values: Array, missing: float = math.nan) -> Array:
        column = np.full(len(kept), missing)
        column[kept] = values
        return column

    columns = {
        "trees": trees,
        "prediction": for_all_rows(figure.observed),
        "share": math.nan,
        "sd": for_all_rows(figure.sd(trees)),
        "flip": math.nan,
        "trees_needed": for_all_rows(figure.trees_needed),
    }
    if isinstance(figure, PredictedClasses):
        columns["share"], columns["flip"] = (
            columns["prediction"],
            for_all_rows(figure.criterion(trees)),
        )
        columns["prediction"] = labels.label_array(classes, for_all_rows(figure.winners, -1))
    if top is not None:
        columns["in_top"] = for_all_rows(
            figure.in_top(top, ranking.with_own_noise(trees, figure.trees))
        )
    return pd.DataFrame(columns)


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


def _headline(figure: PredictedValues, stability: dict[str, float], needed: int | None) -> str:
    count, unsettled = len(figure.observed), int(stability["unsettled"])
    if figure.flaw or np.isnan(figure.sds).all():
        return "Cannot tell which predictions another seed would change. The notes say why."
    if "flips" in stability:
        changed, rest = count * stability["flips"], pluralize(count, "prediction")
        opening = f"Another seed changes about {changed:,.{int(changed < 10)}f} of {rest}"
    else:
        typical = math.sqrt(np.nanmean(figure.sds**2))
        opening = f"Another seed moves a prediction by about {typical:.2g}"
    if needed is None:
        return f"{opening}."
    if not unsettled:
        return f"{opening}; every row is settled."
    state = (
        f"{opening}; {pluralize(unsettled, 'row')} {'is' if unsettled == 1 else 'are'} unsettled"
    )
    return (
        f"{state}, and about {round_up(needed):,} trees would cut that to 1% of the rows."
        if needed > figure.trees
        else f"{state}."
    )
