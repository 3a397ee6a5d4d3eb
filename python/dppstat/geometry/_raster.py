"""Gridded covariates."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray

from dppstat.geometry._lonlat import lonlat_of
from dppstat.geometry._systems import Reference, reference_of
from dppstat.geometry._windows import Box, Sphere, Window
from dppstat.plotting._axes import Axes
from dppstat.plotting._surface import draw_cells
from dppstat.support import _checks
from dppstat.support._checks import Array


class Raster:
    """A map of a covariate, which is constant on each cell of a grid. Call it on points.

    On a sphere, the grid is one of longitude and latitude in degrees.

    Parameters:
        values: The (rows, columns) cells, as in an image: columns run along x. Those outside the
            window may be NaN.
        box: The planar `Box` that they cover.
        origin: With "lower" the first row has the least y, and with "upper" the greatest.
        levels: The names of the classes of a categorical raster. `values` are then places among
            them from 0, and a call gives names, or None for NaN.

    Example:
        >>> height = dpp.Raster([[1, 2], [3, 4]], dpp.Box((0, 10), (0, 10)))
        >>> height([(2, 2), (8, 8)])
        array([1., 4.])
    """

    levels: tuple[str, ...] | None = None
    _system_binds = False  # in the releases' pickles, whose fits may have mixed two systems

    def __init__(
        self,
        values: ArrayLike,
        box: Box,
        origin: str = "lower",
        *,
        levels: Sequence[str] | None = None,
    ) -> None:
        self._values = _checks.frozen(np.array(grid_values("values", values, box, origin)))
        self._box, self._system_binds = box, True
        if levels is not None:
            self.levels = _checked_levels(levels, self._values)

    def __call__(self, points: ArrayLike) -> NDArray[Any]:
        values = self._lookup(points)
        if self.levels is None:
            return values
        names = np.array([*self.levels, None], dtype=object)
        return names[np.nan_to_num(values, nan=-1).astype(np.intp)]

    def filled(self) -> Raster:
        """A copy in which each NaN cell takes the value of the nearest cell that has one."""
        if np.isnan(self._values).all():
            raise ValueError(f"{self} has no value to fill its cells with")
        cell = self._box.sides / self._values.shape[::-1]
        values = nearest_values(self._values, cell / cell.max())[0]
        return Raster(values, self._box, levels=self.levels)

    def plot(self, ax: Axes | None = None, **style: Any) -> Axes:
        """Draw the cells as a map, with a bar of their values or classes.

        Parameters:
            ax: The Matplotlib Axes. By default, new ones.
            style: Options for `imshow`.

        Returns:
            The Axes, on which a pattern can be plotted too.

        Example:
            >>> ax = dpp.Raster([[1, 2], [3, 4]], dpp.Box((0, 10), (0, 10))).plot()
        """
        return draw_cells(ax, self._values, (self._box.low, self._box.high), self.levels, style)

    @property
    def _reference(self) -> Reference:
        return reference_of(self._box) if self._system_binds else Reference()

    def _lookup(self, points: ArrayLike) -> Array:
        """The cells' numbers, which for a categorical raster are places among the levels."""
        array = self._box._as_rows(self._in_plane(_checks.finite("points", points)))
        if len(outside := array[~self._box.contains(array)]):
            raise ValueError(
                f"the raster on {self._box} does not cover {outside[0].tolist()}; keep the window "
                "within it, or give a larger raster"
            )
        axes = zip(array.T, self._box.low, self._box.sides, self._values.shape[::-1], strict=True)
        column, row = (
            ((x - low) / side * n).astype(np.intp).clip(0, n - 1) for x, low, side, n in axes
        )
        return self._values[row, column]

    @property
    def _in_degrees(self) -> bool:
        """Whether the grid could be one of longitude and latitude."""
        reach = np.abs(self._box.bounds).max(axis=1) - self._box.sides / self._values.shape[::-1]
        return not self._reference and bool((reach <= (360, 90)).all())

    def _in_plane(self, points: Array) -> Array:
        """Points on the sphere become longitudes, within the grid's turn, and latitudes."""
        if points.ndim != 2 or points.shape[1] != 3 or not self._in_degrees:
            return points
        radii = np.linalg.norm(points, axis=1)
        if len(radii) and np.ptp(radii) > 1e-5 * radii[0]:
            return points
        lon, lat = lonlat_of(points)
        start = self._box.low[0] + self._box.sides[0] / 2 - 180
        return np.column_stack([(lon - start) % 360 + start, lat])

    def _centres(self) -> Array:
        """Of the cells, as (n, 2)."""
        middles = [(x[1:] + x[:-1]) / 2 for x in (self._edges(0), self._edges(1))]
        return np.column_stack([x.ravel() for x in np.meshgrid(*middles)])

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Raster):
            return NotImplemented
        if self is other:
            return True
        alike = self._box == other._box and self.levels == other.levels
        return alike and np.array_equal(self._values, other._values, True)

    def __hash__(self) -> int:
        return hash((self._box, self._values.shape))

    def __repr__(self) -> str:
        classes = "" if self.levels is None else f", {len(self.levels)} levels"
        return f"Raster({self._values.shape[0]} × {self._values.shape[1]} on {self._box}{classes})"

    def _edges(self, axis: int) -> Array:
        return np.linspace(*self._box.bounds[axis], self._values.shape[1 - axis] + 1)


def nearest_values(values: Array, cell: Array) -> tuple[Array, Array]:
    """For each cell, whose sides are `cell`: the nearest value that is not NaN, and how far."""
    distances, places = scipy.ndimage.distance_transform_edt(
        np.isnan(values), cell[::-1].tolist(), return_indices=True
    )
    return values[tuple(places)], distances


def grid_values(name: str, values: ArrayLike, box: Box, origin: str) -> Array:
    """The cells of a grid over a box, with the row of least y first."""
    array = _checks.floats(name, values)
    if array.ndim != 2 or array.size == 0:
        raise ValueError(f"{name} has shape {array.shape}, but must be (rows, columns)")
    if not isinstance(box, Box) or box.dim != 2:
        raise TypeError(f"box={box!r} must be a planar Box")
    return array[::-1] if _checks.choice("origin", origin, ["lower", "upper"]) == "upper" else array


def _checked_levels(levels: Any, values: Array) -> tuple[str, ...]:
    if not isinstance(levels, list | tuple | np.ndarray):
        raise TypeError(f"levels={levels!r} must be a list of names")
    names = tuple(map(str, levels))
    if len(set(names)) < len(names):
        raise ValueError(f"levels={list(names)} must be distinct")
    if len(wrong := values[~np.isin(values, np.arange(len(names))) & ~np.isnan(values)]):
        raise ValueError(
            f"values holds {wrong[0]:g}, but with {len(names)} levels each must be a whole number "
            f"from 0 to {len(names) - 1}, or NaN"
        )
    return names


def check_rasters(rasters: Sequence[Raster], window: Window) -> None:
    if rasters and window.dim != 2:
        raise ValueError(
            f"a Raster serves in the plane and on the ordinary sphere, not in {window}"
        )
    if isinstance(window, Sphere) and (planar := [x for x in rasters if not x._in_degrees]):
        raise ValueError(
            f"on a sphere a raster must be in degrees of longitude and latitude, and {planar[0]} "
            "is not"
        )
