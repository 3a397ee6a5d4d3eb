"""The common part of two windows."""

from __future__ import annotations

import math

import numpy as np

from dppstat.geometry import _window_ops
from dppstat.geometry._polygon import Polygon
from dppstat.geometry._windows import Box, Disc, Sphere, Window


def intersection(first: Window, second: Window) -> Window:
    """One of the two, if it lies in the other. A disc that is cut becomes a polygon."""
    if first == second:
        return first
    if first.dim != second.dim or isinstance(first, Sphere) or isinstance(second, Sphere):
        raise ValueError(f"window={second} is no part of {first}")
    if isinstance(first, Box) and isinstance(second, Box):
        low, high = np.maximum(first.low, second.low), np.minimum(first.high, second.high)
        if (low < high).all():
            return _window_ops.box_between(low, high)
    else:
        for outer, inner in ((first, second), (second, first)):
            if _covers(outer, inner):
                return inner
        import shapely

        pieces = shapely.get_parts(shapely.intersection(first._to_shapely(), second._to_shapely()))
        if len(pieces := pieces[shapely.area(pieces) > 0]):
            return Polygon.from_shapely(shapely.union_all(pieces))
    raise ValueError(f"window={second} does not overlap {first}")


def _covers(outer: Window, inner: Window) -> bool:
    if isinstance(inner, Disc):
        return bool(outer._native.depth(np.array([inner.center]))[0] >= inner.radius - outer._slack)
    if isinstance(outer, Disc):
        return all(outer.contains(ring).all() for ring in inner.outline())
    common = outer._to_shapely().intersection(inner._to_shapely())
    return math.isclose(common.area, inner.volume, rel_tol=1e-12)
