"""Where a varying intensity is sampled, and how the samples reach the nodes of a quadrature.

It may jump, as a raster does, so its values at the nodes would not do. It is taken as constant on
fine cells that straddle no raster's edge, continued outside the window by its nearest value, and
filtered to the waves that the lattice holds. All of that is linear, and has a transpose.
"""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np
import scipy

from dppstat.geometry._cells import cell_middles, clipped_cells, raster_edges
from dppstat.geometry._raster import Raster, check_rasters
from dppstat.geometry._rings import ring_cells
from dppstat.geometry._windows import Box, Sphere, Window
from dppstat.likelihood.window._nodes import Rule
from dppstat.support._checks import Array
from dppstat.support._machine import require_memory

_LOBES = 4  # of the Lanczos filter
_MARGIN = 3  # lattice points beyond the bounding box


class Samples:
    """About `count` `places` in the window, and the `areas` that they stand for."""

    def __init__(self, window: Window, count: float, rasters: tuple[Raster, ...]) -> None:
        check_rasters(rasters, window)
        self._window = window
        if isinstance(window, Sphere):
            self.places, self.areas = ring_cells(window, math.sqrt(window.volume / count))
            return
        side = max(window.volume / count, window.sides.prod() / (40 * count)) ** (1 / window.dim)
        edges = [raster_edges(window, axis, side, rasters) for axis in range(window.dim)]
        self._shape = tuple(len(x) - 1 for x in edges)
        size = 40.0 * (window.dim + 2) * math.prod(self._shape)
        require_memory(size, "integrating the trend", "use coarser rasters")
        self._edges = [x - low for x, low in zip(edges, window.low, strict=True)]
        self._nearest: np.ndarray | None = None  # for each cell, the place whose value it takes
        if isinstance(window, Box):
            self.places = cell_middles(edges)
            self.areas = functools.reduce(np.multiply.outer, map(np.diff, edges)).ravel()
            return
        self.places, self.areas = clipped_cells(window, edges, inside=True)
        self.areas *= window.volume / self.areas.sum()
        cells = [np.searchsorted(x[1:-1], at) for x, at in zip(edges, self.places.T, strict=True)]
        owners = np.full(self._shape, -1)
        owners[tuple(cells)] = np.arange(len(self.places))
        nearest = scipy.ndimage.distance_transform_edt(
            owners < 0, return_distances=False, return_indices=True
        )
        self._nearest = owners[tuple(nearest)].ravel()

    def filter_for(self, rule: Rule) -> NodeFilter | LocalFits:
        if isinstance(self._window, Sphere):
            return LocalFits(self, rule.nodes + self._window.low, float(rule.steps[0]))
        return NodeFilter(self._edges, self._nearest, len(self.places), rule)


@functools.lru_cache(maxsize=4)
def samples_in(window: Window, count: float, rasters: tuple[Raster, ...]) -> Samples:
    return Samples(window, count, rasters)


class NodeFilter:
    """The linear map from values at the places to values at the nodes."""

    def __init__(
        self, edges: list[Array], nearest: np.ndarray | None, count: int, rule: Rule
    ) -> None:
        self._nearest, self._count = nearest, count
        self._axes = [_low_pass(x / step) for x, step in zip(edges, rule.steps, strict=True)]
        self._coarse = tuple(matrix.shape[0] for matrix in self._axes)
        # Nodes near the edge have left the lattice, and are interpolated from it by cubics.
        positions = rule.nodes / rule.steps + _MARGIN
        first = np.clip(
            np.floor(positions + 1e-9).astype(np.intp) - 1, 0, np.array(self._coarse) - 4
        )
        columns, weights = np.zeros((len(first), 1), int), np.ones((len(first), 1))
        to_cardinal = np.linalg.inv(np.vander(np.arange(4.0)))
        for start, position, size in zip(first.T, positions.T, self._coarse, strict=True):
            cardinal = np.vander(position - start, 4) @ to_cardinal
            columns = size * columns[:, :, None] + (start[:, None] + np.arange(4))[:, None]
            weights = weights[:, :, None] * cardinal[:, None]
            columns, weights = columns.reshape(len(first), -1), weights.reshape(len(first), -1)
        row, place = np.nonzero(np.abs(weights) > 1e-9)
        self._to_nodes: Any = scipy.sparse.csr_matrix(
            (weights[row, place], (row, columns[row, place])), (len(first), math.prod(self._coarse))
        )

    def __call__(self, values: Array) -> Array:
        grid = values if self._nearest is None else values[self._nearest]
        return self._to_nodes @ _along_axes(self._axes, grid)

    def transposed(self, values: Array) -> Array:
        grid = _along_axes([matrix.T for matrix in self._axes], self._to_nodes.T @ values)
        if self._nearest is None:
            return grid
        return np.bincount(self._nearest, grid, self._count).astype(float)


