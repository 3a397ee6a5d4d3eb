"""The Ginibre kernel's shape, and its eigenfunctions z^i exp(−|z|²/2) within a disc."""

from __future__ import annotations

import math

import numpy as np
import scipy

from dppstat.spectral._radial import RadialKernel, RadialShape
from dppstat.support._checks import Array

_MOST_LEVELS = 1e9  # (R/α)²; beyond it the powers z^i lose their precision


def require_resolved(alpha: float, radius: float) -> None:
    if radius / alpha > _MOST_LEVELS**0.5:
        raise ValueError(
            f"alpha={alpha:g} is too small beside the window; at this scale the model "
            "cannot be told from dppstat.Poisson"
        )


def disc_masses(alpha: float, radius: float) -> tuple[int, Array]:
    """The number of eigenfunctions wholly in a disc, and the shares of those that follow."""
    require_resolved(alpha, radius)
    squared = (radius / alpha) ** 2
    spread = 9 * math.sqrt(squared) + 30
    bulk = max(0, math.floor(squared - spread))
    orders = np.arange(bulk, math.ceil(squared + spread)) + 1
    return bulk, scipy.special.gammainc(orders, squared).astype(float)


def plane_functions(z: np.ndarray, powers: np.ndarray) -> np.ndarray:
    """(points, powers): z^i exp(−|z|²/2)/√i!, whose squared moduli sum to 1."""
    logs = np.outer(np.log(np.where(z == 0, 1e-300, z)), powers)
    return np.exp(logs - (np.abs(z[:, None]) ** 2 + scipy.special.gammaln(powers + 1)) / 2)


def disc_logs(retention: float, radius: float) -> tuple[float, float]:
    """log(1 − F) and log J, at α = 1. The Palm process lacks just the eigenfunction with i = 0."""
    ratio = -math.log(1 - retention + retention * math.exp(-(radius**2)))
    if (
        retention < 1e-6
    ):  # the disc may hold too many eigenfunctions to list, and all but random points
        return -retention * radius**2, ratio
    bulk, masses = disc_masses(1.0, radius)
    missing = scipy.special.gammaincc(bulk + 1 + np.arange(len(masses)), radius**2)
    logs = np.where(
        masses < 0.5,
        np.log1p(-retention * np.minimum(masses, 0.5)),
        np.log(1 - retention + retention * missing),
    )
    return float(logs.sum()) + (bulk and bulk * math.log1p(-retention)), ratio


class GinibreShape(RadialShape):
    """Its correlation is the kernel's modulus. In the whole plane the kernel is a multiple of a
    projection, and has that one eigenvalue in place of a spectral density.
    """

    twist = 1.0
    peak = squared_mass = math.pi
    is_steep = ends_abruptly = False

    def __init__(self) -> None:
        super().__init__(2, lambda r: np.exp(-np.square(r) / 2), None, True)

    def spectrum(self, k: Array) -> Array:
        raise NotImplementedError("the Ginibre kernel has no spectral density")

    @property
    def levels(self) -> tuple[Array, Array]:
        return np.array([math.pi]), np.ones(1)


GINIBRE = GinibreShape()


def twisted(kernel: RadialKernel, origin: Array, x: Array, y: Array) -> np.ndarray:
    """The complex kernel. Moving its origin changes only phases, which cancel."""
    u, v = ((points - origin) @ np.array([1, 1j]) / kernel.alpha for points in (x, y))
    phases = np.outer(u, v.conj()).imag
    return kernel.intensity * np.exp(1j * phases - np.square(np.abs(u[:, None] - v)) / 2)
