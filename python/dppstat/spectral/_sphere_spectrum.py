"""The eigenvalues of an isotropic DPP on the unit sphere, and the series in them."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

import numpy as np
import scipy

from dppstat import _core
from dppstat.spectral._radial_table import radial_table
from dppstat.spectral._sphere_correlation import Correlation
from dppstat.spectral._strong_modes import capped_odds
from dppstat.support._checks import Array, Function

TAIL_SHARE = 1e-9  # of the mean count, that `eigenvalues` may leave out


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

    @property
    def taper(self) -> Array:
        """Weights for the degrees, so that a series that is cut does not ring."""
        shares = np.arange(len(self.eigenvalues)) / len(self.eigenvalues)
        return scipy.special.ndtr(20 * (0.7 - shares)) if self.tail_squares > 0 else shares**0

    def _series(self, values: Array, angles: Array) -> Array:
        """Σ m (values − the closed form's) G."""
        terms = self.multiplicities * (values - (self.closed.eigenvalues if self.closed else 0))
        return _core.gegenbauer_series(np.trim_zeros(terms * self.taper, "b"), angles, self.dim)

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


def expand(psi: Correlation, mass: float, tail_squares: float | None) -> Spectrum:
    """The spectrum of `mass` times ψ, whose eigenvalues may exceed 1."""

    def enough(moments: Array) -> bool:
        if tail_squares is None:
            return psi.tails(moments)[0] <= TAIL_SHARE
        return mass**2 * psi.tails(moments[: len(moments) // 2])[1] <= tail_squares

    moments = psi.expansion(enough)
    first, second = psi.tails(moments)
    values = mass * np.maximum(moments, 0)
    closed = ClosedForm(psi.function, mass, values)
    return Spectrum(psi.dim, values, mass * first, mass**2 * second, closed)
