"""The log-likelihood of a DPP in a window, at one fixed resolution, and so smooth in the model."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

import numpy as np
import scipy

from dppstat import _core
from dppstat.geometry._windows import Window
from dppstat.likelihood._edges import EdgeTerms, Losses
from dppstat.likelihood._nodes import window_rule
from dppstat.likelihood._patches import cover
from dppstat.likelihood._samples import Samples
from dppstat.likelihood._split import Split, split_kernel
from dppstat.spectral._radial import RadialKernel
from dppstat.support._checks import Array
from dppstat.support._machine import require_memory, thread_count

_POWERS = np.arange(1, 5)  # of the retention, in the normaliser


@dataclass(frozen=True)
class Resolution:
    cell: float  # of the lattice of nodes
    halo: float  # how far a block is conditioned
    share: float = 1.0  # of the blocks; below 1, the value is an estimate from a sample


class Discretised:
    """With `samples`, the process is thinned: a retention is given at the points, then at those."""

    def __init__(
        self,
        points: Array,
        window: Window,
        closest: float,
        resolution: Resolution,
        samples: Samples | None = None,
    ) -> None:
        self._count, self._window, self._closest = len(points), window, closest
        self._resolution, self._samples = resolution, samples
        self._rule = rule = window_rule(window, resolution.cell)
        self._sites = np.vstack([points - window.low, rule.nodes])
        self.cover = cover(self._sites, resolution.halo, resolution.share)
        self._reach = self.cover.reach + 4 * resolution.cell
        self._edges = EdgeTerms(window, rule, self.cover.halo, self._reach)
        self._near_edge, self._outside = self._edges.outside(points)
        self._taken = np.zeros(len(self._sites))
        self._taken[self.cover.own] = self.cover.scale
        self._filter = samples.filter_for(rule) if samples else None
        self._split_and_losses = functools.lru_cache(maxsize=4)(self._make_split_and_losses)
        self.stationary = functools.lru_cache(maxsize=16)(lambda kernel: self(kernel)[0])

    def _make_split_and_losses(self, kernel: RadialKernel) -> tuple[Split, Losses]:
        split = self._split(kernel)
        return split, self._edges.losses(split, kernel.intensity)

    def _split(self, kernel: RadialKernel) -> Split:
        cell = self._resolution.cell
        return split_kernel(kernel, cell, self._closest, self._reach, bool(self._samples))

    def _at_nodes(self, retention: Array | None) -> Array:
        if retention is None or self._filter is None:
            return np.ones(len(self._rule.weights))
        # The filter rings, and beside a jump could give less than nothing.
        return np.maximum(self._filter(retention[self._count :]), 1e-12)

    def __call__(
        self, kernel: RadialKernel, retention: Array | None = None, with_slopes: bool = False
    ) -> tuple[float, Array]:
        """The log-likelihood, and if asked for, its derivatives in the log of each retention."""
        count, volume, intensity = self._count, self._window.volume, kernel.intensity
        threads = thread_count() if self.cover.cost > 1e8 else 1  # waking others would cost more
        size = (12.0 if with_slopes else 4.5) * self.cover.largest**2
        require_memory(size, "the likelihood in this window", 'use method="contrast"')
        split, losses = self._split_and_losses(kernel)
        at_points = np.ones(count) if retention is None else retention[:count]
        at_nodes = self._at_nodes(retention)
        weights = intensity * self._rule.weights * at_nodes
        scales = np.sqrt(np.append(at_points, weights))
        matrix = _core.BorderedMatrix(self._sites, count, scales, split.smooth, split.series)
        log_dets, slopes = matrix.log_dets(self.cover.patches, with_slopes, threads)

        # The nodes' count of resolved points gives way to the exact count of all.
        counted = split.resolved * self._taken[count:] * weights
        rates = intensity * (np.append(1, split.hazards) - losses.bulk_gains)
        point_losses = losses.far * at_points
        point_losses[self._near_edge] += (
            self._outside @ losses.by_radius * at_points[self._near_edge]
        )
        rim_gains = losses.rim_gains[:, None] * at_nodes ** _POWERS[1:3, None]
        rim_gains *= intensity * volume * self._edges.rim
        if retention is None or self._samples is None:
            moments = np.full((len(_POWERS), 1), volume)
        else:
            moments = np.empty((len(_POWERS), len(retention) - count))
            for row, before in zip(moments, (self._samples.areas, *moments[:-1]), strict=True):
                np.multiply(before, retention[count:], out=row)
        with np.errstate(divide="ignore"):
            value = np.log(intensity * at_points).sum() + self.cover.scale * log_dets.sum()
        value += counted.sum() - rates @ moments.sum(axis=1) - point_losses.sum() + rim_gains.sum()
        if not with_slopes or retention is None or self._filter is None:
            return float(value), slopes
        slopes *= self.cover.scale
        by_node = (
            np.where(at_nodes > 1e-12, slopes[count:] + counted + _POWERS[1:3] @ rim_gains, 0)
            / at_nodes
        )
        by_sample = self._filter.transposed(by_node) * retention[count:] - rates * _POWERS @ moments
        return float(value), np.append(1 + slopes[:count] - point_losses, by_sample)

    def conditional_intensity(
        self, kernel: RadialKernel, retention: Array | None, places: Array, kept: Array
    ) -> Array:
        """The factor by which a point at each place, where the retention is `kept`, multiplies the
        density: its Schur complement in the bordered matrix of the sites around it.
        """
        count, extra, halo = self._count, len(places), self.cover.halo
        split, losses = self._split_and_losses(kernel)
        weights = kernel.intensity * self._rule.weights * self._at_nodes(retention)
        at_points = np.ones(count) if retention is None else retention[:count]
        scales = np.sqrt(np.concatenate([kept, at_points, weights]))
        shifted = places - self._window.low
        sites = np.vstack([shifted, self._sites])
        matrix = _core.BorderedMatrix(sites, extra + count, scales, split.smooth, split.series)
        diagonal = np.array([matrix.entries(row, row)[0, 0] for row in np.arange(extra)[:, None]])
        tree = scipy.spatial.KDTree(self._sites)
        cells, block = np.unique(np.floor(shifted / halo), axis=0, return_inverse=True)
        order = np.argsort(block.ravel(), kind="stable")
        for rows in np.split(order, np.cumsum(np.bincount(block.ravel()))[:-1])[: len(cells)]:
            low, high = shifted[rows].min(axis=0), shifted[rows].max(axis=0)
            near = np.array(tree.query_ball_point((low + high) / 2, 1.5 * halo, p=np.inf), int)
            gaps = np.maximum(np.maximum(low - self._sites[near], self._sites[near] - high), 0)
            near = extra + near[np.square(gaps).sum(axis=1) <= halo**2]
            require_memory(24.0 * len(near) ** 2, "the conditional intensity", "use fewer points")
            factor = scipy.linalg.lu_factor(matrix.entries(near, near), overwrite_a=True)
            for batch in np.array_split(rows, math.ceil(len(rows) / 1024)):
                cross = matrix.entries(near, batch)
                diagonal[batch] -= (cross * scipy.linalg.lu_solve(factor, cross)).sum(axis=0)
        near_edge, outside = self._edges.outside(places)
        lost = np.full(extra, losses.far)
        lost[near_edge] += outside @ losses.by_radius
        return kernel.intensity * kept * np.maximum(diagonal, 0) * np.exp(-kept * lost)
