"""Tells a file's format by its first bytes, and hands it to the module that reads it.

Such a module has one or more of `patterns`, `window` and `raster`, each of a `Source` and the
`Options`. It is imported on first use. For a window, it may answer with a table's `Records`.
"""

from __future__ import annotations

import dataclasses
import importlib
import re
from typing import TYPE_CHECKING, Any

import numpy as np

from dppstat.geometry._columns import are_axes, column_label
from dppstat.geometry._systems import PLANAR
from dppstat.io._decoding import decode
from dppstat.io._geometry_text import geometries_of
from dppstat.io._outlines import table_window
from dppstat.io._records import Options, Records
from dppstat.io._source import Source
from dppstat.support._warnings import doubt

if TYPE_CHECKING:
    from dppstat.io._features import Features

# The first bytes, the module, and what the format is called.
_BINARY = [
    (rb"PK\x03\x04", "_workbook", "an xlsx workbook"),
    (rb"PAR1[\x00-\x1f]|ARROW1|FEA1", "_arrow", "a Parquet or Feather table"),
    (rb"\0\0\x27\x0a", "_vector", "a shapefile"),
    (rb"SQLite format 3\0.{52}GP", "_vector", "a GeoPackage"),
    (rb"II[*+]\0|MM\0[*+]", "_grids", "a TIFF image"),
    (rb"\x89PNG", "_grids", "a PNG image"),
    (
        rb"RD[XAB][23]\r?\n|[XB]\n\0\0\0[23\x02\x03]|A\r?\n[23]\r?\n\d{6}\r?\n",
        "_spatstat",
        "R data",
    ),
    (rb"\x89HDF\r\n", "_anndata", "an HDF5 file"),
]
_TEXT = [
    (r"\s*(\{|\[\s*\{)", "_geojson", "GeoJSON"),
    (r"(?i)\s*ncols\s+\d+\s+nrows\s", "_grids", "an ESRI ASCII grid"),
    (
        r"\s*\d+[ \t]*\n[^\n]*\n[ \t]*(?:[-+.\deE]+[ \t]+){4}[-+.\deE]+[ \t]*\n"
        r"\s*[-+.\deE]+[ \t]+[-+.\deE]+[ \t]*(\n|$)",
        "_ppdata",
        "a file of R's package spatial",
    ),
]
_AS_CSV = "export the points as CSV"
_UNREAD = [
    (rb"\xd0\xcf\x11\xe0", "an old or encrypted Excel workbook", "save it as xlsx or CSV"),
    (rb"SQLite format 3\0", "an SQLite database", _AS_CSV),
    (rb"%PDF-", "a PDF document", _AS_CSV),
    (rb"\xff\xd8\xff", "a JPEG image", "save a mask as PNG or TIFF"),
    (rb"GIF8[79]a", "a GIF image", "save a mask as PNG or TIFF"),
    (rb"MATLAB \d\.\d MAT", "a MATLAB file", "load it with scipy.io.loadmat, for PointPattern"),
    (rb"\x93NUMPY", "a NumPy array", "load it with numpy.load, for PointPattern"),
    (rb"\x80[\x02-\x05]", "a Python pickle", "load it with pickle, if you trust it"),
    (rb"CDF[\x01\x02\x05]", "a NetCDF file", "convert it to GeoTIFF or CSV"),
    (rb"SIMPLE  = ", "a FITS file", _AS_CSV),
    (rb"LASF", "a LAS point cloud", _AS_CSV),
    (rb"fgb\x03", "a FlatGeobuf file", "convert it to a GeoPackage"),
    (rb"\$FL[23]@", "an SPSS file", _AS_CSV),
    (rb"<stata_dta>", "a Stata file", _AS_CSV),
    (rb"Iout\0", "an ImageJ region", _AS_CSV),
    (rb"ZISRAWFILE", "a Zeiss CZI image", _AS_CSV),
    (rb"7z\xbc\xaf", "a 7-Zip archive", "unpack it first"),
    (rb"Rar!\x1a", "a RAR archive", "unpack it first"),
    (rb"\x28\xb5\x2f\xfd", "a Zstandard file", "unpack it first"),
    (rb".{257}ustar[\0 ]", "a tar archive", "unpack it first"),
    (rb"[\x03\x83].[\x01-\x0c][\x01-\x1f].{8}\0\0", "a dBASE table", "read the .shp beside it"),
    (rb"ITEM: (TIMESTEP|TIME|UNITS)\s", "a LAMMPS dump", "export one frame as CSV"),
    (rb"version https://git-lfs", "a Git LFS pointer", "fetch the data with `git lfs pull`"),
    (rb"(\xef\xbb\xbf)?\s*<.*<kml\b", "a KML file", "convert it to GeoJSON or a GeoPackage"),
    (rb"(\xef\xbb\xbf)?\s*<.*<gpx\b", "a GPX file", "convert it to GeoJSON or a GeoPackage"),
    (rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype html|html|table)", "a web page", _AS_CSV),
    (rb"(\xef\xbb\xbf)?\s*<(\?xml|VRTDataset)", "an XML file", _AS_CSV),
]
_WANTED = {
    "patterns": "not a text table or another file of points; try read_window or read_raster",
    "window": "from which no window is read",
    "raster": "and not a GeoTIFF, an ESRI ASCII grid or a spatstat image",
}


