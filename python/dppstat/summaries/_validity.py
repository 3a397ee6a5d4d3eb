"""The distances up to which an edge correction holds in a window.

A pair is weighted by the reciprocal of its chance of being seen, but by no more than 100. Pairs
with a smaller chance are not made up for: those that would end in the gaps between subplots, or
that lie across a thin strip. A correction holds until they are 2% of the pairs at a distance.
"""

from __future__ import annotations

import functools
import math

import numpy as np

from dppstat import _core
from dppstat.geometry import _window_ops
from dppstat.geometry._polygon import Polygon
from dppstat.geometry._windows import Box, Disc, Sphere, Window
from dppstat.support._checks import Array
from dppstat.support._quadrature import kronecker_points

_LEAST_CHANCE = 0.01  # as in cpp/summaries/pairs.cpp
_MOST_LOST = 0.02
_CENTRES, _DIRECTIONS = 512, 64
_STEP, _FINE_STEPS = 1.15, 8


def valid_reach(window: Window, correction: str, wanted: float) -> float:
    """The distance up to which the correction makes up for the unseen pairs, or `wanted` if less.

    The border correction weights no pairs, and is NaN by itself where no point lies deep enough.
    """
    if correction not in ("isotropic", "translation") or (
        isinstance(window, Sphere) and not _window_ops.is_part(window)
    ):
        return wanted
    if isinstance(window, Box | Disc) and wanted <= _window_ops.shortest_side(window) / 2:
        return wanted
    reach = max(_sure_reach(window, correction), 1e-9 * _window_ops.shortest_side(window))
    while reach < wanted and _holds(window, correction, reach * _STEP):
        reach *= _STEP
    step = _STEP ** (1 / _FINE_STEPS)
    while reach < wanted and _holds(window, correction, reach * step):
        reach *= step
    return min(reach, wanted)


def reachable_depth(window: Window, wanted: float) -> float:
    """`wanted`, if a point can lie so far from the boundary; or else nearly the most that can."""
    if _window_ops.is_part(window):
        return min(wanted, float(_depths(window).max()))
    if not isinstance(window, Polygon):
        return min(wanted, _window_ops.shortest_side(window) / 2)
    found = float(_depths(window).max())
    return found if found < wanted and window.to_shapely().buffer(-wanted).is_empty else wanted


def _sure_reach(window: Window, correction: str) -> float:
    """A distance up to which the correction is known to hold."""
    if correction == "isotropic":  # the circle round a deeper point is whole
        return float(np.quantile(_depths(window), _MOST_LOST))
    # A shift keeps the deeper points. And W and W + h overlap if they overfill their two boxes.
    excess = (2 - 2 * _LEAST_CHANCE) * window.volume / float(np.prod(window.sides)) - 1
    deep = float(np.quantile(_depths(window), 1 - 2 * _LEAST_CHANCE))
    return max(deep, excess / float(np.linalg.norm(1 / window.sides)))


@functools.lru_cache(maxsize=2**14)
def _holds(window: Window, correction: str, distance: float) -> bool:
    chances = (_circle_shares if correction == "isotropic" else _overlaps)(window, distance)
    return bool(np.mean(chances <= _LEAST_CHANCE * (1 + 1e-9)) <= _MOST_LOST)


def _circle_shares(window: Window, radius: float) -> Array:
    """Of the circle round each centre, the share that lies in the window."""
    native, weight, radii = _window_ops.native(window), np.ones(1), np.array([radius])
    crossing = _centres(window)[_depths(window) < radius]
    shares = [_core.total_share_inside(native, x[None], weight, radii)[0] for x in crossing]
    return np.append(shares, np.ones(len(_depths(window)) - len(shares)))


def _overlaps(window: Window, distance: float) -> Array:
    """In each direction, the share of the window that a shift keeps in it, or the least chance."""
    directions = np.ones((1, 1))
    if window.dim > 1:
        directions = _window_ops.spread(Sphere(window.dim - 1), 2 * _DIRECTIONS)[:_DIRECTIONS]
    pairs = [np.array([window.low, window.low + lag]) for lag in distance * directions]
    radii, correction = np.array([2 * distance]), _core.Correction.translation
    design = _core.Design(_window_ops.native(window), radii, correction, [], [(0, 0)])
    # K of two points is the volume over the overlap at their lag.
    return window.volume / _core.summarise(pairs, [], [_core.k_function(design)], 1)[:, 0]


@functools.lru_cache(maxsize=256)
def _depths(window: Window) -> Array:
    return _window_ops.native(window).depth(_centres(window))


@functools.lru_cache(maxsize=256)
def _centres(window: Window) -> Array:
    """Evenly spread, part by part. A grid could miss scattered parts, or the teeth of a comb."""
    if isinstance(window, Box):
        return window.low + window.sides * kronecker_points(_CENTRES, window.dim)
    if isinstance(window, Sphere):
        return _window_ops.spread(window, _CENTRES)
    import shapely

    geometry = _window_ops.as_shapely(window)
    parts = shapely.get_parts(geometry)
    ends = np.round(_CENTRES * np.cumsum(shapely.area(parts)) / window.volume).astype(np.intp)
    found = []
    for part, count in zip(parts, np.diff(ends, prepend=0), strict=True):
        if count:
            low, high = np.reshape(part.bounds, (2, 2))
            tries = min(math.ceil(count * np.prod(high - low) / part.area), 10**6)
            points = low + (high - low) * kronecker_points(tries, 2)
            found.append(points[shapely.contains_xy(part, points)])
    return np.vstack([*found, shapely.get_coordinates(geometry.representative_point())])
