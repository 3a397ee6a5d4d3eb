"""Cells of any window, on each of which a function is a polynomial given by its values at nodes.

A cell is a box, in the window's coordinates or in angles on a face of the cube around a sphere.
Its matrices act on values times √weights, so that lengths of vectors are norms of functions.
"""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

import numpy as np
import scipy

from dppstat.geometry import _window_ops
from dppstat.geometry._trapezoids import Trapezoids
from dppstat.geometry._windows import Box, Sphere, Window
from dppstat.support._blas import one_blas_thread
from dppstat.support._checks import Array
from dppstat.support._quadrature import gauss_nodes

ORDERS = {1: 16, 2: 8, 3: 6, 4: 4, 5: 3, 6: 3}  # polynomials along each axis, by dimension
_MOST_CANDIDATES = 1200  # among which a cut cell's nodes are chosen


@dataclass(frozen=True, eq=False)
class Cell:
    low: Array
    sides: Array
    face: int
    nodes: Array  # all within the window
    weights: Array
    synthesis: Array  # to coefficients of Legendre polynomials, orthonormal on the unit cube
    analysis: Array | None  # to orthonormal coordinates, if the values are not such
    probes: Array  # other places, at which to test the interpolation
    probe_weights: Array
    prediction: Array  # to the values there
    cover: Trapezoids | None = None  # of a cut cell's part of the window, in the unit square


def legendre(order: int, unit: Array) -> Array:
    """(points, order^d): the products of orthonormal polynomials, with the last axis fastest."""
    values = np.ones((len(unit), 1))
    for t in unit.T:
        along = np.polynomial.legendre.legvander(2 * t - 1, order - 1)
        along *= np.sqrt(2 * np.arange(order) + 1)
        values = (values[:, :, None] * along[:, None]).reshape(len(unit), -1)
    return values


@functools.cache
def _gauss_grid(count: int, dim: int) -> tuple[Array, Array]:
    nodes, weights = (x[0] for x in gauss_nodes(np.zeros(1), np.ones(1), count))
    steps = np.indices((count,) * dim).reshape(dim, -1).T
    return nodes[steps], weights[steps].prod(axis=1)


@functools.cache
def _whole_cell(dim: int) -> tuple[Array, Array]:
    """The synthesis and the prediction."""
    order = ORDERS[dim]
    rules = _gauss_grid(order, dim), _gauss_grid(order + 1, dim)
    at_nodes, at_probes = (np.sqrt(w)[:, None] * legendre(order, x) for x, w in rules)
    return at_nodes.T.copy(), at_probes @ at_nodes.T


