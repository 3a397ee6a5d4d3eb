"""Parquet and Feather tables, with GeoParquet's geometries, through pyarrow."""

from __future__ import annotations

import collections
import functools
import itertools
import json
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dppstat.geometry._marks import as_marks, labelled
from dppstat.geometry._systems import named_system
from dppstat.io._features import Features
from dppstat.io._overlay import suspects
from dppstat.io._records import HEAD, Options, Records
from dppstat.io._selection import heads
from dppstat.io._source import Source, damage, library
from dppstat.io._table import from_columns
from dppstat.support._machine import require_memory

_KIND = "Parquet or Feather file"
_COLUMNS_AT_ONCE = 50


def patterns(source: Source, options: Options) -> dict[str, Records]:
    content = _content(source, options)
    return {"": content.records(options) if isinstance(content, Features) else content}


def window(source: Source, options: Options) -> Any:
    content = _content(source, options)
    return content.window(options) if isinstance(content, Features) else content


class _Table:
    """Columns are read one at a time, and repeated text stays coded."""

    def __init__(self, source: Source) -> None:
        self.source, self.arrow = source, library("pyarrow", f"a {_KIND}")
        parquet = source.head().startswith(b"PAR1")
        self.module = library("pyarrow.parquet" if parquet else "pyarrow.feather", f"a {_KIND}")
        self._heads = functools.lru_cache(maxsize=1)(self._read_heads)
        self.metadata, self.sizes = None, collections.Counter[str]()
        with source.stream() as stream, damage(_KIND):
            if parquet:
                file = self.module.ParquetFile(stream)
                self.metadata, self.schema = file.metadata, file.schema_arrow
                self.count = file.metadata.num_rows
                for group in map(file.metadata.row_group, range(file.num_row_groups)):
                    for chunk in map(group.column, range(group.num_columns)):
                        self.sizes[chunk.path_in_schema] += chunk.total_uncompressed_size
            elif source.head().startswith(b"FEA1"):
                table = self.module.read_table(stream)
                self.schema, self.count = table.schema, table.num_rows
            else:
                self.schema, self.count = self.arrow.ipc.open_file(stream).schema, self._rows()
            self.names = list(self.schema.names)
        require_memory(150.0 * self.count, f"reading {source.path}", "split it")

    def _rows(self) -> int:
        source = self.source
        fragment = library("pyarrow.dataset", f"a {_KIND}").IpcFileFormat().make_fragment
        if source.content is not None:
            return fragment(self.arrow.py_buffer(source.content)).count_rows()
        local = library("pyarrow.fs", f"a {_KIND}").LocalFileSystem()
        return fragment(str(source.path), local).count_rows()

    def read(self, place: int, head: bool = False) -> Any:
        name, kind = self.names[place], self.schema.field(place).type
        if self.arrow.types.is_nested(kind):
            raise ValueError(f"a column that is used holds {kind}, and not numbers or text")
        width = kind.byte_width if self.arrow.types.is_fixed_size_binary(kind) else 0
        size = 3.0 * (self.sizes[name] + width * self.count)
        require_memory(size, f"reading the column {name!r} of {self.source.path}", "split it")
        with damage(_KIND):
            if self.metadata is None:
                with self.source.stream() as stream:
                    column = self.module.read_table(stream, [name], use_threads=False).column(0)
                return column[:HEAD] if head else column
            if head:
                return self._heads(place // _COLUMNS_AT_ONCE).column(name)
            return self._from_parquet([name]).column(0)

    def _read_heads(self, block: int) -> Any:
        """Opening a wide file for each column would take seconds."""
        fields = itertools.islice(
            self.schema, block * _COLUMNS_AT_ONCE, (block + 1) * _COLUMNS_AT_ONCE
        )
        return self._from_parquet(
            [x.name for x in fields if not self.arrow.types.is_nested(x.type)], head=True
        )

    def _from_parquet(self, names: list[str], head: bool = False) -> Any:
        def read(coded: list[str] | None) -> Any:
            with self.source.stream() as stream:
                file = self.module.ParquetFile(
                    stream,
                    metadata=self.metadata,
                    read_dictionary=coded,
                    buffer_size=2**16,
                    pre_buffer=False,
                )
                if not head or not self.count:
                    return file.read(names, use_threads=False)
                batches = file.iter_batches(HEAD, columns=names, use_threads=False)
                return self.arrow.Table.from_batches([next(batches)])

        try:
            return read(names)
        except (OSError, NotImplementedError):  # some encodings cannot be read as codes
            return read(None)

    def marks(self, place: int, head: bool = False) -> NDArray[Any]:
        column, types = self.read(place, head), self.arrow.types
        with damage("column"):
            if types.is_dictionary(column.type) or _is_text(column.type):
                levels, codes = self.coded(column)
                if not _is_text(levels.type):
                    return labelled(self._plain(levels), codes)
                return labelled(levels.cast("large_string").to_pylist(), codes)
            return self._plain(column)

    def coded(self, column: Any) -> tuple[Any, NDArray[Any]]:
        """The values that occur, and each row's place among them, which is −1 if it is null."""
        if not self.arrow.types.is_dictionary(column.type):
            column = column.cast("large_binary").dictionary_encode()
        whole = column.unify_dictionaries().combine_chunks()
        codes = np.asarray(whole.indices.cast("int64").fill_null(-1))
        used = np.flatnonzero(np.bincount(codes + 1)[1:])
        return whole.dictionary.take(used), np.where(codes < 0, -1, np.searchsorted(used, codes))

    def _plain(self, column: Any) -> NDArray[Any]:
        if self.arrow.types.is_decimal(column.type):  # Arrow's own cast misses the nearest float
            number = float if column.type.scale > 0 else int
            texts = column.cast("string").to_pylist()
            return as_marks([None if text is None else number(Decimal(text)) for text in texts])
        if self.arrow.types.is_integer(column.type) and column.null_count:
            absent = np.asarray(column.is_null())
            return as_marks(np.ma.array(np.asarray(column.fill_null(0)), mask=absent))
        return as_marks(column.to_numpy(zero_copy_only=False))


def _is_text(kind: Any) -> bool:
    return "string" in str(kind) or "binary" in str(kind)


def _content(source: Source, options: Options) -> Features | Records:
    table = _Table(source)
    first = functools.partial(table.marks, head=True)
    with damage(_KIND):
        geo = json.loads((table.schema.metadata or {}).get(b"geo", "null"))
    if geo is None:
        return from_columns(table.names, table.marks, table.count, options, first)
    import shapely

    with damage("GeoParquet file with WKB geometries"):
        place = table.names.index(name := geo["primary_column"])
        column = table.read(place)
        if hasattr(column.type, "storage_type"):  # as GeoArrow's library registers it
            column = table.arrow.chunked_array([chunk.storage for chunk in column.chunks])
        levels, codes = table.coded(column)
        geometries = np.append(
            shapely.from_wkb(levels.to_numpy(zero_copy_only=False)), np.array(None)
        )[codes]
        system = named_system(geo["columns"][name].get("crs", "OGC:CRS84"))
    head = heads(first)
    doubtful = suspects(table.names, lambda other: [] if other == place else head(other))
    return Features(geometries, table.names, table.marks, system, doubtful, first=first)
