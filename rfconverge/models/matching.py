"""Whether given rows are the ones that a forest was grown on, by what the forest keeps of them."""

import math

import numpy as np

from rfconverge._util.phrases import format_list, pluralize
from rfconverge.errors import InputError
from rfconverge.models.overlap import REMEDY
from rfconverge.stats.error_rate import losses
from rfconverge.stats.tally import Array, Tally

TRAIN = "train=(X, y) (on the command line, DATA --target COL)"

# Values that went through a text file can fall on the other side of a split. That moves the mean
# row and the worst row by less than this: in shares of the votes, or in root mean squared errors.
_MEAN_GAP, _LARGEST_GAP, _NO_GAP = 0.005, 0.25, 1e-7
# How far an error on other rows must be from the out-of-bag error before it is remarked on.
_FAR_RATIO, _FAR_CHANCE = 3.0, 1e-3
_ENOUGH_ROWS = 30


class MismatchError(InputError):
    """The rows given as the training rows are not."""

    def __init__(self, finding: str, advice: str = "") -> None:
        super().__init__(
            f"The training rows do not match the forest: {finding}. Pass the very rows that it was "
            f"grown on, in the same order and with the same values; or leave them out, and "
            f"check new rows with holdout= (--holdout).{advice}"
        )
        self.finding = finding

    def __reduce__(self) -> tuple[type[InputError], tuple[str]]:
        return InputError, (str(self),)  # Workers send their errors by pickle.


def refuse_other_count(given: int, grown_on: int) -> None:
    if given != grown_on:
        raise MismatchError(
            f"it was grown on {pluralize(grown_on, 'row')}, and these are {given:,}"
        )


def refuse_rows(differs: Array, what: str) -> None:
    if differs.any():
        first = f"row {np.argmax(differs) + 1:,} of those it was grown on"
        raise MismatchError(f"{what} in {pluralize(int(differs.sum()), 'row')}, first in {first}")


def refuse_other_ranges(x: Array, names: Array, lowest: Array, highest: Array) -> None:
    """Each column's lowest and highest split point lie between two of its training values."""
    least, most = np.fmin.reduce(x), np.fmax.reduce(x)
    slack = 0.01 * (most - least) + 1e-9 * np.abs(most)
    if (outside := (lowest < least - slack) | (highest > most + slack)).any():
        raise MismatchError(
            f"the trees split {format_list(names[outside])} where these have no values"
        )


def gaps(found: Array, recorded: Array, truth: Array) -> Array:
    """How far each row's out-of-bag shares, or mean prediction, are from the forest's record."""
    if found.ndim == 2:
        return np.asarray(np.nan_to_num(np.abs(found - recorded).sum(axis=1) / 2))
    scale = math.sqrt(np.nansum((recorded - truth) ** 2) / len(truth)) + 1e-6 * np.abs(truth).max()
    return np.asarray(np.nan_to_num(np.abs(found - recorded) / (scale or 1)))


def gap_notes(gaps: Array) -> tuple[str, ...]:
    """A `MismatchError` for gaps that rounding cannot explain, and a note for those it can."""
    differs = gaps > _NO_GAP
    if gaps.mean() > _MEAN_GAP or gaps.max() > _LARGEST_GAP:
        refuse_rows(differs, "the trees do not give their recorded out-of-bag predictions")
    if not differs.any():
        return ()
    return (
        f"In {pluralize(int(differs.sum()), 'training row')} the trees' predictions differ "
        "slightly from the forest's record. Values that were rounded in a file do that; so does an "
        "edit.",
    )


def refuse_poor_fit(on_all_trees: Tally, oob_error: float) -> None:
    """The loosest check: trees fit rows that they have seen no worse than rows they have not."""
    error, n_rows = float(losses(on_all_trees).mean()), len(on_all_trees.truth)
    slack = 0.1 * oob_error if on_all_trees.is_regression else 2 * math.sqrt(0.25 / n_rows)
    if error > oob_error + slack + 1e-12:
        raise MismatchError(
            f"its error on them is {error:.3g}, above its out-of-bag error of {oob_error:.3g}"
        )


def error_of(tally: Tally) -> float:
    voted = tally.voters > 0
    return float(losses(tally)[voted].mean()) if voted.any() else math.nan


def holdout_notes(holdout: Tally, oob_error: float, n_oob: int) -> tuple[str, ...]:
    """For a hold-out set that has been compared with the training rows."""
    if _distance(holdout, oob_error, n_oob) <= 0:
        return ()
    return (
        f"The hold-out error, {error_of(holdout):.3g}, is far above the out-of-bag error, "
        f"{oob_error:.3g}. Either rows leak, because training rows are copies or near copies of "
        "each other, and only the hold-out figures count; or its columns and target are not coded "
        "as in training.",
    )


def unmatched_holdout_notes(
    holdout: Tally, oob_error: float, n_oob: int, *, passes: bool, is_telling: bool
) -> tuple[str, ...]:
    """Without the training rows, what the forest's own record says of a hold-out set.

    `passes` is whether the rows pass every check as the training rows, and `is_telling` whether
    other rows could not.
    """
    error, is_far_below = error_of(holdout), _distance(holdout, oob_error, n_oob) < 0
    if passes and (is_telling or is_far_below):
        raise InputError(f"The hold-out set is the training set. {REMEDY}")
    if is_far_below:
        sign = f"its error, {error:.3g}, is far below the out-of-bag error, {oob_error:.3g}"
    elif passes and error < oob_error:
        sign = "it has as many rows, the same labels in the same order, and a lower error"
    elif _looks_learned(holdout) and not oob_error < 0.5 / len(holdout.truth):
        sign = "the forest is right on every row, though its trees disagree on many"
    else:
        return holdout_notes(holdout, oob_error, n_oob)
    return (
        f"The hold-out set may hold training rows: {sign}. To have the two compared, supply the "
        f"training rows with {TRAIN}.",
    )


def is_worse(holdout: Tally, oob_error: float, n_oob: int) -> bool:
    """Whether its error is over two standard errors above the out-of-bag error."""
    each = losses(holdout)
    return bool(each.mean() - oob_error > 2 * each.std() * math.sqrt(1 / len(each) + 1 / n_oob))


def _looks_learned(tally: Tally) -> bool:
    """A tree that has seen a row is right about it, and over half of the trees have."""
    if tally.is_regression or len(tally.truth) < _ENOUGH_ROWS:
        return False
    own = tally.aggregate[np.arange(len(tally.truth)), tally.truth] / tally.trees
    return bool(own.min() > 0.5 and np.mean(own < 0.9) > 0.25)


def _distance(holdout: Tally, oob_error: float, n_oob: int) -> int:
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
