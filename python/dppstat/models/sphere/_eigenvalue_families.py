"""Families on the sphere that are given by their eigenvalues."""

from __future__ import annotations

import functools
import math
from typing import Any, Self

import numpy as np
import scipy
from numpy.typing import ArrayLike

from dppstat import _core
from dppstat.geometry import _window_ops
from dppstat.geometry._pattern import PointPattern
from dppstat.geometry._rows import Marking
from dppstat.geometry._windows import Window
from dppstat.likelihood._terms import Term, TermOptions
from dppstat.models._base import independent_traits
from dppstat.models._kernels import kernel_term
from dppstat.models._protocol import Evidence, Request, Review, Traits
from dppstat.models._search_space import SearchSpace
from dppstat.models.sphere._base import SphericalDPP
from dppstat.models.sphere._series import checked_coefficients, schoenberg_to_d_schoenberg
from dppstat.sampling._conditional import Conditioning, independent_plan
from dppstat.sampling._plan import Plan, poisson_plan
from dppstat.spectral._matrix import Component
from dppstat.spectral._sphere_correlation import MOST_DEGREES
from dppstat.spectral._sphere_spectrum import TAIL_SHARE, Spectrum
from dppstat.support import _checks
from dppstat.support._checks import Array
from dppstat.support._quadrature import integrate_panels
from dppstat.support._search_axes import POISSON_LIMIT, count_axis, log_axis


class _OnlyCount(SphericalDPP):
    def __post_init__(self) -> None:
        self._set_mean_count()

    @classmethod
    def _search_space(cls, request: Request) -> SearchSpace:
        window = request.pattern.window
        count = round(request.intensity * _window_ops.whole(window).volume, 6)
        known: dict[str, Any] = {"mean_count": count, **request.fixed, "dim": window.dim}
        return SearchSpace((), lambda _: cls(**known), request.counted("mean_count"))


class Poisson(_OnlyCount):
    """Complete spatial randomness on the sphere.

    Parameters:
        mean_count: The mean number of points on the whole sphere.
        dim: The sphere's dimension: 2 for the ordinary one.

    Example:
        >>> dpp.sphere.Poisson(100).count_variance
        100.0
    """

    mean_count: float
    dim: int = 2

    mean_count_max = math.inf

    def _spectrum(self, tail_squares: float | None = None) -> Spectrum:
        return Spectrum(self.dim, np.zeros(1), self.mean_count)

    def pair_correlation(self, r: ArrayLike, radius: float = 1.0) -> Array:
        """1 everywhere."""
        return np.ones_like(self._angles(r, radius))[()]

    def _derivatives(self) -> tuple[float, float]:
        return -math.inf, math.nan

    def _plan(self, window: Window, method: str, edge: str) -> Plan:
        return poisson_plan(self.mean_count, window)

    @classmethod
    def _traits(cls, window: Window, trended: bool = False) -> Traits:
        return independent_traits(super()._traits(window, trended))

    @classmethod
    def _term(cls, pattern: PointPattern, options: TermOptions) -> Term:
        return kernel_term(pattern, Marking(), options)

    def _components(self, window: Window) -> tuple[Component, ...]:
        return (Component((0,), self.mean_count / _window_ops.whole(window).volume),)

    def _is_exact_in(self, window: Window) -> bool:
        return False

    def _conditional_plan(self, request: Conditioning) -> Plan:
        return independent_plan(float(self._intensities(request.given.window)[0]), request)

    def _counted_error(self, window: Window) -> float:
        return float(self._intensities(window)[0] * window.volume) ** -0.5

    def _review(self, evidence: Evidence) -> Review:
        return Review()


