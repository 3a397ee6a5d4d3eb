"""Points that coincide, and the random moves that part them."""

from __future__ import annotations

import numpy as np
import scipy
from numpy.typing import NDArray

from dppstat import _core
from dppstat.geometry import _window_ops
from dppstat.geometry._windows import Sphere, Window
from dppstat.support import _checks
from dppstat.support._checks import Array

COINCIDENT = 1e-14  # of the window's shortest side
DUPLICATE_REMEDY = (
    "Keep one of each with pattern.unique(), or, if rounding joined them, part them with "
    "pattern.jitter(half_width)"
)
_TRIES_PER_WIDTH = 200


def first_occurrences(points: Array, window: Window) -> NDArray[np.bool_]:
    """For each point, whether no earlier one stands at its place."""
    first = np.ones(len(points), dtype=bool)
    tolerance = COINCIDENT * _window_ops.shortest_side(window)
    repeated = np.flatnonzero(_core.nearest_distances(points) <= tolerance)
    if len(repeated):
        # Exact copies go first, since a thousand of them would make half a million pairs.
        rows = np.sort(repeated[np.unique(points[repeated], axis=0, return_index=True)[1]])
        pairs = scipy.spatial.KDTree(points[rows]).query_pairs(tolerance, output_type="ndarray")
        first[repeated] = False
        first[np.delete(rows, pairs[:, 1])] = True
    return first


def jittered(points: Array, window: Window, half_widths: Array, rng: np.random.Generator) -> Array:
    """Each point, drawn again uniformly from the part of the window that is near it."""
    moved, waiting = points.copy(), np.arange(len(points))
    propose = _in_caps if isinstance(window, Sphere) else _in_boxes
    # In the tip of a spike hardly a move stays inside, so the moves shrink until one does.
    for attempt in range(40 * _TRIES_PER_WIDTH):
        if len(waiting) == 0:
            break
        widths = half_widths / 2 ** (attempt // _TRIES_PER_WIDTH)
        tried, valid = propose(points[waiting], window, widths, rng)
        moved[waiting[valid]] = tried[valid]
        waiting = waiting[~valid]
    return moved


def _in_boxes(
    points: Array, window: Window, half_widths: Array, rng: np.random.Generator
) -> tuple[Array, NDArray[np.bool_]]:
    low = np.clip(points - half_widths, window.low, window.high)
    tried = rng.uniform(low, np.clip(points + half_widths, window.low, window.high))
    return tried, window.contains(tried)


def _in_caps(
    points: Array, window: Window, half_widths: Array, rng: np.random.Generator
) -> tuple[Array, NDArray[np.bool_]]:
    radius, count = _window_ops.radius(window), len(points)
    volumes = rng.random(count) * _window_ops.ball_volume(window, half_widths.max())
    angles = _window_ops.ball_radius(window, volumes)[:, None] / radius
    normals = points / np.linalg.norm(points, axis=1, keepdims=True)
    tangents = rng.standard_normal(points.shape)
    tangents -= normals * (tangents * normals).sum(axis=1, keepdims=True)
    tangents /= np.linalg.norm(tangents, axis=1, keepdims=True)
    tried = radius * (np.cos(angles) * normals + np.sin(angles) * tangents)
    return tried, window.contains(tried)


def closest_pair(points: Array, scale: float) -> float:
    """The least distance between points, or `scale` if that is less. Duplicates are an error."""
    distances = _core.nearest_distances(points)
    repeated = np.flatnonzero(distances <= COINCIDENT * scale)
    if len(repeated):
        together = np.abs(points[repeated] - points[repeated[0]]).max(axis=1) <= COINCIDENT * scale
        others = len(repeated) - together.sum()
        raise ValueError(
            f"the pattern has duplicated points, so its likelihood is zero: "
            f"{_checks.name_rows(repeated[together])} coincide"
            + (f", as do {_checks.name_rows(repeated[~together])}" if others else "")
            + f". {DUPLICATE_REMEDY}"
        )
    return float(distances.min(initial=scale))
