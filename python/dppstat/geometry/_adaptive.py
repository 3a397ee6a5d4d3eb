"""Quadrature in a flat window for a function that may peak or jump anywhere.

A whole cell has Gauss's rule of two nodes to an axis. Simpson's rule checks it, since a jump cannot
pass between that one's corners unseen. A cell that the boundary cuts has its part's centroid.
"""

from __future__ import annotations

import functools
import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from dppstat.geometry import _window_ops
from dppstat.geometry._cells import grid_points, raster_edges
from dppstat.geometry._images import nudged_inside
from dppstat.geometry._intersection import intersection
from dppstat.geometry._raster import Raster
from dppstat.geometry._windows import Box, Window
from dppstat.support._checks import Array, Function
from dppstat.support._machine import require_memory

_MOST_VALUES = 6e6  # of the function, in one round of halving
_MOST_ROUNDS = 30
_CHUNK = 2**15  # cells
_BLOCKS = 8  # along an axis; errors may cancel within a block, but not between two
_GAUSS = (0.5 - 3**0.5 / 6, 0.5 + 3**0.5 / 6), (0.5, 0.5)
_SIMPSON = (1e-6, 0.5, 1 - 1e-6), (1 / 6, 2 / 3, 1 / 6)


@dataclass(frozen=True)
class AdaptedRule:
    nodes: Array
    weights: Array
    values: Array  # of the function
    error: float  # an estimate, for its integral
    side: float  # no cell is wider


def adapted_rule(
    function: Function,
    window: Window,
    side: float,
    rasters: tuple[Raster, ...],
    relative: float,
    absolute: float = math.inf,
) -> AdaptedRule:
    """Cells of at most `side` are halved until the integral meets both tolerances, or they grow too
    many. The function is asked for points of the window alone.
    """
    cells, dim = _Cells.of(window, side, rasters), window.dim
    parts: list[list[Array]] = []
    settled, total, size, before = 0.0, 0.0, 0.0, math.inf
    for turn in range(_MOST_ROUNDS + 1):
        owners, nodes, weights, values, errors = cells.assessed(function)
        allowed = min(absolute, relative * (size + float(weights @ np.abs(values))))
        now = total + float(weights @ values)
        error = settled + max(cells.summed(errors), abs(now - before) / 2 if turn else 0)
        order = np.argsort(np.abs(errors))
        rough = np.ones(len(errors), bool)
        rough[order[np.cumsum(np.abs(errors[order])) <= (allowed - settled) / 4]] = False
        rough &= error > allowed
        rough |= cells.is_cut & (turn < 2)  # a centroid is the cruder rule
        if turn == _MOST_ROUNDS or rough.sum() * (4**dim + 6**dim) > _MOST_VALUES:
            rough[:] = False
        kept = ~rough[owners]
        parts.append([x[kept] for x in (nodes, weights, values)])
        if not rough.any():
            break
        settled += cells.summed(errors * ~rough)
        total += float(weights[kept] @ values[kept])
        size += float(weights[kept] @ np.abs(values[kept]))
        cells, before = cells.halved(rough), now
    nodes, weights, values = map(np.concatenate, zip(*parts, strict=True))
    return AdaptedRule(nodes, weights, values, error, side)


def support_in(
    function: Function, window: Window, side: float, rasters: tuple[Raster, ...]
) -> Window:
    """A part of the window outside which cells of this side find the function to be 0."""
    cells = _Cells.of(window, side, rasters)
    owners, _, _, values, errors = cells.assessed(function)
    if len(seen := np.union1d(owners[values != 0], np.flatnonzero(errors))) == 0:
        return window
    low, high = cells.lows[seen].min(axis=0) - side, cells.lows[seen].max(axis=0) + 2.1 * side
    if np.minimum((high - low) / window.sides, 1).prod() > 0.5:
        return window
    return intersection(window, _window_ops.box_between(low, high))


@functools.cache
def _tensor(rule: tuple[tuple[float, ...], ...], dim: int) -> tuple[Array, Array]:
    nodes, weights = (np.array(list(itertools.product(x, repeat=dim))) for x in rule)
    return nodes, weights.prod(axis=1)


def _with_moments(unit: Array, weights: Array) -> Array:
    return np.column_stack([np.ones(len(unit)), unit - 0.5]) * weights[:, None]


