"""How often a forest is called no better than guessing: on pure noise, and on a weak signal.

python benchmarks/guessing.py [DATA SETS]
"""

import sys
from typing import NamedTuple

import numpy as np

import rfconverge as rfc
from rfconverge.models import open_model

PREDICTORS = 10
NEW_ROWS = 1000  # They give the forest's true skill.


class Design(NamedTuple):
    rows: int
    classes: tuple[float, ...]  # Their frequencies; none in a regression.
    signal: float = 0  # The correlation of the predictors with what the target is made of.
    trees: int = 500


TWO, RARE, FOUR = (0.5, 0.5), (0.92, 0.08), (0.25,) * 4
DESIGNS = [
    *(Design(rows, kind) for kind in (TWO, FOUR, ()) for rows in (100, 150, 300)),
    *(Design(300, kind, trees=50) for kind in (TWO, FOUR, ())),
    *(Design(rows, RARE) for rows in (300, 600)),
    Design(40, TWO),
    *(Design(300, kind, signal) for kind in (TWO, FOUR, ()) for signal in (0.3, 0.45)),
    *(Design(100, TWO, signal) for signal in (0.45, 0.6)),
    Design(300, RARE, 0.6),
]


def one_data_set(design: Design, seed: int) -> tuple[bool, float]:
    """Whether the forest is flagged; and on new rows its AUC, or in a regression its R2."""
    rng, n = np.random.default_rng([seed, design.rows]), design.rows
    x = rng.normal(size=(n + NEW_ROWS, PREDICTORS))
    y = design.signal * x[:, :3].sum(axis=1) / 3**0.5
    y += (1 - design.signal**2) ** 0.5 * rng.normal(size=len(x))
    if design.classes:
        y = np.digitize(y, np.quantile(y, np.cumsum(design.classes)[:-1])).astype(str)
    forest = rfc.fit(x[:n], y[:n], ntree=design.trees, seed=seed)
    with open_model(forest) as model:
        flagged = model.doubts.is_guessing
    if not design.signal:
        return flagged, np.nan
    if not design.classes:
        return flagged, 1 - np.mean((forest.predict(x[n:]) - y[n:]) ** 2) / y[n:].var()
    shares = forest.predict_proba(x[n:])
    ranks, is_own = shares.rank().to_numpy(), y[n:, None] == np.array(forest.classes)
    return flagged, 0.5 + np.mean(
        [
            (r[own].mean() - r[~own].mean()) / NEW_ROWS
            for r, own in zip(ranks.T, is_own.T, strict=True)
        ]
    )


def main(count: int = 100) -> None:
    for design in DESIGNS:
        flagged, skill = np.mean([one_data_set(design, seed) for seed in range(count)], axis=0)
        print(f"{design}: flagged {flagged:.0%}, AUC or R2 {skill:.2f}", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
