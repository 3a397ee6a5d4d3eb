"""The projection sampler for several types: a wave times an eigenvector of Φ at its frequency."""

from __future__ import annotations

import functools
import math

import numpy as np

from dppstat import _core
from dppstat.geometry._windows import Window
from dppstat.sampling._plan import Plan, placed
from dppstat.sampling._projection import projection_bytes
from dppstat.spectral._matrix import KernelMatrix
from dppstat.spectral._radial import RadialKernel
from dppstat.spectral._torus import (
    MOST_PERIODS,
    SMALL_EIGENVALUE,
    TAIL_STEP,
    dilated,
    half_lattice,
    spectral_tail,
    tail_start,
)
from dppstat.support._checks import Array
from dppstat.support._machine import require_memory
from dppstat.support._quadrature import ball_volume, gauss_nodes, sphere_area


def typed_torus_plan(model: KernelMatrix, window: Window, sides: Array) -> Plan:
    dim, volume = model.dim, float(np.prod(sides))
    counts = model.intensities * volume
    remedy = "use a smaller window, or families with smooth spectra and similar scales"
    size = projection_bytes(counts.sum(), remedy)
    model = dilated(model, sides)
    per_radius = ball_volume(dim) * volume
    radius = ((4096 + 8 * counts.sum()) / per_radius) ** (1 / dim)
    radius = max(radius, model.frequency_above(SMALL_EIGENVALUE))
    if complete := model.support < 1.5 * radius:
        radius = 1.01 * model.support + 1 / sides.max()
    radius *= 1 + math.pi * 1e-9
    entries = len(counts) * (len(counts) + dim) * per_radius * radius**dim
    require_memory(30.0 * entries, "the table of eigenvalues", "use a smaller window")
    frequencies, radii = half_lattice(sides, radius)
    values, vectors = model.eigen(radii)
    wave, mode = np.nonzero(values > 1e-14)
    values, vectors = values[wave, mode], vectors[wave, :, mode]

    missing = counts - (np.where(radii[wave] > 0, 2, 1) * values) @ vectors**2
    missing = np.zeros(len(counts)) if complete else np.maximum(missing, 0)
    top = max(min(model.support, MOST_PERIODS / sides.max()), 1.1 * radius)
    uniform = np.minimum(counts * [_share_beyond(x, top) for x in model.kernels], missing)
    tail = _tail(model, sides, radius, top, float((missing - uniform).sum()))
    process = _core.typed_torus_dpp(frequencies[wave], values, vectors, *tail)
    scattered = [
        _core.renumbered(_core.poisson(dim, uniform[kind], False), dim, [kind])
        for kind in np.flatnonzero(uniform > 1e-9 * counts).tolist()
    ]
    process = functools.reduce(_core.union, scattered, process)
    return Plan(placed(process, window.low, sides, window), counts.sum(), size)


def _share_beyond(kernel: RadialKernel, frequency: float) -> float:
    """Of the points, whose waves are too short to evaluate."""
    shape = kernel.shape
    return max(1 - shape.masses(1)[1].sum() + shape.masses(1, frequency * kernel.alpha)[1].sum(), 0)


def _tail(
    model: KernelMatrix, sides: Array, radius: float, top: float, mass: float
) -> tuple[_core.SpectralTail, Array]:
    """The waves beyond the table, as `torus_spectrum` has them, and their vectors."""
    types = len(model.kernels)
    first = math.log(tail_start(radius, sides))
    ends = [math.log(x.shape.support / x.alpha) for x in model.kernels]
    edges = np.append(np.arange(first, math.log(top), TAIL_STEP), ends)
    edges = np.unique(np.clip(edges, first, math.log(top)))
    logs, weights = gauss_nodes(edges[:-1], edges[1:], 3)
    weights = weights * sphere_area(model.dim - 1) * np.exp(model.dim * logs) * np.prod(sides)
    spectra = model.spectrum(np.exp(logs.ravel())).reshape(*logs.shape, types, types)
    values, vectors = np.linalg.eigh(np.einsum("bn,bnij->bij", weights, spectra))
    running = np.cumsum(np.maximum(values, 0), axis=1)
    if mass < 1e-9 or not running[:, -1].sum() > 0:
        return _core.SpectralTail(), np.empty((0, types + 1))
    squares = float((weights * (logs > math.log(radius)) * (spectra**2).sum(axis=(2, 3))).sum())
    tail = spectral_tail(mass, squares, radius, sides, edges, running[:, -1])[0]
    shares = running / np.maximum(running[:, -1:], 1e-300)
    return tail, np.column_stack([shares.ravel(), vectors.swapaxes(1, 2).reshape(-1, types)])