class LocalFits:
    """The same on a sphere, which has no grid: each node takes the value of the quadratic that is
    fitted to the samples around it, with Gaussian weights.
    """

    def __init__(self, samples: Samples, nodes: Array, cell: float) -> None:
        width = max(0.6 * cell, 0.9 * math.sqrt(samples.areas.mean()))
        count = math.ceil(28 * width**2 / np.median(samples.areas))  # within three widths
        require_memory(40.0 * count * len(nodes), "integrating the trend", 'use method="contrast"')
        count, tree = min(count, len(samples.places)), scipy.spatial.KDTree(samples.places)
        batches = np.array_split(nodes, 1 + len(nodes) * count // 200_000)
        near, weights = zip(
            *(self._fitted(samples, x, tree.query(x, count)[1], width) for x in batches),
            strict=True,
        )
        entries = (
            np.vstack(weights).ravel(),
            np.vstack(near).ravel(),
            count * np.arange(len(nodes) + 1),
        )
        self._matrix = scipy.sparse.csr_matrix(entries, (len(nodes), len(samples.places)))

    @staticmethod
    def _fitted(samples: Samples, nodes: Array, near: Any, width: float) -> tuple[Any, Array]:
        normals = nodes / np.linalg.norm(nodes, axis=1, keepdims=True)
        east = np.cross(np.eye(3)[np.abs(normals).argmin(axis=1)], normals)
        east /= np.linalg.norm(east, axis=1, keepdims=True)
        lags = (samples.places[near] - nodes[:, None]) / width
        x, y = (np.einsum("nkc,nc->nk", lags, axis) for axis in (east, np.cross(normals, east)))
        terms = np.stack([np.ones_like(x), x, y, x * x, x * y, y * y], axis=1)
        squares = np.square(lags).sum(axis=2)
        weighted = terms * (samples.areas[near] * np.exp((squares[:, :1] - squares) / 2))[:, None]
        moments = weighted @ terms.swapaxes(1, 2)
        # In a sliver, a slight ridge leaves out the terms that the samples cannot tell.
        moments += 1e-4 * moments[:, :1, :1] * np.diag([0, 1, 1, 1, 1, 1])
        return near, (np.linalg.inv(moments)[:, :1] @ weighted)[:, 0]

    def __call__(self, values: Array) -> Array:
        return self._matrix @ values

    def transposed(self, values: Array) -> Array:
        return self._matrix.T @ values


def _along_axes(matrices: list[Any], grid: Array) -> Array:
    for matrix in matrices:  # each turn takes the first axis, and leaves it last
        grid = (matrix @ grid.reshape(matrix.shape[1], -1)).T
    return grid.ravel()


def _low_pass(edges: Array) -> scipy.sparse.csr_matrix:
    """(lattice points, cells): the filter's integral over each cell. The end cells are endless."""
    t = np.linspace(-_LOBES, _LOBES, 2001)
    lobes = np.sinc(t) * np.sinc(t / _LOBES)
    integral = np.cumsum(lobes) - lobes / 2  # the trapezoidal rule, from a zero
    lattice = np.arange(-_MARGIN, round(edges[-1]) + _MARGIN + 1)
    edges = np.concatenate([[-np.inf], edges[1:-1], [np.inf]])
    first = np.searchsorted(edges, lattice - _LOBES) - 1
    counts = np.searchsorted(edges, lattice + _LOBES) - first
    row = np.repeat(np.arange(len(lattice)), counts)
    cell = np.arange(len(row)) - (np.cumsum(counts) - counts - first)[row]
    low, high = (np.interp(edges[cell + end] - lattice[row], t, integral) for end in (0, 1))
    entries = (high - low) / integral[-1], (row, cell)
    return scipy.sparse.csr_matrix(entries, (len(lattice), len(edges) - 1))
