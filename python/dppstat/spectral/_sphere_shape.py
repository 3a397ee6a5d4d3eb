"""An isotropic kernel on the ordinary sphere as a radial shape, for the engines of the plane.

Its scale α is the sphere's radius. The degree ℓ has (ℓ + ½)/2π cycles in a radian.
"""

from __future__ import annotations

import functools
import math

import numpy as np

from dppstat import _core
from dppstat.spectral._band import TOP, between_samples, sampled_distances
from dppstat.spectral._radial import RadialKernel, RadialShape
from dppstat.spectral._sphere_spectrum import Spectrum
from dppstat.support._checks import Array, Function
from dppstat.support._machine import require_memory


class SphereShape(RadialShape):
    """Between degrees the spectrum is interpolated, which serves only to choose resolutions."""

    def __init__(self, spectrum: Spectrum, correlation: Function) -> None:
        self.by_degree = 4 * math.pi * spectrum.eigenvalues / spectrum.mean_count
        self.frequencies = (np.arange(len(self.by_degree)) + 0.5) / (2 * math.pi)
        self.taper, self._ends = spectrum.taper, spectrum.tail_mean < 1e-6 * spectrum.mean_count
        self.later_squares = 4 * math.pi * spectrum.tail_squares / spectrum.mean_count**2
        knots = np.append(self.frequencies, self.frequencies[-1] + 1 / (2 * math.pi))
        values = np.append(self.by_degree, 0)

        def within(angles: Array) -> Array:
            found, reached = np.zeros(angles.shape), angles <= math.pi
            found[reached] = correlation(angles[reached])
            return found

        super().__init__(2, within, lambda k: np.interp(k, knots, values), trusted=True)

    @functools.cached_property
    def peak(self) -> float:
        return float(self.by_degree.max())

    @functools.cached_property
    def squared_mass(self) -> float:
        return float(self.frequencies @ self.by_degree**2) + self.later_squares

    @functools.cached_property
    def is_steep(self) -> bool:
        end, half = (self.frequency_above(self.peak * x, True) for x in (1e-9, 0.5))
        return self._ends and end < 2 * half


class Degrees:
    """A kernel's degrees, in the place of a `Band`. Lengths are in the unit of the kernel's radius.

    The first `count` of them, up to the frequency TOP, are transformed up to `reach`.
    """

    def __init__(self, kernel: RadialKernel, reach: float) -> None:
        shape = kernel.shape
        assert isinstance(shape, SphereShape)
        self._radius, self._taper = kernel.alpha, shape.taper
        self.k, self.eigenvalues = shape.frequencies / kernel.alpha, kernel.gain * shape.by_degree
        self.weights = shape.frequencies / kernel.alpha**2  # (2ℓ + 1) over the area
        self.count = int(self.k.searchsorted(TOP))
        self._waves = _legendre(round(kernel.alpha, 10), 8 * math.ceil(reach / 8))

    def transform(self, values: Array) -> Function:
        """Of (rows, count) values. It gives (rows, distances)."""
        return between_samples(
            self._waves[:, : self.count] @ (values * self.weights[: self.count]).T
        )

    def series(self, values: Array, r: Array) -> Array:
        """The transform of values at all the degrees."""
        return _core.gegenbauer_series(values * self.weights * self._taper, r / self._radius, 2)


@functools.lru_cache(maxsize=4)
def _legendre(radius: float, reach: int) -> np.ndarray:
    """(distances, degrees)."""
    angles, degrees = sampled_distances(reach) / radius, math.ceil(2 * math.pi * TOP * radius)
    require_memory(16.0 * len(angles) * degrees, "so small a part of a sphere", "use project=True")
    return np.polynomial.legendre.legvander(np.cos(angles), degrees)
