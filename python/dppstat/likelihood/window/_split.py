"""A kernel C as the part L that a lattice resolves, and a rest that is summed as if without edges.

The lattice confuses the frequencies k and k − 1/cell, so L's spectrum is C's, capped by an envelope
that makes the product of the two small. Eigenvalues near 1 are never capped, since the density
magnifies any change in them. With the retention p, the rest adds Σ p^m F⁻¹[φ^(m+1) − φ_L^(m+1)]
to the density's kernel, and the like to its normaliser. Frequencies here are in cycles a cell.
The same holds for Ginibre's kernel, with its one eigenvalue in the place of φ.

With several types these are functions of the matrix Φ, and L also leaves out what no channel holds.
A point's p is then a mean of the types' retentions, weighted by their parts in its row of C² − L².
That is exact for independent types and for random labels, and at second order for any.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from dppstat import _core
from dppstat.likelihood.window._channels import Channels
from dppstat.spectral._band import TOP, Band, sharp_transform
from dppstat.spectral._hankel import hankel_rows
from dppstat.spectral._matrix import (
    KernelMatrix,
    as_matrices,
    as_rows,
    assembled,
    assembled_rows,
    pair_places,
)
from dppstat.spectral._radial import RadialKernel, RadialShape
from dppstat.spectral._radial_table import chord_tables, radial_tables
from dppstat.spectral._sphere_shape import Degrees, SphereShape
from dppstat.support._checks import Array, Function
from dppstat.support._quadrature import sphere_area

# The envelope at half a cycle, on the bound. It is lower for a weak kernel, whose rest is harmless.
_CAP = 0.07
_STEEPNESS = 26  # of the envelope, a Gaussian
_FADE = 0.85, 0.05  # the middle and the width of the band's end
_FADE_START = _FADE[0] - 5 * _FADE[1]
_LOST = 1.9, 0.13  # the cell, in units of α, that resolves half of Ginibre's kernel; and its spread
_SHARP_REACH = 56  # in cycles: how far the ringing of a jump beyond the band is followed
_TABLE_ERROR = 1e-9  # of the tables, relative to the intensity
_NEARLY_ONE = 1 - 1e-5  # nearer, the odds of Φ and of its channels leave only rounding


@dataclass(frozen=True)
class Split:
    """Tables are of straight distance in the window's unit, for each pair of kinds, over √(ρ_i
    ρ_j).

    The kinds are the types, and then any channels that are mixtures of them.
    """

    smooth: list[_core.RadialTable]  # L
    series: list[list[_core.RadialTable]]  # by powers of p, from C; or their sum, if not `thinned`
    kinds: np.ndarray  # of the channels
    intensities: Array  # of the kinds; a mixture has that of all types
    resolved: Array  # L(0)/ρ, for each kind
    hazards: Array  # (types, 3): what the rest adds to D a point, by the powers 2, 3, 4 of p
    # (3, types, distances): Σ_j F_ij²/ρ_i, for F = C, L, and C with the rest's higher orders.
    squares: Function
    felt: Array  # (types, types): the weights of the retentions in each type's p
    twist: float  # of the kernel's phase, for a unit of area

    def bordered(
        self, sites: Array, points: int, weights: Array, kinds: np.ndarray
    ) -> _core.BorderedMatrix:
        """`weights` holds the retention around each of the points, and then each node's count."""
        scales = np.copysign(np.sqrt(np.abs(weights)), weights)
        return _core.BorderedMatrix(
            sites, points, scales, kinds, self.smooth, self.series, self.twist
        )