def _format(head: bytes, encoding: str | None) -> tuple[str, str]:
    for magic, module, kind in _BINARY:
        if re.match(magic, head, re.DOTALL):
            return module, kind
    for magic, kind, remedy in _UNREAD:
        if re.match(magic, head, re.DOTALL):
            raise ValueError(f"it is {kind}, which is not read; {remedy}")
    text = decode(head, encoding, whole=False)[0]
    text = re.sub(r"\r\n?", "\n", text)
    return next(((m, kind) for start, m, kind in _TEXT if re.match(start, text)), ("_text", "text"))


def read(what: str, source: Source, options: Options) -> Any:
    module, kind = _format(source.head(), options.encoding)
    reader = getattr(importlib.import_module(f"dppstat.io.{module}"), what, None)
    if reader is None:
        raise ValueError(f"it is {kind}, {_WANTED[what]}")
    if source.member is not None:
        options = dataclasses.replace(options, layer=None)
    if options.layer is not None and module not in ("_vector", "_grids", "_spatstat", "_anndata"):
        raise ValueError(f"layer={options.layer!r} is not in it: it is {kind}, and has no layers")
    if options.sheet is not None and module != "_workbook":
        raise ValueError(f"sheet={options.sheet!r} is not in it: it is {kind}, and has no sheets")
    if options.delimiter is not None and module != "_text":
        doubt(f"delimiter={options.delimiter!r} has no effect on {kind}")
    found = reader(source, options)
    if what == "patterns":
        return {name: _as_points(records, options) for name, records in found.items()}
    return _as_window(found, options) if isinstance(found, Records) else found


def _as_points(table: Records, options: Options) -> Records:
    if not table.geometry:
        return table
    features, options = _features(table, options)
    described = f"the geometries in {column_label(table.places[0], table.names)}"
    return dataclasses.replace(features.records(options), described=described)


def _as_window(table: Records, options: Options) -> Any:
    if (stated := table.window({})) is not None:
        options.require_no_choice("a stated box")
        return stated, PLANAR
    if not table.geometry:
        return table_window(table, options)
    features, options = _features(table, options)
    return features.window(options)


def _features(table: Records, options: Options) -> tuple[Features, Options]:
    """A table with geometries as text is a map. `columns` is spent if it chose their column."""
    from dppstat.io._features import Features

    geometries, system = geometries_of(table, options)
    rows = np.arange(len(geometries))
    features = Features(
        geometries,
        table.names,
        lambda place: table.column(place, rows),
        system,
        table.suspects,
        table.labels,
        table.unit,
    )
    axes = options.columns is not None and are_axes(options.columns, table.names)
    return features, options if axes else dataclasses.replace(options, columns=None)
