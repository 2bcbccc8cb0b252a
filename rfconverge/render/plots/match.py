"""How far each published figure lies from the refits."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from rfconverge._util import style
from rfconverge.answers.match import MOST_FIGURES, Matched
from rfconverge.render.plots.canvas import Panel

_REACH = 8  # In sds. What lies further stands at the edge.


def match_panels(match: Matched) -> list[list[Panel]]:
    height = 1.2 + 0.3 * len(match.cells[:MOST_FIGURES])
    return [[Panel("Each published figure among the refits", partial(_distances, match), height)]]


def _distances(match: Matched, ax: Axes) -> None:
    names = [row[0] for row in match.cells[:MOST_FIGURES]]
    z = match.frame.drop_duplicates("figure").set_index("figure")["z"][names]
    ax.axvspan(-2, 2, color=style.GREY, alpha=0.2, lw=0)
    ax.scatter(np.clip(z, -_REACH, _REACH), range(len(names)), color=style.BLUE, clip_on=False)
    ax.set_yticks(range(len(names)), [style.plain(name, 40) for name in names])
    ax.set(
        xlim=(-_REACH, _REACH), ylim=(len(names) - 0.5, -0.5), xlabel="sds from the refits' mean"
    )
