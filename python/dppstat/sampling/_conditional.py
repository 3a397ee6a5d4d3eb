"""Simulates a stationary DPP, or a thinning of one, given some of its points."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from dppstat.geometry._pattern import PointPattern
from dppstat.geometry._windows import Sphere, Window
from dppstat.sampling._births import BirthsRefused, typed_births
from dppstat.sampling._cftp import LOCAL_TOLERANCE, Coupling, dpp_coupling, feasible
from dppstat.sampling._choice import choose_flat, choose_ginibre, choose_spherical
from dppstat.sampling._counted import uniform_plan
from dppstat.sampling._gaps import gap_plan
from dppstat.sampling._plan import Plan, enclosing_volume, placed, poisson_plan
from dppstat.sampling._projection import palm_loadings, projection_bytes, torus_process, would_work
from dppstat.sampling._tabulated import can_tabulate
from dppstat.spectral._matrix import KernelMatrix
from dppstat.spectral._radial import RadialKernel
from dppstat.spectral._sphere_spectrum import Spectrum
from dppstat.spectral._torus import sides_for, torus_spectrum
from dppstat.support._checks import Array, Function
from dppstat.support._machine import require_memory

_SLOW_SECONDS = 0.5  # for one draw by coupling from the past
_FEW_FUNCTIONS = 300  # about the number of large eigenvalues in a gap
_GRID_CELLS = 2**18


@dataclass(frozen=True)
class Conditioning:
    """`retention` thins the model, and is a function of rows: points, with any type after them."""

    given: PointPattern
    gap: Window | None  # within the window
    retention: Function | None
    method: str
    edge: str
    types: np.ndarray | None = None  # of the given points, if there are several
    added: int | None = None  # the number of other points, for a plan that can ensure it

    @property
    def rows(self) -> Array:
        points = self.given.points
        return points if self.types is None else np.column_stack([points, self.types])

    def of_types(self, rows: Array, group: tuple[int, ...], alone: bool) -> Conditioning:
        """For a group of the types in `rows`, which it numbers from 0. It may be `alone`."""
        own, whole, dim = rows[np.isin(rows[:, -1], group)], self.retention, self.given.window.dim

        def retention(x: Array) -> Array:
            places = x[:, dim].astype(np.intp) if len(group) > 1 else np.zeros(len(x), int)
            return whole(np.column_stack([x[:, :dim], np.array(group)[places]]))  # type: ignore[misc]

        return dataclasses.replace(
            self,
            given=PointPattern._trusted(own[:, :dim], self.given.window),
            retention=retention if whole else None,
            types=np.searchsorted(group, own[:, -1]) if len(group) > 1 else None,
            added=self.added if alone else None,
        )

    def thinned(self, plan: Plan) -> Plan:
        """Keeps what lies in the gap and is retained."""

        def thin(rows: Array, rng: np.random.Generator) -> Array:
            if self.gap is not None:
                rows = rows[self.gap.contains(rows[:, : len(self.gap.low)])]
            if self.retention is None or len(rows) == 0:
                return rows
            return rows[rng.random(len(rows)) < self.retention(rows)]

        return plan.followed_by(thin)


def independent_plan(intensity: float, request: Conditioning) -> Plan:
    """The other points of a Poisson process."""
    region = request.gap or request.given.window
    if request.added is not None:
        return uniform_plan(region, request.added, request.retention)
    return request.thinned(poisson_plan(intensity * enclosing_volume(region), region))


def conditional_plan(model: RadialKernel, request: Conditioning) -> Plan:
    """The points other than the given ones."""
    given, method, edge = request.given, request.method, request.edge
    if _is_counted([model], request):
        return _as_gap(KernelMatrix((model,)), request)
    if request.gap is not None:
        return _filling_plan(model, request, request.gap)
    if len(given) == 0:
        return request.thinned(choose_flat(model, given.window, method, edge))
    projection = functools.partial(_palm_plan, model, given, edge)
    return request.thinned(choose_flat(model, given.window, method, edge, given.points, projection))


def ginibre_conditional_plan(model: RadialKernel, request: Conditioning) -> Plan:
    given, method = request.given, request.method
    if request.gap is not None and method not in ("auto", "spectral"):
        raise ValueError(f'for Ginibre, a region is filled in by method="spectral", not {method!r}')
    if request.gap is not None or _is_counted([model], request):
        return _as_gap(KernelMatrix((model,)), request)
    return request.thinned(
        choose_ginibre(model, given.window, method, given.points if len(given) else None)
    )


def spherical_conditional_plan(
    spectrum: Spectrum,
    cut: Callable[[float], Spectrum],
    kernel: RadialKernel | None,
    request: Conditioning,
) -> Plan:
    """`cut` is as in `choose_spherical`. Only the ordinary sphere has a `kernel`, and so gaps."""
    given, window, gap = request.given, request.given.window, request.gap
    assert isinstance(window, Sphere)
    if gap is not None and request.method not in ("auto", "spectral"):
        raise ValueError(
            f'on a sphere, a region is filled in by method="spectral", not {request.method!r}'
        )
    if kernel is not None and (gap not in (None, window) or _is_counted([kernel], request)):
        return _as_gap(KernelMatrix((kernel,)), request)
    points = given.points if len(given) else None
    return request.thinned(choose_spherical(spectrum, cut, window, request.method, points))


def _is_counted(kernels: Sequence[RadialKernel], request: Conditioning) -> bool:
    """Whether the number of other points is wanted, and their own eigenvalues can ensure it."""
    region = request.gap or request.given.window
    suited = request.added is not None and request.method in ("auto", "spectral")
    return suited and region.dim <= 3 and all(can_tabulate(x, region) for x in kernels)


def _as_gap(model: KernelMatrix, request: Conditioning) -> Plan:
    """Without a gap, the whole window is one."""
    window = request.given.window
    scene = model, window, request.rows, request.gap or window, request.retention, request.edge
    return gap_plan(*scene, request.added)


def typed_conditional_plan(model: KernelMatrix, request: Conditioning) -> Plan:
    """The same for several types. Where births cannot serve, the whole window is a gap."""
    window, method, rows = request.given.window, request.method, request.rows
    if method == "cftp" or (method == "births" and request.gap is not None):
        other = "" if request.gap is not None else ' or "births"'
        raise ValueError(f'with several types, use method="spectral"{other} here, not {method!r}')
    if request.gap is None and method != "spectral" and not _is_counted(model.kernels, request):
        sides = np.max(
            [sides_for(kernel, window, request.edge) for kernel in model.kernels], axis=0
        )
        with contextlib.suppress(*([BirthsRefused] if method == "auto" else [])):
            return request.thinned(
                typed_births(model, window, sides, 1e9, rows if len(rows) else None).plan()
            )
    return _as_gap(model, request)


def _filling_plan(model: RadialKernel, request: Conditioning, gap: Window) -> Plan:
    given, method, edge = request.given, request.method, request.edge
    if method == "births":
        raise ValueError('a region is filled in by method="spectral" or "cftp", not "births"')
    coupling = None
    if method == "cftp":
        coupling = feasible(dpp_coupling(model, given.window, edge, LOCAL_TOLERANCE))
    elif method == "auto" and model.peak <= 0.99:
        with contextlib.suppress(ValueError):
            coupling = feasible(dpp_coupling(model, given.window, edge, LOCAL_TOLERANCE))
        # The gap's own kernel takes seconds to set up, and more as the gap grows.
        functions = model.intensity * gap.volume / model.peak
        if coupling and coupling.seconds > _SLOW_SECONDS and functions < _FEW_FUNCTIONS:
            coupling = None
    if coupling is None:
        return _as_gap(KernelMatrix((model,)), request)
    # What thinning removed is unobserved too, and is simulated along with the gap.
    detected = _on_grid(request.retention, coupling) if request.retention else None
    return request.thinned(coupling.plan(given.points, gap, detected))


def _on_grid(function: Function, coupling: Coupling) -> Array:
    """At the centres of cells over the torus. One outside the window takes the nearest value."""
    window, sides = coupling.window, coupling.sides
    counts = np.ceil(sides * (_GRID_CELLS / sides.prod()) ** (1 / window.dim))
    shape = tuple(np.clip(counts, 4, _GRID_CELLS ** (1 / max(window.dim - 1, 1))).astype(np.intp))
    centres = window.low + (np.moveaxis(np.indices(shape), 0, -1) + 0.5) * (sides / shape)
    inside = window.contains(centres.reshape(-1, window.dim)).reshape(shape)
    values = np.zeros(shape)
    values[inside] = function(centres[inside])
    nearest = scipy.ndimage.distance_transform_edt(
        ~inside, sides / shape, return_distances=False, return_indices=True
    )
    return values[tuple(nearest)]


def _palm_plan(model: RadialKernel, given: PointPattern, edge: str) -> Plan:
    """The other points, given that the process contains these, by the projection sampler."""
    window, count = given.window, len(given)
    sides = sides_for(model, window, edge)
    mean_count = model.intensity * float(np.prod(sides))
    size = projection_bytes(mean_count + count, would_work(model))
    # The tail stands in for white noise here, so the table is made as long as is cheap.
    spectrum = torus_spectrum(model, sides, table_size=4e6 / max(count, 10))
    waves = 2 * len(spectrum.eigenvalues)
    require_memory(32.0 * waves * count, f"conditioning on {count} points", "give fewer of them")

    unit = (given.points - window.low) / sides
    angles = 2 * np.pi * spectrum.frequencies @ unit.T
    amplitudes = np.sqrt(spectrum.multiplicities * spectrum.eigenvalues)[:, None, None]
    rows = (amplitudes * np.stack([np.cos(angles), np.sin(angles)], axis=1)).reshape(waves, count)
    tail_mass = spectrum.tail_trials * spectrum.tail_probability + spectrum.uniform_mean
    loadings = palm_loadings(np.vstack([rows, math.sqrt(tail_mass) * np.eye(count)]), mean_count)
    return Plan(
        placed(torus_process(spectrum, unit, loadings), window.low, sides, window), mean_count, size
    )
