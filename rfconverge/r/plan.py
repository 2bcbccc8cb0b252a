"""A fit whose data and options have been checked, ready to be grown."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from rfconverge import labels
from rfconverge.r.columns import level_names, r_table
from rfconverge.r.options import Random
from rfconverge.r.training import Coding, Rows
from rfconverge.tally import Array

BY_ROW = ("weights", "strata")


@dataclass(frozen=True, eq=False)
class Plan:
    """Everything that decides which forest R grows."""

    coding: Coding
    rows: Rows
    ntree: int
    random: Random
    options: Mapping[str, Any]
    strings: str
    block_size: int | None

    @property
    def cutoff(self) -> Array:
        return labels.cutoff_of(self.options.get("cutoff"), self.coding.classes)

    @property
    def block_sizes(self) -> list[int]:
        size = self.block_size or self.ntree
        return [min(size, self.ntree - start) for start in range(0, self.ntree, size)]

    def request(self) -> dict[str, Any]:
        """The data, options and seed as `grow` in fit.R takes them."""
        classes = self.coding.classes
        options = {
            name: value if isinstance(value, bool) else np.asarray(value, float)[()]
            for name, value in self.options.items()
        }
        return {
            "table": r_table(self.coding.columns, self.rows.x),
            "row_numbers": np.flatnonzero(self.rows.kept) + 1,
            "y": self.rows.truth + 1 if classes else self.rows.truth,
            "classes": level_names(classes, "The target"),
            "options": options,
            "random": asdict(self.random),
        }

    def settings(self) -> dict[str, Any]:
        """The arguments of `fit`, fit for JSON."""
        options = {
            name: "one for each row" if name in BY_ROW else np.asarray(value).tolist()
            for name, value in self.options.items()
        }
        return {
            "task": "classification" if self.coding.classes else "regression",
            "ntree": self.ntree,
            "seed": self.random.seed,
            "rng_kind": self.random.kind,
            "normal_kind": self.random.normal_kind,
            "sample_kind": self.random.sample_kind,
            "strings": self.strings,
            "na": self.coding.na,
            "block_size": self.block_size,
            **options,
        }
