"""The covariance of a trend's Poisson estimate when the points interact (Waagepetersen 2007).

With terms z that are orthonormal under the intensity ρ, it is I + E, where

    E = ∫∫ ρ(u) z(u) ρ(v) z(v)ᵀ (g(‖u − v‖) − 1) du dv.

It is summed over the patterns and the pairs of types. One quasi-Monte Carlo rule serves every
window and any range of g. It draws u in proportion to ρ²‖z‖², and the step to v in proportion to
|g − 1|.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy

from dppstat.geometry import _window_ops
from dppstat.geometry._cells import quadrature_edges, window_quadrature
from dppstat.geometry._windows import Sphere, Window
from dppstat.inference.trend._design import Cell, PoissonTrend
from dppstat.models._base import Model
from dppstat.support._checks import Array
from dppstat.support._quadrature import kronecker_points

_PAIRS = 2**17
_SHELLS = 3000
_LEAST_NODES = 2**14
_LEAST_VARIANCE = 1e-3  # as a share of a Poisson process's; the rule cannot see below it


def excess_pairs(model: Model, window: Window, **between: Any) -> tuple[Array, Array]:
    """The edges of shells that reach across the window, and the integral of g − 1 over each."""
    edges = np.append(0, _window_ops.widest(window) * np.geomspace(1e-7, 1, _SHELLS))
    g = model._second_order("pair_correlation", (edges[1:] + edges[:-1]) / 2, window, **between)
    return edges, (g - 1) * np.diff(_window_ops.ball_volume(window, edges))


def trend_covariance(trend: PoissonTrend, models: Sequence[Model]) -> Array:
    """Of all coefficients, if each pattern's pair correlation is that of its stationary model."""
    design, middle = trend.design, np.eye(trend.root.shape[1])
    labels, pairs = design.marking.labels, max(_PAIRS // len(design.present), _PAIRS // 32)
    for row, model in zip(design.cells, models, strict=True):
        for i, j in itertools.combinations_with_replacement(range(len(row)), 2):
            if len(row[i].pattern) and len(row[j].pattern) and design.free:
                between = {"between": (labels[i], labels[j])} if labels else {}
                shells = excess_pairs(model, row[i].pattern.window, **between)
                part = (
                    _paired_scores(trend, row[i], row[j], *shells, pairs)
                    if shells[1].any()
                    else 0 * middle
                )
                middle += (part + part.T) / (2 if i == j else 1)
    variances, axes = np.linalg.eigh(middle)
    root = trend.root @ axes * np.sqrt(np.maximum(variances, _LEAST_VARIANCE))
    return root @ root.T


def _paired_scores(
    trend: PoissonTrend, first: Cell, second: Cell, edges: Array, excess: Array, pairs: int
) -> Array:
    """E, with u of the first cell's type and v of the second's."""
    window = first.pattern.window
    # The cells see only a few of all directions.
    turn = np.linalg.qr(trend.root[np.union1d(first.columns, second.columns)].T)[0]

    def scores(points: Array, cell: Cell) -> Array:
        terms = cell.terms(points)
        masses = np.exp(terms @ trend.coefficients[cell.columns])
        return masses[:, None] * (terms @ (trend.root[cell.columns] @ turn))

    rasters, stepped = tuple(first.trend._rasters()), first.trend._stepped(window)
    stepped = stepped and len(window_quadrature(window, rasters, True)[0]) > _LEAST_NODES
    nodes, weights = window_quadrature(window, rasters, stepped)
    weights, own = weights * window.volume / weights.sum(), scores(nodes, first)
    other = own if second is first else scores(nodes, second)
    sizes = np.sqrt(np.square(own).sum(axis=1) * np.square(other).sum(axis=1))
    chances = weights * (sizes + 0.25 * (weights @ sizes) / window.volume)

    uniform = kronecker_points(pairs, 1 + 2 * len(window.low))
    picks = _draw(chances, (np.arange(pairs) + 0.5) / pairs)
    shells = _draw(np.abs(excess), uniform[:, 0])
    masses = (weights / chances)[picks] * np.sign(excess[shells])
    masses *= chances.sum() * np.abs(excess).sum() / pairs
    shifts, turns = np.hsplit(uniform[:, 1:], 2)
    starts = nodes[picks]
    if not isinstance(window, Sphere):
        starts = _within_cells(window, starts, quadrature_edges(window, rasters, stepped), shifts)
    ends = _step(window, starts, (edges[shells] + edges[shells + 1]) / 2, turns)
    inside, at_starts = window.contains(ends), scores(starts, first)
    weighted = at_starts * masses[:, None]
    paired = weighted[inside].T @ scores(ends[inside], second)
    alone = weighted.T @ (at_starts if second is first else scores(starts, second))

    # The rule's error at steps of length 0 is known, and most of it is shared.
    error = alone - excess.sum() * (own.T * weights @ other)
    shared = float((paired * alone).sum() / max((alone * alone).sum(), 1e-300))
    return turn @ (paired - np.clip(shared, 0, 1) * error) @ turn.T


def _draw(masses: Array, uniform: Array) -> np.ndarray:
    totals = np.cumsum(masses)
    return np.searchsorted(totals, uniform * totals[-1]).clip(max=len(masses) - 1)


def _within_cells(window: Window, nodes: Array, edges: list[Array], uniform: Array) -> Array:
    """Spreads nodes over their cells, so that short steps cross a raster's edges as they should."""
    moved = np.empty_like(nodes)
    for axis, ends in enumerate(edges):
        cells = np.searchsorted(ends[1:-1], nodes[:, axis])
        moved[:, axis] = ends[cells] + uniform[:, axis] * np.diff(ends)[cells]
    return np.where(window.contains(moved)[:, None], moved, nodes)


def _step(window: Window, starts: Array, lengths: Array, uniform: Array) -> Array:
    """In directions that are spread evenly."""
    if window.dim == 2 and not isinstance(window, Sphere):
        angles = 2 * np.pi * uniform[:, 0]
        return starts + lengths[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    directions = scipy.special.ndtri(uniform.clip(1e-12, 1 - 1e-12))
    if isinstance(window, Sphere):
        directions -= starts * (directions * starts).sum(axis=1)[:, None] / window.radius**2
    directions /= np.linalg.norm(directions, axis=1, keepdims=True).clip(1e-300)
    if not isinstance(window, Sphere):
        return starts + lengths[:, None] * directions
    angles = lengths[:, None] / window.radius
    return np.cos(angles) * starts + window.radius * np.sin(angles) * directions
