"""The likelihood of a stationary DPP, thinned or not, restricted to its window.

This chooses the resolution for a model, and checks a value against another resolution. The parts
are `_nodes` (the quadrature), `_split` and `_channels` (what it resolves), `_edges` (what the rest
loses at the edge), `_patches` (large windows), `_samples` (a varying intensity) and `_stretched`
(anisotropy), joined by `_discretised`.
"""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from dppstat.geometry import _window_ops
from dppstat.geometry._coincidence import closest_pair
from dppstat.geometry._pattern import PointPattern
from dppstat.geometry._windows import Sphere, Window
from dppstat.likelihood.window._channels import channels_for
from dppstat.likelihood.window._discretised import Discretised, Resolution
from dppstat.likelihood.window._patches import LEAD
from dppstat.likelihood.window._samples import Samples
from dppstat.likelihood.window._stretched import Stretched, frame_for
from dppstat.spectral._matrix import KernelMatrix
from dppstat.spectral._radial import RadialKernel
from dppstat.support._checks import Array, Function
from dppstat.support._quadrature import ball_volume, sphere_area
from dppstat.support._warnings import doubt

COARSE, FINE = 0, 1  # levels of resolution; higher ones serve to check a value
_LAST_LEVEL = 4
_COARSE_POINTS = 4000  # a coarse value of more is made from a sample of its blocks
_LARGE = 8000  # points, beyond which the tolerance allows a coarser lattice
_MILD = 0.7  # below this peak, the part that the lattice resolves is short-ranged too
_SMALL_COST = 1.5e8  # needs no coarser value
_MOST_COST = 4e11  # of one value, as `Cover.cost` counts it: some seconds
_MOST_COST_A_POINT = 2e7  # but a large pattern may take this
_MOST_HALO = 25.0  # in mean spacings
_PROBES, _SETTLED = 4, 0.005  # places at which a conditional intensity is checked, and how closely

_BAND_ALLOWANCE = 20  # times the usual budget: a banded factor of some 6000 points
_UNRESOLVED = 0.05  # a Ginibre kernel with a lower peak needs no nodes, at the level FINE
_NEGLECTED = 0.015  # the odds that get no channel, at the level FINE

# Of a model, any (types, places) intensities, and whether derivatives are wanted: the
# log-likelihood, and its derivatives in the log of those intensities.
Smooth = Callable[[Any, Array | None, bool], tuple[float, Array]]


def promised_error(count: int) -> float:
    return 0.05 + 1e-4 * count


