"""Shapefiles and GeoPackages, through pyogrio."""

from __future__ import annotations

from typing import Any

import numpy as np
import shapely

from dppstat.geometry._marks import as_marks
from dppstat.geometry._systems import named_system
from dppstat.io._features import OBJECT_TYPES, Features
from dppstat.io._records import Options, Records
from dppstat.io._source import Source, damage, library
from dppstat.support._machine import require_memory


def patterns(source: Source, options: Options) -> dict[str, Records]:
    features = _features(source, options, "Polygon" if options.centroids else "Point")
    records = features.records(options)
    if not options.centroids and not features.areal.any():

        def beside(_: Any) -> Any:
            """A GeoPackage may hold the window as its one layer of polygons."""
            if len(names := _layers(source, "Polygon", exactly=True)) != 1:
                return None
            polygons = _features(source, Options(layer=names[0]), "Polygon")
            return polygons.window(Options())[0] if polygons.system == features.system else None

        records.window = beside
    return {"": records}


def window(source: Source, options: Options) -> Any:
    return _features(source, options, "Polygon").window(options)


def _kind(source: Source) -> tuple[str, str]:
    packaged = source.head().startswith(b"SQLite")
    return (".gpkg", "GeoPackage") if packaged else (".shp", "shapefile")


def _layers(source: Source, shape: str, exactly: bool = False) -> list[str]:
    """The layers of that shape; failing those, all that have geometries."""
    suffix, kind = _kind(source)
    pyogrio = library("pyogrio", f"a {kind}")
    with source.on_disk(suffix) as path, damage(kind):
        layers = {name: held for name, held in pyogrio.list_layers(path) if held}
    return [name for name, held in layers.items() if shape in held] or (
        [] if exactly else [*layers]
    )


def _features(source: Source, options: Options, shape: str) -> Features:
    suffix, kind = _kind(source)
    pyogrio = library("pyogrio", f"a {kind}")
    names = _layers(source, shape if options.layer is None else "")
    if options.layer is not None and options.layer not in names:
        raise ValueError(f"layer={options.layer!r} is not one of {names}")
    if options.layer is None and len(names) != 1:
        raise ValueError(f"it has the layers {names}; say which in layer=")
    layer = options.layer or names[0]
    with source.on_disk(suffix) as path:
        with damage(kind):
            info = pyogrio.read_info(path, layer, encoding=options.encoding)
        fields = list(map(str, info["fields"]))
        wanted = {fields[place] for place in options.needed(fields)} | OBJECT_TYPES
        wanted = set(fields) if options.columns is not None else wanted & set(fields)
        size = 10.0 * path.stat().st_size + info["features"] * (300.0 + 60 * len(wanted))
        require_memory(size, f"reading {source.path}", "split it in a GIS")
        with damage(kind):
            meta, _, shapes, columns = pyogrio.raw.read(
                path, layer, encoding=options.encoding, columns=list(wanted)
            )
            geometries = np.asarray(shapely.from_wkb(shapes, on_invalid="raise"))
    values = dict(zip(meta["fields"], columns, strict=True))
    return Features(
        geometries, fields, lambda place: as_marks(values[fields[place]]), named_system(meta["crs"])
    )
