"""Families on the sphere that are given by a correlation function in closed form."""

from __future__ import annotations

import dataclasses
import functools
import math
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import scipy

from dppstat import _core
from dppstat.geometry import _window_ops
from dppstat.geometry._windows import Window
from dppstat.models._base import checked_function
from dppstat.models._protocol import MOMENT_METHODS, MOST_PEAK_FALL, Request, Traits
from dppstat.models._search_space import SearchSpace
from dppstat.models.sphere._base import SphericalDPP
from dppstat.spectral._sphere_correlation import Correlation, users_correlation
from dppstat.spectral._sphere_spectrum import Spectrum, expand
from dppstat.support import _checks
from dppstat.support._checks import Array
from dppstat.support._search_axes import count_axis, scale_axis, shape_axis


class _FromKernel(SphericalDPP):
    @property
    def _psi(self) -> Correlation:
        raise NotImplementedError

    @property
    def global_repulsiveness(self) -> float:
        """The mean of 1 − g over the sphere."""
        return self._psi.mean_square

    def _spectrum(self, tail_squares: float | None = None) -> Spectrum:
        spectrum = expand(self._psi, self.mean_count, tail_squares)
        spectrum.eigenvalues[spectrum.eigenvalues > 1 - 1e-12] = 1
        return spectrum

    def _correlate(self, angles: Array) -> Array:
        return self._psi.function(angles)


class FromCorrelation(_FromKernel):
    """The DPP with your own correlation function.

    Parameters:
        mean_count: The mean number of points on the whole sphere.
        function: Maps an array of angles in [0, π] to values. It is checked to be positive definite
            in this dimension.
        dim: The sphere's dimension: 2 for the ordinary one.

    Example:
        >>> own = dpp.sphere.FromCorrelation(50, lambda s: np.exp(40 * (np.cos(s) - 1)))
        >>> round(own.mean_count_max)
        80
    """

    mean_count: float
    function: Any
    dim: int = 2

    def __post_init__(self) -> None:
        self._set_mean_count()
        checked_function("function", self.function)
        self._check_bound()

    @property
    def mean_count_max(self) -> float:
        """The largest mean count that this correlation function allows."""
        return 1 / float(expand(self._psi, 1.0, None).eigenvalues.max())

    @property
    def _psi(self) -> Correlation:
        return users_correlation(self.function, self.dim)

    def _derivatives(self) -> tuple[float, float]:
        return self._psi.derivatives()


class _Parametric(_FromKernel):
    """A family whose ψ is not negative, so that degree 0 has the largest eigenvalue."""

    _scale_name: ClassVar[str] = "scale"
    _widths: ClassVar[tuple[float, float]] = (1e-9, 100.0)  # the range of ψ's width in a fit
    _shape: ClassVar[dict[str, tuple[float, float]]] = {}  # the ranges of the others in a fit

    def __post_init__(self) -> None:
        self._set_mean_count()
        self._check_parameters()
        self._check_bound()

    @property
    def mean_count_max(self) -> float:
        """The largest mean count that this correlation function allows."""
        return 1 / self._psi.mean

    def _check_parameters(self) -> None:
        raise NotImplementedError

    def _formula(self, angles: Array) -> Array:
        raise NotImplementedError

    @functools.cached_property
    def _psi(self) -> Correlation:
        return Correlation(self._formula, self.dim)

    @staticmethod
    def _scale_for(width: float) -> float:
        return width

    @classmethod
    @functools.lru_cache(maxsize=32)
    def _with_peak(cls, peak: float, **parameters: Any) -> _Parametric:
        """The model whose largest eigenvalue is `peak`, or the nearest to it."""

        def with_width(log_width: float, **changes: float) -> _Parametric:
            scale = {cls._scale_name: cls._scale_for(math.exp(log_width))}
            return cls(**{**parameters, **scale, **changes})

        def excess(log_width: float) -> float:
            bound = with_width(log_width, mean_count=1e-9).mean_count_max
            return math.log(parameters["mean_count"] / (bound * peak))

        low, high = (math.log(width) for width in cls._widths)
        if excess(low) >= 0:
            return with_width(low)
        if excess(high) <= 0:
            return with_width(high)
        return with_width(scipy.optimize.brentq(excess, low, high, xtol=1e-11))

    @classmethod
    def _traits(cls, window: Window, trended: bool = False) -> Traits:
        traits = super()._traits(window, trended).describing("mean_count", on_request=True)
        if trended and window.dim == 2:
            return dataclasses.replace(traits, methods=(*MOMENT_METHODS, "likelihood"))
        return traits

    def _largest_eigenvalues(self, intensities: Array, window: Window) -> Array:
        return intensities * _window_ops.whole(window).volume / self.mean_count_max

    @classmethod
    def _search_space(cls, request: Request) -> SearchSpace:
        window = request.pattern.window
        mean_count = request.intensity * _window_ops.whole(window).volume
        known = {"mean_count": mean_count, **request.fixed, "dim": window.dim}
        axes = (
            []
            if cls._scale_name in known
            else [scale_axis(cls._scale_name, 1e-3 ** (1 / window.dim))]
        )
        if axes and request.moving_peak:
            axes = [dataclasses.replace(axes[0], high=MOST_PEAK_FALL ** (1 / window.dim))]
        axes += [shape_axis(name, *ends) for name, ends in cls._shape.items() if name not in known]
        if "mean_count" in request.free:
            axes.append(count_axis("mean_count", mean_count))

        def build(values: dict[str, float]) -> _Parametric:
            parameters = {**known, **values}
            if cls._scale_name in values:
                peak = values[cls._scale_name] ** window.dim
                parameters["mean_count"] /= max(peak, 1)
                return cls._with_peak(min(peak, 1), **parameters)
            if request.moving_peak:
                most = cls(**parameters | {"mean_count": 1e-9}).mean_count_max
                parameters["mean_count"] = min(parameters["mean_count"], most)
            return cls(**parameters)

        return SearchSpace(tuple(axes), build, request.counted("mean_count"))


