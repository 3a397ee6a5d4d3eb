"""The periodic density of a model that is all but Poisson, to first order in its eigenvalues.

A spectrum with a steep end would need a lattice of n/max φ frequencies, without limit as the model
nears Poisson's. But C̃ is then (1 + m) C, for m = ∫ φ²/ρ, and D is ρ|W| (1 + m/2). Far pairs enter
by their mean. The error is below 3 n max φ², plus 1e-4.
"""

from __future__ import annotations

import numpy as np

from dppstat import _core
from dppstat.spectral._decay import Decay
from dppstat.spectral._ewald import TorusDensity, no_strong_modes
from dppstat.spectral._radial import RadialKernel
from dppstat.spectral._radial_table import radial_table
from dppstat.support._checks import Array
from dppstat.support._quadrature import gauss_nodes, sphere_area

_MOST_PEAK = 2e-3
_SLOW_LATTICE, _LARGEST_LATTICE = 2e4, 1e7  # frequencies, none negative
_RANGES = 30  # how far the kernel is followed


def is_near_poisson(model: RadialKernel, sides: Array, tolerance: float) -> bool:
    """Whether the first order serves: the lattice is slow and not needed, or out of reach."""
    if model.peak >= _MOST_PEAK or not model.shape.is_steep:
        return False
    error = 3 * model.intensity * float(np.prod(sides)) * model.peak**2 + 1e-4
    frequencies = float(np.prod(sides / model.alpha * model.shape.support + 1))
    return frequencies > (_SLOW_LATTICE if error < tolerance else _LARGEST_LATTICE)


def near_poisson_density(
    model: RadialKernel, sides: Array, closest: float, count: int
) -> TorusDensity:
    shape, dim = model.shape, model.shape.dim
    reach = min(_RANGES * shape.range, float(sides.min()) / 2 / model.alpha)
    edges = np.linspace(0, reach, 4 * _RANGES)
    x, weights = (part.ravel() for part in gauss_nodes(edges[:-1], edges[1:], 6))
    near = sphere_area(dim - 1) * float(weights @ (x ** (dim - 1) * shape.correlation(x) ** 2))
    mass, far = model.gain * shape.squared_mass, model.gain * (shape.squared_mass - near)

    def kernel(r: Array) -> Array:
        return (1 + mass) * shape.correlation(r / model.alpha)

    table = radial_table(kernel, closest, reach * model.alpha, 1e-9)
    expected = model.intensity * float(np.prod(sides))
    pairs = _core.PairKernel(dim, table, sides.tolist(), None)
    normaliser = expected * (1 + mass / 2) + far * count * (count - 1) / expected / 2
    decay = Decay(pairs, sides, model.intensity)
    return TorusDensity(pairs, normaliser, (decay,), no_strong_modes(dim))
