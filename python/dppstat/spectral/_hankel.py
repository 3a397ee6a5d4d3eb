"""The Fourier transform of a radial function in any dimension.

With t = log k it is a convolution of the mass density m(t) = S k^d f(k), where S is the area of
the unit sphere, so one FFT on a logarithmic grid does it (Talman 1978; Hamilton 2000). That grid
resolves cusps at 0 and slow tails at a fixed cost. The transform is its own inverse.
"""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

import numpy as np
import scipy

from dppstat import _core
from dppstat.support._checks import Array, Function
from dppstat.support._quadrature import sphere_area

SCAN_STEP = 0.25
_FIRST_STEP = 0.025
_MOST_SAMPLES = 2**19


def mass_density(function: Function, dim: int, logs: Array) -> Array:
    return sphere_area(dim - 1) * np.exp(dim * logs) * function(np.exp(logs))


@functools.cache
def scan_grid(dim: int) -> Array:
    """The logarithms of all arguments whose square and dim-th power are in range."""
    return np.arange(-80 / dim - 10, min(300, 700 / dim), SCAN_STEP)


@dataclass(frozen=True)
class Transform:
    """A transform as a Gaussian of the same mass, plus samples of the difference in log r."""

    at_zero: float
    width: float
    first: float
    step: float
    samples: Array
    error: float  # an estimate; absolute
    dim: int
    logs: Array  # the grid in log k that resolved the function

    def __call__(self, r: Array) -> Array:
        positions = (np.log(np.maximum(r, 1e-300)) - self.first) / self.step
        gaussian = np.exp(-np.square(np.minimum(r / self.width, 30)))
        return self.at_zero * gaussian + _core.interpolate(self.samples, positions)

    def integral(self, function: Function) -> float:
        """The integral over all space of a function as smooth as the one transformed."""
        return 3 * self.step * float(mass_density(function, self.dim, self.logs).sum())

    def reach(self, level: float) -> float:
        """A distance beyond which the transform stays below `level` in size."""
        radii = np.exp(self.first + self.step * np.arange(0, len(self.samples), 2))
        gaussian = np.exp(-np.square(np.minimum(radii / self.width, 30)))
        above = np.flatnonzero(np.abs(self.at_zero * gaussian + self.samples[::2]) > level)
        return float(radii[min(above[-1] + 1, len(radii) - 1)]) if len(above) else 0.0


def evaluate_rows(transforms: list[Transform], r: Array) -> Array:
    """(rows, distances), for transforms that share a grid."""
    if len(transforms) == 1:
        return transforms[0](r)[None]
    at_zero, widths = np.array([(f.at_zero, f.width) for f in transforms]).T[:, :, None]
    positions = (np.log(np.maximum(r, 1e-300)) - transforms[0].first) / transforms[0].step
    rest = _core.interpolate_rows(np.stack([f.samples for f in transforms], axis=1), positions)
    return at_zero * np.exp(-np.square(np.minimum(r / widths, 20))) + rest.T


def hankel(
    function: Function,
    dim: int,
    tolerance: float = 1e-14,
    floor: float = 0.0,
    most_samples: int = _MOST_SAMPLES,
) -> Transform:
    """The transform, within `tolerance` times the mass of |f|, or within `floor`."""
    return hankel_rows(lambda k: function(k)[None], dim, tolerance, floor, most_samples)[0]


def hankel_rows(
    function: Function,
    dim: int,
    tolerance: float,
    floor: Array | float,
    most_samples: int = _MOST_SAMPLES,
) -> list[Transform]:
    """The same for a function with several rows of values, which share a grid."""
    logs = scan_grid(dim)
    coarse = np.abs(mass_density(function, dim, logs))
    errors = np.maximum(tolerance * SCAN_STEP * coarse.sum(axis=1), floor)
    excess = (coarse / np.maximum(errors[:, None] / 30, 1e-300)).max(axis=0)
    if not (matters := excess > 1).any():
        return [Transform(0.0, 1.0, 0.0, 1.0, np.zeros(2), e, dim, np.empty(0)) for e in errors]
    # The difference from the Gaussian falls as (k r)² at small r, and must die out in the grid.
    levels = np.log(excess[matters])
    modes = logs[coarse.argmax(axis=1), None]
    low = (logs[matters] - levels / dim).min() - 1.5
    high = min((logs[matters] + levels / 2).max() + 3, logs[-1])
    widths = math.sqrt(dim / 2) / (math.pi * np.exp(modes[:, 0]))

    step = _FIRST_STEP * (2 if np.min(floor) > 1e-11 else 1)
    count = scipy.fft.next_fast_len(128 * math.ceil((high - low) / step / 128), real=True)
    while True:
        grid = low + step * np.arange(count)
        inside = grid[: math.ceil((min(logs[matters][-1] + 1, high) - low) / step)]
        mass = np.zeros((len(errors), count))
        mass[:, : len(inside)] = mass_density(function, dim, inside)
        totals = step * mass.sum(axis=1, keepdims=True)
        z = np.exp(np.minimum(2 * (grid - modes), 8)) * (dim / 2)  # (π width k)²
        mass -= totals * 2 / math.gamma(dim / 2) * z ** (dim / 2) * np.exp(-z)
        waves = np.fft.rfft(mass)
        spectra = waves * _mellin(dim, count, step)
        unresolved = 2 * np.abs(spectra[:, count * 3 // 8 :]).sum(axis=1) / count
        if dim > 3:  # the Mellin factor hides short waves, but not their aliases
            unresolved = np.maximum(unresolved, step * np.abs(waves[:, -8:]).max(axis=1))
        if (unresolved <= errors).all() or count >= most_samples:
            break
        step, count = step / 2, count * 2
    # Sample j lies at log r = −log 2π − (low + j step/3). Oversampling serves the interpolation.
    samples = 3 * np.fft.irfft(spectra, 3 * count)[:, ::-1]
    samples -= samples[:, :1]
    samples[:, -1] = 0
    first = -math.log(2 * math.pi) - low - (3 * count - 1) * step / 3
    rows = zip(totals[:, 0], widths, samples, np.maximum(errors, unresolved), strict=True)
    return [
        Transform(float(total), float(width), first, step / 3, row, float(error), dim, inside)
        for total, width, row, error in rows
    ]


@functools.lru_cache(maxsize=48)
def _mellin(dim: int, count: int, step: float) -> np.ndarray:
    """∫ z^(iω − 1) Λ(z) dz, with Λ the mean of a plane wave over the unit sphere; 0 at ω = 0."""
    half = 1j * np.pi * np.arange(1, count // 2 + 1) / (count * step)
    logs = scipy.special.loggamma(half) - scipy.special.loggamma(dim / 2 - half)
    return np.append(0, np.exp(logs + (2 * half - 1) * math.log(2) + math.lgamma(dim / 2)))
