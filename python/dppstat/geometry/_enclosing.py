"""Windows estimated from the points themselves, when the user asks for one by name."""

from __future__ import annotations

import math

from dppstat.geometry import _window_ops
from dppstat.geometry._polygon import Polygon
from dppstat.geometry._windows import Window
from dppstat.support import _checks
from dppstat.support._checks import Array

ESTIMATES = ("bounding_box", "convex_hull", "ripley_rasson")


def enclosing_window(points: Array, rule: str) -> Window:
    _checks.choice("window", rule, ESTIMATES)
    if points.ndim == 1:
        points = points[:, None]
    if points.ndim != 2 or len(points) < 2 or not (points.min(axis=0) < points.max(axis=0)).all():
        raise ValueError(f"window={rule!r} needs (n, d) points that spread along every axis")
    if rule == "bounding_box":
        return _window_ops.box_between(points.min(axis=0), points.max(axis=0))
    if points.shape[1] != 2:
        raise ValueError(f"window={rule!r} is for planar points; use 'bounding_box' or a Box")
    import shapely
    import shapely.affinity

    hull = shapely.convex_hull(shapely.linestrings(points))
    if not isinstance(hull, shapely.Polygon):
        raise ValueError(f"window={rule!r} has no area, because the points are collinear")
    if rule == "ripley_rasson":  # the hull, dilated by 1/√(1 − m/n) for m vertices of n points
        inner = 1 - (len(hull.exterior.coords) - 1) / len(points)
        if inner <= 0:
            raise ValueError(f"window={rule!r} needs points inside their convex hull")
        factor = 1 / math.sqrt(inner)
        hull = shapely.affinity.scale(hull, factor, factor, origin="centroid")
    return Polygon.from_shapely(hull)
