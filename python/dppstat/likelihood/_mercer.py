"""The likelihood and the conditional intensity of a DPP with any kernel.

With m = √λ φ, the density's kernel is J = K + Σ λ/(1 − λ) m mᴴ. K enters exactly, so the sum may
stop at small eigenvalues. Eigenvalues near 1 border the matrix instead, which keeps it finite:

    Π (1 − λ) · det(A + Σ λ/(1 − λ) m mᴴ) = det [[A, m], [−λ mᴴ, diag(1 − λ)]].
"""

from __future__ import annotations

import math

import numpy as np
import scipy

from dppstat.likelihood._determinants import matrix_log_det
from dppstat.spectral._mercer import Mercer, diagonal_of, in_blocks
from dppstat.spectral._refinement import Kernel
from dppstat.support._checks import Array
from dppstat.support._machine import require_memory

_STRONG = 0.99
_BATCH = 2048


class MercerDensity:
    """The bordered matrix of a pattern, with each point's row scaled by its intensity."""

    def __init__(self, kernel: Kernel, mercer: Mercer, points: Array) -> None:
        values, count = mercer.eigenvalues, len(points)
        size = 48.0 * count * (count + len(values))
        require_memory(size, f"the likelihood of {count} points", "use a smaller pattern")
        self._kernel, self._mercer, self._points = kernel, mercer, points
        self._strong = strong = values > _STRONG
        self._odds = np.where(strong, 0, values / np.maximum(1 - values, 1 - _STRONG))
        self._intensities = diagonal_of(kernel, points)
        self._most = len(values) if mercer.independent_mean == 0 else math.inf
        self._possible = (
            np.count_nonzero(values == 1) <= count <= self._most and (self._intensities > 0).all()
        )
        if not self._possible:
            return
        self._scales = self._intensities[:, None] ** -0.5
        self._modes, columns, _ = self._columns(points)
        border = np.vstack([(self._modes * self._scales)[:, strong], np.diag(1 - values[strong])])
        self._matrix = np.hstack([columns * self._scales.T, border])

    def _columns(self, x: Array) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The modes at x, and the columns and rows that x would add to the matrix."""
        assert self._mercer.modes is not None
        modes, strong = self._mercer.modes(x), self._strong
        own = modes if x is self._points else self._modes
        cross = in_blocks(self._kernel, self._points, x) + own * self._odds @ modes.conj().T
        cross = cross * self._scales
        below = -self._mercer.eigenvalues[strong, None] * modes[:, strong].conj().T
        return modes, np.vstack([cross, below]), np.hstack([cross.conj().T, modes[:, strong]])

    def log_likelihood(self) -> float:
        if not self._possible:
            return -math.inf
        weak = self._mercer.eigenvalues[~self._strong]
        void = float(np.log1p(-weak).sum()) - self._mercer.independent_mean
        return void + float(np.log(self._intensities).sum()) + matrix_log_det(self._matrix)

    def conditional_intensity(self, places: Array) -> Array:
        if self.log_likelihood() == -math.inf:
            raise ValueError(
                f"the model gives this pattern of {len(self._points)} points the density 0, so "
                "there is no conditional intensity given it"
            )
        if len(self._points) == self._most:
            return np.zeros(len(places))
        values = diagonal_of(self._kernel, places)
        factor = scipy.linalg.lu_factor(self._matrix) if len(self._matrix) else None
        for start in range(0, len(places), _BATCH):
            batch = slice(start, start + _BATCH)
            modes, columns, rows = self._columns(places[batch])
            values[batch] += np.square(np.abs(modes)) @ self._odds
            if factor:
                values[batch] -= (rows.T * scipy.linalg.lu_solve(factor, columns)).sum(axis=0).real
        return np.maximum(values, 0)
