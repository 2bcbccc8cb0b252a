"""What a reader should hear of before a review's verdict, or beside it."""

from collections.abc import Iterator

import numpy as np

from rfconverge._util.phrases import format_list, pluralize
from rfconverge.answers.doubts import alarm_on
from rfconverge.answers.questions import Questions
from rfconverge.models.model import Model
from rfconverge.stats.confidence import magnitude
from rfconverge.stats.engine import observed_votes
from rfconverge.stats.skill import is_guessing
from rfconverge.stats.tally import Notes, Tally

GUESSING = "no better than guessing"
NO_SKILL = (
    "But these rows do not show that the forest is any better than guessing, nor that it is not. "
    "More rows may matter more than more trees."
)
_FEWEST_ROWS = 5  # Of a class, or of a regression: the bootstrap needs some to draw from.
_OUTLIER_REMEDY = (
    "Correct it or make it NA if it is a mistake, and else predict the target on another scale, "
    "such as its logarithm."
)
_OUTLIER_SHARE = 0.9  # Of the responses' sum of squares.
_FEWEST_ROWS_FOR_OUTLIER = 10  # Among fewer, an ordinary row can have that share.


def alarm_of(model: Model, tally: Tally) -> tuple[str, str, Notes]:
    """Return the verdict, headline and first notes for a fault that more trees cannot mend.

    All three are empty if the forest has no such fault.
    """
    alarm, notes = alarm_on(model)
    if alarm:
        verdict = GUESSING if model.doubts.is_guessing else "unknown"
        return verdict, alarm, notes
    if tally.source == "holdout" and is_guessing([tally]):
        alarm = f"On the hold-out set the forest is {GUESSING}."
        cause = "Check that its columns and its target are coded as in training, and line up."
        return GUESSING, alarm, (f"{alarm} {cause} If so, what it learned does not carry over.",)
    if alarm := _outlier_in_words(tally):
        effect = (
            "It decides the figures, and swells their standard errors so that any number of trees "
            "looks enough."
        )
        return "unknown", alarm, (f"{alarm} {effect} {_OUTLIER_REMEDY}",)
    return "", "", ()


def on_training_outlier(model: Model) -> Iterator[str]:
    """Yield a note on such a target among the training rows, where a hold-out set is scored."""
    for tally in model.tallies[:-1]:
        if outlier := _outlier_in_words(tally):
            yield f"{outlier} It distorts the predictions for rows like it. {_OUTLIER_REMEDY}"


def _outlier_in_words(tally: Tally) -> str:
    """Return a sentence on a response that has most of the sum of squares, or "" if none has."""
    rows = np.flatnonzero(tally.voters)
    if tally.classes or len(rows) < _FEWEST_ROWS_FOR_OUTLIER:
        return ""
    distances = tally.truth[rows] - np.median(tally.truth[rows])
    squares = (distances / magnitude(distances)) ** 2
    if squares.max() <= _OUTLIER_SHARE * squares.sum():
        return ""
    row, which = rows[squares.argmax()], "training" if tally.source == "oob" else "hold-out"
    return (
        f"One target lies far from all others: {tally.truth[row]:g}, in row {row + 1:,} of the "
        f"{len(tally.truth):,} {which} rows used."
    )


def on_figures(tally: Tally) -> Iterator[str]:
    """Yield notes on what weakens the figures, however many trees there are."""
    truth = tally.truth[tally.voters > 0]
    if tally.classes:
        _, class_sizes = np.unique(truth, return_counts=True)
        rows, which = int(class_sizes.min()), " of one class"
    else:
        rows, which = len(truth), ""
    if rows < _FEWEST_ROWS:
        yield (
            f"There {'is' if rows == 1 else 'are'} only {pluralize(rows, 'row')}"
            f"{which} to judge on, so some figures and their standard errors say very little."
        )
    if tally.classes:
        counts = observed_votes(tally, None).confusion[0]
        unused = np.flatnonzero((counts.sum(axis=0) == 0) & (counts.sum(axis=1) > 0))
        if len(unused):
            yield (
                f"The forest never predicts {format_list(tally.classes[at] for at in unused)}. "
                "More trees will not mend that; a cutoff, or a sampsize that balances the classes, "
                "may."
            )


def on_positive(tally: Tally, asked: Questions) -> Iterator[str]:
    """Yield a note if the default positive class is the common one, which is seldom meant."""
    if len(tally.classes) == 2 and asked.positive is None and tally.truth.mean() > 2 / 3:
        yield (
            f"Sensitivity is given for the second class, {format_list(tally.classes[1:])}, which "
            "is the common one. For the other, name it with --positive (positive=)."
        )
