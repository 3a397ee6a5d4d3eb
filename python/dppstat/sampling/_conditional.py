"""Simulates a stationary DPP given some of its points."""

from __future__ import annotations

import functools
import math

import numpy as np

from dppstat.geometry._pattern import PointPattern
from dppstat.geometry._windows import Window
from dppstat.sampling._cftp import LOCAL_TOLERANCE, dpp_coupling, feasible
from dppstat.sampling._choice import choose_flat
from dppstat.sampling._plan import Plan, placed
from dppstat.sampling._projection import projection_bytes, torus_process
from dppstat.spectral._radial import RadialKernel
from dppstat.spectral._torus import sides_for, torus_spectrum
from dppstat.support._machine import require_memory


def conditional_plan(
    model: RadialKernel, given: PointPattern, unobserved: Window | None, method: str, edge: str
) -> Plan:
    """The given points, and then the others."""
    window = given.window
    if unobserved is not None and (method not in ("auto", "cftp") or model.peak > 0.99):
        raise ValueError(
            'filling in a region needs method="cftp", and so alpha below alpha_max; for '
            "a model on its bound, use model.replace(alpha=0.95 * model.alpha_max)"
        )
    if unobserved is not None:
        coupling = feasible(dpp_coupling(model, window, edge, LOCAL_TOLERANCE))
        plan = coupling.plan(given.points, unobserved)
    elif len(given):
        projection = functools.partial(_palm_plan, model, given, edge)
        plan = choose_flat(model, window, method, edge, given.points, projection)
    else:
        plan = choose_flat(model, window, method, edge)
    return plan.followed_by(lambda new, _: np.vstack([given.points, new]))


def _palm_plan(model: RadialKernel, given: PointPattern, edge: str) -> Plan:
    """The other points, given that the process contains these, by the projection sampler."""
    window, count = given.window, len(given)
    sides = sides_for(model, window, edge)
    mean_count = model.intensity * float(np.prod(sides))
    size = projection_bytes(mean_count + count, 'use method="cftp"')
    # The tail stands in for white noise here, so the table is made as long as is cheap.
    spectrum = torus_spectrum(model, sides, table_size=4e6 / max(count, 10))
    waves = 2 * len(spectrum.eigenvalues)
    require_memory(32.0 * waves * count, f"conditioning on {count} points", 'use method="cftp"')

    unit = (given.points - window.low) / sides
    angles = 2 * np.pi * spectrum.frequencies @ unit.T
    amplitudes = np.sqrt(spectrum.multiplicities * spectrum.eigenvalues)[:, None, None]
    rows = (amplitudes * np.stack([np.cos(angles), np.sin(angles)], axis=1)).reshape(waves, count)
    tail_mass = spectrum.tail_trials * spectrum.tail_probability + spectrum.uniform_mean
    loadings, triangle = np.linalg.qr(np.vstack([rows, math.sqrt(tail_mass) * np.eye(count)]))
    if np.abs(np.diag(triangle)).min() < 1e-6 * math.sqrt(mean_count):
        raise ValueError(
            f"the model cannot contain these {count} points: they are too many or too close "
            "together for its repulsion"
        )
    return Plan(
        placed(torus_process(spectrum, unit, loadings), window.low, sides, window), mean_count, size
    )
