"""spatstat's patterns, windows and images in .rds and .rda files; and R's data frames."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import shapely

from dppstat.geometry._columns import choose_axes
from dppstat.geometry._polygon import Polygon
from dppstat.geometry._systems import PLANAR, System
from dppstat.geometry._windows import Box, Window
from dppstat.io._r import RValue, keyed, objects
from dppstat.io._rasters import Grid, mask_window, needed_part
from dppstat.io._records import Options, Records, Rows
from dppstat.io._source import Source
from dppstat.io._table import from_columns
from dppstat.support._machine import require_memory
from dppstat.support._warnings import doubt

_KINDS = {
    "ppp": "a point pattern",
    "pp3": "a point pattern",
    "owin": "a window",
    "im": "an image",
    "lpp": "a pattern on a linear network",
    "ppx": "a pattern in space and time",
    "psp": "a pattern of line segments",
    "linnet": "a linear network",
    "tess": "a tessellation",
    "sf": "an sf table",
    "data.frame": "a data frame",
}
_PLAIN = {"VEC": "list", "REAL": "numeric", "INT": "integer", "STR": "character", "CLO": "function"}


class _Found(NamedTuple):
    path: tuple[str, ...]
    kind: str
    value: RValue
    row: dict[str, Any]  # the plain columns beside it in a hyperframe, each of one element


def patterns(source: Source, options: Options) -> dict[str, Records]:
    found = _choose(source, options, "point pattern", ("ppp", "pp3"), ("data.frame",))
    if len(found) == 1 and (only := next(iter(found.values()))).kind == "data.frame":
        return {"": _frame(only.value, options)}
    tables = {name: _pattern(item, options) for name, item in found.items()}
    if not options.named():
        for item in found.values():
            if item.kind != "data.frame" and len(names := list(_marks(item))) > 1:
                doubt(f"the pattern has the marks {names}, and none was read; name one in marks=")
                break
    return tables


def window(source: Source, options: Options) -> tuple[Window, System] | Records:
    item = _one(_choose(source, options, "window", ("owin",), ("ppp", "im"), ("data.frame",)))
    if item.kind == "data.frame":
        return _frame(item.value, options)
    options.require_no_choice("a spatstat window")
    if item.kind == "im":
        return mask_window(_image(item.value)), PLANAR
    return _window(item.value["window"] if item.kind == "ppp" else item.value), PLANAR


def raster(source: Source, options: Options) -> Grid:
    image = _one(_choose(source, options, "image", ("im",)))
    return needed_part(_image(image.value), options.target)


def _walk(value: RValue, path: tuple[str, ...], row: dict[str, Any]) -> Iterator[_Found]:
    if kind := next((name for name in _KINDS if name in value.classes), None):
        yield _Found(path, kind, value, row)
    elif "hyperframe" in value.classes:
        frame = value["df"]
        plain = {name: column.vector() for name, column in frame.items.items()}
        labels = frame.attributes.get("row.names")
        for name, column in value["hypercolumns"].items.items():
            cells = list(column.items.values())
            names = [] if labels is None or labels.kind != "STR" else frame.strings("row.names")
            rows = keyed(names if len(names) == len(cells) else [""] * len(cells), cells)
            for place, (label, cell) in enumerate(rows.items()):
                beside = {key: values[place : place + 1] for key, values in plain.items()}
                yield from _walk(cell, (*path, name, label), beside)
    elif len(path) < 20:
        for name, item in value.items.items():
            yield from _walk(item, (*path, name), row)


def _choose(
    source: Source, options: Options, wanted: str, *preferences: tuple[str, ...]
) -> dict[str, _Found]:
    """The objects of the first kinds that are there, under the shortest names that part them."""
    roots = objects(source)
    found = [item for name, value in roots.items() for item in _walk(value, (name,), {})]
    if options.layer is not None:
        paths, layer = ["/".join(item.path) for item in found], f"/{options.layer}/"
        found = [item for item, path in zip(found, paths, strict=True) if layer in f"/{path}/"]
        if not found:
            raise ValueError(f"layer={options.layer!r} is not among {paths[:30]}")
        found = [item for item in found if f"/{'/'.join(item.path)}/".endswith(layer)] or found
    for kinds in preferences:
        if chosen := [item for item in found if item.kind in kinds]:
            shared = 0
            while all(len(item.path) > shared + 1 for item in chosen) and (
                len({item.path[shared] for item in chosen}) == 1
            ):
                shared += 1
            return {"/".join(item.path[shared:]): item for item in chosen}
    held = [f"{'/'.join(item.path)}, {_KINDS[item.kind]} ({item.kind})" for item in found] or [
        f"{name}, of class {(value.classes or [_PLAIN.get(value.kind, value.kind.lower())])[0]}"
        for name, value in roots.items()
    ]
    raise ValueError(
        f"it holds no {wanted} that can be read, but {'; '.join(held[:8]) or 'nothing'}"
    )


def _one(found: dict[str, _Found]) -> _Found:
    if len(found) > 1:
        raise ValueError(f"it holds {list(found)[:30]}; say which in layer=")
    return next(iter(found.values()))


def _frame(frame: RValue, options: Options) -> Records:
    columns = list(frame.items.values())
    names, count = list(frame.items), frame.row_count()
    require_memory(150.0 * count, f"a data frame of {count:,} rows", "split it")

    def load(place: int) -> Any:
        column = columns[place]
        if column.kind == "VEC" or len(column) != count:
            raise ValueError(
                f"the column {names[place]!r} is not one plain value for each of the {count} rows; "
                "choose another, or flatten it in R"
            )
        return column.vector()

    return from_columns(names, load, count, options)


def _marks(item: _Found) -> dict[str, RValue]:
    if item.kind == "pp3":
        columns = dict(list(item.value["data"]["df"].items.items())[3:])
    elif (marks := item.value.items.get("marks")) is None or marks.kind == "NILVALUE":
        columns = {}
    elif "hyperframe" in marks.classes:
        columns = marks["df"].items
    else:
        columns = marks.items if "data.frame" in marks.classes else {"marks": marks}
    return columns


def _pattern(item: _Found, options: Options) -> Records:
    if item.kind == "data.frame":
        return _frame(item.value, options)
    value, marks = item.value, _marks(item)
    if item.kind == "pp3":
        axes = list(value["data"]["df"].items.values())[:3]
    else:
        axes = [value["x"], value["y"]]
    if len(set(map(len, axes))) != 1:
        raise ValueError("it is damaged: its coordinates differ in length")
    xy = np.column_stack([axis.numbers() for axis in axes])
    points = xy[:, choose_axes(xy.shape[1], options.columns)]
    names = [*marks, *(name for name in item.row if name not in marks)]

    def column(place: int, rows: Rows) -> Any:
        if place >= len(marks):
            return np.repeat(item.row[names[place]], len(rows))
        if len(values := marks[names[place]]) != len(xy):
            raise ValueError(f"it is damaged: it has {len(values)} marks for {len(xy)} points")
        return values.vector()[rows]

    def own_window(_: Any) -> Window:
        if item.kind == "pp3":
            return Box(*(value["domain"][f"{axis}range"].numbers() for axis in "xyz"))
        return _window(value["window"])

    labels = np.arange(1, len(xy) + 1)
    sole = 0 if len(marks) == 1 else None
    return Records(
        names,
        column,
        points.__getitem__,
        labels,
        "point",
        window=own_window,
        marks=sole,
        suspects=(),
    )


def _window(owin: RValue) -> Window:
    kind = owin["type"].vector()[0]
    if kind == "rectangle":
        return Box(owin["xrange"].numbers(), owin["yrange"].numbers())
    if kind == "mask":
        return Polygon.from_mask(owin["m"].matrix(), _cells_box(owin))
    rings = [
        shapely.Polygon(np.column_stack([ring["x"].numbers(), ring["y"].numbers()]))
        for ring in owin["bdry"].items.values()
    ]
    # A boundary runs anticlockwise, and a hole clockwise. The larger go first, as they may nest.
    union: Any = shapely.Polygon()
    area = 0.0
    for ring in sorted(rings, key=shapely.area, reverse=True):
        parts = shapely.get_parts(shapely.make_valid(ring))
        shape = shapely.union_all(parts[shapely.area(parts) > 0])
        x, y = (shapely.get_coordinates(ring) - ring.bounds[:2]).T
        signed = float(x[:-1] @ y[1:] - x[1:] @ y[:-1]) / 2
        union, area = union.union(shape) if signed > 0 else union.difference(shape), area + signed
    if not math.isclose(union.area, area, rel_tol=1e-6):
        doubt(
            f"the window's boundaries cross, so its area is {union.area:.8g}, where spatstat "
            f"counts {area:.8g}"
        )
    return Polygon.from_shapely(union)


def _cells_box(grid: RValue) -> Box:
    """The frame, if the cells fill it but for rounding; otherwise the cells' own extent."""
    bounds = []
    for axis, centres in (("x", "xcol"), ("y", "yrow")):
        step, frame = grid[f"{axis}step"].numbers()[0], grid[f"{axis}range"].numbers()
        extent = grid[centres].numbers()[[0, -1]] + (-step / 2, step / 2)
        bounds.append(frame if np.abs(extent - frame).max() < 1e-6 * step else extent)
    return Box(*bounds)


def _image(image: RValue) -> Grid:
    pixels = image["v"]
    if pixels.kind == "STR":
        raise ValueError("the image holds text; make it a factor in R, with eval.im(factor(...))")
    levels = pixels.strings("levels") or image.strings("levels")
    if not levels and "lev" in image.items:  # as early versions kept them
        levels = list(map(str, image["lev"].vector()))
    names = dict(enumerate(levels, 1)) if levels else None
    return Grid(pixels.matrix(), _cells_box(image), PLANAR, names)
