"""The conditional intensity of a stationary DPP wrapped around a box, given a pattern."""

from __future__ import annotations

import numpy as np
import scipy

from dppstat import _core
from dppstat.geometry import _face
from dppstat.geometry._coincidence import closest_pair
from dppstat.geometry._pattern import PointPattern
from dppstat.likelihood._faint import faint_density, is_faint
from dppstat.spectral._ewald import torus_density
from dppstat.spectral._radial import RadialKernel
from dppstat.spectral._strong_modes import STRONG_ODDS
from dppstat.support._checks import Array
from dppstat.support._machine import require_memory

_BATCH = 512


def conditional_intensity(model: RadialKernel, points: Array, pattern: PointPattern) -> Array:
    """det C̃(pattern ∪ x) / det C̃(pattern) at each x, with the C̃ of the likelihood."""
    window, count = pattern.window, len(pattern)
    closest = closest_pair(pattern.points, _face.shortest_side(window))
    require_memory(24.0 * count**2, f"conditioning on {count} points", "use a smaller pattern")
    values = np.zeros(len(points))
    closest = 1e-6 * min(closest, model.alpha)
    if is_faint(model, window.sides, 1e-3):
        density = faint_density(model, window.sides, closest, count)
    else:
        density = torus_density(model, window.sides, closest, 1e-11)
    given = pattern.points - window.low
    given_modes, strong = density.strong_modes(given)
    excess = strong / np.maximum(1 - strong, 1e-9) - STRONG_ODDS
    matrix = (
        _core.kernel_matrix(density.kernel, given, given) + given_modes.T * excess @ given_modes
    )
    for rows in np.array_split(np.arange(len(points)), 1 + len(points) // (16 * _BATCH)):
        x = points[rows] - window.low
        modes = density.strong_modes(x)[0]
        cross = _core.kernel_matrix(density.kernel, given, x) + given_modes.T * excess @ modes
        values[rows] = _schur(matrix, cross, density.diagonal / model.intensity + excess @ modes**2)
    return model.intensity * values


def _schur(matrix: Array, cross: Array, diagonal: Array) -> Array:
    if len(matrix) == 0:
        return diagonal
    try:
        factor = np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        return np.zeros_like(diagonal)  # the pattern itself has density 0
    solved = scipy.linalg.solve_triangular(factor, cross, lower=True)
    return np.maximum(diagonal - np.square(solved).sum(axis=0), 0)
