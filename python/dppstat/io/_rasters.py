"""From a format's grid to a raster: the part that is needed, in the system that is wanted."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from dppstat.geometry._polygon import Polygon
from dppstat.geometry._raster import Raster
from dppstat.geometry._systems import (
    System,
    check_datums,
    coincide,
    reference_of,
    reference_to,
    transformer,
    with_reference,
)
from dppstat.geometry._windows import Box, Sphere, Window
from dppstat.io._records import Options
from dppstat.support._checks import Array
from dppstat.support._machine import require_memory

_KEPT_WHOLE = 4_000_000  # cells, in a grid that needs no resampling
_MARGIN = 5  # cells around a window, from which gaps along its edge may be filled


class Grid(NamedTuple):
    values: Any  # an array, or what gives one for two slices; the row of least y first
    box: Box
    system: System
    names: Mapping[Any, str] | None  # of its codes, if it is categorical; empty if unnamed


def mask_window(grid: Grid) -> Polygon:
    return Polygon.from_mask(grid.values, grid.box)


def needed_part(grid: Grid, target: Window | None) -> Grid:
    """The grid with an array for its values. They are all read, unless there is a `target`."""
    if isinstance(target, Sphere) and reference_to(grid.system):
        raise ValueError("it is a planar map, and a sphere needs a grid in degrees")
    if target is None or isinstance(target, Sphere):
        return grid._replace(values=grid.values[:, :])
    wanted, own = reference_of(target), reference_to(grid.system)
    if wanted.centre is None and own and own != wanted:
        check_datums(own.system.crs, wanted.system.crs)
    # A grid that names no system is in degrees for a projection, and otherwise in the map's.
    if (not own and wanted.centre is not None) or not coincide(wanted, own, target):
        return _resampled(grid, target)
    return _cropped(grid, target)


def _cropped(grid: Grid, target: Window) -> Grid:
    counts = np.array(grid.values.shape[::-1])
    if math.prod(grid.values.shape) <= _KEPT_WHOLE:
        return grid._replace(values=grid.values[:, :])
    cell = grid.box.sides / counts
    low, high = ((corner[:2] - grid.box.low) // cell for corner in (target.low, target.high))
    first = np.clip(low - _MARGIN, 0, counts).astype(np.intp)
    last = np.clip(high + _MARGIN + 1, 0, counts).astype(np.intp)
    if (first >= last).any():
        raise ValueError(f"it covers {grid.box}, and no part of the window, {target}")
    box = Box(*zip(grid.box.low + first * cell, grid.box.low + last * cell, strict=True))
    return grid._replace(values=grid.values[first[1] : last[1], first[0] : last[0]], box=box)


def _resampled(grid: Grid, target: Window) -> Grid:
    """On the window's bounding box, with cells half as wide as the source's are at its centre."""
    wanted = reference_of(target)
    to_source = transformer(wanted.system.crs, grid.system.crs or wanted.degrees)
    counts = np.array(grid.values.shape[::-1])
    frame = Box(*zip(target.low[:2], target.high[:2], strict=True))

    def cells(x: Any, y: Any) -> Array:
        xy = np.stack(to_source.transform(x, y), axis=-1) - grid.box.low
        if grid.system.geographic or grid.system.crs is None:
            opposite = grid.box.sides[0] / 2 - 180
            xy[..., 0] = (xy[..., 0] - opposite) % 360 + opposite
        return xy / grid.box.sides * counts

    middle = (frame.low + frame.high) / 2
    probes = cells(*(middle + np.array([(0, 0), (1, 0), (0, 1), (-1, 0), (0, -1)])).T)
    per_metre = np.abs(probes[1:] - probes[0]).max(axis=1).reshape(2, 2).min(axis=0)
    shape = [max(math.ceil(min(2 * x, 1e9)), 256) for x in np.nan_to_num(per_metre * frame.sides)]
    require_memory(120.0 * math.prod(shape), "projecting the raster", "coarsen it")
    axes = [
        low + (np.arange(n) + 0.5) * side / n
        for low, side, n in zip(frame.low, frame.sides, shape, strict=True)
    ]
    places = cells(*np.meshgrid(*axes))
    # A new cell that straddles the source's edge takes the value at that edge.
    reach = float((per_metre * frame.sides / shape).sum())
    covered = ((places >= -reach) & (places < counts + reach)).all(axis=-1)
    if not covered.any():
        raise ValueError(f"it covers {grid.box}, and no part of the window, which is in {wanted}")
    values = np.full(covered.shape, np.nan)
    column, row = np.clip(places[covered].astype(np.intp), 0, counts - 1).T
    values[covered] = _values_at(grid.values, row, column)
    return Grid(values, with_reference(frame, wanted), wanted.system, grid.names)


def _values_at(values: Any, row: Any, column: Any) -> Array:
    """Each half is read apart, since a window may lie across the seam of a global grid."""
    found, western = np.empty(len(row)), column < values.shape[1] // 2
    for half in (western, ~western):
        if half.any():
            rows, columns = row[half], column[half]
            block = values[rows.min() : rows.max() + 1, columns.min() : columns.max() + 1]
            found[half] = block[rows - rows.min(), columns - columns.min()]
    return found


def finished(grid: Grid, options: Options) -> Raster:
    if grid.system.geographic and not options.planar and not isinstance(options.target, Sphere):
        raise ValueError(
            "its cells are in longitude and latitude. Read the points with project=True or on a "
            "sphere, and pass that pattern as project="
        )
    box = grid.box
    if not options.planar and not reference_of(box):
        box = with_reference(box, reference_to(grid.system))
    names = options.levels if isinstance(options.levels, Mapping) else grid.names
    if options.levels is False or (names is None and options.levels is None):
        return Raster(grid.values, box)
    known = ~np.isnan(grid.values)
    codes, places = np.unique(grid.values[known], return_inverse=True)
    if isinstance(options.levels, Mapping) and (unnamed := {*codes.tolist()} - {*options.levels}):
        raise ValueError(f"it holds the code {min(unnamed):g}, which levels= does not name")
    labels = [str((names or {}).get(code, f"{code:.15g}")) for code in codes.tolist()]
    levels = list(dict.fromkeys([*map(str, (names or {}).values()), *labels]))
    order = {level: place for place, level in enumerate(levels)}
    values = np.full(known.shape, np.nan)
    values[known] = np.array([order[label] for label in labels], dtype=float)[places]
    return Raster(values, box, levels=levels)