class Multiquadric(_Parametric):
    """The DPP with ψ(s) = (1 − δ)^(2τ) / (1 + δ² − 2δ cos s)^τ, in every dimension.

    Parameters:
        mean_count: The mean number of points on the whole sphere.
        tau: The shape. The larger it is, the more the family can repel.
        delta: From 0 to 1. The smaller it is, the further the repulsion reaches.
        dim: The sphere's dimension: 2 for the ordinary one.

    Example:
        >>> round(dpp.sphere.Multiquadric(200, tau=10, delta=0.74).mean_count_max)
        394
    """

    mean_count: float
    tau: float
    delta: float
    dim: int = 2

    _scale_name = "delta"
    _widths = (1e-7, 1e4)
    _shape: ClassVar[dict[str, tuple[float, float]]] = {"tau": (0.5, 1000)}

    def _check_parameters(self) -> None:
        self._set(tau=_checks.real("tau", self.tau, 0.01, 1e4))
        self._set(delta=_checks.real("delta", self.delta, 1e-9, 1 - 1e-9))

    def _formula(self, angles: Array) -> Array:
        chords = 2 * np.sin(angles / 2) / (1 - self.delta)
        return np.exp(-self.tau * np.log1p(self.delta * chords**2))

    def _derivatives(self) -> tuple[float, float]:
        return 0.0, -2 * self.tau * self.delta / (1 - self.delta) ** 2

    @staticmethod
    def _scale_for(width: float) -> float:
        return (2 / (width + math.hypot(width, 2))) ** 2  # (1 − δ)/√δ = width


class Matern(_Parametric):
    """The Matérn correlation of s/scale, which is positive definite for ν ≤ 1/2 alone.

    Parameters:
        mean_count: The mean number of points on the whole sphere.
        scale: The scale of the repulsion, in radians.
        nu: The smoothness, up to 1/2.
        dim: The sphere's dimension: 2 for the ordinary one.

    Example:
        >>> round(dpp.sphere.Matern(100, scale=0.1).mean_count_max)
        202
    """

    mean_count: float
    scale: float
    nu: float = 0.5
    dim: int = 2

    _shape: ClassVar[dict[str, tuple[float, float]]] = {"nu": (0.05, 0.5)}

    def _check_parameters(self) -> None:
        self._set(scale=_checks.real("scale", self.scale, 1e-10, 1e3))
        self._set(nu=_checks.real("nu", self.nu, 0.05, math.inf))
        if self.nu > 0.5:
            raise ValueError(
                f"nu={self.nu:g} is above 1/2, where the Matérn function of the geodesic distance "
                "is not positive definite; use Multiquadric, or CircularMatern on the circle"
            )

    def _formula(self, angles: Array) -> Array:
        x = angles / self.scale
        return np.exp(-x) if self.nu == 0.5 else _core.matern(self.nu, x)

    def _derivatives(self) -> tuple[float, float]:
        return -1 / self.scale if self.nu == 0.5 else -math.inf, self.scale**-2


