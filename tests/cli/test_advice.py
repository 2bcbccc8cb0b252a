"""An ordinary file gives the answer, or one message whose last line works when pasted."""

import io
import os
import shlex
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rfconverge as rfc

from support import cli, plain_r

QUICK = "--seed", "1", "--ntree", "15"


@pytest.fixture(autouse=True)
def _here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def passengers():
    rng, n = np.random.default_rng(0), 120
    age = rng.integers(1, 80, n).astype(float)
    age[::6] = np.nan
    return pd.DataFrame(
        {
            "PassengerId": range(1, n + 1),
            "Survived": rng.integers(2, size=n),
            "Ticket": [f"PC {i}" if i % 5 == 0 else str(7000 + 13 * i) for i in range(n)],
            "Cabin": [f"C{i % 60}x{i % 60 % 7}y" for i in range(n)],
            "Age": age,
            "Fare": rng.gamma(2, 9, n).round(2),
        }
    )


def pasted(*arguments):
    """The message, and what its last line does."""
    first = cli(*arguments)
    command = shlex.split(first.stderr.splitlines()[-1])
    assert (first.returncode, command[0], first.stderr.count("Error:")) == (2, "rfconverge", 1), (
        first.stderr
    )
    second = cli(*command[1:])
    assert second.returncode == 0, second.stderr
    return first.stderr, second


@pytest.mark.parametrize(
    "command",
    [
        "check --ntree 15",
        "grow --tolerance 0.9",
        "importance --ntree 15",
        "validate --ntree 15",
        "repeat --runs 2 --ntree 5 --out runs",
        "predictions --new t.csv --ntree 15",
    ],
)
def test_every_fault_is_listed_at_once(command):
    passengers().to_csv("t.csv", index=False)
    message, _ = pasted(*command.split(), "t.csv", "--target", "survivd", "--seed", "1")
    for fault in ("'survivd'", "'PassengerId'", "'Ticket'", "'Cabin'", "'Age' (16.7%)"):
        assert fault in message


def words_in_a_real_shell(line):
    script = f"rfconverge() {{ printf '%s\\0' \"$@\"; }}; {line}"
    return subprocess.check_output(["sh", "-c", script], text=True).split("\0")[:-1]


@pytest.mark.parametrize("data", [("--", "-my file's.csv"), ("-",)])
def test_a_real_shell_takes_any_names(data, monkeypatch):
    names = {"PassengerId": "-it's id", "Ticket": "a,b $(touch x)", "Cabin": "two\nlines `ü`"}
    passengers().rename(columns=names).to_csv(file := Path("-my file's.csv"), index=False)

    def run(*arguments):
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(file.read_bytes())))
        return cli(*arguments)

    first = run("check", "--target", "Survived", *QUICK, *data)
    second = run(*words_in_a_real_shell(first.stderr.splitlines()[-1]))
    assert (first.returncode, second.returncode) == (2, 0), second.stderr
    assert ("the same standard input" in first.stderr) == (data == ("-",))
    assert not Path("x").exists()


@pytest.fixture
def piped():
    """A table as a shell's <(...) gives it: whoever opens it a second time finds it empty."""
    ends = []

    def pipe(table):
        reader, writer = os.pipe()
        os.write(writer, table.to_csv(index=False).encode())
        os.close(writer)
        ends.append(reader)
        return f"/dev/fd/{reader}"

    yield pipe
    for end in ends:
        os.close(end)


def test_each_file_is_read_once_for_all_its_faults(piped):
    table = passengers()
    holdout = table[100:].astype({"Fare": object}).assign(Fare=["free", *table["Fare"][101:]])
    files = piped(table[:100]), "--holdout", piped(holdout)
    message = cli("check", *files, "--target", "survivd", *QUICK).stderr
    assert "There are 7 faults" in message
    assert message.endswith(
        "--target Survived --drop PassengerId --drop Ticket --drop Cabin --na-values free "
        "--na roughfix\n"
    )
    assert cli("check", files[0], "--target", "Survived").stderr.count("is empty") == 1


def test_no_warning_tells_of_a_fix_that_was_not_chosen():
    table = passengers()[["Survived", "Fare"]]
    table.assign(rare=table["Fare"].where(table.index < 9)).to_csv("t.csv", index=False)
    message, done = pasted("check", "t.csv", "--target", "Survived", *QUICK)
    assert ("Left out" in message, "Left out" in done.stderr) == (False, True)


