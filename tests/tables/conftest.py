import numpy as np
import pandas as pd
import pytest

from rfconverge._util.faults import listing_faults
from rfconverge.tables.options import Reading
from rfconverge.tables.read import training_columns
from rfconverge.tables.table import table_of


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


@pytest.fixture
def read_xy():
    """A file as a command reads its training data."""

    def read(file, target, **options):
        with listing_faults() as faults:
            return training_columns(table_of(file, Reading(**options), faults), target)

    return read
