"""Tables of J_t = K (I − tK)⁻¹, the density kernel of a DPP that is thinned to the share t.

With u the spectrum over its peak, and τ = t · peak, J_t is a multiple of the transform of
u/(1 − τu). So in the time s = −log(1 − τ), and in mean spacings of the process on its bound, one
table serves every scale and intensity of a shape.
"""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dppstat import _core
from dppstat.spectral._hankel import hankel_rows
from dppstat.spectral._matrix import KernelMatrix
from dppstat.spectral._radial import RadialShape
from dppstat.spectral._radial_table import LAST_CHEBYSHEV, NODES, TO_POWERS, piece_nodes
from dppstat.spectral._sphere_spectrum import Spectrum
from dppstat.support._checks import Array
from dppstat.support._quadrature import sphere_area

# Panels of time. By the end of the last, all but 7e-8 of the points are born.
EDGES = np.array([0, 1.2, 2.6, 4.2, 6.2, 8.6, 12, 16.5])
_TIMES = (EDGES[:-1, None] + np.diff(EDGES)[:, None] * (NODES + 1) / 2).ravel()
_LEFT = np.exp(-_TIMES)[:, None]  # 1 − τ
_ERROR = 1e-8  # of the rate of births, per point
_MOST_BITS = 6


@dataclass(frozen=True, eq=False)
class ThinningTable:
    """`errors` holds, for each panel, an estimate of the error in J per unit of τ."""

    polynomials: tuple[Array, int, int, float, Array]  # as `BirthKernel` takes them
    errors: Array
    proposals: Array  # to a unit of volume, up to each edge
    shares: tuple[float, ...] = (1.0,)  # of each type in the intensity

    @functools.cached_property
    def native(self) -> _core.BirthKernel:
        return _core.BirthKernel(EDGES, *self.polynomials, np.array(self.shares))


def _excess(u: Array) -> Array:
    """u/(1 − τu) − u at each time: its transform is twice as smooth as the kernel."""
    return (1 - _LEFT) * u**2 / (1 - u + _LEFT * u)


def flat_table(shape: RadialShape, furthest: float) -> ThinningTable:
    spacing = shape.peak ** (1 / shape.dim)  # on the bound, in units of α
    transforms = hankel_rows(
        lambda k: _excess(np.minimum(shape.spectrum(k) / shape.peak, 1)),
        shape.dim,
        tolerance=_ERROR / 10,
        floor=_ERROR / 10 / shape.peak * _LEFT[:, 0] ** -0.5,
        most_samples=2**13,
    )

    def kernels(r: Array) -> Array:
        return shape.correlation(r * spacing) + shape.peak * transforms(r * spacing)

    errors = shape.peak * np.array(transforms.errors)
    return _tabulate(kernels, kernels(np.zeros(1))[:, 0], shape.dim, furthest, errors)


