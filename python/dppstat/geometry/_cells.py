"""Quadrature rules on windows."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence

import numpy as np

from dppstat.geometry import _window_ops
from dppstat.geometry._raster import Raster, check_rasters
from dppstat.geometry._regions import SpherePart
from dppstat.geometry._rings import ring_cells
from dppstat.geometry._windows import Box, Sphere, Window
from dppstat.support._checks import Array
from dppstat.support._machine import require_memory
from dppstat.support._quadrature import gauss_nodes

_NODES = 256**2


def even_edges(window: Window, side: float) -> list[Array]:
    """For each axis, the edges of equal cells at most `side` wide across the bounding box."""
    return [
        np.linspace(low, high, 1 + max(1, math.ceil((high - low) / side - 1e-6)))
        for low, high in zip(window.low, window.high, strict=True)
    ]


def raster_edges(window: Window, axis: int, side: float, rasters: tuple[Raster, ...]) -> Array:
    """Those of the rasters' cells, and even steps of at most `side` between them."""
    low, high = window.low[axis], window.high[axis]
    cuts = np.concatenate([[low, high], *(raster._edges(axis) for raster in rasters)])
    cuts = np.unique(np.clip(cuts, low, high))
    cuts = cuts[np.diff(cuts, prepend=-np.inf) > 1e-9 * side + 1e-14 * np.abs(cuts).max()]
    parts = np.ceil(np.diff(cuts) / min(side, (high - low) / 16) - 1e-6).clip(1)
    marks = np.append(0, np.cumsum(parts))
    return np.interp(np.arange(marks[-1] + 1), marks, cuts)


def grid_points(axes: Sequence[Array]) -> Array:
    """(points, d): every combination of the axes' values, with the last axis fastest."""
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


def cell_middles(edges: Sequence[Array]) -> Array:
    return grid_points([(x[1:] + x[:-1]) / 2 for x in edges])


def clipped_cells(
    window: Window, edges: Sequence[Array], inside: bool = False
) -> tuple[Array, Array]:
    """The centroids and areas of a grid's cells within a planar window.

    With `inside`, a centroid that falls outside the window gives way to a point within its cell.
    """
    import shapely

    lows, highs = grid_points([x[:-1] for x in edges]), grid_points([x[1:] for x in edges])
    centres, areas = (lows + highs) / 2, (highs - lows).prod(axis=1)
    radius = 0.51 * np.hypot(*(highs - lows).T)
    depth = window._native.depth(centres, 2 * radius.max())
    whole, cut = depth > radius, np.abs(depth) <= radius
    pieces = shapely.intersection(shapely.box(*lows[cut].T, *highs[cut].T), window._to_shapely())
    pieces = pieces[shapely.area(pieces) > 1e-9 * areas[cut]]
    nodes = shapely.get_coordinates(shapely.centroid(pieces))
    if inside:
        astray = ~window.contains(nodes)
        nodes[astray] = shapely.get_coordinates(shapely.point_on_surface(pieces[astray]))
    return np.vstack([centres[whole], nodes]), np.append(areas[whole], shapely.area(pieces))


def _order(window: Window, stepped: bool) -> int:
    return 2 if isinstance(window, Box) and not stepped else 1


def quadrature_edges(window: Window, rasters: tuple[Raster, ...], stepped: bool) -> list[Array]:
    """For each axis, those of `window_quadrature`'s cells."""
    panels = 1 if stepped else max(1, round(_NODES ** (1 / window.dim) / _order(window, stepped)))
    edges = [np.linspace(a, b, panels + 1) for a, b in zip(window.low, window.high, strict=True)]
    for axis in range(2 if rasters else 0):
        joined = np.concatenate([edges[axis], *(raster._edges(axis) for raster in rasters)])
        joined = np.unique(np.clip(joined, window.low[axis], window.high[axis]))
        edges[axis] = joined[np.diff(joined, prepend=-np.inf) > 100 * window._slack]
    return edges


@functools.lru_cache(maxsize=8)
def window_quadrature(
    window: Window, rasters: tuple[Raster, ...] = (), stepped: bool = False
) -> tuple[Array, Array]:
    """Nodes and weights for smooth functions. No cell straddles an edge of the rasters' cells.

    A `stepped` function is constant on those cells, and needs just one node in each.
    """
    check_rasters(rasters, window)
    if isinstance(window, SpherePart):
        return ring_cells(window, math.sqrt(window.volume / _NODES))
    if isinstance(window, Sphere):
        nodes = _window_ops.spread(window, _NODES)
        return nodes, np.full(len(nodes), window.volume / len(nodes))
    order, edges = _order(window, stepped), quadrature_edges(window, rasters, stepped)
    size = 200.0 * order**window.dim * math.prod(map(len, edges))
    require_memory(size, "integrating the trend", "use coarser rasters")
    if not isinstance(window, Box):
        return clipped_cells(window, edges, inside=True)
    rules = [gauss_nodes(x[:-1], x[1:], order) for x in edges]
    weights = grid_points([weights.ravel() for _, weights in rules]).prod(axis=1)
    return grid_points([nodes.ravel() for nodes, _ in rules]), weights
