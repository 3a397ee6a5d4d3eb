"""The pseudolikelihood Σ log λ(x) − ∫ λ(u) du, for the conditional intensity λ (Besag 1977).

Since log λ is linear in θ, it is a Poisson regression on a grid outside the hard cores.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dppstat.inference.gibbs._family import ExponentialFamily, present
from dppstat.inference.trend._design import Design
from dppstat.inference.trend._regression import Block
from dppstat.likelihood._pairwise import LEAST_LOG, PairFunction
from dppstat.likelihood._pseudo import Pairs, PseudoGrid, histogram, nearest_distances
from dppstat.spectral._matrix import pair_places
from dppstat.support._checks import Array

_MOST_STEPS = 100
_LARGEST_LOG = 60.0  # of a factor's inverse, beyond which it has run off to 0


@dataclass(frozen=True)
class PseudoMaximum:
    theta: Array
    value: float  # −∞ if there is no maximum
    free: np.ndarray


class Neighbourhoods:
    """One pattern's grid, and the pairs that its nodes and points make with each type."""

    def __init__(
        self, design: Design, place: int, reach: float, correction: str, nodes: int
    ) -> None:
        self.cells = design.cells[place]
        self.grid = grid = PseudoGrid(design.data.patterns[place], reach, correction, nodes)
        self.terms = self.cells[0].terms(grid.nodes) if len(grid.nodes) else np.empty((0, 0))
        parts = [cell.pattern for cell in self.cells]
        self.clearances = [nearest_distances(grid.nodes, part, correction) for part in parts]
        self.of_nodes = [grid.pairs(grid.nodes, part.points) for part in parts]
        self.of_points = [[grid.pairs(a.points, b.points) for b in parts] for a in parts]
        self.counted = [grid.counts(part.points) for part in parts]


def _statistics(function: PairFunction, pairs: Pairs, count: int) -> Array:
    """(count, radii): for each of the first set, the sums over its neighbours."""
    rows, distances, weights = (x[pairs[1] <= function.reach] for x in pairs)
    basis = function.basis(distances)
    return np.column_stack([np.bincount(rows, weights * column, count) for column in basis.T])


class Pseudolikelihood:
    def __init__(self, family: ExponentialFamily, around: dict[int, Neighbourhoods]) -> None:
        self._family, self._blocks, self._sums = family, list[Block](), np.zeros(len(family.start))
        for place, own in around.items():
            for kind in present(own.cells):
                self._add(own, kind, family.groups[place])

    def _add(self, own: Neighbourhoods, kind: int, group: tuple[object, ...]) -> None:
        cell, counted, size = own.cells[kind], own.counted[kind], len(own.grid.nodes)
        at_nodes = [own.terms]
        at_points = [cell.terms(cell.pattern.points)]
        columns = [cell.columns]
        is_free = np.ones(size, bool)
        for other, pair in enumerate(pair_places(len(own.cells))[kind]):
            function = self._family.shapes[group][pair]
            is_free &= own.clearances[other] >= function.hard_core
            at_nodes.append(_statistics(function, own.of_nodes[other], size))
            at_points.append(_statistics(function, own.of_points[kind][other], len(counted)))
            columns.append(self._family.pair_columns[group][pair])
        terms, observed = np.hstack(at_nodes)[is_free], np.hstack(at_points)[counted]
        # In a tight pattern no node may lie in as good a place as the points do. With those as
        # nodes too (Berman and Turner 1992), there is always a maximum to start from.
        if self._family.spec.method == "monte-carlo":
            terms = np.vstack([terms, observed])
        if len(observed) == 0 or len(terms) == 0:
            raise own.grid.refusal()
        counts = np.ones(len(terms))
        if terms.shape[1] == 2:  # a constant and one statistic, so most nodes are alike
            levels, counts = histogram(terms[:, 1])
            terms = np.column_stack([np.ones(len(levels)), levels])
        self._blocks.append(Block(terms, own.grid.cell * counts, np.concatenate(columns)))
        self._sums[self._blocks[-1].columns] += observed.sum(axis=0)

    def _masses(self, theta: Array) -> list[Array]:
        return [
            x.masses * np.exp(np.minimum(x.terms @ theta[x.columns], 400)) for x in self._blocks
        ]

    def __call__(self, theta: Array) -> float:
        if (self._sums[self._family.is_factor & (theta <= LEAST_LOG)] > 0).any():
            return -math.inf
        return float(self._sums @ theta - sum(own.sum() for own in self._masses(theta)))

    def maximum(self, ridge: float = 0.0) -> PseudoMaximum:
        """By Newton's method. A `ridge` is the precision of a normal prior on each log factor."""
        family = self._family
        theta, free = family.without_unseen(family.start, self._sums)
        penalties = ridge * (free & family.is_factor)
        for block, masses in zip(self._blocks, self._masses(theta), strict=True):
            if free[intercept := block.columns[0]]:
                theta[intercept] += math.log(self._sums[intercept] / max(masses.sum(), 1e-300))

        def gain(theta: Array) -> float:
            return self(theta) - float(penalties @ theta**2) / 2

        for _ in range(_MOST_STEPS if self(theta) > -math.inf else 0):
            score, information = self._sums - penalties * theta, np.diag(penalties)
            for block, masses in zip(self._blocks, self._masses(theta), strict=True):
                score[block.columns] -= masses @ block.terms
                information[np.ix_(block.columns, block.columns)] += (
                    block.terms.T * masses @ block.terms
                )
            step = family.bounded_step(information, score, theta, free)
            if step @ information @ step < 1e-10:
                return PseudoMaximum(theta + step, self(theta + step), free)
            theta = _ascended(gain, theta, step)
            if theta[free & family.is_factor].min(initial=0) < -_LARGEST_LOG:
                break
        return PseudoMaximum(theta, -math.inf, free)


def _ascended(gain: Callable[[Array], float], theta: Array, step: Array) -> Array:
    least = gain(theta)
    for _ in range(60):
        if gain(theta + step) >= least - 1e-12 * abs(least):
            break
        step = step / 2
    return theta + step