@dataclass(frozen=True)
class _Cells:
    """The last ones are cut by the boundary, and `pieces` holds their parts as Shapely shapes."""

    window: Window
    lows: Array
    sides: Array
    pieces: Any

    @classmethod
    def of(cls, window: Window, side: float, rasters: tuple[Raster, ...]) -> _Cells:
        edges = [raster_edges(window, axis, side, rasters) for axis in range(window.dim)]
        size = 24.0 * (window.dim + 3) * 2**window.dim * math.prod(map(len, edges))
        require_memory(size, "integrating over the window", "use coarser rasters")
        lows, sides = grid_points([x[:-1] for x in edges]), grid_points(list(map(np.diff, edges)))
        if isinstance(window, Box):
            return cls(window, lows, sides, np.empty(0, object))
        depth = _window_ops.native(window).depth(lows + sides / 2) / np.hypot(*sides.T)
        whole, cut = depth > 0.51, np.abs(depth) <= 0.51
        inside = cls(window, lows[whole], sides[whole], np.empty(0, object))
        return inside._with_parts(lows[cut], sides[cut], _window_ops.as_shapely(window))

    def _with_parts(self, lows: Array, sides: Array, shapes: Any) -> _Cells:
        """These whole cells, and what the shapes cover of some others."""
        import shapely

        pieces = shapely.intersection(shapely.box(*lows.T, *(lows + sides).T), shapes)
        shares = shapely.area(pieces) / sides.prod(axis=1)
        # A disc's polygon passes just outside it.
        corners = lows[:, None] + sides[:, None] * _tensor(_SIMPSON, 2)[0]
        inside = self.window.contains(corners.reshape(-1, 2)).reshape(-1, 9).all(axis=1)
        whole = inside & (shares > 1 - 1e-9)
        cut = ~whole & (shares > 1e-9)
        return _Cells(
            self.window,
            np.vstack([self.lows, lows[whole], lows[cut]]),
            np.vstack([self.sides, sides[whole], sides[cut]]),
            pieces[cut],
        )

    @property
    def is_cut(self) -> np.ndarray:
        return np.arange(len(self.lows)) >= len(self.lows) - len(self.pieces)

    def halved(self, chosen: np.ndarray) -> _Cells:
        corners = _tensor(((0, 0.5), (1, 1)), self.window.dim)[0]

        def halves(rows: np.ndarray) -> tuple[Array, Array]:
            lows = self.lows[rows, None] + self.sides[rows, None] * corners
            return lows.reshape(-1, self.window.dim), (self.sides[rows] / 2).repeat(len(corners), 0)

        whole = _Cells(self.window, *halves(chosen & ~self.is_cut), self.pieces[:0])
        if len(shapes := self.pieces[chosen[self.is_cut]]) == 0:
            return whole
        return whole._with_parts(*halves(chosen & self.is_cut), shapes.repeat(len(corners)))

    def summed(self, errors: Array) -> float:
        places = (self.lows + self.sides / 2 - self.window.low) / self.window.sides * _BLOCKS
        blocks = places.astype(np.intp) @ _BLOCKS ** np.arange(self.window.dim)
        return max(float(np.abs(np.bincount(blocks, errors)).sum()), float(np.linalg.norm(errors)))

    def assessed(self, function: Function) -> tuple[np.ndarray, Array, Array, Array, Array]:
        """Each node's cell, the nodes, their weights and values, and each cell's error."""
        count = len(self.lows) - len(self.pieces)
        parts = [
            self._whole(function, np.arange(first, min(first + _CHUNK, count)))
            for first in range(0, count, _CHUNK)
        ]
        if len(self.pieces):
            parts.append(self._cut(function, np.arange(count, len(self.lows))))
        return tuple(map(np.concatenate, zip(*parts, strict=True)))  # type: ignore[return-value]

    def _placed(self, rows: np.ndarray, unit: Array) -> Array:
        return (self.lows[rows, None] + self.sides[rows, None] * unit).reshape(-1, self.window.dim)

    def _whole(self, function: Function, rows: np.ndarray) -> tuple[np.ndarray, ...]:
        (unit, shares), (probes, others) = (_tensor(x, self.window.dim) for x in (_GAUSS, _SIMPSON))
        nodes, volumes = self._placed(rows, unit), self.sides[rows].prod(axis=1)
        values, checks = function(nodes), function(self._placed(rows, probes))
        # At a jump the two sums may agree by chance, but not their first moments too.
        gaps = values.reshape(len(rows), -1) @ _with_moments(unit, shares)
        gaps -= checks.reshape(len(rows), -1) @ _with_moments(probes, others)
        errors = gaps[np.arange(len(rows)), np.abs(gaps).argmax(axis=1)]
        weights = np.outer(volumes, shares).ravel()
        return rows.repeat(len(shares)), nodes, weights, values, volumes * errors

    def _cut(self, function: Function, rows: np.ndarray) -> tuple[np.ndarray, ...]:
        import shapely

        nodes = shapely.get_coordinates(shapely.centroid(self.pieces))
        astray = ~self.window.contains(nodes)
        nodes[astray] = shapely.get_coordinates(shapely.point_on_surface(self.pieces[astray]))
        if (astray := ~self.window.contains(nodes)).any():
            nodes[astray] = nudged_inside(nodes[astray], self.window)
        probes = self._placed(rows, _tensor(_SIMPSON, 2)[0])
        inside = self.window.contains(probes)
        values = function(nodes)
        areas = shapely.area(self.pieces)
        checks = values.repeat(9)
        checks[inside] = function(probes[inside]) if inside.any() else 0
        return rows, nodes, areas, values, areas * (values - checks.reshape(-1, 9).mean(axis=1)) / 4