class Mesher:
    """Makes the cells of a window. `faintest` is the least share of a polynomial's norm on a cut
    cell that must lie in the window for it to be used; it keeps extrapolations tame.
    """

    def __init__(self, window: Window, faintest: float) -> None:
        if window.dim not in ORDERS:
            raise ValueError(f"a kernel is tabulated in 1 to 6 dimensions, not in {window}")
        self.window, self._faintest = window, faintest
        self.order, self.terms = ORDERS[window.dim], ORDERS[window.dim] ** window.dim
        self._radius = window.radius if isinstance(window, Sphere) else 0.0
        self._shape = None if isinstance(window, Box | Sphere) else _window_ops.as_shapely(window)

    def grid(self, count: float) -> list[tuple[Array, Array, int]]:
        """The corners, sides and faces of about `count` equal boxes that cover the window."""
        window, dim = self.window, self.window.dim
        faces = 2 * dim + 2 if self._radius else 1
        low, sides = window.low, window.sides
        if self._radius:
            low, sides = np.full(dim, -math.pi / 4), np.full(dim, math.pi / 2)
        elif self._shape:
            count = min(count * float(sides.prod()) / window.volume, 1e6)
        counts, left = np.ones(dim, int), count / faces
        for rank, axis in enumerate(order := np.argsort(sides)):  # a short side may get just one
            width = (sides[order[rank:]].prod() / left) ** (1 / (dim - rank))
            counts[axis] = max(1, round(sides[axis] / width))
            left /= counts[axis]
        step = sides / counts
        lows = low + step * np.indices(tuple(counts)).reshape(dim, -1).T
        if self._shape:
            lows = lows[_window_ops.native(window).depth(lows + step / 2) > -math.hypot(*step) / 2]
        return [(corner, step, face) for face in range(faces) for corner in lows]

    def halves(self, cell: Cell) -> list[Cell]:
        """Across its longest side."""
        sides, axis = cell.sides.copy(), int(cell.sides.argmax())
        sides[axis] /= 2
        made = (
            self.cell(low, sides, cell.face) for low in (cell.low, cell.low + cell.sides - sides)
        )
        return [half for half in made if half]

    def cell(self, low: Array, sides: Array, face: int) -> Cell | None:
        """The part of the window in a box, if there is any."""
        if self._shape:
            depth = _window_ops.native(self.window).depth((low + sides / 2)[None])[0]
            if depth < math.hypot(*sides) / 2:
                return self._clipped(low, sides)
        return self._whole(low, sides, face)

    def _whole(self, low: Array, sides: Array, face: int) -> Cell:
        dim = self.window.dim

        def rule(count: int) -> tuple[Array, Array]:
            unit, weights = _gauss_grid(count, dim)
            x, weights = low + sides * unit, weights * sides.prod()
            if not self._radius:
                return x, weights
            slopes = np.tan(x)
            lengths = np.sqrt(1 + np.square(slopes).sum(axis=1))
            weights *= self._radius**dim * (1 + slopes**2).prod(axis=1) / lengths ** (dim + 1)
            x = np.insert(slopes, face // 2, 1 - 2 * (face % 2), axis=1)
            return x * (self._radius / lengths)[:, None], weights

        synthesis, prediction = _whole_cell(dim)
        nodes, probes = rule(self.order), rule(self.order + 1)
        return Cell(low, sides, face, *nodes, synthesis, None, *probes, prediction)

    def _clipped(self, low: Array, sides: Array) -> Cell | None:
        import shapely

        parts = shapely.get_parts(self._shape & shapely.box(*low, *(low + sides)))  # type: ignore[operator]
        parts = parts[shapely.area(parts) > 1e-10 * sides.prod()]
        if len(parts) == 0:
            return None
        piece = shapely.multipolygons(parts)
        low, high = np.reshape(piece.bounds, (2, 2))
        sides = high - low
        piece = shapely.transform(piece, lambda x: (x - low) / sides)
        if piece.area > 1 - 1e-12:
            return self._whole(low, sides, 0)

        unit, masses = Trapezoids.of(piece, slabs=3).rule(self.order)
        values = legendre(self.order, unit)
        squares, axes = np.linalg.eigh(values.T * masses @ values)
        kept = squares > self._faintest**2 * squares[-1]
        basis = axes[:, kept] / np.sqrt(squares[kept])  # orthonormal on the piece
        usable = np.flatnonzero(self.window.contains(low + sides * unit))
        if len(usable) < 4 * basis.shape[1]:
            return None  # a sliver between a disc and its polygon
        if len(usable) > _MOST_CANDIDATES:
            odds = np.random.default_rng(0).exponential(size=len(usable)) / masses[usable]
            usable = usable[np.argsort(odds)[:_MOST_CANDIDATES]]

        # Pivoting picks places at which the polynomials are well told apart. Each stands for the
        # area nearest to it, and the fit is by least squares.
        rows = values[usable] @ basis
        rows /= np.linalg.norm(rows, axis=1, keepdims=True)
        picks, left = [], np.arange(len(usable))
        for _ in range(3):
            with one_blas_thread():
                pivots = scipy.linalg.qr(rows[left].T, mode="r", pivoting=True)[1]
            picks.append(usable[left[pivots[: basis.shape[1]]]])
            left = left[pivots[basis.shape[1] :]]
        rules = []
        for chosen in (np.append(picks[0], picks[1]), picks[2]):
            nearest = scipy.spatial.KDTree(unit[chosen]).query(unit)[1]
            shares = np.bincount(nearest, masses, len(chosen))
            weighted = np.sqrt(shares)[:, None] * values[chosen] @ basis
            rules.append((low + sides * unit[chosen], shares * sides.prod(), weighted))
        nodes, probes = rules
        analysis = np.linalg.pinv(nodes[2])
        fit = *nodes[:2], basis @ analysis, analysis
        return Cell(
            low, sides, 0, *fit, *probes[:2], probes[2] @ analysis, Trapezoids.around(piece)
        )
