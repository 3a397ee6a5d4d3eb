"""Piecewise polynomial tables of a function of distance, for the core."""

from __future__ import annotations

import math

import numpy as np

from dppstat import _core
from dppstat.support._checks import Array, Function

NODES = np.cos(np.pi * (np.arange(8) + 0.5) / 8)
TO_POWERS = np.linalg.inv(np.vander(NODES, increasing=True)).T
LAST_CHEBYSHEV = np.cos(7 * np.arccos(NODES)) / 4


def piece_nodes(octaves: np.ndarray, bits: int) -> Array:
    """(pieces, 8): Chebyshev nodes in each of the 2^bits equal pieces of each octave."""
    mantissas = 1 + (np.arange(2**bits)[:, None] + (NODES + 1) / 2) / 2**bits
    return np.ldexp(mantissas, octaves[:, None, None]).reshape(-1, 8)


def radial_table(
    function: Function, closest: float, reach: float, error: float
) -> _core.RadialTable:
    """A table of a function of distance, from `closest` to at least `reach`, and at 0."""
    first = math.floor(2 * math.log2(min(closest, reach / 2)) - 1e-6)
    octaves = np.arange(first, math.ceil(2 * math.log2(reach) + 1e-6))
    for bits in range(3 if error < 1e-7 else 2, 13):
        squares = piece_nodes(octaves, bits)
        squares = squares[squares[:, -1] <= 1.01 * reach**2]
        values = function(np.sqrt(np.append(squares.ravel(), 0.0)))
        rows = values[:-1].reshape(-1, 8)
        # The first coefficient left out is well below the last one kept.
        if np.abs(rows @ LAST_CHEBYSHEV).max() <= 10 * error + 1e-14 * np.abs(values).max():
            break
    # Each row's level is taken out first, so that small differences near 0 keep their digits.
    coefficients = (rows - rows[:, :1]) @ TO_POWERS
    coefficients[:, 0] += rows[:, 0]
    return _core.RadialTable(first, bits, coefficients, values[-1])
