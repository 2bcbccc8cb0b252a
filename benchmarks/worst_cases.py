"""How often `review` is far off on small real problems, against real refits.

    python benchmarks/worst_cases.py [--cache DIR]

R refits each problem under many seeds, and scikit-learn's metrics score the out-of-bag votes. The
votes of all refits together stand for the infinite forest. Other forests are then reviewed.
"""

import argparse
import pickle
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn import metrics
from small_problems import PROBLEMS

import rfconverge as rfc
from rfconverge.stats.tally import Array, Tally
from rfconverge.votes import tally_of

SIZES, REFITS, REVIEWS = (200, 500), 200, 10

Row = dict[str, Any]


class Truth(NamedTuple):
    refits: dict[int, pd.DataFrame]  # For each size, they hold the scores as refits x figures.
    infinite: pd.Series


def class_scores(y: Array, votes: Array, predicted: Array) -> dict[str, float]:
    shares = votes / votes.sum(axis=1, keepdims=True)
    aucs = [metrics.roc_auc_score(y == code, shares[:, code]) for code in np.unique(y)]
    recalls = [np.mean(predicted[y == code] == code) for code in np.unique(y)]
    scores = {"accuracy": np.mean(predicted == y), "auc": np.mean(aucs)}
    if len(recalls) == 2:
        return scores | {"specificity": recalls[0], "sensitivity": recalls[1]}
    kappa = metrics.cohen_kappa_score(y, predicted)
    return scores | {"balanced_accuracy": np.mean(recalls), "kappa": kappa}


def regression_scores(y: Array, predicted: Array) -> dict[str, float]:
    return {
        "rmse": metrics.root_mean_squared_error(y, predicted),
        "mae": metrics.mean_absolute_error(y, predicted),
        "r2": metrics.r2_score(y, predicted),
    }


def scores_of_forest(tally: Tally) -> dict[str, float]:
    if tally.is_regression:
        return regression_scores(tally.truth, tally.aggregate)
    assert tally.decided is not None
    return class_scores(tally.truth, tally.aggregate, tally.decided)


def scores_of_all_trees(tallies: list[Tally]) -> dict[str, float]:
    totals, y = np.array([each.aggregate for each in tallies]), tallies[0].truth
    if tallies[0].is_regression:
        voters = np.array([each.voters for each in tallies])
        return regression_scores(y, np.average(totals, axis=0, weights=voters))
    votes = totals.sum(axis=0)
    return class_scores(y, votes, votes.argmax(axis=1))


def truth_of(name: str) -> Truth:
    X, y = PROBLEMS[name].rows()
    refits, all_tallies = {}, []
    for size in SIZES:
        seeds = range(1000 * size, 1000 * size + REFITS)
        tallies = [tally_of(rfc.fit(X, y, ntree=size, seed=seed).votes()) for seed in seeds]
        refits[size] = pd.DataFrame(map(scores_of_forest, tallies))
        all_tallies += tallies
    return Truth(refits, pd.Series(scores_of_all_trees(all_tallies)))


def cached_truth(name: str, cache: Path | None) -> Truth:
    if cache is None:
        return truth_of(name)
    file = cache / f"small-{name}.pickle"
    if not file.exists():
        cache.mkdir(parents=True, exist_ok=True)
        file.write_bytes(pickle.dumps(tuple(truth_of(name))))
    return Truth(*pickle.loads(file.read_bytes()))


def figure_rows(review: rfc.Review, truth: Truth) -> Iterator[Row]:
    """The seed's error over the standard error, as the review has it and as the refits show it."""
    refits = truth.refits[review.trees]
    true_errors = ((refits - truth.infinite) ** 2).mean() ** 0.5
    for row in review.figures.to_dict("records"):
        yield {
            "figure": row["figure"],
            "ratio": np.hypot(row["sd"], row["bias"]) / row["se"],
            "true ratio": true_errors[row["figure"]] / row["se"],
            "sd": row["sd"],
            "true sd": refits[row["figure"]].std(),
        }


def problem_rows(name: str, cache: Path | None, confirm: int, reviews: int) -> pd.DataFrame:
    warnings.simplefilter("ignore", rfc.RfconvergeWarning)
    truth, (X, y) = cached_truth(name, cache), PROBLEMS[name].rows()
    rows = []
    for size in SIZES:
        for seed in range(size, size + reviews):
            review = rfc.review(rfc.fit(X, y, ntree=size, seed=seed), confirm=confirm)
            about = {"problem": name, "trees": size, "seed": seed, "verdict": review.verdict}
            about["suggested"] = review.trees_suggested or np.nan
            rows += [about | row for row in figure_rows(review, truth)]
    return pd.DataFrame(rows)


def summary(figures: pd.DataFrame) -> pd.Series:
    ours, true = figures["ratio"], figures["true ratio"]
    is_far_off = ((ours > 2 * true) | (ours < true / 2)) & ((ours - true).abs() > 0.25)
    moving = figures[figures["true sd"] > 1e-9]
    reviews = figures.groupby(["problem", "trees", "seed"], as_index=False).agg(
        verdict=("verdict", "first"), suggested=("suggested", "first"), true=("true ratio", "max")
    )
    verdicts = reviews["verdict"]

    def share(is_counted: pd.Series) -> str:
        return f"{is_counted.sum()} of {len(is_counted)} ({is_counted.mean():.1%})"

    return pd.Series(
        {
            "figures far off": share(is_far_off),
            "AUCs far off": share(is_far_off[figures["figure"] == "auc"]),
            "sd, median miss": f"{(moving['sd'] / moving['true sd'] - 1).abs().median():.1%}",
            "enough, of those truly above 0.75": share(
                verdicts[reviews["true"] > 0.75] == "enough"
            ),
            "truly above 0.75, of those enough": share(
                reviews["true"][verdicts == "enough"] > 0.75
            ),
            "too few, of those truly under 1/3": share(
                verdicts[reviews["true"] < 1 / 3] == "too few"
            ),
            "unknown": share(verdicts == "unknown"),
            "sizes beyond ten times": share(reviews["suggested"] > 10 * reviews["trees"]),
        }
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cache", type=Path, help="a folder that keeps the refits' scores")
    parser.add_argument("--confirm", type=int, default=0, help="each review's own refits")
    parser.add_argument("--reviews", type=int, default=REVIEWS, help="for each problem and size")
    parser.add_argument("--jobs", type=int, default=-1)
    given = parser.parse_args()
    options = given.cache, given.confirm, given.reviews
    work = (delayed(problem_rows)(name, *options) for name in PROBLEMS)
    figures = pd.concat(Parallel(given.jobs)(work), ignore_index=True)
    columns = {f"{size} trees": summary(part) for size, part in figures.groupby("trees")}
    print(pd.DataFrame(columns | {"all": summary(figures)}).to_string())


if __name__ == "__main__":
    main()
