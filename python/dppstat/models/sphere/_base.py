"""The base of isotropic DPPs on spheres (Møller, Nielsen, Porcu and Rubak 2018)."""

from __future__ import annotations

import dataclasses
import functools
import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike

from dppstat.geometry import _window_ops
from dppstat.geometry._pattern import PointPattern, checked_pattern
from dppstat.geometry._rows import Marking
from dppstat.geometry._windows import Sphere, Window
from dppstat.likelihood._sphere import SphereLikelihood
from dppstat.likelihood._terms import Term, TermOptions
from dppstat.likelihood.window._edges import count_variance
from dppstat.models._base import determinant, with_likelihood
from dppstat.models._conditioned import Conditioned
from dppstat.models._kernels import kernel_log_likelihood, kernel_papangelou, kernel_term
from dppstat.models._protocol import (
    Evidence,
    Review,
    Traits,
    repulsive_review,
    resolve_edge,
)
from dppstat.models.euclidean._arguments import points_in
from dppstat.sampling._choice import choose_spherical
from dppstat.sampling._conditional import Conditioning, spherical_conditional_plan
from dppstat.sampling._counted import is_waited_for
from dppstat.sampling._plan import Plan
from dppstat.sampling._projection import sphere_plan
from dppstat.spectral._counts import poisson_binomial
from dppstat.spectral._matrix import Component, KernelMatrix
from dppstat.spectral._radial import RadialKernel
from dppstat.spectral._sphere_correlation import angle_density
from dppstat.spectral._sphere_shape import SphereShape
from dppstat.spectral._sphere_spectrum import Spectrum
from dppstat.support import _checks
from dppstat.support._checks import Array
from dppstat.support._quadrature import integrate_from_zero


class LocalRepulsiveness(NamedTuple):
    """The slope and the curvature of the pair correlation at 0. Less is more repulsive."""

    slope: float
    curvature: float


