"""Whether a window suits its points. One that is too large makes any points look clustered."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from dppstat.geometry import _window_ops
from dppstat.geometry._enclosing import enclosing_window
from dppstat.geometry._lonlat import lonlat_of
from dppstat.geometry._pattern import PointPattern
from dppstat.geometry._polygon import Polygon
from dppstat.geometry._regions import Cap, as_degrees
from dppstat.geometry._unobserved import widest_gap
from dppstat.geometry._windows import Box, Disc, Sphere, Window
from dppstat.inference.checking._quadrats import Quadrats, cell_side, effective_number, widths
from dppstat.support._checks import Array

_LEVEL = 1e-3  # a doubt about the window overrides the verdict, so it must seldom be false
_LEAST_EMPTY, _MOSTLY_EMPTY = 0.02, 0.5  # shares of the window
_FEWEST_POINTS, _FEWEST_BLOCKS = 12, 12
_CAP_STEPS = 200
_NEIGHBOURS, _NEIGHBOURHOODS = 20, 500
# In a layer: a neighbourhood's least spread over its next, and how alike their directions are.
_FLAT, _ALIGNED = 0.4, 0.7


@dataclass(frozen=True)
class EmptyPart:
    """The `share` of the window beyond the points' extent, and the points `within` that."""

    share: float
    within: PointPattern

    @property
    def is_most(self) -> bool:
        return self.share > _MOSTLY_EMPTY


@dataclass(frozen=True)
class Layer:
    """Its `thickness` is four standard deviations, and the `axis` is that nearest to its normal.

    `within` holds the points without that coordinate.
    """

    thickness: float
    axis: int
    within: PointPattern


def window_fault(pattern: PointPattern, tries: int = 1) -> Layer | EmptyPart | None:
    """`tries` is the number of patterns that are checked, among which the level is shared."""
    if len(pattern) < _FEWEST_POINTS:
        return None
    return _layer(pattern) or _empty_part(pattern, _LEVEL / tries)


