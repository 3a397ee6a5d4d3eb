"""Draws a function of position: as a curve on the line, or else as a map."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from dppstat.plotting._axes import INK, REFERENCE, axes, plain
from dppstat.support._checks import Array, Function

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PIXELS = 300


def draw_surface(
    ax: Axes | None,
    function: Function,
    corners: tuple[Array, Array] | None,
    outline: Sequence[Array],
    label: str,
    style: dict[str, Any],
) -> Axes:
    """With no `corners`, the function is of unit vectors, and is drawn in Hammer's projection."""
    ax = axes(ax)
    low, high = corners or (np.array([-2.0, -1.0]), np.array([2.0, 1.0]))
    centres = low + (np.arange(_PIXELS)[:, None] + 0.5) / _PIXELS * (high - low)
    if len(low) == 1:
        ax.plot(centres[:, 0], function(centres), **{"color": INK, **style})
        ax.set(xlabel="x", ylabel=plain(label), ylim=(0, None))
        return ax
    x, y = (grid.ravel() for grid in np.meshgrid(*centres.T))
    if corners:
        values = function(np.column_stack([x, y]))
    else:
        seen, values = x**2 / 4 + y**2 < 1, np.full(len(x), np.nan)
        values[seen] = function(_from_hammer(x[seen], y[seen]))
        ax.set_axis_off()
    extent = (low[0], high[0], low[1], high[1])
    image = ax.imshow(values.reshape(_PIXELS, -1), origin="lower", extent=extent, **style)
    for ring in outline:
        ax.plot(*ring.T, color=REFERENCE, linewidth=0.9)
    # An inset keeps the bar as tall as the map, whatever the map's shape.
    ax.figure.colorbar(image, cax=ax.inset_axes((1.03, 0, 0.04, 1)), label=plain(label))
    return ax


def _from_hammer(x: Array, y: Array) -> Array:
    z = np.sqrt(2 - x**2 / 4 - y**2)
    lon, lat = 2 * np.arctan2(x * z / 2, z**2 - 1), np.arcsin(np.clip(y * z, -1, 1))
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
