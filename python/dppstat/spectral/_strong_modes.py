"""Eigenvalues so near 1 that their odds λ/(1 − λ) cannot go into a table."""

from __future__ import annotations

import numpy as np

from dppstat.support._checks import Array

# Of a mode whose λ/(1 − λ) is larger, the kernel's table holds this much, and the rest is handled
# as a low-rank term that stays finite as λ → 1.
STRONG_ODDS = 1e3


def capped_odds(eigenvalues: Array, cap: float = STRONG_ODDS) -> Array:
    return np.minimum(eigenvalues / np.maximum(1 - eigenvalues, 1e-300), cap)


def is_strong(eigenvalues: Array, cap: float = STRONG_ODDS) -> np.ndarray:
    return eigenvalues > cap / (1 + cap)
