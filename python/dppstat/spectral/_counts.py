"""The law of the number of points."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import scipy

from dppstat.support._checks import Array
from dppstat.support._machine import require_memory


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
