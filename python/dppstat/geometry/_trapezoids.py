"""Polygons cut into trapezoids with upright sides."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from dppstat.support._checks import Array
from dppstat.support._quadrature import gauss_nodes

_MOST_AROUND = 8


@dataclass(frozen=True, eq=False)
class Trapezoids:
    """Each array is (trapezoids, 2), for the left and the right side."""

    x: Array
    bottom: Array
    top: Array

    @classmethod
    def of(cls, polygon: Any, slabs: int = 1) -> Trapezoids:
        """A Shapely polygon, cut at its vertices and into so many equal slabs."""
        import shapely

        rings = shapely.get_rings(shapely.get_parts(polygon))
        corners, ring = shapely.get_coordinates(rings, return_index=True)
        joined = ring[1:] == ring[:-1]
        start, end = corners[:-1][joined], corners[1:][joined]
        breaks = np.unique(
            np.append(corners[:, 0], np.linspace(polygon.bounds[0], polygon.bounds[2], slabs + 1))
        )
        breaks = breaks[np.diff(breaks, prepend=-np.inf) > 1e-11 * np.ptp(breaks)]
        middles = (breaks[:-1, None] + breaks[1:, None]) / 2
        slab, edge = np.nonzero((start[:, 0] < middles) != (end[:, 0] < middles))
        x, a, b = np.column_stack([breaks[slab], breaks[slab + 1]]), start[edge], end[edge]
        y = a[:, 1:] + (x - a[:, :1]) * (b[:, 1:] - a[:, 1:]) / (b[:, :1] - a[:, :1])
        upward = np.lexsort((y.sum(axis=1), slab))  # edges then enter and leave in turn
        return cls(x[upward[::2]], y[upward[::2]], y[upward[1::2]])

    @classmethod
    def around(cls, polygon: Any) -> Trapezoids | None:
        """A few that cover a polygon in the unit square closely, if a few can."""
        import shapely

        for gap in (1e-3, 4e-3, 0.015, 0.05):
            wider = polygon.buffer(gap, join_style="mitre", mitre_limit=1.5).simplify(0.9 * gap)
            if wider.covers(polygon):
                clipped = shapely.get_parts(wider & shapely.box(0, 0, 1, 1))
                cover = cls.of(shapely.multipolygons(clipped[shapely.area(clipped) > 0]))
                if len(cover.x) <= _MOST_AROUND:
                    return cover
        return None

    def grid(self, across: Array, up: Array) -> Array:
        """(trapezoids, across, up, 2): the points at these shares of each width and height."""
        x, bottom, top = (
            (ends[:, :1] + across * np.diff(ends))[:, :, None]
            for ends in (self.x, self.bottom, self.top)
        )
        return np.stack(np.broadcast_arrays(x, bottom + up * (top - bottom)), axis=-1)

    def rule(self, order: int) -> tuple[Array, Array]:
        """Gauss's, for products of two polynomials of this order. Many narrow ones need less."""
        counts = int(np.clip(400 // len(self.x), 2, 2 * order - 1)), order + 2
        (s, by_s), (t, by_t) = (gauss_nodes(np.zeros(1), np.ones(1), count) for count in counts)
        sides = self.top - self.bottom
        areas = np.diff(self.x) * by_s * (sides[:, :1] + s * np.diff(sides))
        weights = (areas[:, :, None] * by_t).ravel()
        return self.grid(s[0], t[0]).reshape(-1, 2)[weights > 0], weights[weights > 0]
