"""Quadrature for smooth functions in any window, with about one node to a cell of a lattice.

Inside, the lattice itself is the rule: it is exact for every wave longer than a cell. Near the
boundary the nodes and weights are moved until the rule, blurred by a Gaussian g, is as close to the
blurred window as it can be. That minimises Σ w w′ g(q − q′) − 2 Σ w ∫_W g(q − u) du, and gives what
Gauss's rule is on an interval. Lengths here are in cells.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from dppstat import _core
from dppstat.geometry import _window_ops
from dppstat.geometry._cells import clipped_cells, grid_points
from dppstat.geometry._regions import SpherePart
from dppstat.geometry._rings import ring_cells
from dppstat.geometry._windows import Box, Sphere, Window
from dppstat.support._blas import one_blas_thread
from dppstat.support._checks import Array
from dppstat.support._machine import require_memory
from dppstat.support._quadrature import gauss_nodes

_BLUR = 0.85  # g's standard deviation; a wave of one cell keeps 1e-3 of its amplitude
_REACH = 6.5 * _BLUR  # g is below 1e-9 beyond it
_LAYER = 2.2  # nodes less deep than this are moved
_STEPS = 8
_DAMPING = 3e-3  # at the first step
_MOST_BAND_COST = 3e8
_TILE = 14

Attraction = Callable[[Array], tuple[Array, Array]]  # ∫_W g(q − u) du and its gradient, at each q


@dataclass(frozen=True)
class Rule:
    """`nodes` are measured from the window's low corner. The lattice is at multiples of `steps`."""

    nodes: Array
    weights: Array
    steps: Array


def lattice_steps(window: Window, cell: float) -> Array:
    """The sides of cells, at most `cell`, that fit the bounding box."""
    return window.sides / np.ceil(window.sides / cell - 1e-6)


@functools.lru_cache(maxsize=48)
def window_rule(window: Window, cell: float) -> Rule:
    if isinstance(window, Sphere):
        return _spherical_rule(window, min(cell, window.radius / 4))
    steps = lattice_steps(window, cell)
    counts = np.rint(window.sides / steps).astype(np.intp)
    size = 40.0 * window.dim * float(np.prod(counts + 2.0))
    require_memory(size, "the likelihood's lattice in this window", 'use fit(method="contrast")')
    if isinstance(window, Box):
        rules = [_interval_rule(int(count)) for count in counts]
        nodes = grid_points([x for x, _ in rules])
        weights = functools.reduce(np.multiply.outer, (w for _, w in rules))
    else:
        nodes, weights = _planar_rule(window, steps, counts)
    return Rule(nodes * steps, weights.ravel() * steps.prod(), steps)


@functools.lru_cache(maxsize=64)
def _interval_rule(count: int) -> tuple[Array, Array]:
    if count <= 4:
        nodes, weights = gauss_nodes(np.zeros(1), np.full(1, count), count + 2)
        return nodes[0], weights[0]

    def attraction(q: Array) -> tuple[Array, Array]:
        ends = np.hstack([q, q - count]) / _BLUR
        mass = math.sqrt(2 * math.pi) * _BLUR * (scipy.special.ndtr(ends) @ [1, -1])
        return mass, np.exp(-(ends**2) / 2) @ [[1], [-1]]

    nodes = np.clip(np.arange(count + 1.0), 0.25, count - 0.25)
    weights = np.where(nodes % 1 == 0, 1.0, 0.5)
    moving = np.minimum(nodes, count - nodes) < 2 * _LAYER
    nodes, weights = _settle(nodes[:, None], weights, moving, attraction, 4 * _STEPS)
    return nodes[:, 0], weights


