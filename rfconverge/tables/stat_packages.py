"""Files of Stata, SPSS, SAS and Weka. Value labels become levels."""

import re

import numpy as np
import pandas as pd

from rfconverge._util.scratch import scratch_folder
from rfconverge.errors import warn
from rfconverge.tables import limits
from rfconverge.tables.content import explaining_damage, format_of
from rfconverge.tables.decoding import decode
from rfconverge.tables.grid import Cells, Grid, typed_grid
from rfconverge.tables.options import Reading
from rfconverge.tables.spelling import spell

_FEW_CODES = 20  # With this many values that have no label, a column is numeric.
_ARFF_DATE = re.compile(r"""^(\s*@attribute\s+('[^']*'|"[^"]*"|\S+)\s+)date\b.*""", re.I | re.M)


def readstat_grid(source: str, content: bytes, reading: Reading) -> Grid:
    import pyreadstat

    read = getattr(pyreadstat, f"read_{format_of(source, content)}")
    with scratch_folder() as folder:
        (file := folder / "table").write_bytes(content)
        with explaining_damage(source, Exception):  # Most releases export no class of errors.
            _, about = read(str(file), metadataonly=True, encoding=reading.encoding)
            limits.check_shape(source, about.number_rows or 0, about.number_columns)
            frame, about = read(str(file), encoding=reading.encoding)
    labels = about.variable_value_labels
    columns = [_labelled(source, values, labels.get(name)) for name, values in frame.items()]
    return typed_grid(source, list(frame.columns), columns, reading.row_names)


def _labelled(source: str, values: pd.Series, labels: dict[float | str, str] | None) -> Cells:
    """A numeric column may have labels for a few codes, as 99 for "refused"; it stays numeric."""
    if not labels:
        return _cells(values)
    codes = sorted(values.mask(values == "").dropna().unique())
    unlabelled = sum(code not in labels for code in codes)
    if unlabelled <= len(codes) / 2 and unlabelled < _FEW_CODES:
        names = {code: labels.get(code) or spell(code) for code in codes}
        return pd.Categorical(values.map(names), list(dict.fromkeys(names.values())))
    if marked := [f"{spell(code)} ({labels[code]!r})" for code in codes if code in labels]:
        warn(
            f"Column {values.name!r} of {source} has labels for just a few of its values, so it "
            f"was read without them: {', '.join(marked[:5])}. If one marks a missing value, give "
            "it to --na-values."
        )
    return _cells(values)


def _cells(values: pd.Series) -> Cells:
    if values.dtype.kind in "iufb":
        return values.to_numpy()
    return np.array(["" if pd.isna(value) else spell(value) for value in values], object)


def arff_grid(source: str, content: bytes, reading: Reading) -> Grid:
    import arff

    # The library knows no dates.
    text = _ARFF_DATE.sub(r"\1string", decode(source, content, reading.encoding))
    # A sparse row is short, however many columns it stands for.
    limits.check_shape(source, text.count("\n{"), text.lower().count("@attribute"))
    with explaining_damage(source, LookupError, TypeError, arff.ArffException):
        found = arff.loads(text)
    names, columns = [name for name, _ in found["attributes"]], []
    for at, (_, kind) in enumerate(found["attributes"]):
        values = [row[at] for row in found["data"]]
        if isinstance(kind, list):
            columns.append(
                pd.Categorical(values, [k for k in dict.fromkeys(kind) if k is not None])
            )
        else:
            columns.append(_cells(pd.Series(values, dtype=object if kind == "STRING" else float)))
    return typed_grid(source, names, columns, reading.row_names)
