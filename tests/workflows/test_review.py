"""`review`, against plain R, real refits and closed forms."""

import json
import math
import pickle
import re
import shlex

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.ensemble import RandomForestClassifier
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

import rfconverge as rfc
from rfconverge.answers.questions import Questions
from rfconverge.models import open_model
from rfconverge.workflows.review.digits import reported
from rfconverge.workflows.review.refits import refit_of
from rfconverge.workflows.review.verdict import review_of

from support import cli, plain_r, prose, r_data

pytestmark = pytest.mark.usefixtures("no_workers")
SONAR = "mlbench::Sonar", "--target", "Class", "--seed", 1


def line(n=200, seed=0, noise=1.0):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(n, 6)), columns=[*"abcdef"])
    return X, pd.Series(
        np.where(3 * X["a"] + X["b"] + noise * rng.normal(size=n) > 0, "up", "down")
    )


@pytest.fixture(scope="module")
def reviewed():
    return rfc.review(rfc.fit(*r_data("Sonar", "Class"), seed=1))


def test_the_values_and_the_confusion_matrix_are_rs(reviewed):
    counts = plain_r(
        """data(Sonar, package = "mlbench"); set.seed(1)
        unname(randomForest(Class ~ ., Sonar)$confusion[, 1:2])"""
    )
    np.testing.assert_array_equal(reviewed.confusion, counts)
    figures = reviewed.figures.set_index("figure")
    assert figures.loc["accuracy", "value"] == pytest.approx(np.trace(counts) / 208)
    assert figures.loc["sensitivity", "value"] == pytest.approx(counts[1, 1] / 97)
    assert figures.loc["accuracy", "se"] == pytest.approx(math.sqrt(0.85 * 0.15 / 208), rel=0.1)
    assert list(figures["text"]) == ["85%", "76%", "93%", "0.95"]
    assert list(reviewed.figures) == ["figure", "source", "value", "sd", "bias", "se", "text"]


def test_the_verdict_turns_where_the_worst_figure_meets_the_tolerance():
    X, _ = line()
    forest = rfc.fit(X, X["a"] + X["b"], ntree=200, seed=1)
    figures = rfc.review(forest).figures
    worst = (np.hypot(figures["sd"], figures["bias"]) / figures["se"]).max()
    lenient, strict = (rfc.review(forest, tolerance=worst * by) for by in (1.01, 0.99))
    assert (lenient.verdict, strict.verdict) == ("enough", "too few")
    assert lenient.trees_suggested <= 200 < strict.trees_suggested


@pytest.mark.parametrize(
    ("name", "value", "uncertainty", "text"),
    [
        ("accuracy", 0.851, 0.028, "85%"),
        ("accuracy", 0.8512, 0.004, "85.1%"),
        ("sensitivity", 0.76, 0.14, "76%"),
        ("accuracy", 0.998, 0.02, "99.8%"),
        ("accuracy", 1.0, 0.01, "100%"),
        ("auc", 0.9441, 0.015, "0.94"),
        ("r2", -0.004, 0.05, "0.00"),
        ("rmse", 23456.0, 1200.0, "23,000"),
        ("rmse", 0.4, 1.2, "0.4"),
        ("rmse", 3.14e-150, 2e-151, "3.1e-150"),
        ("rmse", 1.43e17, 2e16, "1.4e+17"),
        ("kappa", 4e-13, 0.05, "0.00"),
        ("auc", math.nan, math.nan, "-"),
    ],
)
def test_the_digits_that_hold(name, value, uncertainty, text):
    assert reported(name, value, uncertainty) == text


def test_a_holdout_set_is_what_is_reported_for_each_task():
    (X, y), new = line(), line(seed=1)
    forest = rfc.fit(X, y, ntree=101, seed=1)
    found = rfc.review(forest, holdout=new, positive="down")
    is_down = new[1] == "down"
    assert set(found.figures["source"]) == {"holdout"}
    assert found.figures["value"][1] == pytest.approx(
        np.mean(forest.predict(new[0])[is_down] == "down")
    )
    assert "On 200 held-out rows" in found.paragraph
    assert not re.search("out.of.bag", repr(found), re.I)
    amounts = rfc.review(rfc.fit(X, X["a"] + X["b"], ntree=50, seed=1))
    assert (list(amounts.figures["figure"]), amounts.confusion) == (["rmse", "mae", "r2"], None)
    several = rfc.review(rfc.fit(X, pd.cut(X["a"], 3, labels=[*"xyz"]), ntree=50, seed=1))
    assert "kappa" in set(several.figures["figure"])


