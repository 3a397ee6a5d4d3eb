"""The likelihood of a stationary DPP restricted to a polygon or a disc, by quadrature.

On a window W, C̃ = C + C (I − C_W)⁻¹ C and D = −log det(I − C_W). Nyström's method gives both for
the part of the kernel that a grid resolves, a smooth low-pass of it. The rest has small
eigenvalues and a range below the grid's spacing, so it is added as if there were no edge. The
grid is set by the pattern alone, which makes the result smooth in the parameters.
"""

from __future__ import annotations

import math

import numpy as np

from dppstat import _core
from dppstat.geometry import _face
from dppstat.geometry._cells import clipped_cells, even_edges
from dppstat.geometry._coincidence import closest_pair
from dppstat.geometry._windows import Window
from dppstat.likelihood._determinants import matrix_log_det
from dppstat.spectral._hankel import hankel
from dppstat.spectral._radial import RadialKernel
from dppstat.spectral._radial_table import radial_table
from dppstat.support._checks import Array, Function
from dppstat.support._machine import require_memory, thread_count

_CELL_SPACINGS = 0.33  # a cell's side, in mean spacings between points
_LEAST_CELLS = 900
_CUTOFF = 0.42  # of the low-pass, in cycles a cell; its aliases are then negligible
_ERROR = 1e-9
_TRUNCATION = 1e-6  # of the low-pass kernel, relative to the intensity


class WindowLikelihood:
    def __init__(self, points: Array, window: Window, count: int) -> None:
        """`count` sets the fineness of the grid."""
        self._volume = window.volume
        self._diameter = float(np.hypot(*window.sides))
        self._closest = closest_pair(points, _face.shortest_side(window))
        self._cell = math.sqrt(window.volume / max(count / _CELL_SPACINGS**2, _LEAST_CELLS))
        cells = float(np.prod(window.sides / self._cell + 1))
        size = 100 * cells + 100.0 * count**2 + 20.0 * len(points) ** 2
        require_memory(size, "the likelihood in this window", 'use method="contrast"')
        nodes, weights = clipped_cells(window, even_edges(window, self._cell))
        # Sweeping along the longer side makes the band of the matrix narrower.
        axes = np.argsort(-window.sides, kind="stable")
        nodes, points = (nodes - window.low)[:, axes], (points - window.low)[:, axes]
        order = np.argsort(nodes[:, 0], kind="stable")
        self._nodes, self._weights = nodes[order], weights[order]
        self._order = np.argsort(points[:, 0], kind="stable")
        self._points = points[self._order]

    def __call__(self, model: RadialKernel) -> float:
        matrix, normaliser = self.matrix(model)
        if not math.isfinite(normaliser):
            return -math.inf
        return len(matrix) * math.log(model.intensity) + matrix_log_det(matrix) - normaliser

    def matrix(self, model: RadialKernel) -> tuple[Array, float]:
        """C̃/ρ at the points, and D."""
        cutoff = _CUTOFF * model.alpha / self._cell

        def low_pass(k: Array) -> Array:
            return model.eigenvalues(k) * np.exp(-(np.minimum(k / cutoff, 4) ** 6))

        def lost(function: Function) -> Function:
            """What the low-pass takes from a function of the eigenvalues."""

            def difference(k: Array) -> Array:
                whole, kept = np.minimum([model.eigenvalues(k), low_pass(k)], 0.995)
                return function(whole) - function(kept)

            return difference

        smooth = hankel(lambda k: low_pass(k) / model.gain, 2, floor=_ERROR)
        rest = hankel(lost(lambda x: x**2 / (1 - x) / model.gain), 2, floor=_ERROR)
        reach = min(model.alpha * smooth.reach(_TRUNCATION) or self._cell, self._diameter)
        node_kernel = self._kernel(lambda r: model.intensity * smooth(r), model, 1e-6 * self._cell)
        log_det, form = _core.factor_quadrature(
            node_kernel, reach, self._nodes, self._weights, self._points, thread_count()
        )
        direct = self._kernel(lambda r: model.shape.correlation(r) + rest(r), model, self._closest)
        matrix = _core.kernel_matrix(direct, self._points, self._points) + form / model.intensity

        higher = rest.integral(lost(lambda x: -np.log1p(-x) - x)) / model.gain
        normaliser = model.intensity * self._volume * (1 - smooth.at_zero + higher) - log_det
        places = np.argsort(self._order)
        return matrix[np.ix_(places, places)], normaliser

    def _kernel(self, function: Function, model: RadialKernel, closest: float) -> _core.PairKernel:
        error = _ERROR * abs(float(function(np.zeros(1))[0]))
        table = radial_table(lambda r: function(r / model.alpha), closest, self._diameter, error)
        return _core.PairKernel(2, table)
