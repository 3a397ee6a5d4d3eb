"""Parts of the ordinary sphere: caps, and polygons in longitude and latitude."""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np

from dppstat import _core
from dppstat.geometry._lonlat import lonlat_of, unit_vectors
from dppstat.geometry._polygon import Polygon
from dppstat.geometry._windows import Box, Sphere, Window
from dppstat.support import _checks
from dppstat.support._checks import Array
from dppstat.support._warnings import doubt

DEVIATION = 2e-5  # of the boundary's arcs from the true one, as a share of the size up to a radian
_LONGEST_ARC = 4.0  # in degrees
_LEAST_ANGLE, _WIDE = 1e-5, 1.6  # in radians
_AXES = np.vstack([np.eye(3), -np.eye(3)])


class SpherePart(Sphere):
    """A window on the sphere `whole`. It lies within the `angle` of the unit vector `middle`.

    `arcs` is (m, 2, 3): the unit vectors at the ends of short arcs with the window on their left.
    `degrees` is the window in longitude and latitude, from −180 to 180.
    """

    whole: Sphere
    middle: Array
    angle: float
    arcs: Array
    degrees: Any

    def _adopt(self, whole: Sphere, area: float, holds: np.ndarray, **attributes: Any) -> None:
        """`area` is on the unit sphere, and `holds` says which of the `_AXES` lie in it."""
        if attributes["angle"] < _LEAST_ANGLE:
            raise ValueError(
                f"this part of the sphere is under {_LEAST_ANGLE:g} radians across; use a planar "
                "window, as project=True gives"
            )
        starts, ends = attributes["arcs"].swapaxes(0, 1)
        places = np.vstack([starts, _AXES[holds]])
        bulge = np.square(ends - starts).sum(axis=1).max() / 8
        margin = bulge + 2 * DEVIATION * min(attributes["angle"], 1)
        low, high = np.clip([places.min(axis=0) - margin, places.max(axis=0) + margin], -1, 1)
        radius = whole.radius
        corners = low * radius, high * radius
        self._place(2, area * radius**2, *corners, radius=radius, whole=whole, **attributes)

    @property
    def turn(self) -> Array:
        """x @ turn takes its middle to the centre of a map, with north up, unless it is wide."""
        lon, lat = np.radians(lonlat_of(self.middle)) * (self.angle < _WIDE)
        east = np.array([-math.sin(lon), math.cos(lon), 0])
        middle = unit_vectors(np.degrees([lon, lat]))
        return np.column_stack([middle, east, np.cross(middle, east)])

    def outline(self) -> list[Array]:
        import shapely

        dense = shapely.segmentize(self.degrees, min(1, math.degrees(self.angle) / 50))
        rings = map(shapely.get_coordinates, shapely.get_rings(shapely.get_parts(dense)))
        return [self.radius * unit_vectors(ring)[:, :2] for ring in rings]


class Cap(SpherePart):
    lon: float
    lat: float

    def __init__(self, whole: Sphere, lon: float, lat: float, angle: float) -> None:
        middle = unit_vectors(np.array([[lon, lat]]))[0]
        turns = np.linspace(0, 2 * np.pi, 721)
        across = np.column_stack([np.cos(turns), np.sin(turns)]) @ frame_at(middle)[1:]
        rim = math.cos(angle) * middle + math.sin(angle) * across
        self._adopt(
            whole,
            4 * math.pi * math.sin(angle / 2) ** 2,
            _AXES @ middle >= math.cos(angle),
            arcs=np.stack([rim[:-1], rim[1:]], axis=1),
            middle=middle,
            angle=angle,
            lon=lon,
            lat=lat,
        )

    def __repr__(self) -> str:
        return f"{self.whole}.cap({self.lon:.10g}, {self.lat:.10g}, {self.angle:.10g})"

    def __reduce__(self) -> tuple[Any, ...]:
        return Sphere.cap, self._key

    @property
    def _key(self) -> tuple[Any, ...]:
        return self.whole, self.lon, self.lat, self.angle

    @functools.cached_property
    def _native(self) -> _core.Window:
        return _core.cap(self.middle.tolist(), self.angle, self.radius, self.volume, self._slack)

    @functools.cached_property
    def degrees(self) -> Any:
        """From its width along each parallel, to about 1e-5 of its size."""
        import shapely

        centre, angle = math.radians(self.lat), self.angle
        ends = [centre - angle, centre + angle, math.pi - centre - angle, angle - math.pi - centre]
        cuts = np.unique(np.clip(ends, max(ends[0], -math.pi / 2), min(ends[1], math.pi / 2)))
        shares = (1 - np.cos(np.linspace(0, np.pi, 500))) / 2
        lat = np.unique(cuts[:-1, None] + np.diff(cuts)[:, None] * shares)
        room = np.sin((angle + lat - centre) / 2) * np.sin((angle - lat + centre) / 2)
        half = 2 * np.arcsin(np.sqrt(np.clip(room / (np.cos(lat) * math.cos(centre)), 0, 1)))
        half = np.where(np.abs(room) < 1e-14, np.pi * (abs(self.lat) == 90), half)
        east, west = (
            np.degrees([side * half, lat]).T + np.array([self.lon, 0]) for side in (1, -1)
        )
        return _within_map(shapely.Polygon(np.vstack([east, west[::-1]])).buffer(0))