@dataclass(frozen=True)
class _Modes:
    """A kernel's eigenvalues within the lattice's band, and their transform."""

    values: Array  # (modes, types)
    vectors: Array  # (modes, types, types)
    kept: Array  # the values of L
    weights: Array  # of the modes, in an integral over the band
    transform: Callable[[Array], Function]  # of (rows, modes) values
    outer: Callable[[Array, Array], None] | None = None  # adds what lies beyond the band

    @classmethod
    def of_waves(cls, model: KernelMatrix, reach: float) -> _Modes:
        def guide(k: Array) -> Array:
            return sum((x.eigenvalues(k * x.alpha) for x in model.kernels), np.zeros_like(k))

        band = Band(guide, model.dim, min(model.support, TOP), reach)
        (values, vectors), share = model.eigen(band.k), _in_band(band.k)
        level = max(_envelope_level(x.shape, min(model.peak, 1), x.alpha) for x in model.kernels)
        return cls(
            values,
            vectors,
            _capped(values, band.k[:, None], level),
            share * band.weights,
            lambda rows: band.transform(rows * share),
            _beyond_band(model) if model.support > _FADE_START else None,
        )

    @classmethod
    def of_degrees(cls, kernel: RadialKernel, reach: float) -> _Modes:
        """On a sphere, where the transforms are Legendre series."""
        degrees = Degrees(kernel, reach)
        k = degrees.k[: degrees.count]
        values = degrees.eigenvalues[: degrees.count, None].clip(max=1)
        share, level = _in_band(k), _envelope_level(kernel.shape, kernel.peak, kernel.alpha)
        beyond = _beyond_share(degrees.k) / kernel.intensity
        later = kernel.gain * getattr(kernel.shape, "later_squares", 0)

        def complete(orders: Array, x: Array) -> None:
            orders[0] = kernel.shape.correlation(np.minimum(x / kernel.alpha, math.pi))
            for power in (2, 3) if degrees.k[-1] > _FADE_START else ():
                orders[power - 1] += degrees.series(degrees.eigenvalues**power * beyond, x)
            orders[1] += later * (x == 0)

        return cls(
            values,
            np.ones((len(k), 1, 1)),
            _capped(values, k[:, None], level),
            share * degrees.weights[: degrees.count],
            lambda rows: degrees.transform(rows * share),
            complete,
        )

    @classmethod
    def of_projection(cls, kernel: RadialKernel) -> _Modes:
        """Ginibre's all have one eigenvalue and one width, so L is a share of C."""
        value, density = np.full((1, 1), kernel.peak), kernel.intensity / kernel.peak
        share = scipy.special.ndtr((_LOST[0] - 1 / kernel.alpha) / _LOST[1])

        def transform(rows: Array) -> Function:
            return lambda x: density * rows * kernel.shape.correlation(x / kernel.alpha)

        return cls(value, np.ones((1, 1, 1)), share * value, np.full(1, density), transform)


def split_kernel(
    model: KernelMatrix,
    channels: Channels,
    cell: float,
    closest: float,
    reach: float,
    thinned: bool,
) -> Split:
    """Tables run from `closest` to `reach`."""
    basis, types, pairs = channels.basis(model), len(model.kernels), len(model.pairs)
    mixtures = 0 if channels.types else channels.count
    intensities = np.append(model.intensities, [model.intensity] * mixtures)
    twist, model = model.kernels[0].shape.twist / model.kernels[0].alpha ** 2, model.in_units(cell)
    roots = np.sqrt(intensities * cell**model.dim)
    norms = as_rows(np.outer(roots, roots)[None])
    tabulated = functools.partial(radial_tables, reach=reach)
    if isinstance((first := model.kernels[0]).shape, SphereShape):
        modes = _Modes.of_degrees(first, reach / cell)
        tabulated = functools.partial(chord_tables, reach=reach, radius=first.alpha * cell)
    else:
        modes = _Modes.of_projection(first) if twist else _Modes.of_waves(model, reach / cell)
    values, vectors = modes.values, modes.vectors
    # Above 0.99, less than 1e-8 is capped, and the sum of the powers would be all rounding.
    kept, turns, most = modes.kept, vectors, 0.99
    if channels.count < types:
        kept, turns = np.linalg.eigh(basis.T @ assembled(kept, vectors) @ basis)
        turns, most = np.vstack([basis, np.eye(channels.count)[:mixtures]]) @ turns, _NEARLY_ONE

    def rest(function: Function) -> Array:
        """f(Φ) − f(Φ_L)."""
        whole, part = (function(np.clip(x, 0, most)) for x in (values, kept))
        return assembled_rows(whole, vectors) - assembled_rows(part, turns[:, :types])

    # φ_L itself is faded too, but only where its square is nothing.
    powers = [assembled_rows(values, vectors), rest(np.square), rest(lambda x: x**3)]
    powers.append(rest(lambda x: x**4 / (1 - x)))
    higher = rest(lambda x: -np.log1p(-x) - x - x**2 / 2 - x**3 / 3)
    inner = modes.transform(np.vstack([*powers, higher]) / np.tile(norms[:pairs], (5, 1)))
    smooth = modes.transform(assembled_rows(kept, turns) / norms)

    def orders(x: Array) -> Array:
        """(5, pairs, distances): C, the rest's three terms, and its hazard from order 4 on."""
        rows = inner(x).reshape(5, pairs, -1)
        if modes.outer is not None:
            modes.outer(rows, x)
        return rows

    def series(r: Array) -> Array:
        rows = orders(r / cell)[:4]
        return rows.swapaxes(0, 1).reshape(4 * pairs, -1) if thinned else rows.sum(axis=0)

    def squares(r: Array) -> Array:
        kernel, second, third, _, more = orders(r / cell)
        parts = np.array([kernel, smooth(r / cell)[:pairs], kernel + second / 2 + third / 3 + more])
        return np.einsum("fijr,j->fir", parts[:, pair_places(types)] ** 2, intensities[:types])

    tables, terms = tabulated(series, closest, error=10 * _TABLE_ERROR), 4 if thinned else 1
    at_zero = orders(np.zeros(1))[:, pair_places(types).diagonal(), 0]
    felt = np.eye(types)
    if thinned and types > 1:
        within = (powers[0] ** 2 - assembled_rows(kept, turns) ** 2) @ modes.weights
        felt = np.maximum(as_matrices(within[:, None])[0] + _squares_beyond_band(model), 0)
        felt += np.diag(1e-12 * roots**2)
    return Split(
        tabulated(lambda r: smooth(r / cell), min(closest, 1e-4 * cell), error=_TABLE_ERROR),
        [tables[start : start + terms] for start in range(0, len(tables), terms)],
        np.array(channels.types or range(types, types + mixtures)),
        intensities,
        smooth(np.zeros(1))[pair_places(len(roots)).diagonal(), 0],
        np.column_stack([at_zero[1] / 2, at_zero[2] / 3, at_zero[4]]),
        squares,
        felt / felt.sum(axis=1, keepdims=True),
        twist,
    )


