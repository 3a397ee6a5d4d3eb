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

    Parameters:
        path: The file's name.
        window: As in `PointPattern`. It may be left out only if the file holds one.
        columns: The coordinates, by name or by place from 0. One column of WKT or GeoJSON may hold
            them. Those that had to be guessed give a warning.
        marks: The column of types or numbers. By default, one named "mark".
        where: A dict that keeps the rows whose columns hold a value or one of a list, or pass a
            function of the column.
        missing: "drop" leaves out rows that lack a coordinate, and warns how many.
        outside: "drop" leaves out points outside the window, and warns how many.
        centroids: Whether to take the centres of outlines or of bounding boxes.
        project: Whether to map longitude and latitude to metres.
        planar: True declares that the coordinates are not longitude and latitude.
        layer: A GeoPackage's layer, an R object, a key of `obsm`, or a file in a zip archive.
        delimiter: What separates the columns. It and the next three are detected unless given.
        decimal: The decimal mark.
        encoding: That of the text.
        sheet: A workbook's sheet.

    Returns:
        The `PointPattern`.

    Example:
        >>> from pathlib import Path
        >>> _ = Path("plot.csv").write_text("x,y,species\\n3,7,oak\\n12,30,ash\\n")
        >>> dpp.read_pattern("plot.csv", dpp.Box((0, 40), (0, 40)), marks="species")
        PointPattern(2 marked points in Box((0, 40), (0, 40)))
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
    """Read a file that holds several patterns.

    Parameters:
        path: The file's name.
        window: One for all the patterns, or a dict with one for each. A rule such as "convex_hull"
            is applied to each.
        by: The column that tells them apart, or a list of columns. An R list or hyperframe needs
            none.
        **options: Those of `read_pattern`.

    Returns:
        A dict of patterns, in the order of the file. Its keys are the column's values, tuples for
        several columns, or R's names.

    Example:
        >>> from pathlib import Path
        >>> _ = Path("cells.csv").write_text("image,x,y\\na,3,7\\na,12,30\\nb,25,4\\n")
        >>> list(dpp.read_patterns("cells.csv", dpp.Box((0, 40), (0, 40)), by="image"))
        ['a', 'b']
    """
    from dppstat.io import _formats, _patterns

    if unknown := options.keys() - read_pattern.__kwdefaults__.keys():  # type: ignore[union-attr]
        raise TypeError(f"read_patterns() got an unexpected keyword argument {min(unknown)!r}")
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

    A mask's window is its cells that are neither 0 nor missing.

    Parameters:
        path: The file's name.
        columns: The vertices' coordinates, as in `read_pattern`.
        where: Chooses polygons or rows, as in `read_pattern`.
        project: Whether to map longitude and latitude to metres.
        planar: True declares that the coordinates are not longitude and latitude.
        layer: As in `read_pattern`, or a band's number from 1.
        delimiter: As in `read_pattern`.
        decimal: As in `read_pattern`.
        encoding: As in `read_pattern`.
        sheet: As in `read_pattern`.

    Returns:
        A `Polygon`, or a `Box` if the file states one. A map in longitude and latitude gives a
        region of the unit sphere, unless `project`; `Sphere(radius=6371).region(window)` gives it a
        radius.

    Example:
        >>> from pathlib import Path
        >>> _ = Path("edge.csv").write_text("x,y\\n0,0\\n400,0\\n0,300\\n")
        >>> dpp.read_window("edge.csv").volume
        60000.0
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

    Parameters:
        path: The file's name.
        layer: A band's number from 1 or its name, or the name of an R object.
        levels: The raster is categorical if the file says so. This overrides that: a dict from
            codes to names, True to take each value as a class, or False for numbers.
        project: A pattern or window that has a coordinate system, from a map or from
            `project=True`. The part of the raster that it needs is read, and resampled by nearest
            cell if the systems differ. For one on a sphere, the raster stays in degrees.
        planar: True declares that the coordinates are plain numbers, in no system.

    Returns:
        The `Raster`.

    Example:
        >>> from pathlib import Path
        >>> header = "ncols 2\\nnrows 1\\nxllcorner 0\\nyllcorner 0\\ncellsize 500\\n"
        >>> _ = Path("height.asc").write_text(header + "120 135\\n")
        >>> dpp.read_raster("height.asc")([(700, 100)])
        array([135.])
    """
    from dppstat.io import _formats, _rasters

    target = project.window if isinstance(project, PointPattern) else project
    on_sphere = isinstance(target, Sphere)
    if project is not None and not on_sphere and not reference_of(target):
        raise ValueError(
            f"project={project!r} must be a pattern or window that was made with project=True, "
            "was read from a map that names its coordinate system, or lies on a sphere"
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
