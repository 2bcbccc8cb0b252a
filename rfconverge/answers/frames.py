"""What `scores`, `importance` and `predictions` share: their options, sizes and `attrs`."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from rfconverge._util.arguments import whole_number
from rfconverge._version import __version__
from rfconverge.errors import InputError, warn
from rfconverge.models.model import Model
from rfconverge.stats.tally import Array

_ROUGH_BELOW = 30  # Trees; that leaves a row about ten out-of-bag votes.
_FEW_TREES = "So few trees show little of their own spread. Grow 100 or more, and ask again."


def sizes_of(trees: Any, today: int) -> list[int]:
    if trees is None:
        return [today]
    given: Any = trees if pd.api.types.is_list_like(trees) else np.ravel([trees]).tolist()
    if not (sizes := [whole_number("trees", size, most=2**53) for size in given]):
        raise InputError("trees needs at least one forest size, as in [500, 2000].")
    return sizes


def sizes_to_plot(today: int, needed: float | None) -> Array:
    last = (
        4 * today
        if needed is None or np.isnan(needed)
        else min(4 * max(needed, today), 1000 * today)
    )
    return np.union1d(np.geomspace(max(today / 20, 1), last, 16).round(), [today])


def annotate(
    frame: pd.DataFrame,
    model: Model,
    *,
    headline: str,
    notes: Iterable[str],
    doubts: Iterable[str],
    **more: Any,
) -> pd.DataFrame:
    """A frame shows no notes, so `doubts`, which void some of its figures, are also warnings."""
    doubts = (*model.doubts.copies.notes, *doubts)
    rough = [_FEW_TREES] * (more["trees"] < _ROUGH_BELOW)
    for doubt in doubts:
        warn(doubt)
    frame.attrs = {
        "headline": headline,
        **more,
        "notes": list(dict.fromkeys([*doubts, *rough, *model.doubts.notes, *notes])),
        "subject": dict(model.origin.subject),
        "settings": dict(model.origin.settings),
        "versions": {"rfconverge": __version__, **model.origin.versions},
    }
    return frame
