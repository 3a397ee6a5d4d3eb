"""Families on the sphere whose correlation ends at a finite angle."""

from __future__ import annotations

import functools
import math
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from dppstat.models.sphere._correlation_families import _Parametric
from dppstat.spectral._sphere_correlation import Correlation
from dppstat.support import _checks
from dppstat.support._checks import Array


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
