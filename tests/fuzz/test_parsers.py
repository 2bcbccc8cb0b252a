"""Quick, seeded cousins of `scripts/fuzz`, and the inputs that it has found."""

import csv

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rfconverge as rfc
from rfconverge.r import wire

from fuzz.targets import SEEDS, attempt

FOUND = [
    ("jobs", b"[[job]]\nmodel = inf"),
]
quick = settings(max_examples=150, derandomize=True, deadline=None, database=None)


@pytest.mark.parametrize(("target", "data"), FOUND)
def test_what_fuzzing_has_found(target, data):
    attempt(target, data)


@pytest.mark.parametrize("target", SEEDS)
@quick
@given(data=st.data())
def test_a_damaged_input_gives_a_value_or_our_error(target, data):
    content = bytearray(data.draw(st.sampled_from(SEEDS[target])))
    for _ in range(data.draw(st.integers(1, 4))):
        at = data.draw(st.integers(0, len(content)))
        content[at : at + data.draw(st.integers(0, 4))] = data.draw(st.binary(max_size=4))
    attempt(target, bytes(content))


def test_an_answer_that_is_cut_off_anywhere_is_refused():
    for whole in SEEDS["wire"]:
        for end in range(len(whole)):
            with pytest.raises(rfc.RError, match="cut off"):
                wire.decode(whole[:end])


@st.composite
def tables(draw):
    n = draw(st.integers(4, 9))
    cells = st.floats(-1e9, 1e9).map(lambda x: round(x, 2))
    labels = st.sampled_from(["red", "dark red", "größe", 'say "no"', "a,b", "c;d", "e|f"])

    def column(values):
        return draw(st.lists(values, min_size=n - 1, max_size=n - 1))

    columns = {
        "amount": [0.25, *column(cells)],
        "two words": [7, *column(st.integers(-999, 999))],
        "label": ["red", *column(labels)],
        "ok": [True, *column(st.booleans())],
    }
    return pd.DataFrame({name: columns[name] for name in draw(st.permutations(list(columns)))})


@quick
@given(
    table=tables(),
    sep=st.sampled_from(",;\t| "),
    decimal=st.sampled_from(".,"),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL, csv.QUOTE_NONNUMERIC]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    packing=st.sampled_from([None, "gzip", "zip"]),
    index=st.booleans(),
)
@pytest.mark.no_r
def test_a_table_reads_back_the_same_in_any_dialect(
    tmp_path_factory, table, sep, decimal, quoting, ending, encoding, packing, index
):
    file = tmp_path_factory.getbasetemp() / "dialect"
    dialect = {"sep": sep, "decimal": decimal, "quoting": quoting, "lineterminator": ending}
    table.to_csv(
        file, encoding=encoding, compression=packing, index=index and sep != " ", **dialect
    )
    assert rfc.read_table(file).to_dict("list") == table.to_dict("list")
