"""Parquet and Feather tables, with GeoParquet's geometries, through pyarrow."""

from __future__ import annotations

import json
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dppstat.geometry._marks import as_marks, labelled
from dppstat.geometry._systems import named_system
from dppstat.io._features import Features
from dppstat.io._outlines import table_window
from dppstat.io._records import Options, Records
from dppstat.io._source import Source, damage, library
from dppstat.io._table import from_columns
from dppstat.support._machine import require_memory

_KIND = "Parquet or Feather file"


def patterns(source: Source, options: Options) -> dict[str, Records]:
    content = _content(source, options)
    return {"": content.records(options) if isinstance(content, Features) else content}


def window(source: Source, options: Options) -> Any:
    content = _content(source, options)
    return (
        content.window(options) if isinstance(content, Features) else table_window(content, options)
    )


def _content(source: Source, options: Options) -> Features | Records:
    """Columns are read one at a time, and only those that are used."""
    arrow = library("pyarrow", f"a {_KIND}")
    parquet = source.head().startswith(b"PAR1")
    module = library("pyarrow.parquet" if parquet else "pyarrow.feather", f"a {_KIND}")

    def read(name: str) -> Any:
        with source.stream() as stream, damage(_KIND):
            if parquet:
                return module.ParquetFile(stream).read([name], use_threads=False).column(0)
            return module.read_table(stream, [name], use_threads=False).column(0)

    size = 0
    with source.stream() as stream, damage(_KIND):
        if parquet:
            file = module.ParquetFile(stream)
            schema, count = file.schema_arrow, file.metadata.num_rows
            groups = list(map(file.metadata.row_group, range(file.num_row_groups)))
            size = max(
                sum(group.column(place).total_uncompressed_size for group in groups)
                for place in range(file.metadata.num_columns)
            )
        elif source.head().startswith(b"FEA1"):
            table = module.read_table(stream)
            schema, count = table.schema, table.num_rows
        else:
            schema = arrow.ipc.open_file(stream).schema
            fragment = library("pyarrow.dataset", f"a {_KIND}").IpcFileFormat().make_fragment
            where = str(source.path) if source.content is None else arrow.py_buffer(source.content)
            local = library("pyarrow.fs", f"a {_KIND}").LocalFileSystem()
            count = fragment(where, local if source.content is None else None).count_rows()
        geo = json.loads((schema.metadata or {}).get(b"geo", "null"))
    require_memory(150.0 * count + 3.0 * size, f"reading {source.path}", "split it")
    names = list(schema.names)

    def load(place: int) -> NDArray[Any]:
        return _marks(arrow, read(names[place]))

    if geo is None:
        return from_columns(names, load, count, options)
    import shapely

    with damage("GeoParquet file with WKB geometries"):
        name = geo["primary_column"]
        geometries = shapely.from_wkb(read(name).to_numpy())
        system = named_system(geo["columns"][name].get("crs", "OGC:CRS84"))
    return Features(geometries, names, load, system)


def _marks(arrow: Any, column: Any) -> NDArray[Any]:
    if arrow.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    kind = str(column.type)
    if kind.startswith("decimal"):
        column = column.cast("float64")
    elif arrow.types.is_nested(column.type):
        raise ValueError(f"a column that is used holds {kind}, and not numbers or text")
    elif "string" in kind or "binary" in kind:
        with damage("column of text"):
            coded = column.cast("large_string").combine_chunks().dictionary_encode()
        return labelled(coded.dictionary.to_pylist(), np.asarray(coded.indices.fill_null(-1)))
    return as_marks(column.to_numpy())
