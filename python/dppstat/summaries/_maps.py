"""Draws a function of position within its window."""

from __future__ import annotations

from typing import Any

import numpy as np

from dppstat.geometry import _window_ops
from dppstat.geometry._pattern import PointPattern
from dppstat.geometry._regions import SpherePart
from dppstat.geometry._windows import Sphere, Window
from dppstat.plotting._axes import INK, Axes
from dppstat.plotting._surface import draw_surface
from dppstat.support._checks import Array, Function


def has_map(window: Window) -> bool:
    return window.dim <= 2


def from_zero(style: dict[str, Any]) -> dict[str, Any]:
    """Colours that start at 0, so that an even intensity looks even."""
    return style if "norm" in style else {"vmin": 0, **style}


def draw_map(
    ax: Axes | None,
    function: Function,
    window: Window,
    label: str,
    style: dict[str, Any],
    pattern: PointPattern | None = None,
) -> Axes:
    """As a curve on the line or the circle, and else as an image; with the `pattern` on top."""
    if not has_map(window):
        raise ValueError(
            f"a map is drawn on the line, the circle, the plane or S², not in {window}"
        )
    if window.dim == 1:
        return _draw_profile(ax, function, window, label, style, pattern)

    def inside(points: Array) -> Array:
        values, kept = np.full(len(points), np.nan), window.contains(points)
        if kept.any():
            values[kept] = function(points[kept])
        return values

    if isinstance(window, Sphere):
        back = window.radius * (window.turn.T if isinstance(window, SpherePart) else np.eye(3))
        probes = _window_ops.spread(window, 2000) @ np.linalg.inv(back)
        ax = draw_surface(ax, lambda x: inside(x @ back), None, [], label, style, probes)
        if pattern is None:  # the graticule and the boundary alone
            PointPattern(np.empty((0, 3)), window).plot(ax)
    else:
        ax = draw_surface(ax, inside, (window.low, window.high), window.outline(), label, style)
    if pattern is not None:
        size = float(np.clip(1200 / max(len(pattern), 1), 0.05, 10))
        PointPattern(pattern.points, window).plot(ax, s=size, color=INK)
    return ax


def _draw_profile(
    ax: Axes | None,
    function: Function,
    window: Window,
    label: str,
    style: dict[str, Any],
    pattern: PointPattern | None,
) -> Axes:
    points = np.empty((0, len(window.low))) if pattern is None else pattern.points
    if isinstance(window, Sphere):

        def by_angle(t: Array) -> Array:
            return function(window.radius * np.hstack([np.cos(t), np.sin(t)]))

        ax = draw_surface(ax, by_angle, (np.array([-np.pi]), np.array([np.pi])), [], label, style)
        ax.set_xlabel("angle")
        places = np.arctan2(points[:, 1], points[:, 0])
    else:
        ax = draw_surface(ax, function, (window.low, window.high), [], label, style)
        places = points[:, 0]
    if len(places):
        rug: dict[str, Any] = {
            "color": INK,
            "markeredgewidth": 0.6,
            "transform": ax.get_xaxis_transform(),
        }
        ax.plot(places, np.full(len(places), 0.03), "|", **rug)
    return ax
