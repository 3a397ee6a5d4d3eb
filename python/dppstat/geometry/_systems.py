"""What coordinates mean, as pyproj tells it."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from dppstat.support._checks import Array
from dppstat.support._warnings import doubt

GEOGRAPHIC = (
    "the coordinates are longitude and latitude, in which planar distances are wrong. Project "
    "them to metres with project=True, or use the sphere if they were sought over the whole "
    "globe: window=dppstat.Sphere(radius=6371)"
)


class System(NamedTuple):
    """Longitude and latitude, or planar; with its `pyproj.CRS`, if the source names one."""

    geographic: bool
    crs: Any = None


PLANAR, DEGREES = System(False), System(True)


def named_system(name: Any) -> System | None:
    """None if there is no name, or pyproj does not know it."""
    if not name:
        return None
    import pyproj

    try:
        crs = pyproj.CRS.from_user_input(name)
    except pyproj.exceptions.CRSError:
        return None
    if "undefined" in crs.name.casefold():  # a GeoPackage's placeholders
        return None
    return System(crs.is_geographic, crs if crs.is_geographic or crs.is_projected else None)


def in_degrees(angles: Array, system: System) -> Array:
    """Longitude from Greenwich and latitude, from any unit of angle and prime meridian."""
    if system.crs is None:
        return angles
    unit, meridian = system.crs.axis_info[0].unit_conversion_factor, system.crs.prime_meridian
    scale = 1 if math.isclose(unit, math.pi / 180) else math.degrees(unit)
    return angles * scale + (math.degrees(meridian.longitude * meridian.unit_conversion_factor), 0)


def might_be_angles(xy: Array, system: System = DEGREES) -> bool:
    if xy.shape[1] < 2:
        return False
    return not (np.abs(in_degrees(xy[:, :2], system)) > (380, 90)).any()


def system_of_columns(xy: Array, bounds: Any, system: System) -> System:
    """Columns beside a geometry share its system if they lie where it does, in either order."""
    low, high = np.reshape(bounds, (2, 2))
    margin = 0.01 * (high - low) + 0.01
    for pair in (xy[:, :2], xy[:, 1::-1]) if xy.shape[1] > 1 else ():
        if ((pair >= low - margin) & (pair <= high + margin)).all(axis=1).sum() > len(xy) / 2:
            return system
    return PLANAR


def check_scale(xy: Array, system: System) -> None:
    """Some maps, such as the web's Mercator, stretch distances far from the equator."""
    if system.crs is None or system.geographic or not len(xy) or xy.shape[1] < 2:
        return
    import pyproj

    try:
        chart = pyproj.Proj(system.crs)
        x, y = np.median(xy[:, :2], axis=0)
        factors = chart.get_factors(*chart(x, y, inverse=True))
    except pyproj.exceptions.ProjError:
        return
    error = max(abs(factors.tissot_semimajor - 1), abs(factors.tissot_semiminor - 1))
    if 0.05 < error < math.inf:
        on_earth = math.isclose(system.crs.ellipsoid.semi_major_metre, 6.378e6, rel_tol=0.01)
        remedy = "project=True gives true metres" if on_earth else "reproject them in a GIS"
        doubt(f"distances in {system.crs.name} are off by {error:.0%} at these points; {remedy}")


def check_global(points: Array) -> None:
    """Warns if points on S² fill only a cap, as those of a regional survey do."""
    count, mean = len(points), points.sum(axis=0)
    if count < 3 or not mean.any():
        return
    cosines = points @ mean / (np.linalg.norm(mean) * np.linalg.norm(points[0]))
    share = max((1 - float(cosines.min())) / 2, 0)
    # n uniform points fall in some cap of this share with a chance of about n² shareⁿ⁻¹.
    if share < 0.6 and count**2 * share ** (count - 1) < 1e-3:
        doubt(
            f"all {count} points lie in {100 * share:.2g}% of the sphere, and the rest counts as "
            "observed and empty. If only a region was surveyed, give its window with project=True"
        )