def _in_band(k: Array) -> Array:
    return scipy.special.ndtr(math.sqrt(2) * (_FADE[0] - k) / _FADE[1])


def _beyond_share(k: Array) -> Array:
    return _in_band(2 * _FADE[0] - k)


def _envelope_level(shape: RadialShape, peak: float, stretch: float) -> float:
    """A steep spectrum that ends by half a cycle has no aliases, and its rest would ring."""
    gain = 1.0
    if shape.is_steep:
        end = shape.frequency_above(shape.peak / 20) / stretch
        gain = 2 + 64 * float(scipy.special.ndtr((0.5 - end) / 0.04))
    return gain * _CAP * peak**1.2


def _capped(eigenvalues: Array, k: Array, cap: float) -> Array:
    envelope = cap * np.exp(_STEEPNESS * (0.25 - k**2))
    excess = eigenvalues - envelope * np.tanh(eigenvalues / envelope)
    voids = (1 - eigenvalues) ** 4
    return eigenvalues - excess * voids / (voids + eigenvalues**4)


def _beyond_band(model: KernelMatrix) -> Callable[[Array, Array], None]:
    """A function that completes the band's transforms of Φ, Φ² and Φ³, at some distances."""
    steep, pairs = all(x.shape.is_steep for x in model.kernels), len(model.pairs)
    exponents, norms = (1, 2, 3) if steep else (2, 3), model.norms

    def powers(k: Array) -> Array:
        values, vectors = model.eigen(k)
        rows = [assembled_rows(values**power, vectors) / norms for power in exponents]
        return np.vstack(rows) * _beyond_share(k)

    if steep:
        transform = sharp_transform(powers, model.dim, model.support, _SHARP_REACH)
    else:
        most = 2**17 // pairs**2
        transform = hankel_rows(powers, model.dim, 1e-14, 10 * _TABLE_ERROR, most, model.support)

    def complete(orders: Array, x: Array) -> None:
        orders[3 - len(exponents) : 3] += transform(x).reshape(len(exponents), pairs, -1)
        if not steep:
            orders[0] = model.correlations(x)

    return complete


def _squares_beyond_band(model: KernelMatrix) -> Array:
    """(types, types): roughly ∫ Φ_ij² there."""
    step = 0.03
    k = _FADE_START * np.exp(np.arange(0, min(math.log(model.support / _FADE_START), 20), step))
    weights = step * sphere_area(model.dim - 1) * k**model.dim * _beyond_share(k)
    return np.tensordot(weights, model.spectrum(k) ** 2, 1)