class Region(SpherePart):
    def __init__(self, whole: Sphere, degrees: Any) -> None:
        import shapely

        edges = _edges(degrees)
        (_, lat), (lon_step, lat_step) = (np.radians(x).T for x in (edges.mean(1), _lags(edges)))
        area = -float(lon_step * np.sin(lat) @ np.sinc(lat_step / (2 * np.pi)))  # −∮ sin φ dλ
        arcs = _arcs(_without_seams(edges), DEVIATION * min(math.sqrt(area), 1))
        if len(arcs) == 0:
            raise ValueError("the region is the whole sphere; use the Sphere itself")

        def holds(directions: Array) -> np.ndarray:
            return shapely.intersects_xy(degrees, *lonlat_of(directions))

        middle = np.cross(arcs[:, 0], arcs[:, 1] - arcs[:, 0]).sum(axis=0)  # twice ∫ x over it
        middle = middle / size if (size := np.linalg.norm(middle)) > 1e-6 * area else _AXES[2]
        chord = np.linalg.norm(arcs.reshape(-1, 3) - middle, axis=1).max()
        angle = math.pi if holds(-middle[None])[0] else 2 * math.asin(min(1.001 * chord / 2, 1))
        self._adopt(
            whole, area, holds(_AXES), arcs=arcs, middle=middle, angle=angle, degrees=degrees
        )

    def __repr__(self) -> str:
        return f"{self.whole}.region({100 * self.volume / self.whole.volume:.4g}% of it)"

    def __reduce__(self) -> tuple[Any, ...]:
        return region_of, (self.whole, self.degrees)

    @functools.cached_property
    def _key(self) -> tuple[Any, ...]:
        return self.whole, self.degrees.wkb

    @functools.cached_property
    def _native(self) -> _core.Window:
        chart, deviation = Polygon.from_shapely(self.degrees), DEVIATION * min(self.angle, 1)
        sizes = deviation, self.radius, self.volume, self._slack
        return _core.region(chart._native, self.arcs.reshape(-1, 6), *sizes)


def cap_of(whole: Sphere, lon: Any, lat: Any, angle: Any) -> Sphere:
    _require_globe(whole)
    lon, lat = _checks.real("lon", lon, -360, 360), _checks.real("lat", lat, -90, 90)
    if (angle := _checks.positive("angle", angle)) > math.pi * (1 + 1e-12):
        raise ValueError(f"angle={angle:g} is above π; it is in radians, as from numpy.radians")
    return whole if angle > math.pi - _LEAST_ANGLE else Cap(whole, lon, lat, angle)


def region_of(whole: Sphere, geometry: Any) -> Sphere:
    import shapely

    _require_globe(whole)
    if isinstance(geometry, Cap):
        return Cap(whole, geometry.lon, geometry.lat, geometry.angle)
    if isinstance(geometry, Region):
        geometry = geometry.degrees
    elif isinstance(geometry, Box | Polygon) and geometry.dim == 2:
        geometry = geometry._to_shapely()
    elif isinstance(geometry, list | tuple) and geometry:
        geometry = shapely.union_all([Polygon.from_shapely(x).to_shapely() for x in geometry])
    chart = Polygon.from_shapely(geometry)
    if (np.abs([chart.low, chart.high]) > (540, 90 + 1e-6)).any():
        raise ValueError(
            f"the region runs from {chart.low.tolist()} to {chart.high.tolist()}, but must be in "
            "degrees of longitude and then latitude"
        )
    degrees = _within_map(chart.to_shapely())
    return whole if degrees.area > 64_800 * (1 - 1e-12) else Region(whole, degrees)


