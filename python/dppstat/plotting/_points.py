"""Draws points with the outline of their window."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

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
        if len(kinds) and ax.child_axes:  # a map's colour bar has the place beside it
            ax.legend(loc="upper right")
        elif len(kinds):
            ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    elif {"c", "color", "facecolor"} & set(style):
        ax.scatter(*columns, **style)
    elif marks.dtype.kind in "iuf":
        ax.figure.colorbar(ax.scatter(*columns, **{"c": marks, **style}), ax=ax, label="mark")
    else:
        colours = np.searchsorted(kinds, labels) % 20
        ax.scatter(*columns, **{"c": colours, "cmap": "tab20", **style})
    return ax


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
