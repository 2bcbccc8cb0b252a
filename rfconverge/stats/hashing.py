"""Numbers that are equal where rows are."""

import numpy as np

from rfconverge.stats.tally import Array, spans

_MIXER = np.uint64(0x9E3779B97F4A7C15)  # The golden ratio in 64 bits, as in SplitMix64.


def hash_rows(*tables: Array) -> Array:
    """Of tables or single columns, side by side. Missing values are equal, as are 0 and -0."""
    hashes, rng = np.zeros(len(tables[0]), np.uint64), np.random.default_rng(0)
    for table in (np.reshape(each, (len(hashes), -1)) for each in tables):
        for columns in spans(table.shape[1], 16 * len(table)):
            values = table[:, columns].astype(float) + 0.0
            cells = np.where(np.isnan(values), np.nan, values).view(np.uint64)
            cells += rng.integers(2**64, size=cells.shape[1], dtype=np.uint64)
            for _ in range(2):  # Whole numbers differ in their high bits only.
                cells ^= cells >> np.uint64(32)
                cells *= _MIXER
            hashes += (cells ^ cells >> np.uint64(32)).sum(axis=1)
    return hashes
