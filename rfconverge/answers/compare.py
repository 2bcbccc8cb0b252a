"""`compare`: is the difference between two forests just the seed?"""

import math
import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from rfconverge import labels
from rfconverge._util.arguments import XY
from rfconverge._util.phrases import format_list, pluralize
from rfconverge.answers.comparison import Comparison, Side
from rfconverge.answers.criteria import Criteria
from rfconverge.answers.notes import SOURCE_WORDS
from rfconverge.answers.scores import scores_of
from rfconverge.answers.settings import Difference, differences
from rfconverge.errors import InputError, RfconvergeWarning, warn
from rfconverge.models import open_model
from rfconverge.models.model import Model
from rfconverge.render.opening import describe
from rfconverge.stats import two_forests
from rfconverge.stats.influence import shares_of
from rfconverge.stats.tally import Array, Block, Notes, Tally
from rfconverge.stats.two_forests import Deviations, Layout, Test
from rfconverge.votes import Votes

_FEWEST_TREES = 10
_MOST_POINTS = 2000
_NO_TEST = Test(math.nan, math.nan, np.zeros(0))


def compare(
    a: Any, b: Any, *, train: XY | None = None, holdout: XY | None = None, rng: Any = None
) -> Comparison:
    """Whether two forests differ by more than two seeds would, and if so in which settings.

    The trees are permuted between the forests, which is an exact test if only the seed differs.

    Parameters
    ----------
    a, b
        Anything that `check` takes, of any sizes and from any libraries.
    train : (X, y), optional
        The rows that both were grown on, for a forest that does not keep them.
    holdout : (X, y), optional
        Rows that neither has seen. If given, they are compared on these, and not out of bag.
    rng : int or numpy.random.Generator, optional
        For the permutations. By default they are the same at every call.

    Returns
    -------
    Comparison

    Warns
    -----
    RfconvergeWarning
        If the forests share trees, or one holds copies. `p_value` and `ratio` are then NaN.

    Examples
    --------
    >>> X, y = [[x] for x in range(60)], [x % 7 + x / 9 for x in range(60)]
    >>> compare(fit(X, y, seed=1), fit(X, y, seed=2, nodesize=30)).differ
    True
    """
    generator = _generator(rng)
    models = [_model(name, source, train, holdout) for name, source in (("a", a), ("b", b))]
    tallies = _aligned(*(_tally(name, each) for name, each in zip("ab", models, strict=True)))
    layout = two_forests.layout_of(*tallies)
    if not len(layout.rows):
        raise InputError("No row is out of bag in both forests. Compare them on a hold-out set.")
    (side_a, of_a), (side_b, of_b) = map(partial(_measure, layout), models, tallies)
    obstacle = _obstacle(models, of_a, of_b)
    test, notes = (_NO_TEST, ()) if obstacle else _test(of_a, of_b, generator)
    if obstacle:
        warn(obstacle)
    return Comparison(
        test.p_value,
        test.ratio,
        tallies[0].source,
        (*_cutoffs(*tallies), *differences(*(each.origin for each in models))),
        (*notes, *_doubts(models)),
        obstacle,
        side_a,
        side_b,
        test.null_ratios,
    )


