"""A mesh that is fine enough for a kernel."""

from __future__ import annotations

import functools
import heapq
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from dppstat.geometry._mesh import Cell, Mesher
from dppstat.geometry._windows import Window
from dppstat.support._blas import one_blas_thread
from dppstat.support._checks import Array

Kernel = Callable[[Array, Array], np.ndarray]  # (n, d) and (m, d) points to (n, m) values
# Pairs of an error and a size: work stops once the error is that small and the size that large.
Goals = tuple[tuple[float, float], ...]

_FEWEST_NODES = 800  # so that narrow features are seen
_PROBED = 7  # cells of each trial grid


def is_reached(goals: Goals, error: float, size: int) -> bool:
    return any(error <= small and size >= large for small, large in goals)


@dataclass(frozen=True, eq=False)
class Mesh:
    window: Window
    order: int
    cells: tuple[Cell, ...]
    errors: Array  # for each cell, about how far it may move an eigenvalue

    @functools.cached_property
    def nodes(self) -> Array:
        return np.vstack([cell.nodes for cell in self.cells])

    @functools.cached_property
    def weights(self) -> Array:
        return np.concatenate([cell.weights for cell in self.cells])

    @functools.cached_property
    def rows(self) -> list[slice]:
        """Each cell's, among the nodes."""
        ends = np.cumsum([0, *(len(cell.nodes) for cell in self.cells)])
        return [slice(start, end) for start, end in itertools.pairwise(ends)]

    def slack(self, summed: bool) -> float:
        """How far an eigenvalue may be out. The cells' errors add up for a function on all of them,
        and a cut cell's fit is not an exact projection, so its error enters at first order.
        """
        cut = self.errors[[cell.analysis is not None for cell in self.cells]].max(initial=0)
        error = float(self.errors.sum() if summed else self.errors.max())
        return float(np.clip(error + 0.1 * math.sqrt(cut), 1e-5, max(0.01, self.errors.max())))

    def gram(self, columns: np.ndarray) -> np.ndarray:
        """The inner products of the polynomials that fit these values times √weights."""
        gram = columns.conj().T @ columns
        cut = [
            (cell.analysis, columns[rows])
            for cell, rows in zip(self.cells, self.rows, strict=True)
            if cell.analysis is not None
        ]
        if cut:
            plain = np.vstack([values for _, values in cut])
            fitted = np.vstack([analysis @ values for analysis, values in cut])
            gram += fitted.conj().T @ fitted - plain.conj().T @ plain
        return gram


def _missed(kernel: Kernel, cell: Cell) -> float:
    """The top eigenvalue of the interpolation error of a random function with this covariance."""
    places = np.vstack([cell.probes, cell.nodes])
    difference = np.hstack([np.eye(len(cell.probes)), -cell.prediction])
    difference *= np.sqrt(np.append(cell.probe_weights, cell.weights))
    covariance = difference @ kernel(places, places) @ difference.T
    # Trials on known spectra set the factor: quadrature errs by a few such terms.
    with one_blas_thread():
        return 2.5 * float(np.abs(scipy.linalg.eigvalsh(covariance, check_finite=False)).max())


def refine(kernel: Kernel, window: Window, goals: Goals, faintest: float) -> Mesh:
    """The coarsest even grid on which most cells will do, with the worst then halved in turn."""
    mesher = Mesher(window, faintest)
    count, rng = _FEWEST_NODES / mesher.terms, np.random.default_rng(0)
    while True:
        boxes = mesher.grid(count)
        made = (mesher.cell(*boxes[i]) for i in rng.permutation(len(boxes)))
        errors = [_missed(kernel, cell) for cell in itertools.islice(filter(None, made), _PROBED)]
        size = max(len(boxes), int(count / 2)) * mesher.terms
        if errors and is_reached(goals, sorted(errors)[len(errors) * 2 // 3], size):
            break
        count *= 1.2

    heap: list[tuple[float, int, Cell]] = []
    settled, numbers, size = [], itertools.count(), 0
    fresh = [cell for box in boxes if (cell := mesher.cell(*box))]
    while True:
        for cell in fresh:
            entry = -_missed(kernel, cell), next(numbers), cell
            size += len(cell.nodes)
            # Nodes closer than this could not be told apart, or from the boundary.
            if cell.sides.max() < 1e-12 * np.abs(cell.low).max() + 1e-14 * boxes[0][1].max():
                settled.append(entry)
            else:
                heapq.heappush(heap, entry)
        if not heap or is_reached(goals, -heap[0][0], size):
            break
        worst = heapq.heappop(heap)[2]
        fresh, size = mesher.halves(worst), size - len(worst.nodes)
    entries = sorted(heap + settled, key=lambda entry: entry[1])
    cells, errors = tuple(entry[2] for entry in entries), [-entry[0] for entry in entries]
    return Mesh(window, mesher.order, cells, np.array(errors))
