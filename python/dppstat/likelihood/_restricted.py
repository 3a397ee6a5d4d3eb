"""The likelihood of a stationary DPP, thinned or not, restricted to its window.

This chooses the resolution for a model, and checks a value against another resolution. The parts
are `_nodes` (the quadrature), `_split` (what it resolves), `_edges` (what the rest loses at the
edge), `_patches` (large windows) and `_samples` (a varying intensity), joined by `_discretised`.
"""

from __future__ import annotations

import dataclasses
import functools
import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from dppstat.geometry import _face
from dppstat.geometry._coincidence import closest_pair
from dppstat.geometry._pattern import PointPattern
from dppstat.geometry._raster import Raster
from dppstat.likelihood._discretised import Discretised, Resolution
from dppstat.likelihood._samples import Samples, samples_in
from dppstat.spectral._radial import RadialKernel
from dppstat.support._checks import Array, DoubtfulResultWarning, Function
from dppstat.support._quadrature import ball_volume, sphere_area

DRAFT, FINE = 0, 1  # levels of resolution; higher ones serve to check a value
_LAST_LEVEL = 4
_DRAFT_POINTS = 4000  # a draft of more is made from a sample of its blocks
_LARGE = 8000  # points, beyond which the tolerance allows a coarser lattice
_SMALL_COST = 1.5e8  # needs no draft
_MOST_COST = 4e11  # of one value, as `Cover.cost` counts it: some seconds
_MOST_COST_A_POINT = 2e7  # but a large pattern may take this
_MOST_HALO = 25.0  # in mean spacings
_PROBES, _SETTLED = 4, 0.005  # places at which a conditional intensity is checked, and how closely

# Of a model, its intensity at the places (if it varies), and whether derivatives are wanted: the
# log-likelihood, and its derivatives in the log of those intensities.
Smooth = Callable[[Any, Array | None, bool], tuple[float, Array]]


def promised_error(count: int) -> float:
    return 0.05 + 1e-4 * count


