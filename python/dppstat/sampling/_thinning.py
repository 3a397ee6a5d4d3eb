"""Plans that thin another in the core, by a polynomial trend or by rasters."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from dppstat import _core
from dppstat.geometry._windows import Box, Window
from dppstat.sampling._plan import Plan
from dppstat.support._checks import Array


@dataclass(frozen=True)
class LogField:
    """The logarithm of a function, as a polynomial plus planar grids of values.

    The polynomial is in coordinates that run from −1 to 1 across the bounding box of `frame`.
    """

    frame: Window
    powers: np.ndarray  # (terms, coordinates); the first term is the constant
    coefficients: Array
    layers: tuple[tuple[Box, Array], ...] = ()


def constant_field(window: Window, level: float, *layers: tuple[Box, Array]) -> LogField:
    return LogField(window, np.zeros((1, len(window.low))), np.array([level]), layers)


def thinned_plan(plan: Plan, field: LogField, log_bound: float) -> Plan:
    """Each point is kept with the probability exp(field − log_bound)."""
    frame, coefficients = field.frame, field.coefficients.copy()
    coefficients[0] -= log_bound
    process = _core.thinned(
        plan.process,
        ((frame.low + frame.high) / 2).tolist(),
        (frame.sides / 2).tolist(),
        field.powers,
        coefficients,
        [(box.low.tolist(), box.sides.tolist(), values) for box, values in field.layers],
    )
    return replace(plan, process=process)
