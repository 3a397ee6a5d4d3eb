"""Counts in the cells of a grid, for the judgements that need no finer detail."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

import dppstat as dpp
from dppstat.geometry import _window_ops
from dppstat.geometry._cells import clipped_cells, even_edges
from dppstat.inference.trend._regression import Block, Regression
from dppstat.support._checks import Array

_FEWEST_CELLS, _MOST_CELLS = 576, 9216  # within all the windows together
_MOST_IN_BOUNDING_BOX = 60_000
_NODES_ON_SPHERE = 200_000


def cell_side(patterns: Sequence[dpp.PointPattern]) -> float:
    """About one point to a cell, within the limits on their number."""
    windows = [pattern.window for pattern in patterns]
    cells = min(max(sum(map(len, patterns)), _FEWEST_CELLS), _MOST_CELLS)
    side = (sum(window.volume for window in windows) / cells) ** (1 / windows[0].dim)
    most = _MOST_IN_BOUNDING_BOX * (30 if isinstance(windows[0], dpp.Sphere) else 1)
    while sum(np.ceil(window.sides / side).prod() for window in windows) > max(most, len(windows)):
        side *= 1.1
    return float(side)


class Quadrats:
    """The cells that meet a window. On a sphere, they are cubes of the space around it."""

    def __init__(self, window: dpp.Window, side: float) -> None:
        self.window = window
        edges = even_edges(window, side)
        self._shape = np.array([len(axis) - 1 for axis in edges])
        self.nodes, self.weights = _nodes(window, edges)
        self._kept, self._cell_of_node = np.unique(self._flat(self.nodes), return_inverse=True)
        self.areas = self.integrals(np.ones(len(self.nodes)))

    def _flat(self, points: Array) -> NDArray[Any]:
        places = ((points - self.window.low) / self.window.sides * self._shape).astype(int)
        return np.ravel_multi_index(tuple(places.T), tuple(self._shape), mode="clip")

    def counts(self, points: Array) -> Array:
        counts = np.bincount(self._flat(points), minlength=self._shape.prod())
        return counts[self._kept].astype(float)

    def integrals(self, values: Array) -> Array:
        """Over each cell, of a function with these values at the nodes."""
        return np.bincount(self._cell_of_node, self.weights * values).astype(float)

    def mean_terms(self, trend: Any) -> Array:
        """(cells, terms): the trend's terms, with the constant first."""
        terms = trend._terms(self.nodes, self.window)
        return np.column_stack([self.integrals(term) / self.areas for term in terms.T])

    def blocks(self, width: int) -> Any:
        """(blocks, cells), sparse: adds the cells up in blocks of about `width` to a side."""
        parts = np.maximum(np.rint(self._shape / width), 1).astype(int)
        places = np.array(np.unravel_index(self._kept, tuple(self._shape))).T
        flat = np.ravel_multi_index(tuple((places * parts // self._shape).T), tuple(parts))
        block = np.unique(flat, return_inverse=True)[1]
        return scipy.sparse.csr_array((np.ones(len(block)), (block, np.arange(len(block)))))


def _nodes(window: dpp.Window, edges: list[Array]) -> tuple[Array, Array]:
    """A quadrature rule. Except on a sphere, no node's share straddles two cells."""
    if isinstance(window, dpp.Sphere):
        nodes = _window_ops.spread(window, _NODES_ON_SPHERE)
        return nodes, np.full(len(nodes), window.volume / len(nodes))
    split = 3 if window.dim <= 2 else 1
    edges = [np.linspace(axis[0], axis[-1], split * (len(axis) - 1) + 1) for axis in edges]
    if not isinstance(window, dpp.Box):
        return clipped_cells(window, edges, inside=True)
    middles = np.meshgrid(*((axis[1:] + axis[:-1]) / 2 for axis in edges), indexing="ij")
    nodes = np.stack(middles, axis=-1).reshape(-1, window.dim)
    return nodes, np.full(len(nodes), window.volume / len(nodes))


def widths() -> Iterator[int]:
    """Of blocks, in cells: 1, 2, 3, 4, 6, 8, 12, 16 and so on."""
    yield 1
    for power in range(math.ceil(math.log2(_MOST_IN_BOUNDING_BOX))):
        yield from (2 << power, 3 << power)


def effective_number(means: Array) -> float:
    """Of blocks with these expected counts, where slivers count for little."""
    return float(means.sum() ** 2 / (means @ means))


def orthonormal(terms: Array, means: Array) -> Array:
    """A basis of √means · terms, in the terms' order. A term that adds nothing gets zeros."""
    regression = Regression([Block(terms, means, np.arange(terms.shape[1]))], terms.shape[1])
    return np.sqrt(means)[:, None] * terms @ regression.root
