"""A stationary DPP on a torus around the window: its eigenvalues, as the sampler takes them."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from dppstat import _core
from dppstat.geometry._windows import Box, Window
from dppstat.spectral._matrix import KernelMatrix
from dppstat.spectral._radial import RadialKernel
from dppstat.support._checks import Array
from dppstat.support._machine import require_memory
from dppstat.support._quadrature import ball_volume

# Eigenvalues above this are always tabulated.
SMALL_EIGENVALUE = 1 / 256
# Waves with more periods along a side than this lose their phase to rounding.
MOST_PERIODS = 1e9
TAIL_STEP = 0.02  # in log frequency
# On tori with these many points, a draw by the projection sampler takes some 0.3 and 15 ms.
_FREE_POINTS, _CHEAP_POINTS = 100, 600


def torus_sides(window: Window, edge: str, near: float, far: float) -> Array:
    """Sides that hold the window, for interactions that are weak past `near` and gone past `far`.

    A side under four times `near` would wrap the interaction onto itself, so it is padded.
    """
    sides = window.sides
    padded = np.where(sides < 4 * near, np.maximum(sides + 2 * near, 4 * near), sides)
    if edge == "border" or not isinstance(window, Box):
        padded = np.maximum(padded, sides + np.minimum(far, sides))
    return padded


def sides_for(
    model: RadialKernel, window: Window, edge: str, intensity: float | None = None
) -> Array:
    """`intensity` is that of all the types on the torus, if the model is one of several."""
    shape = model.shape
    far, furthest = (model.alpha * shape.reach(level) for level in (1e-2, 1e-4))
    sides = torus_sides(window, edge, model.alpha * shape.range, far)
    if edge != "border" and isinstance(window, Box):
        return sides
    # An exponential tail falls from 1e-2 to 1e-4 in twice the distance. The images of a slower
    # one add up, so it is padded further for as long as that is cheap.
    intensity = intensity or model.intensity
    if furthest > 3 * far:
        ample = max(3 * float(window.sides.max()), (_FREE_POINTS / intensity) ** (1 / window.dim))
        far = max(far, min(furthest, ample))
    wider = np.maximum(sides, window.sides + far * np.linspace(0, 1, 257)[:, None])
    cheap = wider[intensity * wider.prod(axis=1) <= _CHEAP_POINTS]
    return cheap[-1] if len(cheap) else sides


@dataclass(frozen=True)
class TorusSpectrum:
    frequencies: Array  # (m, d) integers: 0, and one of each pair ±k
    eigenvalues: Array
    model: RadialKernel  # as dilated to make the mean count right
    tail: _core.SpectralTail
    tail_trials: float
    tail_probability: float
    uniform_mean: float  # points whose frequencies are too high to evaluate

    @property
    def multiplicities(self) -> Array:
        return np.where(self.frequencies.any(axis=1), 2.0, 1.0)


def torus_spectrum(model: RadialKernel, sides: Array, table_size: float = 0) -> TorusSpectrum:
    shape, dim = model.shape, model.shape.dim
    lengths = sides / model.alpha
    mean_count = model.intensity * float(np.prod(sides))
    per_radius = ball_volume(dim) * float(np.prod(lengths))  # lattice points within radius 1

    radius = ((max(4096 + 8 * mean_count, table_size)) / per_radius) ** (1 / dim)
    radius = max(radius, shape.frequency_above(SMALL_EIGENVALUE / model.gain))
    complete = shape.support < 1.5 * radius
    if complete:  # with room for the dilation below
        radius = 1.1 * shape.support + 1 / lengths.max()
    size = 60.0 * dim * per_radius * radius**dim
    require_memory(size, "the table of eigenvalues", "use a smaller window")
    frequencies, radii = half_lattice(lengths, radius * (1 + math.pi * 1e-9))
    multiplicities = np.where(radii > 0, 2.0, 1.0)
    eigenvalues = model.eigenvalues(radii)

    missing = mean_count - float(multiplicities @ eigenvalues)
    tail_mass = 0.0
    if not complete:
        # The table's cells fill as much space as this ball.
        filled = (multiplicities.sum() / per_radius) ** (1 / dim)
        inside = shape.masses(1)[1].sum() - shape.masses(1, filled)[1].sum()
        tail_mass = mean_count * max(1 - float(inside), 0.0)
    adjusted = model
    if abs(missing - tail_mass) < 0.01 * tail_mass:
        tail_mass = missing
    elif abs(missing - tail_mass) > 1e-9 * mean_count:
        eigenvalues, adjusted = _dilate(model, radii, multiplicities, mean_count - tail_mass)
    kept = eigenvalues > 0
    table = frequencies[kept], eigenvalues[kept], adjusted
    if tail_mass < 1e-9 * mean_count:
        return TorusSpectrum(*table, _core.SpectralTail(), 0, 0, 0)

    edges, masses = shape.masses(1, tail_start(radius, lengths), step=TAIL_STEP)
    usable = edges[1:] <= math.log(MOST_PERIODS / lengths.max())
    beyond = mean_count * max(1 - shape.masses(1)[1].sum() + masses[~usable].sum(), 0.0)
    wave_mass = tail_mass - min(beyond, tail_mass)
    if wave_mass < 1e-9 * mean_count or not masses[usable].sum() > 0:
        return TorusSpectrum(*table, _core.SpectralTail(), 0, 0, tail_mass)
    squares = mean_count * model.gain * float(shape.masses(2, filled)[1].sum())
    tail, trials = spectral_tail(
        wave_mass, squares, radius * (1 + math.pi * 1e-9), lengths, edges, masses[usable]
    )
    return TorusSpectrum(*table, tail, trials, wave_mass / trials, tail_mass - wave_mass)


def tail_start(radius: float, lengths: Array) -> float:
    """Frequencies are drawn from just inside the table, and those that round into it redrawn."""
    return max(radius - 0.5 * float(np.linalg.norm(1 / lengths)), 0.5 * radius)


def spectral_tail(
    mass: float, squares: float, radius: float, lengths: Array, edges: Array, masses: Array
) -> tuple[_core.SpectralTail, int]:
    """The waves beyond a table, and the trials of a binomial with their number's mean and variance.

    Their eigenvalues sum to `mass`, and their squares to `squares`. `masses` are the shares between
    the `edges`, in log frequency.
    """
    trials = math.ceil(mass / np.clip(squares / mass, 1e-12, 0.5))
    cumulative = np.append(0, np.cumsum(masses))
    shares, ends = cumulative / cumulative[-1], edges[: len(cumulative)]
    return _core.SpectralTail(trials, mass / trials, radius, lengths.tolist(), shares, ends), trials


def dilated(model: KernelMatrix, sides: Array) -> KernelMatrix:
    """With each type as `torus_spectrum` has it, which makes its mean count right."""
    kernels = tuple(torus_spectrum(kernel, sides).model for kernel in model.kernels)
    return KernelMatrix(kernels, model.coherence)


def half_lattice(lengths: Array, radius: float) -> tuple[Array, Array]:
    """0 and one of each pair ±k with ‖k / lengths‖ ≤ radius, and those norms."""
    vectors, squares = np.zeros((1, 0)), np.zeros(1)
    for length in lengths:
        top = np.floor(length * np.sqrt(np.maximum(radius**2 - squares, 0))).astype(np.intp)
        bottom = np.where(squares > 0, -top, 0)
        counts = top - bottom + 1
        parent = np.repeat(np.arange(len(squares)), counts)
        steps = np.arange(len(parent)) - (np.cumsum(counts) - counts - bottom)[parent]
        vectors = np.column_stack([vectors[parent], steps])
        squares = squares[parent] + (steps / length) ** 2
    return vectors, np.sqrt(squares)


def _dilate(
    model: RadialKernel, radii: Array, multiplicities: Array, total: float
) -> tuple[Array, RadialKernel]:
    """Eigenvalues φ(s k) with the wanted total, and the model that has them.

    The lattice sum misses ∫φ when the kernel reaches round the torus or φ has a jump. Dilating
    keeps every eigenvalue in [0, 1]; across a jump, the two sides are blended.
    """
    shells, shell_of = np.unique(radii, return_inverse=True)
    weights = np.bincount(shell_of, multiplicities)
    low, high = 0.5, 2.0
    more, fewer = model.eigenvalues(low * shells), model.eigenvalues(high * shells)
    if not weights @ fewer <= total <= weights @ more:  # a spectrum too flat to gain from dilation
        values = model.eigenvalues(radii)
        return np.minimum(values * total / (multiplicities @ values), 1), model
    for _ in range(18):
        middle = math.sqrt(low * high)
        values = model.eigenvalues(middle * shells)
        if weights @ values > total:
            low, more = middle, values
        else:
            high, fewer = middle, values
    share = (total - weights @ fewer) / max(float(weights @ (more - fewer)), 1e-300)
    rim = (high / low, float(share)) if model.shape.ends_abruptly else model.rim
    adjusted = RadialKernel(
        model.shape, model.intensity / low**model.shape.dim, model.alpha * low, rim
    )
    return np.clip(fewer + share * (more - fewer), 0, 1)[shell_of], adjusted
