"""Files that were once misread without a word, and other programs' formats."""

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyreadstat
import pytest
from sklearn.ensemble import RandomForestClassifier

import rfconverge as rfc
from rfconverge._util.faults import Faults
from rfconverge.workflows.batch.jobfile import jobs_in
from rfconverge.workflows.inputs import Inputs


def warned(match):
    return pytest.warns(rfc.RfconvergeWarning, match=match)


def test_spaces_between_numbers_and_a_tab_before_the_name(saved):
    text = '1.5  8  30\t"aa bb"\n2.5  4  20\t"cc dd"\n3.5  6  10\t"aa bb"\n4.5  6  15\t"ee ff"'
    with warned("no header"):
        table = rfc.read_table(saved(text))
    assert table.iloc[0].tolist() == [1.5, 8, 30, "aa bb"]
    assert table.shape == (4, 4)
    assert rfc.read_table(saved("phone\tx\n12 34\t1\n56 78\t2\n")).shape == (2, 2)


@pytest.mark.parametrize("first", ["red,small,yes", "red,small,maybe"])
def test_a_first_row_of_text_is_not_lost_unsaid(saved, first):
    rows = "\nblue,big,no\ngreen,big,no\nblue,mid,yes\ngreen,mid,no"
    with warned("may be data"):
        rfc.read_table(saved(first + rows))
    assert len(rfc.read_table(saved(first + rows), header=False)) == 5
    assert len(rfc.read_table(saved("colour,size,ok" + rows * 5))) == 20


@pytest.mark.parametrize("cells", [["8/16", "3/16", "12/16"], [f"{110 + n}/80" for n in range(30)]])
def test_fractions(saved, cells):
    with warned("numbers with a unit or other marks"):
        rfc.read_table(saved("a,b\n" + "".join(f"{cell},1.5\n" for cell in cells)))


def test_parquet_forgets_the_order_of_numbers(tmp_path):
    pd.DataFrame({"a": pd.Categorical([1, 2, 3, 4], [3, 1, 4, 2], ordered=True)}).to_parquet(
        tmp_path / "t"
    )
    with warned("were sorted"):
        rfc.read_table(tmp_path / "t")


def test_a_header_that_ends_in_a_separator(saved):
    assert rfc.read_table(saved("x,y,\n1,a\n2,b\n3,a")).to_dict("list") == {
        "x": [1, 2, 3],
        "y": list("aba"),
    }


def test_words_for_a_gap_stay_labels_among_text(saved):
    table = rfc.read_table(saved("a,b,c,d\n1.5,none,x,TRUE\n-,none,-,none\nNIL,none,none,FALSE\n"))
    assert table["a"].isna().tolist() == [False, True, True]
    assert (list(table["b"]), list(table["c"]), list(table["d"])) == (
        ["none"] * 3,
        ["x", "-", "none"],
        [True, None, False],
    )


def test_a_row_without_values(saved):
    assert len(rfc.read_table(saved("a,b\n1,2\n-,-\n,\n3,4\n"))) == 3
    with warned("1 row in which every value is missing"):
        assert len(rfc.read_table(saved('a,b\n"1",2\nNA,NA\n,\n3,4\n'))) == 2


def test_a_job_file_as_it_is_pasted(tmp_path, sonar_csv):
    text = f"```toml\n[[job]]\ndata =\u00a0'{sonar_csv}'\ntarget = 1\nntree = '20'\n```\n"
    (tmp_path / "j.toml").write_text(text)
    assert jobs_in(tmp_path / "j.toml")[0].fitting == {"ntree": 20}


def test_a_duration_too_large_for_one(tmp_path):
    book = openpyxl.Workbook()
    for row in (["a", "b"], [1e18, 1], [2, 2]):
        book.active.append(row)
    book.active["A2"].number_format = "[h]:mm:ss"
    book.save(tmp_path / "t.xlsx")
    with pytest.raises(rfc.InputError, match="format General"):
        rfc.read_table(tmp_path / "t.xlsx")


@pytest.mark.parametrize(("name", "kept"), [("De\u0301e", "D\u00e9e"), ("हिंदी", "हिंदी")])
def test_a_jobs_name_keeps_its_accents(tmp_path, sonar_csv, name, kept):
    (tmp_path / "j.toml").write_text(f"[[job]]\nname = '{name}'\ndata = '{sonar_csv}'\ntarget = 1")
    assert jobs_in(tmp_path / "j.toml")[0].name == kept


