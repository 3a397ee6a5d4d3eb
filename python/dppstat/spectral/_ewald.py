"""The density kernel C̃ and the normaliser D of a stationary DPP on a torus.

C̃ is the lattice sum of ψ = Φ(I − Φ)⁻¹. As in Ewald summation, a smooth window w splits it: ψw has
few frequencies and is summed by FFT, and ψ(1 − w) is smooth in k, so its transform is a function
of distance that dies out within half a side. Rough, long-ranged and nearly Poisson models thus
all need small tables. Often ψ itself is smooth enough, and there is no lattice part at all.
"""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

import numpy as np
import scipy

from dppstat import _core
from dppstat.spectral._decay import Decay
from dppstat.spectral._hankel import evaluate_rows, hankel_rows
from dppstat.spectral._matrix import KernelMatrix, assembled_rows, pair_places
from dppstat.spectral._radial_table import radial_tables
from dppstat.spectral._strong_modes import STRONG_ODDS, capped_odds, is_strong
from dppstat.support._checks import Array, Function
from dppstat.support._machine import TooLargeError

_MOST_GRID_POINTS = 6e7
_QUICK_LATTICE = 4e4  # frequencies, none negative
_OVERSAMPLING = np.array([1.1, 1.35, 1.6, 2, 2.5, 3.2, 4, 6])


@dataclass(frozen=True)
class StrongModes:
    """Waves whose eigenvalues are so near 1 that their odds are capped in the tables."""

    frequencies: Array  # (m, d), none negative
    eigenvalues: Array
    vectors: Array  # (m, types), over √ρ_i

    @property
    def copies(self) -> np.ndarray:
        return 2 ** np.count_nonzero(self.frequencies, axis=1)

    def at(self, points: Array, sides: Array) -> tuple[Array, Array]:
        """The eigenfunctions over √ρ at the points, one to a row, and their eigenvalues."""
        types = (
            points[:, -1].astype(int) if self.vectors.shape[1] > 1 else np.zeros(len(points), int)
        )
        rows = []
        for k, vector in zip(self.frequencies, self.vectors, strict=True):
            products = [vector[types] / math.sqrt(np.prod(sides))]
            for axis in np.flatnonzero(k):
                angles = 2 * np.pi * k[axis] * points[:, axis] / sides[axis]
                waves = math.sqrt(2) * np.cos(angles), math.sqrt(2) * np.sin(angles)
                products = [product * wave for product in products for wave in waves]
            rows += products
        return np.reshape(rows, (len(rows), len(points))), np.repeat(self.eigenvalues, self.copies)


@dataclass(frozen=True)
class TorusDensity:
    """`kernel` is C̃_ij/√(ρ_i ρ_j), with the odds of strong modes capped; `normaliser` is D without
    them. With several types, a point's last coordinate is its type.
    """

    kernel: _core.PairKernel
    normaliser: float
    decays: tuple[Decay, ...]  # within each type
    strong: StrongModes
    has_lattice: bool = False
    error: float = 0.0  # of the tables, where they missed the one asked for

    def reach(self, tolerance: float) -> float:
        return max(decay.reach(tolerance) for decay in self.decays)


def no_strong_modes(dim: int, types: int = 1) -> StrongModes:
    return StrongModes(np.empty((0, dim)), np.empty(0), np.empty((0, types)))


