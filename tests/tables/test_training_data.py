import pandas as pd
import pytest

from rfconverge.errors import InputError, RfconvergeWarning
from rfconverge.tables.options import Reading
from rfconverge.tables.read import holdout_rows, labelled_rows
from rfconverge.tables.table import table_of

from support import plain_r

DAYS = pd.date_range("2024-01-01", periods=24)


@pytest.fixture
def xy(saved, read_xy):
    def read(table, target="y", **options):
        return read_xy(saved(table.to_csv(index=False)), target, **options)

    return read


@pytest.mark.parametrize("target", ["y", "Y", " y", "5", 5])
def test_the_target_is_found(target, clean, xy):
    X, y = xy(clean, target)
    pd.testing.assert_frame_equal(X.assign(y=y), clean)
    assert (list(X), y.name) == (list(clean)[:4], "y")


def test_a_wrong_target_is_named(clean, xy, saved, read_xy):
    with pytest.raises(InputError, match=r"no column 'prize'.*mean 'price'.*5 columns: 'city'"):
        xy(clean, "prize")
    with pytest.raises(InputError, match="fits several columns"):
        xy(clean.assign(Ok=1), "OK")
    with pytest.raises(InputError, match=r"target, column 'y'.*no values"):
        xy(clean.assign(y=None))
    with pytest.raises(InputError, match="also dropped"):
        xy(clean, drop=["y"])
    with pytest.raises(InputError, match=r"without a header.*--target 2"):
        read_xy(saved("1,a\n2,b\n"), "y", header=False)
    with pytest.raises(InputError, match=r"several columns named 'y'.*--drop y\.1"):
        read_xy(saved("x,y,y\n1,a,a\n2,b,b\n"), "y")
    with pytest.raises(InputError, match=r"one column.*--sep"):
        read_xy(saved("x:y\n1:a\n2:b\n"), "y")


def test_a_number_beside_row_names_is_spelt_out(clean, saved, read_xy):
    with pytest.warns(RfconvergeWarning, match="Column 5 .* is 'y'"):
        assert read_xy(saved(clean.to_csv()), 5)[1].name == "y"


@pytest.mark.parametrize(
    ("name", "values", "finding"),
    [
        ("sample", [f"S{n}" for n in range(24)], "identifier"),
        ("patientId", range(900, 100, -34), "identifier"),
        ("X", range(1, 25), "numbers the rows"),
        ("when", DAYS, "dates"),
        ("when", DAYS.strftime("%d.%m.%Y %H:%M"), "dates"),
        ("when", DAYS.strftime("%d %b %y"), "dates"),
        ("kind", ["Red"] * 23 + ["red"], "differ only in case"),
        ("kind", ["dark red", "dark  red"] * 12, "differ only in case"),
        ("kind", ["Red"] * 22 + ["<b>Red</b>", "**Red**"], "'<b>Red</b>', '..Red..'"),
        ("kind", ["Red"] * 23 + ["\x1b[31mRed\x1b[0m"], "differ only in case"),
        ("kind", ["Red"] * 23 + ["Red."], "differ only in case"),
    ],
)
def test_a_column_that_would_spoil_the_forest(name, values, finding, clean, xy):
    table = clean.assign(**{name: values})
    with pytest.raises(InputError, match=f"'{name}' .*{finding}.*--keep {name}"):
        xy(table)
    assert name in xy(table, keep=[name])[0]
    assert name not in xy(table, drop=[name])[0]


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("step", range(24)),
        ("id", [5, *range(5, 28)]),
        ("date", range(45000, 45024)),
        ("when", DAYS.strftime("%Y%m%d")),
    ],
)
def test_a_mere_suspicion_is_a_warning(name, values, clean, xy):
    with pytest.warns(RfconvergeWarning, match=f"--drop {name}"):
        assert name in xy(clean.assign(**{name: values}))[0]


def test_every_fault_is_named_at_once(clean, xy):
    table = clean.assign(day=DAYS, notes=None, y=["Good", *clean["y"][1:]])
    with pytest.raises(InputError, match=r"(?s)'Good', .*--drop day.*'notes' has no values"):
        xy(table)


def test_a_totals_row_without_a_label(clean, xy):
    numbers = clean[["weight", "price"]].assign(y=1)
    with pytest.warns(RfconvergeWarning, match="sum of the others"):
        xy(pd.concat([numbers, numbers.sum().to_frame().T]))


def test_subtotals_are_named(clean, xy):
    clean.loc[9, "city"] = "Zürich Total"
    with pytest.warns(RfconvergeWarning, match="'Zürich Total'.*--keep city"):
        xy(clean)


def test_a_hold_out_file_may_have_only_one_truth_value(saved, read_xy):
    like = read_xy(saved("ok,sex,y\nT,M,u\nF,F,v\n"), "y")
    X, _ = holdout_rows(table_of(saved("ok,sex,y\nF,F,u\nF,F,v\n"), Reading(), strict=False), *like)
    assert X.to_dict("list") == {"ok": [False, False], "sex": ["F", "F"]}


def test_ordinary_data_from_r_raise_no_alarm(tmp_path, read_xy):
    names = ["Vowel", "Zoo", "HouseVotes84", "Servo", "mtcars", "esoph", "longley", "freeny"]
    shapes = plain_r(
        """
        lapply(names, function(name) {
          data(list = name, package = c("mlbench", "datasets"))
          write.csv(get(name), file.path(folder, paste0(name, ".csv")))
          write.table(get(name), file.path(folder, paste0(name, ".txt")))
          list(rows = nrow(get(name)), names = names(get(name)))
        })""",
        names=names,
        folder=str(tmp_path),
    )
    for name, shape in zip(names, shapes, strict=True):
        for suffix in ("csv", "txt"):
            X, y = read_xy(tmp_path / f"{name}.{suffix}", shape["names"][-1])
            assert ([*X, y.name], len(X)) == (list(shape["names"]), shape["rows"][0])


def test_a_hold_out_file_is_read_like_the_training_data(saved, read_xy):
    reading = Reading(drop=["gone"], sheet="train")
    like = read_xy(saved("code,x,y\nA,1,u\nB,2,v\n01,3,1\nC,3,w\n"), "y")
    file = saved("Y,X,junk,CODE\n1,5,1,01\n1,6,2,01\n1,7,oops,01\n")
    X, y = holdout_rows(table_of(file, reading, strict=False), *like)
    assert X.to_dict("list") == {"code": ["01"] * 3, "x": [5, 6, 7]}
    assert (y.name, y.tolist()) == ("y", ["1"] * 3)
    with pytest.raises(InputError, match=r"lacks columns.*'code'.*mean 'codes'"):
        holdout_rows(table_of(saved("codes,x,y\nA,1,u\n"), reading, strict=False), *like)
    with pytest.raises(InputError, match="'few' in spreadsheet row 2, but holds numbers"):
        holdout_rows(table_of(saved("code,x,y\nA,few,u\n"), reading, strict=False), *like)


def test_rows_for_a_saved_model_raise_no_suspicion(clean, saved):
    file = saved(clean.assign(id=range(24), day=DAYS).to_csv(index=False))
    X, y = labelled_rows(table_of(file, Reading(drop=["ok", "gone"]), strict=False), "Y")
    assert (list(X), y.name) == (["city", "weight", "price", "id", "day"], "y")
