"""Tests of the marks: the types in pairs, and the correlation of numbers.

In a test of types, the curve of a pair is named by its place among `itertools.combinations`.
"""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np

from dppstat.geometry import _window_ops
from dppstat.geometry._pattern import PointPattern
from dppstat.geometry._rows import Marking
from dppstat.inference._data import each, largest_window, listed, mean_intensity, point_count
from dppstat.inference.checking._ranges import SHORT_NEIGHBOURS, ClosePairs
from dppstat.inference.checking._ranking import Envelope
from dppstat.inference.checking._simulated_curves import (
    SimulationSettings,
    radii_holding,
    radius_holding,
    ranked,
)
from dppstat.support._checks import Array

_RADII = 48


def type_curves(data: Any, model: Any, r: Array, settings: SimulationSettings) -> Array:
    """(type, type, 1 + n_sim, radii): K between the types in their order, the same both ways."""
    count = len(Marking.of(*listed(data)).labels)
    curves = settings.curves(data, model, {"K": r}, "all").reshape(-1, count, count, len(r))
    return np.moveaxis(curves + curves.swapaxes(1, 2), 0, 2) / 2


def _pairs(curves: Array) -> dict[str, tuple[int, int]]:
    return {str(place): x for place, x in enumerate(itertools.combinations(range(len(curves)), 2))}


def independence_tests(data: Any, settings: SimulationSettings) -> tuple[Envelope, Envelope | None]:
    """Of short range, by close pairs, and of long range, by L. Each type is shifted as a whole.

    Long range counts only the pairs beyond short range, and is None if the window ends there.
    """
    window = largest_window(data)
    reach = radius_holding(SHORT_NEIGHBOURS, mean_intensity(data), window)
    close, far = ClosePairs(window, reach, point_count(data)), radii_holding(30, data, _RADII)
    far = far[far > reach]
    r = np.unique([*close.r, reach, *far])
    curves = type_curves(data, "independence", r, settings)
    near, edge, beyond = (np.searchsorted(r, x) for x in (close.r, [reach], far))
    short = ranked({name: close.of(curves[pair][:, near]) for name, pair in _pairs(curves).items()})
    if len(far) == 0:
        return short, None
    rings = curves[..., beyond] - curves[..., edge] + _window_ops.ball_volume(window, r[edge])
    values = _window_ops.ball_radius(window, rings) - far
    return short, ranked({name: (far, values[pair]) for name, pair in _pairs(curves).items()})


def mixing_test(data: Any, settings: SimulationSettings) -> Envelope:
    """Under random labelling: L between two types, less the mean of L within them.

    L between them alone would also rise where one type just favours the denser places.
    """
    r = radii_holding(30, data, _RADII)
    curves = _window_ops.ball_radius(
        largest_window(data), type_curves(data, "labelling", r, settings)
    )
    return ranked(
        {
            name: (r, curves[a, b] - (curves[a, a] + curves[b, b]) / 2)
            for name, (a, b) in _pairs(curves).items()
        }
    )


def mark_correlation_test(data: Any, settings: SimulationSettings) -> Envelope:
    """Under random labelling. Negative marks are first shifted to start at 0."""
    low = min(min(own.marks.min() for own in listed(data) if own.marks is not None and len(own)), 0)
    shifted = each(data, lambda x: PointPattern(x.points, x.window, x.marks - low) if len(x) else x)
    r = radii_holding(20, data, _RADII)
    return ranked({"markcorr": (r, settings.curves(shifted, "labelling", {"markcorr": r}))})
