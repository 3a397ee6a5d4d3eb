"""The parents' 1 − g, convolved with a Gaussian: the repulsion between points of two clusters."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import scipy

from dppstat.support._checks import Array, Function
from dppstat.support._quadrature import gauss_nodes, integrate_from_zero, sphere_area

_STEP = 0.025  # of the table, in asinh(r/σ)
# Panel edges that resolve 1 − g, in units of its range.
_EDGES = np.concatenate(
    [2.0 ** np.arange(-12, -2), np.arange(0.25, 10, 0.25), 10 * 1.3 ** np.arange(16)]
)


@dataclass(frozen=True)
class GaussianBump:
    """mass · (π b)^(−d/2) exp(−r²/b), with b the squared width."""

    mass: float
    squared_width: float
    dim: int

    def density(self, r: Array) -> Array:
        height = self.mass / (math.pi * self.squared_width) ** (self.dim / 2)
        return height * np.exp(-np.square(r) / self.squared_width)

    def integral(self, r: Array) -> Array:
        """Over the ball of radius r."""
        shares = scipy.special.gammainc(self.dim / 2, np.square(r) / self.squared_width)
        return self.mass * shares.astype(float)


class BlurredBump:
    """f * N(0, σ² I) for a radial f of about this `reach`, tabulated within 1e-5 of its peak.

    At x it is the mean of f(‖x + σZ‖), and ‖x + σZ‖ has a noncentral chi density.
    """

    def __init__(self, function: Function, reach: float, sigma: float, dim: int) -> None:
        self._function, self._dim, self._scale = function, dim, math.hypot(sigma, reach / 8)
        self._last = 60 * max(reach, sigma)  # beyond it f is too flat for the blur to matter
        steps = _STEP * np.arange(math.asinh(self._last / self._scale) / _STEP + 2)
        x = self._scale * np.sinh(steps)[:, None] / sigma
        low, high = np.maximum(x - 9, 0), x + 9 + math.sqrt(dim)
        even = low + (high - low) * np.linspace(0, 1, 15)
        edges = np.sort(np.hstack([even, np.clip(_EDGES * reach / sigma, low, high)]))
        row, panel = np.nonzero(np.diff(edges) > 0)
        t, weights = gauss_nodes(edges[row, panel], edges[row, panel + 1], 6)
        centre, order = np.maximum(x[row], 1e-20), dim / 2 - 1
        chi = t * (t / centre) ** order * np.exp(-np.square(t - centre) / 2)
        chi *= _scaled_bessel(order, t * centre)
        values = np.bincount(row, (function(sigma * t) * chi * weights).sum(axis=1))
        self._spline = scipy.interpolate.make_interp_spline(
            np.append(-steps[:0:-1], steps), np.append(values[:0:-1], values), k=5
        )

    def density(self, r: Array) -> Array:
        values = self._spline(np.arcsinh(np.minimum(r, self._last) / self._scale))
        values[r > self._last] = self._function(r[r > self._last])
        return values

    def integral(self, r: Array) -> Array:
        def shell(t: Array) -> Array:
            return sphere_area(self._dim - 1) * t ** (self._dim - 1) * self.density(t)

        return integrate_from_zero(shell, np.minimum(r, 100 * self._last), self._scale, 1e-8)


def _scaled_bessel(order: float, z: Array) -> Array:
    """e^(−z) I_order(z)."""
    if order == 0:
        return scipy.special.i0e(z)
    return np.where(z < 1e8, scipy.special.ive(order, np.minimum(z, 1e8)), (2 * np.pi * z) ** -0.5)
