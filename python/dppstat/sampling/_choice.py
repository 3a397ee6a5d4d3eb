"""The choice of sampler. Forecasts are fixed formulas, so a seed gives one pattern everywhere."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable

import numpy as np

from dppstat.geometry._windows import Sphere, Window
from dppstat.sampling._births import (
    Births,
    BirthsRefused,
    flat_births,
    ginibre_births,
    sphere_births,
    typed_births,
)
from dppstat.sampling._cftp import LOCAL_TOLERANCE, dpp_coupling, feasible
from dppstat.sampling._plan import Plan
from dppstat.sampling._projection import covering_radius, ginibre_plan, sphere_plan, torus_plan
from dppstat.sampling._sweep import Sweep
from dppstat.sampling._typed_projection import typed_torus_plan
from dppstat.spectral._matrix import KernelMatrix
from dppstat.spectral._radial import RadialKernel
from dppstat.spectral._sphere_spectrum import Spectrum
from dppstat.spectral._torus import sides_for
from dppstat.support._checks import Array
from dppstat.support._machine import require_points
from dppstat.support._warnings import doubt

METHODS = ("auto", "births", "spectral", "cftp")
_FEW_POINTS = 16  # the projection sampler is then as fast, and needs no pilot


def projection_seconds(count: float) -> float:
    return 5e-11 * count**3 + 1.2e-8 * count**2 + 1e-6 * count


def births_if_best(
    method: str, count: float, dearer: float, births: Callable[[], Births]
) -> Plan | None:
    """Unless the projection sampler, with `count` points at `dearer` times its cost, is faster."""
    if method == "births":
        return births().plan()
    if method == "auto" and count > _FEW_POINTS:
        with contextlib.suppress(BirthsRefused):
            if (chosen := births()).seconds < dearer * projection_seconds(count):
                return chosen.plan()
    return None


def choose_flat(
    kernel: RadialKernel,
    window: Window,
    method: str,
    edge: str,
    given: Array | None = None,
    projection: Callable[[], Plan] | None = None,
) -> Plan:
    """With `given` points, the others of the Palm distribution, as `projection` also draws them."""
    sides = sides_for(kernel, window, edge)
    count = kernel.intensity * float(np.prod(sides))
    require_points(count, "the simulation")
    if method == "cftp":
        return feasible(dpp_coupling(kernel, window, edge, LOCAL_TOLERANCE)).plan(given)
    stretch = _stretch(method, count)
    if plan := births_if_best(
        method, count, 1, lambda: flat_births(kernel, window, edge, stretch, given)
    ):
        return plan
    if method == "auto" and count > 1000:  # as in a long, thin box
        with contextlib.suppress(ValueError):
            coupling = feasible(dpp_coupling(kernel, window, edge, LOCAL_TOLERANCE))
            if coupling.seconds < projection_seconds(count):
                return coupling.plan(given)
    return projection() if projection else torus_plan(kernel, window, sides)


def choose_typed(model: KernelMatrix, window: Window, method: str, edge: str) -> Plan:
    if method == "cftp":
        raise ValueError('for several types, the samplers are method="spectral" and "births"')
    sides = np.max([sides_for(x, window, edge, model.intensity) for x in model.kernels], axis=0)
    count = model.intensity * float(np.prod(sides))
    require_points(count, "the simulation")
    stretch = _stretch(method, count)
    plan = births_if_best(method, count, 1.2, lambda: typed_births(model, window, sides, stretch))
    if plan is not None:
        return plan
    plan = typed_torus_plan(model, window, sides)
    if method == "auto" and (seconds := projection_seconds(count)) > 20:
        doubt(
            f"births cannot serve these types, whose ranges may differ too much, and the "
            f"projection sampler will take some {seconds:.0f} s a draw; coherence=0 would be quick"
        )
    return plan


def _stretch(method: str, count: float) -> float:
    """How much longer births may make a side that is padded anyway."""
    return 1e9 if method == "births" or count > 300 else 2.0


def choose_ginibre(
    kernel: RadialKernel, window: Window, method: str, given: Array | None = None
) -> Plan:
    """With `given` points, the others of the Palm distribution."""
    if method == "cftp":
        raise ValueError('Ginibre has a complex kernel, and no coupling; use method="auto"')
    if method == "sweep" and given is not None:
        raise ValueError('the sweep cannot be given points; use method="spectral"')
    count = kernel.intensity * math.pi * covering_radius(window) ** 2
    sweep, projection = Sweep(kernel.alpha, kernel.peak, window), 4 * projection_seconds(count)
    share = min(sweep.seconds / projection, 1) if given is None else 1
    if plan := births_if_best(
        method, count, 4 * share, lambda: ginibre_births(kernel, window, given)
    ):
        return plan
    if method == "sweep" or (method == "auto" and share < 1):
        return sweep.plan()
    return ginibre_plan(kernel.alpha, kernel.peak, window, given=given)


def choose_spherical(
    spectrum: Spectrum,
    cut: Callable[[float], Spectrum],
    window: Sphere,
    method: str,
    given: Array | None = None,
) -> Plan:
    """`cut` gives the spectrum again, as far as leaves out only so much of Σ m λ²."""
    if method == "cftp":
        raise ValueError('on the sphere, the samplers are method="spectral" and "births"')
    count = spectrum.mean_count
    plan = births_if_best(
        method, count, 1.5, lambda: sphere_births(cut(1e-8 * count), window, given)
    )
    return plan or sphere_plan(spectrum, window, given=given)
