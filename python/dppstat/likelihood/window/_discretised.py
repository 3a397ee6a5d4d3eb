"""The log-likelihood of a DPP in a window, at one fixed resolution, and so smooth in the model."""

from __future__ import annotations

import dataclasses
import functools
import math
from dataclasses import dataclass

import numpy as np
import scipy

from dppstat import _core
from dppstat.geometry import _window_ops
from dppstat.geometry._windows import Window
from dppstat.likelihood.window._channels import Channels
from dppstat.likelihood.window._edges import EdgeTerms, Losses
from dppstat.likelihood.window._nodes import window_rule
from dppstat.likelihood.window._patches import cover
from dppstat.likelihood.window._samples import Samples
from dppstat.likelihood.window._split import Split, split_kernel
from dppstat.spectral._matrix import KernelMatrix
from dppstat.support._checks import Array
from dppstat.support._machine import require_memory, thread_count

_LEAST = 1e-12  # of a retention at a node, in size
_POWERS = np.arange(4)  # of the retention around a point, in its part of the normaliser


@dataclass(frozen=True)
class Resolution:
    cell: float  # of the lattice of nodes
    halo: float  # how far a block is conditioned
    share: float = 1.0  # of the blocks; below 1, the value is an estimate from a sample
    channels: Channels = dataclasses.field(default_factory=Channels)
    frame: tuple[float, float] | None = None  # the stretch for which the nodes are settled
    band: float = math.inf  # where a complex kernel ends


