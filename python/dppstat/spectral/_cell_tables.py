"""Functions on a mesh as the core takes them, with the bounds that its rejection step needs.

A polynomial of degree n is nowhere on an interval above 1/cos(πn/2m) times its largest value at m
Chebyshev points (Ehlich and Zeller 1964). So the bounds are proved, one axis at a time.
"""

from __future__ import annotations

import math

import numpy as np

from dppstat import _core
from dppstat.geometry import _window_ops
from dppstat.geometry._mesh import legendre
from dppstat.geometry._windows import Sphere
from dppstat.spectral._refinement import Mesh
from dppstat.support._checks import Array

_ROUNDING = 1.001
_LOOSE = 100  # a bound over the mean square, beyond which a closer one is worth its cost


def _chebyshev(degree: int) -> tuple[Array, float]:
    """Points in [0, 1], and the factor that makes a bound of the largest value at them."""
    count = 2 * degree + 2
    points = (1 + np.cos(np.pi * (np.arange(count) + 0.5) / count)) / 2
    return points, 1 / math.cos(math.pi * degree / (2 * count))


def tabulate(mesh: Mesh, values: np.ndarray) -> tuple[np.ndarray, Array]:
    """Coefficients (cells, functions, terms), and bounds (functions, cells) on the squared moduli.

    `values` is (nodes, functions), times √weights.
    """
    order, dim, count = mesh.order, mesh.window.dim, values.shape[1]
    kind = np.complex64 if np.iscomplexobj(values) else np.float32
    points, factor = _chebyshev(order - 1)
    slanted, slanted_factor = _chebyshev(2 * order - 2)  # a trapezoid's slope doubles the degree
    along = legendre(order, points[:, None]).astype(kind)
    table = np.empty((len(mesh.cells), count, order**dim), kind)
    peaks = np.empty((count, len(mesh.cells)))
    for place, (cell, rows) in enumerate(zip(mesh.cells, mesh.rows, strict=True)):
        table[place] = (cell.synthesis @ values[rows]).T
        grid = table[place].T
        for axis in range(dim):
            grid = along @ grid.reshape(len(points) ** axis, order, -1)
        bounds = factor**dim * np.abs(grid.reshape(-1, count)).max(axis=0)
        if cell.cover:  # outside the window, the polynomials may be far larger than in it
            loose = bounds**2 > _LOOSE * np.square(np.abs(values[rows])).sum(axis=0)
            terms = legendre(order, cell.cover.grid(slanted, points).reshape(-1, 2))
            closer = np.abs(terms.astype(kind) @ table[place, loose].T).max(axis=0)
            noise = 1e-6 * bounds[loose]  # of sums in single precision
            bounds[loose] = np.minimum(bounds[loose], factor * slanted_factor * closer + noise)
        peaks[:, place] = np.square(_ROUNDING * bounds)
    return table, peaks


def native_functions(mesh: Mesh, at_nodes: np.ndarray, remainder: Array) -> _core.RealCellFunctions:
    """`remainder` is the mass of the independent points at each node."""
    last = np.sqrt(remainder / max(remainder.sum(), 1e-300))
    values = np.concatenate([at_nodes, last[:, None]], axis=1, dtype=at_nodes.dtype)
    native = _core.ComplexCellFunctions if np.iscomplexobj(values) else _core.RealCellFunctions
    return native(
        np.array([cell.low for cell in mesh.cells]),
        np.array([cell.sides for cell in mesh.cells]),
        [cell.face for cell in mesh.cells],
        mesh.window.radius if isinstance(mesh.window, Sphere) else 0.0,
        _window_ops.native(mesh.window),
        mesh.order,
        *tabulate(mesh, values),
    )
