"""Polygons from rows of vertices: a window, or the centroids of cells."""

from __future__ import annotations

from typing import Any

import numpy as np

from dppstat.geometry._columns import plain_name
from dppstat.geometry._polygon import Polygon
from dppstat.geometry._systems import System
from dppstat.io._records import OUTLINES, Options, Records, Rows, places_of
from dppstat.io._selection import chosen_rows, complete, conditions_of, factorised
from dppstat.support._checks import Array
from dppstat.support._warnings import doubt


def _starts(records: Records, rows: Rows) -> Rows:
    """Where each outline begins. A column that changes on every row only counts them."""
    changes = np.zeros(max(len(rows) - 1, 0), dtype=bool)
    for place in places_of(records.names, OUTLINES | {"fov", "image", "image number"}):
        differs = np.diff(factorised(list(map(str, records.column(place, rows))))[1]) != 0
        changes |= differs & ~differs.all()
    return np.flatnonzero(np.append(True, changes))


def check_not_vertices(records: Records) -> None:
    if any("vertex" in plain_name(records.names[place]) for place in records.places):
        doubt("the rows are vertices of outlines, and each became a point; try centroids=True")


def centroids(records: Records, rows: Rows, xy: Array) -> tuple[Rows, Array]:
    """The first row and the centroid of each outline."""
    import shapely

    if not len(rows):
        return rows, xy
    starts = _starts(records, rows)
    counts = np.diff(starts, append=len(rows))
    if len(starts) == 1 and not any(
        len(set(records.column(place, rows).tolist())) == 1
        for place in places_of(records.names, OUTLINES)
    ):
        raise ValueError(
            "centroids=True needs bounding boxes (XMin, XMax, YMin, YMax), or vertices with a "
            "column such as cell_id that tells the outlines apart; for points, leave it out"
        )
    if counts.min() < 3:
        line = records.labels[rows[starts[counts.argmin()]]]
        raise ValueError(f"the outline at {records.unit} {line} has fewer than 3 vertices")
    rings = shapely.linearrings(xy[:, :2], indices=np.repeat(np.arange(len(starts)), counts))
    return rows[starts], centroids_of(shapely.polygons(rings))


def centroids_of(shapes: Any) -> Array:
    """The lobes of an outline that crosses itself would cancel, so it is mended first."""
    import shapely

    shapes, crossed = shapes.copy(), ~shapely.is_valid(shapes)
    shapes[crossed] = shapely.make_valid(shapes[crossed])
    return shapely.get_coordinates(shapely.centroid(shapes))


def table_window(records: Records, options: Options) -> tuple[Polygon, System | None]:
    """A ring ends with its label, or on returning to its start. One within another is a hole."""
    import shapely

    rows = chosen_rows(records, conditions_of(records.names, options))
    rows, xy = complete(records, rows, options)
    if xy.shape[1] < 2 or len(xy) < 3:
        raise ValueError("a window needs 3 or more vertices, each with x and y")
    shapes = []
    for part in np.split(xy[:, :2], _starts(records, rows)[1:]):
        part = part[np.append(True, np.diff(part, axis=0).any(axis=1))]  # no repeats in a row
        while len(part):
            returns = np.flatnonzero((part[3:] == part[0]).all(axis=1))
            end = returns[0] + 4 if len(returns) else len(part)
            try:
                shapes.append(Polygon(part[:end]).to_shapely())
            except ValueError as error:
                raise ValueError(f"its rows, in order, do not outline a window: {error}") from None
            part = part[end:]
    union = shapely.Polygon()
    for shape in sorted(shapes, key=shapely.area, reverse=True):
        hole = union.covers(shape) and not union.equals(shape)
        union = union.difference(shape) if hole else union.union(shape)
    return Polygon.from_shapely(union), records.system