class SphericalDPP(Conditioned):
    """An isotropic DPP with `mean_count` points on a whole sphere of any radius.

    Scale parameters are angles in radians. So are distances, unless a `radius` is given.

    Example:
        >>> model = dpp.sphere.Multiquadric(200, tau=10, delta=0.7)
        >>> model.pair_correlation([200, 500], radius=6371).round(2)
        array([0.14, 0.61])
    """

    if TYPE_CHECKING:

        @property
        def mean_count(self) -> float: ...

    _spherical = True
    _level = "mean_count"

    @property
    def eigenvalues(self) -> Array:
        """The Mercer coefficients, one to a degree, until 1e-9 of the mean count is left.

        A slowly decaying spectrum is cut sooner, after some thousands of degrees.
        """
        return self._table.eigenvalues.copy()

    @property
    def d_schoenberg(self) -> Array:
        """The d-Schoenberg coefficients of the correlation function, as far as `eigenvalues`."""
        return self._table.multiplicities * self._table.eigenvalues / self.mean_count

    @property
    def mean_count_max(self) -> float:
        """The largest mean count that this correlation function allows."""
        return self.mean_count / float(self._table.eigenvalues.max())

    @property
    def count_variance(self) -> float:
        """The variance of the number of points, Σ m λ (1 − λ)."""
        return max(self.mean_count * (1 - self.repulsiveness), 0.0)

    @property
    def repulsiveness(self) -> float:
        """The mean count times `global_repulsiveness`: from 0 for Poisson to at most 1."""
        return self.mean_count * self.global_repulsiveness

    @property
    def global_repulsiveness(self) -> float:
        """The mean of 1 − g over the sphere."""
        return self._table.squares / self.mean_count**2

    @property
    def local_repulsiveness(self) -> LocalRepulsiveness:
        """The `slope` and `curvature` of g at 0. The curvature is NaN if the slope is infinite."""
        first, second = self._derivatives()
        if math.isinf(first):
            return LocalRepulsiveness(math.inf, math.nan)
        return LocalRepulsiveness(
            abs(2 * first), -2 * (first**2 + second) / (1 + 4 * first**2) ** 1.5
        )

    def correlation(self, r: ArrayLike, radius: float = 1.0) -> Array:
        """The correlation function ψ at geodesic distances r on a sphere of this radius."""
        angles = self._angles(r, radius)
        return self._correlate(angles.ravel()).reshape(angles.shape)[()]

    def kernel(self, r: ArrayLike, radius: float = 1.0) -> Array:
        """The kernel C: the intensity times ψ."""
        return self.mean_count / Sphere(self.dim, radius).volume * self.correlation(r, radius)

    def pair_correlation(self, r: ArrayLike, radius: float = 1.0) -> Array:
        """g = 1 − ψ²."""
        return np.maximum(1 - self.correlation(r, radius) ** 2, 0)

    def k_function(self, r: ArrayLike, radius: float = 1.0) -> Array:
        """The integral of g over a cap of geodesic radius r."""
        angles, sphere = self._angles(r, radius), Sphere(self.dim, radius)
        taken = integrate_from_zero(
            lambda s: self._correlate(s) ** 2 * angle_density(s, self.dim), angles, 1.0, 1e-10
        )
        return np.maximum(
            _window_ops.ball_volume(sphere, angles * radius) - sphere.volume * taken, 0
        )[()]

    def count_distribution(self, window: Window | None = None) -> Any:
        """The Poisson-binomial law of the number of points, as a SciPy distribution."""
        if window is not None:
            self._check_window(window)
            if _window_ops.is_part(window):
                raise ValueError(
                    f"the count's law is known on the whole sphere, not in {window}; estimate it "
                    "from sample(window, size=...)"
                )
        table = self._table
        return poisson_binomial(table.eigenvalues, table.multiplicities, table.tail_mean)

    def papangelou(
        self, points: ArrayLike, pattern: PointPattern, *, edge: str | None = None
    ) -> Array:
        """The conditional intensity at each of the (m, dim + 1) points, given the pattern.

        It is the factor by which adding that point multiplies the likelihood.
        """
        window = checked_pattern(pattern).window
        self._check_window(window)
        if not self._is_exact_in(window):
            return kernel_papangelou(self, points, pattern, edge)
        resolve_edge(edge, [pattern], [])
        places, spectrum = points_in(points, window), self._spectrum(1e-6)
        return SphereLikelihood(pattern, 1e-6).conditional_intensity(spectrum, places)

    def _angles(self, r: ArrayLike, radius: float) -> Array:
        angles = _checks.distances("r", r) / _checks.positive("radius", radius)
        if angles.max(initial=0) > math.pi * (1 + 1e-9):
            raise ValueError(
                f"r={angles.max() * radius:g} is beyond the antipode of a sphere of radius "
                f"{radius:g}; give the sphere's radius="
            )
        return np.minimum(angles, math.pi)

    def _spectrum(self, tail_squares: float | None = None) -> Spectrum:
        """Cut where Σ m λ² over the later degrees is this small; by default, as `eigenvalues`."""
        raise NotImplementedError

    @functools.cached_property
    def _table(self) -> Spectrum:
        return self._spectrum()

    def _correlate(self, angles: Array) -> Array:
        return self._table.correlation(angles)

    def _derivatives(self) -> tuple[float, float]:
        """ψ′(0) and ψ″(0) from the right."""
        degrees = np.arange(len(self._table.eigenvalues))
        return 0.0, -float(degrees * (degrees + self.dim - 1) @ self.d_schoenberg) / self.dim

    def _second_order(self, name: str, r: Array, window: Window, **between: Any) -> Array:
        return getattr(self, name)(r, _window_ops.radius(window))

    def _plan(self, window: Window, method: str, edge: str) -> Plan:
        assert isinstance(window, Sphere)
        return choose_spherical(self._table, self._spectrum, window, method)

    def _counted_plan(self, window: Window, count: int, method: str, edge: str) -> Plan | None:
        if _window_ops.is_part(window):
            return None
        if is_waited_for(count, self.mean_count, self.count_variance, method):
            return None
        return sphere_plan(self._table, window, count=count)

    def _product_density(self, points: Array, window: Window) -> float:
        radius = _window_ops.radius(window)
        chords = scipy.spatial.distance.cdist(points, points) / radius
        return determinant(self.kernel(2 * radius * np.arcsin(np.minimum(chords / 2, 1)), radius))

    @classmethod
    def _traits(cls, window: Window, trended: bool = False) -> Traits:
        traits = with_likelihood(super()._traits(window, trended), trended)
        return dataclasses.replace(traits, no_wrapping="a sphere is not wrapped")

    @classmethod
    def _term(cls, pattern: PointPattern, options: TermOptions) -> Term:
        if _window_ops.is_part(pattern.window) or options.rasters is not None:
            return kernel_term(pattern, Marking(), options)
        evaluate = SphereLikelihood(pattern, options.tolerance)
        return Term(lambda model: evaluate(model._spectrum(options.tolerance)))

    def _is_exact_in(self, window: Window) -> bool:
        """Whether its density there has a series of its own, and needs no quadrature."""
        return not _window_ops.is_part(window)

    def _log_likelihood(self, pattern: PointPattern, edge: str | None, tolerance: float) -> float:
        if not self._is_exact_in(pattern.window):
            return kernel_log_likelihood(self, pattern, edge, tolerance)
        resolve_edge(edge, [pattern], [])
        return self._term(pattern, TermOptions(tolerance=tolerance)).verified(self)

    @functools.cached_property
    def _radial_shape(self) -> SphereShape:
        return SphereShape(self._spectrum(1e-4 + 1e-6 * self.mean_count), self._correlate)

    def _radial_in(self, window: Window) -> RadialKernel:
        intensity = float(self._intensities(window)[0])
        return RadialKernel(self._radial_shape, intensity, _window_ops.radius(window))

    def _components(self, window: Window) -> tuple[Component, ...] | None:
        if self.dim != 2:
            return None
        return (Component((0,), KernelMatrix((self._radial_in(window),))),)

    def _conditional_plan(self, request: Conditioning) -> Plan:
        kernel = self._radial_in(request.given.window) if self.dim == 2 else None
        return spherical_conditional_plan(self._table, self._spectrum, kernel, request)

    def _intensities(self, window: Window) -> Array:
        return np.array([self.mean_count / _window_ops.whole(window).volume])

    def _review(self, evidence: Evidence) -> Review:
        return repulsive_review(self.repulsiveness)

    def _counted_error(self, window: Window) -> float:
        if not _window_ops.is_part(window):
            return math.sqrt(self.count_variance) / self.mean_count
        kernel = self._radial_in(window)
        return count_variance(kernel, window) ** 0.5 / (kernel.intensity * window.volume)

    def _set_mean_count(self) -> None:
        self._set_positive("mean_count")
        _checks.real("mean_count", self.mean_count, 1e-30, 1e9)
        self._set_dim()

    def _check_bound(self) -> None:
        if self.mean_count > self.mean_count_max * (1 + 1e-9):
            shape = "".join(
                f"{name}={value:g}, "
                for name, value in self._parameters().items()
                if isinstance(value, float) and name != "mean_count"
            )
            raise ValueError(
                f"mean_count={self.mean_count:.12g} is above "
                f"{_checks.apart(self.mean_count, self.mean_count_max)}, the largest for this "
                f"correlation function ({shape}dim={self.dim})"
            )
