"""Draws a function of position, as a curve on the line or else as a map; and a grid of cells."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from dppstat.plotting._axes import INK, REFERENCE, Axes, axes, plain
from dppstat.plotting._sphere import project
from dppstat.support._checks import Array, Function

_PIXELS = 500


def draw_surface(
    ax: Axes | None,
    function: Function,
    corners: tuple[Array, Array] | None,
    outline: Sequence[Array],
    label: str,
    style: dict[str, Any],
    directions: Array | None = None,
) -> Axes:
    """With no `corners`, the function is of unit vectors, and is drawn in Hammer's projection:
    around any `directions`, which are spread over its window.
    """
    ax = axes(ax)
    low, high = corners or (np.array([-2.0, -1.0]), np.array([2.0, 1.0]))
    if directions is not None:
        places = project(directions, "equal_area")
        margin = np.ptp(places, axis=0).max() / 10
        low, high = np.clip([places.min(axis=0) - margin, places.max(axis=0) + margin], low, high)
    if len(low) == 1:
        places = np.linspace(low, high, _PIXELS)
        ax.plot(places[:, 0], values := function(places), **{"color": INK, **style})
        ax.set(xlabel="x", ylabel=plain(label), ylim=(0 if values.min() >= 0 else None, None))
        return ax
    shape = np.ceil(_PIXELS * ((high - low) / (high - low).max()).clip(0.25)).astype(np.intp)
    centres = (
        a + (np.arange(n) + 0.5) / n * (b - a) for a, b, n in zip(low, high, shape, strict=True)
    )
    x, y = (grid.ravel() for grid in np.meshgrid(*centres))
    if corners:
        values = function(np.column_stack([x, y]))
    else:
        seen, values = x**2 / 4 + y**2 < 1, np.full(len(x), np.nan)
        values[seen] = function(_from_hammer(x[seen], y[seen]))
        ax.set_axis_off()
    ax = draw_cells(ax, values.reshape(shape[::-1]), (low, high), None, style, label)
    for ring in outline:
        ax.plot(*ring.T, color=REFERENCE, linewidth=0.9)
    return ax


def draw_cells(
    ax: Axes | None,
    values: Array,
    corners: tuple[Array, Array],
    levels: Sequence[str] | None,
    style: dict[str, Any],
    label: str = "",
) -> Axes:
    """A grid with its lowest row first. With `levels`, its values are places among them."""
    import matplotlib

    ax, (low, high) = axes(ax), corners
    usual: dict[str, Any] = {"origin": "lower", "extent": (low[0], high[0], low[1], high[1])}
    if levels is not None:
        colours = matplotlib.colormaps["Set3" if len(levels) <= 12 else "turbo"]
        usual |= {"cmap": colours.resampled(len(levels)), "interpolation": "nearest"}
        usual |= {"vmin": -0.5, "vmax": len(levels) - 0.5}
    image = ax.imshow(values, **usual | style)
    # An inset keeps the bar as tall as the map, whatever the map's shape.
    width = 0.04 * np.clip((high - low)[1] / (high - low)[0], 0.5, 4)
    inset = ax.inset_axes((1 + 0.75 * width, 0, width, 1))
    bar = ax.figure.colorbar(image, cax=inset, label=plain(label))
    if levels is not None:
        bar.set_ticks(range(len(levels)), labels=list(map(plain, levels)))
    ax.locator_params(nbins=5)
    return ax


def pale_colours(name: str, low: float, high: float) -> Any:
    """A part of a colour map, on which dark points can be seen."""
    import matplotlib

    return matplotlib.colors.ListedColormap(matplotlib.colormaps[name](np.linspace(low, high, 256)))


def _from_hammer(x: Array, y: Array) -> Array:
    z = np.sqrt(2 - x**2 / 4 - y**2)
    lon, lat = 2 * np.arctan2(x * z / 2, z**2 - 1), np.arcsin(np.clip(y * z, -1, 1))
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
