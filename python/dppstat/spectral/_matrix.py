"""The kernel of a DPP with one or more types: Φ_ij = κ_ij √(φ_i φ_j), with κ the coherence.

Pairs of types come in the order of a lower triangle. Frequencies are in cycles per unit length.
"""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

import numpy as np

from dppstat.spectral._band import sharp_transform
from dppstat.spectral._hankel import hankel
from dppstat.spectral._radial import RadialKernel, RadialShape
from dppstat.support._checks import Array, Function
from dppstat.support._quadrature import sphere_area

_SHARP_REACH = 128  # in cycles; a ringing cross kernel has fallen to 1e-4 there, and is faded out
_SHARP_ERROR = 1e-4
_DECAY_STEP = 0.04


@dataclass(frozen=True)
class KernelMatrix:
    kernels: tuple[RadialKernel, ...]
    coherence: tuple[tuple[float, ...], ...] = ((1.0,),)
    stretch: tuple[float, float] | None = None  # (u, v) of `stretching`, if it is anisotropic

    @property
    def dim(self) -> int:
        return self.kernels[0].shape.dim

    @property
    def intensities(self) -> Array:
        return np.array([kernel.intensity for kernel in self.kernels])

    @property
    def intensity(self) -> float:
        return sum([kernel.intensity for kernel in self.kernels])

    @property
    def pairs(self) -> list[tuple[int, int]]:
        return [(i, j) for j, i in type_pairs(len(self.kernels))]

    @property
    def norms(self) -> Array:
        """√(ρ_i ρ_j) for each pair, as a column."""
        return np.sqrt(self.intensities[np.array(self.pairs)].prod(axis=1, keepdims=True))

    @property
    def support(self) -> float:
        return max([kernel.shape.support / kernel.alpha for kernel in self.kernels])

    def in_units(self, length: float) -> KernelMatrix:
        volume = length**self.dim
        kernels = (
            RadialKernel(k.shape, k.intensity * volume, k.alpha / length, k.rim)
            for k in self.kernels
        )
        return KernelMatrix(tuple(kernels), self.coherence, self.stretch)

    def with_intensities(self, intensities: Array) -> KernelMatrix:
        """With the same shapes and scales. It may lie beyond the existence bound."""
        pairs = zip(self.kernels, intensities.tolist(), strict=True)
        kernels = tuple([RadialKernel(k.shape, x, k.alpha, k.rim) for k, x in pairs])
        return KernelMatrix(kernels, self.coherence, self.stretch)

    def combined(self, spectra: Array) -> Array:
        """Φ, from the (..., types) values of each φ_i."""
        roots = np.sqrt(spectra)
        return roots[..., :, None] * np.array(self.coherence) * roots[..., None, :]

    def spectra(self, k: Array) -> Array:
        """(types, frequencies): each φ_i."""
        return np.array([x.eigenvalues(k * x.alpha) for x in self.kernels])

    def spectrum(self, k: Array) -> Array:
        """(frequencies, types, types)."""
        return self.combined(np.moveaxis(self.spectra(k), 0, -1))

    def eigen(self, k: Array) -> tuple[Array, Array]:
        """Increasing eigenvalues in [0, 1], and their vectors in columns."""
        if len(self.kernels) == 1:
            values = self.kernels[0].eigenvalues(k * self.kernels[0].alpha)
            return values[:, None], np.ones((len(k), 1, 1))
        spectra = self.spectrum(k)
        values, vectors = np.zeros(spectra.shape[:2]), np.zeros_like(spectra)
        live = np.einsum("kii->k", spectra) > 1e-300
        values[live], vectors[live] = np.linalg.eigh(spectra[live])
        return np.where(values > 1 - 1e-14, 1.0, np.maximum(values, 0)), vectors

    @property
    def peak(self) -> float:
        """The largest eigenvalue at any frequency. Past 1, there is no such process."""
        first = self.kernels[0]
        return first.gain * first.shape.peak if len(self.kernels) == 1 else self._joint_peak

    @functools.cached_property
    def _joint_peak(self) -> float:
        def largest(k: Array) -> Array:
            spectra = [x.gain * x.shape.spectrum(k * x.alpha) for x in self.kernels]
            matrices = self.combined(np.stack(spectra, axis=-1))
            return np.linalg.eigvalsh(matrices)[:, -1].astype(float)

        if all(x.shape.peaks_at_zero for x in self.kernels):  # it grows with each φ_i
            peaks = [x.gain * x.shape.peak for x in self.kernels]
            if len(peaks) == 2:
                cross = 2 * self.coherence[0][1] * math.sqrt(peaks[0]) * math.sqrt(peaks[1])
                return (sum(peaks) + math.hypot(peaks[0] - peaks[1], cross)) / 2
            roots = np.sqrt(peaks)
            return float(np.linalg.eigvalsh(roots[:, None] * self.coherence * roots)[-1])
        ends = [x.shape.frequency_above(x.shape.peak / 20) / x.alpha for x in self.kernels]
        k = np.unique(np.outer(ends, np.linspace(0, 1, 1000)))
        for _ in range(4):
            best = int((values := largest(k)).argmax())
            k = np.linspace(k[max(best - 1, 0)], k[min(best + 1, len(k) - 1)], 51)
        return float(values[best])

    def frequency_above(self, level: float) -> float:
        """A frequency just past the last at which an eigenvalue exceeds the level."""
        share = level / len(self.kernels)
        top = max(x.shape.frequency_above(share / x.gain, True) / x.alpha for x in self.kernels)
        if len(self.kernels) == 1:
            return top
        k = np.linspace(0, top, 129)
        above = np.flatnonzero(self.eigen(k[:-1])[0][:, -1] > level)
        return float(k[above[-1] + 1]) if len(above) else 0.0

    def _cross(self, i: int, j: int) -> tuple[Function, float]:
        first, second = self.kernels[i], self.kernels[j]
        return _cross_shape(first.shape, second.shape, math.sqrt(first.alpha / second.alpha))

    def correlation(self, i: int, j: int, r: Array) -> Array:
        """C_ij/√(ρ_i ρ_j)."""
        if i == j:
            return self.kernels[i].shape.correlation(r / self.kernels[i].alpha)
        if self.coherence[i][j] == 0:
            return np.zeros_like(r)
        scale = math.sqrt(self.kernels[i].alpha) * math.sqrt(self.kernels[j].alpha)
        return self.coherence[i][j] * self._cross(i, j)[0](r / scale)

    def correlations(self, r: Array) -> Array:
        """(pairs, distances)."""
        return np.array([self.correlation(i, j, r) for i, j in self.pairs])

    @property
    def correlation_error(self) -> float:
        sizes = ((abs(self.coherence[i][j]), i, j) for i, j in self.pairs)
        return max(size * self._cross(i, j)[1] for size, i, j in sizes if size)

    def taken_beyond(self, r: Array) -> Array:
        """(types, types, distances): ρ_j ∫ (1 − g_ij) outside a ball, to about 2%."""
        ranges = [math.log(x.alpha * x.shape.range) for x in self.kernels]
        radii = np.exp(np.arange(min(ranges) - 8 / self.dim, max(ranges) + 12, _DECAY_STEP))
        values = np.abs(self.correlations(radii))
        shells = _DECAY_STEP * sphere_area(self.dim - 1) * radii**self.dim
        taken = self.intensities * as_matrices(np.where(values > 1e-11, values, 0) ** 2 * shells)
        beyond = np.cumsum(taken[::-1], axis=0)[::-1] - taken / 2
        at_r = np.apply_along_axis(functools.partial(np.interp, r, radii), 0, beyond)
        return at_r.transpose(1, 2, 0)


