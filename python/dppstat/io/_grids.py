"""GeoTIFF, ESRI ASCII grids and PNG masks, through rasterio."""

from __future__ import annotations

import math
import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np

from dppstat.geometry._polygon import Polygon
from dppstat.geometry._projection import chart, projection_of, with_projection
from dppstat.geometry._raster import Raster
from dppstat.geometry._systems import PLANAR, System, named_system
from dppstat.geometry._windows import Box, Window
from dppstat.io._decoding import decode
from dppstat.io._records import Options
from dppstat.io._source import Source, damage, library
from dppstat.support._checks import Array
from dppstat.support._machine import require_memory

_DRIVERS = {
    b"\x89PNG": ("PNG", ".png"),
    b"II": ("GTiff", ".tif"),
    b"MM": ("GTiff", ".tif"),
    b"": ("AAIGrid", ".asc"),
}


class Grid(NamedTuple):
    values: Array  # the row of least y first
    box: Box
    system: System
    names: Mapping[Any, str] | None  # of its codes, if it is categorical; empty if unnamed


def raster(source: Source, options: Options) -> Grid:
    head = source.head()
    driver, suffix = next((kind for start, kind in _DRIVERS.items() if head.startswith(start)))
    rasterio = library("rasterio", "a raster")
    source = _checked_text(source) if driver == "AAIGrid" else source
    # GDAL would round an ASCII grid to single precision.
    with (
        source.on_disk(suffix) as path,
        warnings.catch_warnings(),
        rasterio.Env(AAIGRID_DATATYPE="Float64"),
    ):
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        with damage("raster"):
            file = rasterio.open(path, driver=driver)
        with file:
            return _grid(file, path, options)


def _checked_text(source: Source) -> Source:
    """GDAL knows only ASCII, takes any word among the cells for 0, and ignores extra cells."""
    text = decode(source.data(), None)[0].lstrip()
    keys = r"(?:n(?:cols|rows)|[xy]ll\w+|cellsize|d[xy]|nodata\w*)"
    header = re.match(rf"(?i)(?:{keys}\s+\S+\s+)*", text)
    assert header is not None
    columns, rows = map(int, re.findall(r"\d+", header[0])[:2])
    head = re.sub(r"(?i)(nodata\w*\s+)(na|null|\*)\s", r"\1nan\n", header[0])
    cells = text[header.end() :]
    if re.search(r"[^\d\s.,eE+-]", cells):
        cells = re.sub(r"(?i)(?<!\S)(-?nan|na|null|\*)(?!\S)", "nan", cells)
        if word := re.search(r"(?<!\S)(?!nan(?!\S))\S*[^\d\s.,eE+-]\S*", cells):
            raise ValueError(f"one of its cells is {word[0][:40]!r}, which is not a number")
    if (count := sum(len(line.split()) for line in cells.splitlines())) != rows * columns:
        raise ValueError(f"it has {count} cells, where its header says {rows} × {columns}")
    # GDAL takes a line that starts with a letter for part of the header.
    content = (head.rstrip() + "\n " + cells.replace("\n", "\n ")).encode(errors="replace")
    beside = {".prj": source.path.with_suffix(".prj"), ".aux.xml": Path(f"{source.path}.aux.xml")}
    companions = {suffix: path.read_bytes() for suffix, path in beside.items() if path.is_file()}
    return Source(source.path, content, companions | source.companions)


def window(source: Source, options: Options) -> tuple[Polygon, System]:
    options.require_no_choice("a mask")
    grid = raster(source, options)
    return mask_window(grid._replace(names=None)), grid.system


def mask_window(grid: Grid) -> Polygon:
    return Polygon.from_mask(grid.values, grid.box)


def _grid(file: Any, path: Path, options: Options) -> Grid:
    require_memory(
        40.0 * file.height * file.width, f"a raster of {file.shape}", "crop or coarsen it"
    )
    across, skew, left, shear, down, top = file.transform[:6]
    if skew or shear or file.gcps[0]:
        raise ValueError("its grid is rotated or tied to control points; warp it to north up first")
    if len(file.subdatasets) > 1:
        raise ValueError(f"it is a stack of {len(file.subdatasets)} images; save one of them")
    band = _band(file, options)
    if "complex" in file.dtypes[band - 1]:
        raise ValueError("its cells are complex numbers")
    with damage("raster"):
        values = file.read(band, masked=True).astype(float).filled(np.nan)
    values = values * file.scales[band - 1] + file.offsets[band - 1]
    values = values[:: 1 if down > 0 else -1, :: 1 if across > 0 else -1]
    box = Box(sorted([left, left + across * file.width]), sorted([top, top + down * file.height]))
    names = _class_names(Path(f"{path}.aux.xml"), band)
    if names is None and file.colorinterp[band - 1].name == "palette":
        names = {}
    return Grid(values, box, named_system(file.crs and file.crs.to_wkt()) or PLANAR, names)


