"""The density of a DPP with several types on a torus: `_ewald`'s split, for Φ(I − Φ)⁻¹."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

import numpy as np

from dppstat import _core
from dppstat.spectral._ewald import (
    TorusDensity,
    check_grid,
    grid_halves,
    lattice_radii,
    short_share,
)
from dppstat.spectral._hankel import Transform, evaluate_rows, hankel_rows
from dppstat.spectral._matrix import KernelMatrix, as_rows, assembled, pair_places
from dppstat.spectral._radial_table import radial_table
from dppstat.spectral._strong_modes import STRONG_ODDS, capped_odds, is_strong
from dppstat.support._checks import Array, Function


@dataclass(frozen=True)
class MatrixDensity(TorusDensity):
    """`kernel` is C̃_ij/√(ρ_i ρ_j), and takes points whose last coordinate is their type."""

    strong_vectors: Array  # (m, types), over √ρ_i
    diagonals: tuple[TorusDensity, ...]
    error: float  # of the tables

    def strong_modes(self, points: Array) -> tuple[Array, Array]:
        waves, eigenvalues = super().strong_modes(points[:, :-1])
        copies = 2 ** np.count_nonzero(self.strong_frequencies, axis=1)
        vectors = np.repeat(self.strong_vectors, copies, axis=0)
        return waves * vectors[:, points[:, -1].astype(int)], eigenvalues

    def reach(self, tolerance: float) -> float:
        return max(density.reach(tolerance) for density in self.diagonals)


def matrix_density(
    model: KernelMatrix, sides: Array, closest: float, error: float, cap: float = STRONG_ODDS
) -> MatrixDensity:
    """As `torus_density`."""
    unit, dim, types = model.intensity ** (-1 / model.dim), model.dim, len(model.kernels)
    scaled, lengths = model.in_units(unit), sides / unit
    near, share, cutoff = _split(scaled, lengths, error)
    radials, normaliser = [_core.RadialTable()] * len(model.pairs), 0.0
    if near is not None:
        normaliser, reach = near.normaliser * float(np.prod(lengths)), unit * near.reach
        radials = [
            radial_table(functools.partial(near.of_pair, pair, unit), closest, reach, error)
            for pair in range(len(radials))
        ]
    lattices: list[_core.LatticeTable | None] = [None] * len(radials)
    frequencies, strong, strong_vectors = np.empty((0, dim)), np.empty(0), np.empty((0, types))
    if cutoff:
        radii, copies = lattice_radii(lengths, cutoff)
        values, vectors = scaled.eigen(radii.ravel())
        strength = is_strong(values, cap)
        weights = np.where(strength, 1.0, 1 - share(radii.ravel())[:, None])
        hazards = -weights * np.log1p(-np.where(strength, 0, values))
        normaliser += float(copies.ravel() @ hazards.sum(axis=1))
        odds = as_rows(assembled(weights * capped_odds(values, cap), vectors))
        odds = (odds / (scaled.norms * np.prod(lengths))).reshape(-1, *radii.shape)
        lattices = [_core.LatticeTable(x, grid_halves(copies * np.abs(x), error)) for x in odds]
        where, which = np.nonzero(strength)
        frequencies = np.column_stack(np.unravel_index(where, radii.shape)).astype(float)
        strong, strong_vectors = values[strength], vectors[where, :, which]
    pairs = [
        _core.PairKernel(dim, radial, sides.tolist(), lattice)
        for radial, lattice in zip(radials, lattices, strict=True)
    ]
    places, roots = pair_places(types), np.sqrt(model.intensities)
    levels = model.eigen(np.zeros(1))[1][0, :, -1] / roots
    kernel = _core.PairKernel.between_types(
        [pairs[place] for place in places.flat], levels.tolist()
    )
    shared = (normaliser, sides, 1.0, frequencies, strong, bool(cutoff))
    diagonals = tuple(TorusDensity(pairs[place], *shared) for place in places.diagonal())
    reached = error if near is None else near.error
    return MatrixDensity(kernel, *shared, strong_vectors / roots, diagonals, reached)


def _split(
    model: KernelMatrix, lengths: Array, error: float
) -> tuple[_ShortRange | None, Function, float]:
    """The short-range part, its share of each frequency, and where the lattice's part ends."""
    half, depth = float(lengths.min()) / 2, math.sqrt(-math.log(error))
    jumps = [x.shape.support / x.alpha for x in model.kernels if x.shape.ends_abruptly]
    far = max(abs(model.correlation(i, i, np.array([half]))[0]) for i in range(len(model.kernels)))
    width = depth / (math.pi * half) if jumps or model.peak > 0.98 or far > error else 0.0
    while True:
        start = max([model.frequency_above(0.9) if width and model.peak > 0.9 else 0.0, *jumps])
        cutoff = (start + (2 * depth + 0.5) * width) * (width > 0)
        widest = min(model.kernels, key=lambda kernel: kernel.alpha)
        check_grid(lengths * min(cutoff, model.support), widest, len(model.pairs))
        if width and model.support <= cutoff:
            return None, np.zeros_like, model.support
        share = short_share(cutoff - depth * width, width)
        if (near := _ShortRange(model, share, error)).reach <= half:
            return near, share, cutoff
        width = 2 * width or depth / (math.pi * half)


class _ShortRange:
    """The transform of that share of Φ(I − Φ)⁻¹ over √(ρ_i ρ_j), and its D per unit volume."""

    def __init__(self, model: KernelMatrix, share: Function, error: float) -> None:
        self._model, shapes = model, [kernel.shape for kernel in model.kernels]
        # A kernel with a closed form is taken out, and the rest decays twice as fast.
        closed = np.array([x.has_closed_correlation and not x.ends_abruptly for x in shapes])
        self._known = as_rows(np.diag(closed)[None])

        def parts(k: Array) -> Array:
            values, vectors = model.eigen(k)
            safe, weight, whole = np.minimum(values, 0.99), share(k), model.spectrum(k)
            odds = weight * as_rows(assembled(safe**2 / (1 - safe), vectors))
            odds += (weight - self._known) * as_rows(whole)
            hazard = weight * (-np.log1p(-safe) - safe).sum(axis=1)
            hazard += ((weight[:, None] - closed) * np.einsum("kii->ki", whole)).sum(axis=1)
            return np.vstack([odds / model.norms, hazard])

        *self._rests, hazard = hankel_rows(parts, model.dim, 1e-14, error / 30, 2**14)
        self.normaliser = hazard.at_zero + float(closed @ model.intensities)
        self.error = max(error, *(rest.error for rest in self._rests))
        self.reach = self._find_reach(self._rests, error)

    def of_pair(self, pair: int, unit: float, r: Array) -> Array:
        rest, (i, j) = self._rests[pair](r / unit), self._model.pairs[pair]
        return rest + self._model.correlation(i, j, r / unit) if self._known[pair, 0] else rest

    def _find_reach(self, rests: list[Transform], error: float) -> float:
        ranges = [math.log(x.alpha * x.shape.range) for x in self._model.kernels]
        radii = np.exp(np.arange(min(ranges) - 3, max(ranges) + 14, 0.07))
        values = evaluate_rows(rests, radii)
        for pair in np.flatnonzero(self._known):
            values[pair] = self.of_pair(int(pair), 1.0, radii)
        noise = np.array([[error + rest.error] for rest in rests])
        above = np.flatnonzero((np.abs(values) > noise).any(axis=0))
        return float(radii[min(above.max(initial=0) + 1, len(radii) - 1)])
