"""The trees' predictions, added up, against what the model itself predicts."""

import numpy as np

from rfconverge._util.phrases import pluralize
from rfconverge.errors import InputError
from rfconverge.models.outputs import averages as averages_of
from rfconverge.stats.error_rate import strengths
from rfconverge.stats.tally import Array, Tally

_ROUNDING = 1e-6  # Trees that work in single precision stay within it.


def refuse_other_predictions(
    tally: Tally, rows: Array | slice, averages: Array | None = None, winners: Array | None = None
) -> None:
    """`averages` are the model's shares or means for those rows, and `winners` its classes."""
    ours = averages_of(tally)[rows]
    differs = np.zeros(len(ours), bool)
    if averages is not None:
        slack = _ROUNDING * (np.abs(ours).max() if tally.is_regression else 1)
        differs |= ~(np.abs(ours - averages) <= slack).reshape(len(ours), -1).all(axis=1)
    if winners is not None:
        strength = strengths(ours, tally.cutoff)
        codes = np.nan_to_num(winners, nan=-1).astype(int)
        own = strength[np.arange(len(ours)), codes]
        differs |= (codes < 0) | (own < strength.max(axis=1) - _ROUNDING)
    if differs.any():
        raise InputError(
            f"The model's own prediction differs from that of its trees in "
            f"{pluralize(int(differs.sum()), 'row')} of {len(ours):,}, so no figure would be the "
            "model's. It may change the forest's answer afterwards, as by a threshold or a "
            "calibration: check the forest inside by itself, on the rows as they reach it."
        )
