"""Draws points on the sphere as a map, with a graticule."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dppstat.plotting._axes import INK, REFERENCE, Axes, axes
from dppstat.plotting._points import draw_points
from dppstat.support._checks import Array

_STEPS = [*(x * 10.0**power for power in range(-4, 1) for x in (1, 2, 5)), 10, 15, 30]  # degrees
_VERTICES = 181  # of a line


class PartOfSphere(NamedTuple):
    arcs: Array  # (m, 2, 3): along its boundary
    turn: Array  # x @ turn brings it to the middle of a map
    lon: float  # of its middle. This and the next two are in degrees
    lat: float
    reach: float  # from there


def draw_sphere(
    ax: Axes | None,
    directions: Array,
    projection: str,
    marks: NDArray[Any] | None,
    style: dict[str, Any],
    part: PartOfSphere | None = None,
) -> Axes:
    """Unit vectors in three dimensions. Around a part, the graticule is finer, and has labels."""
    ax, turn = axes(ax), np.eye(3) if part is None or projection == "north" else part.turn
    lines = [(axis, line, _unit(line) @ turn) for axis, line in _graticule(part)]
    for *_, unit in lines:
        arcs = np.stack([unit[:-1], unit[1:]], axis=1)
        ax.plot(*_segments(arcs, projection).T, color=REFERENCE, linewidth=0.4, alpha=0.6)
    flat = project(directions @ turn, projection)
    seen, t = ~np.isnan(flat[:, 0]), np.linspace(-np.pi, np.pi, _VERTICES)
    rim = np.column_stack([(2 if projection == "equal_area" else 1) * np.cos(t), np.sin(t)])
    ax.set_axis_off()
    draw_points(ax, flat[seen], [rim], None if marks is None else marks[seen], style)
    if part is not None:
        ends = _segments(part.arcs @ turn, projection)
        ax.plot(*ends.T, color=INK, linewidth=0.9)
        _cut_to(ax, np.vstack([ends[~np.isnan(ends[:, 0])], flat[seen]]))
        for axis, line, unit in lines:
            _label(ax, axis, line, project(unit, projection))
    return ax


def _graticule(part: PartOfSphere | None) -> Iterator[tuple[int, Array]]:
    """For each line, the axis that is constant on it, and its longitudes and latitudes."""
    spans = np.array([(-180, 180), (-90, 90)]) * (1 - 1e-9)
    if part is not None and (reach := 1.6 * part.reach) < 90:  # to the corners of its map
        spans[1] = np.clip([part.lat - reach, part.lat + reach], -90, 90)
        if (across := reach / math.cos(math.radians(np.abs(spans[1]).max()))) < 180:
            spans[0] = part.lon - across, part.lon + across
    for axis, (low, high) in enumerate(spans):
        step = next((x for x in _STEPS if 8 * x >= high - low), _STEPS[-1])
        values = step * np.arange(math.ceil(low / step - 1e-6), math.floor(high / step) + 1)
        for value in values[(np.abs(values) < 90) | (axis == 0)].clip(low, high):
            line = np.full((_VERTICES, 2), value)
            line[:, 1 - axis] = np.linspace(spans[1 - axis, 0], spans[1 - axis, 1], _VERTICES)
            yield axis, line


def _unit(degrees: Array) -> Array:
    lon, lat = np.radians(degrees).T
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def _label(ax: Axes, axis: int, line: Array, places: Array) -> None:
    """A meridian's label is where it is nearest the equator, and a parallel's at its left end."""
    low, high = np.transpose([ax.get_xlim(), ax.get_ylim()])
    margin = (high - low) / 40
    shown = np.flatnonzero(((places > low + margin) & (places < high - margin)).all(axis=1))
    value = round((line[0, axis] + 180) % 360 - 180, 6) + 0.0
    crowded = np.ptp(line[:, 1]) > 179 and value not in (-120, -60, 0, 60, 120)  # on a whole map
    if crowded or len(shown) < _VERTICES / 10:
        return
    x, y = places[shown[(np.abs(line[shown, 1]) if axis == 0 else places[shown, 0]).argmin()]]
    side = "" if value % 180 == 0 else ("EW", "NS")[axis][int(value < 0)]
    ax.text(x, y, f"{abs(value):.7g}°{side}", color=REFERENCE, size=7, ha="center", va="center")


def _segments(arcs: Array, projection: str) -> Array:
    """The arcs as one line, which NaN breaks where they do not join or they cross the map's cut."""
    ends = project(arcs.reshape(-1, 3), projection).reshape(-1, 2, 2)
    ends = ends[np.abs(ends[:, 1] - ends[:, 0]).max(axis=1) < 0.2]
    breaks = np.flatnonzero((ends[1:, 0] != ends[:-1, 1]).any(axis=1)) + 1
    return np.insert(ends.reshape(-1, 2), 2 * breaks, np.nan, axis=0)


def _cut_to(ax: Axes, places: Array) -> None:
    """Unless they fill most of the map."""
    if len(places) and (size := np.ptp(places, axis=0).max()) < 1.9:
        low, high = places.min(axis=0) - size / 20, places.max(axis=0) + size / 20
        ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))


def project(directions: Array, projection: str) -> Array:
    """Plane coordinates; NaN on the hidden side."""
    x, y, z = directions.T
    if projection == "equal_area":  # Hammer's
        half, ring = np.arctan2(y, x) / 2, np.hypot(x, y)
        return (
            np.column_stack([2 * ring * np.sin(half), z])
            / np.sqrt(1 + ring * np.cos(half))[:, None]
        )
    if projection == "north":  # Lambert's azimuthal
        flat, height = np.column_stack([x, y]) / np.sqrt(1 + np.abs(z))[:, None], z
    else:  # orthographic, from 25° north
        sine, cosine = np.sin(np.radians(25)), np.cos(np.radians(25))
        flat, height = np.column_stack([y, z * cosine - x * sine]), x * cosine + z * sine
    return np.where(height[:, None] >= 0, flat, np.nan)
