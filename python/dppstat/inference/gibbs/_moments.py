"""The sufficient statistics T of data and of simulations, and what their moments say of θ.

The data are a part of a larger process, so that is simulated on a torus around the window.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dppstat.inference.gibbs._family import ExponentialFamily, inverse
from dppstat.sampling._chain import Chain
from dppstat.support._checks import Array
from dppstat.support._machine import thread_count

MARGIN = 2  # ranges, between the window's opposite sides on the torus


class Statistics:
    """Of one pattern and its simulations, in the order of the family's `columns`."""

    def __init__(self, family: ExponentialFamily, place: int) -> None:
        self.family, self.place, self.columns = family, place, family.columns(place)
        self.pattern, self._cells = family.data.patterns[place], family.design.cells[place]
        chain = self.chain(family.start)
        self.expected_count = len(self.pattern) * chain.volume / self.pattern.window.volume
        self._native = chain.native(self.expected_count, 0)
        self._grid = chain.grid if family.spec.trend else None
        self._terms = self._cells[0].terms(self._grid.nodes) if self._grid else np.ones((1, 1))
        own = self._native.statistics([family.spec.marking.rows(self.pattern)], 1)[0, 1]
        sums = [
            x.terms(x.pattern.points).sum(axis=0) if len(x.pattern) else 0.0 * x.columns
            for x in self._cells
        ]
        self.observed = np.concatenate([*sums, own[len(sums) :]])

    def chain(self, theta: Array) -> Chain:
        model, window = self.family.pairwise(theta, self.place), self.pattern.window
        return Chain(model, window, tuple((window.sides + MARGIN * model.reach).tolist()))

    def of(self, states: Sequence[Array]) -> Array:
        """(states, 2, statistics): within the window, and on the whole torus."""
        found, types = self._native.statistics(states, thread_count()), len(self._cells)
        if self._grid is None:
            return found
        window, sums = self.pattern.window, []
        for rows in states:
            points = rows[:, : window.dim]
            kinds = (
                np.eye(types)[rows[:, -1].astype(np.intp)].T
                if types > 1
                else np.ones((1, len(rows)))
            )
            terms = self._terms[self._grid.node_of(points)]
            sums.append([(x @ terms).ravel() for x in (kinds * window.contains(points), kinds)])
        return np.concatenate([sums, found[:, :, types:]], axis=2)


@dataclass(frozen=True)
class Moments:
    """Of equations for θ, whose sum over the patterns is 0 at the estimate."""

    gaps: Array  # (patterns, θ): their values
    slopes: Array  # the rate at which their sum falls with θ
    variance: Array  # of their sum

    def influence(self, free: np.ndarray) -> Array:
        """The derivative of the estimate in the gaps."""
        matrix = np.zeros_like(self.slopes)
        matrix[np.ix_(free, free)] = inverse(self.slopes[np.ix_(free, free)])
        return matrix

    def covariance(self, free: np.ndarray) -> Array:
        """Of the estimate."""
        influence = self.influence(free)
        return influence @ self.variance @ influence.T


@dataclass(frozen=True)
class Solution:
    theta: Array
    with_errors: np.ndarray  # which of θ have one
    moments: Moments | None = None
    doubts: tuple[str, ...] = ()  # why it has not converged
    notes: tuple[str, ...] = ()
