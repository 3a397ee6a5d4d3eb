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
from dppstat.spectral._matrix import KernelMatrix, pair_places
from dppstat.spectral._short_range import ShortRange, ewald_for, rounded_up, short_range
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
        return 2 ** (self.frequencies > 0).sum(axis=1)

    def at(self, points: Array, sides: Array) -> tuple[Array, Array]:
        """The eigenfunctions over √ρ at the points, one to a row, and their eigenvalues."""
        if len(self.eigenvalues) == 0:
            return np.empty((0, len(points))), self.eigenvalues
        types = (
            points[:, -1].astype(np.intp)
            if self.vectors.shape[1] > 1
            else np.zeros(len(points), int)
        )
        rows = []
        for k, vector in zip(self.frequencies, self.vectors, strict=True):
            products = [vector[types] / math.sqrt(math.prod(sides))]
            for axis in k.nonzero()[0]:
                angles = 2 * np.pi * k[axis] * points[:, axis] / sides[axis]
                waves = math.sqrt(2) * np.cos(angles), math.sqrt(2) * np.sin(angles)
                products = [product * wave for product in products for wave in waves]
            rows += products
        return np.array(rows), self.eigenvalues.repeat(self.copies)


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
    dim, types, unit = model.dim, len(model.kernels), max([x.alpha for x in model.kernels])
    scaled, lengths = model.in_units(unit), [side / unit for side in sides.tolist()]
    near, shares, cutoff = _split(scaled, lengths, closest / unit, error, pairs, unit)
    count, normaliser, volume = types * (types + 1) // 2, 0.0, math.prod(lengths)
    radials = [_core.RadialTable()] * count
    if near is not None:
        radials, normaliser = [x.stretched(unit) for x in near.tables], near.normaliser * volume
    lattices: Sequence[_core.LatticeTable | None] = [None] * count
    strong = no_strong_modes(dim, types)
    if cutoff:
        counts = [math.floor(length * cutoff) + 1 for length in lengths]
        k = _core.lattice_frequencies(lengths, counts)
        lattices, hazard, modes = ewald_for(scaled, *shares).lattice(
            k, scaled.spectra(k), counts, volume, cap, error, _is_summed(len(k), scaled, pairs)
        )
        normaliser += hazard
        if len(modes):
            modes = modes.reshape(-1, 2 + types)
            frequencies = np.array(np.unravel_index(modes[:, 0].astype(np.intp), counts), float).T
            strong = StrongModes(
                frequencies, modes[:, 1], modes[:, 2:] / np.sqrt(model.intensities)
            )
    parts = [
        _core.PairKernel(dim, radial, sides.tolist(), lattice)
        for radial, lattice in zip(radials, lattices, strict=True)
    ]
    kernel, within = parts[0], parts
    if types > 1:
        places = pair_places(types)
        leading = model.eigen(np.zeros(1))[1][0, :, -1]
        levels = leading * np.sqrt(model.intensity / model.intensities)
        kernel = _core.PairKernel.between_types([parts[i] for i in places.flat], levels.tolist())
        within = [parts[i] for i in places.diagonal()]
    decays = tuple([Decay(part, sides, model.intensity) for part in within])
    missed = near.error if near is not None and near.error > error else 0.0
    return TorusDensity(kernel, normaliser, decays, strong, bool(cutoff), missed)


def _split(
    model: KernelMatrix,
    lengths: list[float],
    closest: float,
    error: float,
    pairs: float | None,
    unit: float,
) -> tuple[ShortRange | None, tuple[float, float], float]:
    """The short-range part, the middle and width of its edge, and where the lattice's part ends."""
    half = min(lengths) / 2
    depth = math.sqrt(math.log(rounded_up(1 / error, 1)))
    kernels = model.kernels
    support = model.support

    def frequencies(cutoff: float) -> float:
        return math.prod([length * cutoff + 1 for length in lengths])

    if pairs is not None and frequencies(support / 2) < _QUICK_LATTICE:
        end = support if error < 1e-8 else min(support, kernels[0].shape.faint_from)
        if pairs * frequencies(end) < _QUICK_SUM and _is_summed(frequencies(end), model, pairs):
            return None, (0, 0), end
        if all(x.shape.is_steep for x in kernels) and frequencies(support) < _QUICK_LATTICE:
            return None, (0, 0), support
    jumps = [x.shape.support / x.alpha for x in kernels if x.shape.ends_abruptly]
    # The edge is an error function of this width, whose transform is gone within `half`.
    least = rounded_up(depth / (math.pi * half), 8)
    is_far = (
        jumps or model.peak > 0.98 or any(x.shape.exceeds(half / x.alpha, error) for x in kernels)
    )
    width = least if is_far else 0.0
    while True:
        start = max([model.frequency_above(0.9) if width and model.peak > 0.9 else 0.0, *jumps])
        cutoff = start + (2 * depth + 0.5) * width
        if width:
            _check_grid([x * min(cutoff, support) for x in lengths], unit, len(model.pairs))
        if width and support <= cutoff:
            return None, (0, 0), support
        shares = float(f"{cutoff - depth * width:.9e}"), width
        if (near := short_range(model, *shares, closest, half, error)).reach <= half:
            return near, shares, cutoff
        width = 2 * width or least


def _is_summed(frequencies: float, model: KernelMatrix, pairs: float | None) -> bool:
    """Whether that costs a pair less than the table's spline."""
    dense = pairs is not None and pairs < math.inf and len(model.kernels) == 1
    return dense and model.dim <= 3 and frequencies <= 50 * 6**model.dim


def _check_grid(counts: list[float], alpha: float, tables: int) -> None:
    points = tables * math.prod(1.5 * count + 2 * _core.LatticeTable.order for count in counts)
    if not points <= _MOST_GRID_POINTS:
        raise TooLargeError(
            f"the density of this model (alpha={alpha:g}) needs an FFT grid of {points:.3g} "
            f"points ({points * 16 / 1e9:.3g} GB of memory): its kernel is long-ranged and its "
            'spectrum wide, or the dimension is high. In fit, use method="contrast"; in sample, '
            'use method="spectral"'
        )
