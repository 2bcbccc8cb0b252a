"""Our own parsers, each as a function of bytes. Any input must give a value or one of our errors.

`scripts/fuzz` runs this file: python targets.py TARGET [libFuzzer's arguments].
"""

import math
import sys
import tempfile
import warnings
from contextlib import nullcontext, suppress
from pathlib import Path

if is_fuzzing := __name__ == "__main__":
    import atheris

with atheris.instrument_imports(include=["rfconverge"]) if is_fuzzing else nullcontext():
    from rfconverge import RfconvergeError, read_table
    from rfconverge._util.options import parse_numbers
    from rfconverge.r import wire
    from rfconverge.tables import spelling
    from rfconverge.tables.content import format_of
    from rfconverge.workflows.batch.jobfile import jobs_in

_FOLDER = tempfile.TemporaryDirectory()
_FILE = Path(_FOLDER.name, "input")
_FILE.with_name("a.csv").write_text("x,y\n1,a\n2,b\n")


def r_wire(data):
    wire.decode(data)


def table(data):
    if format_of("input", data) in ("text", "arff"):  # Libraries read the other formats.
        _FILE.write_bytes(data)
        assert 0 not in read_table(_FILE).shape


def numbers(data):
    text = data.decode(errors="replace")
    for mark in spelling.marks_of(text):
        assert not math.isnan(spelling.value_of(text, mark))
    assert spelling.is_number(text) == bool(spelling.marks_of(text))
    spelling.is_date(text)
    if not set(text) & set('"\r\n\0'):
        with suppress(RfconvergeError):
            table(f'a\tb\n"{text}"\t1\n"{text}1"\t2\n"2{text}"\t3\n'.encode())
    parse_numbers("cutoff", text)


def job_file(data):
    if b"formula" not in data and b"subset" not in data and b"::" not in data:  # R reads those.
        _FILE.write_bytes(data)
        assert jobs_in(_FILE)


TARGETS = {"wire": r_wire, "table": table, "numbers": numbers, "jobs": job_file}
SEEDS = {
    "wire": [
        wire.encode({"a": [1.5, None, "é"], "b": {"c": b"xy", "d": True}, "e": [[1, 2]]}),
        wire.encode(wire.texts(["a", None, "b", "c"]).reshape(2, 2)),
    ],
    "table": [
        b'Title\n\nx,y,z\n1.5,"a, b",TRUE\nNA,c,FALSE\n3,c,TRUE\nTotal,,\n',
        b"sep=;\n;a;b\n1;1,5;2.000,5\n2;2,5;-\n",
        b'# note\n"a" "b"\n"1" 1 x\n"2" 2 y\n',
        "a\tb\n1\té\n2\tü\n".encode("utf-16"),
        b"@relation r\n@attribute 'a b' real [0,2]\n@attribute y{u,v}\n@data\n1,u % c\n{1 v},{1}\n",
        b"a|b\n---|---\n1|5%\n2|6%\n3|\xe9\n",
    ],
    "numbers": [
        b"1,234.5",
        b"-1.2E3",
        b"1 234,5",
        b"12 kg",
        b"3/4",
        b"2020-01-02 10:00",
        b"a=5,b=7%",
    ],
    "jobs": [
        b'format_version = 1\n[defaults]\ntarget = "y"\ngrid.seed = [1, 2]\n[[job]]\nname = "n"\n'
        b'data = "a.csv"\ncutoff = {a = 0.4, b = 0.6}\ndrop = ["x", 1]\ntolerance = "1%"\n'
        b'also = ["scores"]\nsampsize = [1, 2]\nmtry = 1.5\nsplit = 0.5\nsep = ","\nbw = 1e-3\n'
        b'[[job]]\nmodel = "a.csv"\nencoding = "utf-8"\ntest_size = inf\nna_values = [9]\n'
    ],
}


def attempt(name, data):
    with suppress(RfconvergeError), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        TARGETS[name](data)


if is_fuzzing:
    target, corpus = sys.argv[1:3]
    for number, seed in enumerate(SEEDS[target]):
        Path(corpus, f"seed-{number}").write_bytes(seed)
    atheris.Setup([sys.argv[0], *sys.argv[2:]], lambda data: attempt(target, data))
    atheris.Fuzz()
