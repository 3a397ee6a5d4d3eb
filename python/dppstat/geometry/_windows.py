"""Observation windows: boxes, discs and spheres. Polygons are in _polygon."""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dppstat import _core
from dppstat.support import _checks
from dppstat.support._checks import Array, frozen
from dppstat.support._quadrature import sphere_area


class Window:
    """A region in which points are observed. It is immutable, and includes its boundary.

    This is the base of `Box`, `Disc`, `Polygon` and `Sphere`.

    Attributes:
        dim: Its dimension.
        volume: Its length, area or volume.
        low: The least corner of its bounding box.
        high: The greatest corner.
        sides: That box's lengths.

    Example:
        >>> dpp.Disc((0, 0), 1).contains([(0.5, 0.5), (1, 1)])
        array([ True, False])
    """

    dim: int
    volume: float
    low: Array
    high: Array
    sides: Array
    _slack: float
    _projection: tuple[float, float] | None = None  # see geometry/_systems.py
    _crs: str | None = None

    def contains(self, points: ArrayLike) -> NDArray[np.bool_]:
        """For each of the (n, d) points, whether it lies in the window."""
        array = _checks.floats("points", points)
        if array.shape == self.low.shape and len(self.low) > 1:
            return self.contains(array[None])[0]
        array = self._as_rows(array)
        if array.size and max(array.max(), -array.min()) <= _checks.LARGEST:
            return self._native.contains(array)
        usable = np.abs(array).max(axis=1) <= _checks.LARGEST
        return self._native.contains(np.where(usable[:, None], array, self.low)) & usable

    def __eq__(self, other: object) -> bool:
        return self is other or (
            isinstance(other, Window) and type(other) is type(self) and other._key == self._key
        )

    def __hash__(self) -> int:
        return hash(self._key)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self._key, self._state()

    def _state(self) -> dict[str, Any] | None:
        state = {"_projection": self._projection, "_crs": self._crs}
        return {name: value for name, value in state.items() if value is not None} or None

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"a {type(self).__name__} is immutable; make a new one")

    @property
    def _key(self) -> tuple[Any, ...]:
        """The constructor's arguments."""
        raise NotImplementedError

    @functools.cached_property
    def _native(self) -> _core.Window:
        raise NotImplementedError

    def outline(self) -> list[Array]:
        """Closed (n, 2) rings along the boundary, as seen on the first two axes."""
        raise NotImplementedError

    def _to_shapely(self) -> Any:
        raise NotImplementedError

    def _place(self, dim: int, volume: float, low: Array, high: Array, **attributes: Any) -> None:
        extent = max(np.abs(low).max(), np.abs(high).max())
        if extent > 1e30 or (high - low).min() < max(1e-30, 1e-11 * extent):
            raise ValueError(
                f"the window from {low.tolist()} to {high.tolist()} is too thin or too large for "
                "its coordinates to be told apart; shift or rescale them"
            )
        _checks.real("the window's volume", volume, 1e-90, 1e90)
        # Lengths closer than the slack are equal but for rounding.
        slack = 1e-12 * float((high - low).min()) + 2e-15 * float(extent)
        vars(self).update(dim=dim, volume=float(volume), low=frozen(low), high=frozen(high))
        vars(self).update(sides=frozen(high - low), _slack=slack, **attributes)

    def _as_rows(self, array: Array, name: str = "points") -> Array:
        width = len(self.low)
        if array.ndim == 1 and (width == 1 or array.size == 0):
            array = array.reshape(-1, width)
        if array.ndim != 2 or array.shape[1] != width:
            hint = "; transpose it" if array.ndim == 2 and array.shape[0] == width else ""
            raise ValueError(f"{name} has shape {array.shape}, but {self} needs (n, {width}){hint}")
        return array


class Box(Window):
    """An axis-aligned box: an interval, a rectangle or a block.

    Parameters:
        *bounds: One `(low, high)` for each axis. They are kept in `bounds`.

    Example:
        >>> dpp.Box((0, 40), (0, 25)).volume
        1000.0
    """

    bounds: tuple[tuple[float, float], ...]

    def __init__(self, *bounds: ArrayLike) -> None:
        array = _checks.finite("the box's bounds", bounds)
        if array.ndim != 2 or array.shape[1] != 2 or len(array) > _checks.MAX_DIM:
            raise ValueError(
                f"Box takes one (low, high) for each of 1 to {_checks.MAX_DIM} axes, as in "
                f"Box((0, 1), (0, 1)), but got shape {array.shape}"
            )
        low, high = array.T.copy()
        if (low >= high).any():
            axis = int((low >= high).argmax())
            raise ValueError(
                f"the window is empty: axis {axis} runs from {low[axis]:g} to {high[axis]:g}, "
                "and low must be below high"
            )
        with np.errstate(over="ignore"):
            volume = float(np.prod(high - low))
        self._place(len(low), volume, low, high, bounds=tuple(map(tuple, array.tolist())))

    def __repr__(self) -> str:
        return f"Box({', '.join(f'({low:.10g}, {high:.10g})' for low, high in self.bounds)})"

    @property
    def _key(self) -> tuple[Any, ...]:
        return self.bounds

    @functools.cached_property
    def _native(self) -> _core.Window:
        return _core.box(self.low.tolist(), self.high.tolist(), self._slack)

    def outline(self) -> list[Array]:
        (x0, x1), (y0, y1) = (*self.bounds, (0.0, 0.0))[:2]
        return [np.array([(x0, y0), (x1, y0), (x1, y1), (x0, y1), (x0, y0)])]

    def _to_shapely(self) -> Any:
        import shapely

        return shapely.Polygon(self.outline()[0])


