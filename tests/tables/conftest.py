import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def clean():
    """A table with every type of column, and doubles that need all their digits."""
    rng = np.random.default_rng(1)
    return pd.DataFrame(
        {
            "city": pd.Series(rng.choice(["New York", "Zürich", "None"], 24), dtype=object),
            "weight": rng.normal(0, 900, 24),
            "price": rng.integers(500, 90_000, 24),
            "ok": rng.random(24) < 0.5,
            "y": pd.Series(rng.choice(["good", "bad"], 24), dtype=object),
        }
    )


@pytest.fixture
def saved(tmp_path):
    """Writes text or bytes to a new file, whose name says nothing of its format."""

    def save(content):
        file = tmp_path / f"table{len(list(tmp_path.iterdir()))}"
        file.write_bytes(content.encode() if isinstance(content, str) else content)
        return file

    return save
