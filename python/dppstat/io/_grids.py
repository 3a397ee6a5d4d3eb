"""GeoTIFF, ESRI ASCII grids and PNG masks, through rasterio."""

from __future__ import annotations

import contextlib
import re
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from dppstat.geometry._polygon import Polygon
from dppstat.geometry._systems import PLANAR, System, named_system
from dppstat.geometry._windows import Box
from dppstat.io._decoding import decode
from dppstat.io._rasters import Grid, mask_window, needed_part
from dppstat.io._records import Options
from dppstat.io._source import Source, damage, library
from dppstat.support._checks import Array
from dppstat.support._machine import require_memory
from dppstat.support._warnings import doubt

_DRIVERS = {
    b"\x89PNG": ("PNG", ".png"),
    b"II": ("GTiff", ".tif"),
    b"MM": ("GTiff", ".tif"),
    b"": ("AAIGrid", ".asc"),
}


_NO_VALUE = r"-?nan|na|null|[*.-]"
_NUMBER = r"[-+]?+(?:\d++[.,]?+\d*+|[.,]\d++)(?:[eE][-+]?+\d++)?+"
# GDAL's codes for the columns of an attribute table.
_VALUE_USAGE, _NAME_USAGE, _GENERIC_USAGE, _TEXT_TYPE = "5", "2", "0", "2"


def raster(source: Source, options: Options) -> Grid:
    with _opened(source) as (file, path):
        return needed_part(_grid(file, path, options), options.target)


def window(source: Source, options: Options) -> tuple[Polygon, System]:
    options.require_no_choice("a mask")
    with _opened(source) as (file, path):
        grid = _grid(file, path, options)
        return mask_window(grid._replace(values=_shown(grid.values))), grid.system


@contextlib.contextmanager
def _opened(source: Source) -> Iterator[tuple[Any, Path]]:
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
        _check_mask_file(Path(f"{path}.msk"))
        with damage("raster"):
            file = rasterio.open(path, driver=driver)
        with file:
            if any(key.upper() == "OVERVIEW_FILE" for key in file.tags(ns="OVERVIEWS")):
                raise ValueError("it names another file for its overviews; save it without them")
            yield file, path


def _check_mask_file(path: Path) -> None:
    """GDAL would open it in any format, such as a VRT that draws on other files."""
    if path.is_file() and not re.match(rb"II[*+]\0|MM\0[*+]", Source(path).head()):
        raise ValueError(
            "the .msk file beside it is no TIFF, and may refer to other files; remove it"
        )


def _checked_text(source: Source) -> Source:
    """GDAL knows only ASCII, takes any word among the cells for 0, and ignores extra cells."""
    text = decode(source.data(), None)[0].lstrip()
    keys = r"(?:n(?:cols|rows)|[xy]ll\w+|cellsize|d[xy]|nodata\w*)"
    header = re.match(rf"(?i)(?:{keys}\s+\S+\s+)*", text)
    assert header is not None
    columns, rows = map(int, re.findall(r"\d+", header[0])[:2])
    head = re.sub(rf"(?i)(nodata\w*\s+)(?:{_NO_VALUE})\s", r"\1nan\n", header[0])
    cells = text[header.end() :]
    if not re.fullmatch(rf"(?:\s*+{_NUMBER}(?!\S))*+\s*", cells, re.ASCII):
        cells = re.sub(rf"(?i)(?<!\S)(?:{_NO_VALUE})(?!\S)", "nan", cells)
        if word := re.search(rf"(?<!\S)(?!(?:nan|{_NUMBER})(?!\S))\S+", cells, re.ASCII):
            raise ValueError(f"one of its cells is {word[0][:40]!r}, which is not a number")
    if (count := sum(len(line.split()) for line in cells.splitlines())) != rows * columns:
        raise ValueError(f"it has {count} cells, where its header says {rows} × {columns}")
    # GDAL takes a line that starts with a letter for part of the header.
    content = (head.rstrip() + "\n " + cells.replace("\n", "\n ")).encode(errors="replace")
    beside = {".prj": source.path.with_suffix(".prj"), ".aux.xml": Path(f"{source.path}.aux.xml")}
    companions = {suffix: path.read_bytes() for suffix, path in beside.items() if path.is_file()}
    return Source(source.path, content, companions | source.companions)