class Disc(Window):
    """A disc in the plane.

    Parameters:
        center: Its middle, as (x, y).
        radius: Its radius.

    Example:
        >>> round(dpp.Disc((0, 0), 2).volume, 2)
        12.57
    """

    center: tuple[float, float]
    radius: float

    def __init__(self, center: ArrayLike, radius: float) -> None:
        middle = _checks.finite("center", center)
        if middle.shape != (2,):
            raise ValueError(f"center has shape {middle.shape}, but must be a pair (x, y)")
        radius = _checks.positive("radius", radius)
        low, high = middle - radius, middle + radius
        self._place(2, math.pi * radius**2, low, high, center=tuple(middle.tolist()), radius=radius)

    def __repr__(self) -> str:
        return f"Disc(({self.center[0]:.10g}, {self.center[1]:.10g}), {self.radius:.10g})"

    @property
    def _key(self) -> tuple[Any, ...]:
        return self.center, self.radius

    @functools.cached_property
    def _native(self) -> _core.Window:
        return _core.disc(*self.center, self.radius, self._slack)

    def outline(self) -> list[Array]:
        # A regular polygon of the same area.
        angles = np.linspace(0, 2 * np.pi, 721)
        radius = self.radius * math.sqrt(angles[1] / math.sin(angles[1]))
        return [np.array(self.center) + radius * np.column_stack([np.cos(angles), np.sin(angles)])]

    def _to_shapely(self) -> Any:
        import shapely

        return shapely.Polygon(self.outline()[0][:-1])


class Sphere(Window):
    """A sphere around the origin.

    Its points are (n, dim + 1) Cartesian coordinates, and its distances are geodesic, in the
    radius's unit.

    Parameters:
        dim: 1 for the circle, 2 for the ordinary sphere, and so on.
        radius: Its radius, such as 6371 for the Earth in km.

    Example:
        >>> round(dpp.Sphere(radius=6371).volume / 1e6)
        510
    """

    radius: float

    def __init__(self, dim: int = 2, radius: float = 1.0) -> None:
        dim = _checks.integer("dim", dim, 1, _checks.MAX_DIM)
        radius = _checks.real("radius", _checks.positive("radius", radius), 1e-24, 1e24)
        corner = np.full(dim + 1, radius)
        self._place(dim, sphere_area(dim) * radius**dim, -corner, corner, radius=radius)

    def cap(self, lon: float, lat: float, angle: float) -> Sphere:
        """The part of the sphere around a place.

        Parameters:
            lon: The place's longitude, in degrees.
            lat: Its latitude, in degrees.
            angle: How far the cap reaches from it, in radians.

        Returns:
            A window on this sphere, whose `volume` is its own area.

        Example:
            >>> round(dpp.Sphere().cap(0, 90, np.radians(60)).volume / dpp.Sphere().volume, 4)
            0.25
        """
        from dppstat.geometry._regions import cap_of

        return cap_of(self, lon, lat, angle)

    def region(self, geometry: Any) -> Sphere:
        """The part that Shapely polygons cover, with edges straight in longitude and latitude.

        To hold a pole, give an edge along latitude ±90. To cross the antimeridian, go on past 180.

        Parameters:
            geometry: In degrees: one polygon, several, or a window from `read_window`.

        Returns:
            A window on this sphere, whose `volume` is its own area.

        Example:
            >>> import shapely
            >>> band = dpp.Sphere().region(shapely.box(-180, -30, 180, 30))
            >>> round(band.volume / dpp.Sphere().volume, 4)
            0.5
        """
        from dppstat.geometry._regions import check_long_edges, region_of

        check_long_edges(geometry)
        return region_of(self, geometry)

    def __repr__(self) -> str:
        return f"Sphere(dim={self.dim}, radius={self.radius:.10g})"

    @property
    def _key(self) -> tuple[Any, ...]:
        return self.dim, self.radius

    @functools.cached_property
    def _native(self) -> _core.Window:
        return _core.sphere(self.dim + 1, self.radius, self.volume, self._slack)

    def outline(self) -> list[Array]:
        return Disc((0, 0), self.radius).outline()


def checked_window(window: Any, name: str = "window") -> Window:
    hint = "; use Polygon.from_shapely" if hasattr(window, "geom_type") else ""
    return _checks.instance(name, window, Window, f"a Box, Polygon, Disc or Sphere{hint}")
