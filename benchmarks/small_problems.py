"""Small real problems from R's packages, many with a rare or a well separated class."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd
from problems import XY, r_data

MOST_ROWS = 300


@dataclass(frozen=True)
class SmallProblem:
    package: str
    table: str
    target: str
    against_the_rest: str | None = None  # This class is told from all the others.
    drop: Sequence[str] = ()
    columns: slice | None = None  # These predictors are kept, by their positions.
    is_coded: bool = False  # The target's numbers are classes.

    def rows(self) -> XY:
        """The rows without gaps, of which a fixed sample is taken if they are many."""
        table = r_data(self.table, self.package).drop(columns=list(self.drop)).dropna()
        if len(table) > MOST_ROWS:
            table = table.sample(MOST_ROWS, random_state=1)
        table = table.reset_index(drop=True)
        X, y = table.drop(columns=self.target), table[self.target]
        if self.columns is not None:
            X = X.iloc[:, self.columns]
        if self.against_the_rest is not None:
            y = y.astype(str) == self.against_the_rest
        if self.is_coded or not pd.api.types.is_numeric_dtype(y) or y.dtype == bool:
            y = y.astype(str).astype("category")
        return X, y


_CAR_NAMES = ("Manufacturer", "Model", "Make", "Luggage.room", "Rear.seat.room")

PROBLEMS = {
    # A class is rare, or well separated, or both.
    "Soybean, charcoal rot": SmallProblem(
        "mlbench", "Soybean", "Class", "charcoal-rot", columns=slice(10)
    ),
    "Soybean, purple seed": SmallProblem(
        "mlbench", "Soybean", "Class", "purple-seed-stain", columns=slice(16)
    ),
    "Glass, headlamps": SmallProblem("mlbench", "Glass", "Type", "7"),
    "Glass, containers": SmallProblem("mlbench", "Glass", "Type", "5"),
    "Vehicle, vans": SmallProblem("mlbench", "Vehicle", "Class", "van"),
    "Vowel, hid": SmallProblem("mlbench", "Vowel", "Class", "hid"),
    "Satellite, cotton": SmallProblem(
        "mlbench", "Satellite", "classes", "cotton crop", columns=slice(16, 24)
    ),
    "Letters, M": SmallProblem("mlbench", "LetterRecognition", "lettr", "M"),
    "Shuttle, bypass": SmallProblem("mlbench", "Shuttle", "Class", "Bypass"),
    "House votes": SmallProblem("mlbench", "HouseVotes84", "Class"),
    "Biopsy": SmallProblem("MASS", "biopsy", "class", drop=["ID"]),
    "Crabs' species": SmallProblem("MASS", "crabs", "sp", drop=["index"]),
    "Cars, vans": SmallProblem("MASS", "Cars93", "Type", "Van", drop=_CAR_NAMES),
    "Boston, by the river": SmallProblem("MASS", "Boston", "chas", is_coded=True),
    "Iris, virginica": SmallProblem("datasets", "iris", "Species", "virginica"),
    "Kyphosis": SmallProblem("rpart", "kyphosis", "Kyphosis"),
    # The classes overlap.
    "Pima": SmallProblem("MASS", "Pima.tr", "type"),
    "Birth weight": SmallProblem("MASS", "birthwt", "low", drop=["bwt"], is_coded=True),
    "Ionosphere": SmallProblem("mlbench", "Ionosphere", "Class", columns=slice(2, 16)),
    # There are more than two classes.
    "Iris": SmallProblem("datasets", "iris", "Species"),
    "Zoo": SmallProblem("mlbench", "Zoo", "type"),
    "Cars' type": SmallProblem("MASS", "Cars93", "Type", drop=_CAR_NAMES),
    # The target is a number.
    "Servo": SmallProblem("mlbench", "Servo", "Class"),
    "Air quality": SmallProblem("datasets", "airquality", "Ozone"),
}
