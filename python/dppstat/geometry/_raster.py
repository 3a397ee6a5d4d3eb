"""Gridded covariates."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from dppstat.geometry._windows import Box
from dppstat.support import _checks
from dppstat.support._checks import Array


class Raster:
    """A function that is constant on each cell of a grid over a planar `box`. Call it on points.

    `values` is (rows, columns) as in an image: columns run along x. With `origin="lower"` the
    first row has the least y, and with "upper" the greatest. Cells outside the window may be NaN.
    """

    def __init__(self, values: ArrayLike, box: Box, origin: str = "lower") -> None:
        array = _checks.floats("values", values)
        if array.ndim != 2 or array.size == 0:
            raise ValueError(f"values has shape {array.shape}, but must be (rows, columns)")
        if not isinstance(box, Box) or box.dim != 2:
            raise TypeError(f"box={box!r} must be a planar Box")
        flipped = _checks.choice("origin", origin, ["lower", "upper"]) == "upper"
        self._values = _checks.frozen(np.array(array[::-1] if flipped else array))
        self._box = box

    def __call__(self, points: ArrayLike) -> Array:
        array = self._box._as_rows(_checks.finite("points", points))
        if len(outside := array[~self._box.contains(array)]):
            raise ValueError(f"the raster on {self._box} does not cover {outside[0].tolist()}")
        counts = np.array(self._values.shape[::-1])
        cells = ((array - self._box.low) / self._box.sides * counts).astype(int)
        column, row = np.clip(cells, 0, counts - 1).T
        return self._values[row, column]

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Raster):
            return NotImplemented
        return self._box == other._box and np.array_equal(self._values, other._values, True)

    def __hash__(self) -> int:
        return hash((self._box, self._values.shape))

    def __repr__(self) -> str:
        return f"Raster({self._values.shape[0]} × {self._values.shape[1]} on {self._box})"

    def _edges(self, axis: int) -> Array:
        return np.linspace(*self._box.bounds[axis], self._values.shape[1 - axis] + 1)
