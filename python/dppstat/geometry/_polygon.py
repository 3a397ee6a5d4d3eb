"""Polygonal windows, through Shapely."""

from __future__ import annotations

import functools
from collections.abc import Iterable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from dppstat import _core
from dppstat.geometry._raster import grid_values
from dppstat.geometry._windows import Box, Window
from dppstat.support import _checks
from dppstat.support._checks import Array


class Polygon(Window):
    """A polygon, which may have holes.

    Parameters:
        shell: The (n, 2) corners of its outer ring, in either winding.
        holes: A list of such rings.

    Example:
        >>> dpp.Polygon([(0, 0), (4, 0), (0, 3)]).volume
        6.0
    """

    _geometry: Any

    def __init__(self, shell: ArrayLike, holes: Iterable[ArrayLike] = ()) -> None:
        import shapely

        if isinstance(holes, str):
            raise TypeError(f"holes={holes!r} must be a list of rings")
        rings = [_ring(f"holes[{i}]", hole) for i, hole in enumerate(holes)]
        self._adopt(shapely.Polygon(_ring("shell", shell), rings))

    @classmethod
    def from_shapely(cls, geometry: Any) -> Self:
        """The window of a Shapely Polygon or MultiPolygon.

        Parameters:
            geometry: The shape. It may have holes and several parts.

        Returns:
            The window.

        Example:
            >>> import shapely
            >>> dpp.Polygon.from_shapely(shapely.box(0, 0, 4, 4) - shapely.box(1, 1, 2, 2)).volume
            15.0
        """
        if getattr(geometry, "geom_type", None) is None or not isinstance(geometry.geom_type, str):
            raise TypeError(f"geometry must be a Shapely polygon, not {type(geometry).__name__}")
        if geometry.geom_type not in ("Polygon", "MultiPolygon"):
            raise ValueError(f"geometry is a {geometry.geom_type}, not a Polygon or MultiPolygon")
        window = cls.__new__(cls)
        window._adopt(geometry)
        return window

    @classmethod
    def from_mask(cls, mask: ArrayLike, box: Box, origin: str = "lower") -> Self:
        """The union of the cells of a grid that are true: neither 0 nor NaN.

        Parameters:
            mask: The (rows, columns) cells.
            box: The planar `Box` that they cover.
            origin: Where the first row lies, as in `Raster`.

        Returns:
            The window.

        Example:
            >>> dpp.Polygon.from_mask([[1, 1], [1, 0]], dpp.Box((0, 2), (0, 2))).volume
            3.0
        """
        import shapely

        values = grid_values("mask", mask, box, origin)
        inside = (values != 0) & ~np.isnan(values)
        if not inside.any():
            raise ValueError("the window is empty: no cell of the mask is true")
        rows, ends = np.nonzero(np.diff(inside, axis=1, prepend=False, append=False))
        x = np.linspace(*box.bounds[0], inside.shape[1] + 1)
        y = np.linspace(*box.bounds[1], inside.shape[0] + 1)
        # One rectangle for each run of true cells in a row.
        runs = shapely.box(x[ends[::2]], y[rows[::2]], x[ends[1::2]], y[rows[::2] + 1])
        window = cls.from_shapely(shapely.union_all(runs).simplify(0))
        vars(window).update(box._state() or {})
        return window

    def to_shapely(self) -> Any:
        """The window as a Shapely geometry."""
        return self._geometry

    def _adopt(self, geometry: Any) -> None:
        import shapely

        if geometry.is_empty:
            raise ValueError("the window is empty: the polygon has no vertices")
        if not np.abs(shapely.get_coordinates(geometry)).max() <= 1e30:
            raise ValueError("the polygon has vertices that are NaN, infinite or beyond 1e30")
        if not geometry.is_valid:
            raise ValueError(
                f"the polygon is invalid: {shapely.is_valid_reason(geometry)}, with the place as "
                "[x y]; mend it there, or try shapely.make_valid(geometry).buffer(0)"
            )
        geometry = shapely.normalize(shapely.force_2d(geometry))
        low, high = np.reshape(geometry.bounds, (2, 2))
        self._place(2, geometry.area, low, high, _geometry=geometry)

    def __repr__(self) -> str:
        rings = self.outline()
        vertices = sum(len(ring) - 1 for ring in rings)
        return f"Polygon({vertices} vertices in {len(rings)} ring(s), area {self.volume:.6g})"

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self).from_shapely, (self._geometry,), self._state()

    @functools.cached_property
    def _key(self) -> tuple[Any, ...]:
        return (self._geometry.wkb,)

    @functools.cached_property
    def _native(self) -> _core.Window:
        # A normalised shell runs clockwise, and the core wants the reverse.
        rings = [ring[:0:-1] for ring in self.outline()]
        return _core.polygon(rings, self.volume, self._slack)

    def _parts(self) -> list[list[Array]]:
        """For each part, its shell and then its holes, as closed rings."""
        import shapely

        parts = shapely.get_parts(self._geometry)
        return [[shapely.get_coordinates(ring) for ring in shapely.get_rings(p)] for p in parts]

    def outline(self) -> list[Array]:
        return [ring for part in self._parts() for ring in part]

    def _to_shapely(self) -> Any:
        return self._geometry


def _ring(name: str, vertices: ArrayLike) -> Array:
    ring = _checks.finite(name, vertices)
    if ring.ndim != 2 or ring.shape[1] != 2 or len(np.unique(ring, axis=0)) < 3:
        raise ValueError(f"{name} has shape {ring.shape}, but needs 3 or more distinct (x, y) rows")
    return ring
