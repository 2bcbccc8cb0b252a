"""The trees' predictions, added up, against what the model itself predicts."""

import numpy as np

from rfconverge._util.phrases import pluralize
from rfconverge.errors import InputError
from rfconverge.models.reader import Prediction
from rfconverge.stats.error_rate import strengths
from rfconverge.stats.tally import averages

_ROUNDING = 1e-6  # Trees that work in single precision stay within it.


def refuse_other_predictions(found: Prediction) -> None:
    if found.averages is None and found.winners is None:
        return
    tally = found.tally
    ours = averages(tally)[slice(None) if found.usable is None else found.usable]
    differs = np.zeros(len(ours), bool)
    if found.averages is not None:
        slack = _ROUNDING * (np.abs(ours).max() if tally.is_regression else 1)
        differs |= ~(np.abs(ours - found.averages) <= slack).reshape(len(ours), -1).all(axis=1)
    if found.winners is not None:
        strength = strengths(ours, tally.cutoff)
        codes = np.nan_to_num(found.winners, nan=-1).astype(int)
        own = strength[np.arange(len(ours)), codes]
        differs |= (codes < 0) | (own < strength.max(axis=1) - _ROUNDING)
    if differs.any():
        raise InputError(
            f"The model's own prediction differs from that of its trees in "
            f"{pluralize(int(differs.sum()), 'row')} of {len(ours):,}, so no figure would be the "
            "model's. It may change the forest's answer afterwards, as by a threshold or a "
            "calibration: check the forest inside by itself, on the rows as they reach it."
        )