def test_a_sparse_column_that_is_kept_is_filled():
    table = passengers()[["Survived", "Fare"]]
    table.assign(rare=table["Fare"].where(table.index < 9)).to_csv("t.csv", index=False)
    _, done = pasted("check", "t.csv", "--target", "Survived", "--keep", "rare", *QUICK)
    assert ("roughfix" in done.args, "2 predictors" in done.stdout) == (True, True)


def test_a_formula_has_its_missing_values_named_once():
    passengers().to_csv("t.csv", index=False)
    message, _ = pasted("check", "t.csv", "--formula", "Fare ~ Age + Survived", *QUICK)
    assert message.count("Values are missing") == 1


def test_drop_takes_a_list():
    passengers().to_csv("t.csv", index=False)
    done = cli(
        "check", "t.csv", "--target=Survived", "--drop", "passengerid,Ticket, Cabin,Age", *QUICK
    )
    assert "1 predictor" in done.stdout


@pytest.mark.usefixtures("no_workers")
def test_python_gets_keyword_arguments_and_a_job_its_lines():
    table = passengers()
    table.assign(Fare=table["Fare"].astype(object).mask(table.index == 7, "free")).to_csv(
        "t.csv", index=False
    )
    X, y = (
        table[["Cabin", "Age", "Fare"]].assign(day=pd.Timestamp(0)),
        table["Survived"] + table.index % 2,
    )
    for function, arguments, count in ((rfc.read_table, ["t.csv"], 2), (rfc.fit, [X, y], 4)):
        with pytest.raises(rfc.InputError, match=f"There are {count} faults") as caught:
            function(*arguments)
        function(*arguments, **eval(f"dict({str(caught.value).splitlines()[-1]})"))
    job = "[[job]]\ndata = 't.csv'\ntarget = 'Survived'\nntree = 9\nseed = 1\n"
    Path("jobs.toml").write_text(job)
    with pytest.warns(rfc.RfconvergeWarning, match="Job t failed"):
        cause = rfc.batch("jobs.toml", "out")["cause"][0]
    Path("jobs.toml").write_text(job + cause.partition("get past that:\n")[2])
    summary = rfc.batch("jobs.toml", out="out")
    assert (set(summary["status"]), summary["error"].dtype) == ({"done"}, float)
    assert summary["error"].tolist() == pytest.approx(
        pd.read_csv("out/summary.csv")["error"].tolist()
    )


def test_sparse_columns_are_dropped_by_one_flag_and_never_made_up_unsaid():
    rng = np.random.default_rng(0)
    sensors = pd.DataFrame(np.where(rng.random((80, 100)) < 0.9, np.nan, rng.random((80, 100))))
    sensors.add_prefix("s").assign(x=rng.random(80), y=["a", "b"] * 40).to_csv("t.csv", index=False)
    message, done = pasted("check", "t.csv", "--target", "y", *QUICK)
    assert (message.endswith("--ntree 15 --max-missing 0.5\n"), "omit" in message) == (True, False)
    assert "100 columns of 101" in done.stderr
    assert "makes up most of" in cli("check", "t.csv", "--target=y", "--na=roughfix", *QUICK).stderr
    assert "--max-missing" in pasted("check", "t.csv", "--target=y", "--na=omit", *QUICK)[0]


def test_na_that_may_be_a_label():
    Path("t.csv").write_text("x,pool,y\n1,NA,a\n,Gd,b\n3,NA,a\n")
    message, _ = pasted("check", "t.csv", "--target", "y", *QUICK)
    assert all(words in message for words in ("'pool' (66.7%)", "'x' (33.3%)", "--keep"))


def test_no_command_is_offered_where_none_would_work():
    passengers().assign(Survived=1).to_csv("t.csv", index=False)
    message = cli("check", "t.csv", "--target", "Survived").stderr
    assert ("'Ticket'" in message, "only one class" in message, "This command" in message) == (
        True,
        True,
        False,
    )


@pytest.fixture
def halves():
    rng = np.random.default_rng(0)
    x = rng.random(80)
    table = pd.DataFrame(
        {"x": x, "job": rng.choice(["a", "b"], 80), "y": np.where(x > 0.5, "hi", "lo")}
    )
    table[:50].to_csv("train.csv", index=False)
    table[50:].to_csv("test.csv", index=False)
    clean = cli("check", "train.csv", "--target=y", "--holdout=test.csv", *QUICK, "--format=csv")
    return table[:50], table[50:], clean.stdout


