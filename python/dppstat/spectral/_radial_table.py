"""Piecewise polynomial tables of a function of distance, for the core."""

from __future__ import annotations

import functools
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


def _distances(first: int, last: int, bits: int) -> Array:
    return np.sqrt(piece_nodes(np.arange(first, last), bits)).ravel()


_kept_distances = functools.lru_cache(maxsize=32)(_distances)  # 1 kB an octave, at most


def radial_table(
    function: Function, closest: float, reach: float, error: float
) -> _core.RadialTable:
    """A table of a function of distance, from `closest` to at least `reach`, and at 0."""
    return radial_tables(lambda r: function(r)[None], closest, reach, error)[0]


def radial_tables(
    function: Function, closest: float, reach: float, error: float
) -> list[_core.RadialTable]:
    """The same for each row of a function with (rows, distances) values."""
    first = math.floor(2 * math.log2(min(closest, reach / 2)) - 1e-6)
    last = math.ceil(2 * math.log2(reach) + 1e-6)
    for bits in range(3 if error < 1e-7 else 2, 13):
        nodes = (_kept_distances if bits < 5 else _distances)(first, last, bits)
        count = int(nodes[7::8].searchsorted(1.005 * reach, "right"))  # of pieces
        values = function(np.append(nodes[: 8 * count], 0.0))
        pieces = values[:, :-1].reshape(len(values), -1, 8)
        # The first coefficient left out is well below the last one kept.
        if np.abs(pieces @ LAST_CHEBYSHEV).max() <= 10 * error + 1e-14 * np.abs(values).max():
            break
    # Each piece's level is taken out first, so that small differences near 0 keep their digits.
    coefficients = (pieces - pieces[..., :1]) @ TO_POWERS
    coefficients[..., 0] += pieces[..., 0]
    return [
        _core.RadialTable(first, bits, *x) for x in zip(coefficients, values[:, -1], strict=True)
    ]
