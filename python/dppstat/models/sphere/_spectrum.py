"""The eigenvalues of an isotropic DPP on the unit sphere, and its sampler and density from them."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

import numpy as np
import scipy

from dppstat import _core
from dppstat.geometry._pattern import PointPattern
from dppstat.geometry._windows import Window
from dppstat.models._determinant import (
    capped_odds,
    closest_pair,
    dense_log_det,
    is_strong,
    radial_table,
)
from dppstat.models._plan import Plan, placed, projection_bytes
from dppstat.support._checks import Array, Function
from dppstat.support._machine import require_memory
from dppstat.support._quadrature import sphere_area


@dataclass(frozen=True, eq=False)
class ClosedForm:
    """A multiple of a correlation function that has the same first-order tail as the kernel."""

    function: Function
    mass: float
    eigenvalues: Array


@dataclass(frozen=True, eq=False)
class Spectrum:
    dim: int
    eigenvalues: Array  # one to a degree
    tail_mean: float = 0.0  # Σ m λ over the later degrees
    tail_squares: float = 0.0  # Σ m λ²
    closed: ClosedForm | None = None

    @functools.cached_property
    def multiplicities(self) -> Array:
        return _core.multiplicities(len(self.eigenvalues), self.dim)

    @functools.cached_property
    def mean_count(self) -> float:
        return float(self.multiplicities @ self.eigenvalues) + self.tail_mean

    @property
    def squares(self) -> float:
        return float(self.multiplicities @ self.eigenvalues**2) + self.tail_squares

    def correlation(self, angles: Array) -> Array:
        values = self._series(self.eigenvalues, angles) + self._closed_part(angles)
        return np.where(angles == 0, 1.0, values / self.mean_count)

    def _closed_part(self, angles: Array) -> Array:
        return self.closed.mass * self.closed.function(angles) if self.closed else 0 * angles

    def _series(self, values: Array, angles: Array) -> Array:
        """Σ m (values − the closed form's) G. A cut series is tapered, so as not to ring."""
        terms = self.multiplicities * (values - (self.closed.eigenvalues if self.closed else 0))
        if self.tail_squares > 0:
            terms = terms * scipy.special.ndtr(20 * (0.7 - np.arange(len(terms)) / len(terms)))
        return _core.gegenbauer_series(np.trim_zeros(terms, "b"), angles, self.dim)

    def plan(self, window: Window, screened: bool = True) -> Plan:
        """Degrees whose wavelength is under a twentieth of the spacing become uniform points."""
        size = projection_bytes(self.mean_count, "lower the mean count")
        count = int(np.count_nonzero(self.multiplicities < 1e15))
        if self.dim > 1:
            large = np.flatnonzero(self.eigenvalues > 0.01).max(initial=0) + 1
            if large > _core.max_harmonic_degree:
                raise ValueError(
                    f"eigenvalues must be small beyond degree {_core.max_harmonic_degree}"
                )
            wanted = max(256, int(36 * self.mean_count ** (1 / self.dim)), int(large))
            count = min(count, wanted, _core.max_harmonic_degree + 1)
        process = _core.sphere_dpp(self.dim, self.eigenvalues[:count], screened)
        rest = float(self.multiplicities[count:] @ self.eigenvalues[count:]) + self.tail_mean
        if rest > 1e-9 * self.mean_count:
            process = _core.union(process, _core.poisson(self.dim + 1, rest, True))
        return Plan(placed(process, 0 * window._high, window._high, window), self.mean_count, size)

    def density_kernel(self, closest: float, error: float) -> _core.PairKernel:
        """C̃/ρ, with the odds of strong modes capped. The tail adds to the diagonal alone."""
        odds, mean = capped_odds(self.eigenvalues), self.mean_count
        series = _core.PairKernel(
            1, radial_table(lambda s: self._series(odds, s) / mean, closest / 2, 4.0, error)
        )
        diagonal = (float(self.multiplicities @ odds) + self.tail_mean + self.tail_squares) / mean

        def whole(angles: Array) -> Array:
            smooth = _core.kernel_matrix(series, np.zeros((1, 1)), angles[:, None])[0]
            return np.where(angles == 0, diagonal, smooth + self._closed_part(angles) / mean)

        table = radial_table(whole, closest, math.pi, error)
        return _core.PairKernel(self.dim + 1, table, geodesic=True)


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