class WindowLikelihood:
    """`kernel_of` gives a model's kernel. With `rasters`, even none, the intensity varies: it takes
    the place of the kernel's own, and may jump at the edges of those rasters' cells.
    """

    def __init__(
        self,
        pattern: PointPattern,
        kernel_of: Callable[[Any], RadialKernel],
        rasters: tuple[Raster, ...] | None = None,
    ) -> None:
        self._points, self._window, self._count = pattern.points, pattern.window, len(pattern)
        self._kernel_of, self._rasters = kernel_of, rasters
        self._closest = closest_pair(pattern.points, _face.shortest_side(self._window))
        self._discretised = functools.lru_cache(maxsize=16)(self._discretise)

    @functools.cached_property
    def places(self) -> Array:
        """Where a varying intensity is needed: at the points, and then throughout the window."""
        return self._places(1)

    def _places(self, detail: float) -> Array:
        samples = self._samples(detail)
        return self._points if samples is None else np.vstack([self._points, samples.places])

    def _samples(self, detail: float) -> Samples | None:
        count = min(detail * 2 ** math.ceil(math.log2(max(30_000, 2 * self._count))), 2**22)
        return None if self._rasters is None else samples_in(self._window, count, self._rasters)

    def _discretise(self, resolution: Resolution, detail: float, closest: float) -> Discretised:
        return Discretised(self._points, self._window, closest, resolution, self._samples(detail))

    def near(self, model: Any, intensity: Array | None, draft: bool) -> Smooth:
        """The log-likelihood as a smooth function, accurate near this model and intensity.

        A draft is several times cheaper and rougher.
        """
        kernel = _at_peak(self._kernel_of(model), intensity)
        resolution = self._resolution(kernel, FINE)
        if draft and self._cost(kernel, resolution) > _SMALL_COST:
            resolution = self._resolution(kernel, DRAFT)
        if draft and self._count > 2 * _DRAFT_POINTS:
            resolution = dataclasses.replace(resolution, share=_DRAFT_POINTS / self._count)
        discretised, peak = self._discretised(resolution, 1, self._closest), kernel.intensity

        def smooth(model: Any, intensity: Array | None, with_slopes: bool) -> tuple[float, Array]:
            kernel = self._kernel_of(model)
            if intensity is None:
                return discretised.stationary(kernel), np.empty(0)
            kernel = _at_peak(kernel, np.array([peak]))
            return discretised(kernel, intensity / kernel.intensity, with_slopes)

        return smooth

    def verified(self, model: Any, intensity: Function | None = None) -> float:
        """Within `promised_error`, or with a warning."""
        values = None if intensity is None else intensity(self.places)
        if values is not None and not values[: self._count].all():
            return -math.inf
        if values is not None and not values.any():
            return 0.0
        kernel, allowed = _at_peak(self._kernel_of(model), values), promised_error(self._count)

        def at(level: int) -> float:
            detail = 3.0 ** abs(level - FINE) * (1.5 if level > FINE else 1)
            discretised = self._discretised(self._resolution(kernel, level), detail, self._closest)
            if intensity is None:
                return discretised.stationary(kernel)
            return discretised(kernel, intensity(self._places(detail)) / kernel.intensity)[0]

        value = fine = at(FINE)
        if (gap := abs(fine - at(DRAFT))) <= 0.7 * allowed:
            return fine
        for level in range(FINE + 1, _LAST_LEVEL + 1):
            finer, coarser = (self._resolution(kernel, x) for x in (level, level - 1))
            if self._cost(kernel, finer) > self._budget or finer.halo < coarser.halo:
                break
            last, value = value, at(level)
            if value == last == -math.inf:
                return value
            if (gap := abs(value - last)) <= allowed / 2:
                return fine if level == FINE + 1 else value
        size = f"by about {gap:.2g}" if math.isfinite(gap) else "without bound"
        warnings.warn(
            f"the log-likelihood in this window may err {size}, more than the {allowed:.2g} aimed "
            "at: the model interacts over a very long range or fits the pattern very badly, or the "
            "window or the intensity has very fine detail",
            DoubtfulResultWarning,
            stacklevel=3,
        )
        return value

    def conditional_intensity(self, model: Any, intensity: Function | None, at: Array) -> Array:
        values = None if intensity is None else intensity(self.places)
        if len(at) == 0 or (values is not None and not values.any()):
            return np.zeros(len(at))
        kernel = _at_peak(self._kernel_of(model), values)
        closest = 1e-6 * min(self._closest, kernel.alpha)
        kept = np.ones(len(at)) if intensity is None else intensity(at) / kernel.intensity
        retention = None if values is None else values / kernel.intensity

        def at_rows(resolution: Resolution, rows: Any) -> Array:
            discretised = self._discretised(resolution, 1, closest)
            return discretised.conditional_intensity(kernel, retention, at[rows], kept[rows])

        def is_affordable(resolution: Resolution, count: int) -> bool:
            window, halo = self._window, resolution.halo
            sites = self._count + window.volume / resolution.cell**window.dim
            patch = sites * np.minimum(window.sides, 2.5 * halo).prod() / window.volume
            blocks = np.ceil(window.sides / halo).prod()
            return bool(min(count, blocks) * patch**3 <= 10 * self._budget)

        # In a void nothing screens, and the values are highest. The halo grows until those settle.
        first = resolution = self._resolution(kernel, FINE + 1)
        result, change = at_rows(first, slice(None)), 0.0
        probes = np.argsort(result / np.maximum(kept, 1e-300))[-_PROBES:]
        last = result[probes]
        while resolution.halo < 2 * np.linalg.norm(self._window.sides):
            wider = dataclasses.replace(resolution, halo=1.5 * resolution.halo)
            if resolution is not first and not is_affordable(wider, len(probes)):
                break
            found = at_rows(wider, probes)
            change = float((np.abs(found - last) / (found + 0.1 * kernel.intensity)).max())
            if change <= _SETTLED or not is_affordable(wider, len(at)):
                break
            resolution, last = wider, found
            if self._discretised(wider, 1, closest).cover.halo == math.inf:
                change = 0.0
                break
        if change > _SETTLED:
            warnings.warn(
                f"the conditional intensity may err by {change:.0%} or more: the model is near its "
                "bound, and the pattern has a very large void",
                DoubtfulResultWarning,
                stacklevel=3,
            )
        return result if resolution is first else at_rows(resolution, slice(None))

    @property
    def _budget(self) -> float:
        return max(_MOST_COST, _MOST_COST_A_POINT * self._count)

    def _resolution(self, kernel: RadialKernel, level: int) -> Resolution:
        """Lengths are rounded to a ladder, so that models and patterns share their lattices."""
        dim, volume = self._window.dim, self._window.volume
        spacing, large = kernel.intensity ** (-1 / dim), self._count > _LARGE or dim > 2
        # Cells in mean spacings, and in wavelengths of the last eigenvalue that is not small. The
        # error grows as the root of the count, so the promise is hardest to keep at a few hundred.
        tight = self._count <= _LARGE / 5 and not kernel.shape.is_steep
        fine = 0.5 if large else 0.39 if tight else 0.44
        spacings, waves = (0.68, 0.52) if level == DRAFT else (fine, 0.42)
        if kernel.shape.is_steep:  # its aliases would give a draft ripples of its own
            waves = 0.42
        frequency = kernel.shape.frequency_above(0.2 / kernel.gain) / kernel.alpha
        cell = min(spacings * spacing * min(dim / 2, 1), waves / max(frequency, 1e-300))
        unit = volume ** (1 / dim)
        cell = min(cell, spacings * unit / 4) * 0.82 ** max(level - FINE, 0)
        cell = _rounded(cell, unit, 4 if level == DRAFT else 6)

        least = (1.9 if level == DRAFT else 2.2 if large else 2.3) * (3 if dim == 1 else 1)
        wanted = _screening(kernel, 3e-3 if level == DRAFT else 2e-4) / spacing
        rungs = math.ceil(math.log(max(wanted / least, 1)) / math.log(1.4))
        halo = min(least * 1.4**rungs, _MOST_HALO)
        budget = self._budget / (40 if level == DRAFT else 3)
        while halo > least and self._cost(kernel, Resolution(cell, halo * spacing)) > budget:
            halo /= 1.2
        halo *= spacing * 1.25 ** max(level - FINE, 0)
        return Resolution(cell, _rounded(halo, unit, 6))

    def _cost(self, kernel: RadialKernel, resolution: Resolution) -> float:
        """A forecast of `Cover.cost`."""
        window, halo = self._window, resolution.halo
        sites = self._count + 1.15 * window.volume / resolution.cell**window.dim
        block = np.minimum(window.sides, halo).prod() / window.volume
        patch = np.minimum(window.sides, 2.3 * halo).prod() / window.volume
        return min(sites**3, (patch * sites) ** 3 / block)


