"""The part of a torus's density kernel that is a function of distance, in units of the scale.

It depends on the window only through lengths that are rounded to ladders. So the starts of a
search have the same part for every pattern, and the last 256 are kept, of up to 16 kB each.
"""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

import numpy as np

from dppstat import _core
from dppstat.spectral._hankel import hankel_rows
from dppstat.spectral._matrix import KernelMatrix
from dppstat.spectral._radial import RadialKernel
from dppstat.spectral._radial_table import radial_tables
from dppstat.support._checks import Array

_KEPT, _MOST_KEPT_PIECES = 256, 256  # a piece has 64 bytes
_STEP = 0.07  # in log r, of the search for the reach
_RADII = np.exp(_STEP * np.arange(-4000, 4000))


@dataclass(frozen=True)
class ShortRange:
    """The transform of a share of ψ over √(ρ_i ρ_j), and that share's D per unit volume."""

    tables: list[_core.RadialTable]  # by pair; none if it reaches too far
    normaliser: float
    reach: float
    error: float


def ewald_for(model: KernelMatrix, middle: float = 0.0, width: float = 0.0) -> _core.Ewald:
    intensities = [kernel.intensity for kernel in model.kernels]
    return _core.Ewald(model.dim, intensities, sum(model.coherence, ()), middle, width)


def rounded_up(value: float, rungs: float) -> float:
    """To a ladder with so many rungs to an octave."""
    return 2 ** (math.ceil(rungs * math.log2(value)) / rungs)


def short_range(
    model: KernelMatrix, middle: float, width: float, closest: float, half: float, error: float
) -> ShortRange:
    """Of the frequencies beyond `middle`, from `closest` up. Its reach is not followed far beyond
    `half`, and it is within `error`.
    """
    kernels = [(x.shape, float(f"{x.intensity:.14e}"), x.alpha, x.rim) for x in model.kernels]
    lengths = 1 / rounded_up(1 / closest, 0.5), rounded_up(half, 1), 1 / rounded_up(1 / error, 1)
    if slot := _slot(*kernels, model.coherence, middle, width, lengths):
        return slot[0]
    model = KernelMatrix(tuple([RadialKernel(*x) for x in kernels]), model.coherence)
    part = _transformed(model, ewald_for(model, middle, width), *lengths)
    if sum(table.pieces for table in part.tables) <= _MOST_KEPT_PIECES:
        slot.append(part)
    return part


@functools.lru_cache(maxsize=_KEPT)
def _slot(*key: object) -> list[ShortRange]:
    return []


def _transformed(
    model: KernelMatrix, ewald: _core.Ewald, closest: float, half: float, error: float
) -> ShortRange:
    # Where a kernel C has a closed form it is taken out, and the rest decays twice as fast.
    closed = [x.shape.has_closed_correlation and not x.shape.ends_abruptly for x in model.kernels]
    taken = [kind for kind, known in enumerate(closed) if known]
    hazard = 0.0

    def odds(k: Array) -> Array:
        nonlocal hazard
        rows, hazard = ewald.short_range(k, model.spectra(k), closed)
        return rows

    def kernel(r: Array) -> Array:
        rows = rests(r)
        for kind in taken:
            rows[kind * (kind + 3) // 2] += model.correlation(kind, kind, r)
        return rows

    most_samples = 2**19 if len(closed) == 1 else 2**14
    rests = hankel_rows(odds, model.dim, 1e-14, error / 30, most_samples, model.support)
    noise = [error + own for own in rests.errors]
    if taken:
        first, last = (
            round(math.log(x) / _STEP) for x in (min(*rests.widths, half) / 2.7, 6 * half)
        )
        radii = _RADII[max(4000 + first, 0) : 4000 + last]
        above = (np.abs(kernel(radii).T) > noise).nonzero()[0]
        reach = float(radii[min(above[-1] + 1 if len(above) else 1, len(radii) - 1)])
    else:
        reach = rests.reach(noise)
    return ShortRange(
        radial_tables(kernel, closest, reach or half / 2, error) if reach <= half else [],
        hazard + sum([model.kernels[kind].intensity for kind in taken]),
        reach,
        max(rests.errors),
    )
