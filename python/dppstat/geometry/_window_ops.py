"""All that other folders do with a window, beyond using its public members."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import scipy

from dppstat import _core
from dppstat.geometry._polygon import Polygon
from dppstat.geometry._regions import SpherePart, frame_at
from dppstat.geometry._windows import Box, Sphere, Window
from dppstat.support import _quadrature
from dppstat.support._checks import Array

_GOLDEN_TURN = np.pi * (math.sqrt(5) - 1)


def native(window: Window) -> _core.Window:
    """The core's twin of the window."""
    return window._native


def whole(window: Window) -> Window:
    """The sphere of which the window is a part, or else the window itself."""
    return window.whole if isinstance(window, SpherePart) else window


def is_part(window: Window) -> bool:
    """Whether it is a cap or a region of a sphere."""
    return isinstance(window, SpherePart)


def radius(window: Window) -> float:
    """Of the sphere on which the window lies."""
    return float(whole(window).high[0])


def widest(window: Window) -> float:
    """No two places in the window are further apart."""
    if not isinstance(window, Sphere):
        return math.hypot(*window.sides)
    return window.radius * min(2 * window.angle if isinstance(window, SpherePart) else 4, math.pi)


def chord(window: Window, r: Any) -> Any:
    """The straight distance between places that are r apart in the window."""
    if not isinstance(window, Sphere):
        return r
    return 2 * window.radius * np.sin(np.minimum(r / window.radius, np.pi) / 2)


def distance(window: Window, chords: Any) -> Any:
    """The inverse of `chord`."""
    if not isinstance(window, Sphere):
        return chords
    return 2 * window.radius * np.arcsin(np.minimum(chords / (2 * window.radius), 1))


def as_rows(window: Window, array: Array) -> Array:
    """The array as points, one to a row, or an error that says what shape would do."""
    return window._as_rows(array)


def polygon_parts(window: Polygon) -> list[list[Array]]:
    """For each part, its shell and then its holes, as closed rings."""
    return window._parts()


def as_shapely(window: Window) -> Any:
    """A planar window as a Shapely geometry. A disc becomes a polygon of the same area."""
    return window._to_shapely()


def box_between(low: Array, high: Array) -> Box:
    return Box(*zip(low, high, strict=True))


def shortest_side(window: Window) -> float:
    """Of the bounding box. On a sphere, the circumference; and for a part of one, the width of an
    ellipse with its length and area.
    """
    if isinstance(window, SpherePart):
        length = 2 * window.angle * window.radius
        return min(length, 4 * window.volume / (math.pi * length))
    return 2 * math.pi * window.radius if isinstance(window, Sphere) else float(window.sides.min())


def ball_volume(window: Window, r: Array) -> Array:
    """The measure within distance r of a point, the boundary aside."""
    if not isinstance(window, Sphere):
        return _quadrature.ball_volume(window.dim) * r**window.dim
    height = np.sin(np.minimum(r / window.radius, np.pi) / 2) ** 2
    return whole(window).volume * scipy.special.betainc(window.dim / 2, window.dim / 2, height)


def ball_radius(window: Window, volume: Array) -> Array:
    """The inverse of `ball_volume`."""
    if not isinstance(window, Sphere):
        return (volume / _quadrature.ball_volume(window.dim)) ** (1 / window.dim)
    share = np.minimum(volume / whole(window).volume, 1)
    if window.dim != 2:
        share = scipy.special.betaincinv(window.dim / 2, window.dim / 2, share)
    return 2 * window.radius * np.arcsin(np.sqrt(share))


def ball_surface(window: Window, r: Array) -> Array:
    """The derivative of `ball_volume`."""
    area = _quadrature.sphere_area(window.dim - 1)
    if not isinstance(window, Sphere):
        return area * r ** (window.dim - 1)
    ring = area * (window.radius * np.sin(r / window.radius)) ** (window.dim - 1)
    return np.where(r <= np.pi * window.radius, ring, 0.0)


def spread(window: Window, count: int) -> Array:
    """About `count` evenly spread locations: the centres of grid cells."""
    if isinstance(window, Sphere):
        return _spread_on_sphere(window, count)
    cell = min(window.volume / count, float(np.prod(window.sides)) / count)
    cell = max(cell, float(np.prod(window.sides)) / 4e6)
    cells = np.ones(window.dim, dtype=int)
    order = np.argsort(window.sides)  # a side shorter than a cell gets just one
    for rank, axis in enumerate(order):
        width = cell ** (1 / (window.dim - rank))
        cells[axis] = max(1, round(window.sides[axis] / width))
        cell /= window.sides[axis] / cells[axis]
    steps = np.indices(tuple(cells)).reshape(window.dim, -1).T
    centres = window.low + (steps + 0.5) * (window.sides / cells)
    return centres[native(window).contains(centres)]


def _spread_on_sphere(window: Sphere, count: int) -> Array:
    """Equal steps on the circle, a Fibonacci spiral on S², and Halton points beyond."""
    if isinstance(window, SpherePart):  # the spiral's first turns fill the cap around it
        height = 2 * math.sin(window.angle / 2) ** 2
        count = math.ceil(min(count * 2 * math.pi * height * window.radius**2 / window.volume, 4e6))
        drop, turn = height * (np.arange(count) + 0.5) / count, _GOLDEN_TURN * np.arange(count)
        ring = np.sqrt(drop * (2 - drop))
        points = np.column_stack([1 - drop, ring * np.cos(turn), ring * np.sin(turn)])
        points = window.radius * points @ frame_at(window.middle)
        return points[native(window).contains(points)]
    steps = (np.arange(count) + 0.5) / count
    if window.dim == 1:
        points = np.column_stack([np.cos(2 * np.pi * steps), np.sin(2 * np.pi * steps)])
    elif window.dim == 2:
        z, turn = 2 * steps - 1, _GOLDEN_TURN * np.arange(count)
        ring = np.sqrt(1 - z**2)
        points = np.column_stack([ring * np.cos(turn), ring * np.sin(turn), z])
    else:
        halton = scipy.stats.qmc.Halton(window.dim + 1, scramble=False).random(count + 1)
        points = scipy.special.ndtri(halton[1:])
    return window.radius * points / np.linalg.norm(points, axis=1, keepdims=True)
