"""Pieces that the likelihoods in the plane and on the sphere share."""

from __future__ import annotations

import math

import numpy as np

from dppstat import _core
from dppstat.geometry._coincidence import COINCIDENT, DUPLICATE_REMEDY
from dppstat.support import _checks
from dppstat.support._checks import Array, Function
from dppstat.support._machine import require_memory, thread_count

# Of a mode whose λ/(1 − λ) is larger, the kernel's table holds this much, and the rest is handled
# as a low-rank term that stays finite as λ → 1.
STRONG_ODDS = 1e3

_NODES = np.cos(np.pi * (np.arange(8) + 0.5) / 8)
_TO_POWERS = np.linalg.inv(np.vander(_NODES, increasing=True)).T
_LAST_CHEBYSHEV = np.cos(7 * np.arccos(_NODES)) / 4


def capped_odds(eigenvalues: Array) -> Array:
    return np.minimum(eigenvalues / np.maximum(1 - eigenvalues, 1e-300), STRONG_ODDS)


def is_strong(eigenvalues: Array) -> np.ndarray:
    return eigenvalues > STRONG_ODDS / (1 + STRONG_ODDS)


def radial_table(
    function: Function, closest: float, reach: float, error: float
) -> _core.RadialTable:
    """A table of a function of distance, from `closest` to at least `reach`, and at 0."""
    first = math.floor(2 * math.log2(min(closest, reach / 2)) - 1e-6)
    octaves = np.arange(first, math.ceil(2 * math.log2(reach) + 1e-6))
    for bits in range(3 if error < 1e-7 else 2, 13):
        pieces = 2**bits
        mantissas = 1 + (np.arange(pieces)[:, None] + (_NODES + 1) / 2) / pieces
        squares = np.ldexp(mantissas, octaves[:, None, None]).reshape(-1, 8)
        squares = squares[squares[:, -1] <= 1.01 * reach**2]
        values = function(np.sqrt(np.append(squares.ravel(), 0.0)))
        rows = values[:-1].reshape(-1, 8)
        # The first coefficient left out is well below the last one kept.
        if np.abs(rows @ _LAST_CHEBYSHEV).max() <= 10 * error + 1e-14 * np.abs(values).max():
            break
    # Each row's level is taken out first, so that small differences near 0 keep their digits.
    coefficients = (rows - rows[:, :1]) @ _TO_POWERS
    coefficients[:, 0] += rows[:, 0]
    return _core.RadialTable(first, bits, coefficients, values[-1])


def closest_pair(points: Array, scale: float) -> float:
    """The least distance between points, or `scale` if that is less. Duplicates are an error."""
    distances = _core.nearest_distances(points)
    repeated = np.flatnonzero(distances <= COINCIDENT * scale)
    if len(repeated):
        together = np.abs(points[repeated] - points[repeated[0]]).max(axis=1) <= COINCIDENT * scale
        others = len(repeated) - together.sum()
        raise ValueError(
            f"the pattern has duplicated points, so its likelihood is zero: "
            f"{_checks.name_rows(repeated[together])} coincide"
            + (f", as do {_checks.name_rows(repeated[~together])}" if others else "")
            + f". {DUPLICATE_REMEDY}"
        )
    return float(distances.min(initial=scale))


def dense_log_det(kernel: _core.PairKernel, points: Array, modes: Array, strong: Array) -> float:
    """log det(A + Σ (λ/(1 − λ) − STRONG_ODDS) u uᵀ) + Σ log(1 − λ), with A the kernel's matrix.

    The sums run over the rows u of `modes`, with eigenvalues `strong`.
    """
    if len(points) == 0:
        with np.errstate(divide="ignore"):
            return float(np.log1p(-strong).sum())
    if np.count_nonzero(strong >= 1) > len(points):
        return -math.inf
    size = 4.0 * len(points) ** 2 + 40.0 * len(strong) * (len(points) + len(strong))
    require_memory(size, f"the likelihood of {len(points)} points", 'use method="contrast"')
    threads = thread_count() if len(points) > 400 else 1  # waking others would cost more
    log_det, form = _core.factor_kernel(kernel, points, modes, threads)
    if len(strong) == 0 or log_det == -math.inf:
        return log_det
    excess = strong - STRONG_ODDS * (1 - strong)
    return log_det + matrix_log_det(np.diag(1 - strong) + excess[:, None] * form)


def matrix_log_det(matrix: np.ndarray) -> float:
    sign, value = np.linalg.slogdet(matrix)
    return float(value) if sign.real > 0 else -math.inf
