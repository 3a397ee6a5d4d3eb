"""What a kernel tells exactly: voids, Laplace functionals, variances, counts and spectra."""

from __future__ import annotations

import dataclasses
import reprlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from dppstat.geometry._cells import window_quadrature
from dppstat.geometry._raster import Raster
from dppstat.geometry._windows import Window
from dppstat.likelihood.window._edges import count_variance
from dppstat.likelihood.window._laplace import void_probability
from dppstat.models._base import Model
from dppstat.models._protocol import EDGES
from dppstat.models.euclidean._arguments import radial
from dppstat.spectral._balls import ball_logs
from dppstat.spectral._counts import restricted_counts, wrapped_counts
from dppstat.spectral._pair_integral import linear_variance
from dppstat.spectral._radial import RadialKernel
from dppstat.spectral._torus import sides_for
from dppstat.support import _checks
from dppstat.support._checks import Array, Function
from dppstat.support._machine import require_points
from dppstat.support._quadrature import ball_volume


@dataclass(frozen=True)
class ThinnedKernel:
    """A stationary kernel, or a Poisson process's intensity, and any thinning that varies."""

    kernel: RadialKernel | float
    retention: Function | None = None
    rasters: tuple[Raster, ...] = ()  # at whose cells' edges the retention may jump

    @property
    def intensity(self) -> float:
        """Before the thinning that varies."""
        return self.kernel.intensity if isinstance(self.kernel, RadialKernel) else self.kernel

    def kept(self, points: Array) -> Array:
        return self.retention(points) if self.retention else np.ones(len(points))

    def scaled(self, share: float) -> ThinnedKernel:
        kernel: RadialKernel | float = share * self.intensity
        if isinstance(self.kernel, RadialKernel) and share > 0:
            kernel = dataclasses.replace(self.kernel, intensity=share * self.intensity)
        return dataclasses.replace(self, kernel=kernel)


