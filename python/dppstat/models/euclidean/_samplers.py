"""The two samplers of a stationary DPP, and the choice between them."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from dppstat import _core
from dppstat.geometry._windows import Window
from dppstat.models._plan import Plan, placed, projection_bytes
from dppstat.models.euclidean._density import torus_density
from dppstat.models.euclidean._perfect import LOCAL_TOLERANCE, MAX_TIME, Coupling
from dppstat.models.euclidean._torus import Scaled, sides_for, torus_spectrum
from dppstat.support._machine import TooLargeError, require_points
from dppstat.support._quadrature import ball_volume

_WOULD_WORK = (
    "what would work: a smaller window, or a short-range family such as Gaussian with alpha "
    'below about 0.95 alpha_max in 1 to 3 dimensions, which method="cftp" simulates at any size'
)
_MOST_SECONDS = 12 * 3600  # that a draw is expected to take before it is refused
_MOST_PEAK = 0.998


@dataclass(frozen=True)
class DppCoupling(Coupling):
    seconds: float  # a rough forecast for one draw


def choose_plan(model: Scaled, window: Window, method: str, edge: str) -> Plan:
    sides = sides_for(model, window, edge)
    mean_count = model.intensity * float(np.prod(sides))
    require_points(mean_count, "the simulation")
    if method == "cftp":
        return feasible(dpp_coupling(model, window, edge, LOCAL_TOLERANCE)).plan()
    # Each dominating birth costs at least 5e-7 s, and there are eight or more for each point.
    if method == "auto" and _projection_seconds(mean_count) > 4e-6 * mean_count:
        try:
            coupling = feasible(dpp_coupling(model, window, edge, LOCAL_TOLERANCE))
        except ValueError:
            pass
        else:
            if coupling.seconds < _projection_seconds(mean_count):
                return coupling.plan()
    size = projection_bytes(mean_count, _WOULD_WORK)
    process = placed(torus_spectrum(model, sides).process(), window._low, sides, window)
    return Plan(process, mean_count, size)


def _projection_seconds(count: float) -> float:
    # The constants are from bench/choice.py. They are fixed so that a seed gives the same
    # pattern on every machine; only their ratio to those of dpp_coupling matters.
    return 6.5e-11 * count**3 + 1.5e-8 * count**2 + 1e-6 * count


def dpp_coupling(model: Scaled, window: Window, edge: str, tolerance: float) -> DppCoupling:
    dim = model.profile.dim
    if dim > 3:
        raise ValueError(f'coupling from the past needs dim ≤ 3, not {dim}; use method="spectral"')
    if model.peak > _MOST_PEAK:
        raise ValueError(
            f"coupling from the past needs alpha below alpha_max, but alpha/alpha_max is "
            f'{model.peak ** (1 / dim):.5g}; use the projection sampler, method="spectral"'
        )
    sides = sides_for(model, window, edge)
    error = float(np.clip(tolerance / 1000, 1e-12, 1e-9))
    density = torus_density(model, sides, 1e-9 * model.alpha, error)
    if density.has_lattice and model.intensity * np.prod(sides) < 1e5:
        # The same correction of the mean count as the projection sampler makes.
        dilated = torus_spectrum(model, sides).model
        if dilated is not model:
            density = torus_density(dilated, sides, 1e-9 * model.alpha, error)

    points = model.intensity * float(np.prod(sides))
    count = points * density.diagonal / model.intensity
    time = _coalescence_time(count, density.coupling, dim)
    entry = (
        (4e-8, 2e-7, 1e-6)[dim - 1] if density.has_lattice else 2e-8
    )  # seconds for one value of the kernel
    seconds = 5e-7 + 2 * entry * points + 4e-9 * points**2  # for a birth
    interaction, size = _core.Interaction.exact_dpp(density.kernel), 1000 + 16 * count
    if tolerance > 0:
        radii, margins = density.margins(tolerance)
        # The k-th neighbour is used with the probability that a mark falls within its margin.
        k = np.minimum(model.intensity * ball_volume(dim) * radii**dim, points)
        costs = np.minimum(margins, 1) * (
            (1.5e-7, 2.5e-7, 8e-7)[dim - 1] + entry * k + 1.5e-9 * k**2
        )
        local = (4.5e-7, 5e-7, 1e-6)[dim - 1] + float(np.diff(k) @ costs[1:])
        if local < seconds:
            interaction = _core.Interaction.local_dpp(density.kernel, radii[-1], margins)
            seconds, size = local, 600.0
    return DppCoupling(
        interaction, window, sides, density.diagonal, time, size, seconds * count * time
    )


def _coalescence_time(count: float, coupling: float, dim: int) -> float:
    """Undecided points die at rate 1, and breed at a rate that grows with the coupling."""
    return (
        1.15 * (math.log1p(count) + 2) * math.exp(min((0.88 if dim == 1 else 0.42) * coupling, 50))
    )


def feasible(coupling: DppCoupling) -> DppCoupling:
    if coupling.seconds > _MOST_SECONDS or coupling.expected_time > MAX_TIME / 3:
        raise TooLargeError(
            "coupling from the past would not finish for this model and window: the kernel is "
            'long-ranged or too near its bound. Use the projection sampler, method="spectral"; '
            f"otherwise, {_WOULD_WORK}"
        )
    return coupling
