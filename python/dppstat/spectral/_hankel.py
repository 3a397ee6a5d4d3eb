"""The Fourier transform of a radial function in any dimension: grids for the core's `Hankel`."""

from __future__ import annotations

import functools
import math

import numpy as np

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


@functools.cache
def scan_frequencies(dim: int) -> Array:
    return np.exp(scan_grid(dim))


class Transform:
    """Of one function. Its `error` is an estimate, and absolute."""

    def __init__(self, rows: _core.Hankel) -> None:
        self._rows, self.at_zero, self.error = rows, rows.at_zero[0], rows.errors[0]

    def __call__(self, r: Array) -> Array:
        return self._rows(r)[0]

    def reach(self, level: float) -> float:
        """A distance beyond which the transform stays below `level` in size."""
        return self._rows.reach([level])


def hankel(
    function: Function,
    dim: int,
    tolerance: float = 1e-14,
    floor: float = 0.0,
    most_samples: int = _MOST_SAMPLES,
) -> Transform:
    """The transform, within `tolerance` times the mass of |f|, or within `floor`."""
    return Transform(hankel_rows(lambda k: function(k)[None], dim, tolerance, floor, most_samples))


def hankel_rows(
    function: Function,
    dim: int,
    tolerance: float,
    floor: Array | float,
    most_samples: int = _MOST_SAMPLES,
    support: float = math.inf,
) -> _core.Hankel:
    """The same for several rows of values, which have no mass beyond the `support`.

    The function is last called on the grid that resolved it, whose steps are even in log k.
    """
    scanned = int(scan_frequencies(dim).searchsorted(support)) + 2
    values = function(scan_frequencies(dim)[:scanned])
    floors = [floor] * len(values) if isinstance(floor, float) else np.asarray(floor).tolist()
    span = _core.HankelRange(dim, scan_grid(dim)[:scanned], values, tolerance, floors)
    step = _FIRST_STEP * (2 if min(floors) > 1e-11 else 1)
    if span.low == span.high:
        return _core.Hankel(span, step, np.empty(0), np.zeros(2, complex))
    count = _fast_count((span.high - span.low) / step)
    while True:
        k = np.exp(span.low + step * np.arange(math.ceil((span.end - span.low) / step)))
        transforms = _core.Hankel(span, step, function(k), _mellin(dim, count, step))
        if transforms.resolved or count >= most_samples:
            return transforms
        step, count = step / 2, count * 2


def _fast_count(least: float) -> int:
    """The next 2^k or 3 · 2^k from 256 on. Each new length costs a plan of some milliseconds."""
    power = 2 ** math.ceil(math.log2(max(least, 256)))
    return 3 * power // 4 if 3 * power // 4 >= max(least, 256) else power


@functools.lru_cache(maxsize=48)
def _mellin(dim: int, count: int, step: float) -> np.ndarray:
    """∫ z^(iω − 1) Λ(z) dz, with Λ the mean of a plane wave over the unit sphere; 0 at ω = 0."""
    half = 1j * np.pi * np.arange(1, count // 2 + 1) / (count * step)
    logs = _log_gamma(half) - _log_gamma(dim / 2 - half)
    return np.append(0, np.exp(logs + (2 * half - 1) * math.log(2) + math.lgamma(dim / 2)))


def _log_gamma(z: np.ndarray) -> np.ndarray:
    """Up to a multiple of 2πi, for Re z ≥ 0, by Stirling's series. To import SciPy's takes longer
    than a fit.
    """
    far = z + 16
    series = np.polyval([1 / 1188, -1 / 1680, 1 / 1260, -1 / 360, 1 / 12], far**-2) / far
    steps = np.log((z[:, None] + np.arange(16)).prod(axis=1))
    return (far - 0.5) * np.log(far) - far + math.log(2 * math.pi) / 2 + series - steps