class Formulas(Model):
    """A model that has a `_thinned_kernel`."""

    def _thinned_kernel(self, name: str, window: Window | None) -> ThinnedKernel:
        """For the formula of this name. One without a window needs a constant intensity."""
        raise NotImplementedError

    @radial
    def f_function(self, r: Array) -> Array:
        """The chance that a ball of radius r holds a point, to 1e-4.

        >>> dpp.Gaussian(100, 0.05).f_function([0.03, 0.06]).round(3)
        array([0.266, 0.737])
        """
        return 0 - np.expm1(self._ball_logs("f_function", r)[0])

    @radial
    def g_function(self, r: Array) -> Array:
        """The chance that a point has a neighbour within r, to 1e-4.

        >>> dpp.Gaussian(100, 0.05).g_function([0.03, 0.06]).round(3)
        array([0.079, 0.561])
        """
        void, ratio = self._ball_logs("g_function", r)
        return np.maximum(-np.expm1(void + np.nan_to_num(ratio)), 0)

    @radial
    def j_function(self, r: Array) -> Array:
        """(1 − G)/(1 − F) at the distances r. For a DPP it is NaN where 1 − F is below 1e-16.

        >>> dpp.Gaussian(100, 0.05).j_function([0.03, 0.06]).round(3)
        array([1.254, 1.671])
        """
        return np.exp(self._ball_logs("j_function", r)[1])

    def _ball_logs(self, name: str, r: Array) -> tuple[Array, Array]:
        """log(1 − F) and log J."""
        if isinstance(kernel := self._thinned_kernel(name, None).kernel, RadialKernel):
            return ball_logs(kernel, r)
        return -kernel * ball_volume(self.dim) * np.minimum(r**self.dim, 1e200), np.zeros_like(r)

    @radial
    def structure_factor(self, k: Array) -> Array:
        """S = 1 + ρ times the transform of g − 1, at frequencies of size k in cycles per unit
        length.

        >>> dpp.Ginibre.most_repulsive(100).structure_factor([0, 5, 50]).round(3)
        array([0.   , 0.544, 1.   ])
        """
        kernel = self._thinned_kernel("structure_factor", None).kernel
        if not isinstance(kernel, RadialKernel):
            return np.ones_like(k)
        return np.clip(1 - kernel.gain * kernel.shape.squared_spectrum(k * kernel.alpha), 0, 1)

    def laplace_functional(self, f: Callable[[Array], ArrayLike], window: Window) -> float:
        """E exp(−Σ f(x)) over the points in the window, to 0.1% or with a warning.

        The model is not wrapped around the window.

        Parameters:
            f: A function from (n, d) points to n values from 0 to ∞, or a `Raster`. It may jump.
            window: Where the points are summed.

        Returns:
            The expectation. If f is ∞ throughout, it is the chance that the window is empty.

        Example:
            >>> empty = dpp.Poisson(1).laplace_functional(lambda x: np.inf, dpp.Box((0, 1), (0, 1)))
            >>> round(empty, 3)
            0.368
        """
        source, rasters = self._with_function("laplace_functional", f, window)

        def capped(points: Array) -> Array:
            with np.errstate(divide="ignore", over="ignore"):
                return np.minimum(_checks.floats("the result of f", f(points)), 1e3)

        def chance(points: Array) -> Array:
            values = _checks.values_at("f", capped, points)
            if values.min() < 0:
                place = points[values.argmin()].tolist()
                raise ValueError(f"f is {values.min():g} at {place}, but must not be negative")
            return -np.expm1(-values) * source.kept(points)

        return void_probability(source.kernel, chance, window, rasters)

    def linear_variance(self, f: Callable[[Array], ArrayLike], window: Window) -> float:
        """Var Σ f(x) over the points in the window, to 0.1% or with a warning.

        The model is not wrapped around the window.

        Parameters:
            f: A function from (n, d) points to n numbers, or a `Raster`. It may jump.
            window: Where the points are summed.

        Returns:
            The variance.

        Example:
            >>> square = dpp.Box((0, 1), (0, 1))
            >>> round(dpp.Gaussian(100, 0.05).linear_variance(lambda x: x[:, 0], square))
            21
        """
        source, rasters = self._with_function("linear_variance", f, window)
        return linear_variance(
            source.kernel, lambda x: _checks.values_at("f", f, x), source.kept, window, rasters
        )

    def _with_function(
        self, name: str, f: Any, window: Window
    ) -> tuple[ThinnedKernel, tuple[Raster, ...]]:
        if not callable(f):
            raise TypeError(f"f={reprlib.repr(f)} must be a function of (n, d) points")
        if isinstance(f, Raster) and f.levels is not None:
            raise ValueError("f is a categorical raster, but must give numbers")
        source = self._in_window(name, window)
        if window.dim > 3:
            raise ValueError(
                f"{name} needs 1 to 3 dimensions, not {window.dim}; estimate it from "
                'sample(window, size=..., edge="border")'
            )
        return source, (*source.rasters, *([f] if isinstance(f, Raster) else []))

    def _in_window(self, name: str, window: Window) -> ThinnedKernel:
        self._check_window(window)
        return self._thinned_kernel(name, window)

    def count_distribution(self, window: Window, *, edge: str | None = None) -> Any:
        """The law of the number of points, as a SciPy distribution.

        Parameters:
            window: Where the points are counted.
            edge: "border" restricts the model to the window. "periodic" wraps it around a box whose
                sides are at least four times `range`, as `sample` does, and is the default there
                unless the model is Ginibre or its intensity varies.

        Returns:
            A frozen SciPy distribution, with `pmf`, `cdf`, `mean` and so on.

        Example:
            >>> law = dpp.Gaussian(50, 0.04).count_distribution(dpp.Box((0, 1), (0, 1)))
            >>> print(f"{law.mean():.1f} {law.var():.1f}")
            50.0 43.7
        """
        source = self._in_window("count_distribution", window)
        kernel, kept, places = source.kernel, np.ones(1), np.full(1, window.volume)
        edge = edge if edge is None else _checks.choice("edge", edge, EDGES)
        if source.retention:
            nodes, places = window_quadrature(window, source.rasters)
            kept = source.retention(nodes)
        mean = source.intensity * float(places @ kept)
        if not isinstance(kernel, RadialKernel) or mean == 0:
            return scipy.stats.poisson(mean)
        require_points(mean, "the window")
        wraps = not (kernel.shape.twist or source.retention)
        wraps = wraps and np.array_equal(sides_for(kernel, window, "periodic"), window.sides)
        if wraps and edge != "border":
            return wrapped_counts(kernel, window.sides)
        if edge == "periodic":
            raise ValueError(
                'edge="periodic" needs a real kernel, a constant intensity and a Box with sides of '
                f'{4 * kernel.alpha * kernel.shape.range:.3g} or more; use edge="border"'
            )

        def variance() -> float:
            if source.retention:
                return self.linear_variance(lambda _: 1.0, window)
            return count_variance(kernel, window)

        return restricted_counts(kernel, window, source.retention, (kept, places), variance)

    def _summary(self, name: str, r: Array) -> Array:
        formulas = {"F": self.f_function, "G": self.g_function, "J": self.j_function}
        formulas["S"] = self.structure_factor
        return formulas[name](r) if name in formulas else super()._summary(name, r)
