"""The vote shares: a histogram for each class, one under another, around their threshold."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch, Rectangle

from rfconverge._util import style
from rfconverge._util.canvas import HEIGHT
from rfconverge.stats.population.bound import Shares
from rfconverge.stats.population.density import kernel_half_width
from rfconverge.stats.population.error import Error
from rfconverge.stats.tally import SOURCE_WORDS, Array

_MOST_CLASSES = 30  # More would not fit a page.
# Of a class's strip. Beside a thousand unanimous rows, one near the threshold must still show.
_TALLEST, _SHORTEST = 0.84, 0.03
_LEGEND_POINTS = 20  # The height of its one line.
_WINDOW: dict[str, Any] = {"color": style.ORANGE, "alpha": 0.28, "linewidth": 0}


def shares_height(errors: Sequence[Error]) -> float:
    """Return the plot's height in inches, with 0.21 for each class."""
    return max(1.3 + 0.21 * min(len(errors) - 1, _MOST_CLASSES), HEIGHT)


def draw_shares(ax: Axes, errors: Sequence[Error], kernel: str) -> Axes:
    """Draw a strip for each class.

    `errors` are each class's and then that of all rows, either all out of bag or all held out.
    """
    *classes, overall = errors
    shown, threshold = _slowest_classes(classes), overall.bound.threshold
    for floor, error in enumerate(reversed(shown)):
        ax.axhline(floor, color=style.GREY, linewidth=0.4)
        if error.shares is None:
            ax.text(0.01, floor + 0.1, "no rows", color=style.GREY, fontsize="small")
        else:
            _draw_histogram(ax, error, error.shares, floor)
            _draw_window(ax, error, error.shares, floor, kernel)
    ax.vlines(threshold, 0, len(shown), color=style.text_colour(), linewidth=1)
    title = f"{SOURCE_WORDS[overall.tally.source].capitalize()} votes, by true class"
    if len(shown) < len(classes):
        title += f" (the slowest {len(shown)} of {len(classes):,})"
    style.set_title(ax, title)
    _label_axes(ax, shown, threshold)
    return style.choose_fonts(ax)


def _slowest_classes(classes: Sequence[Error]) -> list[Error]:
    """Return the classes that need the most trees, in their original order."""
    needs = np.nan_to_num([error.trees_needed for error in classes])
    return [classes[i] for i in np.sort(np.argsort(-needs, kind="stable")[:_MOST_CLASSES])]


def _draw_histogram(ax: Axes, error: Error, shares: Shares, floor: int) -> None:
    """Draw one class's shares. Bins run outward from the threshold, so that none straddles it."""
    width = _bin_width(shares)
    leads = np.round(shares.values.clip(0, 1) - shares.threshold, 9)
    max_leads = {-1: shares.threshold, 1: 1 - shares.threshold}
    counts = {side: _bin_counts(side * leads, width, max_leads[side]) for side in max_leads}
    tallest = max(each.max() for each in counts.values())
    # With two classes the shares are the second one's, so the first is right below the threshold.
    classes = error.tally.classes
    correct_side = -1 if len(classes) == 2 and error.label == classes[0] else 1
    for side, rows in counts.items():
        edges = shares.threshold + side * np.append(width * np.arange(len(rows)), max_leads[side])
        heights = np.maximum(_TALLEST * rows / tallest, np.where(rows > 0, _SHORTEST, 0))
        colour = style.SILVER if side == correct_side else style.RED
        ax.stairs(floor + heights, edges, baseline=floor, fill=True, color=colour, linewidth=0)


def _bin_width(shares: Shares) -> float:
    """Return a width of a whole number of votes, so that bins hold equally many possible shares."""
    votes = float(shares.voters.mean())
    if votes < 10:
        return 0.1
    wanted = 0.025 if len(shares.values) >= 80 else 0.05
    return max(round(wanted * votes), 1) / votes


def _bin_counts(leads: Array, width: float, max_lead: float) -> Array:
    """Return the bin counts of the positive leads. A tie counts half, as in a fair draw.

    A lead is how far a share lies beyond the threshold, on the side that is counted.
    """
    n_bins = max(round(max_lead / width), 1)  # The last takes in what would be a sliver.
    bins = np.ceil(leads[leads > 0] / width - 1e-6).astype(int).clip(1, n_bins) - 1
    counts = np.bincount(bins, minlength=n_bins).astype(float)
    counts[0] += np.count_nonzero(leads == 0) / 2
    return counts


def _draw_window(ax: Axes, error: Error, shares: Shares, floor: int, kernel: str) -> None:
    reach = kernel_half_width(kernel, error.bound.bandwidth)
    if math.isnan(reach):
        words = "no window"
    else:
        corner = shares.threshold - reach, floor
        ax.add_patch(Rectangle(corner, 2 * reach, 0.94, **_WINDOW, zorder=0.5))
        inside = np.count_nonzero(np.abs(shares.values - shares.threshold) < reach)
        words = f"{inside:,} of {error.n:,}: {error.bound.density:.2f}"
    ax.text(1.02, floor + 0.45, words, va="center", fontsize="small")


def _label_axes(ax: Axes, shown: Sequence[Error], threshold: float) -> None:
    classes = shown[0].tally.classes
    names = [style.plain(error.label, 20) for error in reversed(shown)]
    ax.set_yticks(np.arange(len(shown)) + 0.45, names)
    ax.tick_params("y", length=0, labelsize="medium" if len(shown) <= 12 else "small")
    ax.spines[["top", "right", "left"]].set_visible(False)
    # The legend sits inside the axes, so that it needs no help from the layout of a user's figure.
    points = 72 * ax.bbox.height / ax.figure.dpi
    ax.set(xlim=(0, 1), ylim=(0, len(shown) / max(1 - _LEGEND_POINTS / points, 0.7)))
    ax.xaxis.set_major_formatter(style.percent_tick)
    ax.set_xlabel(
        f"share of a row's votes for {style.plain(classes[1], 30)}"
        if len(classes) == 2
        else "true class against its strongest rival, as a two-class vote"
    )
    ax.text(
        1.02,
        len(shown),
        "rows in window:\ndensity",
        va="bottom",
        fontsize="small",
        color=style.GREY,
    )
    keys = {
        "right": Patch(color=style.SILVER),
        "wrong": Patch(color=style.RED),
        f"kernel window at {style.percent_tick(threshold)}": Patch(**_WINDOW),
    }
    ax.legend(keys.values(), keys, loc="upper center", ncols=3, handlelength=1.2, **style.LEGEND)