def check_long_edges(geometry: Any) -> None:
    """Warn of an edge that runs most of the way round, unless it is a pole's or a band's."""
    import shapely

    given = geometry if isinstance(geometry, list | tuple) else [geometry]
    parts = [x.to_shapely() if isinstance(x, Polygon) else x for x in given]
    drawn = [x for x in parts if isinstance(x, shapely.Polygon | shapely.MultiPolygon)]
    for ring in shapely.get_rings(shapely.get_parts(drawn)) if drawn else ():
        edges = _edges(shapely.Polygon(ring))
        spans = np.abs(_lags(edges)[:, 0])
        in_band = (spans == 360) & (np.roll(spans, 1) == 0) & (np.roll(spans, -1) == 0)
        polar = (np.abs(edges[:, :, 1]) == 90).all(axis=1)
        if len(long := edges[(spans > 270) & ~in_band & ~polar]):
            doubt(
                f"the edge from {long[0, 1].tolist()} to {long[0, 0].tolist()} runs the long way "
                "round the sphere. Write 170 to 190 for 170 to −170, and −40 to 35 for 320 to 35; "
                "to hold a pole, add corners at latitude ±90. If it is meant, divide it with "
                "shapely.segmentize"
            )
            return


def _require_globe(whole: Sphere) -> None:
    if isinstance(whole, SpherePart):
        raise ValueError(f"{whole} is a part already; take a part of Sphere(radius=...)")
    if whole.dim != 2:
        raise ValueError(f"caps and regions are parts of the ordinary sphere, not of {whole}")


def as_degrees(window: Window) -> Any:
    """A window on the ordinary sphere, as a Shapely geometry in longitude and latitude."""
    import shapely

    return window.degrees if isinstance(window, SpherePart) else shapely.box(-180, -90, 180, 90)


def frame_at(direction: Array) -> Array:
    """Three orthonormal rows that begin with the direction, and are right-handed."""
    east = np.cross(np.eye(3)[np.abs(direction).argmin()], direction)
    east /= np.linalg.norm(east)
    return np.array([direction, east, np.cross(direction, east)])


def _within_map(geometry: Any) -> Any:
    """What lies beyond longitude ±180 is moved by whole turns."""
    import shapely

    world = shapely.box(-180, -90, 180, 90)
    if not world.covers(geometry):
        turns = (shapely.affinity.translate(geometry, shift) & world for shift in (-360, 0, 360))
        pieces = shapely.get_parts(list(turns))
        geometry = shapely.union_all(pieces[shapely.area(pieces) > 0])
    return shapely.normalize(geometry)


def _lags(edges: Array) -> Array:
    return edges[:, 1] - edges[:, 0]


def _edges(degrees: Any) -> Array:
    """(m, 2, 2), with the inside on their left. A normalised polygon has it on the right."""
    import shapely

    ends, ring = shapely.get_coordinates(
        shapely.get_rings(shapely.get_parts(degrees)), return_index=True
    )
    return np.stack([ends[1:], ends[:-1]], axis=1)[ring[1:] == ring[:-1]]


def _without_seams(edges: Array) -> Array:
    """Less those along a pole, and where the region lies on both sides of the antimeridian."""
    at_pole, on_seam = (
        (np.abs(edges[:, :, axis].sum(axis=1)) > 2 * end - 1e-9)
        for axis, end in ((1, 90), (0, 180))
    )
    starts, ends = edges[on_seam, :, 1].T
    cuts = np.unique([starts, ends])
    middles = (cuts[1:] + cuts[:-1])[:, None] / 2
    northward = (middles > starts).sum(axis=1) - (middles > ends).sum(axis=1)
    left = [
        [(180, cuts[i]), (180, cuts[i + 1])][:: northward[i]] for i in np.flatnonzero(northward)
    ]
    return np.vstack([edges[~at_pole & ~on_seam], np.reshape(left, (-1, 2, 2))])


def _arcs(edges: Array, deviation: float) -> Array:
    """Each edge is halved until the great circle follows it to within the angle `deviation`."""
    done = [np.empty((0, 2, 3))]
    while len(edges):
        arcs, middles = unit_vectors(edges), edges.mean(axis=1)
        poles = np.cross(arcs[:, 0], arcs[:, 1] - arcs[:, 0])
        lengths = np.linalg.norm(poles, axis=1)
        bent = np.abs((poles * (unit_vectors(middles) - arcs[:, 0])).sum(axis=1))
        halved = (bent > deviation * lengths) | (np.abs(_lags(edges)).max(axis=1) > _LONGEST_ARC)
        done.append(arcs[~halved & (lengths > 1e-14)])
        first, second = (edges[halved].copy() for _ in range(2))
        first[:, 1] = second[:, 0] = middles[halved]
        edges = np.vstack([first, second])
    return np.vstack(done)
