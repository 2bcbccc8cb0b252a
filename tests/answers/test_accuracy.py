"""The claims of docs/accuracy.md: what single forests estimate, against what other seeds give.

Each bound is that page's figure, with a little room for the luck of so few problems.
"""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import rfconverge as rfc

import pool as truth
from pool import PROBLEMS

SOURCES, SIZES, GROWN = ("oob", "holdout"), [100, 500, 2000], 500
CLASSIFICATIONS = ["two classes", "six classes"]


def misses(estimates, true):
    return np.abs(np.asarray(estimates, float) / true - 1)


def definitions(pool):
    return truth.CLASS_SCORES if pool.classes else truth.REGRESSION_SCORES


def score_rows(pool):
    for source in SOURCES:
        true = {}
        for size in SIZES:
            runs = pool.reruns(size, source)
            true |= {(size, name): score(runs).std() for name, score in definitions(pool).items()}
        for votes in pool.forests(GROWN, source):
            frame = rfc.scores(votes, list(definitions(pool)), trees=SIZES)
            yield frame.assign(
                true=[true[key] for key in zip(frame.trees, frame.score, strict=True)]
            )


@pytest.fixture(scope="module")
def scores(pools):
    """A row for each problem, source, single forest, size and score."""
    frame = pd.concat(
        rows.assign(problem=name) for name in PROBLEMS for rows in score_rows(pools(name))
    )
    return frame.assign(ratio=frame.sd / frame.true, miss=misses(frame.sd, frame.true))


@pytest.fixture(scope="module")
def refits(pools):
    """Forests from `fit`, which share no tree with the pools."""
    return {
        name: [pools(name).refit(GROWN, seed, importance=True) for seed in range(3)]
        for name in PROBLEMS
    }


@pytest.mark.parametrize("problem", PROBLEMS)
def test_the_pools_reruns_are_like_true_refits(pools, problem):
    pool = pools(problem)
    drawn = definitions(pool)["error"](pool.reruns(40, "oob"))
    errors = [pool.refit(40, seed).err_rate.iloc[-1, 0] for seed in range(20)]
    z = (errors - drawn.mean()) / drawn.std()
    assert abs(z.mean()) * len(z) ** 0.5 < 3
    assert 0.002 < stats.chi2.cdf(z @ z, len(z)) < 0.998


@pytest.mark.parametrize(("size", "most"), [(100, 0.06), (500, 0.06), (2000, 0.09)])
def test_the_median_miss_of_a_scores_sd(scores, size, most):
    assert scores[scores.trees == size].miss.median() < most


# At a quarter of the pool's size, the truth about one problem's labels is itself that rough.
@pytest.mark.parametrize(("size", "most"), [(100, 0.05), (500, 0.08), (2000, 0.2)])
def test_no_score_is_off_on_the_whole(scores, size, most):
    # Sensitivity rests on so few rows that a larger size comes out a third too high: a known miss.
    is_rough = (scores.score == "sensitivity") & (size > GROWN)
    ratios = scores[(scores.trees == size) & ~is_rough].groupby("score").ratio.median()
    assert ratios[misses(ratios, 1) > most].to_dict() == {}


def test_the_upper_limit_covers_the_true_sd_and_is_sharp(scores):
    assert (scores.sd_upper >= scores.true).groupby(scores.trees).mean().min() >= 0.93
    assert (scores.sd_upper / scores.true).median() < 1.4


@pytest.mark.parametrize(("source", "most"), [("oob", 0.08), ("holdout", 0.12)])
def test_the_sd_of_each_classs_error_in_a_report(pools, source, most):
    found = []
    for pool in map(pools, ["two classes", "regression"]):
        runs = pool.reruns(GROWN, source)
        of_classes = truth.class_errors(runs).std(axis=0) if pool.classes else []
        true = [*of_classes, definitions(pool)["error"](runs).std()]
        found += [
            misses(rfc.check(votes).to_frame().sd, true) for votes in pool.forests(GROWN, source)
        ]
    assert np.median(np.concatenate(found)) < most


def test_out_of_bag_votes_predict_the_sd_and_the_flips_on_new_rows(pools):
    pool = pools("two classes")
    runs = pool.reruns(GROWN, "holdout")
    true = truth.error(runs).std(), np.mean(runs.predicted[1:] != runs.predicted[:-1])
    for source, options, most in (("oob", {"test_size": len(runs.y)}, 0.2), ("holdout", {}, 0.1)):
        rows = [
            rfc.check(each, **options).to_frame().iloc[-1] for each in pool.forests(GROWN, source)
        ]
        assert misses(pd.DataFrame(rows)[["sd", "flips"]].median(), true).max() < most


def test_a_users_own_function(pools):
    def brier(y, share):
        return np.mean((y - share) ** 2)

    pool = pools("two classes")
    frame = pd.concat(rfc.scores(votes, brier) for votes in pool.forests(GROWN, "oob"))
    assert np.median(misses(frame.sd, truth.brier(pool.reruns(GROWN, "oob")).std())) < 0.06