def torus_density(
    model: KernelMatrix,
    sides: Array,
    closest: float,
    error: float,
    used_once: bool = False,
    cap: float = STRONG_ODDS,
) -> TorusDensity:
    """Tables within about `error`, for distances from `closest` up.

    If they are `used_once`, a steep spectrum goes to the lattice whole, which is quicker to build.
    Modes whose odds pass `cap` are strong.
    """
    dim, types, unit = model.dim, len(model.kernels), max(x.alpha for x in model.kernels)
    scaled, lengths = model.in_units(unit), sides / unit
    near, share, cutoff = _split(scaled, lengths, error, used_once, unit)
    radials, normaliser = [_core.RadialTable()] * len(model.pairs), 0.0
    if near is not None:
        normaliser = near.normaliser * float(np.prod(lengths))
        reach = unit * (near.reach or float(lengths.min()) / 2)
        radials = radial_tables(lambda r: near(r / unit), closest, reach, error)
    lattices: list[_core.LatticeTable | None] = [None] * len(radials)
    strong, roots = no_strong_modes(dim, types), np.sqrt(model.intensities)
    if cutoff:
        radii, copies = _lattice_radii(lengths, cutoff)
        values, vectors = scaled.eigen(radii.ravel())
        strength = is_strong(values, cap)
        weights = np.where(strength, 1.0, 1 - share(radii.ravel())[:, None])
        hazards = -weights * np.log1p(-np.where(strength, 0, values))
        normaliser += float(copies.ravel() @ hazards.sum(axis=1))
        odds = assembled_rows(weights * capped_odds(values, cap), vectors)
        odds = (odds / (scaled.norms * np.prod(lengths))).reshape(-1, *radii.shape)
        lattices = [_core.LatticeTable(x, _grid_halves(copies * np.abs(x), error)) for x in odds]
        where, which = np.nonzero(strength)
        frequencies = np.column_stack(np.unravel_index(where, radii.shape)).astype(float)
        strong = StrongModes(frequencies, values[strength], vectors[where, :, which] / roots)
    pairs = [
        _core.PairKernel(dim, radial, sides.tolist(), lattice)
        for radial, lattice in zip(radials, lattices, strict=True)
    ]
    kernel, places = pairs[0], pair_places(types)
    if types > 1:
        levels = model.eigen(np.zeros(1))[1][0, :, -1] * math.sqrt(model.intensity) / roots
        kernel = _core.PairKernel.between_types([pairs[i] for i in places.flat], levels.tolist())
    decays = tuple(Decay(pairs[i], sides, model.intensity) for i in places.diagonal())
    missed = near.error if near is not None and near.error > error else 0.0
    return TorusDensity(kernel, normaliser, decays, strong, bool(cutoff), missed)


def _split(
    model: KernelMatrix, lengths: Array, error: float, used_once: bool, unit: float
) -> tuple[_ShortRange | None, Function, float]:
    """The short-range part, its share of each frequency, and where the lattice's part ends."""
    half, depth, kernels = float(lengths.min()) / 2, math.sqrt(-math.log(error)), model.kernels
    whole = used_once and np.prod(lengths * model.support + 1) < _QUICK_LATTICE
    if whole and all(x.shape.is_steep for x in kernels):
        return None, np.zeros_like, model.support
    jumps = [x.shape.support / x.alpha for x in kernels if x.shape.ends_abruptly]
    far = max(abs(model.correlation(i, i, np.array([half]))[0]) for i in range(len(kernels)))
    # The window's edge is an error function of this width, whose transform is gone within `half`.
    width = depth / (math.pi * half) if jumps or model.peak > 0.98 or far > error else 0.0
    while True:
        start = max([model.frequency_above(0.9) if width and model.peak > 0.9 else 0.0, *jumps])
        cutoff = start + (2 * depth + 0.5) * width
        _check_grid(lengths * min(cutoff, model.support), unit, len(model.pairs))
        if width and model.support <= cutoff:
            return None, np.zeros_like, model.support
        share = _short_share(cutoff - depth * width, width)
        if (near := _ShortRange(model, share, error)).reach <= half:
            return near, share, cutoff
        width = 2 * width or depth / (math.pi * half)


def _lattice_radii(lengths: Array, cutoff: float) -> tuple[Array, Array]:
    """The sizes of the frequencies with no negative part, and how many signs each can take."""
    steps = [np.arange(math.floor(length * cutoff) + 1) for length in lengths]
    squares = functools.reduce(np.add.outer, map(np.square, map(np.divide, steps, lengths)))
    copies = functools.reduce(np.multiply.outer, [np.where(k > 0, 2.0, 1.0) for k in steps])
    return np.sqrt(squares), copies


