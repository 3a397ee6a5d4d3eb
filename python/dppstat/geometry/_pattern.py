"""Point patterns."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dppstat.geometry import _window_ops
from dppstat.geometry._coincidence import first_occurrences, jittered
from dppstat.geometry._intersection import intersection
from dppstat.geometry._lonlat import lonlat_of
from dppstat.geometry._marks import categories, checked_marks, same_marks
from dppstat.geometry._projection import placed, to_lonlat
from dppstat.geometry._regions import SpherePart
from dppstat.geometry._sources import coordinates_of, lonlat_to_cartesian, marks_of
from dppstat.geometry._systems import coincide, reference_of, with_reference
from dppstat.geometry._unobserved import check_global
from dppstat.geometry._windows import Sphere, Window, checked_window
from dppstat.plotting._axes import Axes
from dppstat.plotting._points import draw_points
from dppstat.plotting._sphere import PartOfSphere, draw_sphere
from dppstat.support import _checks
from dppstat.support._checks import Array, frozen
from dppstat.support._replicates import Seed, draw_seed, replicate_rng
from dppstat.support._tables import Exportable

NO_MARKS = "the pattern has no marks; give them to PointPattern or read_pattern as marks="


class PointPattern(Exportable):
    """Points observed in a window, with an optional mark for each. It is immutable.

    `pattern[mask]` is a subset of the points. Points in another coordinate system than their
    window's are transformed to it.

    Parameters:
        points: An (n, d) array or list, a pandas or Polars frame, GeoPandas or Shapely points, or
            an AnnData with `obsm["spatial"]`.
        window: Where the points were sought. "bounding_box", "convex_hull" or "ripley_rasson"
            estimates it.
        marks: A type or a number for each point, or the name of a frame's column. By default, a
            column named "mark".
        columns: A frame's coordinates, if they are not found by name.
        project: Whether to map longitude and latitude, of the points and the window, to metres in a
            local equal-area projection.

    Example:
        >>> trees = dpp.PointPattern([(3, 7), (12, 30)], dpp.Box((0, 40), (0, 40)), ["oak", "ash"])
        >>> trees[trees.marks == "oak"].points
        array([[3., 7.]])
    """

    points: Array
    window: Window
    marks: NDArray[Any] | None

    def __init__(
        self,
        points: Any,
        window: Window | str,
        marks: Any = None,
        *,
        columns: Sequence[str | int] | None = None,
        project: bool = False,
    ) -> None:
        array, system = coordinates_of(points, columns)
        project = _checks.flag("project", project)
        array, window = placed(_checks.finite("points", array), system, window, project)
        array = np.array(window._as_rows(array), order="C")
        if len(outside := np.flatnonzero(~window.contains(array))):
            where = (
                "off"
                if isinstance(window, Sphere) and not _window_ops.is_part(window)
                else "outside"
            )
            first = array[outside[:1]]
            if _window_ops.is_part(window):
                first = np.column_stack(lonlat_of(first)).round(8)
            raise ValueError(
                f"{len(outside)} of {len(array)} points lie {where} the window {window}: "
                f"{_checks.name_rows(outside)}, the first at {first[0].tolist()}. "
                "Correct the window, or read them in a larger one and use pattern.crop(window)"
            )
        self._fill(array, window, checked_marks(marks_of(points, marks), len(array)))

    def _fill(self, points: Array, window: Window, marks: NDArray[Any] | None) -> None:
        marks = None if marks is None else frozen(marks)
        vars(self).update(points=frozen(points), window=window, marks=marks)

    @classmethod
    def _trusted(cls, points: Array, window: Window, marks: NDArray[Any] | None = None) -> Self:
        pattern = cls.__new__(cls)
        pattern._fill(points, window, marks)
        return pattern

    @classmethod
    def from_lonlat(
        cls,
        lon: ArrayLike,
        lat: ArrayLike,
        radius: float = 1.0,
        marks: Any = None,
        *,
        window: Sphere | None = None,
    ) -> Self:
        """A pattern on the sphere, from degrees.

        Parameters:
            lon: The longitudes, or right ascensions.
            lat: The latitudes, or declinations.
            radius: The sphere's. With 6371, distances are in km.
            marks: A type or a number for each point.
            window: The part that was observed, if that is not the whole. It has its own radius.

        Returns:
            The pattern, whose `points` are Cartesian.

        Example:
            >>> dpp.PointPattern.from_lonlat([0, 90], [0, 0]).points.round()
            array([[1., 0., 0.],
                   [0., 1., 0.]])
        """
        if window is None:
            window = Sphere(2, radius)
        elif not isinstance(window, Sphere) or window.dim != 2 or radius not in (1, window.radius):
            raise ValueError(
                f"window={window} must be an ordinary sphere or a part of one, as from "
                "Sphere(radius=6371).region(...), and takes the place of radius="
            )
        check_global(points := lonlat_to_cartesian(lon, lat, window.radius), window)
        return cls(points, window, marks)

    def to_lonlat(self) -> tuple[Array, Array]:
        """The longitudes and latitudes, in degrees, on the sphere S² or in a projected window."""
        if self.window._projection is not None:
            return to_lonlat(self.points, reference_of(self.window))
        if not self._on_globe:
            raise ValueError(
                "only Sphere(dim=2) and windows made with project=True have longitude and "
                f"latitude, not {self.window}"
            )
        return lonlat_of(self.points)

    @property
    def intensity(self) -> float:
        """The number of points divided by the window's volume."""
        return len(self) / self.window.volume

    def unique(self) -> Self:
        """The pattern without duplicates: of the points at one place, the first, with its mark."""
        return self[first_occurrences(self.points, self.window)]

    def jitter(self, half_width: ArrayLike, rng: Seed = None) -> Self:
        """The points, each moved a little at random, within the window.

        Parameters:
            half_width: The greatest move on each axis, as one number or one for each. Half the step
                of a grid undoes rounding. On a sphere it is the geodesic radius of a cap.
            rng: A seed or a NumPy Generator.

        Returns:
            The new pattern.

        Example:
            >>> towns = dpp.datasets.towns()
            >>> print(np.abs(towns.jitter(0.01, rng=0).points - towns.points).max() <= 0.01)
            True
        """
        widths = _checks.distances("half_width", half_width)
        shapes = [()] if isinstance(self.window, Sphere) else [(), (self.window.dim,)]
        if widths.shape not in shapes or not widths.any():
            raise ValueError(f"half_width={widths.tolist()} must be positive, or one for each axis")
        moved = jittered(self.points, self.window, widths, replicate_rng(draw_seed(rng)))
        return self._trusted(moved, self.window, self.marks)

    def crop(self, window: Window) -> Self:
        """The points in `window`, as a pattern in the part of it that was observed.

        Parameters:
            window: The part to keep.

        Returns:
            The new pattern.

        Example:
            >>> len(dpp.datasets.towns().crop(dpp.Disc((20, 20), 10)))
            11
        """
        own, other = reference_of(self.window), reference_of(checked_window(window))
        if not coincide(own, other, self.window):
            raise ValueError(
                f"the pattern is in {own}, and the window in {other}, so they have different "
                'centres or systems; read the points in that window, with outside="drop"'
            )
        common = with_reference(intersection(self.window, window), own or other)
        part = self[window.contains(self.points) & common.contains(self.points)]
        return self._trusted(part.points, common, part.marks)

    def split(self) -> dict[Any, Self]:
        """A pattern for each distinct mark, in the marks' order. Missing marks are under None."""
        labels, codes = self._categories
        rows = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
        return {label: self[part] for label, part in zip(labels, rows, strict=False)}

    def plot(self, ax: Axes | None = None, *, projection: str | None = None, **style: Any) -> Axes:
        """Draw the points and the window.

        Parameters:
            ax: The Matplotlib Axes to draw on. By default, a new figure's.
            projection: On the ordinary sphere, "equal_area" (the default; Hammer's), "north" (one
                hemisphere, equal-area) or "globe".
            **style: Options of Matplotlib's `scatter`.

        Returns:
            The Axes.

        Example:
            >>> ax = dpp.datasets.towns().plot(color="teal")
        """
        if isinstance(self.window, Sphere) and self._on_globe:
            views = ["equal_area", "north", "globe"]
            view = _checks.choice(
                "projection", views[0] if projection is None else projection, views
            )
            window, part = self.window, None
            if isinstance(window, SpherePart):
                lon, lat = map(float, lonlat_of(window.middle))
                part = PartOfSphere(window.arcs, window.turn, lon, lat, np.degrees(window.angle))
            return draw_sphere(ax, self.points / window.radius, view, self.marks, style, part)
        if projection is not None:
            raise ValueError(f"projection={projection!r} is for Sphere(dim=2), not {self.window}")
        return draw_points(ax, self.points, self.window.outline(), self.marks, style)

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, selection: Any) -> Self:
        rows = np.atleast_1d(np.arange(len(self))[selection])
        marks = None if self.marks is None else self.marks[rows]
        return self._trusted(self.points[rows], self.window, marks)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, PointPattern):
            return NotImplemented
        same_points = self.window == other.window and np.array_equal(self.points, other.points)
        if not same_points or self.window._projection != other.window._projection:
            return False
        if self.marks is None or other.marks is None:
            return self.marks is other.marks
        return same_marks(self.marks, other.marks)

    @functools.cached_property
    def _categories(self) -> tuple[list[Any], NDArray[np.intp]]:
        if self.marks is None:
            raise ValueError(NO_MARKS)
        return categories(self.marks)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self)._trusted, (self.points, self.window, self.marks)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("a PointPattern is immutable; make a new one")

    def __repr__(self) -> str:
        marked = "" if self.marks is None else "marked "
        return f"PointPattern({len(self)} {marked}points in {self.window})"

    @property
    def _on_globe(self) -> bool:
        return isinstance(self.window, Sphere) and self.window.dim == 2

    def _columns(self) -> dict[str, Any]:
        width = self.points.shape[1]
        if self._on_globe:
            columns: dict[str, Any] = dict(zip(["lon", "lat"], self.to_lonlat(), strict=True))
        else:
            names = "xyz"[:width] if width <= 3 else [f"x{axis + 1}" for axis in range(width)]
            columns = dict(zip(names, self.points.T, strict=True))
        if self.marks is not None:
            dated = self.marks.dtype.kind in "mM"
            columns["mark"] = self.marks if dated else self.marks.tolist()
        return columns


def checked_pattern(pattern: Any) -> PointPattern:
    example = "a PointPattern, such as dppstat.PointPattern(points, window)"
    return _checks.instance("pattern", pattern, PointPattern, example)
