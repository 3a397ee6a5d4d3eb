"""A kernel C as the part L that a lattice resolves, and a rest that is summed as if without edges.

The lattice confuses the frequencies k and k − 1/cell, so L's spectrum is C's, capped by an envelope
that makes the product of the two small. Eigenvalues near 1 are never capped, since the density
magnifies any change in them. With the retention p, the rest adds Σ p^m F⁻¹[φ^(m+1) − φ_L^(m+1)]
to the density's kernel, and the like to its normaliser. Frequencies here are in cycles a cell.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from dppstat import _core
from dppstat.spectral._band import TOP, Band, sharp_transform
from dppstat.spectral._hankel import hankel
from dppstat.spectral._radial import RadialKernel, RadialShape
from dppstat.spectral._radial_table import radial_table
from dppstat.support._checks import Array, Function

# The envelope at half a cycle, on the bound. It is lower for a weak kernel, whose rest is harmless.
_CAP = 0.07
_STEEPNESS = 26  # of the envelope, a Gaussian
_FADE = 0.85, 0.05  # the middle and the width of the band's end
FADE_START = _FADE[0] - 5 * _FADE[1]
_SHARP_REACH = 56  # in cycles: how far the ringing of a jump beyond the band is followed
TABLE_ERROR = 1e-9  # of the tables, relative to the intensity


@dataclass(frozen=True)
class Split:
    """Kernels are divided by the intensity, and are functions of distance in the window's unit."""

    smooth: _core.RadialTable  # L
    series: list[_core.RadialTable]  # by powers of p, from C; or their sum, if not `thinned`
    resolved: float  # L(0)
    hazards: Array  # what the rest adds to D for each expected point, by the powers 2, 3, 4 of p
    kernels: list[Function]  # C and L; then the rest's part of F⁻¹[−log(1 − φ) − φ]


def split_kernel(
    model: RadialKernel, cell: float, closest: float, reach: float, thinned: bool
) -> Split:
    """Tables run from `closest` to `reach`."""
    shape, dim = model.shape, model.shape.dim
    per_cell, stretch = model.intensity * cell**dim, model.alpha / cell
    support = shape.support / stretch

    def spectrum(k: Array) -> Array:
        return model.eigenvalues(k * stretch)

    band = Band(spectrum, dim, min(support, TOP), reach / cell)
    whole, share = spectrum(band.k), in_band(band.k)
    kept = capped(whole, band.k, envelope_level(shape, model.peak, stretch))
    # Above 0.99, less than 1e-8 is capped, and the sum of the powers would be all rounding.
    a, b = np.minimum(whole, 0.99), np.minimum(kept, 0.99)
    powers = [a**2 - b**2, a**3 - b**3, a**4 / (1 - a) - b**4 / (1 - b)]
    hazards = [powers[0] / 2, powers[1] / 3]
    hazards.append(np.log1p(-b) - np.log1p(-a) - (a - b) - hazards[0] - hazards[1])
    masses = np.array(hazards) @ (share * band.weights) / per_cell
    resolved = band.transform(kept * share / per_cell)
    # φ_L itself is faded too, but only where its square is nothing.
    inner = [band.transform(x * share / per_cell) for x in (whole, *powers)]
    terms: list[list[Function]] = [[part] for part in inner]

    inner_tail = band.transform(np.sum(hazards, axis=0) * share / per_cell)
    outer: list[Function] = []  # of φ² and φ³ beyond the band
    origin, beyond = np.zeros(1), support > FADE_START
    if beyond:
        transform = _beyond_band(spectrum, dim, per_cell, support if shape.is_steep else None)
        for power in (2, 3):
            terms[power - 1].append(part := transform(power))
            outer.append(part)
            masses[power - 2] += part(origin)[0] / power
        if shape.is_steep:
            terms[0].append(transform(1))
        else:
            terms[0] = [lambda x: shape.correlation(x / stretch)]

    def summed(parts: list[Function]) -> Function:
        return lambda r: np.sum([part(r / cell) for part in parts], axis=0)

    def tail(x: Array) -> Array:
        return inner_tail(x) + sum(part(x) / power for power, part in enumerate(outer, 2))

    kernel, smooth = summed(terms[0]), summed([resolved])
    groups = terms if thinned else [[part for parts in terms for part in parts]]
    return Split(
        radial_table(smooth, min(closest, 1e-4 * cell), reach, TABLE_ERROR),
        [radial_table(summed(parts), closest, reach, 10 * TABLE_ERROR) for parts in groups],
        float(smooth(origin)[0]),
        masses,
        [kernel, smooth, summed([tail])],
    )


def in_band(k: Array) -> Array:
    return scipy.special.ndtr(math.sqrt(2) * (_FADE[0] - k) / _FADE[1])


def beyond_share(k: Array) -> Array:
    return in_band(2 * _FADE[0] - k)


def envelope_level(shape: RadialShape, peak: float, stretch: float) -> float:
    """A steep spectrum that ends by half a cycle has no aliases, and its rest would ring."""
    gain = 1.0
    if shape.is_steep:
        end = shape.frequency_above(shape.peak / 20) / stretch
        gain = 2 + 64 * float(scipy.special.ndtr((0.5 - end) / 0.04))
    return gain * _CAP * peak**1.2


def capped(eigenvalues: Array, k: Array, cap: float) -> Array:
    envelope = cap * np.exp(_STEEPNESS * (0.25 - k**2))
    excess = eigenvalues - envelope * np.tanh(eigenvalues / envelope)
    voids = (1 - eigenvalues) ** 4
    return eigenvalues - excess * voids / (voids + eigenvalues**4)


def _beyond_band(
    spectrum: Function, dim: int, per_cell: float, support: float | None
) -> Callable[[int], Function]:
    """The transform of each power of the spectrum beyond the band. `support` is a sharp end."""

    def outer(k: Array, power: int) -> Array:
        return spectrum(k) ** power * beyond_share(k) / per_cell

    if support is None:
        return lambda power: hankel(lambda k: outer(k, power), dim, floor=10 * TABLE_ERROR)
    return lambda power: sharp_transform(lambda k: outer(k, power), dim, support, _SHARP_REACH)