def _band(file: Any, options: Options) -> int:
    if options.layer is None:
        bands = [i for i, use in enumerate(file.colorinterp, 1) if use.name != "alpha"]
        with damage("raster"):  # a grey picture may be saved in colour
            if len(bands) == 1 or (
                len(bands) == 3
                and all(np.array_equal(file.read(1), file.read(i)) for i in bands[1:])
            ):
                return bands[0]
    for band, name in enumerate(file.descriptions, 1):
        if options.layer is not None and options.layer in (band, str(band), name):
            return band
    named = f", named {list(file.descriptions)}" if any(file.descriptions) else ""
    raise ValueError(f"it has {file.count} band(s){named}; say which in layer=, counting from 1")


def _class_names(path: Path, band: int) -> dict[float, str] | None:
    """GDAL keeps them in a file beside the raster, which rasterio does not show."""
    if not path.is_file():
        return None
    with damage(f"list of classes in {path.name}"):
        node = ElementTree.parse(path).find(f"PAMRasterBand[@band='{band}']")
        if node is None:
            return None
        if listed := node.findall("CategoryNames/Category"):
            return {code: item.text for code, item in enumerate(listed) if item.text}
        fields = node.findall("GDALRasterAttributeTable/FieldDefn")
        codes = [i for i, f in enumerate(fields) if str(f.findtext("Name")).lower() == "value"]
        texts = [i for i, f in enumerate(fields) if f.findtext("Type") == "2"]
        if not codes or not texts:
            return None
        rows = node.findall("GDALRasterAttributeTable/Row")
        return {float(str(row[codes[0]].text)): row[texts[0]].text or "" for row in rows}


def finished(grid: Grid, options: Options, target: Window | None) -> Raster:
    if target is not None:
        grid = _resampled(grid, target)
    elif grid.system.geographic and not options.planar:
        raise ValueError(
            "its cells are in longitude and latitude. Read the points with project=True, and "
            "pass that pattern as project="
        )
    names = options.levels if isinstance(options.levels, Mapping) else grid.names
    if options.levels is False or (names is None and options.levels is None):
        return Raster(grid.values, grid.box)
    known = ~np.isnan(grid.values)
    codes, places = np.unique(grid.values[known], return_inverse=True)
    if isinstance(options.levels, Mapping):
        for code in set(codes.tolist()) - set(options.levels):
            raise ValueError(f"it holds the code {code:g}, which levels= does not name")
    labels = [str((names or {}).get(code, f"{code:.15g}")) for code in codes.tolist()]
    levels = list(dict.fromkeys([*map(str, (names or {}).values()), *labels]))
    order = {level: place for place, level in enumerate(levels)}
    values = np.full(known.shape, np.nan)
    values[known] = np.array([order[label] for label in labels], dtype=float)[places]
    return Raster(values, grid.box, levels=levels)


def _resampled(grid: Grid, target: Window) -> Grid:
    """On the window's bounding box, with cells half as wide as the source's are at its centre."""
    import pyproj

    centre = projection_of(target)
    assert centre is not None
    to_source = pyproj.Transformer.from_crs(
        chart(centre).crs, grid.system.crs or "OGC:CRS84", always_xy=True
    )
    counts = np.array(grid.values.shape[::-1])

    def cells(x: Any, y: Any) -> Array:
        xy = np.stack(to_source.transform(x, y), axis=-1) - grid.box.low
        if grid.system.geographic or grid.system.crs is None:
            opposite = grid.box.sides[0] / 2 - 180
            xy[..., 0] = (xy[..., 0] - opposite) % 360 + opposite
        return xy / grid.box.sides * counts

    middle = (target.low + target.high) / 2
    probes = cells(*(middle + np.array([(0, 0), (1, 0), (0, 1), (-1, 0), (0, -1)])).T)
    per_metre = np.abs(probes[1:] - probes[0]).max(axis=1).reshape(2, 2).min(axis=0)
    shape = [max(math.ceil(min(2 * x, 1e9)), 256) for x in np.nan_to_num(per_metre * target.sides)]
    require_memory(120.0 * math.prod(shape), "projecting the raster", "coarsen it")
    axes = [
        low + (np.arange(n) + 0.5) * side / n
        for low, side, n in zip(target.low, target.sides, shape, strict=True)
    ]
    places = cells(*np.meshgrid(*axes))
    # A new cell that straddles the source's edge takes the value at that edge.
    reach = float((per_metre * target.sides / shape).sum())
    covered = ((places >= -reach) & (places < counts + reach)).all(axis=-1)
    if not covered.any():
        raise ValueError(f"it covers {grid.box}, and no part of the window, which is at {centre}")
    values = np.full(covered.shape, np.nan)
    column, row = np.clip(places[covered].astype(int), 0, counts - 1).T
    values[covered] = grid.values[row, column]
    box = with_projection(Box(*zip(target.low, target.high, strict=True)), centre)
    return Grid(values, box, PLANAR, grid.names)