class WindowLikelihood:
    """`types` holds each point's. With `samples`, which gives them at some detail, the intensities
    vary: they take the place of the kernel's own, and are needed at the points and the samples.
    """

    def __init__(
        self, pattern: PointPattern, types: np.ndarray, samples: Callable[[float], Samples] | None
    ) -> None:
        self._points, self._window, self._count = pattern.points, pattern.window, len(pattern)
        self._types, self._samples = types, samples
        self._closest = closest_pair(pattern.points, _window_ops.shortest_side(self._window))
        self._discretised = functools.lru_cache(maxsize=16)(self._discretise)

    def _intensities(self, intensity: Function | None, detail: float = 1) -> Array | None:
        if intensity is None or self._samples is None:
            return None
        return intensity(np.vstack([self._points, self._samples(detail).places]))

    def _discretise(
        self, resolution: Resolution, detail: float, closest: float
    ) -> Discretised | Stretched:
        samples = self._samples(detail) if self._samples else None
        kind = Discretised if resolution.frame is None else Stretched
        return kind(self._points, self._types, self._window, closest, resolution, samples)

    def near(self, kernel: KernelMatrix, intensities: Array | None, coarse: bool) -> Smooth:
        """The log-likelihood as a smooth function, accurate near this kernel and intensity.

        A coarse one is several times cheaper and rougher.
        """
        kernel = _at_peak(kernel, intensities)
        resolution = self._resolution(kernel, FINE)
        if coarse and self._cost(resolution) > _SMALL_COST:
            resolution = self._resolution(kernel, COARSE)
        if coarse and self._count > 2 * _COARSE_POINTS:
            resolution = dataclasses.replace(resolution, share=_COARSE_POINTS / self._count)
        discretised, peaks = self._discretised(resolution, 1, self._closest), kernel.intensities

        def smooth(kernel: KernelMatrix, values: Array | None, slopes: bool) -> tuple[float, Array]:
            if values is None:
                return discretised.stationary(kernel), np.empty(0)
            kernel = _at_peak(kernel, peaks[:, None])
            return discretised(kernel, _retention(kernel, values), slopes)

        return smooth

    def verified(self, kernel: KernelMatrix, intensity: Function | None = None) -> float:
        """Within `promised_error`, or with a warning."""
        values = self._intensities(intensity)
        if values is not None and not values[self._types, np.arange(self._count)].all():
            return -math.inf
        if values is not None and not values.any():
            return 0.0
        kernel, allowed = _at_peak(kernel, values), promised_error(self._count)

        def at(resolution: Resolution, detail: float) -> float:
            discretised = self._discretised(resolution, detail, self._closest)
            if intensity is None:
                return discretised.stationary(kernel)
            return discretised(kernel, _retention(kernel, self._intensities(intensity, detail)))[0]

        value = fine = at(last := self._resolution(kernel, FINE), 1)
        jumps = values is not None and self._at_stake(kernel, values, last) > allowed / 2
        if (
            gap := abs(fine - at(self._resolution(kernel, COARSE), 3))
        ) <= 0.7 * allowed and not jumps:
            return fine
        for level in range(FINE + 1, _LAST_LEVEL + 1):
            finer = self._resolution(kernel, level)
            if jumps:  # the error then falls only as a low power of the cell
                finer = dataclasses.replace(
                    finer,
                    cell=last.cell / 2**0.5,
                    halo=last.halo * (1.25 if level == FINE + 1 else 1),
                )
            if self._cost(finer) > self._budget(finer) or finer.halo < last.halo:
                break
            before, value, last = value, at(finer, 1.5 * 3.0 ** (level - FINE)), finer
            if value == before == -math.inf:
                if finer.band < math.inf:
                    doubt(
                        "the log-likelihood is too low to compute, and is given as −∞: the pattern "
                        "is far too uneven for a model this close to its bound"
                    )
                return value
            if (gap := abs(value - before)) <= allowed / (3 if jumps else 2):
                return fine if level == FINE + 1 and not jumps else value
        size = f"by about {gap:.2g}" if math.isfinite(gap) else "without bound"
        doubt(
            f"the log-likelihood in this window may err {size}, more than the {allowed:.2g} aimed "
            "at: the model interacts over a very long range or fits the pattern very badly, or the "
            "window or the intensity has very fine detail"
        )
        return value

    def _at_stake(self, kernel: KernelMatrix, intensities: Array, resolution: Resolution) -> float:
        """The second-order term of the normaliser, for the detail that the lattice misses."""
        discretised = self._discretised(resolution, 1, self._closest)
        squares = [x.intensity * x.gain * x.shape.squared_mass / 2 for x in _as_felt(kernel)]
        return float(discretised.unresolved(intensities / kernel.intensities[:, None]) @ squares)

    def conditional_intensity(
        self, kernel: KernelMatrix, at: Array, types: np.ndarray, intensity: Function | None
    ) -> Array:
        values = self._intensities(intensity)
        if values is not None and not values.any():
            return np.zeros(len(at))
        kernel = _at_peak(kernel, values)
        closest = 1e-6 * min(self._closest, *(x.alpha for x in kernel.kernels))
        levels, retention = kernel.intensities[:, None], _retention(kernel, values)
        kept = np.ones((len(levels), len(at))) if intensity is None else intensity(at) / levels

        def at_rows(resolution: Resolution, rows: Any) -> Array:
            discretised = self._discretised(resolution, 1, closest)
            places = at[rows], types[rows], kept[:, rows]
            return discretised.conditional_intensity(kernel, retention, *places)

        def is_affordable(resolution: Resolution, count: int) -> bool:
            window, halo = self._window, resolution.halo
            sites = self._sites(resolution)
            patch, blocks = sites * _share(window, 2.5 * halo), 1 / _share(window, halo)
            return bool(min(count, blocks) * patch**3 <= 10 * self._budget())

        # In a void nothing screens, and the values are highest. The halo grows until those settle.
        first = resolution = self._resolution(kernel, FINE + 1)
        result, change = at_rows(first, slice(None)), 0.0
        own = (levels * kept)[types, np.arange(len(at))]
        probes = np.argsort(result / np.maximum(own, 1e-300))[-_PROBES:]
        last = result[probes]
        whole = (
            first.band < math.inf and self._discretised(first, 1, closest).cover.halo == math.inf
        )
        while not whole and resolution.halo < 2 * np.linalg.norm(self._window.sides):
            wider = dataclasses.replace(resolution, halo=1.5 * resolution.halo)
            if resolution is not first and not is_affordable(wider, len(probes)):
                break
            found = at_rows(wider, probes)
            change = float((np.abs(found - last) / (found + 0.1 * levels[types[probes], 0])).max())
            if change <= _SETTLED or not is_affordable(wider, len(at)):
                break
            resolution, last = wider, found
            if self._discretised(wider, 1, closest).cover.halo == math.inf:
                change = 0.0
                break
        if change > _SETTLED:
            doubt(
                f"the conditional intensity may err by {change:.0%} or more: the model is near its "
                "bound, and the pattern has a very large void"
            )
        return result if resolution is first else at_rows(resolution, slice(None))

    def _budget(self, resolution: Resolution | None = None) -> float:
        """It is larger for a band, which is exact where nothing else would do."""
        banded = resolution is not None and resolution.band < math.inf
        usual = max(_MOST_COST, _MOST_COST_A_POINT * self._count)
        return _BAND_ALLOWANCE * usual if banded else usual

    def _resolution(self, model: KernelMatrix, level: int) -> Resolution:
        """The finest lattice and the widest halo that any type wants, as it meets the others."""
        if model.kernels[0].shape.twist:
            resolution = self._for_ginibre(model.kernels[0], level)
            return dataclasses.replace(resolution, frame=frame_for(model.stretch))
        felt = _as_felt(model)
        wanted = [self._for_one_type(kernel, level) for kernel in felt]
        # A weak type is as good as Poisson, however far apart its points are.
        strong = max(own.peak for own in felt) / 4
        halo = max(x.halo for x, own in zip(wanted, felt, strict=True) if own.peak >= strong)
        channels = channels_for(model, _NEGLECTED * 5.0 ** (FINE - level), bool(self._samples))
        cell, frame = min(x.cell for x in wanted), frame_for(model.stretch)
        resolution = Resolution(cell, halo, channels=channels, frame=frame)
        budget = self._budget() / (40 if level == COARSE else 3)
        while halo > min(x.halo for x in wanted) and self._cost(resolution) > budget:
            resolution = dataclasses.replace(resolution, halo=(halo := halo / 2 ** (1 / 3)))
        return resolution

    def _for_one_type(self, kernel: RadialKernel, level: int) -> Resolution:
        """Lengths are rounded to a ladder, so that models and patterns share their lattices."""
        dim, volume = self._window.dim, self._window.volume
        spacing, large = kernel.intensity ** (-1 / dim), self._count > _LARGE or dim > 2
        # Cells in mean spacings, and in wavelengths of the last eigenvalue that is not small. The
        # error grows as the root of the count, so the promise is hardest to keep at a few hundred.
        tight = self._count <= _LARGE / 5 and not kernel.shape.is_steep
        fine = 0.5 if large else 0.39 if tight else 0.44
        spacings, waves = (0.68, 0.52) if level == COARSE else (fine, 0.42)
        if kernel.shape.is_steep:  # its aliases would give a coarse value ripples of its own
            waves = 0.42
        frequency = kernel.shape.frequency_above(0.2 / kernel.gain) / kernel.alpha
        cell = min(spacings * spacing * min(dim / 2, 1), waves / max(frequency, 1e-300))
        unit = volume ** (1 / dim)
        cell = min(cell, spacings * unit / 4) * 0.82 ** max(level - FINE, 0)
        cell = _rounded(cell, unit, 4 if level == COARSE else 6)

        least = (1.9 if level == COARSE else 2.2 if large else 2.3) * (3 if dim == 1 else 1)
        if self._count > _LARGE and dim == 2 and kernel.peak < _MILD and not kernel.shape.is_steep:
            least = 1.6  # it then errs by under 4e-6 a point
        wanted = _screening(kernel, 3e-3 if level == COARSE else 2e-4) / spacing
        rungs = math.ceil(math.log(max(wanted / least, 1)) / math.log(1.4))
        halo = min(least * 1.4**rungs, _MOST_HALO)
        budget = self._budget() / (40 if level == COARSE else 3)
        while halo > least and self._cost(Resolution(cell, halo * spacing)) > budget:
            halo /= 1.2
        halo *= spacing * 1.25 ** max(level - FINE, 0)
        return Resolution(cell, _rounded(halo, unit, 6))

    def _for_ginibre(self, kernel: RadialKernel, level: int) -> Resolution:
        """Near its bound the points interact as charges, over α/√(1 − peak), and so unscreened."""
        unit, finer = self._window.volume**0.5, max(level - FINE, 0)
        # The aliases go as exp(−π²α²/2cell²), and the bound magnifies them. Against a disc's exact
        # values, these factors leave under half of the promised error at the level FINE.
        width = 1.17 - 0.4 * kernel.peak**0.5 + (0.22 if level == COARSE else 0)
        cell = kernel.alpha * width * 0.87**finer
        halo = kernel.alpha * (2.5 if level == COARSE else 3.5) * 1.25**finer
        halo /= math.sqrt(max(1 - kernel.peak, 1e-6))
        if kernel.peak < _UNRESOLVED * 3.0 ** (FINE - level):
            cell, halo = (x * kernel.intensity**-0.5 for x in (0.8, 2.3))
        cell = _rounded(min(cell, unit / 10 * 0.87**finer), unit, 12)
        band = _rounded(kernel.band * (0.9 if level == COARSE else 1.05), unit, 6)
        resolution = Resolution(cell, min(halo, 3 * float(self._window.sides.max())), band=band)
        budget = self._budget(resolution) / (40 if level == COARSE else 3)
        while self._cost(resolution) > budget and resolution.halo > band:
            resolution = dataclasses.replace(resolution, halo=resolution.halo / 1.2)
        return dataclasses.replace(resolution, halo=_rounded(resolution.halo, unit, 6))

    def _sites(self, resolution: Resolution) -> float:
        nodes = 1.15 * self._window.volume / resolution.cell**self._window.dim
        return self._count + resolution.channels.count * nodes

    def _cost(self, resolution: Resolution) -> float:
        """A forecast of `Cover.cost`."""
        window, halo = self._window, resolution.halo
        sites = self._sites(resolution)
        block, patch = _share(window, halo), _share(window, 2.3 * halo)
        if resolution.band == math.inf:
            return min(sites**3, (patch * sites) ** 3 / block)
        width = sites * (1 + LEAD) * resolution.band / float(window.sides.max())
        return 4 * min(sites**3, 3 * sites * width**2, (patch * sites) ** 3 / block)


