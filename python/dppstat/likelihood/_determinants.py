"""The determinants that the likelihoods in the plane and on the sphere share."""

from __future__ import annotations

import math

import numpy as np

from dppstat import _core
from dppstat.spectral._strong_modes import STRONG_ODDS
from dppstat.support._checks import Array
from dppstat.support._machine import require_memory, thread_count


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


def matrix_log_det(matrix: np.ndarray) -> float:
    sign, value = np.linalg.slogdet(matrix)
    return float(value) if sign.real > 0 else -math.inf
