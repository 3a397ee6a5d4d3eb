"""Longitude and latitude in a region, as metres in Lambert's azimuthal equal-area projection.

It also brings points into the system of their window.
"""

from __future__ import annotations

import numpy as np

from dppstat.geometry._enclosing import enclosing_window
from dppstat.geometry._lonlat import lonlat_of
from dppstat.geometry._polygon import Polygon
from dppstat.geometry._sources import lonlat_to_cartesian
from dppstat.geometry._systems import (
    GEOGRAPHIC,
    Reference,
    System,
    chart,
    check_datums,
    check_scale,
    coincide,
    in_degrees,
    map_system,
    other_body,
    reference_of,
    reference_to,
    transformer,
    with_reference,
)
from dppstat.geometry._unobserved import check_global
from dppstat.geometry._windows import Disc, Sphere, Window, checked_window
from dppstat.support._checks import Array

_MOST_STRETCH = 0.01
_LEAST_REGION = 0.02  # its reach from its middle, in radians: on the Earth, 127 km
_BOUNDARY_ERROR = 1e-6  # as a share of the window's extent


def to_lonlat(points: Array, projection: Reference) -> tuple[Array, Array]:
    """PROJ's inverse is a series, good to a millimetre; one correction removes that error."""
    lon, lat = chart(projection)(*points.T, inverse=True)
    corrected = 2 * points - _metres(np.column_stack([lon, lat]), projection)
    return chart(projection)(*corrected.T, inverse=True)


def _metres(lonlat: Array, projection: Reference) -> Array:
    return np.column_stack(chart(projection)(*lonlat.T))


def _lonlat(xy: Array, system: System, body: str | None) -> Array:
    if system.crs is not None:
        degrees = Reference(crs=body).degrees
        xy = np.column_stack(transformer(system.crs, degrees).transform(*xy.T))
    if len(wrong := xy[~(np.abs(xy) <= (360, 90)).all(axis=1)]):
        raise ValueError(
            f"project=True takes points and a window in longitude and latitude, in that order, "
            f"but one place is {wrong[0].tolist()}"
        )
    return xy


def _projection(lonlat: Array, body: str | None) -> Reference:
    """About the centre of the smallest circle around the places, which has the least stretch."""
    import shapely

    if len(lonlat) < 2:
        raise ValueError("a window cannot be estimated from fewer than 2 points")
    lon, lat = lonlat_of(lonlat_to_cartesian(lonlat[:, 0], lonlat[:, 1], 1).sum(axis=0))
    projection, stretch = Reference((float(lon), float(lat)), body), np.inf
    if np.isfinite(metres := _metres(lonlat, projection)).all():
        hull = shapely.convex_hull(shapely.linestrings(metres))
        rim = np.column_stack(to_lonlat(shapely.get_coordinates(hull), projection))
        hull = shapely.simplify(hull, 1e-4 * shapely.length(hull))  # the circle's cost is quadratic
        middle = shapely.get_coordinates(shapely.centroid(shapely.minimum_bounding_circle(hull)))
        if len(middle):
            lon, lat = to_lonlat(middle, projection)
            projection = Reference((round(float(lon[0]), 6), round(float(lat[0]), 6)), body)
        stretch = np.max(chart(projection).get_factors(*rim.T).tissot_semimajor) - 1
    if not stretch <= _MOST_STRETCH:
        amount = f"up to {stretch:.2%}" if stretch < 1 else "over 100%"
        raise ValueError(
            f"the region is too large for project=True: distances would be off by {amount}, and "
            "the limit is 1%, on the Earth about 1,800 km from its centre. Leave project=True out, "
            "and give the window on the sphere: from read_window, Sphere.cap or Sphere.region"
        )
    return projection


def projected_window(window: Window, system: System) -> Polygon:
    """Edges are straight in the source's coordinates, and so become curves.

    They are in the given `system`, unless the window has its own.
    """
    import shapely

    system = map_system(window) or system
    if isinstance(window, Sphere) or window.dim != 2:
        raise ValueError(
            f"project=True needs a planar window in degrees, not {window}; leave it out"
        )
    if isinstance(window, Disc) and (system.geographic or system.crs is None):
        raise ValueError("a Disc in degrees is no disc on the ground; give a Box or a Polygon")
    dense = shapely.segmentize(window._to_shapely(), window.sides.max() / 4096)
    lonlat = _lonlat(shapely.get_coordinates(dense), system, body := other_body(system))
    projection = _projection(lonlat, body)
    shape = shapely.make_valid(shapely.transform(dense, lambda _: _metres(lonlat, projection)))
    error = _BOUNDARY_ERROR * np.ptp(np.reshape(shape.bounds, (2, 2)), axis=0).max()
    # Grown by more than the chords cut off, so that a point on the boundary stays inside.
    shape = shape.simplify(error).buffer(1.5 * error, join_style="mitre")
    return with_reference(Polygon.from_shapely(shape), projection)


def spherical_window(window: Window, system: System) -> Sphere:
    """One in angles, as a region of the unit sphere. A small one is better projected."""
    import shapely

    region = Sphere().region(
        shapely.transform(window._to_shapely(), lambda x: in_degrees(x, system))
    )
    if getattr(region, "angle", np.pi) < _LEAST_REGION:
        raise ValueError(GEOGRAPHIC)
    return region


def placed(xy: Array, system: System, window: Window | str, project: bool) -> tuple[Array, Window]:
    """The points in the coordinates of their window, and that window."""
    if not isinstance(window, str):
        checked_window(window)
    reference, known = reference_of(window), system.geographic or system.crs is not None
    if (own := map_system(window)) is not None and (known or project):
        assert isinstance(window, Window)
        xy, system = _on_map(xy, system, window) if known else xy, own
    project = project or (reference.centre is not None and known)
    if not project and not system.geographic:
        check_scale(xy, system)
        window = enclosing_window(xy, window) if isinstance(window, str) else window
        if system.crs is None or reference or isinstance(window, Sphere) or window.dim < 2:
            return xy, window
        return xy, with_reference(window, reference_to(system))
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
        check_global(points := lonlat_to_cartesian(lon, lat, window.radius), window)
        return points, window
    body = other_body(system) if reference.centre is None else reference.crs
    lonlat = _lonlat(xy, system, body)
    if isinstance(window, str):
        metres = _metres(lonlat, projection := _projection(lonlat, body))
        return metres, with_reference(enclosing_window(metres, window), projection)
    if reference.centre is None:
        window = projected_window(window, system)
    return _metres(lonlat, reference_of(window)), window


def _on_map(xy: Array, system: System, window: Window) -> Array:
    """The points in the system of the window's map."""
    reference = reference_of(window)
    if xy.ndim != 2 or xy.shape[1] < 2 or reference_to(system) == reference:
        return xy
    source, target = system.crs or reference.degrees, reference.system.crs
    if system.crs is not None:
        check_datums(source, target)
        if coincide(reference, reference_to(system), window):
            return xy
    moved = np.column_stack([*transformer(source, target).transform(*xy[:, :2].T), xy[:, 2:]])
    if len(wrong := xy[~np.isfinite(moved).all(axis=1)]):
        raise ValueError(
            f"the point {wrong[0].tolist()} in {source.name} has no place in the window's system, "
            f"{target.name}; check the order of its coordinates"
        )
    return moved
