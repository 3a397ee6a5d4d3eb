"""Longitude and latitude in a region, as metres in Lambert's azimuthal equal-area projection.

A projection is its centre (lon, lat) on the WGS 84 ellipsoid. The window holds it, so every
pattern in that window has it too.
"""

from __future__ import annotations

import copy
import functools
from typing import Any, TypeVar

import numpy as np

from dppstat.geometry._enclosing import enclosing_window
from dppstat.geometry._polygon import Polygon
from dppstat.geometry._sources import lonlat_to_cartesian
from dppstat.geometry._systems import GEOGRAPHIC, System, check_global, check_scale, in_degrees
from dppstat.geometry._windows import Disc, Sphere, Window, checked_window
from dppstat.support import _checks
from dppstat.support._checks import Array

Centre = tuple[float, float]
W = TypeVar("W", bound=Window)
_MOST_STRETCH = 0.01
_BOUNDARY_ERROR = 1e-6  # as a share of the window's extent


def projection_of(window: Window | str | None) -> Centre | None:
    return window._projection if isinstance(window, Window) else None


def with_projection(window: W, centre: Any) -> W:
    if centre is None and window._projection is None:
        return window
    if centre is not None:
        lon, lat = centre
        centre = (_checks.real("longitude", lon, -360, 360), _checks.real("latitude", lat, -90, 90))
    twin = copy.copy(window)
    vars(twin)["_projection"] = centre
    return twin


@functools.lru_cache(maxsize=16)
def chart(centre: Centre) -> Any:
    import pyproj

    return pyproj.Proj(proj="laea", lon_0=centre[0], lat_0=centre[1], datum="WGS84")


def to_lonlat(points: Array, centre: Centre) -> tuple[Array, Array]:
    """PROJ's inverse is a series, good to a millimetre; one correction removes that error."""
    lon, lat = chart(centre)(*points.T, inverse=True)
    corrected = 2 * points - _metres(np.column_stack([lon, lat]), centre)
    return chart(centre)(*corrected.T, inverse=True)


def _metres(lonlat: Array, centre: Centre) -> Array:
    return np.column_stack(chart(centre)(*lonlat.T))


def _wgs84(xy: Array, system: System) -> Array:
    if system.crs is not None:
        import pyproj

        try:
            transformer = pyproj.Transformer.from_crs(system.crs, "OGC:CRS84", always_xy=True)
        except pyproj.exceptions.ProjError as error:
            raise ValueError(f"{system.crs.name} cannot be placed on the Earth: {error}") from None
        xy = np.column_stack(transformer.transform(*xy.T))
    if len(wrong := xy[~(np.abs(xy) <= (360, 90)).all(axis=1)]):
        raise ValueError(
            f"project=True takes points and a window in longitude and latitude, in that order, "
            f"but one place is {wrong[0].tolist()}"
        )
    return xy


def _centre(lonlat: Array) -> Centre:
    """That of the smallest circle around the places, which has the least stretch."""
    import shapely

    if len(lonlat) < 2:
        raise ValueError("a window cannot be estimated from fewer than 2 points")
    x, y, z = lonlat_to_cartesian(lonlat[:, 0], lonlat[:, 1], 1).sum(axis=0)
    centre = float(np.degrees(np.arctan2(y, x))), float(np.degrees(np.arctan2(z, np.hypot(x, y))))
    stretch = np.inf
    if np.isfinite(metres := _metres(lonlat, centre)).all():
        hull = shapely.convex_hull(shapely.linestrings(metres))
        rim = np.column_stack(to_lonlat(shapely.get_coordinates(hull), centre))
        hull = shapely.simplify(hull, 1e-4 * shapely.length(hull))  # the circle's cost is quadratic
        middle = shapely.get_coordinates(shapely.centroid(shapely.minimum_bounding_circle(hull)))
        if len(middle):
            lon, lat = to_lonlat(middle, centre)
            centre = round(float(lon[0]), 6), round(float(lat[0]), 6)
        stretch = np.max(chart(centre).get_factors(*rim.T).tissot_semimajor) - 1
    if not stretch <= _MOST_STRETCH:
        amount = f"up to {stretch:.2%}" if stretch < 1 else "over 100%"
        raise ValueError(
            f"the region is too large for project=True: distances would be off by {amount}, and "
            "the limit is 1%, about 1,800 km from its centre. Choose a part of it, or use the "
            "sphere if the points were sought over the whole globe"
        )
    return centre


def projected_window(window: Window, system: System) -> Polygon:
    """Edges are straight in the source's coordinates, and so become curves."""
    import shapely

    if isinstance(window, Sphere) or window.dim != 2:
        raise ValueError(f"project=True needs the window of a region, not {window}")
    if isinstance(window, Disc) and (system.geographic or system.crs is None):
        raise ValueError("a Disc in degrees is no disc on the ground; give a Box or a Polygon")
    dense = shapely.segmentize(window._to_shapely(), window.sides.max() / 4096)
    lonlat = _wgs84(shapely.get_coordinates(dense), system)
    centre = _centre(lonlat)
    shape = shapely.make_valid(shapely.transform(dense, lambda _: _metres(lonlat, centre)))
    error = _BOUNDARY_ERROR * np.ptp(np.reshape(shape.bounds, (2, 2)), axis=0).max()
    # Grown by more than the chords cut off, so that a point on the boundary stays inside.
    shape = shape.simplify(error).buffer(1.5 * error, join_style="mitre")
    return with_projection(Polygon.from_shapely(shape), centre)


def placed(xy: Array, system: System, window: Window | str, project: bool) -> tuple[Array, Window]:
    """The points in the coordinates of their window, and that window."""
    if not isinstance(window, str):
        checked_window(window)
    centre = projection_of(window)
    on_earth = system.geographic or system.crs is not None
    project = project or (centre is not None and on_earth)
    if not project and not system.geographic:
        check_scale(xy, system)
        return xy, enclosing_window(xy, window) if isinstance(window, str) else window
    if not project and not (isinstance(window, Sphere) and window.dim == 2):
        raise ValueError(GEOGRAPHIC)
    if not xy.size:
        xy = xy.reshape(0, 2)
    if xy.ndim != 2 or xy.shape[1] < 2:
        raise ValueError(f"points has shape {xy.shape}, but longitude and latitude need (n, 2)")
    if xy.shape[1] > 2:
        raise ValueError(
            'the points have a height; leave it out of an array, or give columns=["x", "y"]'
        )
    if isinstance(window, Sphere) and not project:
        lon, lat = in_degrees(xy, system).T
        check_global(points := lonlat_to_cartesian(lon, lat, window.radius))
        return points, window
    lonlat = _wgs84(xy, system)
    if isinstance(window, str):
        centre = _centre(lonlat)
        metres = _metres(lonlat, centre)
        return metres, with_projection(enclosing_window(metres, window), centre)
    if centre is None:
        window = projected_window(window, system)
    assert window._projection is not None
    return _metres(lonlat, window._projection), window