@pytest.mark.parametrize("form", ["dta", "sav", "xport"])
def test_stata_spss_and_sas(tmp_path, form):
    table = pd.DataFrame(
        {"size": [2.0, 1, np.nan, 2], "age": [30.5, 99, 41, 18], "town": ["ü", "b", "", "b"]}
    )
    labels = {"size": {1: "small", 2: "large"}, "age": {99: "refused"}}
    more = {} if form == "xport" else {"variable_value_labels": labels}
    getattr(pyreadstat, f"write_{form}")(table, file := str(tmp_path / "t"), **more)
    found = rfc.read_table(file, na_values=[99])
    np.testing.assert_array_equal(found["age"], [30.5, np.nan, 41, 18])
    assert found["town"].fillna("").tolist() == ["ü", "b", "", "b"]
    if more:
        with warned(r"few values with labels.*99 \('refused'\)"):
            assert rfc.read_table(file)["age"][1] == 99
        assert (list(found["size"].cat.categories), list(found["size"].cat.codes)) == (
            ["small", "large"],
            [1, 0, -1, 1],
        )
    (tmp_path / "cut").write_bytes((tmp_path / "t").read_bytes()[:300])
    with pytest.raises(rfc.InputError, match="damaged"):
        rfc.read_table(tmp_path / "cut")


@pytest.mark.parametrize("form", ["dta", "sav"])
@pytest.mark.parametrize("mark", ["9", "9.0", "refused"])
def test_a_code_or_its_label_marks_a_missing_value(tmp_path, form, mark):
    table = pd.DataFrame({"all": [1.0, 2, 9, 1], "few": [30.5, 9, 41, 18]})
    labels = {"all": {1: "no", 2: "yes", 9: "refused"}, "few": {9: "refused"}}
    getattr(pyreadstat, f"write_{form}")(table, str(tmp_path / "t"), variable_value_labels=labels)
    found = rfc.read_table(tmp_path / "t", na_values=[mark])
    assert found["all"].array.equals(pd.Categorical(["no", "yes", None, "no"]))
    np.testing.assert_array_equal(found["few"], [30.5, np.nan, 41, 18])


@pytest.mark.filterwarnings("ignore:.*without its labels")
@pytest.mark.parametrize("form", ["dta", "sav"])
@pytest.mark.parametrize("has_labels", [True, False])
@pytest.mark.parametrize(
    ("train", "test", "expected"),
    [
        ([1, 2, 3, 4, 5], [1, 5, 5], [1, 5, 5]),
        ([1, 5, 5, 3, 1], [3, 3, 3], ["3", "3", "3"]),
        ([1, 5, 5, 3, 1], [5, 3, None], ["always", "3", np.nan]),
        ([1, 5, 5, 3, None], [5, 3, 1], ["always", "3", "never"]),
    ],
)
def test_a_holdout_set_is_labelled_as_the_training_rows_are(
    tmp_path, form, has_labels, train, test, expected
):
    labels = {"often": {1: "never", 5: "always"}}
    for name, codes, given in (("a", train, labels), ("b", test, labels if has_labels else None)):
        table = pd.DataFrame({"often": pd.Series(codes, dtype=object), "y": 0.5})
        write = getattr(pyreadstat, f"write_{form}")
        write(table, str(tmp_path / name), variable_value_labels=given)
    data = Inputs(tmp_path / "a", "y", tmp_path / "b").read_for_fit({}, Faults())
    assert data.holdout[0]["often"].tolist() == expected


@pytest.mark.parametrize("version", [5, 8])
def test_a_sas_transport_file_that_is_cut_short(tmp_path, saved, version):
    table = pd.DataFrame({"a": np.arange(40) + 0.5, "b": 2.0, "y": ["u", "vw"] * 20})
    pyreadstat.write_xport(table, str(tmp_path / "t"), file_format_version=version)
    whole = (tmp_path / "t").read_bytes()
    assert len(rfc.read_table(saved(whole))) == 40
    # A row has 18 bytes. Only a stated number of rows shows a cut between two records and two rows.
    for lost in (1, 18, 80, 173, *[720] * (b"   40   " in whole)):
        with pytest.raises(rfc.InputError, match="cut off"):
            rfc.read_table(saved(whole[:-lost]))
    with pytest.raises(rfc.InputError, match="several data sets"):
        rfc.read_table(saved(whole + whole[240:]))


