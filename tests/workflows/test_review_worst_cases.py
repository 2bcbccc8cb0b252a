"""`review` on the model and its bound, and on data where one forest can hardly tell."""

import json
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from sklearn.ensemble import RandomForestClassifier
from sklearn.metrics import roc_auc_score

import rfconverge as rfc
from rfconverge.workflows.review.digits import format_sd

from support import cli, plain_r, prose, r_data

pytestmark = pytest.mark.usefixtures("no_workers")


def clear_votes(trees, close_shares=(), rows=60):
    """Votes of well separated classes, but for a few rows whose shares are given."""
    shares = np.repeat([0.05, 0.95], rows)
    is_second = np.random.default_rng(0).random((2 * rows, trees)) < shares[:, None]
    for row, share in enumerate(close_shares):
        is_second[row] = np.random.default_rng(row).permutation(trees) < share * trees
    return rfc.Votes(is_second.astype(int), np.repeat([0, 1], rows), task="classification")


def test_the_review_gives_the_bound_of_plain_r_beside_its_own_size():
    forest = rfc.fit(*r_data("Sonar", "Class"), seed=1)
    found = rfc.review(forest)
    (bound,) = plain_r(
        """data(Sonar, package = "mlbench"); set.seed(1)
        shares <- split(randomForest(Class ~ ., Sonar)$votes[, 2], Sonar$Class)
        reach <- sqrt(3) * sapply(shares, bw.nrd0)
        inside <- mapply(function(s, h) sum(abs(s - 0.5) < h), shares, reach)
        sum(inside / (2 * reach)) / 208 / (2 * sqrt(500))"""
    )
    pd.testing.assert_frame_equal(found.check.to_frame(), rfc.check(forest).to_frame())
    assert (found.verdict, found.check.verdict) == ("too few", "probably enough")
    assert f"on the error's sd between seeds, a worst case, is {100 * bound:.1f} points" in prose(
        found
    )
    assert json.loads(found.to_json())["check"]["rows"][-1]["bound"] == pytest.approx(bound)
    assert f"{bound:.2%}" in found.to_html()
    assert 'alt="The out-of-bag vote shares"' in found.to_html()
    assert pickle.loads(pickle.dumps(found)).check.to_json() == found.check.to_json()


def test_a_bound_of_zero_is_not_passed_on_as_safe():
    assert "is 0.0 points, but so few votes are close" in prose(rfc.review(clear_votes(200)))


def test_the_auc_of_a_rare_and_well_separated_class():
    """400 refits of 200 trees give an sd of 0.00067, and 1,000 trees are ample."""
    table = rfc.read_table("mlbench::Soybean").dropna()
    X, y = table.iloc[:, 1:13], table["Class"] == "rhizoctonia-root-rot"
    reviews = [rfc.review(rfc.fit(X, y, ntree=200, seed=seed)) for seed in range(1, 7)]
    sds = [each.figures.set_index("figure").loc["auc", "sd"] for each in reviews]
    assert 0.00067 / 2 < np.median(sds) < 0.00067 * 2
    assert max(each.trees_suggested for each in reviews) <= 2000


def test_no_size_is_named_beyond_ten_times_the_forests():
    found = rfc.review(clear_votes(100, np.linspace(0.3, 0.7, 20)), tolerance=0.05)
    assert (found.verdict, found.trees_suggested) == ("too few", 1000)
    assert "grow to at least 1,000 trees" in prose(found)


def test_one_close_row_leaves_the_verdict_open():
    found = rfc.review(clear_votes(200, [0.46]), tolerance=0.25)
    assert (found.verdict, found.trees_suggested >= 400) == ("unknown", True)
    assert "with its training rows, and use --confirm 20" in prose(found)


def test_refits_bring_the_estimates_nearer_to_the_truth():
    X, y = r_data("Glass", "Type")
    y = y.astype(str) == "7"
    true_sds = plain_r(
        """data(Glass, package = "mlbench"); set.seed(1); y <- factor(Glass$Type == 7)
        apply(replicate(150, randomForest(Glass[-10], y, ntree = 60)$err.rate[60, ]), 1, sd)"""
    )[[0, 2, 1]]

    def miss(**options):
        forests = (rfc.fit(X, y, ntree=60, seed=seed) for seed in range(4))
        sds = [rfc.review(forest, **options).figures["sd"][:3] for forest in forests]
        return np.abs(np.log(np.array(sds) / true_sds)).mean()

    assert miss(confirm=10) < miss()


def test_a_target_far_from_all_others_is_named():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(100, 3)))
    y = X[0] + rng.normal(size=100)
    assert rfc.review(rfc.fit(X, np.exp(y), ntree=100, seed=1)).verdict != "unknown"
    y[16] = 1e9
    found = rfc.review(rfc.fit(X, y, ntree=100, seed=1))
    assert (found.verdict, "1e+09, in row 17 of" in prose(found)) == ("unknown", True)
    held_out = rfc.review(rfc.fit(X, y, ntree=100, seed=1), holdout=(X[17:] + 0.1, y[17:]))
    assert "distorts the predictions" in prose(held_out)


def test_averaged_probabilities_are_not_taken_for_counts():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(1200, 4))
    y = X[:, 0] + rng.logistic(size=1200) > 3.3
    train, holdout = (X[:600], y[:600]), (X[600:], y[600:])
    forests = [
        RandomForestClassifier(30, min_samples_leaf=40, random_state=seed).fit(*train)
        for seed in range(20)
    ]
    aucs = [roc_auc_score(holdout[1], each.predict_proba(holdout[0])[:, 1]) for each in forests]
    estimate = rfc.review(forests[0], holdout=holdout).figures["sd"].iloc[-1]
    assert 0.5 < estimate / np.std(aucs) < 1.8
    lowest_shares = []

    def lowest_share(_, shares):
        lowest_shares.append(shares.min())
        return shares.min()

    rfc.scores(forests[0], lowest_share, holdout=holdout)
    assert min(lowest_shares) >= 0


def test_growing_goes_on_until_the_refits_agree():
    flags = "--target", "Species", "--seed", 1, "--ntree", 30, "--grow", "--confirm", 4
    done = cli("review", "datasets::iris", *flags, "--format", "json")
    found = json.loads(done.stdout)
    assert (found["verdict"], found["settings"]["confirm"]) == ("enough", 4)
    assert "cap" not in done.stderr


def test_a_huge_sd_gets_an_exponent():
    assert format_sd("rmse", 1e199) == "1.0e+199"


def test_the_paragraph_says_which_importance_it_means():
    X, y = r_data("Glass", "Type")
    forest = rfc.fit(X, y, ntree=100, seed=1, importance=True)
    assert re.search("each tree's out-of-bag error.*unscaled", rfc.review(forest).paragraph)
    assert "decrease in node impurity" in rfc.review(forest, kind="impurity").paragraph
