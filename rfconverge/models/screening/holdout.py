"""A hold-out set that the trees have seen, or whose error is far from the out-of-bag error."""

import math

import numpy as np

from rfconverge.errors import InputError
from rfconverge.models.matching import TRAIN
from rfconverge.models.reader import Prediction, Reader, Sample
from rfconverge.models.screening.overlap import REMEDY, overlap_notes
from rfconverge.models.tallies import error_of
from rfconverge.stats.error_rate import losses
from rfconverge.stats.tally import Notes, Tally

_FAR_RATIO = 3.0  # Between two errors: an ordinary shift in the data moves the error by less.
_FAR_CHANCE = 1e-3  # Of so large a ratio by chance, which is the rate of false alarms.


def screen_holdout(reader: Reader, train: Sample | None, holdout: Prediction) -> Notes:
    """The doubts about it; an `InputError` if it is mostly training rows."""
    oob, tally = reader.out_of_bag.tally, holdout.tally
    oob_error, n_oob = reader.recorded_error if oob is None else (error_of(oob), len(oob.truth))
    side = _side(tally, oob_error, n_oob)
    far_above = (_far_above(tally, oob_error),) if side > 0 else ()
    if train is not None:
        return overlap_notes(train, Sample(holdout.x, tally.truth)) + far_above
    passes = holdout.passes_for_training()
    if passes and (reader.recognises_training or side < 0):
        raise InputError(f"The hold-out set is the training set. {REMEDY}")
    if sign := _sign_of_training(tally, oob_error, is_far_below=side < 0, passes=passes):
        return (
            f"The hold-out set may hold training rows: {sign}. To have the two compared, supply "
            f"the training rows with {TRAIN}.",
        )
    return far_above


def _far_above(holdout: Tally, oob_error: float) -> str:
    return (
        f"The hold-out error, {error_of(holdout):.3g}, is far above the out-of-bag error, "
        f"{oob_error:.3g}. Either rows leak, because training rows are copies or near copies of "
        "each other, and only the hold-out figures count; or its columns and target are not coded "
        "as in training."
    )


def _sign_of_training(holdout: Tally, oob_error: float, *, is_far_below: bool, passes: bool) -> str:
    error = error_of(holdout)
    if is_far_below:
        return f"its error, {error:.3g}, is far below the out-of-bag error, {oob_error:.3g}"
    if passes and error < oob_error:
        return "it has as many rows, the same labels in the same order, and a lower error"
    if _looks_learned(holdout) and not oob_error < 0.5 / len(holdout.truth):
        return "the forest is right on every row, though its trees disagree on many"
    return ""


def _looks_learned(tally: Tally) -> bool:
    """A tree that has seen a row is right about it, and over half of the trees have."""
    if tally.is_regression or len(tally.truth) < 30:  # Fewer can all be right by chance.
        return False
    own = tally.aggregate[np.arange(len(tally.truth)), tally.truth] / tally.trees
    return bool(own.min() > 0.5 and np.mean(own < 0.9) > 0.25)


def _side(holdout: Tally, oob_error: float, n_oob: int) -> int:
    """-1 or 1 if the hold-out error is far below or above the out-of-bag error, and else 0."""
    each = losses(holdout)
    error, m = float(each.mean()), len(each)
    if math.isnan(oob_error) or max(error, oob_error) <= _FAR_RATIO * min(error, oob_error):
        return 0
    from scipy import stats

    if holdout.is_regression:
        spread = max(math.sqrt(2), each.std() / (error or 1)) * math.sqrt(1 / m + 1 / n_oob)
        ratio = max(min(error, oob_error) / max(error, oob_error), 1e-300)
        chance = 2 * stats.norm.cdf(math.log(ratio) / spread)
    else:
        wrong, oob_wrong = round(error * m), round(oob_error * n_oob)
        chance = stats.fisher_exact([[wrong, m - wrong], [oob_wrong, n_oob - oob_wrong]]).pvalue
    return 0 if chance > _FAR_CHANCE else 1 if error > oob_error else -1
