"""The likelihood and the conditional intensity of a model that has `_components`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dppstat.geometry._pattern import PointPattern, checked_pattern
from dppstat.geometry._raster import Raster
from dppstat.geometry._rows import Marking
from dppstat.likelihood._terms import KernelTerm, TermOptions, too_clustered
from dppstat.likelihood.window._restricted import promised_error
from dppstat.models._protocol import TREND_WRAPPING, resolve_edge
from dppstat.models.euclidean._arguments import points_in
from dppstat.support._checks import Array, Function
from dppstat.support._warnings import doubt


@dataclass(frozen=True)
class Varying:
    """A function from points to (types, points) intensities, and the rasters that it is made of."""

    intensity: Function
    rasters: tuple[Raster, ...]


def kernel_term(pattern: PointPattern, marking: Marking, options: TermOptions) -> KernelTerm:
    window = pattern.window
    return KernelTerm(pattern, marking.types(pattern), lambda x: x._components(window), options)


def _own_term(
    model: Any, pattern: PointPattern, edge: str | None, varying: Varying | None, tolerance: float
) -> KernelTerm:
    reason = TREND_WRAPPING if varying else model._no_wrapping(pattern.window)
    periodic = resolve_edge(edge, [pattern], [reason]) == "periodic"
    options = TermOptions(periodic, varying.rasters if varying else None, tolerance)
    return kernel_term(pattern, model._marking, options)


def kernel_log_likelihood(
    model: Any,
    pattern: PointPattern,
    edge: str | None,
    tolerance: float,
    varying: Varying | None = None,
) -> float:
    intensity = varying.intensity if varying else None
    term = _own_term(model, pattern, edge, varying, tolerance)
    if term.has_coarse and tolerance != TermOptions.tolerance:
        doubt(
            "tolerance has no effect on the likelihood restricted to a window, which is within "
            f"{promised_error(len(pattern)):.2g} here; leave it out"
        )
    value = term.verified(model, intensity)
    if value == -np.inf and (intensity is None or intensity(pattern.points).all()):
        for reason in too_clustered([pattern]):
            doubt(reason)
    return value


def kernel_papangelou(
    model: Any,
    points: ArrayLike,
    pattern: PointPattern,
    edge: str | None,
    types: Any = None,
    varying: Varying | None = None,
) -> Array:
    model._check_window(checked_pattern(pattern).window)
    places, marking = points_in(points, pattern.window), model._marking
    term, count = _own_term(model, pattern, edge, varying, 1e-3), len(places)
    if types is None:  # a point of any type
        kinds = np.repeat(np.arange(max(len(marking.labels), 1)), count)
        places = np.tile(places, (max(len(marking.labels), 1), 1))
    else:
        kinds = marking.places(types, count)
    values = term.conditional_intensity(
        model, places, kinds, varying.intensity if varying else None
    )
    return values.reshape(-1, count).sum(axis=0) if count else values
