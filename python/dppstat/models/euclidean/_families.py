"""Stationary families (Lavancier, Møller and Rubak 2015; Biscio and Lavancier 2016)."""

from __future__ import annotations

import dataclasses
import functools
import math
from typing import Any, ClassVar, Self

import numpy as np
import scipy

from dppstat import _core
from dppstat.geometry._windows import Window
from dppstat.models._protocol import MOMENT_METHODS, Request, Traits
from dppstat.models._search_space import SearchSpace
from dppstat.models.euclidean._arguments import radial
from dppstat.models.euclidean._stationary import StationaryDPP, unit_shape
from dppstat.spectral._bessel import bessel_correlation
from dppstat.spectral._radial import RadialShape
from dppstat.support._checks import Array
from dppstat.support._quadrature import ball_volume


def _gamma_ratio(top: float, bottom: float) -> float:
    return math.exp(math.lgamma(top) - math.lgamma(bottom))


class Gaussian(StationaryDPP):
    """The kernel ρ exp(−(r/α)²), with ρ the intensity.

    It is the usual first choice, with one parameter beside the intensity.

    Parameters:
        intensity: ρ, the mean number of points in a unit of area, length or volume.
        alpha: The scale of the repulsion, as a length. It is at most `alpha_max`.
        dim: The dimension of the space.

    Example:
        >>> model = dpp.Gaussian(intensity=100, alpha=0.05)
        >>> round(model.alpha_max, 4)
        0.0564
        >>> model.pair_correlation([0, 0.05, 0.1]).round(2)
        array([0.  , 0.86, 1.  ])
    """

    intensity: float
    alpha: float
    dim: int = 2

    @radial
    def kernel(self, r: Array) -> Array:
        return self.intensity * np.exp(-np.square(r / self.alpha))

    @radial
    def spectral_density(self, k: Array) -> Array:
        peak = self.intensity * (math.sqrt(math.pi) * self.alpha) ** self.dim
        return peak * np.exp(-np.square(math.pi * self.alpha * k))

    @radial
    def k_function(self, r: Array) -> Array:
        share = scipy.special.gammainc(self.dim / 2, 2 * np.square(r / self.alpha))
        taken = (math.pi * self.alpha**2 / 2) ** (self.dim / 2) * share
        return np.maximum(ball_volume(self.dim) * r**self.dim - taken, 0)


class Matern(StationaryDPP):
    """The Whittle-Matérn kernel ρ 2^(1−ν) (r/α)^ν K_ν(r/α) / Γ(ν).

    Parameters:
        intensity: ρ, the mean number of points in a unit of area, length or volume.
        alpha: The scale of the repulsion, as a length. It is at most `alpha_max`.
        nu: The smoothness, from 0.05 to 1000. A large one gives the Gaussian, and a small one
            weaker repulsion.
        dim: The dimension of the space.

    Example:
        >>> round(dpp.Matern(100, alpha=0.015, nu=2).range, 3)
        0.067
    """

    intensity: float
    alpha: float
    nu: float
    dim: int = 2

    shape_bounds: ClassVar[dict[str, tuple[float, float]]] = {"nu": (0.05, 1000)}
    _limit = "the Gaussian"

    @radial
    def kernel(self, r: Array) -> Array:
        return self.intensity * _core.matern(self.nu, r / self.alpha)

    @radial
    def spectral_density(self, k: Array) -> Array:
        power = self.nu + self.dim / 2
        peak = self.intensity * (2 * math.sqrt(math.pi) * self.alpha) ** self.dim
        decay = np.exp(-power * np.log1p(np.square(2 * math.pi * self.alpha * k)))
        return peak * _gamma_ratio(power, self.nu) * decay


class Cauchy(StationaryDPP):
    """The generalised Cauchy kernel ρ (1 + (r/α)²)^(−ν − d/2).

    Parameters:
        intensity: ρ, the mean number of points in a unit of area, length or volume.
        alpha: The scale of the repulsion, as a length. It is at most `alpha_max`.
        nu: The shape, from 0.05 to 1000. A large one gives the Gaussian, and a small one a long,
            weak tail.
        dim: The dimension of the space.

    Example:
        >>> round(dpp.Cauchy(100, alpha=0.05, nu=1).range, 3)
        0.074
    """

    intensity: float
    alpha: float
    nu: float
    dim: int = 2

    shape_bounds: ClassVar[dict[str, tuple[float, float]]] = {"nu": (0.05, 1000)}
    _limit = "the Gaussian"

    @radial
    def kernel(self, r: Array) -> Array:
        power = self.nu + self.dim / 2
        return self.intensity * np.exp(-power * np.log1p(np.square(r / self.alpha)))

    @radial
    def spectral_density(self, k: Array) -> Array:
        peak = self.intensity * (math.sqrt(math.pi) * self.alpha) ** self.dim
        decay = _core.matern(self.nu, 2 * math.pi * self.alpha * k)
        return peak * _gamma_ratio(self.nu, self.nu + self.dim / 2) * decay


