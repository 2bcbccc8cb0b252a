"""How far single predictions move with the seed."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri, owens_t

from rfconverge.stats.error_rate import strengths
from rfconverge.stats.hashing import hash_rows
from rfconverge.stats.influence import shares_of, tree_outputs
from rfconverge.stats.tally import Array, Tally

_RIVALS, _FARTHEST_LEAD = 3, 8


class RowSpread(NamedTuple):
    """Of today's forest."""

    winners: Array  # Positions among the classes; 0 in a regression.
    values: Array  # The winner's share, or the mean prediction.
    sds: Array
    leads: Array  # Rows x the nearest rivals, in standard errors.


def row_spread(tally: Tally) -> RowSpread:
    shares, each = shares_of(tally), np.arange(len(tally.truth))
    if tally.is_regression:
        squares = sum(
            np.einsum("rt,rt->r", d, d)
            for d in ((said - shares) * voted for said, voted in tree_outputs(tally, each))
        )
        with np.errstate(invalid="ignore", divide="ignore"):
            sds = np.sqrt(squares / (tally.voters - 1) / tally.voters)
        return RowSpread(np.zeros(len(each), int), shares[:, 0], sds, np.zeros((len(each), 0)))
    order = np.argsort(-strengths(tally.aggregate, tally.cutoff), axis=1, kind="stable")[
        :, : 1 + _RIVALS
    ]
    ranked, scales = (
        np.take_along_axis(shares, order, axis=1),
        tally.cutoff.min() / tally.cutoff[order],
    )
    leads = ranked[:, :1] * scales[:, :1] - ranked[:, 1:] * scales[:, 1:]
    own, of_leads = _second_moments(tally, order, ranked, scales)
    voters = np.maximum(tally.voters, 1)
    # As if one more tree had voted either way, or a unanimous row could never flip.
    noise = np.maximum(of_leads - leads**2, 0) + (1 / (voters + 1))[:, None]
    sds = np.sqrt(np.maximum(own - ranked[:, 0] ** 2, 0) / voters)
    return RowSpread(
        order[:, 0], ranked[:, 0], sds, np.abs(leads) / np.sqrt(noise / voters[:, None])
    )


def _second_moments(
    tally: Tally, order: Array, ranked: Array, scales: Array
) -> tuple[Array, Array]:
    """Over the trees: of the winner's output, and of its lead over each rival's."""
    if tally.probabilities is None:
        squares = ranked * scales**2
        return ranked[:, 0], squares[:, :1] + squares[:, 1:]
    own, of_leads = np.zeros(len(order)), np.zeros(order[:, 1:].shape)
    for said, voted in tree_outputs(tally, np.arange(len(order))):
        said = np.take_along_axis(said, order[:, None], axis=2) * voted[..., None]
        own += (said[..., 0] ** 2).sum(axis=1)
        of_leads += ((said[..., :1] - said[..., 1:]) ** 2).sum(axis=1)
    voters = np.maximum(tally.voters, 1)
    return own / voters, of_leads / voters[:, None]


def flip_chance(leads: Array, size: float) -> Array:
    """That another seed predicts otherwise than this one, both at `size` times today's trees."""
    grid = np.linspace(0, _FARTHEST_LEAD * math.sqrt(1 + 1 / size), 400)
    against_each = np.interp(leads, grid, _against_one(grid, size), right=0)
    nearest = against_each[:, 0]
    # The winner's own noise is common to all its contests, so further rivals add less.
    return np.asarray(
        nearest + (1 - nearest) * (1 - (1 - 2 / 3 * against_each[:, 1:]).prod(axis=1))
    )


def _against_one(leads: Array, size: float) -> Array:
    """Given today's lead, both forests' leads are normal; a larger forest keeps today's trees."""
    ours, theirs = abs(1 - 1 / size), 1 + 1 / size
    if ours < 1e-9:
        return np.asarray(ndtr(-leads / math.sqrt(2)))
    rho, ratio = math.sqrt(ours / theirs) * (size > 1), math.sqrt(ours / theirs)
    root = math.sqrt(1 - rho**2)
    first = owens_t(leads / math.sqrt(ours), (ratio - rho) / root)
    return np.asarray(2 * (first + owens_t(leads / math.sqrt(theirs), (1 / ratio - rho) / root)))


def unsettled_chance(leads: Array, size: float, tolerance: float) -> Array:
    """That this forest, at `size` times today's trees, finds a row's flip beyond the tolerance."""
    if size == 1:
        return np.asarray(flip_chance(leads, 1) > tolerance, float)
    reach = max(-math.sqrt(2) * float(ndtri(tolerance)), 0)
    means, sd = leads[:, 0] * math.sqrt(size), math.sqrt(abs(size - 1))
    return np.asarray(ndtr((reach - means) / sd) - ndtr((-reach - means) / sd))


def sizes_to_settle(leads: Array, tolerance: float) -> Array:
    """For each row, the multiple of today's trees that brings `flip_chance` within that, to 19%."""
    # Votes are whole numbers, so a million rows have only a few different leads.
    leads, kinds = _distinct(leads)
    needed, open_rows = np.full(len(leads), np.nan), np.arange(len(leads))
    for size in 2.0 ** (np.arange(-28, 120) / 4):
        is_settled = flip_chance(leads[open_rows], size) <= tolerance
        needed[open_rows[is_settled]], open_rows = size, open_rows[~is_settled]
        if not len(open_rows):
            break
    return needed[kinds.ravel()]


def _distinct(leads: Array) -> tuple[Array, Array]:
    _, first, kinds = np.unique(hash_rows(leads), return_index=True, return_inverse=True)
    return leads[first], kinds