def _layer(pattern: PointPattern) -> Layer | None:
    """Small clusters and filaments can make flat neighbourhoods too, but those face every way."""
    if (
        not isinstance(pattern.window, Box)
        or pattern.window.dim != 3
        or len(pattern) < 2 * _NEIGHBOURS
    ):
        return None
    points = pattern.points
    centres = points[:: max(len(points) // _NEIGHBOURHOODS, 1)]
    near = points[scipy.spatial.KDTree(points).query(centres, _NEIGHBOURS)[1]]
    near -= near.mean(axis=1, keepdims=True)
    _, spreads, axes = np.linalg.svd(near / np.sqrt(_NEIGHBOURS), full_matrices=False)
    shares, normals = np.linalg.eigh(axes[:, 2].T @ axes[:, 2] / len(centres))
    if np.mean(spreads[:, 2] < _FLAT * spreads[:, 1]) < 0.5 or shares[-1] < _ALIGNED:
        return None
    window, thickness = pattern.window, 4 * float(np.median(spreads[:, 2]))
    if thickness > window.sides[axis := int(np.abs(normals[:, -1]).argmax())] / 2:
        return None  # the window is itself that thin
    face = _window_ops.box_between(np.delete(window.low, axis), np.delete(window.high, axis))
    return Layer(thickness, axis, PointPattern(np.delete(points, axis, 1), face, pattern.marks))


def _empty_part(pattern: PointPattern, level: float) -> EmptyPart | None:
    """Of the first extent that leaves more empty than chance would, unless a later leaves much
    more.

    An extent that k of n independent points decide leaves a share with the law Beta(k, n − k + 1).
    Clustered points count as fewer, by their index of dispersion within the extent.
    """
    found = None
    for extent, least_share in _EXTENTS:
        try:
            window, deciding = extent(pattern)
            within = pattern.crop(window)
        except ValueError:  # there is none of that kind, as for points in a line
            continue
        share = 1 - within.window.volume / pattern.window.volume
        if share < least_share or (found and 1 - share > (1 - found.share) * 0.9):
            continue
        if len(within) < len(pattern) or _chance(share, deciding, len(pattern)) >= level:
            continue
        if _chance(share, deciding, len(pattern) / _dispersion(within)) < level:
            found = EmptyPart(share, within)
    return found


def _chance(share: float, deciding: int, count: float) -> float:
    return (
        float(scipy.special.betainc(count - deciding + 1, deciding, 1 - share))
        if count > deciding
        else 1.0
    )


def _bounds(pattern: PointPattern) -> tuple[Window, int]:
    """The bounding box, or about the smallest cap; and how many of them decide it."""
    if isinstance(pattern.window, Sphere):
        unit = _directions(pattern)
        middle = unit.mean(axis=0)
        for step in range(2, _CAP_STEPS):  # towards the furthest (Bădoiu and Clarkson 2003)
            middle += (unit[(unit @ middle).argmin()] - middle) / step
        middle /= np.linalg.norm(middle)
        return _cap(pattern.window, middle, float((unit @ middle).min())), 3
    return enclosing_window(pattern.points, "bounding_box"), 2 * pattern.window.dim


def _without_rim(pattern: PointPattern) -> tuple[Window, int]:
    """The window, shrunk all round until it meets a point."""
    window = pattern.window
    rim = 0.99 * float(_window_ops.native(window).depth(pattern.points).min())
    if not 0 < rim < np.inf or (isinstance(window, Sphere) and not isinstance(window, Cap)):
        raise ValueError("the window cannot be shrunk")
    if isinstance(window, Cap):
        return window.whole.cap(window.lon, window.lat, window.angle - rim / window.radius), 1
    if isinstance(window, Box):
        return _window_ops.box_between(window.low + rim, window.high - rim), 1
    if isinstance(window, Disc):
        return Disc((window.low + window.high) / 2, window.radius - rim), 1
    return Polygon.from_shapely(_window_ops.as_shapely(window).buffer(-rim)), 1


def _without_band(pattern: PointPattern) -> tuple[Window, int]:
    """The whole sphere, less the widest band or cap that is empty: a sky with a mask."""
    if not isinstance(window := pattern.window, Sphere) or _window_ops.is_part(window):
        raise ValueError("the window is no whole sphere")
    axis, low, high = widest_gap(_directions(pattern))
    if _chance((high - low) / 2, 5, len(pattern)) >= _LEVEL:  # a region takes time to build
        raise ValueError("no band is empty")
    caps = [_cap(window, *x) for x in ((axis, high), (-axis, -low)) if x[1] < 1]
    part = caps[0] if len(caps) == 1 else window.region(as_degrees(caps[0]) | as_degrees(caps[1]))
    return part, 5


def _directions(pattern: PointPattern) -> Array:
    if pattern.window.dim != 2:
        raise ValueError("only the ordinary sphere has parts")
    return pattern.points / _window_ops.radius(pattern.window)


def _cap(window: Sphere, axis: Array, height: float) -> Sphere:
    """A little more than the part that is at least so high along the axis."""
    whole: Any = _window_ops.whole(window)
    lon, lat = (float(x[0]) for x in lonlat_of(axis[None]))
    return whole.cap(lon, lat, min(1.002 * math.acos(min(height, 1)), math.pi))


def _hull(pattern: PointPattern) -> tuple[Window, int]:
    """Ripley and Rasson's estimate, which each corner of the convex hull has a part in."""
    hull = enclosing_window(pattern.points, "ripley_rasson")
    return hull, len(hull.outline()[0]) - 1


# With the least share to leave empty. A hull leaves gaps along any edge, so its share is large.
_EXTENTS = [
    *((x, _LEAST_EMPTY) for x in (_bounds, _without_rim, _without_band)),
    (_hull, _MOSTLY_EMPTY),
]


def _dispersion(pattern: PointPattern) -> float:
    """The largest index of dispersion among the blocks' sizes, and at least 1."""
    quadrats, largest = Quadrats(pattern.window, cell_side([pattern])), 1.0
    counts = quadrats.counts(pattern.points)
    for blocks in map(quadrats.blocks, widths()):
        means = blocks @ quadrats.areas * pattern.intensity
        if effective_number(means) < _FEWEST_BLOCKS:
            break
        variation = np.square(blocks @ counts - means) / (means + 1)
        largest = max(largest, variation.sum() / (means / (means + 1)).sum())
    return largest