def _planar_rule(window: Window, steps: Array, counts: np.ndarray) -> tuple[Array, Array]:
    edges = [window.low[a] + steps[a] * (np.arange(counts[a] + 2) - 0.5) for a in range(2)]
    nodes, weights = clipped_cells(window, edges)
    kept = weights > 1e-3 * weights.max()
    nodes, weights = nodes[kept], weights[kept]
    depths = _window_ops.native(window).depth(nodes, 2 * _REACH * steps.max()) / steps.max()
    attraction = _Outline(_window_ops.as_shapely(window), window.low, steps)
    return _near_boundary((nodes - window.low) / steps, weights / steps.prod(), depths, attraction)


def _spherical_rule(window: Sphere, cell: float) -> Rule:
    """Rings take the place of the lattice, and g is a function of the chord."""
    nodes, weights = ring_cells(window, cell)
    if isinstance(window, SpherePart):
        depths, attraction = _window_ops.native(window).depth(nodes) / cell, _Arcs(window, cell)
        nodes, weights = _near_boundary(nodes / cell, weights / cell**2, depths, attraction)
        nodes, weights = nodes * cell, weights * cell**2
    return Rule(nodes - window.low, weights, np.full(2, cell))


def _near_boundary(
    nodes: Array, weights: Array, depths: Array, attraction: Attraction
) -> tuple[Array, Array]:
    """With the nodes of its layer settled."""
    moving, felt = depths < _LAYER, depths < _LAYER + _REACH + 0.5
    if _band_cost(nodes[moving]) < _MOST_BAND_COST + 1e6 * moving.sum():
        nodes[felt], weights[felt] = _settle(
            nodes[felt], weights[felt], moving[felt], attraction, _STEPS
        )
        return nodes, weights
    # The boundary fills the plane, as in a comb. Each step is taken tile by tile, in new tiles.
    tree = scipy.spatial.KDTree(nodes.copy())
    for sweep in range(_STEPS):
        shift, damping = 0.382 * sweep % 1, 3 * _DAMPING / 2**sweep
        tiles = np.floor(tree.data / _TILE + shift)
        for tile in np.unique(tiles[moving], axis=0):
            centre = _TILE * (tile + 0.5 - shift)
            rows = np.array(tree.query_ball_point(centre, _TILE / 2 + _REACH + 1, p=np.inf))
            own = moving[rows] & (tiles[rows] == tile).all(axis=1)
            nodes[rows], weights[rows] = _settle(
                nodes[rows], weights[rows], own, attraction, 1, damping
            )
    return nodes, weights


