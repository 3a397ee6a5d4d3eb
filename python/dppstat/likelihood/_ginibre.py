"""The log-likelihood of the Ginibre process in a disc, whose points are complex numbers."""

from __future__ import annotations

import math

import numpy as np
import scipy

from dppstat.likelihood._determinants import matrix_log_det
from dppstat.spectral._ginibre import disc_masses, plane_functions
from dppstat.support._machine import require_memory


def ginibre_log_likelihood(z: np.ndarray, radius: float, alpha: float, retention: float) -> float:
    """With ν the retention, P_i the share of φ_i in the disc, and λ_i = ν P_i.

    C̃ = Σ ν/(1 − λ_i) φ_i φ̄_i, with φ_i normalised on the whole plane.
    """
    count = len(z)
    bulk, inside = disc_masses(alpha, radius)
    z = z / alpha
    direct = retention <= 0.99
    powers = np.arange(bulk if direct else 0, bulk + len(inside))
    size = 64.0 * count * (len(powers) + count)
    require_memory(size, f"the likelihood of {count} points", 'use fit(method="contrast")')
    # 1 − λ_i without cancellation, and kept within range on the bound.
    missing = scipy.special.gammaincc(powers + 1, (radius / alpha) ** 2)
    voids = np.maximum(1 - retention + retention * missing, 1e-300)
    waves = plane_functions(z, powers)
    constant = count * math.log(retention / (math.pi * alpha**2)) + float(np.log(voids).sum())
    if direct:  # the whole plane's kernel, less what the rim's smaller eigenvalues take away
        squares = np.abs(z) ** 2 / 2
        plane = np.exp(np.outer(z, z.conj()) - squares[:, None] - squares)
        matrix = (
            plane / (1 - retention) + waves * (1 / voids - 1 / (1 - retention)) @ waves.conj().T
        )
        return constant + bulk * math.log1p(-retention) + matrix_log_det(matrix)
    if count > len(powers):
        return -math.inf
    if count == 0:
        return constant
    # The weights span hundreds of orders. QR with the heaviest rows first stays accurate.
    triangle = scipy.linalg.qr((waves / np.sqrt(voids)).T, mode="r", pivoting=True)[0]
    with np.errstate(divide="ignore"):
        return constant + 2 * float(np.log(np.abs(np.diag(triangle))).sum())
