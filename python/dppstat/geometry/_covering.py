"""Completes a raster along a window's edge, where a mask or a rounded extent leaves it short."""

from __future__ import annotations

import math

import numpy as np

from dppstat.geometry import _window_ops
from dppstat.geometry._cells import clipped_cells, window_quadrature
from dppstat.geometry._raster import Raster, check_rasters, nearest_values
from dppstat.geometry._windows import Sphere, Window

_REACH = 3  # in cells: how far a value may be carried


def covering(name: str, raster: Raster, window: Window) -> tuple[Raster, float]:
    """A raster with a value throughout the window, and the share of that which was filled in."""
    check_rasters([raster], window)
    if isinstance(window, Sphere):
        return _covering_on_sphere(name, raster, window), 0.0
    box, corners = raster._box, np.array([window.low, window.high])
    covered = box.contains(corners).all()
    if covered and not np.isnan(raster._values).any():
        return raster, 0.0
    counts = np.array(raster._values.shape[::-1])
    cell = box.sides / counts
    low, high = (corners - box.low) / cell
    if (short := max(-low.min(), (high - counts).max())) > 1 + 1e-6:
        raise ValueError(
            f"{name} is a raster on {box}, which stops {short:.3g} cells short of the window, "
            f"within {_window_ops.box_between(*corners)}. Check that they share their coordinates, "
            "or crop the pattern"
        )
    # The cells around the window, with a rim of empty ones.
    first = np.maximum(np.floor(low).astype(np.intp) - _REACH, -2)
    last = np.minimum(np.ceil(high).astype(np.intp) + _REACH, counts + 2)
    values = np.pad(raster._values, 2, constant_values=np.nan)
    values = values[first[1] + 2 : last[1] + 2, first[0] + 2 : last[0] + 2]
    frame = _window_ops.box_between(box.low + first * cell, box.low + last * cell)
    if np.isnan(values).all():
        raise ValueError(f"{name} has no value in the window")
    nearest, distances = nearest_values(values, cell / cell.max())
    gaps = Raster(distances, frame)
    nodes, areas = clipped_cells(window, [gaps._edges(0), gaps._edges(1)])
    nodes, areas = nodes[gaps._lookup(nodes) > 0], areas[gaps._lookup(nodes) > 0]
    inner = _window_ops.native(window).depth(nodes) > math.hypot(*cell)
    if (lost := inner | (gaps._lookup(nodes) > _REACH)).any():
        raise ValueError(
            f"{name} has no value in {lost.sum()} cells inside the window, as at "
            f"{nodes[lost][0].tolist()}. Leave those out of the window, or take the nearest values "
            "with raster.filled()"
        )
    filled = Raster(np.where(distances <= _REACH, nearest, np.nan), frame, levels=raster.levels)
    return filled, float(areas.sum() / window.volume)


def _covering_on_sphere(name: str, raster: Raster, window: Sphere) -> Raster:
    """Gaps outside the window are filled, for the sake of the cells that its edge cuts."""
    nodes = window_quadrature(window)[0]
    if (lost := np.isnan(raster._lookup(nodes))).any():
        raise ValueError(
            f"{name} has no value in {lost.mean():.2g} of the window, as at the longitude and "
            f"latitude {raster._in_plane(nodes[lost])[0].round(3).tolist()}. Leave that part out "
            "of the window, or take the nearest values with raster.filled()"
        )
    return raster.filled() if np.isnan(raster._values).any() else raster
