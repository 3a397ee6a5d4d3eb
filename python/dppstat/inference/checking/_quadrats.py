"""Counts in the cells of a grid, for the judgements that need no finer detail."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from dppstat.geometry import _window_ops
from dppstat.geometry._cells import cell_middles, clipped_cells, even_edges
from dppstat.geometry._pattern import PointPattern
from dppstat.geometry._windows import Box, Sphere, Window
from dppstat.inference._data import listed
from dppstat.inference.fitting._result import Fit
from dppstat.inference.trend._regression import Block, Regression
from dppstat.models._trends import Polynomial
from dppstat.support._checks import Array

_FEWEST_CELLS, _MOST_CELLS = 576, 9216  # within all the windows together
_MOST_IN_BOUNDING_BOX = 60_000
_NODES_PER_CELL, _MOST_NODES = 100, 200_000  # on a sphere


def cell_side(patterns: Sequence[PointPattern]) -> float:
    """About one point to a cell, within the limits on their number."""
    windows = [pattern.window for pattern in patterns]
    cells = min(max(sum(map(len, patterns)), _FEWEST_CELLS), _MOST_CELLS)
    side = (sum(window.volume for window in windows) / cells) ** (1 / windows[0].dim)
    most = _MOST_IN_BOUNDING_BOX * (30 if isinstance(windows[0], Sphere) else 1)
    while sum(np.ceil(window.sides / side).prod() for window in windows) > max(most, len(windows)):
        side *= 1.1
    return float(side)


class Quadrats:
    """The cells that meet a window. On a sphere, they are cubes of the space around it."""

    def __init__(self, window: Window, side: float) -> None:
        self.window, self.side = window, side
        edges = even_edges(window, side)
        self._shape = np.array([len(axis) - 1 for axis in edges])
        self.nodes, self.weights = _nodes(window, edges, side)
        self._kept, self._cell_of_node = np.unique(self._flat(self.nodes), return_inverse=True)
        self.areas = self.integrals(np.ones(len(self.nodes)))

    def _flat(self, points: Array) -> NDArray[Any]:
        places = ((points - self.window.low) / self.window.sides * self._shape).astype(np.intp)
        return np.ravel_multi_index(tuple(places.T), tuple(self._shape), mode="clip")

    def counts(self, points: Array) -> Array:
        counts = np.bincount(self._flat(points), minlength=self._shape.prod())
        return counts[self._kept].astype(float)

    def integrals(self, values: Array) -> Array:
        """Over each cell, of a function with these values at the nodes."""
        return np.bincount(self._cell_of_node, self.weights * values).astype(float)

    def mean_terms(self, trend: Any) -> Array:
        """(cells, terms): the trend's terms, with the constant first and without an offset."""
        terms = trend._terms(self.nodes, self.window)
        terms = terms[:, : terms.shape[1] - len(trend._offsets())]
        return np.column_stack([self.integrals(term) / self.areas for term in terms.T])

    def blocks(self, width: int) -> Any:
        """(blocks, cells), sparse: adds the cells up in blocks of about `width` to a side."""
        parts = np.maximum(np.rint(self._shape / width), 1).astype(np.intp)
        places = np.array(np.unravel_index(self._kept, tuple(self._shape))).T
        flat = np.ravel_multi_index(tuple((places * parts // self._shape).T), tuple(parts))
        block = np.unique(flat, return_inverse=True)[1]
        return scipy.sparse.csr_array((np.ones(len(block)), (block, np.arange(len(block)))))


def _nodes(window: Window, edges: list[Array], side: float) -> tuple[Array, Array]:
    """A quadrature rule. Except on a sphere, no node's share straddles two cells."""
    if isinstance(window, Sphere):
        count = min(_NODES_PER_CELL * window.volume / side**window.dim, _MOST_NODES)
        nodes = _window_ops.spread(window, math.ceil(count))
        return nodes, np.full(len(nodes), window.volume / len(nodes))
    split = 3 if window.dim <= 2 else 1
    edges = [np.linspace(axis[0], axis[-1], split * (len(axis) - 1) + 1) for axis in edges]
    if not isinstance(window, Box):
        return clipped_cells(window, edges, inside=True)
    nodes = cell_middles(edges)
    return nodes, np.full(len(nodes), window.volume / len(nodes))


def widths() -> Iterator[int]:
    """Of blocks, in cells: 1, 2, 3, 4, 6, 8, 12, 16 and so on."""
    yield 1
    for power in range(math.ceil(math.log2(_MOST_IN_BOUNDING_BOX))):
        yield from (2 << power, 3 << power)


def effective_number(means: Array) -> float:
    """Of blocks with these expected counts, where slivers count for little."""
    return float(means.sum() ** 2 / (means @ means))


def intensities_of(fit: Fit, places: Sequence[Array]) -> list[Array]:
    """The intensity of a Poisson fit, at some places in each of its patterns."""
    found = []
    for model, pattern, points in zip(fit._models, listed(fit.pattern), places, strict=True):
        varying = model._without_trend()[1]
        found.append(varying[0](points) if varying else np.full(len(points), pattern.intensity))
    return found


class Tally:
    """The `counts` of some patterns in their quadrats, end to end, and a Poisson fit's `means`."""

    def __init__(self, quadrats: Sequence[Quadrats], counts: Array, fit: Fit) -> None:
        self.quadrats, self.counts, self.fit = quadrats, counts, fit
        self.at_nodes = intensities_of(fit, [own.nodes for own in quadrats])
        means = map(Quadrats.integrals, quadrats, self.at_nodes)
        self.means = np.maximum(np.concatenate(list(means)), 1e-12)
        self.areas = np.concatenate([own.areas for own in quadrats])

    def given(self, fit: Fit) -> Tally:
        return self if fit is self.fit else Tally(self.quadrats, self.counts, fit)

    def terms_of(self, trend: Any) -> Any:
        """(cells, terms), sparse: each pattern's constant, and then the slopes that they share."""
        trends = (trend or Polynomial(0))._for_replicates(self.fit._data.windows).values()
        parts = list(map(Quadrats.mean_terms, self.quadrats, trends))
        constants: Any = scipy.sparse.block_diag([part[:, :1] for part in parts])
        slopes = scipy.sparse.coo_array(np.vstack([part[:, 1:] for part in parts]))
        return scipy.sparse.csr_array(scipy.sparse.hstack([constants, slopes]))

    @functools.cached_property
    def terms(self) -> Any:
        return self.terms_of(self.fit._spec.trend)

    def blocks(self, width: int) -> Any:
        return scipy.sparse.block_diag([own.blocks(width) for own in self.quadrats], "csr")

    def count(self, batches: Sequence[Sequence[Array]]) -> Array:
        """(batch, cells), from a batch of points for each of the patterns' windows."""
        pairs = zip(self.quadrats, batches, strict=True)
        return np.hstack([list(map(own.counts, batch)) for own, batch in pairs])

    def refitted(self, counts: Array) -> Array:
        """The means that the same fit would give for each row of counts, to first order."""
        return self.means * (1 + self._regression.step(counts @ self.terms) @ self.terms.T)

    @functools.cached_property
    def _regression(self) -> Regression:
        blocks, start, size = [], 0, self.terms.shape[1]
        for place, own in enumerate(self.quadrats):
            rows = slice(start, start + len(own.areas))
            columns = np.r_[place, len(self.quadrats) : size]
            blocks.append(Block(self.terms[rows][:, columns].toarray(), self.means[rows], columns))
            start = rows.stop
        return Regression(blocks, size)

    def crowding(self, batches: Sequence[Sequence[Array]]) -> Array:
        """The factor by which the trend, as fitted to each of the batch, multiplies close pairs."""
        even = sum(
            np.square(list(map(len, batch))) / own.window.volume
            for own, batch in zip(self.quadrats, batches, strict=True)
        )
        return (
            np.square(self.refitted(self.count(batches)))
            @ (1 / self.areas)
            / np.maximum(even, 1e-300)
        )