def _generator(rng: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(0 if rng is None else rng)
    except (TypeError, ValueError):
        raise InputError(f"rng must be a seed from 0 up, or a Generator; got {rng!r}.") from None


def _model(name: str, source: Any, train: XY | None, holdout: XY | None) -> Model:
    try:
        with open_model(source, *(() if isinstance(source, Votes) else (train, holdout))) as model:
            return model.with_tallies(model.tallies)
    except InputError as error:
        raise InputError(f"Forest {name}: {getattr(error, 'listing', error)}") from error


def _tally(name: str, model: Model) -> Tally:
    tally = model.tallies[-1]
    if tally.blocks is None:
        raise InputError(
            f"Forest {name}: compare needs single trees' votes. {' '.join(model.notes)} Or "
            "compare them on new rows, with holdout= (--holdout)."
        )
    if tally.trees < _FEWEST_TREES:
        raise InputError(
            f"Forest {name} has {pluralize(tally.trees, 'tree')}, too few to show their own "
            f"spread. Grow {_FEWEST_TREES} at the least."
        )
    return tally


def _aligned(a: Tally, b: Tally) -> tuple[Tally, Tally]:
    """Both for the same rows, and `b` with the classes in the order of `a`."""
    if a.source != b.source:
        words = SOURCE_WORDS[a.source], SOURCE_WORDS[b.source]
        raise InputError(
            "One forest's votes are {}, and the other's {}. Give both the same rows.".format(*words)
        )
    codes = labels.positions(pd.Series(b.classes, dtype=object), a.classes)
    if sorted(codes) != list(range(len(a.classes))):
        tasks = (
            f"classes {format_list(each.classes)}" if each.classes else "amounts" for each in (a, b)
        )
        raise InputError(
            "One forest predicts {}, and the other {}. Give both one target.".format(*tasks)
        )
    b = _in_order(b, codes, a) if b.classes else b
    if len(a.truth) != len(b.truth) or not np.allclose(
        a.truth, b.truth, 1e-6, 1e-9 * np.abs(a.truth).max()
    ):
        raise InputError(
            f"The forests' {SOURCE_WORDS[a.source]} rows ({len(a.truth):,} and {len(b.truth):,}) "
            "do not have the same answers in the same order. Compare them on one hold-out set "
            "without missing values (holdout=, --holdout)."
        )
    return a, b


def _in_order(tally: Tally, codes: Array, like: Tally) -> Tally:
    """`codes` are the new positions of its classes."""
    order, blocks = np.argsort(codes), tally.blocks
    if np.array_equal(order, np.arange(len(order))):
        return replace(tally, classes=like.classes)

    def recoded(rows: Array) -> Iterator[Block]:
        assert blocks is not None
        return ((codes.astype(said.dtype)[said], voted) for said, voted in blocks(rows))

    return replace(
        tally,
        classes=like.classes,
        truth=codes[tally.truth],
        aggregate=tally.aggregate[:, order],
        cutoff=tally.cutoff[order],
        blocks=recoded,
        decided=None if tally.decided is None else codes[tally.decided],
        path=None,
        probabilities=None if tally.probabilities is None else tally.probabilities[..., order],
    )


def _measure(layout: Layout, model: Model, tally: Tally) -> tuple[Side, Deviations]:
    tally = tally.in_memory()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RfconvergeWarning)  # They are about the number of trees.
        scores = scores_of(model.with_tallies([tally]), None, None, Criteria(by="sd"))
    shown = layout.rows[:: math.ceil(len(layout.rows) / _MOST_POINTS)]
    own_class = tally.truth[shown] if tally.classes else 0
    side = Side(
        describe(model.origin.subject, model.origin.settings, model.origin.versions),
        tally.trees,
        {row.score: (row.value, row.sd) for row in scores.itertuples()},
        shares_of(tally)[shown, own_class],
    )
    return side, two_forests.deviations(tally, layout)


def _doubts(models: list[Model]) -> Iterator[str]:
    for name, each in zip("ab", models, strict=True):
        yield from (
            f"Forest {name}: {note}"
            for note in (*each.doubts.copies.notes, *each.holdout_notes, *each.doubts.notes)
        )


def _obstacle(models: list[Model], a: Deviations, b: Deviations) -> str:
    if any(each.doubts.copies.are_many for each in models):
        return "Cannot tell: one of these forests holds many copies of its own trees."
    if shared := two_forests.shared_trees(a.marks, b.marks):
        is_same = shared == len(a.marks) == len(b.marks)
        finding = "have the same" if is_same else "share"
        return (
            f"These forests {finding} {pluralize(shared, 'tree')}, so they say nothing of what "
            "two seeds would do. Grow one of them from another seed."
        )
    return ""


def _test(a: Deviations, b: Deviations, rng: np.random.Generator) -> tuple[Test, Notes]:
    if two_forests.are_paired(a.blocks, b.blocks):
        return two_forests.permutation_test(a.blocks[::2], b.blocks[1::2], rng), (
            "The forests' trees come in pairs, as when both have one random_state, which would "
            "hide a difference. So the test takes other halves of each. Give them different seeds "
            "to use all trees.",
        )
    test = two_forests.permutation_test(a.blocks, b.blocks, rng)
    return test._replace(ratio=two_forests.distance_ratio(a, b)), ()


def _cutoffs(a: Tally, b: Tally) -> Iterator[Difference]:
    if a.classes and not np.allclose(a.cutoff / a.cutoff.sum(), b.cutoff / b.cutoff.sum()):
        yield Difference("cutoff", *(format_list(each.cutoff.round(6)) for each in (a, b)))
