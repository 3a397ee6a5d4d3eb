"""Plans for the birth sampler, in boxes and on spheres. docs/simulation.md derives it."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from dppstat import _core
from dppstat.geometry._windows import Sphere, Window
from dppstat.sampling._plan import Plan, placed
from dppstat.sampling._screening import (
    LARGEST_PILOT_SPHERE,
    RADII,
    Screening,
    Space,
    TypedScreening,
    furthest_pair,
    radius_holding,
)
from dppstat.spectral._matrix import KernelMatrix
from dppstat.spectral._radial import RadialKernel, RadialShape
from dppstat.spectral._sphere_spectrum import Spectrum
from dppstat.spectral._thinning import flat_table, ginibre_table, matrix_table, sphere_table
from dppstat.spectral._torus import sides_for
from dppstat.support._checks import Array
from dppstat.support._machine import require_memory, require_points
from dppstat.support._quadrature import sphere_area

# Of the promised 1e-6 a point, the rest is for decisions that exceed their margin.
_TOLERANCE = 6e-7
_LEAST_PEAK = 1e-12  # below it, lengths leave single precision; a larger scale is as good as any
_MOST_REPULSIVENESS = 0.85  # nearer to a projection, not even the pilot can be trusted
_STEEPEST = {1: 4, 2: 8, 3: 4}  # the largest whole ν of a power exponential on its bound, by dim
_SPECTRAL = 'method="spectral" works up to some 10,000 points'
_GINIBRE_PADDING = 3.0  # in spacings; the kernel has fallen to 1e-6 there


class BirthsRefused(ValueError):
    pass


@dataclass(frozen=True)
class Births:
    """The sampler as set up for one model and window. `spacing` is its unit of length."""

    screening: Screening
    space: Space
    peak: float
    spacing: float
    window: Window
    given: Array | None = None  # in that unit

    @property
    def seconds(self) -> float:
        """A forecast for one draw."""
        per_point = self.screening.seconds(self.peak, self.space.furthest)
        return 5e-6 + per_point * self.peak * self.space.volume

    @property
    def margins(self) -> Array:
        if self.given is None:
            return self.screening.margins(self.peak, self.space.furthest)
        # With the given points, the pattern is at all times as dense as it would be late on.
        margins = self.screening.margins(min(2 * self.peak, 1), self.space.furthest)
        return np.tile(4 * margins.max(axis=0), (len(margins), 1))

    def process(self) -> _core.BirthProcess:
        return self.space.births(self.screening.table, self.margins, self.peak, self.given)

    def plan(self) -> Plan:
        count, width = self.peak * self.space.volume, len(self.window.low)
        require_points(count, "the simulation")
        size = count * width * (26 if self.space.sides else 60)
        require_memory(size, f"simulating {count:.3g} points", "use a smaller window")
        process = self.process()
        origin = self.window.low if self.space.sides else np.zeros(width)
        return Plan(placed(process, origin, np.full(width, self.spacing), self.window), count, size)


def flat_births(
    kernel: RadialKernel, window: Window, edge: str, stretch: float, given: Array | None = None
) -> Births:
    """Along an axis that is padded anyway, the torus may be up to `stretch` times longer."""
    shape, dim, peak = kernel.shape, kernel.shape.dim, max(kernel.peak, _LEAST_PEAK)
    _require_low_dimension(dim)
    if nearest := nearest_that_scales(kernel):
        raise _refusal(False, otherwise=f"for more there is {nearest}")
    spacing = (peak / kernel.intensity) ** (1 / dim)
    decay = _Decay(
        kernel.gain * shape.squared_mass,
        lambda r: peak * shape.squared_mass_beyond(r),
        lambda r: shape.size_beyond(r * spacing / kernel.alpha),
        lambda: _flat_screening(shape),
    )
    return _torus_births(
        decay, peak, spacing, window, sides_for(kernel, window, edge), stretch, given
    )


def typed_births(
    model: KernelMatrix, window: Window, sides: Array, stretch: float, given: Array | None = None
) -> Births:
    """`sides` are those of the least torus."""
    _require_low_dimension(model.dim)
    if (peak := min(model.peak, 1.0)) < _LEAST_PEAK:
        raise _refusal(False)
    spacing = (peak / model.intensity) ** (1 / model.dim)
    shares = model.intensities / model.intensity
    taken = model.taken_beyond(np.append(0, RADII * spacing)).sum(axis=1)
    decay = _Decay(
        float(taken[:, 0].max()),
        lambda r: float(np.interp(r, RADII, shares @ taken[:, 1:])),
        lambda r: max(x.shape.size_beyond(r * spacing / x.alpha) for x in model.kernels),
        lambda: _typed_screening(model),
    )
    return _torus_births(decay, peak, spacing, window, sides, stretch, given)


@dataclass(frozen=True)
class _Decay:
    """How a kernel dies out. Distances are in spacings."""

    repulsiveness: float
    taken_beyond: Callable[[float], float]  # the part of that which lies outside a ball
    size_beyond: Callable[[float], float]  # the largest correlation there
    screening: Callable[[], Screening]


def _torus_births(
    decay: _Decay,
    peak: float,
    spacing: float,
    window: Window,
    sides: Array,
    stretch: float,
    given: Array | None,
) -> Births:
    dim = window.dim
    longest = np.where(sides > window.sides, stretch * sides, sides) / spacing
    furthest, most = float(longest.min()) / 2, furthest_pair(dim) / 2
    if decay.repulsiveness > _MOST_REPULSIVENESS:
        raise _refusal(False)
    # Far out, a point takes about its squared correlation. This spares hopeless cases the tables.
    for within in (most, min(furthest, most)):
        if decay.taken_beyond(within) > 3 * _TOLERANCE:
            raise _refusal(within < most)
    # On a torus the kernel's images add to it. The other samplers restore the mean count, which
    # leaves about this much of them, voids included.
    images = 6 * dim * min(2 * peak, 1) * decay.size_beyond(2 * furthest)
    if images > _TOLERANCE:
        raise _refusal(True)
    screening = decay.screening()
    level = peak if given is None else min(2 * peak, 1)
    given = _in_spacings(given, window, spacing, level)
    if screening.error(level, furthest) + images > _TOLERANCE:
        raise _refusal(furthest < most)
    wanted = 2.001 * screening.reach(level, furthest)
    space = Space(dim, tuple(np.clip(wanted, sides / spacing, longest).tolist()))
    return Births(screening, space, peak, spacing, window, given)


def _in_spacings(given: Array | None, window: Window, spacing: float, level: float) -> Array | None:
    """Given rows in the sampler's coordinates, if its margins hold for them."""
    if given is None:
        return None
    points, types = np.hsplit(given, [window.dim])
    points = np.clip(points - window.low, 0, window.sides) / spacing
    for kind in np.unique(types, axis=0):  # types may lie close to each other
        _require_ordinary(points[(types == kind).all(axis=1)], level, window.dim)
    return np.hstack([points, types])


