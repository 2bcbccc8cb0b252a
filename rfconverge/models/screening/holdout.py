"""A hold-out set that the trees have seen, or whose error is far from the out-of-bag error.

Equal rows alone prove nothing, for data with few distinct values repeat by nature. A new row is as
likely to equal a training row as one training row is to equal another, so only the excess counts.
"""

import math

import numpy as np

from rfconverge.errors import InputError
from rfconverge.models.matching import TRAIN
from rfconverge.models.reader import Prediction, Reader, Sample
from rfconverge.models.screening.training_rows import as_numbers
from rfconverge.models.tallies import error_of
from rfconverge.stats.error_rate import losses
from rfconverge.stats.hashing import hash_rows
from rfconverge.stats.tally import Array, Notes, Tally

_FAR_RATIO = 3.0  # Between two errors: an ordinary shift in the data moves the error by less.
_FAR_CHANCE = 1e-3  # Of so large a ratio by chance, which is the rate of false alarms.
_FAR_TOO_MANY = 0.25  # An unexplained share of the hold-out rows that voids its error: refused.
_TOO_MANY = 0.02  # One that could show in the error: noted.

_REMEDY = (
    "The trees have seen those rows, so the error would look too low and too steady. Pass only "
    "rows that were kept out of training, or leave out holdout= (--holdout)."
)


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
        raise InputError(f"The hold-out set is the training set. {_REMEDY}")
    if sign := _sign_of_training(tally, oob_error, is_far_below=side < 0, passes=passes):
        return (
            f"The hold-out set may hold training rows: {sign}. To have the two compared, supply "
            f"the training rows with {TRAIN}.",
        )
    return far_above


def overlap_notes(training: Sample, new: Sample) -> Notes:
    """A note if a few hold-out rows are training rows, and an `InputError` if many are."""
    seen, unseen = as_numbers(training.x, new.x)
    train, holdout = hash_rows(seen, training.truth), hash_rows(unseen, new.truth)
    if _are_the_same(train, holdout):
        raise InputError(f"The hold-out set is the training set. {_REMEDY}")
    shared = int(np.isin(holdout, train).sum())
    # Training rows that were made unique say nothing of how often rows repeat.
    usual = _share_with_copy(train) or _share_with_copy(holdout)
    if shared <= max(usual * len(holdout), 2):  # Real data have a stray repeat or two.
        return ()
    excess = (shared / len(holdout) - usual) / (1 - usual)
    is_clear = _z_score(shared, len(holdout), usual, len(train)) > 4
    problem = (
        f"{shared:,} of the {len(holdout):,} hold-out rows are also training rows, where repeats "
        f"in the data would explain about {usual * len(holdout):,.0f}. {_REMEDY}"
    )
    if is_clear and excess > _FAR_TOO_MANY:
        raise InputError(problem)
    return (problem,) if excess > _TOO_MANY and (is_clear or not usual) else ()


def _are_the_same(train: Array, holdout: Array) -> bool:
    if np.array_equal(train, holdout):
        return True
    shuffled = np.array_equal(np.sort(train), np.sort(holdout))
    # Two samples with few distinct rows may hold each equally often by chance.
    return shuffled and len(np.unique(train)) >= 10


def _share_with_copy(hashes: Array) -> float:
    counts = np.unique(hashes, return_counts=True)[1]
    return float(counts[counts > 1].sum() / max(len(hashes), 1))


def _z_score(shared: int, n_holdout: int, usual: float, n_train: int) -> float:
    pooled = (shared + usual * n_train) / (n_holdout + n_train)
    # Copies come in pairs, which doubles the variance of their share.
    variance = pooled * (1 - pooled) * (1 / n_holdout + 2 / n_train)
    return (shared / n_holdout - usual) / math.sqrt(variance)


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