def matrix_table(model: KernelMatrix, furthest: float) -> ThinningTable:
    """The same for several types, where u is a matrix and the table serves one model alone."""
    peak, shares = model.peak, model.intensities / model.intensity
    scaled = model.in_units((peak / model.intensity) ** (1 / model.dim))
    rows, columns = np.array(model.pairs).T

    def excess(k: Array) -> Array:
        values, vectors = scaled.eigen(k)
        by_mode = _excess(np.minimum(values / peak, 1).ravel()).reshape(-1, *values.shape)
        products = (vectors[:, rows] * vectors[:, columns]) @ by_mode.transpose(1, 2, 0)
        return products.reshape(len(k), -1).T

    norms = np.repeat(model.norms[:, 0] / model.intensity, len(_TIMES))
    floor = _ERROR / 10 * norms * np.tile(_LEFT[:, 0] ** -0.5, len(rows))
    transforms = hankel_rows(excess, model.dim, _ERROR / 10, floor, 2**15 // len(shares) ** 2)

    def kernels(r: Array) -> Array:
        plain = np.repeat(scaled.correlations(r), len(_TIMES), axis=0)
        return norms[:, None] * plain + transforms(r)

    errors = (np.array(transforms.errors) / norms).reshape(len(rows), -1).max(axis=0)
    diagonal = kernels(np.zeros(1)).reshape(len(rows), -1)[rows == columns]
    table = _tabulate(kernels, diagonal, model.dim, furthest, errors + model.correlation_error)
    return dataclasses.replace(table, shares=tuple(shares.tolist()))


def sphere_table(spectrum: Spectrum, furthest: float) -> ThinningTable:
    """A function of the chord."""
    peak = float(spectrum.eigenvalues.max())
    volume = spectrum.mean_count / peak
    radius = (volume / sphere_area(spectrum.dim)) ** (1 / spectrum.dim)
    u = spectrum.eigenvalues / peak
    terms = _excess(u) * spectrum.multiplicities / volume
    diagonal = 1 + terms.sum(axis=1) + (1 - _LEFT[:, 0]) * spectrum.tail_squares / peak**2 / volume
    terms = (terms * spectrum.taper)[:, : np.flatnonzero(terms[-1] > 1e-14).max(initial=0) + 1]

    def kernels(r: Array) -> Array:
        angles = 2 * np.arcsin(np.minimum(r / (2 * radius), 1))
        return spectrum.correlation(angles) + _gegenbauer_sums(terms, np.cos(angles), spectrum.dim)

    return _tabulate(kernels, diagonal, spectrum.dim, min(furthest, 2 * radius), 0 * diagonal)


def _gegenbauer_sums(terms: Array, cosines: Array, dim: int) -> Array:
    """Σ_ℓ terms[:, ℓ] G_ℓ(cosines), by the three-term recurrence, a block of degrees at a time."""
    total = np.zeros((len(terms), len(cosines)))
    before, now = np.zeros_like(cosines), np.ones_like(cosines)
    for first in range(0, terms.shape[1], 256):
        block = np.empty((min(256, terms.shape[1] - first), len(cosines)))
        for degree, row in enumerate(block, first):
            row[:] = now
            back = degree / (degree + dim - 1) if degree else 0.0
            before, now = now, (1 + back) * cosines * now - back * before
        total += terms[:, first : first + 256] @ block
    return total


def ginibre_table() -> ThinningTable:
    """K is a multiple of a projection, so J_t = K/(1 − τ), and proposals come at the rate 1."""
    rates = np.zeros((len(EDGES) - 1, len(NODES)))
    rates[:, 0] = 1
    return ThinningTable((rates, 0, 0, 1.0, np.empty(0)), 0 * EDGES[1:], EDGES)


def _tabulate(
    kernels: Callable[[Array], Array], diagonal: Array, dim: int, furthest: float, errors: Array
) -> ThinningTable:
    """`kernels` gives J for each pair of types and time, and each distance; tr J_0(0) = 1."""
    panels, terms, diagonal = len(EDGES) - 1, len(NODES), np.atleast_2d(diagonal)
    rates = (diagonal * _LEFT[:, 0]).reshape(-1, panels, terms)
    first, second = np.tril_indices(len(diagonal))
    sizes = np.sqrt(diagonal[first] * diagonal[second]).reshape(-1, 1)
    # An error in the correlation costs a wrong decision for each of this many proposals.
    proposals = _integrals(rates.sum(axis=0))
    allowed = _ERROR / 3 / np.maximum(proposals, 1e-3)

    # The table is in (r/furthest)², from where a pair is too rare to matter, or the kernel flat.
    octaves = np.arange(math.floor(2 * math.log2(_ERROR ** (1 / dim) / furthest)), 0)
    coarse = kernels(furthest * 2.0 ** (octaves / 2)) / sizes
    octaves = octaves[max((np.abs(coarse - coarse[:, :1]) > 1e-11).any(axis=0).argmax() - 1, 0) :]
    errors = errors.reshape(panels, terms).mean(axis=1)
    for bits in range(1, _MOST_BITS + 1):
        r = furthest * np.sqrt(piece_nodes(octaves, bits) - 2.0 ** octaves[0])
        values = (kernels(r.ravel()) / sizes).reshape(-1, panels, terms, *r.shape)
        # The first coefficient left out is well below the last one kept, and close pairs are rare.
        rarity = np.minimum(10 * r[:, 0] ** dim, 1)
        roughness = (np.abs(values @ LAST_CHEBYSHEV) * rarity).max(axis=(0, 2, 3)) / 10
        if (roughness <= allowed).all():
            break
    coefficients = np.zeros((panels, len(first), len(r) + 1, terms, terms))
    coefficients[:, :, :-1] = (values @ TO_POWERS).transpose(1, 0, 3, 4, 2) @ TO_POWERS
    polynomials = rates @ TO_POWERS, int(octaves[0]), bits, furthest**-2, coefficients
    in_j = roughness * proposals / -np.diff(np.exp(-EDGES)) + errors
    return ThinningTable(polynomials, in_j, np.append(0, np.cumsum(proposals)))


def _integrals(values: Array) -> Array:
    """Over each panel, of the polynomial with these values at its nodes."""
    powers = np.arange(len(NODES))
    return np.diff(EDGES) * (values @ TO_POWERS @ ((powers % 2 == 0) / (powers + 1)))
