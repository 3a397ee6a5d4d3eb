"""The log-likelihood of an isotropic DPP on the sphere."""

from __future__ import annotations

import math

import numpy as np

from dppstat import _core
from dppstat.geometry._coincidence import closest_pair
from dppstat.geometry._pattern import PointPattern
from dppstat.likelihood._determinants import dense_log_det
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
        count, eigenvalues, copies = (
            len(self._points),
            spectrum.eigenvalues,
            spectrum.multiplicities,
        )
        finite_rank = spectrum.tail_mean == 0 and spectrum.closed is None
        if finite_rank and count > copies[eigenvalues > 0].sum():
            return -math.inf
        strong = is_strong(eigenvalues)
        size = 40.0 * copies[strong].sum() * (count + copies[strong].sum())
        require_memory(size, "the likelihood of this model", "lower its mean count")
        for degree in set(np.flatnonzero(strong).tolist()) - set(self._harmonics):
            self._harmonics[degree] = _core.spherical_harmonics(self._points, degree).T
        modes = np.vstack(
            [np.empty((0, count)), *(self._harmonics[d] for d in np.flatnonzero(strong).tolist())]
        )
        modes *= math.sqrt(sphere_area(spectrum.dim) / spectrum.mean_count)
        kernel = spectrum.density_kernel(self._closest, self._error)
        repeated = np.repeat(eigenvalues[strong], copies[strong].astype(int))
        log_det = dense_log_det(kernel, self._points, modes, repeated)
        normaliser = spectrum.tail_mean + spectrum.tail_squares / 2
        normaliser -= float(copies[~strong] @ np.log1p(-eigenvalues[~strong]))
        return count * math.log(spectrum.mean_count / self._volume) + log_det - normaliser
