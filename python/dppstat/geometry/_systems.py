"""What coordinates mean, as pyproj tells it.

A window holds its system, and so does every pattern in it and every raster on it. That is either a
map's own, or a projection that `project=True` made.
"""

from __future__ import annotations

import copy
import functools
import math
from typing import Any, NamedTuple, TypeVar

import numpy as np

from dppstat.geometry._windows import Window
from dppstat.support import _checks
from dppstat.support._checks import Array
from dppstat.support._warnings import doubt

GEOGRAPHIC = (
    "the coordinates are longitude and latitude, in which planar distances are wrong. Project "
    "them to metres with project=True, or use the sphere: window=dppstat.Sphere(radius=6371) if "
    "they were sought over the whole globe, and else its cap or region"
)


class System(NamedTuple):
    """Longitude and latitude, or planar; with its `pyproj.CRS`, if the source names one."""

    geographic: bool
    crs: Any = None
    unreliable: bool = False  # the format names longitude and latitude whatever it holds


PLANAR, DEGREES = System(False), System(True)
Centre = tuple[float, float]
W = TypeVar("W", bound=Window)
_NO_SHIFT = 0.01  # in a map's unit: two systems that differ by less are one


class Reference(NamedTuple):
    """A window's system, in a form that can be saved. With neither part, it has none.

    With a `centre`, it is Lambert's azimuthal equal-area projection about that longitude and
    latitude, on WGS 84 unless `crs` is another body's. Without, `crs` is the map's. It is in WKT.
    """

    centre: Centre | None = None
    crs: str | None = None

    def __bool__(self) -> bool:
        return self != (None, None)

    def __str__(self) -> str:
        if self.centre is None:
            return "no named system" if self.crs is None else str(_parsed(self.crs).name)
        body = (
            ""
            if self.crs is None
            else f", on a body of radius {_axes(self.crs)['a'] / 1e3:,.0f} km"
        )
        return "an equal-area projection about ({:g}, {:g})".format(*self.centre) + body

    @property
    def system(self) -> System:
        if self.centre is not None:
            return System(False, chart(self).crs)
        return (
            PLANAR
            if self.crs is None
            else System(_parsed(self.crs).is_geographic, _parsed(self.crs))
        )

    @property
    def degrees(self) -> Any:
        """The system of longitude and latitude that goes with this one."""
        return _degrees(self)


def reference_of(window: Window | str | None) -> Reference:
    return Reference(window._projection, window._crs) if isinstance(window, Window) else Reference()


def reference_to(system: System | None) -> Reference:
    return Reference(None, None if system is None or system.crs is None else system.crs.to_wkt())


def projection_of(window: Window | str | None) -> Centre | None:
    return reference_of(window).centre


def map_system(window: Window | str | None) -> System | None:
    """The system of a window that has it from a map, and not from `project=True`."""
    reference = reference_of(window)
    return reference.system if reference and reference.centre is None else None


def with_reference(window: W, reference: Reference) -> W:
    if reference == reference_of(window):
        return window
    centre, crs = reference
    if centre is not None:
        lon, lat = centre
        centre = (_checks.real("longitude", lon, -360, 360), _checks.real("latitude", lat, -90, 90))
    if crs is not None:
        _parsed(crs)
    twin = copy.copy(window)
    vars(twin).update(_projection=centre, _crs=crs)
    return twin


@functools.lru_cache(maxsize=64)
def _parsed(wkt: str) -> Any:
    import pyproj

    try:
        crs = pyproj.CRS.from_wkt(wkt)
    except pyproj.exceptions.CRSError:
        crs = None
    if crs is None or not (crs.is_geographic or crs.is_projected):
        raise ValueError(f"{wkt[:60]!r} is no coordinate system")
    return crs


def _axes(wkt: str) -> dict[str, float]:
    ellipsoid = _parsed(wkt).ellipsoid
    return {"a": ellipsoid.semi_major_metre, "b": ellipsoid.semi_minor_metre}


@functools.lru_cache(maxsize=64)
def _degrees(reference: Reference) -> Any:
    import pyproj

    if reference.crs is None or math.isclose(_axes(reference.crs)["a"], 6.378e6, rel_tol=0.01):
        return pyproj.CRS("OGC:CRS84")
    return pyproj.CRS(proj="longlat", **_axes(reference.crs))


def other_body(system: System) -> str | None:
    """The `crs` of a projection of these coordinates: None on the Earth."""
    degrees = reference_to(system).degrees
    return None if degrees == Reference().degrees else str(degrees.to_wkt())


@functools.lru_cache(maxsize=16)
def chart(reference: Reference) -> Any:
    import pyproj

    assert reference.centre is not None
    lon, lat = reference.centre
    figure: dict[str, Any] = {"datum": "WGS84"} if reference.crs is None else _axes(reference.crs)
    return pyproj.Proj(proj="laea", lon_0=lon, lat_0=lat, **figure)


@functools.lru_cache(maxsize=16)
def transformer(source: Any, target: Any, ballpark: bool = True) -> Any:
    """PROJ's `ballpark` takes two datums for one, if it knows no way between them."""
    import pyproj

    try:
        return pyproj.Transformer.from_crs(source, target, always_xy=True, allow_ballpark=ballpark)
    except pyproj.exceptions.ProjError as error:
        raise ValueError(
            f"{source.name} cannot be transformed to {target.name} ({error}); bring the files into "
            "one coordinate system"
        ) from None


def check_datums(source: Any, target: Any) -> None:
    transformer(source, target)
    try:
        transformer(source, target, ballpark=False)
    except ValueError:
        doubt(
            f"no shift is known between the datums of {source.name} and {target.name}, so none was "
            "made. Places may be off by hundreds of metres; bring the files into one system"
        )


def coincide(first: Reference, second: Reference, window: Window) -> bool:
    """Whether the two give the window's corners the same coordinates, or one is not known."""
    if not first or not second or first == second or window.dim < 2:
        return True
    return _shift(first, second, *window.low[:2], *window.high[:2]) <= _NO_SHIFT


@functools.lru_cache(maxsize=256)
def _shift(first: Reference, second: Reference, *bounds: float) -> float:
    corners = np.reshape(bounds, (2, 2)).T
    try:
        moved = transformer(first.system.crs, second.system.crs).transform(*corners)
    except ValueError:
        return math.inf
    return float(np.abs(moved - corners).max())


class SystemsDiffer(ValueError):
    pass


def check_shared(name: str, own: Reference, window: Window, remedy: str) -> None:
    """`own` is the system of a raster or a trend that is to be used in `window`."""
    if not coincide(here := reference_of(window), own, window):
        raise SystemsDiffer(f"{name} is in {own}, and the window in {here}; {remedy}")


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
        doubt(
            f"distances in {system.crs.name} are off by {error:.0%} at these points; project=True "
            "gives true metres"
        )
