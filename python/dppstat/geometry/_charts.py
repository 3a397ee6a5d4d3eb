"""A part of a sphere as a window in the plane, by Lambert's azimuthal equal-area projection."""

from __future__ import annotations

import functools

import numpy as np

from dppstat.geometry import _window_ops
from dppstat.geometry._lonlat import unit_vectors
from dppstat.geometry._polygon import Polygon
from dppstat.geometry._regions import Cap, Region, frame_at
from dppstat.geometry._windows import Disc, Sphere, Window
from dppstat.support._checks import Array


class Chart:
    """A whole sphere is its own chart."""

    def __init__(self, window: Sphere) -> None:
        self.window: Window = window

    def to_plane(self, points: Array) -> Array:
        return points

    def to_sphere(self, places: Array) -> Array:
        return places


class _Lambert(Chart):
    """It is torn open at the place that is furthest from the part."""

    def __init__(self, part: Cap | Region) -> None:
        self._radius = part.radius
        if isinstance(part, Cap):
            self._frame = frame_at(part.middle)
            self.window = Disc((0, 0), _window_ops.chord(part, part.angle * part.radius))
            return
        import shapely

        probes = np.vstack([-part.middle, _window_ops.spread(Sphere(), 2000)])
        self._frame = frame_at(-probes[part._native.depth(probes).argmin()])
        # Each polygon of the map becomes one of the plane, but for the slits at its seams.
        dense = shapely.segmentize(part.degrees, min(1, np.degrees(part.angle) / 50))
        image = shapely.transform(dense, lambda x: self.to_plane(unit_vectors(x)))
        width = 1e-7 * part.angle * part.radius
        pieces = shapely.get_parts(shapely.make_valid(image))
        joined = shapely.union_all(
            shapely.buffer(pieces[shapely.area(pieces) > 0], width, join_style="mitre")
        )
        self.window = Polygon.from_shapely(
            joined.buffer(-2 * width, join_style="mitre").simplify(100 * width)
        )
        if abs(self.window.volume / part.volume - 1) > 1e-3:
            raise ValueError(f"{part} leaves too little of the sphere; fill it in smaller pieces")

    def to_plane(self, points: Array) -> Array:
        height, x, y = self._frame @ points.T
        chords = 2 * self._radius * np.sin(np.arctan2(np.hypot(x, y), height) / 2)
        turns = np.arctan2(y, x)
        return chords[:, None] * np.column_stack([np.cos(turns), np.sin(turns)])

    def to_sphere(self, places: Array) -> Array:
        quarter = np.minimum(np.square(places).sum(axis=1, keepdims=True) / self._radius**2 / 4, 1)
        local = np.hstack([self._radius * (1 - 2 * quarter), places * np.sqrt(1 - quarter)])
        return local @ self._frame


@functools.lru_cache(maxsize=4)
def chart_of(window: Sphere) -> Chart:
    return _Lambert(window) if isinstance(window, Cap | Region) else Chart(window)
