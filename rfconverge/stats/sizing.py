"""How many trees it takes."""

import math
from collections.abc import Callable

from rfconverge.stats.tally import Array

# With fewer votes on a row, the shares are too coarse to show a density.
FEWEST_VOTES = 10
_MOST_TREES = 2**53


def fewest_trees(voters: Array, trees: int, room: float = 0.5) -> float:
    """The smallest forest that can be judged. A threshold near 0 or 1 needs finer shares."""
    votes_per_tree = float(voters.mean()) / trees if len(voters) else 0
    return (
        math.ceil(FEWEST_VOTES / (2 * room) / votes_per_tree - 1e-9) if votes_per_tree else math.nan
    )


def trees_needed(is_enough: Callable[[int], bool], fewest: float, today: int) -> float:
    """Where `is_enough` turns true, and no less than `fewest`; NaN if it never does.

    The search starts from today's size, so the answer is within it exactly if today's is enough.
    """
    if math.isnan(fewest):
        return math.nan
    too_few, enough = int(fewest) - 1, max(today, int(fewest))
    while not is_enough(enough):
        too_few, enough = enough, 4 * enough
        if enough > _MOST_TREES:
            return math.nan
    while enough - too_few > 1:
        middle = (too_few + enough) // 2
        too_few, enough = (too_few, middle) if is_enough(middle) else (middle, enough)
    return enough
