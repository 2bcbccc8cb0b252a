"""Files as R and pandas save them, through the command line, against plain R's forest."""

import gzip
import io
import json

import pandas as pd
import pytest

from support import cli, plain_r

FIT = ("--ntree", 25, "--seed", 1, "--format", "json")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("forms")
    plain_r(
        """
        setwd(folder)
        set.seed(2)
        d <- data.frame(
          site = factor(sample(c("north east", "south", "west"), 90, TRUE)),
          size = round(rnorm(90, 0, 900), 2), wet = runif(90) < 0.5, count = rpois(90, 4)
        )
        d$Class <- factor(ifelse(d$size / 900 + d$wet + rnorm(90) > 0.5, "yes", "no"))
        d <- d[sample(90), ]
        write.csv(d, "clean.csv", row.names = FALSE)
        write.csv(d, "write.csv")
        write.csv2(d, "write.csv2")
        write.table(d, "write.table")
        write.table(d, "tabs", sep = "\\t", quote = FALSE)
        write.table(d, "bare", row.names = FALSE, col.names = FALSE)
        write.table(d, "bare_named", col.names = FALSE)
        write.csv(transform(d, wet = substr(wet, 1, 1)), "letters")
        saveRDS(d, "frame.rds")
        set.seed(1)
        forest <- randomForest(d[-5], d$Class, ntree = 25, norm.votes = FALSE)
        write.csv(forest$votes, "votes.csv", row.names = FALSE)
        """,
        folder=str(folder),
    )
    table = pd.read_csv(folder / "clean.csv").set_axis(range(270, 0, -3))
    table.to_csv(folder / "pandas.csv.gz")
    table.to_csv(folder / "utf16", sep="\t", encoding="utf-16", lineterminator="\r\n")
    table.to_parquet(folder / "frame.parquet")
    with pd.ExcelWriter(folder / "book.xlsx") as book:
        table.head(3).to_excel(book, sheet_name="Sample")
        table.to_excel(book, sheet_name="Data", startrow=2)
    odd = table.assign(größe=range(90)).to_csv(sep=":", decimal=",", index=False)
    (folder / "odd").write_bytes(f"a:b\n{odd}".encode("cp850"))
    return folder


def report_of(*arguments):
    done = cli("check", *arguments, *FIT)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)["rows"], done.stderr


@pytest.fixture(scope="module")
def expected(folder):
    return report_of(folder / "clean.csv", "--target", "Class")


def test_the_clean_file_gives_the_forest_of_plain_r(folder):
    done = cli("check", folder / "clean.csv", "--target", "Class", *FIT, "--save", folder / "f.rds")
    assert done.returncode == 0, done.stderr
    same = plain_r(
        """
        setwd(folder)
        votes <- as.matrix(read.csv("votes.csv"))
        all(unclass(readRDS("f.rds")$votes) == votes / rowSums(votes))""",
        folder=str(folder),
    )
    assert same[0]


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("write.csv", ""),
        ("write.csv2", ""),
        ("write.table", ""),
        ("tabs", ""),
        ("letters", ""),
        ("frame.rds", ""),
        ("pandas.csv.gz", ""),
        ("utf16", ""),
        ("frame.parquet", ""),
        ("book.xlsx", "--sheet data"),
        ("bare", "--no-header --target 5"),
        ("bare_named", "--no-header --row-names --target V5"),
        ("odd", "--sep : --decimal , --encoding cp850 --skip 1 --header --drop größe"),
    ],
)
def test_each_form_gives_the_same_forest_and_notes(name, flags, folder, expected):
    target = [] if "--target" in flags else ["--target", "class"]
    assert report_of(folder / name, *target, *flags.split()) == expected


def test_standard_input_gives_the_same_forest(folder, expected, monkeypatch):
    piped = gzip.compress((folder / "write.csv2").read_bytes())
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(piped)))
    assert report_of("-", "--target", "Class") == expected


def test_a_missing_header_is_reported(folder, expected):
    rows, notes = report_of(folder / "bare", "--target", 5)
    assert rows == expected[0]
    assert "--no-header" in notes


def test_a_stray_word_stops_the_command(folder, saved):
    file = saved((folder / "clean.csv").read_text() + '"west",12 cm,TRUE,3,"no"\n')
    done = cli("check", file, "--target", "Class")
    assert (done.returncode, done.stdout) == (2, "")
    assert "'12 cm' in spreadsheet row 92" in " ".join(done.stderr.split())