def test_what_makes_the_rest_moot_comes_first():
    X, y = line(300)
    guessing = rfc.review(rfc.fit(X, line(300, seed=5)[1], seed=1))
    assert (guessing.verdict, guessing.trees_suggested) == ("no better than guessing", None)
    assert "no better than guessing" in guessing.paragraph
    assert "most important" not in guessing.paragraph
    copied = rfc.review(rfc.fit(X.assign(z=(y == "up") * 2.0), y, ntree=100, seed=1))
    assert (copied.verdict, repr(copied)[:24]) == ("unknown", "The predictors hold a co")
    twice = rfc.fit(pd.concat([X, X]), pd.concat([y, y]), ntree=100, seed=1)
    leaking = rfc.review(twice)
    assert (leaking.verdict, "too good" in leaking.paragraph) == ("unknown", True)
    assert "would move" not in leaking.paragraph
    assert repr(rfc.review(twice, holdout=line(seed=2))).startswith("The training rows hold copies")


def test_votes_have_figures_and_no_variables():
    found = rfc.review(rfc.fit(*line(), ntree=100, seed=1).votes())
    assert (len(found.figures), found.variables.empty) == (4, True)
    assert any(note.startswith("No variables are named") for note in found.notes)
    assert "<img" in found.to_html()


@pytest.mark.parametrize("library", ["R", "scikit-learn"])
def test_refits_bear_the_estimates_out(library):
    train = line(noise=3)
    model = rfc.fit(*train, ntree=50, seed=1)
    if library != "R":
        search = GridSearchCV(RandomForestClassifier(50, random_state=1), {}, cv=2)
        model = make_pipeline(search).fit(*train)
    found = rfc.review(model, train=train, confirm=16, top=2, kind="impurity")
    ratios = found.figures["sd_refits"] / found.figures["sd"]
    assert ratios.between(0.5, 1.7).all()
    assert not any("disagree" in note for note in found.notes)
    assert found.variables.loc[0, ["variable", "tier", "in_top_refits"]].tolist() == [
        "a",
        "sure",
        1,
    ]
    assert "Over 16 refits" in found.paragraph


def test_refits_that_move_further_withhold_the_all_clear():
    asked = Questions(score=["accuracy", "sensitivity", "specificity", "auc"])

    def on_other_rows(seed):
        with open_model(rfc.fit(*line(60, seed, noise=3), ntree=20, seed=seed)) as other:
            return refit_of(other, asked)

    with open_model(rfc.fit(*line(noise=3), ntree=1000, seed=1)) as model:
        assert review_of(model, Questions()).verdict == "enough"
        found = review_of(model, Questions(), refits=[*map(on_other_rows, range(8))])
    assert (found.verdict, "The refits disagree" in found.notes[0]) == ("too few", True)
    np.testing.assert_allclose(found.figures["sd"], found.figures["sd_refits"])


def test_what_cannot_be_refitted_is_refused():
    train = line()
    weighted = RandomForestClassifier(20).fit(*train, sample_weight=np.linspace(1, 2, 200))
    both = clone(weighted).set_params(class_weight="balanced")
    both.fit(*train, sample_weight=np.linspace(1, 2, 200))
    for model, count, message in (
        (weighted, 1, "no spread"),
        *[(weighted, 5, "sample_weight"), (both, 5, "sample_weight")]
        * hasattr(weighted, "_sample_weight"),
    ):
        with pytest.raises(rfc.InputError, match=message):
            rfc.review(model, train=train, confirm=count)


def test_the_gate_opens_once_the_forest_has_grown(tmp_path):
    assert cli("review", *SONAR, "--ntree", 100, "--strict").returncode == 1
    page = tmp_path / "page.html"
    done = cli("review", *SONAR, "--grow", "--strict", "--format", "json", "--html", page)
    found = json.loads(done.stdout)
    assert (done.returncode, found["verdict"], found["trees"] > 500) == (0, "enough", True)
    again = shlex.split(page.read_text().partition("<code>rfconverge ")[2].partition("<")[0])
    assert json.loads(cli(*again, "--format", "json").stdout) == found


def test_labels_stay_text_in_markdown_and_on_the_page():
    X, y = line()
    nasty = "<b>|*@team*"
    found = rfc.review(rfc.fit(X.rename(columns={"a": nasty}), y.replace("up", nasty), seed=1))
    assert "<b>|" not in found.to_html() + found._repr_html_()
    text = found.to_markdown()
    assert "\\<b\\>\\|\\*@\u2060team\\*" in text
    assert not any(mark in text for mark in ("<b>", "@team"))


