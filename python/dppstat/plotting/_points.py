"""Draws points with the outline of their window."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dppstat.plotting._axes import ALERT, INK, REFERENCE, Axes, axes, plain
from dppstat.support._checks import Array

_MOST_CATEGORIES = 10


def draw_points(
    ax: Axes | None,
    points: Array,
    outline: Sequence[Array],
    marks: NDArray[Any] | None,
    style: dict[str, Any],
) -> Axes:
    """One dimension is drawn as a rug, three in perspective, and more by the first two."""
    from matplotlib.cbook import normalize_kwargs
    from matplotlib.collections import PathCollection

    style = normalize_kwargs(style, PathCollection)
    solid = points.shape[1] == 3 and (ax is None or ax.name == "3d")
    ax = axes(ax, projection="3d" if solid else None)
    columns = list(points.T[: 3 if solid else 2])
    if len(columns) == 1:
        columns.append(np.zeros(len(points)))
        style = {"marker": "|", "s": 200, "linewidth": 1, **style}
        ax.set_yticks([])
    else:
        ax.set_aspect("equal")
    for ring in outline if not solid else ():
        ax.plot(*ring.T, color=REFERENCE, linewidth=0.9)
    size = float(np.clip(3000 / max(len(points), 1), 0.2, 16))
    defaults = {"s": size, "rasterized": len(points) > 20_000, "zorder": 3}
    if not {"marker", "edgecolor"} & set(style):  # a cross or a ring is nothing but its line
        defaults["linewidth"] = 0
    style = defaults | style
    if marks is None or np.size(style.get("c", 0)) == len(points) > 1:
        ax.scatter(*columns, **(style if "c" in style else {"color": INK, **style}))
        return ax
    labels = np.frompyfunc(str, 1, 1)(marks) if marks.dtype.kind == "O" else marks.astype(str)
    kinds = np.unique(labels)
    if len(kinds) <= _MOST_CATEGORIES:
        for kind in kinds:
            label = f"{style['label']}: {plain(kind)}" if "label" in style else plain(kind)
            ax.scatter(*(x[labels == kind] for x in columns), **{**style, "label": label})
        if len(kinds):
            ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    elif {"c", "color", "facecolor"} & set(style):
        ax.scatter(*columns, **style)
    elif marks.dtype.kind in "iuf":
        ax.figure.colorbar(ax.scatter(*columns, **{"c": marks, **style}), ax=ax, label="mark")
    else:
        colours = np.searchsorted(kinds, labels) % 20
        ax.scatter(*columns, **{"c": colours, "cmap": "tab20", **style})
    return ax


class PartOfSphere(NamedTuple):
    arcs: Array  # (m, 2, 3): along its boundary
    turn: Array  # x @ turn brings it to the middle of a map


def draw_sphere(
    ax: Axes | None,
    directions: Array,
    projection: str,
    marks: NDArray[Any] | None,
    style: dict[str, Any],
    part: PartOfSphere | None = None,
) -> Axes:
    """Unit vectors in three dimensions, with a graticule every 30 degrees."""
    t = np.linspace(-np.pi, np.pi, 181) * (1 - 1e-9)
    lines = [np.column_stack([t, np.full_like(t, a)]) for a in np.radians(np.arange(-60, 61, 30))]
    lines += [np.column_stack([np.full_like(t, a), t / 2]) for a in t[::15]]
    ax, turn = axes(ax), np.eye(3) if part is None or projection == "north" else part.turn
    for lon, lat in (line.T for line in lines):
        unit = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
        arcs = np.stack([unit[:-1], unit[1:]], axis=1) @ turn
        ax.plot(*_segments(arcs, projection).T, color=REFERENCE, linewidth=0.4, alpha=0.6)
    flat = project(directions @ turn, projection)
    seen = ~np.isnan(flat[:, 0])
    rim = np.column_stack([(2 if projection == "equal_area" else 1) * np.cos(t), np.sin(t)])
    ax.set_axis_off()
    draw_points(ax, flat[seen], [rim], None if marks is None else marks[seen], style)
    if part is not None:
        ends = _segments(part.arcs @ turn, projection)
        ax.plot(*ends.T, color=INK, linewidth=0.9)
        _cut_to(ax, np.vstack([ends[~np.isnan(ends[:, 0])], flat[seen]]))
    return ax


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


def draw_coupling(
    ax: Axes | None, sets: Sequence[Array], outline: Sequence[Array], title: str
) -> Axes:
    """The dominating, upper and lower processes at one time."""
    dominating, upper, lower = sets
    ax = draw_points(ax, dominating, outline, None, {"s": 6, "label": "dominating"})
    for points, marker, colour, label in ((upper, "v", INK, "upper"), (lower, "^", ALERT, "lower")):
        hollow = {"facecolors": "none", "edgecolors": colour, "linewidths": 0.8, "s": 60}
        draw_points(ax, points, (), None, {"marker": marker, "label": label, **hollow})
    ax.set_title(title)
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.08), ncols=3, frameon=False, fontsize=8)
    return ax