def test_labels_with_a_full_stop_are_matched(halves):
    _, test, expected = halves
    test.assign(y=test["y"] + ".", job=test["job"].str.upper()).to_csv("test.csv", index=False)
    done = cli("check", "train.csv", "--target=y", "--holdout=test.csv", *QUICK, "--format=csv")
    assert (done.stdout, done.stderr.count("were taken for the training data's")) == (expected, 2)


@pytest.mark.parametrize("is_blank", [False, True])
def test_a_holdout_set_without_answers_leads_to_predictions(halves, is_blank):
    test = halves[1].assign(y=None) if is_blank else halves[1].drop(columns="y")
    test.assign(x=test["x"].mask(test.index == 55)).to_csv("test.csv", index=False)
    message, done = pasted(
        "check", "train.csv", "--by", "sd", "--target=y", "--holdout=test.csv", *QUICK
    )
    assert ("needs them" in message, done.args[0]) == (True, "predictions")


def test_a_level_that_only_the_holdout_set_has(halves):
    halves[1].assign(job=["new", *halves[1]["job"][1:]]).to_csv("test.csv", index=False)
    message, done = pasted("check", "train.csv", "--target=y", "--holdout=test.csv", *QUICK)
    assert ("'new' in 1 row" in message, "count as missing" in done.stderr) == (True, True)


def test_both_halves_and_several_models_in_one_file(halves):
    train, test, expected = halves
    with pd.ExcelWriter("both.xlsx") as book:
        test.to_excel(book, sheet_name="Test set", index=False)
        train.to_excel(book, sheet_name="Training", index=False)
    test.to_excel("alone.xlsx", index=False)
    plain_r(
        """setwd(folder); train <- read.csv("train.csv"); test <- read.csv("test.csv")
        first <- second <- randomForest(Species ~ ., iris, ntree = 9)
        save(test, train, first, second, file = "both.RData"); 0""",
        folder=str(Path.cwd()),
    )
    common = "--target=y", *QUICK, "--format=csv"
    for file in ("both.xlsx", "both.RData"):
        assert pasted("check", file, "--holdout", file, *common)[1].stdout == expected
    for more in (["--holdout-sheet", "test set"], ["--holdout", "alone.xlsx"]):
        assert cli("check", "both.xlsx", "--sheet", "Training", *more, *common).stdout == expected
    assert "both.RData::first" in pasted("check", "--model", "both.RData")[1].args


def test_compare_offers_no_command_for_rows_that_its_forests_cannot_take(halves):
    train, test, _ = halves
    rfc.fit(train[["x", "job"]], train["y"], ntree=30, seed=1).save("a.rds")
    test.assign(x=["free", *test["x"][1:]]).drop(columns="job").to_csv("test.csv", index=False)
    message = cli("compare", "a.rds", "a.rds", "--holdout=test.csv", "--target=y").stderr
    assert ("'free'" in message, "lack 'job'" in message) == (True, True)
    assert "This command" not in message


def test_missing_targets_are_counted_with_the_other_gaps():
    table = passengers()
    y = table["Survived"].mask(table.index < 40)
    with pytest.raises(rfc.InputError, match=r"(?s)those 13 cells.*67 of the 120.*in 40 rows"):
        rfc.fit(table[["Age", "Fare"]], y)


def test_a_column_in_the_formula_is_not_said_to_be_absent():
    passengers().to_csv("t.csv", index=False)
    message = cli("check", "t.csv", "--formula", "Fare ~ Cabin + Survived", *QUICK).stderr
    assert "Take 'Cabin' out of the formula" in message
    assert "the data lack" not in message


@pytest.mark.parametrize(
    ("training", "other", "cell", "mark"),
    [({}, {"sep": ";"}, "1.234", "."), ({"sep": ";", "decimal": ","}, {}, "1,234", ",")],
)
def test_the_mark_offered_for_a_holdout_set_is_the_training_files(training, other, cell, mark):
    rows = passengers()[["Fare", "Survived"]]
    rows[:100].to_csv("train.csv", index=False, **training)
    rows[100:].assign(Fare=cell).to_csv("test.csv", index=False, **other)
    message, _ = pasted(
        "check", "train.csv", "--target", "Survived", "--holdout", "test.csv", *QUICK
    )
    assert message.rstrip().endswith(f"--decimal {mark}")


def test_a_file_named_like_excels_lock_file_is_not_taken_for_a_home_folder():
    passengers()[["Fare", "Survived"]].to_csv(Path.cwd() / "~$a.csv", index=False)
    assert cli("check", "~$a.csv", "--target", "Survived", *QUICK).returncode == 0


