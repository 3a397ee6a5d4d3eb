"""Shapefiles and GeoPackages, through pyogrio."""

from __future__ import annotations

import codecs
import collections
import contextlib
import datetime
import functools
import itertools
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from dppstat.geometry._marks import as_marks, instant
from dppstat.geometry._systems import named_system, reference_to, with_reference
from dppstat.io._features import Features
from dppstat.io._overlay import suspects
from dppstat.io._records import HEAD, Options, Records
from dppstat.io._selection import heads
from dppstat.io._source import Source, damage, library
from dppstat.support._machine import require_memory
from dppstat.support._warnings import doubt


def patterns(source: Source, options: Options) -> dict[str, Records]:
    features = _features(source, options, "Polygon" if options.centroids else "Point")
    records = features.records(options)
    if not options.centroids and not features.areal.any():

        def beside(_: Any) -> Any:
            """A GeoPackage may hold the window as its one layer of polygons."""
            if len(names := _layers(source, "Polygon", exactly=True)) != 1:
                return None
            polygons = _features(source, Options(layer=names[0]), "Polygon")
            region, system = polygons.window(Options())
            if system == features.system:
                return region
            return (
                with_reference(region, reference_to(system))
                if system and not options.planar
                else None
            )

        records.window = beside
    return {"": records}


def window(source: Source, options: Options) -> Any:
    return _features(source, options, "Polygon").window(options)


def _kind(source: Source) -> tuple[str, str]:
    packaged = source.head().startswith(b"SQLite")
    return (".gpkg", "GeoPackage") if packaged else (".shp", "shapefile")


def _on_disk(source: Source, suffix: str) -> Any:
    index = source.content is None and source.path.suffix.lower() == ".shx"  # it begins alike
    return (Source(source.path.with_suffix(suffix)) if index else source).on_disk(suffix)


def _layers(source: Source, shape: str, exactly: bool = False) -> list[str]:
    """The layers of that shape; failing those, all that have geometries."""
    suffix, kind = _kind(source)
    pyogrio = library("pyogrio", f"a {kind}")
    with _on_disk(source, suffix) as path, damage(kind):
        layers = {name: held for name, held in pyogrio.list_layers(path) if held}
    if suffix == ".shp" and source.content is None:  # its one layer has the file's name
        layers = dict(zip([source.path.stem], layers.values(), strict=False))
    return [name for name, held in layers.items() if shape in held] or (
        [] if exactly else [*layers]
    )


def _features(source: Source, options: Options, shape: str) -> Features:
    names = _layers(source, shape if options.layer is None else "")
    if options.layer is not None and options.layer not in names:
        raise ValueError(f"layer={options.layer!r} is not one of {names}")
    if options.layer is None and len(names) != 1:
        raise ValueError(f"it has the layers {names}; say which in layer=")
    layer = _Layer(source, options.layer or names[0], options.encoding)
    fields = layer.fields
    require_memory(
        300.0 * layer.info["features"] + 10.0 * layer.size,
        f"reading {source.path}",
        "split it in a GIS",
    )
    shapes = layer.read([], read_geometry=True)[2]
    with damage(layer.kind):
        geometries = np.asarray(shapely.from_wkb(shapes, on_invalid="raise"))
    load, heads_read = functools.cache(layer.column), functools.cache(layer.heads)
    used = (load(place).tolist() for place in options.used(fields))
    if layer.guessed and not all(str(cell).isascii() for cells in used for cell in cells):
        doubt(
            "the shapefile names no encoding, and was read as Latin-1; check the marks, or give "
            "encoding="
        )

    def first(place: int) -> NDArray[Any]:
        return heads_read().get(fields[place], np.array([]))

    system = named_system(layer.info["crs"])
    return Features(geometries, fields, load, system, suspects(fields, heads(first)), first=first)


class _Layer:
    """Its columns are read one at a time, when they are asked for."""

    def __init__(self, source: Source, name: str | int, encoding: str | None) -> None:
        self.source, (self.suffix, self.kind), self.guessed = source, _kind(source), False
        self.pyogrio = library("pyogrio", f"a {self.kind}")
        self.options: dict[str, Any] = {"layer": name, "encoding": encoding}
        with _on_disk(source, self.suffix) as path, damage(self.kind):
            if self.suffix == ".shp":
                self.options |= {"layer": None, "ADJUST_TYPE": "YES"}  # for ids of 19 digits
                if encoding is None:
                    self.options["encoding"], self.guessed = _encoding(path)
            self.info, self.size = self.pyogrio.read_info(path, **self.options), path.stat().st_size
        self.fields = list(map(str, self.info["fields"]))

    def read(self, names: list[str], **options: Any) -> Any:
        options = {"read_geometry": False, **self.options, **options}
        with (
            _on_disk(self.source, self.suffix) as path,
            damage(self.kind),
            warnings.catch_warnings(),
        ):
            warnings.filterwarnings("ignore", "Non-conformant content.*successfully parsed")
            return self.pyogrio.raw.read(
                path, columns=names, datetime_as_string=True, return_fids=True, **options
            )

    def heads(self) -> dict[str, NDArray[Any]]:
        with contextlib.suppress(ValueError):  # a fault in a column that may never be used
            meta, _, _, columns = self.read(self.fields, max_features=HEAD)
            return dict(zip(meta["fields"], columns, strict=True))
        return {}

    def column(self, place: int) -> NDArray[Any]:
        name, kind = self.fields[place], str(self.info["dtypes"][place])
        _, ids, _, [values] = self.read([name])
        if kind.startswith("datetime") and values.dtype.kind == "O":  # as text, they keep the zone
            with damage("column of times"):
                return np.array(
                    [instant(x and datetime.datetime.fromisoformat(x)) for x in values], kind
                )
        if kind == "int64" and values.dtype.kind == "f" and (abs(values) >= 2**53).any():
            # pyogrio rounds a column with nulls to floats, so the other rows are read again alone.
            known, exact = ~np.isnan(values), np.zeros(len(values), np.int64)
            exact[known] = self.read([name], fids=ids[known])[3][0]
            return as_marks(np.ma.array(exact, mask=~known))
        narrowed = "ADJUST_TYPE" in self.options and values.dtype.kind == "i"
        return as_marks(values.astype(np.int64) if narrowed else values)


def _encoding(path: Path) -> tuple[str | None, bool]:
    """That of a shapefile's table, or None to leave it to GDAL; and whether GDAL must guess."""
    if path.with_suffix(".cpg").is_file() or not path.with_suffix(".dbf").is_file():
        return None, False
    with path.with_suffix(".dbf").open("rb") as table:
        header = table.read(32).ljust(32, b"\0")
        fields = table.read(max(int.from_bytes(header[8:10], "little") - 32, 0))
        names = [fields[start : start + 11] for start in range(0, len(fields), 32)]
        blocks = itertools.chain(names, iter(lambda: table.read(1 << 20), b""))
        try:
            collections.deque(codecs.iterdecode(blocks, "utf-8"), maxlen=0)
        except UnicodeError:
            return None, header[29] == 0  # the byte that names a code page
    return "UTF-8", False
