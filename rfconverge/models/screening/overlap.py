"""Training rows that were passed as hold-out rows.

Equal rows alone prove nothing, for data with few distinct values repeat by nature. A new row is as
likely to equal a training row as one training row is to equal another, so only the excess counts.
"""

import math

import numpy as np

from rfconverge.errors import InputError
from rfconverge.models.reader import Sample
from rfconverge.models.screening.training_rows import as_numbers
from rfconverge.stats.hashing import hash_rows
from rfconverge.stats.tally import Array, Notes

_FAR_TOO_MANY = 0.25  # An unexplained share of the hold-out rows that voids its error: refused.
_TOO_MANY = 0.02  # One that could show in the error: noted.

REMEDY = (
    "The trees have seen those rows, so the error would look too low and too steady. Pass only "
    "rows that were kept out of training, or leave out holdout= (--holdout)."
)


def overlap_notes(training: Sample, new: Sample) -> Notes:
    """A note if a few hold-out rows are training rows, and an `InputError` if many are."""
    seen, unseen = as_numbers(training.x, new.x)
    train, holdout = hash_rows(seen, training.truth), hash_rows(unseen, new.truth)
    if _are_the_same(train, holdout):
        raise InputError(f"The hold-out set is the training set. {REMEDY}")
    shared = int(np.isin(holdout, train).sum())
    # Training rows that were made unique say nothing of how often rows repeat.
    usual = _share_with_copy(train) or _share_with_copy(holdout)
    if shared <= max(usual * len(holdout), 2):  # Real data have a stray repeat or two.
        return ()
    excess = (shared / len(holdout) - usual) / (1 - usual)
    is_clear = _z_score(shared, len(holdout), usual, len(train)) > 4
    finding = (
        f"{shared:,} of the {len(holdout):,} hold-out rows are also training rows, where repeats "
        f"in the data would explain about {usual * len(holdout):,.0f}. {REMEDY}"
    )
    if is_clear and excess > _FAR_TOO_MANY:
        raise InputError(finding)
    return (finding,) if excess > _TOO_MANY and (is_clear or not usual) else ()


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
