"""Piecewise polynomial tables of a function of distance, for the core."""

from __future__ import annotations

import functools
import math

import numpy as np

from dppstat import _core
from dppstat.support._checks import Array, Function, frozen

_MOST_BITS = 12
NODES = np.cos(np.pi * (np.arange(8) + 0.5) / 8)
TO_POWERS = np.linalg.inv(np.vander(NODES, increasing=True)).T
LAST_CHEBYSHEV = np.cos(7 * np.arccos(NODES)) / 4


def piece_nodes(octaves: np.ndarray, bits: int) -> Array:
    """(pieces, 8): Chebyshev nodes in each of the 2^bits equal pieces of each octave."""
    mantissas = 1 + (np.arange(2**bits)[:, None] + (NODES + 1) / 2) / 2**bits
    return np.ldexp(mantissas, octaves[:, None, None]).reshape(-1, 8)


@functools.lru_cache(maxsize=32)  # 1 kB an octave, at most
def _kept_nodes(first: int, last: int, bits: int) -> Array:
    return frozen(_core.radial_nodes(first, last, bits))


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
    for bits in range(3 if error < 1e-7 else 2, _MOST_BITS + 1):
        nodes = (_kept_nodes if bits < 5 else _core.radial_nodes)(first, last, bits)
        count = int(nodes[8::8].searchsorted(1.005 * reach, "right"))  # of pieces
        values = function(nodes[: 1 + 8 * count])
        allowed = error if bits < _MOST_BITS else math.inf
        if tables := _core.radial_tables(first, bits, values, allowed):
            break
    return tables


def chord_tables(
    function: Function, closest: float, reach: float, error: float, radius: float
) -> list[_core.RadialTable]:
    """The same for functions of the distance along a sphere, as tables of the chord."""
    unit = radius * (1 + 1e-5)  # in which the last piece ends just past the antipode

    def of_chord(chords: Array) -> Array:
        return function(2 * radius * np.arcsin(np.minimum(chords * unit / (2 * radius), 1)))

    end = min(2 * math.sin(min(reach / radius, math.pi) / 2), 1.99)
    return [table.stretched(unit) for table in radial_tables(of_chord, closest / unit, end, error)]