def test_an_spss_portable_file(tmp_path, saved):
    table = pd.DataFrame({"A": np.arange(40) + 0.5, "Y": ["u", "vw"] * 20})
    pyreadstat.write_por(table, str(tmp_path / "t"))
    whole = (tmp_path / "t").read_bytes()
    for content in (whole, whole.replace(b"\r\n", b"\n")):
        assert rfc.read_table(saved(content)).to_dict("list") == table.to_dict("list")
    for end in range(whole.rindex(b"vwZ") - 24, whole.rindex(b"vwZ")):
        with pytest.raises(rfc.InputError, match="cut off"):
            rfc.read_table(saved(whole[:end]))


NOTES = "Source:,Survey,2024,\nUnits:,mm,,\nN:,208,,\n"
ROWS = "".join(f"{n}.5,{n % 3},{n * n},{'ny'[n % 2]}\n" for n in range(8))


@pytest.mark.parametrize("notes", [NOTES, NOTES.replace(",\n", "\n").replace(",\n", "\n")])
def test_several_rows_of_notes_above_the_header(saved, notes):
    expected = rfc.read_table(saved("a,b,c,y\n" + ROWS))
    assert rfc.read_table(saved(notes + "a,b,c,y\n" + ROWS)).equals(expected)


@pytest.mark.parametrize("notes", [NOTES, "Made,by,the,lab\n", "Target:,y,,\n1,2,3,4\n"])
@pytest.mark.parametrize("fitting", [{}, {"formula": "factor(`y`) ~ ."}])
def test_the_row_that_names_the_target_is_the_header(saved, notes, fitting):
    files = saved(notes + "a,b,c,y\n" + ROWS), saved(notes + "a,b,c,z\n" + ROWS)
    inputs = Inputs(files[0], None if fitting else "Y", new=files[1])
    data = inputs.read_for_fit(fitting, Faults())
    assert (list(data.table.frame), len(data.table.frame)) == (list("abcy"), 8)
    assert data.new.equals(data.table.predictors)


def test_a_row_of_units_is_never_offered_as_the_header(saved):
    for header in ("a,b,c,y", "a,,c,y"):
        with pytest.raises(rfc.InputError, match=r"more\. If the second holds units"):
            Inputs(saved(f"{header}\nmm,kg,s,class\n{ROWS}"), "y").read_for_fit({}, Faults())


@pytest.mark.parametrize("library", ["polars", "pyarrow"])
def test_polars_and_pyarrow_tables(iris, library):
    levels = ["virginica", "setosa", "versicolor"]
    table = iris[0].assign(kind=["a", "b", "c"] * 50, y=iris[1].cat.reorder_categories(levels))
    if library == "polars":
        other = pl.DataFrame(table.astype({"y": str}).to_dict("list")).cast({"y": pl.Enum(levels)})
        theirs = other.drop("y"), other["y"]
    else:
        other = pa.Table.from_pandas(table)
        theirs = other.drop_columns("y"), other["y"]
    ours = table.drop(columns="y"), table["y"]

    def results(whole, X, y):
        numbers = X.select(list(iris[0])) if hasattr(X, "select") else X[list(iris[0])]
        forest = rfc.fit(X[:120], y[:120], seed=1, ntree=20)
        model = RandomForestClassifier(20, random_state=0).fit(iris[0][:120], iris[1][:120])
        return [
            rfc.check(forest, holdout=(X[120:], y[120:])).to_frame(),
            forest.predict_proba(X),
            rfc.predictions(forest, X),
            rfc.fit("y ~ .", whole, seed=1, ntree=9).err_rate,
            rfc.check(model, train=(numbers[:120], y[:120])).to_frame(),
            pd.DataFrame(rfc.Stream(1).split(y)),
        ]

    for found, expected in zip(results(other, *theirs), results(table, *ours), strict=True):
        pd.testing.assert_frame_equal(found, expected)


def test_a_nearly_empty_first_row_is_no_title(tmp_path):
    (path := tmp_path / "rows.csv").write_text(",,u\n2,3,u\n4,5,v\n6,7,u\n8,1,v\n")
    assert list(rfc.read_table(path, header=False)["V3"]) == list("uuvuv")
