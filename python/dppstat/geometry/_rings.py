"""A quadrature on the ordinary sphere, or a part of it, with nodes on rings."""

from __future__ import annotations

import math

import numpy as np

from dppstat.geometry._regions import SpherePart, frame_at
from dppstat.geometry._windows import Sphere
from dppstat.support._checks import Array
from dppstat.support._machine import require_memory
from dppstat.support._quadrature import GOLDEN

_PROBES = 8  # along each side of a cell that the boundary may cut


def ring_cells(window: Sphere, side: float, margin: float = 0.0) -> tuple[Array, Array]:
    """Nodes in the window about `side` apart, and their areas.

    The rings lie at Gauss's latitudes, so on the whole sphere the rule is all but exact for waves
    longer than a side. A cell that the boundary cuts has the area and centroid of its probes.
    With a `margin`, the cells are whole, and reach at least so far beyond the window.
    """
    step, radius = side / window.radius, window.radius
    part = window if isinstance(window, SpherePart) else None
    reach = part.angle + 2 * step + margin / radius if part else math.pi
    # Tricomi's approximations of the Gauss-Legendre nodes and weights.
    count = math.ceil(math.pi / step)
    gap = math.pi / (count + 0.5)
    polar = gap * (np.arange(count) + 0.75)
    polar += gap**2 / (8 * math.pi**2 * np.tan(polar))
    heights = np.sin(polar) - gap**2 / (8 * math.pi**2 * np.sin(polar))
    heights *= 2 / heights.sum()
    around = np.ceil(2 * math.pi * np.sin(polar) / step + 2 * np.abs(np.cos(polar))).astype(np.intp)
    # The middle of a part lies on the rule's equator, and only the cells in reach of it are made.
    spans = np.arccos(np.clip(math.cos(min(reach, math.pi)) / np.sin(polar), -1, 1))
    sizes = np.minimum(np.ceil(around * spans / math.pi), around).astype(np.intp)
    require_memory(200.0 * sizes.sum(), "the quadrature on this sphere", 'use method="contrast"')
    ring = np.repeat(np.arange(count), sizes)
    place = np.arange(len(ring)) - (np.cumsum(sizes) - sizes + sizes // 2)[ring]
    widths = 2 * math.pi / around[ring]
    turns = (place + ring * GOLDEN % 1 - 0.5) * widths
    frame = radius * (frame_at(part.middle) if part else np.eye(3))

    def placed(z: Array, turns: Array) -> Array:
        across = np.sqrt(1 - z**2)
        return np.stack([across * np.cos(turns), across * np.sin(turns), z], axis=-1) @ frame

    nodes, areas = placed(np.cos(polar)[ring], turns), radius**2 * heights[ring] * widths
    if part is None or margin:
        return nodes, areas
    depths = window._native.depth(nodes)
    cut = np.abs(depths) <= side
    down, along = (np.indices((_PROBES,) * 2).reshape(2, -1) + 0.5) / _PROBES
    tops = (1 - np.cumsum(heights) + heights)[ring[cut], None]
    probes = placed(
        tops - down * heights[ring[cut], None], turns[cut, None] + (along - 0.5) * widths[cut, None]
    )
    inside = window.contains(probes.reshape(-1, 3)).reshape(len(probes), -1)
    shares = inside.mean(axis=1)
    some = (shares > 0) & (shares < 1)
    probes, inside, rows = probes[some], inside[some], np.flatnonzero(cut)[some]
    centroids = (probes * inside[..., None]).sum(axis=1)
    centroids *= radius / np.linalg.norm(centroids, axis=1, keepdims=True)
    nearness = np.where(inside, np.einsum("cpx,cx->cp", probes, centroids), -np.inf)
    nearest = probes[np.arange(len(rows)), nearness.argmax(axis=1)]
    nodes[rows] = np.where(window.contains(centroids)[:, None], centroids, nearest)
    areas[cut] *= shares
    if not (kept := (areas > 0) & (depths >= -side)).any():
        raise ValueError(f"{window} is too thin to be integrated over")
    return nodes[kept], areas[kept] * (window.volume / areas[kept].sum())
