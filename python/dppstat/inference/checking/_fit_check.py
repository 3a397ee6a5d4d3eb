"""A broad check of a fit by simulation, at radii that suit the pattern and its size."""

from __future__ import annotations

import itertools

import numpy as np

from dppstat.geometry import _window_ops
from dppstat.geometry._pattern import PointPattern
from dppstat.inference._data import largest_window, point_count
from dppstat.inference.checking._mark_tests import type_curves
from dppstat.inference.checking._ranges import Spacing, adjusted_curves
from dppstat.inference.checking._ranking import Envelope
from dppstat.inference.checking._simulated_curves import (
    SimulationSettings,
    radii_holding,
    radius_holding,
    ranked,
)
from dppstat.inference.fitting._result import Fit
from dppstat.summaries._functions import f_function
from dppstat.support._checks import Array

_RADII = 96
_CHECKED_PAIRS = 1e6  # in each simulation, which limits the reach of L
_LARGEST_F = 0.85  # J divides by 1 − F, and is mostly noise beyond


def check_fit(fit: Fit, spacing: Spacing, settings: SimulationSettings) -> Envelope:
    """By L, which the fit has seen, and by J, which it has not. Replicates take L alone.

    So do types, with a curve for each type and each pair, named as in "L[on, off]".
    """
    data, window = fit.pattern, largest_window(fit.pattern)
    most = min(_CHECKED_PAIRS / point_count(data), 1000 if spacing.kind == "clustered" else 100)
    reach = max(radii_holding(most, data, 1)[0], spacing.reach)
    r = reach * np.linspace(0, 1, _RADII + 1)[1:] ** 1.5
    if labels := fit._spec.marking.labels:
        curves = _window_ops.ball_radius(window, type_curves(data, fit, r, settings))
        pairs = itertools.combinations_with_replacement(range(len(labels)), 2)
        return ranked({f"L[{labels[a]}, {labels[b]}]": (r, curves[a, b]) for a, b in pairs})
    radii = {"K": r} | ({"J": _radii_of_j(data)} if isinstance(data, PointPattern) else {})
    if data == spacing.tally.fit.pattern:
        curves = adjusted_curves(fit, radii, spacing.tally, settings)
    else:  # a part of the data, to which their trend does not belong
        curves = settings.curves(data, fit, radii)
    parts = {"L": (r, _window_ops.ball_radius(window, curves[:, :_RADII]))}
    return ranked(parts | ({"J": (radii["J"], curves[:, _RADII:])} if "J" in radii else {}))


def _radii_of_j(pattern: PointPattern) -> Array:
    r = np.linspace(0, radius_holding(3, pattern.intensity, pattern.window), 129)[1:]
    reach = r[f_function(pattern, r).values <= _LARGEST_F].max(initial=r[0])
    return np.linspace(0, reach, _RADII // 2 + 1)[1:]
