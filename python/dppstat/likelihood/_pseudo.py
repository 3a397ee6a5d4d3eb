"""The pseudolikelihood of the Strauss hard-core process (Besag 1977; Baddeley and Turner 2000).

With t(u) the points within the radius of u, it is n log β + Σ t(x) log γ − β ∫ γ^t(u) du, where the
integral leaves out the hard cores. That is taken on a grid, and kept as a histogram of t.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy

from dppstat import _core
from dppstat.geometry import _window_ops
from dppstat.geometry._pattern import PointPattern
from dppstat.geometry._windows import Box, Window
from dppstat.support._checks import Array
from dppstat.support._machine import require_memory
from dppstat.support._quadrature import ball_volume

CORRECTIONS = ("translation", "border", "periodic")
_BINS = 32  # to a unit of t
_RADII = 120  # that are tried in one pass
_JUST_BELOW = 1 - 1e-9
_LEAST_OVERLAP = 0.01  # as in the K-function
_LEAST_LOG_GAMMA = -50.0


@dataclass(frozen=True)
class Maximum:
    value: float
    beta: float
    gamma: float
    radius: float


def least_distance(pattern: PointPattern, correction: str) -> float:
    tree = _tree(pattern.points, pattern.window, correction)
    return float(np.min(tree.query(tree.data, [2])[0]))


def _tree(points: Array, window: Window, correction: str) -> scipy.spatial.KDTree:
    if correction != "periodic":
        return scipy.spatial.KDTree(points - window.low, balanced_tree=False)
    wrapped = (points - window.low) % window.sides % window.sides
    return scipy.spatial.KDTree(wrapped, balanced_tree=False, boxsize=window.sides)


class Pseudolikelihood:
    """For radii up to `reach`. The border correction leaves out that much, whatever the radius."""

    def __init__(
        self, pattern: PointPattern, hard_core: float, reach: float, correction: str
    ) -> None:
        window, count = pattern.window, len(pattern)
        self._window, self._correction, self._reach = window, correction, reach
        wanted = int(np.clip(1000 * count, 2**15, max(2**17, 16 * count)))
        neighbours = pattern.intensity * ball_volume(window.dim) * reach**window.dim
        require_memory(80.0 * wanted * (1 + neighbours), "the pseudolikelihood", "lower the radius")
        nodes, own = _window_ops.spread(window, wanted), np.ones(count, bool)
        self._cell, self._hard_core = window.volume / max(len(nodes), 1), hard_core
        if correction == "border":
            depth = _window_ops.native(window).depth
            nodes, own = nodes[depth(nodes) >= reach], depth(pattern.points) >= reach
        tree = _tree(pattern.points, window, correction)
        nodes = nodes[tree.query(_tree(nodes, window, correction).data)[0] >= hard_core]
        self._count, self._nodes = int(own.sum()), len(nodes)
        if self._count == 0 or len(nodes) == 0:
            raise ValueError(
                f"no point, or no room for one, lies {reach:.3g} or more inside the window; "
                'lower the radius or r_max, or use correction="translation"'
                if correction == "border"
                else "the hard cores cover the window, so beta has no estimate; lower hard_core"
            )
        self._rows, self._distances, self._weights = self._pairs(
            _tree(nodes, window, correction), tree
        )
        rows, self._gaps, weights = self._pairs(tree, tree, distinct=True)
        self._gaps, self._sums = self._gaps[own[rows]], np.append(0, np.cumsum(weights[own[rows]]))

    def _pairs(
        self, first: scipy.spatial.KDTree, second: scipy.spatial.KDTree, distinct: bool = False
    ) -> tuple[np.ndarray, Array, Array]:
        """The pairs within reach, nearest first: their rows in `first`, distances and weights."""
        pairs = first.sparse_distance_matrix(second, self._reach, output_type="ndarray")
        pairs = pairs[pairs["i"] != pairs["j"]] if distinct else pairs
        order = np.argsort(pairs["v"])
        rows, weights = pairs["i"][order], np.ones(len(order))
        if self._correction == "translation":
            lags = first.data[rows] - second.data[pairs["j"][order]]
            weights /= np.maximum(self._overlaps(lags), _LEAST_OVERLAP)
        return rows, pairs["v"][order], weights

    def _overlaps(self, lags: Array) -> Array:
        """A polygon's are dear, and are interpolated."""
        window = _window_ops.native(self._window)
        if isinstance(self._window, Box):
            return _core.overlaps(window, lags)
        if not hasattr(self, "_table"):
            steps = np.linspace(-self._reach, self._reach, 17)
            grid = np.stack(np.meshgrid(steps, steps, indexing="ij"), axis=-1)
            self._table = _core.overlaps(window, grid.reshape(-1, 2)).reshape(17, 17)
        places = 8 * (lags.T / self._reach + 1)
        return scipy.ndimage.map_coordinates(self._table, places, order=1, mode="nearest")

    def at(self, radii: Array, beta: float | None, gamma: float | None) -> Iterator[Maximum]:
        """For each of the increasing radii, the maximum over the parameters that are None."""
        t, start = np.zeros(self._nodes), 0
        for radius in radii:
            end = int(np.searchsorted(self._distances, radius, side="right"))
            t += np.bincount(self._rows[start:end], self._weights[start:end], self._nodes)
            start, bins = end, (t * _BINS + 0.5).astype(int)
            counts = np.bincount(bins)
            levels = np.bincount(bins, t)[counts > 0] / counts[counts > 0]
            total = float(self._sums[np.searchsorted(self._gaps, radius, side="right")])
            areas = self._cell * counts[counts > 0].astype(float)
            yield Maximum(*self._solve(levels, areas, total, beta, gamma), float(radius))

    def _solve(
        self, levels: Array, areas: Array, total: float, beta: float | None, gamma: float | None
    ) -> tuple[float, float, float]:
        def slope(log_gamma: float) -> float:
            masses = areas * np.exp(log_gamma * (levels - (levels[0] if beta is None else 0)))
            return total - float(masses @ levels) * (beta or self._count / masses.sum())

        if gamma is None and slope(0) >= 0:
            gamma = 1.0
        elif gamma is None and slope(_LEAST_LOG_GAMMA) <= 0:
            gamma = 0.0
        elif gamma is None:
            gamma = math.exp(scipy.optimize.brentq(slope, _LEAST_LOG_GAMMA, 0, xtol=1e-10))
        room = float(areas @ gamma**levels)
        if room == 0 and beta is None:
            return -math.inf, math.nan, gamma
        beta = beta or self._count / room
        value = self._count * math.log(beta) + scipy.special.xlogy(total, gamma) - beta * room
        return float(value), beta, gamma

    def profile(self, beta: float | None, gamma: float | None) -> Maximum:
        """The maximum over the radius too.

        The profile falls wherever a pair of points comes within the radius, and rises in between.
        So the radii to try lie just below the pairs' distances: if those are many, in passes that
        close in on the best.
        """
        radii = np.append(np.unique(self._gaps) * _JUST_BELOW, self._reach)
        radii = radii[radii > self._hard_core]
        while True:
            step = math.ceil(len(radii) / (_RADII if len(radii) > 4 * _RADII else len(radii)))
            places = np.unique(np.append(np.arange(0, len(radii), step), len(radii) - 1))
            maxima = list(self.at(radii[places], beta, gamma))
            best = max(range(len(maxima)), key=lambda place: maxima[place].value)
            if step == 1:
                return maxima[best]
            radii = radii[max(places[best] - 8 * step, 0) : places[best] + 8 * step + 1]
