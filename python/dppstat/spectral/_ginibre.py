"""The eigenfunctions z^i exp(−|z|²/2) of the Ginibre kernel, within a disc."""

from __future__ import annotations

import math

import numpy as np
import scipy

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
