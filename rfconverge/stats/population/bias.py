"""How far the expected error of a finite forest is from that of an infinite one."""

import math

import numpy as np
from scipy.special import ndtr

from rfconverge.stats.contest import Contest, against, ranked_rivals
from rfconverge.stats.population.density import gaussian
from rfconverge.stats.tally import Array, Tally, spans

_MOST_RIVALS = 8
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(5)


def row_biases(tally: Tally, contest: Contest) -> Array:
    """Each row's part in the bias of a forest that gives it one vote; t votes divide it by t."""
    if len(tally.classes) == 2:
        return _lemma_1(contest)
    biases = np.zeros(len(contest))
    contested = np.flatnonzero(np.abs(contest.margins) < 4 * contest.widest)
    for part in spans(len(contested), len(_NODES) * len(tally.classes)):
        rows = contested[part]
        biases[rows] = _against_all_rivals(tally, contest.rows[rows], contest.widest)
    return biases


def _lemma_1(contest: Contest) -> Array:
    """f'(1/2) / 8t, which is g'(0) / 2t; under a cutoff the votes' skew adds a term."""
    margins, width = contest.margins, contest.widest
    return np.asarray(gaussian(margins, width) * (margins / width**2 + _skew(contest)) / 2)


def _skew(contest: Contest) -> Array:
    a = contest.thresholds
    return np.asarray((0.5 - a) / np.sqrt(a * (1 - a) * contest.votes / contest.voters))


def _against_all_rivals(tally: Tally, rows: Array, widest: float) -> Array:
    """The slope of the chance to lose in 1 / t, between two noisier forests.

    The strongest rival alone would miss most of it where many classes share the votes.
    """
    truth, counts = tally.truth[rows], tally.aggregate[rows]
    noises = np.array([0.2, 0.8]) * widest
    wins = np.ones((len(noises), len(_NODES), len(rows)))
    for rival in ranked_rivals(tally, rows).T[:_MOST_RIVALS]:
        voted = counts[np.arange(len(rows)), rival] > 0
        wins[..., voted] *= _chance_to_win(
            against(tally, rows[voted], truth[voted], rival[voted]), noises
        )
    calm, noisy = _WEIGHTS / _WEIGHTS.sum() @ wins
    has_votes = counts[np.arange(len(rows)), truth] > 0
    return np.asarray(has_votes * (calm - noisy) / np.diff(noises**2))


def _chance_to_win(contest: Contest, noises: Array) -> Array:
    """Noises x nodes x rows. Half of a margin's noise is the row's own class's, for any rival."""
    noise = noises[:, None, None]
    lead = contest.margins / noise - _skew(contest) * noise / 2
    return np.asarray(ndtr(math.sqrt(2) * lead + _NODES[:, None]))
