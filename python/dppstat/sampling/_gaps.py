"""The DPP within a gap, given all the points around it.

Let O be the observed region and X its points. Given that O is empty, the kernel elsewhere is
K + K_·O (I − K_OO)⁻¹ K_O·, and conditioning that on X takes a Schur complement. With nodes q in O,
whose weights w include any thinning, both steps are one:

    K(x, y) − b(x)ᵀ M⁻¹ b(y),   b = (K_X·, √w K_q·),   M = [[K_XX, K_Xq √w], [·, √w K_qq √w − I]].

Nothing here needs eigenvalues below 1. Only a halo around the gap enters O, which is to condition
on less; it is widened until that no longer matters.
"""

from __future__ import annotations

import functools
import math

import numpy as np
import scipy

from dppstat.geometry import _face
from dppstat.geometry._pattern import PointPattern
from dppstat.geometry._polygon import Polygon
from dppstat.geometry._windows import Box, Window
from dppstat.likelihood._nodes import window_rule
from dppstat.spectral._mercer import DOUBTFUL, QUICK, Factor, Mercer, require_rank
from dppstat.spectral._pairwise import pairwise, wrapped_pairwise
from dppstat.spectral._radial import RadialKernel
from dppstat.spectral._refinement import Kernel
from dppstat.spectral._torus import sides_for
from dppstat.support._checks import Array, Function
from dppstat.support._machine import require_memory
from dppstat.support._warnings import doubt

_TOLERANCE = 1e-3  # of the intensity in the gap, as a share of the model's
_USUAL_NODES, _MOST_NODES = 1500, 7000
_WIDENING = 1.5


def gap_spectrum(
    model: RadialKernel, given: PointPattern, gap: Window, retention: Function | None, edge: str
) -> Mercer:
    scene = _Scene(model, given, gap, retention, edge)
    require_rank(
        model.intensity * gap.volume * float(scene.kept(_face.spread(gap, 30)).min(initial=1))
    )
    mesh = QUICK.mesh(scene.thinned_kernel, gap)
    probes = _face.spread(gap, 300)
    probes = probes if len(probes) else mesh.nodes[:300]
    level = model.intensity * max(float(scene.kept(probes).mean()), 1e-300)

    halo = model.alpha * model.shape.range
    outside, change = _Outside(scene, halo), math.inf
    intensity = outside.intensity(probes)
    while change > _TOLERANCE and not scene.is_covered(halo):
        halo *= _WIDENING
        if math.isfinite(change) and scene.cell(halo) > scene.coarsest:
            break
        outside, before = _Outside(scene, halo), intensity
        intensity = outside.intensity(probes)
        change = float(np.abs(intensity - before).mean()) / level
    change *= not scene.is_covered(outside.halo)

    nodes, roots = mesh.nodes, np.sqrt(scene.kept(mesh.nodes))
    size = 24.0 * len(nodes) * len(outside.sites)
    require_memory(size, "filling in this region", "use a smaller one")
    cross, solved = outside.links(nodes)

    def entries(rows: np.ndarray, columns: np.ndarray) -> Array:
        whole = len(rows) == len(nodes)
        taken = (cross if whole else cross[rows]) @ solved[columns].T
        return (
            (outside.kernel(nodes[rows], nodes[columns]) - taken)
            * roots[rows, None]
            * roots[columns]
        )

    diagonal = roots**2 * np.maximum(outside.at_zero - np.einsum("ij,ij->i", cross, solved), 0)
    mercer = Factor(mesh, entries, diagonal, QUICK).diagonalised(None)
    if (error := max(change / 3, mercer.error, outside.aliasing)) > 2 * DOUBTFUL:
        doubt(
            f"the region is filled in only to about {error:.2g} of the intensity: it is large, or "
            "the kernel is rough or long-ranged. Fill in a smaller region"
        )
    return mercer


def _cell_aliasing(model: RadialKernel, eigenvalue: float) -> float:
    """A lattice with this step integrates products of two kernels, but for so much of them."""
    alone, together = (
        model.shape.frequency_above(min(level / model.gain, model.shape.peak / 2))
        for level in (eigenvalue, math.sqrt(eigenvalue))
    )
    return model.alpha / max(alone, 2.3 * together)