def test_a_holdout_set_whose_target_has_another_name(halves):
    train, test, expected = halves
    test.rename(columns={"y": "truth"}).assign(y="hi").to_csv("both.csv", index=False)
    test.rename(columns={"y": "truth"}).to_csv("test.csv", index=False)
    check = "check", "train.csv", "--target=y", *QUICK, "--format=csv"
    assert "--holdout-target" in cli(*check, "--holdout=test.csv").stderr
    for file in ("test.csv", "both.csv"):
        assert cli(*check, "--holdout", file, "--holdout-target=Truth").stdout == expected
    assert "is a predictor" in cli(*check, "--holdout=test.csv", "--holdout-target=job").stderr
    assert "Give that file too" in cli(*check, "--holdout-target=truth").stderr
    rfc.fit(train[["x", "job"]], train["y"], ntree=15, seed=1).save("a.rds")
    saved = "check", "--model=a.rds", "--holdout=both.csv", "--holdout-target=truth", "--format=csv"
    errors = [pd.read_csv(io.StringIO(text))["error"] for text in (cli(*saved).stdout, expected)]
    assert errors[0].iloc[-1] == errors[1].iloc[-1]


@pytest.mark.parametrize("source", ["--target=y", "--formula=y ~ .", "--model=a.rds"])
def test_predictions_are_numbered_by_the_files_rows(halves, source):
    train = halves[0]
    rfc.fit(train[["x", "job"]], train["y"], ntree=15, seed=1).save("a.rds")
    Path("new.csv").write_text("Title\nx,job\n\n0.01,a\n,\nNA,NA\n0.99,b\n")
    fitting = () if "model" in source else ("train.csv", *QUICK)
    done = cli("predictions", source, *fitting, "--new=new.csv", "--format=csv")
    found = pd.read_csv(io.StringIO(done.stdout))
    assert dict(zip(found["row"], found["prediction"], strict=True)) == {2: "lo", 5: "hi"}


def test_empty_lines_among_training_rows_change_no_forest(halves):
    train = halves[0].assign(w=np.arange(50) % 3 + 1)
    Path("a.csv").write_text(text := train.to_csv(index=False))
    Path("b.csv").write_text(text.replace("\n", "\n\n", 3))
    flags = "--target=y", "--weights=w", "--strata=job", "--sampsize=9,9", *QUICK, "--format=csv"
    a, b = (cli("validate", file, *flags) for file in ("a.csv", "b.csv"))
    assert (b.returncode, b.stdout) == (0, a.stdout), b.stderr


def test_the_message_says_what_its_command_drops(halves):
    train, test, _ = halves
    train.assign(x=train["x"].mask(train.index == 3)).to_csv("train.csv", index=False)
    test.assign(job=["?", *test["job"][1:]]).to_csv("test.csv", index=False)
    check = "check", "train.csv", "--target=y", "--holdout=test.csv", *QUICK
    assert "missing value, also among hold-out or new rows." in pasted(*check)[0]
    test.assign(x=["p", "q", "r", *test["x"][3:]]).to_csv("test.csv", index=False)
    assert "The fix below leaves out 'x'" in pasted(*check)[0]


@pytest.mark.parametrize("file", ["train.csv", "test.csv"])
@pytest.mark.parametrize(("word", "column"), [("a", "job"), ("hi", "y")])
def test_no_command_erases_a_label_unsaid_or_a_class_at_all(halves, file, word, column):
    rows = pd.read_csv(file)
    rows.assign(x=[word, *rows["x"][1:]]).to_csv(file, index=False)
    message = cli("check", "train.csv", "--target=y", "--holdout=test.csv", *QUICK).stderr
    assert f"also erase a label in '{column}'" in message
    assert ("This command" in message) == (column != "y")


def test_no_command_makes_up_targets_and_a_note_counts_them():
    check = "check", "datasets::airquality", "--formula", "Ozone ~ .", *QUICK
    message, done = pasted(*check)
    assert ("make up 37 targets" in message, done.args[-1]) == (True, "omit")
    assert "roughfix" not in done.stdout + done.stderr
    filled = cli(*check, "--na=roughfix", "--format=json").stdout
    assert ("made up in 37 of the 153" in filled, "for 7 missing values" in filled) == (True, True)
    rfc.read_table("datasets::airquality").dropna().assign(Wind=None).to_csv("t.csv", index=False)
    refused = cli(*check, "--holdout=t.csv").stderr
    assert ("!is.na(Ozone)" in refused, "This command" in refused) == (True, False)
