"""The scaled Ginibre process (Møller and Vihrs 2022, Appendix B)."""

from __future__ import annotations

import dataclasses
import math
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from dppstat.geometry._coincidence import closest_pair
from dppstat.geometry._pattern import PointPattern
from dppstat.geometry._rows import Marking
from dppstat.geometry._windows import Disc, Window
from dppstat.likelihood._ginibre import ginibre_log_likelihood
from dppstat.likelihood._terms import Term, TermOptions
from dppstat.likelihood.window._edges import count_variance
from dppstat.models._base import Model, determinant
from dppstat.models._conditioned import Conditioned
from dppstat.models._formulas import Formulas, ThinnedKernel
from dppstat.models._kernels import kernel_papangelou, kernel_term
from dppstat.models._protocol import (
    MOMENT_METHODS,
    Evidence,
    Request,
    Review,
    Traits,
    repulsive_review,
    resolve_edge,
)
from dppstat.models._search_space import SearchSpace
from dppstat.models.euclidean._arguments import radial
from dppstat.models.euclidean._stationary import stationary_space
from dppstat.sampling._choice import choose_ginibre
from dppstat.sampling._conditional import Conditioning, ginibre_conditional_plan
from dppstat.sampling._plan import Plan
from dppstat.sampling._tabulated import far_count_plan
from dppstat.spectral._ginibre import GINIBRE, twisted
from dppstat.spectral._matrix import Component, KernelMatrix
from dppstat.spectral._radial import RadialKernel
from dppstat.support import _checks
from dppstat.support._checks import Array


class Ginibre(Conditioned, Formulas):
    """The planar DPP with the complex kernel ρ exp((u v̄ − |u|²/2 − |v|²/2)/α²).

    On its bound α = 1/√(πρ) it is the limit of the eigenvalues of complex Gaussian matrices.

    Parameters:
        intensity: ρ, the mean number of points in a unit of area, length or volume.
        alpha: The scale of the repulsion, as a length. It is at most `alpha_max`.

    Example:
        >>> model = dpp.Ginibre.most_repulsive(1)
        >>> round(model.alpha, 4), round(model.repulsiveness, 2)
        (0.5642, 1.0)
    """

    intensity: float
    alpha: float

    dim = 2
    _samplers = (*Model._samplers, "sweep")

    def __post_init__(self) -> None:
        self._set_positive("intensity", "alpha")
        if self.alpha > self.alpha_max * (1 + 1e-9):
            raise ValueError(
                f"alpha={self.alpha:.12g} is above {_checks.apart(self.alpha, self.alpha_max)}, "
                f"the largest for intensity={self.intensity:g}"
            )

    @classmethod
    def most_repulsive(cls, intensity: float) -> Self:
        """The model of this intensity with `alpha = alpha_max`."""
        return cls(intensity, 1 / math.sqrt(math.pi * _checks.positive("intensity", intensity)))

    @property
    def alpha_max(self) -> float:
        """The largest alpha for which a process of this intensity exists."""
        return 1 / math.sqrt(math.pi * self.intensity)

    @property
    def intensity_max(self) -> float:
        """The largest intensity for which a process of this alpha exists."""
        return 1 / (math.pi * self.alpha**2)

    @property
    def range(self) -> float:
        """The distance at which g reaches 0.99."""
        return self.alpha * math.sqrt(math.log(100))

    @property
    def repulsiveness(self) -> float:
        """ρ ∫ (1 − g) = πρα², which is also the kernel's one eigenvalue in the whole plane."""
        return min((self.alpha / self.alpha_max) ** 2, 1.0)

    @radial
    def kernel(self, r: Array) -> Array:
        """The modulus of the kernel at distances r."""
        return self.intensity * np.exp(-np.square(r / self.alpha) / 2)

    @radial
    def pair_correlation(self, r: Array) -> Array:
        """g(r) = 1 − exp(−(r/α)²)."""
        return -np.expm1(-np.square(r / self.alpha))

    @radial
    def k_function(self, r: Array) -> Array:
        """Ripley's K."""
        return math.pi * np.maximum(r**2 + self.alpha**2 * np.expm1(-np.square(r / self.alpha)), 0)

    def papangelou(
        self, points: ArrayLike, pattern: PointPattern, *, edge: str | None = None
    ) -> Array:
        """The conditional intensity at each of the (m, 2) points, given the pattern.

        It is the factor by which adding that point multiplies the likelihood. `edge` can only be
        "border".

        >>> alone = dpp.PointPattern([(0, 0)], dpp.Box((-1, 1), (-1, 1)))
        >>> dpp.Ginibre(1, 0.3).papangelou([(0.1, 0), (0.6, 0)], alone).round(2)
        array([0.15, 1.35])
        """
        return kernel_papangelou(self, points, pattern, edge)

    @property
    def _radial(self) -> RadialKernel:
        return RadialKernel(GINIBRE, self.intensity, self.alpha)

    def _thinned_kernel(self, name: str, window: Window | None) -> ThinnedKernel:
        return ThinnedKernel(self._radial)

    def _plan(self, window: Window, method: str, edge: str) -> Plan:
        return choose_ginibre(self._radial, window, method)

    def _counted_plan(self, window: Window, count: int, method: str, edge: str) -> Plan | None:
        if method not in ("auto", "spectral"):
            return None
        return far_count_plan(self._radial, window, count)

    def _conditional_plan(self, request: Conditioning) -> Plan:
        return ginibre_conditional_plan(self._radial, request)

    def _product_density(self, points: Array, window: Window) -> float:
        return determinant(self._between(points.mean(axis=0), points, points))

    def _between(self, origin: Array, x: Array, y: Array) -> np.ndarray:
        return twisted(self._radial, origin, x, y)

    @classmethod
    def _traits(cls, window: Window, trended: bool = False) -> Traits:
        traits = super()._traits(window, trended).describing("intensity", on_request=True)
        traits = traits.describing("alpha", role="scale")
        first = isinstance(window, Disc) and not trended
        return dataclasses.replace(
            traits,
            methods=("likelihood", *MOMENT_METHODS) if first else (*MOMENT_METHODS, "likelihood"),
            has_edges=True,
            no_wrapping="Ginibre has a complex kernel, which is not wrapped around the window",
        )

    def _components(self, window: Window) -> tuple[Component, ...]:
        return (Component((0,), KernelMatrix((self._radial,))),)

    def _log_likelihood(self, pattern: PointPattern, edge: str | None, tolerance: float) -> float:
        if not isinstance(pattern.window, Disc):
            return super()._log_likelihood(pattern, edge, tolerance)
        resolve_edge(edge, [pattern], [])
        return self._term(pattern, TermOptions()).verified(self)

    def _largest_eigenvalues(self, intensities: Array, window: Window) -> Array:
        return intensities / self.intensity_max

    @classmethod
    def _term(cls, pattern: PointPattern, options: TermOptions) -> Term:
        disc = pattern.window
        if not isinstance(disc, Disc) or options.stretched or options.rasters is not None:
            return kernel_term(pattern, Marking(), options)
        closest_pair(pattern.points, disc.radius)
        z = (pattern.points - disc.center) @ np.array([1, 1j])
        return Term(lambda x: ginibre_log_likelihood(z, disc.radius, x.alpha, x.repulsiveness))

    @classmethod
    def _search_space(cls, request: Request) -> SearchSpace:
        return stationary_space(cls, request, 0.02, ())

    def _review(self, evidence: Evidence) -> Review:
        return repulsive_review(self.repulsiveness)

    def _counted_error(self, window: Window) -> float:
        return count_variance(self._radial, window) ** 0.5 / (self.intensity * window.volume)
