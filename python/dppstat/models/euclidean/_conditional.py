"""A stationary DPP given some of its points: the conditional intensity, and Palm simulation."""

from __future__ import annotations

import math

import numpy as np
import scipy

from dppstat import _core
from dppstat.geometry._pattern import PointPattern
from dppstat.geometry._windows import Box
from dppstat.models._determinant import STRONG_ODDS, closest_pair
from dppstat.models._plan import Plan, placed, projection_bytes
from dppstat.models.euclidean._density import torus_density
from dppstat.models.euclidean._nystrom import WindowLikelihood
from dppstat.models.euclidean._torus import Scaled, sides_for, torus_spectrum
from dppstat.support._checks import Array
from dppstat.support._machine import require_memory

_BATCH = 512


def conditional_intensity(model: Scaled, points: Array, pattern: PointPattern) -> Array:
    """det C̃(pattern ∪ x) / det C̃(pattern) at each x, with the C̃ of the likelihood."""
    window, count = pattern.window, len(pattern)
    closest = closest_pair(pattern.points, window._shortest_side)
    require_memory(24.0 * count**2, f"conditioning on {count} points", "use a smaller pattern")
    values = np.zeros(len(points))
    if not isinstance(window, Box):
        # The intensity is 0 at the pattern's own points, which the quadrature takes for duplicates.
        places, inverse = np.unique(
            np.vstack([pattern.points, points]), axis=0, return_inverse=True
        )
        fresh = np.setdiff1d(np.arange(len(places)), inverse[:count])
        at_place = np.zeros(len(places))
        for rows in np.array_split(fresh, 1 + len(fresh) // (4 * _BATCH)):
            joined = np.vstack([pattern.points, places[rows]])
            matrix = WindowLikelihood(joined, window, count).matrix(model)[0]
            at_place[rows] = _schur(
                matrix[:count, :count], matrix[:count, count:], np.diag(matrix)[count:]
            )
        return model.intensity * at_place[inverse.ravel()[count:]]

    density = torus_density(model, window._sides, 1e-6 * min(closest, model.alpha), 1e-11)
    given = pattern.points - window._low
    given_modes, strong = density.strong_modes(given)
    excess = strong / np.maximum(1 - strong, 1e-9) - STRONG_ODDS
    matrix = (
        _core.kernel_matrix(density.kernel, given, given) + given_modes.T * excess @ given_modes
    )
    for rows in np.array_split(np.arange(len(points)), 1 + len(points) // (16 * _BATCH)):
        x = points[rows] - window._low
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


def palm_plan(model: Scaled, given: PointPattern, edge: str) -> Plan:
    """The other points, given that the process contains these, by the projection sampler."""
    window, count = given.window, len(given)
    sides = sides_for(model, window, edge)
    mean_count = model.intensity * float(np.prod(sides))
    size = projection_bytes(mean_count + count, 'use method="cftp"')
    # The tail stands in for white noise here, so the table is made as long as is cheap.
    spectrum = torus_spectrum(model, sides, table_size=4e6 / max(count, 10))
    waves = 2 * len(spectrum.eigenvalues)
    require_memory(32.0 * waves * count, f"conditioning on {count} points", 'use method="cftp"')

    unit = (given.points - window._low) / sides
    angles = 2 * np.pi * spectrum.frequencies @ unit.T
    amplitudes = np.sqrt(spectrum.multiplicities * spectrum.eigenvalues)[:, None, None]
    rows = (amplitudes * np.stack([np.cos(angles), np.sin(angles)], axis=1)).reshape(waves, count)
    tail_mass = spectrum.tail_trials * spectrum.tail_probability + spectrum.uniform_mean
    loadings, triangle = np.linalg.qr(np.vstack([rows, math.sqrt(tail_mass) * np.eye(count)]))
    if np.abs(np.diag(triangle)).min() < 1e-6 * math.sqrt(mean_count):
        raise ValueError(
            f"the model cannot contain these {count} points: they are too many or too close "
            "together for its repulsion"
        )
    return Plan(
        placed(spectrum.process(unit, loadings), window._low, sides, window), mean_count, size
    )
