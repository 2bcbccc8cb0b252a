"""Formulas against R's own `randomForest(formula, data)`."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest

import rfconverge as rfc

from support import cli, plain_r

pytestmark = pytest.mark.filterwarnings("ignore:R. The response has five or fewer")

CASES = {
    "dot": ("MASS::Cars93", "Price ~ Type + Origin + Horsepower + Weight", {}, ""),
    "minus": (
        "MASS::Cars93",
        "log(Price) ~ . - Make - Model",
        {"na": "omit"},
        "na.action = na.omit",
    ),
    "factor": ("datasets::mtcars", "factor(am) ~ .", {}, ""),
    "numbers regress": ("datasets::mtcars", "am ~ qsec + wt", {}, ""),
    "two columns": ("datasets::mtcars", "I(hp / wt) ~ qsec + disp + cyl", {}, ""),
    "terms": ("datasets::mtcars", "mpg ~ log(hp) + factor(cyl) + wt - hp - cyl", {}, ""),
    "text": ("datasets::mtcars", "mpg ~ . + ifelse(hp > 99, 'b', 'a') + as.character(cyl)", {}, ""),
    "ordered": ("datasets::esoph", "ncontrols ~ .", {}, ""),
    "ordered term": ("datasets::mtcars", "mpg ~ ordered(cyl) + wt - cyl", {}, ""),
    "roughfix": (
        "datasets::airquality",
        "Ozone ~ .",
        {"na": "roughfix"},
        "na.action = na.roughfix",
    ),
    "positions": (
        "datasets::iris",
        "Species ~ .",
        {"subset": [*range(149, 20, -2), 30, 30]},
        "subset = c(seq(150, 22, -2), 31, 31)",
    ),
    "unnamed column": (
        "datasets::mtcars",
        "mpg ~ .",
        {"subset": "get('gear') > 3"},
        "subset = gear > 3",
    ),
    "condition": ("datasets::mtcars", "mpg ~ wt + hp", {"subset": "cyl > 4"}, "subset = cyl > 4"),
}


@pytest.fixture(scope="module")
def in_r():
    calls = (
        f"fit({data}, function(data) randomForest({formula}, data, ntree = 25, {more}))".replace(
            ", )", ")"
        )
        for data, formula, _, more in CASES.values()
    )
    code = """
        fit <- function(data, grow) {
          set.seed(3); forest <- grow(data)
          each <- predict(forest, na.omit(data), if (is.factor(forest$y)) "prob" else "response")
          table <- forest$importance
          list(importance = c(table), names = rownames(table), new = c(each))
        }"""
    return dict(zip(CASES, plain_r(f"{code}\nlist({', '.join(calls)})"), strict=True))


@pytest.mark.parametrize("case", CASES)
def test_the_forest_and_its_predictions_are_rs(case, in_r, tmp_path):
    data, formula, options, _ = CASES[case]
    table = rfc.read_table(data)
    forest = pickle.loads(pickle.dumps(rfc.fit(formula, table, seed=3, ntree=25, **options)))
    assert forest.importance.iloc[:, 0].to_dict() == dict(
        zip(in_r[case]["names"], in_r[case]["importance"], strict=True)
    )
    new = (forest.predict_proba if forest.classes else forest.predict)(table.dropna())
    np.testing.assert_allclose(new.to_numpy().ravel("F"), in_r[case]["new"], rtol=1e-13)
    forest.save(tmp_path / "f.rds")
    again, saved = plain_r(
        f"""data <- {data}\n{forest.r_call}
        type <- if (is.factor(forest$y)) "prob" else "response"
        list(c(forest$importance), c(predict(readRDS(path), na.omit({data}), type)))""",
        path=tmp_path / "f.rds",
    )
    np.testing.assert_array_equal(again, in_r[case]["importance"])
    np.testing.assert_array_equal(saved, in_r[case]["new"])


def test_terms_are_worked_out_once_on_all_new_rows(monkeypatch):
    monkeypatch.setattr("rfconverge.models.new_rows._CELLS_AT_ONCE", 100 * 40)
    formula = "medv ~ I(rm - mean(rm)) + as.numeric(factor(rad)) + cut(age, 3, FALSE)"
    formula += " + scale(lstat) - rm - rad - age - lstat"
    in_r = plain_r(
        f"""set.seed(1); forest <- randomForest({formula}, MASS::Boston[1:300, ], ntree = 100)
        unname(predict(forest, MASS::Boston[301:506, ]))"""
    )
    table = rfc.read_table("MASS::Boston")
    forest, new = rfc.fit(formula, table[:300], seed=rfc.Stream(1), ntree=100), table[300:]
    for found in (
        forest.predict(new),
        forest.votes(new).predictions.mean(axis=1),
        rfc.predictions(forest, new)["prediction"],
    ):
        np.testing.assert_allclose(found, in_r, rtol=1e-12)
    rmse = rfc.scores(forest, "rmse", holdout=new)["value"].iloc[-1]
    assert rmse**2 == pytest.approx(np.mean((in_r - new["medv"]) ** 2))
    np.testing.assert_allclose(rfc.simulate(forest, new, trees=10**6, rng=1)[0], in_r, rtol=0.01)


def test_a_terms_levels_are_those_of_training():
    table = rfc.read_table("datasets::mtcars")
    forest = rfc.fit("mpg ~ ordered(cyl) + factor(gear) - cyl - gear", table, seed=1, ntree=20)
    some = table[(table["cyl"] > 4) & (table["gear"] > 3)]
    assert forest.predict(some).equals(forest.predict(table)[some.index])


def test_terms_that_other_rows_would_spoil_are_refused():
    table = rfc.read_table("MASS::Boston")
    train, new, options = table[:300], table[300:], {"seed": 1, "ntree": 20, "na": "roughfix"}
    forest = rfc.fit("medv ~ cut(rm, 3) + rm", train, **options)
    assert forest.predict(train).notna().all()
    with pytest.raises(rfc.InputError, match="cuts these rows at other points"):
        forest.predict(new)
    with pytest.raises(rfc.InputError, match="Leave out the 1 row with a gap in 'rm'"):
        rfc.fit("medv ~ I(rm - mean(rm)) + rm", train, **options).predict(new.shift(1))
    with pytest.raises(rfc.InputError, match="depends on the other rows"):
        rfc.fit("I(medv - mean(medv)) ~ .", train, **options).votes(new)
    truth = rfc.fit("scale(medv) ~ .", train, **options).votes(new).y
    np.testing.assert_allclose(truth, (new["medv"] - train["medv"].mean()) / train["medv"].std())


def test_a_holdout_set_has_the_raw_columns():
    table = rfc.read_table("MASS::Boston")
    train, test = table[::2], table[1::2]
    forest = rfc.fit("log(medv) ~ rm + sqrt(lstat) - lstat", train, seed=1, ntree=40)
    truth = np.mean((forest.predict(test[["lstat", "rm"]]) - np.log(test["medv"])) ** 2)
    for holdout in (test, (test.drop(columns="medv"), test["medv"]), (test, list(test["medv"]))):
        assert rfc.check(forest, holdout=holdout).to_frame()["error"][1] == pytest.approx(truth)
    with pytest.raises(rfc.InputError, match="lack 'medv'"):
        rfc.check(forest, holdout=test.drop(columns="medv"))
    frame = rfc.validate("log(medv) ~ .", train, holdout=test, seed=1, ntree=9, weights=train["rm"])
    assert frame["agree"].all()


def test_ytest_is_on_the_scale_of_the_response():
    table = rfc.read_table("MASS::Boston")
    test, options = table[300:], {"seed": 1, "ntree": 20}
    forest = rfc.fit(
        formula="log(medv) ~ .", data=table[:300], xtest=test, ytest=np.log(test["medv"]), **options
    )
    assert str(forest.summary()).split()[-5:] == ["0.12", "%", "Var", "explained:", "30.94"]


def test_classes_keep_their_type_and_weights_follow_the_subset():
    table = rfc.read_table("datasets::mtcars")
    rows = np.arange(31, 5, -1)
    options = {"seed": 1, "ntree": 9}
    forest = rfc.fit("factor(am) ~ .", table, subset=rows, weights=table["wt"], **options)
    chosen = table.iloc[rows]
    plain = rfc.fit(chosen.drop(columns="am"), chosen["am"], weights=chosen["wt"], **options)
    assert forest.classes == (0, 1)
    assert forest.oob_shares.equals(plain.oob_shares)


def test_column_names_stay_text(iris, tmp_path):
    X, y = iris
    names = ["a b", f"`+file.create('{tmp_path}/x')+`", "größe", "..."]
    table = X.set_axis(names, axis="columns").assign(when=pd.Timestamp(0), **{"my class": y})
    plain = rfc.fit(X, y, seed=1, ntree=9)
    for formula in ("`my class` ~ . - when", "my.class ~ . - when"):
        forest = rfc.fit(formula, table, seed=1, ntree=9)
        assert list(forest.importance.index) == names
        assert forest.predict_proba(table).equals(plain.predict_proba(X))
    assert not list(tmp_path.iterdir())


def test_interactions_earn_a_warning(iris):
    table = iris[0].assign(y=iris[1])
    with pytest.warns(rfc.RfconvergeWarning, match="ignores interactions.*Sepal.Width:Petal.Width"):
        forest = rfc.fit("y ~ Sepal.Width:Petal.Width", table, seed=1, ntree=5)
    assert list(forest.importance.index) == ["Sepal.Width", "Petal.Width"]


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("Wind ~ log(Temp)", {}, "object 'Temp' not found.*Add \"- Temp\""),
        ("Wind ~ temp", {}, "names 'temp'.*Did you mean 'Temp'"),
        ("Wind ~ Temp +", {}, "cannot read the formula"),
        ("~ Temp", {}, "a response, ~ and the predictors"),
        ("Wind ~ 1", {}, "no predictor"),
        ("Wind ~ . - Ozone", {}, "missing .NA. in 'Ozone', 'Solar.R'.*takes out"),
        ("Wind ~ Temp + poly(Temp, 2)", {}, "gives 2 columns"),
        ("Wind ~ Temp + nothing(Temp)", {}, "could not find function"),
        ("Month ~ Temp", {"task": "classification"}, r"write factor\(Month\)"),
        ("Wind ~ Temp", {"subset": [-1]}, "negative indices"),
        ("Wind ~ Temp", {"subset": "Temp"}, "TRUE or FALSE for each row"),
        ("Wind ~ Temp", {"subset": "Temp > 999"}, "no row"),
        ("Wind ~ Temp", {"na_action": "na.omit"}, "Did you mean 'na'"),
    ],
)
def test_bad_formulas(formula, options, message):
    with pytest.raises(rfc.InputError, match=message):
        rfc.fit(formula, rfc.read_table("datasets::airquality"), **options)


@pytest.mark.parametrize(
    ("code", "name"),
    [
        ("mpg ~ wt + I(file.create('ran'))", "'file.create'"),
        ("mpg ~ base::file.create('ran')", "'base::file.create'"),
        ("log(\"file.create\"('ran') + mpg) ~ .", "'file.create'"),
        ("mpg ~ (file.create)('ran')", "'(file.create)'"),
        ("mpg ~ (function(x = file.create('ran')) x)()", "function"),
        ("mpg ~ 'ran' |> file.create()", "'file.create'"),
        ("mpg ~ I((log <- file.create) + log('ran'))", "'<-'"),
        ("mpg ~ wt; file.create('ran')", "one expression"),
    ],
)
def test_flags_and_job_files_call_only_harmless_functions(code, name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "jobs.toml").write_text(
        f"[[job]]\ndata = 'datasets::mtcars'\nformula = {json.dumps(code)}"
    )
    for arguments in (
        ["check", "datasets::mtcars", "--formula", code],
        ["scores", "datasets::mtcars", "--formula", "mpg ~ .", "--subset", code],
        ["batch", "jobs.toml", "--out", "out"],
    ):
        done = cli(*arguments)
        assert (done.returncode, name in done.stderr) == (2, True), done.stderr
    assert not (tmp_path / "ran").exists()


def test_columns_that_a_formula_leaves_out_raise_no_suspicion(iris, tmp_path):
    X, y = iris
    table = X.assign(id=range(1, 151), ticket=[*range(149), "A/5"], y=y)
    table[::2].to_csv(tmp_path / "train.csv", index=False)
    table[1::2].drop(columns=["id", "ticket"]).to_csv(tmp_path / "test.csv", index=False)
    flags = [tmp_path / "train.csv", "--seed", "1", "--ntree", "30", "--format", "csv"]
    for command, new in (("check", "--holdout"), ("predictions", "--new")):
        common = [command, *flags, new, tmp_path / "test.csv"]
        by_formula = cli(*common, "--formula", "y ~ . - id - ticket")
        assert by_formula.returncode == 0, by_formula.stderr
        assert by_formula.stdout == cli(*common, "--target=y", "--drop=id", "--drop=ticket").stdout


def test_a_survival_time_is_named_as_the_cause():
    table = pd.DataFrame({"time": range(9), "status": 1, "x": range(9)})
    with pytest.raises(rfc.InputError, match="grows no survival forests"):
        rfc.fit("survival::Surv(time, status) ~ x", table)
