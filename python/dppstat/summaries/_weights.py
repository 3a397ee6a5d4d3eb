"""The weights of inhomogeneous summaries: the reciprocal of the intensity at each point."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from dppstat.geometry._pairing import Pairing
from dppstat.geometry._pattern import PointPattern
from dppstat.geometry._rows import Marking
from dppstat.models._trends import check_system
from dppstat.summaries._intensity import KernelIntensity
from dppstat.support import _checks
from dppstat.support._checks import Array
from dppstat.support._warnings import doubt


def intensity_at_points(pattern: PointPattern, intensity: Any) -> Array:
    if isinstance(intensity, KernelIntensity):
        values = intensity._at_points_of(pattern)
    else:
        check_system("intensity", intensity, pattern.window)
        function = intensity if callable(intensity) else lambda _: intensity
        values = _checks.values_at("intensity", function, pattern.points)
    if len(rows := np.flatnonzero(values < 1e-100)):
        raise ValueError(f"intensity must be positive, but is not in {_checks.name_rows(rows)}")
    return values


def renormalised(weights: Array, volume: float) -> Array:
    """√(|W| / Σ 1/ρ) times the weights, as in spatstat."""
    return weights * math.sqrt(volume / weights.sum()) if len(weights) else weights


def intensity_weights(pattern: PointPattern, intensity: Any, renormalise: bool) -> Array:
    weights = 1 / intensity_at_points(pattern, intensity)
    return renormalised(weights, pattern.window.volume) if renormalise else weights


def lopsided(weights: Array) -> list[str]:
    """A doubt if a few points carry the weights of a kernel intensity, by Kish's effective size."""
    if len(weights) == 0:
        return []
    shares = weights / weights.sum()
    if (effective := 1 / float(shares @ shares)) >= min(len(weights) / 3, 50):
        return []
    return [
        f"A few isolated points carry most of the weight: the {len(weights)} points count as "
        f"{effective:.0f}, and the others will look too regular. Widen the bandwidth, or crop the "
        "window to where the points are."
    ]


def typed_weights(
    pattern: PointPattern, marking: Marking, pairing: Pairing, intensity: Any, renormalise: bool
) -> Array:
    """Each point's own kind's intensity. One function of position is shared out by the counts."""
    if isinstance(intensity, KernelIntensity):
        for text in lopsided(intensity_weights(pattern, intensity, False)):
            doubt(text)
    if not pairing.names:
        return intensity_weights(pattern, intensity, renormalise)
    rows = marking.rows(pattern)
    kinds, values = pairing.kinds(rows), np.ones(len(pattern))
    if isinstance(intensity, Mapping):
        by_type = {marking.place(label): function for label, function in intensity.items()}
        for place, kind in enumerate(pairing.kind_of):
            if kind >= 0 and place not in by_type:
                raise ValueError(f"intensity has no entry for the type {marking.labels[place]!r}")
        for kind in range(len(pairing.names)):
            part = pattern[kinds == kind]
            members = [by_type[place] for place, own in enumerate(pairing.kind_of) if own == kind]
            values[kinds == kind] = sum(intensity_at_points(part, member) for member in members)
    else:
        values = intensity_at_points(pattern, intensity)
        if callable(intensity):
            values = values * np.append(pairing.counts(rows) / len(pattern), 1)[kinds]
    weights = 1 / values
    for kind in range(len(pairing.names) if renormalise else 0):
        weights[kinds == kind] = renormalised(weights[kinds == kind], pattern.window.volume)
    return weights
