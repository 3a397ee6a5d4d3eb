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
    # Each dominating birth costs at least 1e-7 s, and there are ten or more for each point.
    if method == "auto" and _projection_seconds(mean_count) > 1.5e-6 * mean_count:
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
    return 4.4e-11 * count**3 + 8e-9 * count**2 + 7e-7 * count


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
        factor = torus_spectrum(model, sides).dilation
        if factor != 1:
            model = Scaled(model.profile, model.intensity / factor**dim, model.alpha * factor)
            density = torus_density(model, sides, 1e-9 * model.alpha, error)

    count = density.diagonal * float(np.prod(sides))
    # Undecided points die at rate 1 and breed at a rate that grows with the coupling.
    time = (math.log(count + 1) + 2) * (1 + 1.0 * density.coupling)
    entry_seconds = 6e-8 if density.has_lattice else 4e-9
    reach = density.reach(tolerance) if tolerance > 0 else math.inf
    near = model.intensity * ball_volume(dim) * reach**dim
    local = 1.2e-7 + 2e-8 * near + entry_seconds * near**2 / 4 + 4e-11 * near**3
    points = count * model.intensity / density.diagonal
    exact = 2e-7 + 2 * entry_seconds * points + 2e-9 * points**2
    if local < exact:
        interaction, size = _core.Interaction.local_dpp(density.kernel, reach), 1000.0
    else:
        interaction, size = _core.Interaction.exact_dpp(density.kernel), 1000 + 16 * count
    seconds = min(local, exact) * count * time
    return DppCoupling(interaction, window, sides, density.diagonal, time, size, seconds)


def feasible(coupling: DppCoupling) -> DppCoupling:
    if coupling.seconds > _MOST_SECONDS or coupling.expected_time > MAX_TIME:
        raise TooLargeError(
            "coupling from the past would not finish for this model and window (about "
            f"{coupling.seconds / 3600:.2g} hours): the kernel is long-ranged or too near its "
            f'bound. Use the projection sampler, method="spectral"; otherwise, {_WOULD_WORK}'
        )
    return coupling
