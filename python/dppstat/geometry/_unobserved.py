"""Notices that points on the whole sphere were plainly sought in only a part of it."""

from __future__ import annotations

import math

import numpy as np

from dppstat.geometry import _window_ops
from dppstat.geometry._lonlat import lonlat_of
from dppstat.geometry._windows import Sphere, Window
from dppstat.support._checks import Array
from dppstat.support._warnings import doubt

_LEAST_SHARE = 0.02  # of the sphere, for a void to be named
_CHANCE = 1e-3  # that uniform points leave one so large
_SEARCHED, _DIRECTIONS = 600, 1500  # points, and axes over the whole sphere
_REMEDY = (
    "counts as observed and empty. If only a part was surveyed, give that as the window, by "
    "Sphere.cap or Sphere.region; or for a small one, by project=True"
)


def check_global(points: Array, window: Window) -> None:
    """Warns if the window is the whole of S², and the points leave a band or a cap empty."""
    count = len(points)
    if (
        count < 3
        or window.dim != 2
        or not isinstance(window, Sphere)
        or _window_ops.is_part(window)
    ):
        return
    unit = points / window.radius
    if (mean := unit.sum(axis=0)).any():
        share = max((1 - float((unit @ mean).min() / np.linalg.norm(mean))) / 2, 0)
        # n uniform points fall in some cap of this share with a chance of about n² shareⁿ⁻¹.
        if share < 0.6 and count**2 * share ** (count - 1) < _CHANCE:
            doubt(f"all {count} points lie in {100 * share:.2g}% of the sphere. The rest {_REMEDY}")
            return
    axis, low, high = widest_gap(unit)
    share = (high - low) / 2  # heights along an axis are uniform
    # Each of its edges rests on some points, four at most: each is a factor n.
    if share > _LEAST_SHARE and count**4 * (1 - share) ** max(count - 4, 0) < _CHANCE:
        middle = axis * (-1 if low == -1 else 1)
        lon, lat = (float(x[0]) for x in lonlat_of(middle[None]))
        shape = "a cap around" if low == -1 or high == 1 else "a band whose axis is at"
        doubt(
            f"no point lies in {shape} longitude {lon:.0f} and latitude {lat:.0f}. That "
            f"{100 * share:.2g}% of the sphere {_REMEDY}"
        )


def widest_gap(unit: Array) -> tuple[Array, float, float]:
    """An axis, and the heights along it between which none of the unit vectors lies."""
    axes = _window_ops.spread(Sphere(), _DIRECTIONS)
    axes = np.vstack([np.eye(3), axes[axes[:, 2] > 0]])
    some = unit[:: math.ceil(len(unit) / _SEARCHED)]
    axes = axes[np.argsort(-np.diff(_heights(some, axes)).max(axis=1))[:8]]
    gaps = np.diff(heights := _heights(unit, axes))
    best, place = np.unravel_index(gaps.argmax(), gaps.shape)
    return axes[best], float(heights[best, place]), float(heights[best, place + 1])


def _heights(unit: Array, axes: Array) -> Array:
    """(axes, points + 2): in order along each axis, from −1 to 1."""
    return np.pad(np.sort(axes @ unit.T), ((0, 0), (1, 1)), constant_values=((0, 0), (-1, 1)))