class _Band:
    """Cells that are read from the file only when they are sliced; the row of least y first."""

    def __init__(self, file: Any, options: Options) -> None:
        self.file, self.shape = file, file.shape
        self.number, *self.twins = _bands(file, options)
        if "complex" in file.dtypes[self.number - 1]:
            raise ValueError("its cells are complex numbers")

    def __getitem__(self, slices: tuple[slice, slice]) -> Array:
        file, band = self.file, self.number
        steps = [1 if file.transform[place] > 0 else -1 for place in (4, 0)]
        spans = [
            range(n)[::step][part] for n, step, part in zip(self.shape, steps, slices, strict=True)
        ]
        shape = tuple(map(len, spans))
        remedy = "crop or coarsen it, or read the part for one pattern with project="
        require_memory(40.0 * shape[0] * shape[1], f"a raster of {shape}", remedy)
        part = tuple((min(span[0], span[-1]), max(span[0], span[-1]) + 1) for span in spans)
        with damage("raster"):
            values = file.read(band, window=part, masked=True)
            grey = all(np.array_equal(values.data, file.read(i, window=part)) for i in self.twins)
        if not grey:
            raise _which_band(file)
        values = values.astype(float).filled(np.nan)[:: steps[0], :: steps[1]]
        return values * file.scales[band - 1] + file.offsets[band - 1]


def _shown(band: _Band) -> Array:
    """A mask's cells. The order of a palette of greys is an accident of saving, so they count."""
    codes, file = band[:, :], band.file
    if file.colorinterp[band.number - 1].name != "palette":
        return codes
    palette, known = file.colormap(band.number), ~np.isnan(codes)
    used, places = np.unique(codes[known], return_inverse=True)
    colours = np.array([palette.get(code, (0, 0, 0, 0)) for code in used.tolist()]).reshape(-1, 4)
    lit = colours[:, :3].any(axis=1) & (colours[:, 3] > 0)
    # ImageJ shows true values through a reversed ramp, and so does a TIFF whose least is white.
    reversed_ramp = "MINISWHITE" in file.tags(ns="IMAGE_STRUCTURE") or all(
        palette.get(code, ())[:3] == (255 - code,) * 3 for code in range(256)
    )
    if not np.ptp(colours[:, :3], axis=1).any() and not reversed_ramp:
        codes[known] = lit[places]
    elif (lit != (used != 0)).any():
        doubt(
            "the window is the cells whose code is not 0, though the palette shows other cells "
            "as black; to be sure, save the mask as a plain grey image"
        )
    return codes


def _grid(file: Any, path: Path, options: Options) -> Grid:
    across, skew, left, shear, down, top = file.transform[:6]
    if skew or shear or file.gcps[0]:
        raise ValueError("its grid is rotated or tied to control points; warp it to north up first")
    if len(file.subdatasets) > 1:
        raise ValueError(f"it is a stack of {len(file.subdatasets)} images; save one of them")
    band = (values := _Band(file, options)).number
    box = Box(sorted([left, left + across * file.width]), sorted([top, top + down * file.height]))
    unneeded = options.vertices or options.levels is False or isinstance(options.levels, Mapping)
    names = None if unneeded else _class_names(Path(f"{path}.aux.xml"), band)
    if names is None and file.colorinterp[band - 1].name == "palette":
        names = {}
    return Grid(values, box, named_system(file.crs and file.crs.to_wkt()) or PLANAR, names)


def _bands(file: Any, options: Options) -> list[int]:
    """The one to read, and any that must equal it: a grey picture may be saved in colour."""
    bands = [i for i, use in enumerate(file.colorinterp, 1) if use.name != "alpha"]
    if options.layer is None and len(bands) in (1, 3):
        return bands
    for band, name in enumerate(file.descriptions, 1):
        if options.layer is not None and options.layer in (band, str(band), name):
            return [band]
    raise _which_band(file)


def _which_band(file: Any) -> ValueError:
    named = f", named {list(file.descriptions)}" if any(file.descriptions) else ""
    return ValueError(f"it has {file.count} band(s){named}; say which in layer=, counting from 1")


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
        titles = [str(field.findtext("Name")).lower() for field in fields]
        uses = [(field.findtext("Usage") or _GENERIC_USAGE).strip() for field in fields]
        plain = [i for i, use in enumerate(uses) if use == _GENERIC_USAGE]
        # Some programs give no column a usage.
        codes = [i for i, use in enumerate(uses) if use == _VALUE_USAGE]
        codes += [i for i, title in enumerate(titles) if title == "value"]
        texts = [i for i, use in enumerate(uses) if use == _NAME_USAGE]
        texts = texts or [i for i in plain if fields[i].findtext("Type") == _TEXT_TYPE]
        if not codes or not texts:
            return None
        rows = node.findall("GDALRasterAttributeTable/Row")
        names = {float(str(row[codes[0]].text)): row[texts[0]].text or "" for row in rows}
    if len(texts) > 1:
        doubt(
            f"the classes were named by {titles[texts[0]]!r}, the first of the attribute table's "
            f"columns of text, {[titles[i] for i in texts]}; give levels= for other names"
        )
    return names
