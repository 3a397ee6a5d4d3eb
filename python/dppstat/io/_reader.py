"""Reads patterns, windows and rasters from users' files. docs/files.md describes the formats."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from dppstat.geometry._pattern import PointPattern
from dppstat.geometry._polygon import Polygon
from dppstat.geometry._projection import projected_window, spherical_window
from dppstat.geometry._raster import Raster
from dppstat.geometry._systems import reference_of, reference_to, with_reference
from dppstat.geometry._windows import Box, Sphere, Window, checked_window
from dppstat.io._source import opened
from dppstat.support._files import FilePath

if TYPE_CHECKING:
    from dppstat.io._records import Options

# The rest of this folder is imported on first use, which keeps `import dppstat` quick.


def read_pattern(
    path: FilePath,
    window: Window | str | None = None,
    *,
    columns: Sequence[str | int] | None = None,
    marks: str | int | None = None,
    where: Mapping[str | int, Any] | None = None,
    missing: str = "error",
    outside: str = "error",
    centroids: bool = False,
    project: bool = False,
    planar: bool = False,
    layer: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> PointPattern:
    """Read points from a table, a map, an AnnData file or a spatstat file, compressed or not.

    `window` is as in `PointPattern`, and may be left out only if the file holds one.
    `columns` and `marks` are names, or places from 0; a column named "mark" is read by default.
    Coordinates that had to be guessed give a warning. One column of WKT or GeoJSON may hold them.
    `where` keeps the rows whose columns hold a value or one of a list, or that pass a function of
    the column. `missing="drop"` leaves out rows that lack a coordinate, and `outside="drop"` points
    outside the window; each warns how many. `centroids=True` takes the centres of outlines or of
    bounding boxes. `project=True` maps longitude and latitude to metres, and `planar=True` declares
    that the coordinates are not longitude and latitude. `layer` names a GeoPackage's layer, an R
    object, a key of `obsm` or a file in a zip archive.
    The `delimiter`, the `decimal` mark, the `encoding` and the `sheet` are detected unless given.
    """
    given = {name: value for name, value in locals().items() if name not in ("path", "window")}
    from dppstat.io import _formats, _patterns

    if window is not None and not isinstance(window, str):
        checked_window(window)
    options = _options(window, **given)
    with opened(path, layer) as source:
        tables = _formats.read("patterns", source, options)
        if len(tables) > 1:
            raise ValueError(
                f"it holds {len(tables)} patterns, {list(tables)[:12]}; say which in layer=, or "
                "use read_patterns"
            )
        [pattern] = _patterns.build(tables, window, options, path).values()
        return pattern


def read_patterns(
    path: FilePath,
    window: Window | str | Mapping[Any, Window | str] | None = None,
    *,
    by: str | int | Sequence[str | int] | None = None,
    **options: Any,
) -> dict[Any, PointPattern]:
    """A dict of patterns: one for each value of the column `by`, in the order of the file.

    With a list of columns, the keys are tuples. An R list or hyperframe needs no `by`, and its
    names are the keys. `window` serves all the patterns, or is a dict with one for each; a rule
    such as "convex_hull" is applied to each. The other options are those of `read_pattern`.
    """
    from dppstat.io import _formats, _patterns

    for name in options.keys() - read_pattern.__kwdefaults__.keys():  # type: ignore[union-attr]
        raise TypeError(f"read_patterns() got an unexpected keyword argument {name!r}")
    columns = () if by is None else (by,) if isinstance(by, str | int) else tuple(by)
    chosen = _options(window, by=columns, **options)
    with opened(path, chosen.layer) as source:
        tables = _formats.read("patterns", source, chosen)
        if not columns and list(tables) == [""]:
            names = tables[""].names[:30]
            raise ValueError(f"say in by= which column tells the patterns apart, among {names}")
        return _patterns.build(tables, window, chosen, path)


def read_window(
    path: FilePath,
    *,
    columns: Sequence[str | int] | None = None,
    where: Mapping[str | int, Any] | None = None,
    project: bool = False,
    planar: bool = False,
    layer: str | int | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Polygon | Box | Sphere:
    """Read a window: the union of a map's polygons, a mask, a table of vertices or an `owin`.

    It is a `Polygon`, unless the file states a box. One in longitude and latitude is a region of
    the unit sphere, unless `project`; `Sphere(radius=6371).region(window)` gives it a radius. A
    mask's window is its cells that are neither 0 nor missing. The options are as in `read_pattern`;
    `layer` may also be a band, from 1.
    """
    given = {name: value for name, value in locals().items() if name != "path"}
    from dppstat.io import _formats, _patterns, _reading

    options = _options(None, vertices=True, **given)
    with opened(path, layer) as source:
        window, system = _formats.read("window", source, options)
        corners = window.low + window.sides * [[0], [1]]
        system = _patterns.believed(system, corners, options)
        system = _patterns.settled(system, corners, options, on_earth=False)
        if project:
            window = projected_window(window, system)
        elif system.geographic:
            window = spherical_window(window, system)
        else:
            window = with_reference(window, reference_to(system))
        _reading.note_path(window, path)
        return window


def read_raster(
    path: FilePath,
    *,
    layer: str | int | None = None,
    levels: Mapping[float, str] | bool | None = None,
    project: PointPattern | Window | None = None,
    planar: bool = False,
) -> Raster:
    """Read a GeoTIFF, an ESRI ASCII grid or a spatstat image. Cells with no data are NaN.

    `layer` is a band's number from 1 or its name, or the name of an R object. The raster is
    categorical if the file says so. `levels` overrides that: a dict from codes to names, True to
    take each value as a class, or False for numbers. `project` is a pattern or window that has a
    coordinate system, from a map or from `project=True`. The part of the raster that it needs is
    read, and resampled by nearest cell if the systems differ. `planar=True` declares that the
    coordinates are plain numbers, in no system.
    """
    from dppstat.io import _formats, _rasters

    target = project.window if isinstance(project, PointPattern) else project
    if project is not None and not reference_of(target):
        raise ValueError(
            f"project={project!r} must be a pattern or window that was made with project=True, "
            "or read from a map that names its coordinate system"
        )
    if not isinstance(levels, Mapping | bool | None):
        raise TypeError(f"levels={levels!r} must be a dict from codes to names, True or False")
    options = _options(
        None, layer=layer, levels=levels, planar=planar, project=target is not None, target=target
    )
    with opened(path, layer) as source:
        return _rasters.finished(_formats.read("raster", source, options), options)


def _options(window: Any, where: Any = None, **given: Any) -> Options:
    from dppstat.io._records import Options

    windows = window.values() if isinstance(window, Mapping) else [window]
    widths = {
        None if item is None or isinstance(item, str) else len(checked_window(item).low)
        for item in windows
    }
    width = widths.pop() if len(widths) == 1 else None
    return Options(width=width, where={} if where is None else where, **given)
