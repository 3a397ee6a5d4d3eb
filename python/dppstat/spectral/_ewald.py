"""The density kernel C̃ and the normaliser D of a stationary DPP on a torus.

C̃ is the lattice sum of ψ = Φ(I − Φ)⁻¹. As in Ewald summation, a smooth window w splits it: ψw has
few frequencies and is summed by FFT, and ψ(1 − w) is smooth in k, so its transform is a function
of distance that dies out within half a side. Rough, long-ranged and nearly Poisson models thus
all need small tables. Often ψ itself is smooth enough, and there is no lattice part at all.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dppstat import _core
from dppstat.spectral._decay import Decay
from dppstat.spectral._hankel import hankel_rows
from dppstat.spectral._matrix import KernelMatrix, pair_places
from dppstat.spectral._radial_table import radial_tables
from dppstat.spectral._strong_modes import STRONG_ODDS
from dppstat.support._checks import Array
from dppstat.support._machine import TooLargeError

_MOST_GRID_POINTS = 6e7
_QUICK_LATTICE = 4e4  # frequencies, none negative
_QUICK_SUM = 5e6  # frequencies times pairs: about the time of a Hankel transform and its table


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
        if len(self.eigenvalues) == 0:
            return np.empty((0, len(points))), self.eigenvalues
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


@functools.cache
def no_strong_modes(dim: int, types: int = 1) -> StrongModes:
    return StrongModes(np.empty((0, dim)), np.empty(0), np.empty((0, types)))


def torus_density(
    model: KernelMatrix,
    sides: Array,
    closest: float,
    error: float,
    pairs: float | None = None,
    cap: float = STRONG_ODDS,
) -> TorusDensity:
    """Tables within about `error`, for distances from `closest` up.

    If they are to serve one matrix of so many `pairs`, the time to build them counts too: a narrow
    spectrum goes to the lattice whole, and a small lattice is summed without a table.
    Modes whose odds pass `cap` are strong.
    """
    dim, types, unit = model.dim, len(model.kernels), max(x.alpha for x in model.kernels)
    scaled, lengths = model.in_units(unit), [side / unit for side in sides.tolist()]
    near, ewald, cutoff = _split(scaled, lengths, error, pairs, unit)
    radials, normaliser, volume = [_core.RadialTable()] * len(model.pairs), 0.0, math.prod(lengths)
    if near is not None:
        normaliser, reach = near.normaliser * volume, unit * (near.reach or min(lengths) / 2)
        radials = radial_tables(lambda r: near(r / unit), closest, reach, error)
    lattices: Sequence[_core.LatticeTable | None] = [None] * len(radials)
    strong = no_strong_modes(dim, types)
    if cutoff:
        counts = [math.floor(length * cutoff) + 1 for length in lengths]
        k = _core.lattice_frequencies(lengths, counts)
        summed = _is_summed(len(k), scaled, pairs)
        lattices, hazard, modes = ewald.lattice(
            k, scaled.spectra(k), counts, volume, cap, error, summed
        )
        normaliser += hazard
        if len(modes := modes.reshape(-1, 2 + types)):
            frequencies = np.column_stack(np.unravel_index(modes[:, 0].astype(int), counts))
            vectors = modes[:, 2:] / np.sqrt(model.intensities)
            strong = StrongModes(frequencies.astype(float), modes[:, 1], vectors)
    parts = [
        _core.PairKernel(dim, radial, sides.tolist(), lattice)
        for radial, lattice in zip(radials, lattices, strict=True)
    ]
    kernel, places = parts[0], pair_places(types)
    if types > 1:
        levels = model.eigen(np.zeros(1))[1][0, :, -1] * np.sqrt(
            model.intensity / model.intensities
        )
        kernel = _core.PairKernel.between_types([parts[i] for i in places.flat], levels.tolist())
    decays = tuple(Decay(parts[i], sides, model.intensity) for i in places.diagonal())
    missed = near.error if near is not None and near.error > error else 0.0
    return TorusDensity(kernel, normaliser, decays, strong, bool(cutoff), missed)


def _split(
    model: KernelMatrix, lengths: list[float], error: float, pairs: float | None, unit: float
) -> tuple[_ShortRange | None, _core.Ewald, float]:
    """The short-range part, the shares of each frequency, and where the lattice's part ends."""
    half, depth, kernels = min(lengths) / 2, math.sqrt(-math.log(error)), model.kernels
    ewald = functools.partial(
        _core.Ewald, model.dim, [x.intensity for x in kernels], sum(model.coherence, ())
    )
    support = model.support

    def frequencies(cutoff: float) -> float:
        return math.prod(length * cutoff + 1 for length in lengths)

    if pairs is not None and frequencies(support / 2) < _QUICK_LATTICE:
        end = support if error < 1e-8 else min(support, kernels[0].shape.faint_from)
        if _is_summed(frequencies(end), model, pairs) and pairs * frequencies(end) < _QUICK_SUM:
            return None, ewald(0, 0), end
        if frequencies(support) < _QUICK_LATTICE and all(x.shape.is_steep for x in kernels):
            return None, ewald(0, 0), support
    jumps = [x.shape.support / x.alpha for x in kernels if x.shape.ends_abruptly]
    far = max(abs(model.correlation(i, i, np.array([half]))[0]) for i in range(len(kernels)))
    # The window's edge is an error function of this width, whose transform is gone within `half`.
    width = depth / (math.pi * half) if jumps or model.peak > 0.98 or far > error else 0.0
    while True:
        start = max([model.frequency_above(0.9) if width and model.peak > 0.9 else 0.0, *jumps])
        cutoff = start + (2 * depth + 0.5) * width
        _check_grid([length * min(cutoff, support) for length in lengths], unit, len(model.pairs))
        if width and support <= cutoff:
            return None, ewald(0, 0), support
        shares = ewald(cutoff - depth * width, width)
        if (near := _ShortRange(model, shares, error, half)).reach <= half:
            return near, shares, cutoff
        width = 2 * width or depth / (math.pi * half)


