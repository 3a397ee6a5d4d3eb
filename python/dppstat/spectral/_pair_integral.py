"""∬ f(x) f(y) |K(x, y)|² over a window, by FFT on a lattice.

Beyond some cells, |K|² is smooth enough for its values at the lattice's lags. The part within them
may be far narrower than a cell, and enters by its transform.
"""

from __future__ import annotations

import math

import numpy as np
import scipy

from dppstat import _core
from dppstat.geometry._adaptive import adapted_rule, support_in
from dppstat.geometry._raster import Raster
from dppstat.geometry._windows import Window
from dppstat.spectral._band import plane_wave
from dppstat.spectral._radial import RadialKernel
from dppstat.support._checks import Array, Function
from dppstat.support._quadrature import gauss_nodes, sphere_area
from dppstat.support._warnings import doubt

_NEAR, _FADE, _END = 8, 1.5, 17  # in cells: where the near part is half gone, how fast, and all
_PASSED = 0.38  # cycles a cell; the lattice holds about the waves below it
_FEWEST_CELLS = {1: 2**12, 2: 2**14, 3: 2**14}
_MOST_CELLS = 2**21
TOLERANCE = 1e-3


def on_lattice(window: Window, cell: float, nodes: Array, masses: Array) -> Array:
    """Masses at the multiples of `cell` that give smooth functions the same sums. The lattice
    starts `_core.lattice_margin` cells before the window's low corner.
    """
    counts = np.floor(window.sides / cell).astype(np.intp) + 1
    return _core.spread_on_lattice((nodes - window.low) / cell, masses, counts.tolist())


def cells_for(kernel: RadialKernel | None, window: Window) -> list[float]:
    """Ever smaller sides, from one that begins to resolve the kernel, for as many as fit."""

    def count(cell: float) -> float:
        return float(np.prod(window.sides / cell + 2 * _core.lattice_margin))

    cell = float(window.sides.max())
    while np.maximum(window.sides / cell, 1).prod() < _FEWEST_CELLS[window.dim]:
        cell /= 1.1
    wanted = kernel.alpha * kernel.shape.range / 3 if kernel and kernel.peak > 0.3 else math.inf
    while cell > wanted and count(cell / 1.1) < _MOST_CELLS / 8:
        cell /= 1.1
    ratio, cells = 2 ** (1 / min(window.dim, 2)), [cell]
    while len(cells) < 2 or count(cells[-1] / ratio) < _MOST_CELLS:
        cells.append(cells[-1] / ratio)
    return cells


def pair_integral(
    kernel: RadialKernel, window: Window, cell: float, nodes: Array, weights: Array, values: Array
) -> float:
    """From f's `values` at the nodes of a rule whose cells are no wider than the lattice's."""
    dim, scale = window.dim, cell / kernel.alpha
    masses = on_lattice(window, cell, nodes, weights * values / cell**dim)
    shape = [scipy.fft.next_fast_len(size + max(size, _END), True) for size in masses.shape]

    edges = np.unique(np.append(0.7 ** np.arange(80), np.arange(0, _END, 0.25)))
    r, shells = (x.ravel() for x in gauss_nodes(edges[:-1], edges[1:], 8))
    shells = (
        shells * sphere_area(dim - 1) * r ** (dim - 1) * scipy.special.ndtr((_NEAR - r) / _FADE)
    )
    shells *= kernel.shape.correlation(scale * r) ** 2
    k = np.linspace(0, 0.9, 400)
    near = scipy.interpolate.CubicSpline(k, plane_wave(dim, 2 * np.pi * np.outer(k, r)) @ shells)

    # Both parts are even along each axis, so they are computed for one corner and mirrored.
    steps = [np.arange(size // 2 + 1) for size in shape]
    mirrored = [np.minimum(np.arange(size), size - np.arange(size)) for size in shape]
    squares, places = np.unique(sum(np.ix_(*(x**2 for x in steps))), return_inverse=True)
    far = kernel.shape.correlation(scale * squares**0.5) ** 2
    far *= scipy.special.ndtr((squares**0.5 - _NEAR) / _FADE)
    symbol = scipy.fft.rfftn(far[places].reshape(list(map(len, steps)))[np.ix_(*mirrored)]).real
    frequencies = sum(np.ix_(*((x / size) ** 2 for x, size in zip(steps, shape, strict=True))))
    symbol += near(frequencies**0.5)[np.ix_(*mirrored[:-1], steps[-1])]
    blurred = scipy.fft.irfftn(scipy.fft.rfftn(masses, shape) * symbol, shape)
    total = float(np.sum(masses * blurred[tuple(map(slice, masses.shape))]))

    # What the lattice misses of f² is taken to come from jumps, whose energy beyond k is as 1/k.
    missed = float(weights @ values**2) / cell**dim - float(np.square(masses).sum())
    total += missed * float(shells @ _mean_wave_beyond(dim, 2 * np.pi * _PASSED * r))
    return (kernel.intensity * cell**dim) ** 2 * total


def _mean_wave_beyond(dim: int, z: Array) -> Array:
    """z ∫ from z on of the plane wave's mean over t²."""
    edges = np.append(z, np.arange(z[-1] + 1, 2000))
    t, weights = gauss_nodes(edges[:-1], edges[1:], 4)
    return z * np.cumsum((plane_wave(dim, t) * weights / t**2).sum(axis=1)[::-1])[::-1][: len(z)]


def linear_variance(
    kernel: RadialKernel | float,
    f: Function,
    kept: Function,
    window: Window,
    rasters: tuple[Raster, ...],
) -> float:
    """∫ f² p ρ − ∬ f p f p |K|², with p the share `kept`, to `TOLERANCE` or with a warning.

    A number in place of the kernel is the intensity of a Poisson process.
    """
    radial = kernel if isinstance(kernel, RadialKernel) else None
    intensity = kernel.intensity if isinstance(kernel, RadialKernel) else kernel

    def signed_square(points: Array) -> Array:
        values = f(points)
        return values * np.abs(values) * kept(points)

    variance, share = math.inf, 1.0
    window = support_in(signed_square, window, cells_for(radial, window)[0], rasters)
    for cell in cells_for(radial, window):
        rule = adapted_rule(signed_square, window, cell, rasters, share * TOLERANCE / 5)
        before, variance = variance, intensity * float(rule.weights @ np.abs(rule.values))
        if (alone := variance) > 0 and radial:
            values = f(rule.nodes) * kept(rule.nodes)
            variance -= pair_integral(radial, window, cell, rule.nodes, rule.weights, values)
            share = max(variance / alone, 1e-3)
        if (error := max(abs(variance - before), intensity * rule.error)) <= TOLERANCE * variance:
            return variance
    doubt(
        f"the variance {variance:.4g} may err by {error:.2g}: f has very fine detail or is not "
        "square-integrable, or the window is very large"
    )
    return max(variance, 0.0)
