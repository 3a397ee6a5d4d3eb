"""The Strauss pseudolikelihood of one pattern, as a function of the radius (Besag 1977).

With t(u) the points within the radius of u, it is n log β + Σ t(x) log γ − β ∫ γ^t(u) du, where the
integral leaves out the hard cores. That is taken on a grid, and kept as a histogram of t.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy

from dppstat.geometry._pattern import PointPattern
from dppstat.likelihood._pseudo import PseudoGrid, fine_nodes, histogram, nearest_distances
from dppstat.support._checks import Array

_RADII = 120  # that are tried in one pass
_JUST_BELOW = 1 - 1e-9
_LEAST_LOG_GAMMA = -50.0


@dataclass(frozen=True)
class Maximum:
    value: float
    beta: float
    gamma: float
    radius: float


def _nearest_first(
    rows: np.ndarray, distances: Array, weights: Array
) -> tuple[np.ndarray, Array, Array]:
    order = np.argsort(distances)
    return rows[order], distances[order], weights[order]


class StraussProfile:
    """For radii up to `reach`."""

    def __init__(
        self, pattern: PointPattern, hard_core: float, reach: float, correction: str
    ) -> None:
        grid = PseudoGrid(pattern, reach, correction, fine_nodes(len(pattern)))
        points, own = pattern.points, grid.counts(pattern.points)
        nodes = grid.nodes[nearest_distances(grid.nodes, pattern, correction) >= hard_core]
        self._cell, self._hard_core, self._reach = grid.cell, hard_core, reach
        self._count, self._nodes = int(own.sum()), len(nodes)
        if self._count == 0 or len(nodes) == 0:
            raise grid.refusal()
        self._rows, self._distances, self._weights = _nearest_first(*grid.pairs(nodes, points))
        rows, self._gaps, weights = _nearest_first(*grid.pairs(points, points))
        self._gaps, self._sums = self._gaps[own[rows]], np.append(0, np.cumsum(weights[own[rows]]))

    def at(self, radii: Array, beta: float | None, gamma: float | None) -> Iterator[Maximum]:
        """For each of the increasing radii, the maximum over the parameters that are None."""
        t, start = np.zeros(self._nodes), 0
        for radius in radii:
            end = int(np.searchsorted(self._distances, radius, side="right"))
            t += np.bincount(self._rows[start:end], self._weights[start:end], self._nodes)
            start, (levels, counts) = end, histogram(t)
            total = float(self._sums[np.searchsorted(self._gaps, radius, side="right")])
            areas = self._cell * counts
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
