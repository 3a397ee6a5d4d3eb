"""The law of the number of points."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy

from dppstat.geometry._mesh import ORDERS
from dppstat.geometry._windows import Disc, Window
from dppstat.spectral._ginibre import disc_masses
from dppstat.spectral._mercer import DOUBTFUL
from dppstat.spectral._pairwise import window_spectrum
from dppstat.spectral._radial import RadialKernel
from dppstat.spectral._torus import torus_spectrum
from dppstat.support._checks import Array, Function
from dppstat.support._machine import require_memory
from dppstat.support._warnings import doubt

# A window's own eigenvalues are computed unless they are typically this small, or the count varies
# this much. Two moments then all but settle its law.
_WEAK, _LEAST_VARIANCE = 0.05, 8.0
_RETENTIONS, _SHARES = 16, 10  # distinct values of each


def poisson_binomial(eigenvalues: Array, multiplicities: Array, poisson_mean: float = 0.0) -> Any:
    """The sum of Bernoulli variables and a Poisson one, as a SciPy distribution.

    Its characteristic function is inverted on the counts within twelve standard deviations.
    """
    mean = float(multiplicities @ eigenvalues) + poisson_mean
    variance = float(multiplicities @ (eigenvalues * (1 - eigenvalues))) + poisson_mean
    reach = 12 * math.sqrt(variance) + 25
    first = max(0, math.floor(mean - reach))
    size = math.ceil(mean + reach) - first
    require_memory(100.0 * size, "the count's distribution", "use a smaller window")
    angles = 2 * np.pi * np.arange(size // 2 + 1) / size
    # |χ(t)| ≤ exp(−variance (1 − cos t)), so only the first few angles matter.
    transform = np.zeros(len(angles), dtype=complex)
    for place in np.flatnonzero(variance * (1 - np.cos(angles)) < 40):
        step = np.expm1(-1j * angles[place])
        terms = scipy.special.log1p(eigenvalues * step * (1 - 1e-16))
        exponent = multiplicities @ terms + poisson_mean * step + 1j * angles[place] * first
        transform[place] = np.exp(exponent)
    masses = np.fft.irfft(transform, size)
    masses[masses < 1e-14] = 0
    counts = first + np.flatnonzero(masses)
    return scipy.stats.rv_discrete(values=(counts, masses[masses > 0] / masses.sum()))


def wrapped_counts(kernel: RadialKernel, sides: Array) -> Any:
    """On a torus."""
    spectrum = torus_spectrum(kernel, sides)
    return poisson_binomial(
        np.append(spectrum.eigenvalues, spectrum.tail_probability),
        np.append(spectrum.multiplicities, spectrum.tail_trials),
        spectrum.uniform_mean,
    )


def restricted_counts(
    kernel: RadialKernel,
    window: Window,
    retention: Function | None,
    kept: tuple[Array, Array],
    variance: Callable[[], float],
) -> Any:
    """In a window. `kept` holds the retention at the nodes of a quadrature, and their weights."""
    if kernel.shape.twist and isinstance(window, Disc) and retention is None:
        bulk, masses = disc_masses(kernel.alpha, window.radius)
        eigenvalues = kernel.peak * np.append(1, masses)
        return poisson_binomial(eigenvalues, np.append(bulk, np.ones(len(masses))))
    mean, spread = kernel.intensity * float(kept[0] @ kept[1]), variance()
    typical = 1 - spread / mean  # of the eigenvalues, weighted by themselves
    if spread >= _LEAST_VARIANCE:
        return _from_spectrum(kernel, kept, mean, spread)
    if typical <= _WEAK or window.dim not in ORDERS:
        if typical > _WEAK:
            doubt(
                f"in {window.dim} dimensions, the count's law is right only in its mean and "
                "variance"
            )
        return poisson_binomial(np.array([value := max(typical, 1e-12)]), np.array([mean / value]))
    mercer = window_spectrum(kernel, window, retention)
    if mercer.error > DOUBTFUL:
        doubt(f"the count's law rests on eigenvalues that are known only to {mercer.error:.2g}")
    values = mercer.eigenvalues
    return poisson_binomial(values, np.ones(len(values)), mercer.independent_mean)


def _from_spectrum(
    kernel: RadialKernel, kept: tuple[Array, Array], mean: float, variance: float
) -> Any:
    """Each eigenvalue is taken as one of the whole space, times a retention, times a share u that
    lies in the window. Near an edge log(u/(1 − u)) is evenly spread (Landau and Widom 1980). So,
    weighted by itself, u is taken as Beta(1, b), with the b that gives the variance.
    """
    bins = (_RETENTIONS * kept[0]).astype(np.intp)
    first, second = (np.bincount(bins, kept[1] * kept[0] ** power) for power in (1, 2))
    held, (levels, shares) = first > 0, kernel.shape.levels
    values = np.outer(kernel.gain * levels, second[held] / first[held]).ravel()
    shares = np.outer(shares, first[held]).ravel()
    shares /= shares.sum()
    inside = float(np.clip((1 - variance / mean) / (shares @ values), 1e-9, 1 - 1e-9))
    u, weights = scipy.special.roots_jacobi(_SHARES, min(1 / inside - 2, 100), 0)
    u, weights = (u + 1) / 2, weights / weights.sum()
    values = np.outer(values, u * inside / (weights @ u)).ravel().clip(1e-12, 1)
    return poisson_binomial(values, mean * np.outer(shares, weights).ravel() / values)