def _share(window: Window, side: float) -> float:
    """About how much of the window a cube holds."""
    if isinstance(window, Sphere):
        return min(side**2 / window.volume, 1)
    return float(np.minimum(window.sides, side).prod()) / window.volume


def _rounded(length: float, unit: float, rungs: int) -> float:
    """To a ladder with so many rungs to an octave."""
    return unit * 2 ** (round(rungs * math.log2(length / unit)) / rungs)


def _at_peak(kernel: KernelMatrix, intensities: Array | None) -> KernelMatrix:
    """The kernel of which varying intensities are the lightest thinning."""
    if intensities is None:
        return kernel
    peaks = intensities.max(axis=1)
    kernel = kernel.with_intensities(peaks := np.maximum(peaks, 1e-12 * peaks.max()))
    return kernel.with_intensities(peaks / kernel.peak) if kernel.peak > 1 else kernel


def _retention(kernel: KernelMatrix, intensities: Array | None) -> Array | None:
    return None if intensities is None else intensities / kernel.intensities[:, None]


def _as_felt(model: KernelMatrix) -> Sequence[RadialKernel]:
    """Each type's kernel, at the intensity that gives it the mean eigenvalue of its modes."""
    if len(model.kernels) == 1:
        return model.kernels
    peaks = np.array([kernel.peak for kernel in model.kernels])
    felt = np.minimum(np.square(model.coherence) @ peaks, 1)
    intensities = np.minimum(model.intensities * felt / peaks, model.intensity)
    return model.with_intensities(intensities).kernels


def _screening(kernel: RadialKernel, level: float) -> float:
    """The distance beyond which C², weighted by the kernel's strength, holds this little."""
    strength = kernel.peak**2 / (1.05 - kernel.peak)
    if strength * kernel.peak < level:
        return 0.0
    dim = kernel.shape.dim
    # In steps out to where a ball holds 10,000 points.
    furthest = (1e4 / ball_volume(dim) / kernel.gain) ** (1 / dim)
    radii = furthest * np.exp(np.linspace(0, -9 / dim, 150))
    shells = sphere_area(dim - 1) * radii**dim * kernel.shape.correlation(radii) ** 2 * 0.06 / dim
    beyond = strength * kernel.gain * np.cumsum(shells)
    return kernel.alpha * float(radii[min(np.searchsorted(beyond, level), len(radii) - 1)])
