"""The log-likelihood of an isotropic DPP on the sphere."""

from __future__ import annotations

import math

import numpy as np

from dppstat import _core
from dppstat.geometry._coincidence import closest_pair
from dppstat.geometry._pattern import PointPattern
from dppstat.likelihood._determinants import dense_log_det, determinant_ratios
from dppstat.spectral._sphere_spectrum import Spectrum
from dppstat.spectral._strong_modes import is_strong
from dppstat.support._checks import Array
from dppstat.support._machine import require_memory
from dppstat.support._quadrature import sphere_area


class SphereLikelihood:
    def __init__(self, pattern: PointPattern, tolerance: float) -> None:
        self._volume = pattern.window.volume
        self._points = pattern.points / np.linalg.norm(pattern.points, axis=1, keepdims=True)
        self._closest = closest_pair(self._points, 1.0)
        self._error = float(np.clip(tolerance / (30 * max(len(pattern), 30)), 1e-13, 1e-7))
        self._harmonics: dict[int, Array] = {}

    def __call__(self, spectrum: Spectrum) -> float:
        count = len(self._points)
        eigenvalues = spectrum.eigenvalues
        copies = spectrum.multiplicities
        finite_rank = spectrum.tail_mean == 0 and spectrum.closed is None
        if finite_rank and count > copies[eigenvalues > 0].sum():
            return -math.inf
        strong = is_strong(eigenvalues)
        modes = _strong_modes(spectrum, self._points, self._harmonics)
        kernel = spectrum.density_kernel(self._closest, self._error)
        log_det = dense_log_det(kernel, self._points, *modes)
        normaliser = spectrum.tail_mean + spectrum.tail_squares / 2
        normaliser -= float(copies[~strong] @ np.log1p(-eigenvalues[~strong]))
        return count * math.log(spectrum.mean_count / self._volume) + log_det - normaliser

    def conditional_intensity(self, spectrum: Spectrum, places: Array) -> Array:
        """det C̃(pattern ∪ x) / det C̃(pattern) for each place x."""
        places = places / np.linalg.norm(places, axis=1, keepdims=True)
        closest = min(self._closest, spectrum.mean_count ** (-1 / spectrum.dim))
        kernel = spectrum.density_kernel(1e-6 * closest, 1e-11)
        diagonal = np.full(
            len(places), _core.kernel_matrix(kernel, *[np.eye(1, places.shape[1])] * 2)[0, 0]
        )
        values = determinant_ratios(
            kernel, self._points, places, diagonal, lambda x: _strong_modes(spectrum, x, {})
        )
        return spectrum.mean_count / self._volume * values


def _strong_modes(
    spectrum: Spectrum, points: Array, known: dict[int, Array]
) -> tuple[Array, Array]:
    """Their harmonics over √ρ, one to a row, and their eigenvalues. `known` keeps each degree's."""
    degrees = np.flatnonzero(is_strong(spectrum.eigenvalues))
    copies, count = spectrum.multiplicities[degrees], len(points)
    size = 40.0 * copies.sum() * (count + copies.sum())
    require_memory(size, "the likelihood of this model", "lower its mean count")
    for degree in set(degrees.tolist()) - set(known):
        known[degree] = _core.spherical_harmonics(points, degree).T
    modes = np.vstack([np.empty((0, count)), *(known[degree] for degree in degrees.tolist())])
    modes *= math.sqrt(sphere_area(spectrum.dim) / spectrum.mean_count)
    return modes, np.repeat(spectrum.eigenvalues[degrees], copies.astype(np.intp))
