"""The image of a window under a one-to-one map."""

from __future__ import annotations

import itertools
import math

import numpy as np

from dppstat.geometry import _window_ops
from dppstat.geometry._polygon import Polygon
from dppstat.geometry._windows import Box, Sphere, Window
from dppstat.support._checks import Array, Function

_PIECES = 512  # of the boundary, under a map that may bend it


def image_of(window: Window, function: Function, linear: bool) -> Window:
    """A box stays a box if the map moves each axis by itself. A sphere must map onto itself."""
    if _window_ops.is_part(window):
        raise ValueError(
            f"a transformed model can be simulated in {window}, but its likelihood and "
            "conditioning need the whole sphere"
        )
    if isinstance(window, Sphere):
        return window
    if isinstance(window, Box):
        steps = np.linspace(0, 1, 2 if linear else max(2, round(4000 ** (1 / window.dim))))
        grid = window.low + np.array([*itertools.product(steps, repeat=window.dim)]) * window.sides
        images = function(grid).reshape(*[len(steps)] * window.dim, window.dim)
        along = [
            np.moveaxis(images[..., a], a, 0).reshape(len(steps), -1) for a in range(window.dim)
        ]
        if all(np.ptp(x, axis=1).max() <= 1e-12 * np.ptp(x) for x in along):
            return Box(*((x.min(), x.max()) for x in along))
    if window.dim != 2:
        raise ValueError(
            f"the map takes {window} to a shape that is no box, and other windows are planar"
        )
    import shapely

    shape = _window_ops.as_shapely(window)
    shape = shape if linear else shapely.segmentize(shape, shape.length / _PIECES)
    return Polygon.from_shapely(shapely.transform(shape, function))


def stretching(u: float, v: float) -> Array:
    """The symmetric map of determinant 1 with (u, v) = log(ratio) · (cos 2 angle, sin 2 angle).

    It takes circles to ellipses with that ratio of axes, and the longer at that angle.
    """
    size = math.hypot(u, v)
    shear = math.sinh(size / 2) / size if size else 0.0
    return math.cosh(size / 2) * np.eye(2) + shear * np.array([[u, v], [v, -u]])


def stretch_of(matrix: Array) -> tuple[float, float]:
    """The (u, v) of the ellipses into which a 2 × 2 matrix takes circles."""
    (a, b), (_, c) = matrix @ matrix.T / abs(np.linalg.det(matrix))
    size = math.hypot((a - c) / 2, b)
    gain = math.asinh(size) / size if size else 1.0
    return float(gain * (a - c) / 2), float(gain * b)


def probes_of(window: Window) -> Array:
    """Points spread over the window and its boundary."""
    if isinstance(window, Sphere):
        return _window_ops.spread(window, 4096)
    if isinstance(window, Box):
        steps = np.linspace(0, 1, max(2, round(20_000 ** (1 / window.dim))))
        grid = np.array(list(itertools.product(steps, repeat=window.dim)))
        return window.low + grid * window.sides
    shares = np.linspace(0, 1, 33)[:, None, None]
    rims = [ring[:-1] + shares * np.diff(ring, axis=0) for ring in window.outline()]
    return np.vstack([_window_ops.spread(window, 4096), *(rim.reshape(-1, 2) for rim in rims)])


def nudged_inside(points: Array, window: Window) -> Array:
    """A bent boundary is drawn by chords. Points that fall just outside move onto it."""
    if (outside := ~window.contains(points)).any() and window.dim == len(window.low) == 2:
        import shapely

        lines = shapely.shortest_line(
            _window_ops.as_shapely(window), shapely.points(points[outside])
        )
        points[outside] = shapely.get_coordinates(lines)[::2]
    return points