@pytest.mark.parametrize(("name", "tolerance"), [("brier", 0.001), ("error", 0.012)])
def test_the_trees_advised_bring_the_true_distance_to_the_tolerance(pools, name, tolerance):
    pool = pools("two classes")
    frames = [rfc.scores(votes, name, tolerance=tolerance) for votes in pool.forests(GROWN, "oob")]
    assert all(frame.attrs["headline"].startswith("Too few") for frame in frames)
    advised = int(pd.concat(frames).trees_needed.median())
    score, infinite = truth.CLASS_SCORES[name], pool.reruns(10**6, "oob")
    true = np.sqrt(np.mean((score(pool.reruns(advised, "oob")) - score(infinite).mean()) ** 2))
    assert misses(true, tolerance) < 0.15


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("kind", ["permutation", "impurity"])
def test_importance(pools, refits, kind, size):
    top, found = 5, []
    for name, forests in refits.items():
        values = pools(name).rerun_importances(size, kind)
        ranks = (-values).argsort().argsort() + 1
        tops = (ranks <= top).astype(float)
        true = {
            "kept": (tops.mean(axis=0) ** 2).sum() / top,
            "icc": np.corrcoef(values[:200])[np.triu_indices(200, 1)].mean(),
            "kappa": np.corrcoef(tops[:200])[np.triu_indices(200, 1)].mean(),
        }
        for forest in forests:
            frame = rfc.importance(forest, kind=kind, top=top, trees=size)
            rows = frame.set_index("variable").loc[pools(name).train[0].columns]
            is_held = (rows.rank_low.to_numpy() <= ranks) & (ranks <= rows.rank_high.to_numpy())
            off = {key: abs(frame.attrs["stability"][-1][key] - true[key]) for key in true}
            miss = np.median(misses(rows.sd, values.std(axis=0)))
            found.append(off | {"sd": miss, "ranks": is_held.mean()})
    found = pd.DataFrame(found)
    assert found.sd.median() < 0.075
    assert found.kept.median() < 0.03
    assert found.icc.median() < 0.01
    assert found.kappa.median() < 0.05
    assert found.ranks.mean() > 0.94


def test_importance_of_a_forest_in_blocks(pools):
    pool = pools("two classes")
    frame = rfc.importance(pool.refit(GROWN, 0, block_size=100, importance=True))
    sds = frame.set_index("variable").sd[pool.train[0].columns]
    assert (
        misses(np.median(sds / pool.rerun_importances(GROWN, "permutation").std(axis=0)), 1) < 0.05
    )


# From 100 trees, the rows that are most in doubt get a chance that is 0.06 too high.
@pytest.mark.parametrize(("size", "most"), [(100, 0.07), (500, 0.04)])
def test_flip_is_the_share_of_reruns_that_predict_otherwise(pools, size, most):
    rows = []
    for pool in map(pools, CLASSIFICATIONS):
        others = pool.reruns(size, "holdout").predicted
        for votes in pool.forests(size, "holdout", 16):
            frame = rfc.predictions(votes)
            rows.append(frame.assign(true=(others != frame.prediction.to_numpy(int)).mean(axis=0)))
    rows = pd.concat(rows)
    groups = rows.groupby(pd.cut(rows.flip, [-1, 0.01, 0.05, 0.15, 0.3, 1]), observed=False)
    assert np.abs(groups.flip.mean() - groups.true.mean()).max(skipna=False) < most


def test_a_larger_forest_leaves_as_many_unsettled_as_was_predicted(pools):
    predicted = found = 0
    for pool in map(pools, CLASSIFICATIONS):
        small = [rfc.predictions(each, trees=800) for each in pool.forests(100, "holdout", 20)]
        large = [rfc.predictions(each, unsettled=True) for each in pool.forests(800, "holdout")]
        predicted += np.mean([frame.attrs["stability"][-1]["unsettled"] for frame in small])
        found += np.mean([len(frame) for frame in large])
    assert predicted == pytest.approx(found, rel=0.15)


def test_the_predictions_of_a_regression(pools, refits):
    pool, top = pools("regression"), 30
    others = pool.reruns(GROWN, "holdout").predicted
    frames = [rfc.predictions(each, pool.holdout[0], top=top) for each in refits["regression"]]
    np.testing.assert_allclose(
        frames[0].prediction, refits["regression"][0].predict(pool.holdout[0])
    )
    in_top = ((-others).argsort().argsort() < top).mean(axis=0)
    chances = np.mean([frame.in_top for frame in frames], axis=0)
    assert np.median([misses(frame.sd, others.std(axis=0)) for frame in frames]) < 0.055
    assert np.abs(chances - in_top).sum() < 0.04 * top
    assert chances.sum() == pytest.approx(top)