class PowerExponential(StationaryDPP):
    """The spectral density proportional to exp(−(αk)^ν). With ν = 2 it is a Gaussian.

    Parameters:
        intensity: ρ, the mean number of points in a unit of area, length or volume.
        alpha: The scale of the repulsion, as a length. It is at most `alpha_max`.
        nu: The shape, from 0.1 to 1000. Above 2, the family can repel more than the Gaussian.
        dim: The dimension of the space.

    Example:
        >>> round(dpp.PowerExponential.most_repulsive(100, nu=8).repulsiveness, 2)
        0.84
    """

    intensity: float
    alpha: float
    nu: float
    dim: int = 2

    shape_bounds: ClassVar[dict[str, tuple[float, float]]] = {"nu": (0.1, 1000)}
    _limit = "a Bessel model with sigma=0, or on its bound the Jinc"

    @radial
    def spectral_density(self, k: Array) -> Array:
        mass = ball_volume(self.dim) * math.gamma(self.dim / self.nu + 1)
        return self.intensity * self.alpha**self.dim / mass * np.exp(-((self.alpha * k) ** self.nu))


class Bessel(StationaryDPP):
    """The spectral density proportional to (1 − 2π²α²k²/(σ + d))₊^(σ/2), as in spatstat.

    Parameters:
        intensity: ρ, the mean number of points in a unit of area, length or volume.
        alpha: The scale of the repulsion, as a length. It is at most `alpha_max`.
        sigma: The shape, from 0 to 1000. With 0 on its bound it is `Jinc`, and a large one gives
            the Gaussian.
        dim: The dimension of the space.

    Example:
        >>> round(dpp.Bessel(100, alpha=0.05, sigma=2).repulsiveness, 2)
        0.52
    """

    intensity: float
    alpha: float
    sigma: float
    dim: int = 2

    shape_bounds: ClassVar[dict[str, tuple[float, float]]] = {"sigma": (0, 1000)}
    _limit = "the Gaussian"

    @radial
    def kernel(self, r: Array) -> Array:
        order = (self.sigma + self.dim) / 2
        return self.intensity * bessel_correlation(order, 2 * math.sqrt(order) * r / self.alpha)

    @radial
    def spectral_density(self, k: Array) -> Array:
        order = (self.sigma + self.dim) / 2
        peak = self.intensity * (math.sqrt(math.pi / order) * self.alpha) ** self.dim
        inside = 1 - np.square(math.pi * self.alpha * k) / order
        decay = np.where(inside > 0, np.maximum(inside, 0) ** (self.sigma / 2), 0.0)
        return peak * _gamma_ratio(order + 1, self.sigma / 2 + 1) * decay


class Wendland(StationaryDPP):
    """The kernel ρ (1 − r/α)₊⁴ (1 + 4r/α), which ends at α: regions further apart are independent.

    In more than three dimensions, ⌊d/2⌋ + 3 takes the place of 4.

    Parameters:
        intensity: ρ, the mean number of points in a unit of area, length or volume.
        alpha: The scale of the repulsion, as a length. It is at most `alpha_max`.
        dim: The dimension of the space.

    Example:
        >>> dpp.Wendland(100, alpha=0.1).pair_correlation([0.02, 0.1]).round(2)
        array([0.46, 1.  ])
    """

    intensity: float
    alpha: float
    dim: int = 2

    @radial
    def kernel(self, r: Array) -> Array:
        x, power = np.minimum(r / self.alpha, 1), max(4, self.dim // 2 + 3)
        return self.intensity * (1 - x) ** power * (1 + power * x)


class Jinc(StationaryDPP):
    """The most repulsive stationary DPP, whose spectral density is 1 on a ball.

    It is `Bessel` with `sigma=0` on its bound, and its `alpha` is that model's.

    Parameters:
        intensity: ρ, the mean number of points in a unit of area, length or volume.
        dim: The dimension of the space.

    Example:
        >>> round(dpp.Jinc(100).repulsiveness, 2)
        1.0
    """

    intensity: float
    dim: int = 2

    def __post_init__(self) -> None:
        self._set_positive("intensity")
        self._set_dim()

    @classmethod
    def most_repulsive(cls, intensity: float, **parameters: Any) -> Self:
        return cls(intensity, **parameters)

    @property
    def alpha(self) -> float:
        """Always `alpha_max`."""
        return self.alpha_max

    @functools.cached_property
    def _radial_shape(self) -> RadialShape:
        return unit_shape(Bessel, (("sigma", 0.0),), self.dim)

    @classmethod
    def _traits(cls, window: Window, trended: bool = False) -> Traits:
        return dataclasses.replace(
            super()._traits(window, trended).describing("intensity", on_request=False),
            methods=MOMENT_METHODS if trended else (*MOMENT_METHODS, "likelihood"),
            refusal='with a trend, fit Jinc as Bessel with fixed={"sigma": 0}',
            no_wrapping="wrapped around a box, Jinc has eigenvalues of 1, and so no density",
        )

    def _largest_eigenvalues(self, intensities: Array, window: Window) -> Array:
        return np.zeros(1)  # its scale follows its intensity, so it exists at any

    @classmethod
    def _search_space(cls, request: Request) -> SearchSpace:
        known = {"intensity": request.intensity, **request.fixed, "dim": request.pattern.window.dim}
        return SearchSpace((), lambda _: cls(**known), request.counted("intensity"))