class CircularMatern(_Parametric):
    """On the circle, eigenvalues proportional to (α² + ℓ²)^(−ν − 1/2), for any smoothness ν.

    Parameters:
        mean_count: The mean number of points.
        alpha: The inverse of the scale.
        nu: The smoothness.
        dim: Always 1.

    Example:
        >>> round(dpp.sphere.CircularMatern(50, alpha=50, nu=1).mean_count_max)
        100
    """

    mean_count: float
    alpha: float
    nu: float
    dim: int = 1

    _scale_name = "alpha"
    _widths = (1e-8, 2.0)
    _shape: ClassVar[dict[str, tuple[float, float]]] = {"nu": (0.2, 100)}

    def _check_parameters(self) -> None:
        self._set(alpha=_checks.real("alpha", self.alpha, 0.1, 1e9))
        self._set(nu=_checks.real("nu", self.nu, 0.05, 100))
        if self.dim != 1:
            raise ValueError(f"CircularMatern is defined on the circle, dim=1, not dim={self.dim}")

    def _wrapped(self, nu: float, angles: Array) -> Array:
        """The Matérn correlation summed over all turns, which has these eigenvalues (Poisson)."""
        turns = math.ceil((40 + 12 * math.sqrt(nu)) / (2 * math.pi * self.alpha))
        lags = np.abs(angles[:, None] + 2 * math.pi * np.arange(-turns, turns + 1))
        return _core.matern(nu, self.alpha * lags).sum(axis=1)

    def _total(self, nu: float) -> float:
        """Σ (1 + (ℓ/α)²)^(−ν − 1/2) over all integers."""
        integral = self.alpha * scipy.special.beta(nu, 0.5)
        return float(integral * self._wrapped(nu, np.zeros(1))[0])

    @property
    def mean_count_max(self) -> float:
        """The largest mean count that this correlation function allows."""
        return self._total(self.nu)

    def _formula(self, angles: Array) -> Array:
        values = self._wrapped(self.nu, np.append(angles, 0))
        return values[:-1] / values[-1]

    def _derivatives(self) -> tuple[float, float]:
        if self.nu == 0.5:
            return -self.alpha * math.tanh(math.pi * self.alpha), self.alpha**2
        if self.nu <= 1:
            return -math.inf if self.nu < 0.5 else 0.0, -math.inf
        return 0.0, self.alpha**2 * (1 - self._total(self.nu - 1) / self._total(self.nu))

    @staticmethod
    def _scale_for(width: float) -> float:
        return 1 / width


class _Compact(_Parametric):
    """ψ is (1 − t)₊^power times a polynomial in t = s/scale, and is valid up to S³."""

    if TYPE_CHECKING:

        @property
        def scale(self) -> float: ...

    _widths = (1e-9, math.pi)
    _power: ClassVar[int]
    _factor: ClassVar[tuple[float, ...]]

    def _check_parameters(self) -> None:
        self._set(scale=_checks.real("scale", self.scale, 1e-10, 2 * math.pi))
        if self.dim > 3:
            raise ValueError(
                f"{type(self).__name__} is positive definite up to dim=3, not dim={self.dim}; "
                "use Multiquadric or Matern"
            )
        if self.scale > math.pi * (1 + 1e-9):  # the support is then cut at the antipode
            self._psi.check(f"{type(self).__name__} with scale={self.scale:g}")

    @functools.cached_property
    def _psi(self) -> Correlation:
        return Correlation(self._formula, self.dim, kink=self.scale)

    def _formula(self, angles: Array) -> Array:
        t = np.minimum(angles / self.scale, 1)
        return (1 - t) ** self._power * np.polynomial.polynomial.polyval(t, self._factor)

    def _derivatives(self) -> tuple[float, float]:
        series = np.polynomial.Polynomial([1, -1]) ** self._power * self._factor
        return float(series.coef[1]) / self.scale, 2 * float(series.coef[2]) / self.scale**2


class Askey(_Compact):
    """The DPP with ψ = (1 − t)₊³, where t = s/scale.

    Parameters:
        mean_count: The mean number of points on the whole sphere.
        scale: The angle at which the repulsion ends, in radians.
        dim: The sphere's dimension: 2 for the ordinary one.

    Example:
        >>> dpp.sphere.Askey(100, scale=0.3).pair_correlation([0.1, 0.3]).round(2)
        array([0.91, 1.  ])
    """

    mean_count: float
    scale: float
    dim: int = 2

    _power, _factor = 3, (1,)


class WendlandC2(_Compact):
    """The DPP with ψ = (1 − t)₊⁴ (1 + 4t), where t = s/scale.

    Parameters:
        mean_count: The mean number of points on the whole sphere.
        scale: The angle at which the repulsion ends, in radians.
        dim: The sphere's dimension: 2 for the ordinary one.

    Example:
        >>> dpp.sphere.WendlandC2(100, scale=0.3).pair_correlation([0.1, 0.3]).round(2)
        array([0.79, 1.  ])
    """

    mean_count: float
    scale: float
    dim: int = 2

    _power, _factor = 4, (1, 4)


class WendlandC4(_Compact):
    """The DPP with ψ = (1 − t)₊⁶ (1 + 6t + 35t²/3), where t = s/scale.

    Parameters:
        mean_count: The mean number of points on the whole sphere.
        scale: The angle at which the repulsion ends, in radians.
        dim: The sphere's dimension: 2 for the ordinary one.

    Example:
        >>> dpp.sphere.WendlandC4(100, scale=0.3).pair_correlation([0.1, 0.3]).round(2)
        array([0.86, 1.  ])
    """

    mean_count: float
    scale: float
    dim: int = 2

    _power, _factor = 6, (1, 6, 35 / 3)


class Spherical(_Compact):
    """The DPP with ψ = (1 − t)₊² (1 + t/2), where t = s/scale.

    Parameters:
        mean_count: The mean number of points on the whole sphere.
        scale: The angle at which the repulsion ends, in radians.
        dim: The sphere's dimension: 2 for the ordinary one.

    Example:
        >>> dpp.sphere.Spherical(100, scale=0.3).pair_correlation([0.1, 0.3]).round(2)
        array([0.73, 1.  ])
    """

    mean_count: float
    scale: float
    dim: int = 2

    _power, _factor = 2, (1, 0.5)