class Discretised:
    """`types` holds each point's. With `samples`, the process is thinned.

    A retention then has a row for each type, with its values at the points and then at those.
    """

    def __init__(
        self,
        points: Array,
        types: np.ndarray,
        window: Window,
        closest: float,
        resolution: Resolution,
        samples: Samples | None = None,
    ) -> None:
        self._count, self._types, self._window = len(points), types, window
        self._closest, self._resolution, self._samples = closest, resolution, samples
        self._rule = rule = window_rule(window, resolution.cell)
        nodes = np.repeat(rule.nodes, resolution.channels.count, axis=0)
        self._sites = np.vstack([points - window.low, nodes])
        self.cover = cover(
            self._sites, resolution.halo, resolution.share, resolution.band, len(points)
        )
        self._reach = float(_window_ops.distance(window, self.cover.reach + 4 * resolution.cell))
        self._edges = EdgeTerms(window, rule, self.cover.halo, self._reach)
        self._near_edge, self._outside = self._outside_at(points)
        self._filter = samples.filter_for(rule) if samples else None
        self._split_and_losses = functools.lru_cache(maxsize=4)(self._make_split_and_losses)
        self.stationary = functools.lru_cache(maxsize=16)(lambda kernel: self(kernel)[0])

    def _outside_at(self, points: Array) -> tuple[np.ndarray, Array]:
        """The rows of the points near the edge, and the shares of their spheres outside."""
        rows = self._edges.near_edge(points)
        return rows, self._edges.outside(points[rows], self._window)

    def _make_split_and_losses(self, kernel: KernelMatrix) -> tuple[Split, Losses]:
        split = self._split(kernel)
        return split, self._edges.losses(split)

    def _split(self, kernel: KernelMatrix) -> Split:
        channels, cell = self._resolution.channels, self._resolution.cell
        return split_kernel(kernel, channels, cell, self._closest, self._reach, bool(self._samples))

    def _parts(self, split: Split, retention: Array | None) -> tuple[Array, Array, Array]:
        """Each type's retention at the points, at the nodes and at the samples."""
        if retention is None or self._filter is None:
            sizes = self._count, len(self._rule.weights), 1
            return tuple(np.ones((len(split.intensities), size)) for size in sizes)  # type: ignore[return-value]
        at_points, at_samples = np.hsplit(retention, [self._count])
        # Beside a jump the filter rings below 0. Clipping that would be a bias.
        at_nodes = np.array([self._filter(x) for x in at_samples])
        return at_points, np.where(np.abs(at_nodes) > _LEAST, at_nodes, _LEAST), at_samples

    def _node_weights(self, split: Split, at_nodes: Array) -> Array:
        """The expected count at each node and channel, in the order of the sites."""
        kinds = split.kinds
        return (at_nodes[kinds].T * split.intensities[kinds] * self._rule.weights[:, None]).ravel()

    def _kinds(self, split: Split) -> np.ndarray:
        return np.append(self._types, np.tile(split.kinds, len(self._rule.weights)))

    def unresolved(self, retention: Array) -> Array:
        """For each type, the part of ∫ p² that lies in waves too short for the lattice."""
        assert self._samples is not None
        assert self._filter is not None
        at_samples = retention[:, self._count :]
        at_nodes = np.array([self._filter(x) for x in at_samples])
        return np.abs(at_samples**2 @ self._samples.areas - at_nodes**2 @ self._rule.weights)

    def __call__(
        self, kernel: KernelMatrix, retention: Array | None = None, with_slopes: bool = False
    ) -> tuple[float, Array]:
        """The log-likelihood, and if asked for, its derivatives in the log of each retention."""
        count, types, size = self._count, self._types, len(kernel.kernels)
        volume, intensities = self._window.volume, kernel.intensities[:, None]
        threads = thread_count() if self.cover.cost > 1e8 else 1  # waking others would cost more
        needed = (24.0 if with_slopes else 9.0) * self.cover.entries
        require_memory(needed, "the likelihood in this window", "use a smaller window")
        split, losses = self._split_and_losses(kernel)
        at_points, at_nodes, at_samples = self._parts(split, retention)
        weights, kinds = self._node_weights(split, at_nodes), self._kinds(split)
        shares = split.felt[types].T * at_points[:size]
        around = shares.sum(axis=0)
        matrix = split.bordered(self._sites, count, np.append(around, weights), kinds)
        log_dets, slopes = matrix.log_dets(self.cover.patches, with_slopes, threads)

        # The nodes' count of resolved points gives way to the exact count of all.
        counted = (self.cover.scale * split.resolved)[kinds[count:]] * weights
        counted *= self.cover.taken[count:]
        point_losses = _point_losses(losses, types, self._near_edge, self._outside) * around
        rates = np.column_stack([np.ones(size), split.hazards]) - losses.bulk_gains
        areas = (
            np.array([volume]) if retention is None or not self._samples else self._samples.areas
        )
        bulk = _Integral(-intensities * rates, split.felt, at_samples[:size], areas)
        on_rim = np.column_stack([np.zeros(size), intensities * volume * losses.rim_gains])
        rim = _Integral(on_rim, split.felt, at_nodes[:size], self._edges.rim)
        own = types, np.arange(count)
        with np.errstate(divide="ignore"):
            value = np.log(intensities[types, 0] * at_points[own]).sum()
        value += self.cover.scale * log_dets.sum() + counted.sum() - point_losses.sum()
        value += bulk.value() + rim.value()
        if not with_slopes or self._filter is None:
            return float(value), slopes
        slopes *= self.cover.scale
        by_point = shares * ((slopes[:count] - point_losses) / np.maximum(around, 1e-300))
        by_point[own] += 1
        by_node = rim.slopes()
        by_node[split.kinds] += (slopes[count:] + counted).reshape(-1, len(split.kinds)).T
        by_node = np.where(np.abs(at_nodes) > _LEAST, by_node, 0) / at_nodes
        by_sample = np.array([self._filter.transposed(x) for x in by_node]) * at_samples
        return float(value), np.hstack([by_point, by_sample + bulk.slopes()])

    def conditional_intensity(
        self,
        kernel: KernelMatrix,
        retention: Array | None,
        places: Array,
        types: np.ndarray,
        kept: Array,
    ) -> Array:
        """The factor by which a point of each type at each place, where the retentions are `kept`,
        multiplies the density: its Schur complement in the bordered matrix of the sites around it.
        """
        count, extra = self._count, len(places)
        split, losses = self._split_and_losses(kernel)
        at_points, at_nodes, _ = self._parts(split, retention)
        both = np.hstack([kept, at_points[: len(kept)]])
        around = (split.felt[np.append(types, self._types)].T * both).sum(axis=0)
        weights = np.append(around, self._node_weights(split, at_nodes))
        shifted, kinds = places - self._window.low, np.append(types, self._kinds(split))
        matrix = split.bordered(np.vstack([shifted, self._sites]), extra + count, weights, kinds)
        diagonal = np.array(
            [matrix.entries(row, row)[0, 0].real for row in np.arange(extra)[:, None]]
        )
        diagonal -= self._explained(matrix, shifted)
        lost = _point_losses(losses, types, *self._outside_at(places)) * around[:extra]
        own = kernel.intensities[types] * kept[types, np.arange(extra)]
        return own * np.maximum(diagonal, 0) * np.exp(-lost)

    def _explained(self, matrix: _core.BorderedMatrix, shifted: Array) -> Array:
        """What the sites around take from the diagonal, for the places that lead the matrix."""
        extra, halo = len(shifted), self.cover.halo
        if halo == math.inf and self._resolution.band < math.inf:
            require_memory(
                9.0 * self.cover.entries, "the conditional intensity", "use fewer points"
            )
            explained = matrix.explained(self.cover.patches, extra, thread_count())
            if np.isnan(explained).any():
                raise ValueError(
                    "the pattern is all but impossible for a model this close to its bound, and "
                    "its conditional intensity is lost to rounding; lower alpha"
                )
            return explained
        explained = np.zeros(extra)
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
                solved = scipy.linalg.lu_solve(factor, cross)
                explained[batch] = (cross.conj() * solved).sum(axis=0).real
        return explained


def _point_losses(
    losses: Losses, types: np.ndarray, near_edge: np.ndarray, outside: Array
) -> Array:
    lost = losses.far[types]
    lost[near_edge] += np.einsum("ir,ir->i", outside, losses.by_radius[types[near_edge]])
    return lost


class _Integral:
    """Σ_t ∫ p_t Σ_m c_tm q_t^m, where q = felt · p is the retention around a point of each type."""

    def __init__(self, c: Array, felt: Array, p: Array, weights: Array) -> None:
        self._c, self._felt, self._p, self._masses = c, felt, p, p * weights
        self._q = felt @ p if len(p) > 1 else p
        self._terms = self._masses * self._polynomial(c)

    def _polynomial(self, c: Array) -> Array:
        total = c[:, -1:] * self._q
        for column in c.T[-2:0:-1]:
            total += column[:, None]
            total *= self._q
        return total + c[:, :1]

    def value(self) -> float:
        return float(self._terms.sum())

    def slopes(self) -> Array:
        """In the log of each p."""
        by_q = self._masses * self._polynomial((self._c * _POWERS[: self._c.shape[1]])[:, 1:])
        return self._terms + self._p * (self._felt.T @ by_q)
