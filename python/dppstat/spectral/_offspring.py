"""The lags between points of clusters that are uniform in a ball, or Cauchy."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import scipy

from dppstat.spectral._bessel import bessel_correlation
from dppstat.spectral._hankel import Transform, hankel
from dppstat.support._checks import Array, Function
from dppstat.support._quadrature import ball_volume, integrate_from_zero, sphere_area

_TOLERANCE = 1e-7
_MOST_SAMPLES = 2**15


@dataclass(frozen=True)
class BallLag:
    """`mass` times the law of the difference of two uniform points in a ball of radius `scale`."""

    mass: float
    scale: float
    dim: int

    def density(self, r: Array) -> Array:
        return self.mass / (ball_volume(self.dim) * self.scale**self.dim) * self._overlap(r)

    def integral(self, r: Array) -> Array:
        """Over the ball of radius r."""
        x, half = np.minimum(r / self.scale, 2), (self.dim + 1) / 2
        return self.mass * (
            x**self.dim * self._overlap(r) + scipy.special.betainc(half, half, x**2 / 4)
        )

    def _overlap(self, r: Array) -> Array:
        """The share of one ball that lies in another, r away."""
        x = np.minimum(r / self.scale, 2)
        return scipy.special.betainc((self.dim + 1) / 2, 0.5, 1 - x**2 / 4).astype(float)

    @staticmethod
    def transform(k: Array, dim: int) -> Array:
        """Of one point's density, at unit scale."""
        return bessel_correlation(dim / 2, 2 * math.pi * k)


@dataclass(frozen=True)
class CauchyLag:
    """The same for two Cauchy points, whose difference is Cauchy at twice the `scale`."""

    mass: float
    scale: float
    dim: int

    def density(self, r: Array) -> Array:
        width, half = 2 * self.scale, (self.dim + 1) / 2
        height = self.mass * math.gamma(half) / math.pi**half / width**self.dim
        return height * (1 + np.square(r / width)) ** -half

    def integral(self, r: Array) -> Array:
        squares = np.square(np.minimum(r / (2 * self.scale), 1e100))
        share = scipy.special.betainc(self.dim / 2, 0.5, squares / (1 + squares))
        return self.mass * share.astype(float)

    @staticmethod
    def transform(k: Array, dim: int) -> Array:
        return np.exp(-2 * math.pi * k)


class ConvolvedBump:
    """A radial function of about this `reach`, convolved with a law of about this `scale`.

    The law is given by its Fourier transform. The result is within 1e-5 of its peak, or 2e-3 if the
    function rings as Jinc's does and the law is much the wider.
    """

    def __init__(
        self, function: Function, reach: float, transform: Function, scale: float, dim: int
    ) -> None:
        self._dim, self._unit = dim, math.hypot(reach, scale)

        def fourier(of: Function) -> Transform:
            return hankel(of, dim, _TOLERANCE, 0.0, _MOST_SAMPLES)

        def tapered(x: Array) -> Array:  # a tail that rings for ever could not be resolved
            x = np.minimum(x, 1000)
            return function(self._unit * x) * np.exp(-((x / 150) ** 4))

        spectrum = fourier(tapered)
        # Beyond this the product is only the first transform's noise.
        last = spectrum.reach(10 * spectrum.error)

        def product(k: Array) -> Array:
            return np.where(k < last, spectrum(k) * transform(np.minimum(k, last) / self._unit), 0)

        self._values = fourier(product)

    def density(self, r: Array) -> Array:
        return self._values(r / self._unit)

    def integral(self, r: Array) -> Array:
        def shell(t: Array) -> Array:
            return sphere_area(self._dim - 1) * t ** (self._dim - 1) * self.density(t)

        return integrate_from_zero(shell, np.minimum(r, 300 * self._unit), self._unit, 1e-8)


def fine_lognormal_rule(mean: float, cv: float) -> tuple[Array, Array]:
    """Even steps in the logarithm, which suit functions with a kink better than Gauss's rule."""
    variance = math.log1p(cv**2)
    z = np.linspace(-7, 5, 81) if cv else np.zeros(1)
    weights = np.exp(-(z**2) / 2)
    return mean * np.exp(math.sqrt(variance) * z - variance / 2), weights / weights.sum()
