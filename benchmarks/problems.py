"""Problems with a known population: simulated ones, and large real data sets split small."""

import subprocess
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import rfconverge as rfc

XY = tuple[pd.DataFrame, pd.Series]
Draw = Callable[[int, np.random.Generator], XY]


@dataclass(frozen=True)
class Problem:
    draw: Draw
    rows: int  # For training.
    options: dict[str, Any] = field(default_factory=dict)


@cache
def r_data(name: str, package: str = "mlbench") -> pd.DataFrame:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "data.rds")
        code = "a <- commandArgs(TRUE); saveRDS(get(data(list = a[1], package = a[2])), a[3])"
        subprocess.run(["Rscript", "--no-init-file", "-e", code, name, package, file], check=True)
        return rfc.read_table(file)


def _table(x: Any, y: Any, *, classes: bool = True) -> XY:
    target = pd.Series(y, name="y")
    return pd.DataFrame(x).add_prefix("x"), target.astype("category") if classes else target


def two_normals(n: int, rng: np.random.Generator) -> XY:
    y = rng.integers(2, size=n)
    return _table(rng.normal(size=(n, 20)) + 0.3 * (2 * y[:, None] - 1), y)


def ring(n: int, rng: np.random.Generator) -> XY:
    y = rng.integers(2, size=n)
    return _table(rng.normal(size=(n, 10)) * (1 + 0.8 * y[:, None]), y)


def curved(n: int, rng: np.random.Generator) -> XY:
    x = rng.normal(size=(n, 6))
    return _table(x, x[:, 0] + x[:, 1] * x[:, 2] + np.sin(2 * x[:, 3]) > rng.normal(size=n))


def unbalanced(n: int, rng: np.random.Generator) -> XY:
    x = rng.normal(size=(n, 8))
    return _table(x, x[:, :4].sum(axis=1) + rng.logistic(size=n) > 2.2)


def markers(n: int, rng: np.random.Generator) -> XY:
    x = rng.binomial(2, 0.3, size=(n, 100))
    return _table(x, x[:, :6].sum(axis=1) + rng.normal(size=n) > 3.6)


def waves(n: int, rng: np.random.Generator) -> XY:
    """Each of three classes mixes two of three triangular waves."""
    shapes = np.maximum(6 - np.abs(np.arange(21) - np.array([[6], [10], [14]])), 0)
    y, mix = rng.integers(3, size=n), rng.random((n, 1))
    return _table(mix * shapes[y] + (1 - mix) * shapes[y - 1] + rng.normal(size=(n, 21)), y)


def smooth_surface(n: int, rng: np.random.Generator) -> XY:
    x = rng.random((n, 10))
    mean = 10 * np.sin(np.pi * x[:, 0] * x[:, 1]) + 20 * (x[:, 2] - 0.5) ** 2 + 10 * x[:, 3]
    return _table(x, mean + rng.normal(size=n), classes=False)


def noisy_line(n: int, rng: np.random.Generator) -> XY:
    x = rng.normal(size=(n, 5))
    return _table(x, x[:, 0] + 0.5 * x[:, 1] + 1.5 * rng.normal(size=n), classes=False)


def _diamonds(n: int, rng: np.random.Generator) -> pd.DataFrame:
    return r_data("diamonds", "ggplot2").sample(n, random_state=rng, ignore_index=True)


def diamond_cut(n: int, rng: np.random.Generator) -> XY:
    table = _diamonds(n, rng)
    grade = table["cut"].astype(str).replace(["Fair", "Good", "Very Good"], "Lesser")
    return table.drop(columns="cut"), grade.astype("category")


def diamond_colour(n: int, rng: np.random.Generator) -> XY:
    table = _diamonds(n, rng)
    return table.drop(columns="color"), (table["color"] <= "F").astype("category")


def diamond_price(n: int, rng: np.random.Generator) -> XY:
    table = _diamonds(n, rng)
    return table.drop(columns="price"), np.log(table["price"])


def shuttle(n: int, rng: np.random.Generator) -> XY:
    """An easy problem: nearly every vote is unanimous."""
    table = r_data("Shuttle").sample(n, random_state=rng, ignore_index=True)
    return table.drop(columns="Class"), (table["Class"] == "Rad.Flow").astype("category")


def wide(count: int, *, classes: bool = True) -> Draw:
    """That many genetic markers, of which 30 matter."""

    def draw(n: int, rng: np.random.Generator) -> XY:
        x = rng.binomial(2, rng.uniform(0.1, 0.5, count), size=(n, count))
        y = x[:, :30] @ rng.normal(size=30) + rng.normal(size=n)
        return _table(x, y > np.median(y) if classes else y, classes=classes)

    return draw


def rare_corner(n: int, rng: np.random.Generator) -> XY:
    x = rng.normal(size=(n, 6))
    y = x[:, 0] ** 2 + x[:, 1] + rng.normal(size=n)
    return _table(x, y > np.quantile(y, 0.92))


def rare_tail(n: int, rng: np.random.Generator) -> XY:
    x = rng.normal(size=(n, 15))
    y = x[:, :5].sum(axis=1) + rng.logistic(size=n)
    return _table(x, y > np.quantile(y, 0.93))


def faint(n: int, rng: np.random.Generator) -> XY:
    y = rng.integers(2, size=n)
    return _table(rng.normal(size=(n, 100)) + 0.7 * y[:, None] * (np.arange(100) < 15), y)


def noise(n: int, rng: np.random.Generator) -> XY:
    return _table(rng.normal(size=(n, 20)), rng.integers(2, size=n))


def real(name: str, target: str) -> Draw:
    """All rows of one of mlbench's data sets, in a random order."""

    def draw(_: int, rng: np.random.Generator) -> XY:
        table = r_data(name).sample(frac=1, random_state=rng, ignore_index=True)
        return table.drop(columns=target), table[target]

    return draw


PROBLEMS = {
    "two normals": Problem(two_normals, 200),
    "ring": Problem(ring, 400),
    "curved": Problem(curved, 800),
    "unbalanced": Problem(unbalanced, 600),
    "cutoff": Problem(unbalanced, 500, {"cutoff": [0.75, 0.25]}),
    "markers": Problem(markers, 250),
    "waves": Problem(waves, 450),
    "diamond cut": Problem(diamond_cut, 600),
    "diamond colour": Problem(diamond_colour, 500),
    "shuttle": Problem(shuttle, 300),
    "smooth surface": Problem(smooth_surface, 300),
    "noisy line": Problem(noisy_line, 400),
    "diamond price": Problem(diamond_price, 500),
}
