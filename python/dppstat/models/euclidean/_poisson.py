"""The Poisson process, as the limit of every DPP family."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from dppstat.geometry._pattern import PointPattern, checked_pattern
from dppstat.geometry._rows import Marking
from dppstat.geometry._windows import Window
from dppstat.likelihood._terms import Term, TermOptions
from dppstat.models._base import independent_traits
from dppstat.models._conditioned import Conditioned
from dppstat.models._formulas import Formulas, ThinnedKernel
from dppstat.models._kernels import kernel_term
from dppstat.models._protocol import Request, Traits
from dppstat.models._search_space import SearchSpace
from dppstat.models.euclidean._arguments import points_in, radial
from dppstat.sampling._conditional import Conditioning, independent_plan
from dppstat.sampling._counted import uniform_plan
from dppstat.sampling._plan import Plan, poisson_plan
from dppstat.spectral._matrix import Component
from dppstat.support._checks import Array
from dppstat.support._quadrature import ball_volume


class Poisson(Conditioned, Formulas):
    """Complete spatial randomness. It has a DPP's attributes, with the values of their limit.

    Parameters:
        intensity: ρ, the mean number of points in a unit of area, length or volume.
        dim: The dimension of the space.

    Example:
        >>> dpp.Poisson(100).pair_correlation([0.01, 0.1])
        array([1., 1.])
    """

    intensity: float
    dim: int = 2

    range = 0.0
    repulsiveness = 0.0
    alpha_max = 0.0
    intensity_max = math.inf

    def __post_init__(self) -> None:
        self._set_positive("intensity")
        self._set_dim()

    @radial
    def kernel(self, r: Array) -> Array:
        """The intensity at r = 0, and 0 elsewhere."""
        return np.where(r == 0, self.intensity, 0.0)

    @radial
    def spectral_density(self, k: Array) -> Array:
        """0 everywhere."""
        return np.zeros_like(k)

    @radial
    def pair_correlation(self, r: Array) -> Array:
        """1 everywhere."""
        return np.ones_like(r)

    @radial
    def k_function(self, r: Array) -> Array:
        """The volume of the ball of radius r."""
        return ball_volume(self.dim) * r**self.dim

    def papangelou(self, points: ArrayLike, pattern: PointPattern) -> Array:
        """The conditional intensity at each point, which is the intensity."""
        self._check_window(checked_pattern(pattern).window)
        return np.full(len(points_in(points, pattern.window)), self.intensity)

    def _thinned_kernel(self, name: str, window: Window | None) -> ThinnedKernel:
        return ThinnedKernel(self.intensity)

    def _plan(self, window: Window, method: str, edge: str) -> Plan:
        return poisson_plan(self.intensity * float(np.prod(window.sides)), window)

    def _counted_plan(self, window: Window, count: int, method: str, edge: str) -> Plan:
        return uniform_plan(window, count)

    def _conditional_plan(self, request: Conditioning) -> Plan:
        return independent_plan(self.intensity, request)

    def _product_density(self, points: Array, window: Window) -> float:
        with np.errstate(over="ignore"):
            return float(np.float64(self.intensity) ** len(points))

    @classmethod
    def _traits(cls, window: Window, trended: bool = False) -> Traits:
        return independent_traits(super()._traits(window, trended))

    @classmethod
    def _term(cls, pattern: PointPattern, options: TermOptions) -> Term:
        return kernel_term(pattern, Marking(), options)

    def _components(self, window: Window) -> tuple[Component, ...]:
        return (Component((0,), self.intensity),)

    @classmethod
    def _search_space(cls, request: Request) -> SearchSpace:
        known = {"intensity": request.intensity, **request.fixed, "dim": request.pattern.window.dim}
        return SearchSpace((), lambda _: cls(**known), request.counted("intensity"))

    def _counted_error(self, window: Window) -> float:
        return (self.intensity * window.volume) ** -0.5
