"""The common part of two windows."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from dppstat.geometry import _window_ops
from dppstat.geometry._polygon import Polygon
from dppstat.geometry._regions import Cap, as_degrees, region_of
from dppstat.geometry._windows import Box, Disc, Sphere, Window


def intersection(first: Window, second: Window) -> Window:
    """One of the two, if it lies in the other. A disc that is cut becomes a polygon."""
    if first == second:
        return first
    on_sphere = isinstance(first, Sphere) or isinstance(second, Sphere)
    whole = _window_ops.whole(first)
    if first.dim != second.dim or (on_sphere and whole != _window_ops.whole(second)):
        raise ValueError(f"window={second} is no part of {first}")
    if isinstance(whole, Sphere):
        if whole in (first, second):
            return second if first == whole else first
        common = _with_area(as_degrees(first) & as_degrees(second))
        for window in (second, first):
            if math.isclose(common.area, as_degrees(window).area, rel_tol=1e-9):
                return window
        if not common.is_empty:
            return region_of(whole, common)
    elif isinstance(first, Box) and isinstance(second, Box):
        low, high = np.maximum(first.low, second.low), np.minimum(first.high, second.high)
        if (low < high).all():
            return _window_ops.box_between(low, high)
    else:
        for outer, inner in ((first, second), (second, first)):
            if _covers(outer, inner):
                return inner
        if not (common := _with_area(first._to_shapely() & second._to_shapely())).is_empty:
            return Polygon.from_shapely(common)
    raise ValueError(f"window={second} does not overlap {first}")


def without(window: Sphere, part: Sphere) -> Sphere | None:
    """What is left of a window on the sphere, if anything."""
    whole: Any = _window_ops.whole(window)
    if isinstance(part, Cap) and window == whole:
        return whole.cap(part.lon - math.copysign(180, part.lon), -part.lat, math.pi - part.angle)
    rest = _with_area(as_degrees(window) - as_degrees(part))
    return region_of(whole, rest) if rest.area > 1e-9 * as_degrees(window).area else None


def _with_area(geometry: Any) -> Any:
    """Without the lines and points where two shapes only touch."""
    import shapely

    pieces = shapely.get_parts(geometry)
    return shapely.union_all(pieces[shapely.area(pieces) > 0])


def _covers(outer: Window, inner: Window) -> bool:
    if isinstance(inner, Disc):
        return bool(outer._native.depth(np.array([inner.center]))[0] >= inner.radius - outer._slack)
    if isinstance(outer, Disc):
        return all(outer.contains(ring).all() for ring in inner.outline())
    common = outer._to_shapely().intersection(inner._to_shapely())
    return math.isclose(common.area, inner.volume, rel_tol=1e-12)