def _links(nodes: Array) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The pairs of nodes within reach, and an order of the nodes that keeps them close."""
    pairs = scipy.spatial.KDTree(nodes).query_pairs(_REACH + 0.5, output_type="ndarray")
    row, column = np.ascontiguousarray(pairs.T)
    links = scipy.sparse.csr_matrix((np.ones(len(row)), (row, column)), (len(nodes),) * 2)
    return row, column, scipy.sparse.csgraph.reverse_cuthill_mckee(links)


def _band_cost(nodes: Array) -> float:
    """About the operations of one step for all of these nodes at once."""
    row, column, order = _links(nodes)
    rank = np.argsort(order)
    return 27.0 * len(nodes) * float(np.abs(rank[row] - rank[column]).max(initial=0)) ** 2


class _Outline:
    """∫_W g(q − u) du by the divergence theorem, from the pieces of boundary within reach."""

    def __init__(self, geometry: Any, low: Array, steps: Array) -> None:
        import shapely

        # Normalised, a polygon has its inside on the right.
        self._shape = shapely.normalize(shapely.transform(geometry, lambda x: (x - low) / steps))
        shapely.prepare(self._shape)
        rings = shapely.get_rings(shapely.get_parts(shapely.segmentize(self._shape, 1.5)))
        ends, ring = shapely.get_coordinates(rings, return_index=True)
        self._pieces = np.hstack([ends[1:], -np.diff(ends, axis=0)])[ring[1:] == ring[:-1]]

    def __call__(self, q: Array) -> tuple[Array, Array]:
        import shapely

        q = q + np.array([3e-9, 1e-9 * math.pi])  # off the boundary, where both parts jump
        sums = _core.blurred_boundary(self._pieces, q, _BLUR, _REACH)
        inside = 2 * math.pi * _BLUR**2 * shapely.contains_xy(self._shape, *q.T)
        return inside + sums[:, 0], sums[:, 1:]


class _Arcs:
    """The same on a sphere."""

    def __init__(self, window: SpherePart, cell: float) -> None:
        self._window, self._cell, arcs = window, cell, window.arcs * window.radius / cell
        while (long := np.linalg.norm(arcs[:, 1] - arcs[:, 0], axis=1) > 0.75).any():
            first, second = arcs[long], arcs[long]
            first[:, 1] = second[:, 0] = _onto_sphere(first.sum(axis=1), window.radius / cell)
            arcs = np.vstack([arcs[~long], first, second])
        self._pieces = np.hstack([arcs[:, 0], arcs[:, 1] - arcs[:, 0]])

    def __call__(self, q: Array) -> tuple[Array, Array]:
        sums = _core.blurred_boundary(self._pieces, q, _BLUR, _REACH)
        depths = _window_ops.native(self._window).depth(q * self._cell) / self._cell
        # Just beside the boundary, the pieces' own side counts.
        inside = np.where(np.abs(depths) < 0.05, sums[:, 0] < 0, depths > 0)
        return 2 * math.pi * _BLUR**2 * inside + sums[:, 0], sums[:, 1:]


def _onto_sphere(points: Array, radius: float) -> Array:
    return points * (radius / np.linalg.norm(points, axis=1, keepdims=True))


def _settle(
    nodes: Array,
    weights: Array,
    moving: np.ndarray,
    attraction: Attraction,
    steps: int,
    damping: float = _DAMPING,
) -> tuple[Array, Array]:
    """Levenberg-Marquardt steps in the positions and log weights of the moving nodes."""
    order = np.flatnonzero(moving)[_links(nodes[moving])[2]]
    rows, count = np.append(order, np.flatnonzero(~moving)), len(order)
    q, w = nodes[rows], weights[rows]
    pairs = _core.NodePairs(q, count, _BLUR, _REACH + 0.5)
    radius = float(np.linalg.norm(q[0])) if q.shape[1] == 3 else None  # they lie on a sphere

    def assess(q: Array, w: Array) -> tuple[float, Array]:
        """The energy, and half of its gradient."""
        (mass, pull), sums = attraction(q[:count]), pairs.fields(q, w)
        field, own = sums[:, 0] - mass, sums[:, 1]
        force = sums[:, 2:] - pull
        if radius:
            force -= q[:count] * (force * q[:count]).sum(axis=1, keepdims=True) / radius**2
        gradient = np.column_stack([field + own, force])
        return float(w[:count] @ (2 * field + own)), gradient

    energy, gradient = assess(q, w)
    for _ in range(steps):
        band = pairs.gram_band(q, 1 + 1e-7 + damping / w[:count])
        with one_blas_thread():
            step = scipy.linalg.solveh_banded(
                band.T, gradient.ravel(), overwrite_ab=True, lower=True, check_finite=False
            )
        del band  # or the next would double the peak of memory
        step = step.reshape(count, -1) / w[:count, None]
        step /= np.maximum(np.abs(step).max(axis=1, keepdims=True) / 0.4, 1)
        moved, grown = q.copy(), w.copy()
        moved[:count] -= step[:, 1:]
        moved = _onto_sphere(moved, radius) if radius else moved
        grown[:count] *= 1 - step[:, 0]
        if (trial := assess(moved, grown))[0] < energy:
            q, w, (energy, gradient), damping = moved, grown, trial, max(damping / 6, 1e-7)
        else:
            damping *= 12
    nodes, weights = nodes.copy(), weights.copy()
    nodes[order], weights[order] = q[:count], w[:count]
    return nodes, weights
