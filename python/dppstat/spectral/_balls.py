"""The chance that a ball is empty, and the same around a point of the process: F, G and J.

1 − F = det(I − C) on the ball, and J = 1 + ⟨c, (I − C)⁻¹ c⟩/ρ, with c = C(|x|). The orders up to
C² are integrals over distance. The higher ones take C between Zernike polynomials, whose transforms
are Bessel functions. For the degrees i and j, with a = i + d/2, b = j + d/2 and z = 2πrk,

    A_ij = 2 √(ab) ∫ φ J_a(z) J_b(z) dz/z.

The harmonics of degree ℓ have the rows ℓ, ℓ + 2, …, so one factor from the last row up serves all.
"""

from __future__ import annotations

import functools
import math

import numpy as np
import scipy

from dppstat.spectral._ginibre import disc_logs
from dppstat.spectral._radial import RadialKernel
from dppstat.support._blas import one_blas_thread
from dppstat.support._checks import Array
from dppstat.support._quadrature import ball_volume, gauss_nodes, resolve_panels, sphere_area

# Balls are computed on a ladder of mean counts, until the chance of a void is lost in rounding.
_LEAST_COUNT, _RUNG, _LEAST_LOG = 1e-5, 0.2, math.log(1e-16)
_MOST_PHASE = 130.0  # z; shorter waves are summed as if the ball had no edge
_FAINT = 1e-7  # an eigenvalue


def ball_logs(kernel: RadialKernel, r: Array) -> tuple[Array, Array]:
    """log(1 − F) and log J. Where 1 − F is below 1e-16, they are −∞ and NaN."""
    dim = kernel.shape.dim
    with np.errstate(over="ignore"):
        counts = kernel.intensity * ball_volume(dim) * r**dim
    spline, last = _ladder(kernel)
    logs = spline(np.log(counts.clip(_LEAST_COUNT, last))).T * np.minimum(counts, last)
    lost = (logs[0] < _LEAST_LOG) | (counts > last)
    return np.where(lost, -np.inf, logs[0]), np.where(lost, np.nan, logs[1])


@functools.lru_cache(maxsize=32)
def _ladder(kernel: RadialKernel) -> tuple[scipy.interpolate.BSpline, float]:
    """Both logarithms over the mean count, as a spline in its logarithm; and the last count."""
    dim, counts, rows = kernel.shape.dim, [_LEAST_COUNT], list[tuple[float, float]]()
    logs = functools.partial(disc_logs, kernel.peak) if kernel.shape.twist else _Balls(kernel).logs
    while True:
        rows.append(logs((counts[-1] / kernel.gain / ball_volume(dim)) ** (1 / dim)))
        if len(rows) > 1 and rows[-2][0] < _LEAST_LOG:
            break
        counts.append(
            counts[-1] * math.exp(_RUNG / (2 if kernel.shape.is_steep else 1))
        )  # it ripples
    scaled = np.array(rows) / np.array(counts)[:, None]
    return scipy.interpolate.make_interp_spline(np.log(counts), scaled, 5), counts[-1]


