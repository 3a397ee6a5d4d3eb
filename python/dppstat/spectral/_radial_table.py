"""Piecewise polynomial tables of a function of distance, for the core."""

from __future__ import annotations

import math

import numpy as np

from dppstat import _core
from dppstat.support._checks import Function

_NODES = np.cos(np.pi * (np.arange(8) + 0.5) / 8)
_TO_POWERS = np.linalg.inv(np.vander(_NODES, increasing=True)).T
_LAST_CHEBYSHEV = np.cos(7 * np.arccos(_NODES)) / 4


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