def test_a_review_is_stored_whole(reviewed):
    again = pickle.loads(pickle.dumps(reviewed))
    assert (again.to_json(), again.to_html()) == (reviewed.to_json(), reviewed.to_html())
    assert b"rfconverge.answers" not in pickle.dumps(reviewed)
    # Version 2 of the format. Another key takes a migration.
    assert " ".join(sorted(reviewed.__getstate__())) == (
        "advice alarm causes check command confusion details format_version frame headline kind "
        "method notes origin paragraph ratios remarks summary topics trees trees_suggested "
        "variables verdict warnings words"
    )


def test_a_batch_job_that_asks_for_a_review_goes_by_it(tmp_path):
    X, y = line()
    X.assign(y=y, noise=line(seed=5)[1]).to_csv(tmp_path / "rows.csv", index=False)
    job = "[[job]]\ndata = 'rows.csv'\nseed = 1\nntree = 2000\nalso = 'review'\n"
    for target, other, verdict in (("y", "noise", "enough"), ("noise", "y", "no better")):
        (jobs := tmp_path / "jobs.toml").write_text(f"{job}target = '{target}'\ndrop = '{other}'")
        done = cli("batch", jobs, "--out", tmp_path / target, "--strict")
        summary = pd.read_csv(tmp_path / target / "summary.csv")
        assert summary["review_verdict"].str.startswith(verdict).all()
        assert (done.returncode, summary["converged"].all()) == (int(verdict != "enough"), False)


def test_check_opens_with_one_number_and_names_its_question():
    opening, _, rest = cli("check", *SONAR).stdout.partition("source ")
    assert ("Lopes" in opening, "To be sure by Lopes's bound" in rest) == (False, True)
    assert "The model    This answers whether more trees would change its error" in opening
    first = cli("--help").stdout.partition("Start here:\n")[2].partition("\n\n")[0]
    commands = re.findall(r"^  (\w+)", first, re.M)
    assert commands == ["review", "rerun", "match", "compare", "batch", "doctor"]


def test_a_useless_result_gets_no_plain_all_clear():
    (X, y), (new, truth) = line(), line(seed=1)
    forest = rfc.fit(X, y, seed=1)
    swapped = rfc.review(forest, holdout=(new, truth.map({"up": "down", "down": "up"})))
    assert swapped.verdict == "no better than guessing"
    assert "Read the notes" in prose(rfc.review(forest, holdout=(new[:6], truth[:6])))
    rare = np.where(X["a"] + X["b"] + X["c"] > 2.6, "case", "control")
    notes = " ".join(rfc.review(rfc.fit(X, rare, maxnodes=2, cutoff=[0.7, 0.3], seed=1)).notes)
    assert ("never predicts 'case'" in notes, "--positive" in notes) == (True, True)


def test_the_paragraph_claims_no_more_than_is_known(tmp_path):
    X, y = line()
    assert "estimated" not in rfc.review(rfc.fit(X, y, ntree=3, seed=1)).paragraph
    assert "importance" not in rfc.review(rfc.fit(X[["a"]], y, ntree=50, seed=1)).paragraph
    rfc.fit(X, y, ntree=50, cutoff=[0.8, 0.2], seed=1).save(tmp_path / "forest.rds")
    assert "cutoff=[0.8,0.2]" in rfc.review(tmp_path / "forest.rds").paragraph
    done = cli("review", *SONAR, "--split", 0.7, "--ntree", 30, "--grow", "--max-trees", 40)
    assert "also drew the split" in " ".join(done.stdout.split())
    assert "The cap of 40 trees stopped" in done.stderr


def test_noise_on_too_few_rows_to_call_it_guessing_is_still_doubted():
    noise, signal = (rfc.review(rfc.fit(*line(40, noise=sd), seed=1)) for sd in (1e6, 0.1))
    assert noise.verdict in ("enough", "too few")
    said = [prose(each) for each in (noise, signal)]
    assert ["do not show that the forest is any better" in each for each in said] == [True, False]


def test_an_answer_near_the_limit_says_so():
    forest = rfc.fit(*line(), seed=1)
    figures = rfc.review(forest).figures
    ratio = (np.hypot(figures["sd"], figures["bias"]) / figures["se"]).max()
    near, far = (str(rfc.review(forest, tolerance=ratio * by)) for by in (1.04, 1.5))
    assert near.startswith("Enough")
    assert ("only just" in near, "only just" in far) == (True, False)