class _Balls:
    """Lengths are in units of α."""

    def __init__(self, kernel: RadialKernel) -> None:
        self._kernel, self._dim, shape = kernel, kernel.shape.dim, kernel.shape
        largest = (60 / kernel.gain / ball_volume(self._dim)) ** (1 / self._dim)
        self._top = shape.frequency_above(_FAINT / kernel.gain)
        self._frequencies = np.zeros(1)
        if (lowest := 1e-5 / largest) < self._top:
            count = 2 + int(math.log(self._top / lowest) / 0.5)
            logs = np.linspace(math.log(lowest), math.log(self._top), count)
            logs = resolve_panels(lambda t: kernel.eigenvalues(np.exp(t)), logs, 1e-12, 8)[0]
            self._frequencies = np.append(0, np.exp(logs))

    def logs(self, radius: float) -> tuple[float, float]:
        count = self._kernel.gain * ball_volume(self._dim) * radius**self._dim
        around, pairs = self._second_order(radius)
        cut = min(self._top, (_MOST_PHASE if count > 0.02 else 10) / (2 * math.pi * radius))
        void, excess = self._higher_orders(radius, count, cut) if cut > 0 else (0.0, 0.0)

        edges = np.append(cut, self._frequencies[self._frequencies > cut])
        k, weights = (x.ravel() for x in gauss_nodes(edges[:-1], edges[1:], 8))
        shares = weights * sphere_area(self._dim - 1) * k ** (self._dim - 1) / self._kernel.gain
        values = np.minimum(self._kernel.eigenvalues(k), 0.99)
        void += count * float(shares @ (np.log1p(-values) + values + values**2 / 2))
        excess += float(shares @ (values**3 / (1 - values)))
        return void - count - count * pairs / 2, math.log1p(around + excess)

    def _second_order(self, radius: float) -> tuple[float, float]:
        """∫ C²/ρ over the ball about its centre, and its mean about any of its points."""
        dim, ends = self._dim, 2 - 0.4 ** np.arange(3, 12)
        edges = np.unique(np.concatenate([[0], 0.7 ** np.arange(70), np.arange(1, 33) / 16, ends]))
        t, weights = (x.ravel() for x in gauss_nodes(edges[:-1], edges[1:], 8))
        shells = self._kernel.gain * sphere_area(dim - 1) * radius**dim * t ** (dim - 1) * weights
        shells *= self._kernel.shape.correlation(radius * t) ** 2
        overlaps = scipy.special.betainc((dim + 1) / 2, 0.5, 1 - t**2 / 4)
        return float(shells[t < 1].sum()), float(shells @ overlaps)

    def _higher_orders(self, radius: float, count: float, cut: float) -> tuple[float, float]:
        """Of log det(I − C) and of J, from the frequencies up to `cut`."""
        dim, scale = self._dim, 2 * math.pi * radius
        edges = np.linspace(0, end := scale * cut, 2 + int(end / 2.5))
        edges = np.union1d(edges, scale * self._frequencies[self._frequencies < cut])
        z, weights = (x.ravel() for x in gauss_nodes(edges[:-1], edges[1:], 8))
        weights = weights * self._kernel.eigenvalues(z / scale)
        degrees = np.arange(math.ceil(end + 4 * end ** (1 / 3)) + 6)
        waves = np.sqrt(2 * degrees + dim)[:, None] * _bessel_rows(dim / 2, len(degrees), z)
        void = excess = 0.0
        for parity in (0, 1):
            own = degrees[parity::2][::-1]
            matrix = waves[own] * (weights / z) @ waves[own].T
            factor = np.linalg.cholesky(np.eye(len(own)) - matrix)
            # 1 − pivot is summed afresh, since very many harmonics may share a tiny one.
            diagonal = matrix.diagonal()
            taken = diagonal + np.square(np.tril(factor, -1)).sum(axis=1)
            squares = diagonal**2 / 2 + np.square(np.tril(matrix, -1)).sum(axis=1)
            polynomials = scipy.special.comb(own + dim - 1, dim - 1)
            void += float(polynomials @ (np.log1p(-taken) + diagonal + squares))
            if parity == 0:
                c = waves[own] @ (weights * z ** (dim / 2 - 1))
                with one_blas_thread():
                    solved = scipy.linalg.solve_triangular(factor, c, lower=True)
                norm = sphere_area(dim - 1) * ball_volume(dim) / (2 * math.pi) ** dim / count
                excess = norm * float(solved @ solved - c @ c)
        return void, excess


def _bessel_rows(first: float, count: int, z: Array) -> Array:
    """J of the orders first, first + 1, …, by their ratios from well beyond the largest z down."""
    ratios = np.zeros((count + 12, len(z)))
    for row in range(len(ratios) - 2, 0, -1):
        ratios[row] = z / (2 * (first + row) - z * ratios[row + 1])
    ratios[0] = scipy.special.jv(first, z)
    return np.cumprod(ratios[:count], axis=0, dtype=float)
