"""The choice of sampler for a stationary DPP."""

from __future__ import annotations

import numpy as np

from dppstat.geometry._windows import Window
from dppstat.sampling._cftp import (
    LOCAL_TOLERANCE,
    WOULD_WORK,
    dpp_coupling,
    feasible,
)
from dppstat.sampling._plan import Plan, placed
from dppstat.sampling._projection import projection_bytes, torus_process
from dppstat.spectral._radial import RadialKernel
from dppstat.spectral._torus import sides_for, torus_spectrum
from dppstat.support._machine import require_points


def choose_plan(model: RadialKernel, window: Window, method: str, edge: str) -> Plan:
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
    size = projection_bytes(mean_count, WOULD_WORK)
    process = placed(torus_process(torus_spectrum(model, sides)), window.low, sides, window)
    return Plan(process, mean_count, size)


def _projection_seconds(count: float) -> float:
    # The constants are from bench/choice.py. They are fixed so that a seed gives the same
    # pattern on every machine; only their ratio to those of dpp_coupling matters.
    return 6.5e-11 * count**3 + 1.5e-8 * count**2 + 1e-6 * count
