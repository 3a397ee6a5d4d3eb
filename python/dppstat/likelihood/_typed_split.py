"""`_split` for several types: the resolved part is Λ = U Uᵀ Φ_L U Uᵀ.

Φ_L is Φ with its eigenvalues capped. The columns of U are the channels: the few mixtures of types
that repel strongly. Each has its own copy of the lattice, and the others join the rest.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dppstat import _core
from dppstat.likelihood._split import (
    FADE_START,
    TABLE_ERROR,
    Split,
    beyond_share,
    capped,
    envelope_level,
    in_band,
)
from dppstat.spectral._band import TOP, Band
from dppstat.spectral._hankel import evaluate_rows, hankel_rows
from dppstat.spectral._matrix import KernelMatrix, as_matrices, as_rows, assembled
from dppstat.spectral._radial_table import radial_table
from dppstat.spectral._strong_modes import capped_odds
from dppstat.support._checks import Array

_NEARLY_ONE = 1 - 1e-5  # nearer, the odds of Φ and Λ cancel and leave only rounding


@dataclass(frozen=True)
class Channels:
    leading: int  # eigenvectors at the peak
    count: int


def channels_for(model: KernelMatrix, neglected: float) -> Channels:
    """As few as leave out no more of Φ(I − Φ)⁻¹ than `neglected`, in the spectral norm."""
    spectra = _scanned(model)
    peaks = np.linalg.eigvalsh(spectra)
    leading = max(int(np.count_nonzero(peaks[peaks[:, -1].argmax()] > neglected)), 1)
    for count in range(leading, len(model.kernels)):
        basis = _basis(spectra, Channels(leading, count))
        kept = basis @ basis.T
        if (
            np.abs(np.linalg.eigvalsh(_odds(spectra) - _odds(kept @ spectra @ kept))).max()
            <= neglected
        ):
            return Channels(leading, count)
    return Channels(len(model.kernels), len(model.kernels))


def _odds(spectra: Array) -> Array:
    values, vectors = np.linalg.eigh(spectra)
    return assembled(capped_odds(values), vectors)


def _scanned(model: KernelMatrix) -> Array:
    ends = [x.shape.frequency_above(x.shape.peak / 20) / x.alpha for x in model.kernels]
    return model.spectrum(np.outer(ends, np.linspace(0, 1, 12)).ravel())


def _basis(spectra: Array, channels: Channels) -> Array:
    """The leading eigenvectors at the peak, and then what those leave of Φ² at all frequencies."""
    values, vectors = np.linalg.eigh(spectra)
    first, rest = np.hsplit(vectors[values[:, -1].argmax(), :, ::-1], [channels.leading])
    turns = np.linalg.eigh(rest.T @ (spectra @ spectra).sum(axis=0) @ rest)[1]
    return np.hstack([first, rest @ turns[:, ::-1]])[:, : channels.count]


@dataclass(frozen=True)
class TypedSplit:
    tables: list[_core.RadialTable]  # for each pair of kinds: the types, and then the channels
    resolved: float  # tr Λ(0) over the intensity
    hazard: float  # what the rest adds to D for each expected point
    by_type: list[Split]  # for the terms at the edge, with the root sum of squares of each row


def split_matrix(
    model: KernelMatrix, channels: Channels, cell: float, closest: float, reach: float
) -> TypedSplit:
    """Tables run from `closest` to `reach`, and are divided by √(ρ_i ρ_j); a channel's ρ is all."""
    types, basis = len(model.kernels), _basis(_scanned(model), channels)
    model = model.in_units(cell)

    def guide(k: Array) -> Array:
        return np.sum([x.eigenvalues(k * x.alpha) for x in model.kernels], axis=0)

    band = Band(guide, model.dim, min(model.support, TOP), reach / cell)
    values, vectors = model.eigen(band.k)
    level = max(envelope_level(x.shape, min(model.peak, 1), x.alpha) for x in model.kernels)
    inner = basis.T @ assembled(capped(values, band.k[:, None], level), vectors) @ basis
    kept, turns = np.linalg.eigh(inner)

    def rest(function: Callable[[Array], Array]) -> Array:
        """f(Φ) − f(Λ)."""
        a, b = (function(np.clip(x, 0, _NEARLY_ONE)) for x in (values, kept))
        return assembled(a, vectors) - assembled(b, basis @ turns)

    def transformed(matrices: Array) -> Callable[[Array], Array]:
        rows = band.transform_rows(as_rows(matrices) * in_band(band.k))
        return lambda x: as_matrices(rows(x))

    # Where the band holds all of Φ, its own transform agrees with Λ's to rounding.
    within, odds = model.support <= FADE_START, rest(lambda x: x**2 / (1 - x))
    odds += assembled(values, vectors) * within
    lift = np.vstack([basis, np.eye(channels.count)])
    whole = lift @ inner @ lift.T
    smooth = transformed(whole[:, :types, :types])
    whole[:, :types, :types] = odds
    resolved, hazards = transformed(whole), transformed(rest(lambda x: -np.log1p(-x) - x))
    outer = _beyond_band(model, within)
    roots = np.sqrt(np.append(model.intensities, [model.intensity] * channels.count))

    def kernel(x: Array) -> Array:
        return as_matrices(model.correlations(x) * model.norms)

    @_remembered
    def entries(r: Array) -> Array:
        matrices = resolved(r / cell)
        if not within:
            matrices[:, :types, :types] += kernel(r / cell) + outer(r / cell).sum(axis=0)
        return as_rows(matrices / np.outer(roots, roots))

    def tail(x: Array) -> Array:
        return hazards(x) + np.tensordot([1 / 2, 1 / 3], outer(x), 1)

    @_remembered
    def row_sizes(r: Array) -> Array:
        """(3, types, distances): of C, of Λ, and what the rest's hazard adds to C's."""
        plain = kernel(r / cell)
        parts = [plain, smooth(r / cell), plain + tail(r / cell)]
        sizes = np.linalg.norm(parts, axis=3).swapaxes(1, 2) / model.intensities[:, None]
        return np.array([sizes[0], sizes[1], sizes[2] - sizes[0]])

    origin, kinds = np.zeros(1), types + channels.count
    closest = min(closest, 1e-4 * cell)  # a point may lie beside a node
    tables = [
        radial_table(functools.partial(_item, entries, pair), closest, reach, TABLE_ERROR)
        for pair in range(kinds * (kinds + 1) // 2)
    ]
    squares = (transformed(rest(np.square))(origin) + outer(origin)[0])[0].diagonal()
    by_type = [
        Split(
            tables[0],
            [],
            0.0,
            np.array([square / 2 / intensity]),
            [functools.partial(_item, row_sizes, (part, kind)) for part in range(3)],
        )
        for kind, (square, intensity) in enumerate(zip(squares, model.intensities, strict=True))
    ]
    traces = (float(f(origin)[0].trace()) / model.intensity for f in (smooth, tail))
    return TypedSplit(tables, next(traces), next(traces), by_type)


def _item(function: Callable[[Array], Array], place: int | tuple[int, int], r: Array) -> Array:
    return function(r)[place]


def _remembered(function: Callable[[Array], Array]) -> Callable[[Array], Array]:
    """All pairs are computed at once, and then asked for one by one at the same distances."""
    cached = functools.cache(lambda key: function(np.frombuffer(key)))
    return lambda r: cached(r.tobytes())


def _beyond_band(model: KernelMatrix, within: bool) -> Callable[[Array], Array]:
    """The transforms of Φ² and Φ³ beyond the band, as (2, distances, types, types)."""
    types = len(model.kernels)
    if within:
        return lambda x: np.zeros((2, len(x), types, types))

    def powers(k: Array) -> Array:
        spectra = model.spectrum(k)
        squares = spectra @ spectra
        return np.vstack([as_rows(squares), as_rows(squares @ spectra)]) * beyond_share(k)

    floor = 10 * TABLE_ERROR * np.tile(model.norms[:, 0], 2)
    transforms = hankel_rows(powers, model.dim, 1e-14, floor, 2**13)
    return lambda x: np.array(list(map(as_matrices, np.vsplit(evaluate_rows(transforms, x), 2))))