def nearest_that_scales(kernel: RadialKernel) -> str | None:
    """For a kernel close to a projection, words for the most repulsive model that births serve."""
    dim = kernel.shape.dim
    if dim > 3 or kernel.repulsiveness <= _MOST_REPULSIVENESS:
        return None
    return (
        f"PowerExponential.most_repulsive({kernel.intensity:g}, nu={_STEEPEST[dim]}, dim={dim}), "
        "whose smooth spectrum comes closest among those that births simulate in linear time"
    )


def _require_low_dimension(dim: int) -> None:
    if dim > 3:
        raise BirthsRefused(f'births need dim ≤ 3, not {dim}; use method="spectral"')


def _refusal(
    small_box: bool,
    remedy: str = _SPECTRAL,
    otherwise: str = "births do for a less repulsive model",
) -> BirthsRefused:
    opening = "births cannot keep the chance of a wrong decision below 1e-6 a point here: "
    if small_box:
        return BirthsRefused(
            f"{opening}points half a side away still matter. {remedy}, and births may do in a "
            'wider box or with edge="border"'
        )
    return BirthsRefused(
        f"{opening}near points do not screen far ones, as with a spectrum close to a projection "
        f"or a very heavy tail. {remedy}, and {otherwise}"
    )


def _require_ordinary(given: Array, intensity: float, dim: int) -> None:
    """The margins hold for points that are about as crowded as the model's own."""
    distances = np.min(scipy.spatial.KDTree(given).query(given, [2, 17])[0], axis=0)
    if distances[0] < 0.01 or distances[1] < radius_holding(8, intensity, dim):
        raise BirthsRefused(
            "the given points are far more crowded than the model's own, so near ones do not "
            'screen far ones; use method="spectral"'
        )


@functools.lru_cache(maxsize=16)
def _flat_screening(shape: RadialShape) -> Screening:
    return Screening(flat_table(shape, furthest_pair(shape.dim)), shape.dim)


@functools.lru_cache(maxsize=4)
def _typed_screening(model: KernelMatrix) -> Screening:
    spacing = (model.peak / model.intensity) ** (1 / model.dim)
    taken = model.taken_beyond(RADII * spacing) / model.peak
    return TypedScreening(matrix_table(model, furthest_pair(model.dim)), model.dim, taken)


@functools.cache
def _ginibre_screening() -> Screening:
    return Screening(ginibre_table(), 2)


def ginibre_births(kernel: RadialKernel, window: Window, given: Array | None = None) -> Births:
    """A birth sees its neighbours' images in the plane, so the torus needs no magnetic twist."""
    screening, peak = _ginibre_screening(), max(kernel.peak, _LEAST_PEAK)
    spacing, level = math.sqrt(peak / kernel.intensity), peak if given is None else min(2 * peak, 1)
    if level > _MOST_REPULSIVENESS or screening.error(level) > _TOLERANCE:
        sweep = ', method="sweep" at any size' if given is None else ""
        raise _refusal(False, _SPECTRAL + sweep)
    sides = np.maximum(window.sides / spacing + _GINIBRE_PADDING, 2.001 * screening.reach(level))
    given = _in_spacings(given, window, spacing, level)
    return Births(screening, Space(2, tuple(sides.tolist())), peak, spacing, window, given)


def sphere_births(spectrum: Spectrum, window: Sphere, given: Array | None = None) -> Births:
    dim, peak = spectrum.dim, float(spectrum.eigenvalues.max())
    _require_low_dimension(dim)
    volume = spectrum.mean_count / peak
    space = Space(dim, radius=(volume / sphere_area(dim)) ** (1 / dim))
    projection = spectrum.squares > _MOST_REPULSIVENESS * spectrum.mean_count
    if projection or peak < _LEAST_PEAK or not 1 <= volume < 1e12:
        raise _refusal(False)
    table = sphere_table(spectrum, furthest_pair(dim))
    screening = Screening(table, dim, space if volume <= LARGEST_PILOT_SPHERE else None)
    level = peak if given is None else min(2 * peak, 1)
    if table.errors[0] > _TOLERANCE or screening.error(level) > _TOLERANCE:
        raise _refusal(False)
    if given is not None:
        given = given * (space.radius / np.linalg.norm(given, axis=1, keepdims=True))
        _require_ordinary(given, level, dim)
    return Births(screening, space, peak, window.radius / space.radius, window, given)