def _rounded(length: float, unit: float, rungs: int) -> float:
    """To a ladder with so many rungs to an octave."""
    return unit * 2 ** (round(rungs * math.log2(length / unit)) / rungs)


def _at_peak(kernel: RadialKernel, intensity: Array | None) -> RadialKernel:
    """The kernel of which a varying intensity is the lightest thinning."""
    if intensity is None:
        return kernel
    most = 1 / (kernel.alpha**kernel.shape.dim * kernel.shape.peak)
    return dataclasses.replace(kernel, intensity=min(float(intensity.max()), most))


def _screening(kernel: RadialKernel, level: float) -> float:
    """The distance beyond which C², weighted by the kernel's strength, holds this little."""
    strength = kernel.peak**2 / (1.05 - kernel.peak)
    if strength * kernel.peak < level:
        return 0.0
    dim = kernel.shape.dim
    # In steps out to where a ball holds 10,000 points.
    radii = (1e4 / ball_volume(dim) / kernel.gain) ** (1 / dim) * np.exp(
        np.linspace(0, -9 / dim, 150)
    )
    shells = sphere_area(dim - 1) * radii**dim * kernel.shape.correlation(radii) ** 2 * 0.06 / dim
    beyond = strength * kernel.gain * np.cumsum(shells)
    return kernel.alpha * float(radii[min(np.searchsorted(beyond, level), len(radii) - 1)])
