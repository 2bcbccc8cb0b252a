"""ARFF, against the rules of Weka's ArffLoader."""

import numpy as np
import pytest

import rfconverge as rfc

HEADER = "@relation r\n@attribute a numeric\n@attribute y {u,v}\n@data\n"


def test_every_way_to_write_a_table(saved):
    text = """% Weather
@RELATION 'the weather' % so far
@attribute 'the sky' {sunny, 'light rain' "50%", '?'} % four kinds
@attribute\tcount\tINTEGER
@attribute heat real [0,2]
@attribute 'due date' date "yyyy-MM-dd HH:mm"
@attribute "it's" string {1.0}
@attribute y{b,a}

@data
'light rain', 1.5, 2e-1, '2020-01-01 10:00', 'a, \\'b\\'\\tc\\101', a % first
% Between rows
"50%"\t2\t?\t?\t"{x}"\tb
'?' 3 '1' ? café ?, {1}
{1 4, 4 z}
"""
    table = rfc.read_table(saved(text.replace("\n", "\r\n")))
    assert list(table["the sky"].cat.categories) == ["sunny", "light rain", "50%", "?"]
    assert list(table["y"].cat.categories) == ["b", "a"]
    expected = {
        "the sky": ["light rain", "50%", "?", "sunny"],
        "count": [1.5, 2, 3, 4],
        "heat": [0.2, np.nan, 1, 0],
        "due date": ["2020-01-01 10:00", None, None, None],
        "it's": ["a, 'b'\tcA", "{x}", "café", "z"],
        "y": ["a", "b", np.nan, "b"],
    }
    np.testing.assert_equal(table.to_dict("list"), expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + "1,u\n2,w\n", "Line 6 .* w for 'y'"),
        (HEADER + "one,u\n", "one for 'a', which is not a number"),
        (HEADER + "1,u\n2", "Line 6 .* 1 value for 2 attributes"),
        (HEADER + "1,u,v\n", "3 values"),
        (HEADER + "1,u,{5}\n", r"weight \{5\}.*--weights"),
        (HEADER + "{0 1}, {0.5}\n", r"weight \{0.5\}"),
        (HEADER + "{1 u, 0 1}\n", "no sparse row"),
        (HEADER + "{2 u}\n", "no sparse row"),
        (HEADER + "{0 1, 1\n", "no sparse row"),
        (HEADER, "no rows"),
        (HEADER.replace("numeric", "numeric {2}"), "gives 'a' a weight"),
        (HEADER.replace("numeric", "relational"), "the type 'relational'"),
        (HEADER.replace("v}", "v"), "no } after"),
        (HEADER.replace("@data", "1,u"), "Line 4 .* neither"),
    ],
)
def test_what_cannot_be_read_is_named(saved, text, message):
    with pytest.raises(rfc.InputError, match=message):
        rfc.read_table(saved(text))
