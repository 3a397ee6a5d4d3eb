"""An isotropic correlation function on the sphere, and its expansion in Gegenbauer polynomials."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable

import numpy as np

from dppstat import _core
from dppstat.support import _checks
from dppstat.support._checks import Array, Function
from dppstat.support._quadrature import gauss_nodes, resolve_panels, sphere_area

MOST_DEGREES = 2**17
_MOST_WORK = 1e8  # degrees times nodes
_PHASE_PER_PANEL = 14.0  # in radians; 16 Gauss nodes integrate that to rounding
_EDGES = np.concatenate([[0], 0.25 ** np.arange(22.0, 1, -1), np.linspace(0.2, math.pi, 12)])


def angle_density(angles: Array, dim: int) -> Array:
    """The density of the angle between two uniform points."""
    return sphere_area(dim - 1) / sphere_area(dim) * np.sin(angles) ** (dim - 1)


class Correlation:
    """ψ(s) = Σ m_ℓ μ_ℓ G_ℓ(cos s), with m_ℓ the multiplicity and μ_ℓ the mean of ψ G_ℓ.

    A DPP with mean count η has the eigenvalues η μ_ℓ. `kink` is an angle where ψ is not smooth.
    """

    def __init__(self, function: Function, dim: int, kink: float = math.pi) -> None:
        self.function, self.dim = function, dim
        start = np.unique(np.append(_EDGES, min(kink, math.pi)))
        edges, masses = resolve_panels(self._weighted, start, 1e-14, order=8)
        self.mean = float(masses.sum())
        # Panels at either end that hold nothing are dropped, but for one that starts at 0.
        held = np.flatnonzero(np.abs(masses) > 1e-17 * np.abs(masses).sum())
        self._edges = np.append(0, edges[max(held[0], 1) : held[-1] + 2]) if len(held) else edges
        self._moments: dict[int, Array] = {}

    def _weighted(self, angles: Array) -> Array:
        return self.function(angles) * angle_density(angles, self.dim)

    def _rule(self, count: int) -> tuple[Array, Array]:
        even = np.arange(0, self._edges[-1], _PHASE_PER_PANEL / (count + self.dim))
        edges = np.union1d(self._edges, even)
        nodes, weights = gauss_nodes(edges[:-1], edges[1:], 16)
        return nodes.ravel(), weights.ravel()

    @functools.cached_property
    def mean_square(self) -> float:
        """Σ m_ℓ μ_ℓ², by Parseval."""
        nodes, weights = self._rule(1)
        return float(weights @ (self._weighted(nodes) * self.function(nodes)))

    def moments(self, count: int) -> Array:
        if count not in self._moments:
            nodes, weights = self._rule(count)
            values = _core.gegenbauer_moments(
                weights * self._weighted(nodes), nodes, self.dim, count
            )
            values[np.abs(values) < 3e-15 * np.abs(values).max()] = 0  # rounding
            self._moments[count] = _checks.frozen(values)
        return self._moments[count]

    def expansion(self, enough: Callable[[Array], bool]) -> Array:
        """The moments, doubled in number until they are `enough`, vanish or cost too much."""
        count = 32
        while True:
            moments = self.moments(count)
            nodes = 16 * (len(self._edges) + 2 * count * self._edges[-1] / _PHASE_PER_PANEL)
            costly = count >= MOST_DEGREES or 2 * count * nodes > _MOST_WORK
            whole = self.tails(moments)[1] <= 1e-12 * self.mean_square
            if enough(moments) or costly or (whole and not moments[count * 3 // 4 :].any()):
                return moments
            count *= 2

    def tails(self, moments: Array) -> tuple[float, float]:
        """Σ m μ and Σ m μ² over the later degrees."""
        weighted = _core.multiplicities(len(moments), self.dim) * moments
        squares = self.mean_square - float(weighted @ moments)
        return max(1 - weighted.sum(), 0.0), squares if squares > 1e-13 * self.mean_square else 0.0

    def check(self, name: str) -> None:
        """Raises unless ψ is positive definite."""
        moments = self.expansion(lambda moments: self.tails(moments)[1] == 0)
        if moments.min() < -1e-10 * np.abs(moments).max():
            degree = int(moments.argmin())
            raise ValueError(
                f"{name} is not positive definite on the sphere of dim={self.dim}: its "
                f"coefficient of degree {degree} is negative"
            )

    def derivatives(self) -> tuple[float, float]:
        """ψ′(0) and ψ″(0) from the right, from the power with which 1 − ψ grows and a local fit."""
        angles = np.geomspace(1e-12, 1, 400)
        step = float(angles[np.argmax(np.append(1 - self.function(angles[:-1]) > 1e-4, True))])
        drops = 1 - self.function(step * np.array([0.25, 0.5]))
        if not drops[0] > 0:
            return 0.0, 0.0
        power = math.log2(drops[1] / drops[0])
        if power < 0.98:
            return -math.inf, math.nan
        if 1.02 < power < 1.98:
            return 0.0, -math.inf
        x = np.linspace(0, 10 * step, 40)
        series = np.polynomial.Polynomial.fit(x, self.function(x), 6)
        return float(series.deriv(1)(0.0)) if power < 1.5 else 0.0, float(series.deriv(2)(0.0))


@functools.lru_cache(maxsize=16)
def users_correlation(function: Function, dim: int) -> Correlation:
    def checked(angles: Array) -> Array:
        # Tables reach a little past π, where the function is continued by its reflection.
        inside = np.append(np.minimum(angles, np.abs(2 * math.pi - angles)), math.pi)
        values = _checks.floats("the result of correlation", function(inside))
        if values.shape != inside.shape or not np.isfinite(values).all():
            raise ValueError("correlation must map an array of angles in [0, π] to finite numbers")
        return np.where(angles > math.pi, 2 * values[-1] - values[:-1], values[:-1])

    if abs((at_zero := checked(np.zeros(1))[0]) - 1) > 1e-9:
        raise ValueError(f"correlation(0) is {at_zero:g}, and must be 1")
    correlation = Correlation(checked, dim)
    correlation.check("correlation")
    return correlation
