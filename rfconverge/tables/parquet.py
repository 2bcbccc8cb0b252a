"""Parquet files."""

import io
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from rfconverge._util.commands import pip_install
from rfconverge._util.faults import Fault, Faults
from rfconverge._util.phrases import format_list
from rfconverge._util.types import Json
from rfconverge.errors import InputError, warn
from rfconverge.tables import limits
from rfconverge.tables.content import explaining_damage
from rfconverge.tables.grid import Cells, Grid, typed_grid
from rfconverge.tables.names import positions
from rfconverge.tables.options import Reading
from rfconverge.tables.spelling import spell

if TYPE_CHECKING:
    import pyarrow as pa
    import pyarrow.parquet as pq


def parquet_grid(source: str, content: bytes, reading: Reading, faults: Faults) -> Grid:
    try:
        import pyarrow as pa
    except ImportError:
        raise InputError(
            f"{source} is a Parquet file, which needs pyarrow: "
            f"{pip_install('rfconverge[parquet]')}."
        ) from None
    with explaining_damage(source, pa.ArrowException):
        return _grid(source, content, reading, faults)


def _grid(source: str, content: bytes, reading: Reading, faults: Faults) -> Grid:
    import pyarrow as pa
    import pyarrow.parquet as pq

    file = pq.ParquetFile(io.BytesIO(content))
    _check_size(source, file.metadata)
    schema = file.schema_arrow
    saved = schema.pandas_metadata or {}
    index = saved.get("index_columns", []) if reading.row_names is not False else []
    fields = [field for field in schema if field.name not in index]
    names = [field.name for field in fields]
    dropped = positions(reading.drop, names, source, strict=False)
    nested = {at for at, field in enumerate(fields) if pa.types.is_nested(field.type)}
    unusable = [names[at] for at in sorted(nested - dropped)]
    if unusable:
        problem = (
            f"Column {unusable[0]!r} of {source} holds lists or records, which a forest cannot "
            "use. Leave it out with --drop."
        )
        faults.add(Fault(problem, {"drop": unusable}))
    flat = [name for at, name in enumerate(names) if at not in nested]
    # As dictionaries, strings that repeat are unpacked once.
    table = pq.ParquetFile(io.BytesIO(content), read_dictionary=flat).read(flat, use_threads=False)
    is_ordered = _factor_is_ordered(fields, saved.get("columns", []))
    accepted = dropped | positions(reading.keep, names, source, strict=False)
    order_lost = [
        field.name
        for at, field in enumerate(fields)
        if is_ordered.get(field.name) and not hasattr(field.type, "ordered") and at not in accepted
    ]
    if order_lost:
        warn(
            f"Parquet keeps the order of levels only if they are text, so those of "
            f"{format_list(order_lost)} in {source} were sorted. If their order was another, "
            "save them as text; if not, say so with --keep."
        )
    columns = [
        np.zeros(len(table)) if at in nested else _cells(table[name], is_ordered.get(name))
        for at, name in enumerate(names)
    ]
    return typed_grid(source, names, columns, reading.row_names)


def _check_size(source: str, metadata: "pq.FileMetaData") -> None:
    groups = [metadata.row_group(at) for at in range(metadata.num_row_groups)]
    limits.check_shape(source, sum(group.num_rows for group in groups), metadata.num_columns)
    limits.check_bytes(source, sum(group.total_byte_size for group in groups))


def _factor_is_ordered(fields: list["pa.Field"], described: list[Json]) -> dict[str, bool]:
    """Whether each factor is ordered. Only pandas' own notes tell of a factor of numbers."""
    noted = [column for column in described if column["pandas_type"] == "categorical"]
    ordered = {column["name"]: column["metadata"]["ordered"] for column in noted}
    return ordered | {f.name: f.type.ordered for f in fields if hasattr(f.type, "ordered")}


def _cells(column: "pa.ChunkedArray", ordered: bool | None) -> Cells:
    """A column's cells. `ordered` is None unless the column is a factor."""
    values = column.to_pandas()
    if ordered is not None:
        return pd.Categorical(values, ordered=ordered)
    if pd.api.types.infer_dtype(values) == "decimal":
        values = values.astype(float)
    if values.dtype.kind in "iufb":
        return values.to_numpy()
    codes, distinct = pd.factorize(values)
    return np.array([*map(spell, distinct), ""], object)[codes]