class MostRepulsive(_OnlyCount):
    """The most repulsive isotropic DPP: the lowest degrees have eigenvalue 1, and one has the rest.

    It has exactly `mean_count` points if that is (n + 1)² on S², or 2n + 1 on the circle.

    Parameters:
        mean_count: The mean number of points on the whole sphere.
        dim: The sphere's dimension: 2 for the ordinary one.

    Example:
        >>> len(dpp.sphere.MostRepulsive(100).sample(dpp.Sphere(), rng=0))
        100
    """

    mean_count: float
    dim: int = 2

    def __post_init__(self) -> None:
        super().__post_init__()
        _checks.real("mean_count", self.mean_count, 0, 2.0 * MOST_DEGREES if self.dim == 1 else 1e9)

    def _spectrum(self, tail_squares: float | None = None) -> Spectrum:
        most = 2 + math.ceil(self.dim * self.mean_count ** (1 / self.dim))
        copies = _core.multiplicities(most, self.dim)
        left = self.mean_count - (np.cumsum(copies) - copies)
        return Spectrum(self.dim, np.minimum(left / copies, 1)[left > 0])


class FlexibleSpectral(SphericalDPP):
    """Eigenvalues 1/(1 + β exp((ℓ/α)^κ)), which range from Poisson to the most repulsive DPP.

    Parameters:
        alpha: The degree near which the eigenvalues fall.
        beta: The odds against the lowest degree. Near 0, the repulsion is strong.
        kappa: How steeply they fall.
        dim: The sphere's dimension: 2 for the ordinary one.

    Example:
        >>> round(dpp.sphere.FlexibleSpectral(alpha=8, beta=0.2, kappa=2).mean_count)
        124
    """

    alpha: float
    beta: float
    kappa: float
    dim: int = 2

    def __post_init__(self) -> None:
        self._set(alpha=_checks.real("alpha", self.alpha, 1e-6, 1e9))
        self._set(beta=_checks.real("beta", self.beta, 1e-12, 1e12))
        self._set(kappa=_checks.real("kappa", self.kappa, 0.1, 1000))
        self._set_dim()

    @classmethod
    def from_mean_count(cls, mean_count: float, beta: float, kappa: float, dim: int = 2) -> Self:
        """The model whose `alpha` gives this mean count.

        Parameters:
            mean_count: The mean number of points on the whole sphere.
            beta: As in the class.
            kappa: As in the class.
            dim: The sphere's dimension: 2 for the ordinary one.

        Returns:
            The model.

        Example:
            >>> round(dpp.sphere.FlexibleSpectral.from_mean_count(400, 0.2, 2).alpha, 1)
            14.6
        """
        mean_count = _checks.positive("mean_count", mean_count)
        least = cls(1e-6, beta, kappa, dim).mean_count
        if not least < mean_count <= 1e9:
            raise ValueError(
                f"mean_count={mean_count:g} must be from {least:.4g} to 1e9 for this shape"
            )

        def excess(log_alpha: float) -> float:
            alpha = min(max(math.exp(log_alpha), 1e-6), 1e9)
            return math.log(cls(alpha, beta, kappa, dim).mean_count / mean_count)

        low, high = math.log(1e-6), 0.0
        while (gap := excess(high)) < 0:
            if high > 21:
                raise ValueError(f"mean_count={mean_count:g} is out of reach with beta={beta:g}")
            low, high = high, high + 0.3 - gap / dim
        return cls(math.exp(scipy.optimize.brentq(excess, low, high, xtol=1e-13)), beta, kappa, dim)

    @property
    def mean_count(self) -> float:
        """The mean number of points, Σ m λ."""
        return self._table.mean_count

    def _at(self, degrees: Array) -> Array:
        with np.errstate(over="ignore"):
            return scipy.special.expit(-math.log(self.beta) - (degrees / self.alpha) ** self.kappa)

    def _spectrum(self, tail_squares: float | None = None) -> Spectrum:
        # Beyond `end`, m λ has fallen by many orders from its peak.
        depth = 32 + 4 * self.dim / self.kappa + max(-math.log(self.beta), 0)
        end = self.alpha * depth ** (1 / self.kappa) + 2
        values = self._at(np.arange(min(math.ceil(end), MOST_DEGREES), dtype=float))
        if end <= MOST_DEGREES:
            masses = _core.multiplicities(len(values), self.dim) * values
            left = np.cumsum(masses[::-1])[::-1]
            return Spectrum(self.dim, values[left > 1e-4 * TAIL_SHARE * left[0]])

        def tail(power: int) -> float:
            def density(degree: Array) -> Array:
                copies = 2 * (degree + (self.dim - 1) / 2) ** (self.dim - 1) / math.gamma(self.dim)
                return copies * self._at(degree) ** power

            return float(integrate_panels(density, np.geomspace(MOST_DEGREES - 0.5, end, 40)).sum())

        return Spectrum(self.dim, values, tail(1), tail(2))

    @classmethod
    def _search_space(cls, request: Request) -> SearchSpace:
        window, known = request.pattern.window, dict(request.fixed)
        mean_count = request.intensity * _window_ops.whole(window).volume
        sharp = "The estimate of {} is at the end of its range: the fit is all but MostRepulsive."
        axes = [
            log_axis("beta", 1e-6, 1e3, (0.003, 0.1, 1, 10), sharp.format("beta"), POISSON_LIMIT),
            log_axis("kappa", 0.5, 50, (1.5, 4)),
        ]
        if request.by_likelihood:  # alpha is searched through the mean count
            axes.append(count_axis("alpha", mean_count))

        def build(values: dict[str, float]) -> FlexibleSpectral:
            parameters = {**known, **values, "dim": window.dim}
            if "alpha" in known:
                return cls(**parameters)
            return cls.from_mean_count(parameters.pop("alpha", mean_count), **parameters)

        counted = () if request.by_likelihood else request.counted("alpha")
        return SearchSpace(tuple(axis for axis in axes if axis.name not in known), build, counted)


