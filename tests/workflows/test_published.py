"""Published figures, from Python alone and once more through `audit` of a script."""

import numpy as np
import pytest

import rfconverge as rfc

from support import cli

pytestmark = pytest.mark.usefixtures("grown_once")

SCRIPT = """
library(randomForest)
Boston <- MASS::Boston
islr <- Boston[names(Boston) != "black"]
set.seed(1)
train <- sample(1:nrow(Boston), nrow(Boston) / 2)
straight_on <- randomForest(medv ~ ., Boston[train, ], importance = TRUE)

on_test <- function(...) {
  randomForest(medv ~ ., islr[train, ], ..., xtest = islr[-train, -13], ytest = islr$medv[-train])
}
set.seed(1)
bagged <- on_test(mtry = 12, importance = TRUE)
few <- on_test(mtry = 12, ntree = 25)
set.seed(1)
six <- on_test(mtry = 6, importance = TRUE)

set.seed(71)
flowers <- randomForest(Species ~ ., data = iris, importance = TRUE, proximity = TRUE)
set.seed(131)
ozone <- randomForest(Ozone ~ ., airquality, mtry = 3, importance = TRUE, na.action = na.omit)

suppressWarnings(RNGkind(sample.kind = "Rounding"))
set.seed(100)
train <- sample(506, .7 * 506)
set.seed(100)
old <- randomForest(medv ~ ., data = Boston, subset = train, mtry = 6, importance = TRUE)
"""


def digits(figure):
    return float(f"{figure:.7g}")


@pytest.fixture(scope="module")
def table():
    return rfc.read_table("MASS::Boston")


def test_the_lab_on_bagging(table):
    table = table.drop(columns="black")
    rows = rfc.Stream(1).sample(506, 253)
    test = table.drop(index=rows)

    def test_error(forest):
        return digits(np.mean((forest.predict(test) - test["medv"]) ** 2))

    stream = rfc.Stream(1)
    bagged = rfc.fit("medv ~ .", table, subset=rows, seed=stream, mtry=12, importance=True)
    few = rfc.fit("medv ~ .", table, subset=rows, seed=stream, mtry=12, ntree=25)
    six = rfc.fit("medv ~ .", table, subset=rows, seed=1, mtry=6, importance=True)
    assert digits(bagged.summary().error) == 11.40162
    assert list(map(test_error, (bagged, few, six))) == [23.41916, 25.75055, 20.06644]


def test_a_fit_straight_after_the_split(table):
    stream = rfc.Stream(1)
    rows = stream.sample(506, 253)
    printed = str(rfc.fit("medv ~ .", table.iloc[rows], seed=stream, importance=True).summary())
    assert printed.endswith("residuals: 9.94747\n                     % Var explained: 87.06")


def test_a_split_by_the_old_sampler(table):
    rows = rfc.Stream(100, sample_kind="Rounding").sample(506, 0.7 * 506)
    found = rfc.fit(
        "medv ~ .", data=table, subset=rows, seed=100, mtry=6, importance=True
    ).summary()
    assert (digits(found.error), round(100 * found.rsq, 2)) == (11.23613, 86.98)


def test_the_examples_of_the_help_page():
    iris, air = (rfc.read_table(f"datasets::{name}") for name in ("iris", "airquality"))
    flowers = rfc.fit("Species ~ .", iris, seed=71, importance=True, proximity=True)
    assert "error rate: 4.67%" in str(flowers.summary())
    ozone = rfc.fit("Ozone ~ .", air, seed=131, mtry=3, importance=True, na="omit")
    assert digits(ozone.summary().error) == 302.2117


@pytest.mark.parametrize(
    ("flags", "errors"),
    [
        ("--target medv --split 253 --seed 1", [9.94747]),
        (
            "--formula medv~.-black --split 0.5 --split-seed 1 --seed 1 --mtry 12",
            [11.40162, 23.41916],
        ),
        (
            "--target medv --split 70% --split-seed 100 --seed 100 --sample-kind Rounding --mtry 6",
            [11.23613],
        ),
    ],
)
def test_from_the_command_line(flags, errors):
    done = cli("check", "MASS::Boston", *flags.split(), "--importance", "--format", "csv")
    found = [digits(float(line.split(",")[4])) for line in done.stdout.splitlines()[1:]]
    assert found[: len(errors)] == errors


def test_through_audit(tmp_path):
    (tmp_path / "published.R").write_text(SCRIPT)
    frame = rfc.audit(tmp_path / "published.R").query("`class` == '(all)'")
    errors = frame.set_index(["forest", "source"])["error"].map(digits)
    expected = {
        ("straight_on", "oob"): 9.94747,
        ("bagged", "oob"): 11.40162,
        ("bagged", "holdout"): 23.41916,
        ("few", "holdout"): 25.75055,
        ("six", "holdout"): 20.06644,
        ("flowers", "oob"): 0.04666667,
        ("ozone", "oob"): 302.2117,
        ("old", "oob"): 11.23613,
    }
    assert errors[list(expected)].to_dict() == expected
    assert frame["gap"].notna().all()