def _is_summed(frequencies: float, model: KernelMatrix, pairs: float | None) -> bool:
    """Whether that costs a pair less than the table's spline."""
    dense = pairs is not None and pairs < math.inf and len(model.kernels) == 1
    return dense and model.dim <= 3 and frequencies <= 50 * 6**model.dim


class _ShortRange:
    """The transform of that share of ψ over √(ρ_i ρ_j), and the share's D per unit volume.

    Its `reach` is not followed far beyond `half`.
    """

    def __init__(self, model: KernelMatrix, ewald: _core.Ewald, error: float, half: float) -> None:
        self._model, shapes = model, [kernel.shape for kernel in model.kernels]
        # Where a kernel C has a closed form it is taken out, and the rest decays twice as fast.
        closed = [x.has_closed_correlation and not x.ends_abruptly for x in shapes]
        self._closed = [kind for kind, known in enumerate(closed) if known]
        taken = sum(model.kernels[kind].intensity for kind in self._closed)

        def odds(k: Array) -> Array:
            rows, hazard = ewald.short_range(k, model.spectra(k), closed)
            self.normaliser = taken + hazard * math.log(k[-1] / k[0]) / (len(k) - 1)
            return rows

        most_samples = 2**19 if len(shapes) == 1 else 2**14
        self._rests = hankel_rows(odds, model.dim, 1e-14, error / 30, most_samples, model.support)
        self.error = max(self._rests.errors)
        self.reach = self._find_reach([error + own for own in self._rests.errors], half)

    def __call__(self, r: Array) -> Array:
        """(pairs, distances)."""
        rows = self._rests(r)
        for kind in self._closed:
            rows[kind * (kind + 3) // 2] += self._model.correlation(kind, kind, r)
        return rows

    def _find_reach(self, noise: list[float], half: float) -> float:
        if not self._closed:
            return self._rests.reach(noise)
        first = math.log(min(*self._rests.widths, half)) - 1
        radii = np.exp(np.arange(first, math.log(8 * half), 0.07))
        above = np.flatnonzero((np.abs(self(radii).T) > noise).any(axis=1))
        return float(radii[min(above[-1] + 1 if len(above) else 1, len(radii) - 1)])


def _check_grid(counts: list[float], alpha: float, tables: int) -> None:
    points = tables * math.prod(1.5 * count + 2 * _core.LatticeTable.order for count in counts)
    if any(counts) and not points <= _MOST_GRID_POINTS:
        raise TooLargeError(
            f"the density of this model (alpha={alpha:g}) needs an FFT grid of {points:.3g} "
            f"points ({points * 16 / 1e9:.3g} GB of memory): its kernel is long-ranged and its "
            'spectrum wide, or the dimension is high. In fit, use method="contrast"; in sample, '
            'use method="spectral"'
        )
