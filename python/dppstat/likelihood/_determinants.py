"""The determinants that the likelihoods in the plane and on the sphere share."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
import scipy

from dppstat import _core
from dppstat.spectral._strong_modes import STRONG_ODDS
from dppstat.support._checks import Array
from dppstat.support._machine import require_memory, thread_count

_BATCH = 8192  # places at which a conditional intensity is found at once


def dense_log_det(kernel: _core.PairKernel, points: Array, modes: Array, strong: Array) -> float:
    """log det(A + Σ (λ/(1 − λ) − STRONG_ODDS) u uᵀ) + Σ log(1 − λ), with A the kernel's matrix.

    The sums run over the rows u of `modes`, with eigenvalues `strong`.
    """
    if len(points) == 0:
        with np.errstate(divide="ignore"):
            return float(np.log1p(-strong).sum())
    if len(strong) > len(points) and np.count_nonzero(strong >= 1) > len(points):
        return -math.inf
    size = 4.0 * len(points) ** 2 + 40.0 * len(strong) * (len(points) + len(strong))
    require_memory(size, f"the likelihood of {len(points)} points", 'use fit(method="contrast")')
    threads = thread_count() if len(points) > 400 else 1  # waking others would cost more
    log_det, form = _core.factor_kernel(kernel, points, modes, threads)
    if len(strong) == 0 or log_det == -math.inf:
        return log_det
    excess = strong - STRONG_ODDS * (1 - strong)
    return log_det + matrix_log_det(np.diag(1 - strong) + excess[:, None] * form)


def determinant_ratios(
    kernel: _core.PairKernel,
    given: Array,
    places: Array,
    diagonal: Array,
    modes_at: Callable[[Array], tuple[Array, Array]],
) -> Array:
    """The factor by which each place multiplies that determinant of the given points.

    `diagonal` is the kernel at each place, and `modes_at` gives the modes and their eigenvalues.
    """
    count = len(given)
    require_memory(24.0 * count**2, f"conditioning on {count} points", "use a smaller pattern")
    given_modes, strong = modes_at(given)
    excess = strong / np.maximum(1 - strong, 1e-9) - STRONG_ODDS
    matrix = _core.kernel_matrix(kernel, given, given) + given_modes.T * excess @ given_modes
    try:
        factor = np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        return np.zeros(len(places))  # the pattern itself has density 0
    values = diagonal.copy()
    for batch in np.array_split(np.arange(len(places)), 1 + len(places) // _BATCH):
        modes = modes_at(places[batch])[0]
        values[batch] += excess @ modes**2
        if count:
            cross = (
                _core.kernel_matrix(kernel, given, places[batch]) + given_modes.T * excess @ modes
            )
            solved = scipy.linalg.solve_triangular(factor, cross, lower=True)
            values[batch] -= np.square(solved).sum(axis=0)
    return np.maximum(values, 0)


def matrix_log_det(matrix: np.ndarray) -> float:
    sign, value = np.linalg.slogdet(matrix)
    return float(value) if sign.real > 0 else -math.inf