@dataclass(frozen=True)
class Component:
    """Types that are independent of all others. A Poisson type has its intensity for a kernel."""

    types: tuple[int, ...]
    kernel: KernelMatrix | float


def assembled(values: Array, vectors: Array) -> Array:
    """V diag(values) Vᵀ at each frequency."""
    return (vectors * values[..., None, :]) @ vectors.swapaxes(-1, -2)


def assembled_rows(values: Array, vectors: Array) -> Array:
    """The same as (pairs, frequencies)."""
    return values.T if vectors.shape[1] == 1 else as_rows(assembled(values, vectors))


def as_rows(matrices: Array) -> Array:
    """From (n, types, types) to (pairs, n)."""
    rows, columns = np.tril_indices(matrices.shape[-1])
    return matrices[:, rows, columns].T


def as_matrices(rows: Array) -> Array:
    """From (pairs, n) to (n, types, types)."""
    return rows.T[:, pair_places(math.isqrt(2 * len(rows)))]


def type_pairs(types: int) -> list[tuple[int, int]]:
    """Each pair once, with the lesser type first."""
    return [(first, second) for second in range(types) for first in range(second + 1)]


@functools.cache
def pair_places(types: int) -> np.ndarray:
    """(types, types): the place of each pair among `type_pairs`."""
    high, low = (f.outer(np.arange(types), np.arange(types)) for f in (np.maximum, np.minimum))
    return high * (high + 1) // 2 + low


@functools.lru_cache(maxsize=256)
def _cross_shape(first: RadialShape, second: RadialShape, ratio: float) -> tuple[Function, float]:
    """The transform of √(φ_i φ_j), at the scales `ratio` and 1/`ratio`, and its error."""
    if first is second and ratio == 1:
        return first.correlation, 0.0

    def spectrum(k: Array) -> Array:
        return np.sqrt(first.spectrum(k * ratio)) * np.sqrt(second.spectrum(k / ratio))

    ends = [(first.support / ratio, first), (second.support * ratio, second)]
    support, narrower = min(ends, key=lambda end: end[0])
    if any(shape.ends_abruptly and end < 2 * support for end, shape in ends):
        support = min(end for end, shape in ends if shape.ends_abruptly)
        rows = sharp_transform(lambda k: spectrum(k)[None], narrower.dim, support, _SHARP_REACH)
        return lambda r: rows(r)[0], _SHARP_ERROR
    transform = hankel(spectrum, first.dim, floor=1e-11, most_samples=2**15)
    return transform, transform.error
