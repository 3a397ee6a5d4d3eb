"""The moments of the sufficient statistics T, from simulations.

The data are a part of a larger process, so that is simulated on a torus around the window. The
likelihood equations are E T = T(data), for the points within the window. The derivative of that
E T in θ is its covariance with the whole torus's T.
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
        self.intercepts = len(self._cells[0].columns) * np.arange(len(self._cells))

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
                np.eye(types)[rows[:, -1].astype(int)].T if types > 1 else np.ones((1, len(rows)))
            )
            terms = self._terms[self._grid.node_of(points)]
            sums.append([(x @ terms).ravel() for x in (kinds * window.contains(points), kinds)])
        return np.concatenate([sums, found[:, :, types:]], axis=2)

    def scaled_slopes(self, values: Array) -> Array:
        """The derivative with less noise: a window's E T is about a fixed share of the torus's."""
        within, whole = values.mean(axis=0)
        shares = np.full(len(whole), len(self.pattern) / self.expected_count)
        counted = self.family.is_factor[self.columns] & (whole > 1)
        counted[self.intercepts] = whole[self.intercepts] > 1
        shares[counted] = np.maximum(within[counted] / whole[counted], 0.1 * shares[counted])
        return shares[:, None] * np.cov(values[:, 1].T)


@dataclass(frozen=True)
class Moments:
    gaps: Array  # (patterns, θ): T(data) − E T
    slopes: Array  # of E T in θ
    variance: Array  # of T

    @classmethod
    def of(cls, parts: Sequence[Statistics], values: Sequence[Array], scaled: bool) -> Moments:
        """`values` holds the simulated statistics for each of the `parts`."""
        family = parts[0].family
        size = len(family.start)
        gaps, slopes, variance = (
            np.zeros((len(family.data.patterns), size)),
            *np.zeros((2, size, size)),
        )
        for part, own in zip(parts, values, strict=True):
            block, width = np.ix_(part.columns, part.columns), len(part.columns)
            both = np.cov(own.reshape(len(own), -1).T)
            gaps[part.place, part.columns] = part.observed - own[:, 0].mean(axis=0)
            slopes[block] += part.scaled_slopes(own) if scaled else both[:width, width:]
            variance[block] += both[:width, :width]
        return cls(gaps, slopes, variance)

    def influence(self, free: np.ndarray) -> Array:
        """The derivative of the estimate in T."""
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