def _short_share(middle: float, width: float) -> Function:
    """1 − w, the short-range share of each frequency."""
    if width == 0:
        return np.ones_like
    return lambda k: scipy.special.ndtr(math.sqrt(2) * (k - middle) / width)


class _ShortRange:
    """The transform of that share of ψ over √(ρ_i ρ_j), and the share's D per unit volume."""

    def __init__(self, model: KernelMatrix, share: Function, error: float) -> None:
        self._model, shapes = model, [kernel.shape for kernel in model.kernels]
        # Where a kernel C has a closed form it is taken out, and the rest decays twice as fast.
        closed = np.array([x.has_closed_correlation and not x.ends_abruptly for x in shapes])
        self._closed, norms = np.flatnonzero(closed).tolist(), model.norms
        known = np.array([[i == j and closed[i]] for i, j in model.pairs])

        def odds(k: Array) -> Array:
            values, vectors = model.eigen(k)
            safe, weight = np.minimum(values, 0.99), share(k)  # larger ones have no weight
            higher = weight * assembled_rows(safe**2 / (1 - safe), vectors)
            return (higher + (weight - known) * assembled_rows(values, vectors)) / norms

        def hazard(k: Array) -> Array:
            values, vectors = model.eigen(k)
            safe, weight = np.minimum(values, 0.99), share(k)
            by_type = np.einsum("kij,kj->ki", vectors**2, values)
            plain = ((weight[:, None] - closed) * by_type).sum(axis=1)
            return weight * (-np.log1p(-safe) - safe).sum(axis=1) + plain

        most_samples = 2**19 if len(shapes) == 1 else 2**14
        self._rests = hankel_rows(odds, model.dim, 1e-14, error / 30, most_samples)
        self.normaliser = self._rests[0].integral(hazard) + float(closed @ model.intensities)
        self.error = max(rest.error for rest in self._rests)
        self.reach = self._find_reach(error)

    def __call__(self, r: Array) -> Array:
        """(pairs, distances)."""
        rows = evaluate_rows(self._rests, r)
        for kind in self._closed:
            rows[kind * (kind + 3) // 2] += self._model.correlation(kind, kind, r)
        return rows

    def _find_reach(self, error: float) -> float:
        if not self._closed:
            return max(rest.reach(error + rest.error) for rest in self._rests)
        widths = [math.log(rest.width) for rest in self._rests]
        radii = np.exp(np.arange(min(widths) - 5, max(widths) + 16, 0.07))
        noise = np.array([[error + rest.error] for rest in self._rests])
        above = np.flatnonzero((np.abs(self(radii)) > noise).any(axis=0))
        return float(radii[min(above.max(initial=0) + 1, len(radii) - 1)])


def _check_grid(counts: Array, alpha: float, tables: int) -> None:
    points = tables * float(np.prod(1.5 * counts + 2 * _core.LatticeTable.order))
    if counts.any() and not points <= _MOST_GRID_POINTS:
        raise TooLargeError(
            f"the density of this model (alpha={alpha:g}) needs an FFT grid of {points:.3g} "
            f"points ({points * 16 / 1e9:.3g} GB of memory): its kernel is long-ranged and its "
            'spectrum wide, or the dimension is high. Use method="contrast" to fit, and '
            'method="spectral" to simulate'
        )


def _grid_halves(sizes: Array, error: float) -> list[int]:
    """For each axis, the coarsest grid on which the spline's aliases stay below the error."""
    order, halves = _core.LatticeTable.order, []
    for axis, count in enumerate(sizes.shape):
        marginal = sizes.sum(axis=tuple(other for other in range(sizes.ndim) if other != axis))
        k = np.arange(count)
        options = np.maximum(np.ceil(_OVERSAMPLING * count), order)
        aliases = 2 * (k / (2 * options[:, None] - k)) ** order @ marginal
        enough = options[min(np.count_nonzero(aliases > error), len(options) - 1)]
        halves.append(scipy.fft.next_fast_len(int(enough), real=True))
    return halves