class _Scene:
    """The window as seen from the gap: along a wrapped axis, the gap is in the middle."""

    def __init__(
        self,
        model: RadialKernel,
        given: PointPattern,
        gap: Window,
        retention: Function | None,
        edge: str,
    ) -> None:
        self.model, self.gap, self._retention = model, gap, retention
        self._window = window = given.window
        self._torus = sides_for(model, window, edge)
        self._wrapped = self._torus == window.sides
        low = np.where(self._wrapped, (gap.low + gap.high - window.sides) / 2, window.low)
        self.frame = _face.box_between(low, low + window.sides) if self._wrapped.any() else window
        self.points = np.where(
            self._wrapped, low + (given.points - low) % window.sides, given.points
        )
        self._plain = pairwise(model, 1.1 * float(np.linalg.norm(window.sides)))
        self._finest = _cell_aliasing(model, 1e-5) / 1.5
        self._enough, self.coarsest = _cell_aliasing(model, 5e-4), _cell_aliasing(model, 4e-3)

    def kept(self, points: Array) -> Array:
        if self._retention is None:
            return np.ones(len(points))
        low, sides = self._window.low, self._window.sides
        return self._retention(np.where(self._wrapped, low + (points - low) % sides, points))

    def thinned_kernel(self, x: Array, y: Array) -> Array:
        return self._plain(x, y) * np.sqrt(np.outer(self.kept(x), self.kept(y)))

    @functools.cached_property
    def _periodic(self) -> Kernel:
        return wrapped_pairwise(self.model, self._torus)

    def kernel(self, halo: float) -> Kernel:
        """The periodic one, if the halo's two ends interact around the torus."""
        between = (self._torus - self.gap.sides - 2 * halo)[self._wrapped].min(initial=math.inf)
        near = self.model.shape.size_beyond(max(between, 0) / self.model.alpha) > _TOLERANCE / 10
        return self._periodic if near else self._plain

    def is_covered(self, halo: float) -> bool:
        return (
            sum(part.volume for part in self.parts(halo))
            > 0.999 * (self.frame.volume - self.gap.volume) - 1e-9 * self.frame.volume
        )

    def cell(self, halo: float) -> float:
        """The side of the lattice's cells: as fine as is wanted, if the nodes are not too many."""
        volume, dim = sum(part.volume for part in self.parts(halo)), self.gap.dim
        usual, fewest = ((volume / count) ** (1 / dim) for count in (_USUAL_NODES, _MOST_NODES))
        return max(self._finest, min(usual, self._enough), fewest)

    def parts(self, halo: float) -> list[Window]:
        """The observed region within the halo."""
        gap, frame = self.gap, self.frame
        if isinstance(gap, Box) and isinstance(frame, Box) and gap.dim != 2:
            low = np.maximum(gap.low - halo, frame.low)
            high = np.minimum(gap.high + halo, frame.high)
            slabs = []
            for own in np.eye(gap.dim, dtype=bool):
                slabs += [(low, np.where(own, gap.low, high)), (np.where(own, gap.high, low), high)]
                low, high = np.where(own, gap.low, low), np.where(own, gap.high, high)
            return [_face.box_between(a, b) for a, b in slabs if (b - a).min() > 1e-6 * halo]
        import shapely

        hole = _face.as_shapely(gap)
        pieces = shapely.get_parts((hole.buffer(halo) & _face.as_shapely(frame)) - hole)
        pieces = pieces[shapely.area(pieces) > 1e-6 * halo * shapely.length(pieces)]
        return [Polygon.from_shapely(shapely.multipolygons(pieces))] if len(pieces) else []


class _Outside:
    """The sites within a halo, with their matrix M factored."""

    def __init__(self, scene: _Scene, halo: float) -> None:
        self.halo, self.kernel, self._scene = halo, scene.kernel(halo), scene
        model, parts, cell = scene.model, scene.parts(halo), scene.cell(halo)
        near = np.any([part.contains(scene.points) for part in (scene.gap, *parts)], axis=0)
        sites, weights = [scene.points[near]], [np.full(near.sum(), 1 / model.intensity)]
        for part in parts:
            rule = window_rule(part, cell)
            sites.append(part.low + rule.nodes)
            weights.append(rule.weights * _mean_around(scene.kept, sites[-1], part))
        self.sites, self._roots = np.vstack(sites), np.sqrt(np.concatenate(weights))
        self.at_zero = float(self.kernel(scene.gap.low[None], scene.gap.low[None])[0, 0])
        self.aliasing = (
            2 * model.shape.dim * float(model.eigenvalues(np.array([model.alpha / cell]))[0])
        )
        require_memory(24.0 * len(self.sites) ** 2, "filling in this region", "use a smaller one")
        matrix = self.kernel(self.sites, self.sites) * self._roots[:, None] * self._roots
        # A little on the points' diagonal keeps crowded ones apart, as if each had slight noise.
        matrix[np.diag_indices_from(matrix)] += np.where(
            np.arange(len(matrix)) < near.sum(), 1e-9, -1
        )
        self._factor = scipy.linalg.lu_factor(matrix.T, overwrite_a=True) if len(matrix) else None

    def links(self, x: Array) -> tuple[Array, Array]:
        """The rows b(x)ᵀ and b(x)ᵀ M⁻¹."""
        cross = self.kernel(x, self.sites) * self._roots
        return cross, scipy.linalg.lu_solve(self._factor, cross.T).T if self._factor else cross

    def intensity(self, x: Array) -> Array:
        return self._scene.kept(x) * (self.at_zero - np.einsum("ij,ij->i", *self.links(x)))


def _mean_around(function: Function, nodes: Array, part: Window) -> Array:
    """Over what lies nearest to each node. Nodes may lie just outside, and rasters jump."""
    samples = _face.spread(part, 16 * len(nodes))
    if len(samples) == 0:
        return np.zeros(len(nodes))
    values = function(samples)
    if values.min() == values.max():
        return np.full(len(nodes), values[0])
    nearest = scipy.spatial.KDTree(nodes).query(samples)[1]
    counts, sums = (np.bincount(nearest, x, len(nodes)) for x in (None, values))
    closest = values[scipy.spatial.KDTree(samples).query(nodes)[1]]
    return np.where(counts > 0, sums / np.maximum(counts, 1), closest)