class FromEigenvalues(SphericalDPP):
    """The DPP with your own eigenvalues.

    Parameters:
        values: Those of the degrees 0, 1, …, each from 0 to 1.
        dim: The sphere's dimension: 2 for the ordinary one.

    Example:
        >>> dpp.sphere.FromEigenvalues([1, 1, 0.5]).mean_count
        6.5
    """

    values: Any
    dim: int = 2

    def __post_init__(self) -> None:
        values = checked_coefficients("values", self.values)
        if not 0 < values.max() <= 1:
            raise ValueError(f"the largest eigenvalue is {values.max():g}, and must be in (0, 1]")
        self._set(values=tuple(values.tolist()))
        self._set_dim()

    @property
    def mean_count(self) -> float:
        """The mean number of points, Σ m λ."""
        return self._table.mean_count

    def _spectrum(self, tail_squares: float | None = None) -> Spectrum:
        return Spectrum(self.dim, np.array(self.values))


class FromSchoenberg(SphericalDPP):
    """The DPP with ψ(s) = Σ coefficients[ℓ] cos^ℓ s, which is valid in every dimension.

    Parameters:
        mean_count: The mean number of points on the whole sphere.
        coefficients: They must not be negative, and must sum to 1.
        dim: The sphere's dimension: 2 for the ordinary one.

    Example:
        >>> round(dpp.sphere.FromSchoenberg(2, [0.25, 0.75]).mean_count_max)
        4
    """

    mean_count: float
    coefficients: Any
    dim: int = 2

    def __post_init__(self) -> None:
        self._set_mean_count()
        values = checked_coefficients("coefficients", self.coefficients)
        if abs(values.sum() - 1) > 1e-6:
            raise ValueError(f"coefficients sum to {values.sum():.8g}, and must sum to 1")
        self._set(coefficients=tuple(values.tolist()))
        self._check_bound()

    @functools.cached_property
    def _moments(self) -> Array:
        masses = schoenberg_to_d_schoenberg(self.coefficients, self.dim)
        return masses / masses.sum() / _core.multiplicities(len(masses), self.dim)

    @property
    def mean_count_max(self) -> float:
        """The largest mean count that this correlation function allows."""
        return 1 / float(self._moments.max())

    def _spectrum(self, tail_squares: float | None = None) -> Spectrum:
        return Spectrum(self.dim, np.minimum(self.mean_count * self._moments, 1))
