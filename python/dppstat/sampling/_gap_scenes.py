"""What lies around a gap: the kernel, the given points, and nodes for the observed region."""

from __future__ import annotations

import functools
import itertools
import math
from typing import Any

import numpy as np
import scipy

from dppstat import _core
from dppstat.geometry import _window_ops
from dppstat.geometry._charts import chart_of
from dppstat.geometry._intersection import without
from dppstat.geometry._polygon import Polygon
from dppstat.geometry._windows import Box, Sphere, Window
from dppstat.likelihood.window._nodes import window_rule
from dppstat.spectral._matrix import KernelMatrix
from dppstat.spectral._pairwise import pairwise, phases_of, wrapped_pairwise
from dppstat.spectral._radial import RadialKernel
from dppstat.spectral._radial_table import chord_tables
from dppstat.spectral._refinement import Kernel
from dppstat.spectral._torus import sides_for
from dppstat.support._checks import Array, Function

TOLERANCE = 1e-3  # of the intensity in the gap, as a share of the model's
_USUAL_NODES, _MOST_NODES = 1500, 7000


def scene_of(model: KernelMatrix, window: Window, *more: Any) -> Scene:
    if isinstance(window, Sphere):
        return _RoundScene(model, window, *more)
    return Scene(model, window, *more)


def _cell_aliasing(model: RadialKernel, eigenvalue: float) -> float:
    """A lattice with this step integrates products of two kernels, but for so much of them."""
    if model.shape.twist:  # near its bound, very many modes magnify the error
        eigenvalue *= max(1 - model.peak, 0.02)
        return math.pi * model.alpha / math.sqrt(2 * math.log(max(model.peak / eigenvalue, 2)))
    alone, together = (
        model.shape.frequency_above(min(level / model.gain, model.shape.peak / 2))
        for level in (eigenvalue, math.sqrt(eigenvalue))
    )
    return model.alpha / max(alone, 2.3 * together)


class Scene:
    """The window as seen from the gap: along a wrapped axis, the gap is in the middle."""

    def __init__(
        self,
        model: KernelMatrix,
        window: Window,
        given: Array,
        gap: Window,
        retention: Function | None,
        edge: str,
    ) -> None:
        self.model, self.gap, self._retention = model, gap, retention
        self._window = window
        origin = (gap.low + gap.high) / 2
        self.phases, self._torus = phases_of(model, origin), np.full(window.dim, np.inf)
        if self.phases is None:  # a kernel with phases is never wrapped
            self._torus = np.max([sides_for(x, window, edge) for x in model.kernels], axis=0)
        self._wrapped = self._torus == window.sides
        low = np.where(self._wrapped, (gap.low + gap.high - window.sides) / 2, window.low)
        self.frame = (
            _window_ops.box_between(low, low + window.sides) if self._wrapped.any() else window
        )
        self.rows = self._wrapped_from(low, given)
        self._plain = pairwise(model, 1.1 * float(np.linalg.norm(window.sides)), origin)
        self._set_cells()

    def _set_cells(self) -> None:
        finest, self._enough, self.coarsest = (
            min(_cell_aliasing(kernel, level) for kernel in self.model.kernels)
            for level in (1e-5, 5e-4, 4e-3)
        )
        self._finest = finest / 1.5

    def _wrapped_from(self, low: Array, rows: Array) -> Array:
        points, types = np.hsplit(rows, [len(low)])
        return np.hstack(
            [np.where(self._wrapped, low + (points - low) % self._window.sides, points), types]
        )

    def typed(self, points: Array, only: int | None = None) -> Array:
        """The points as rows of each type in turn, or of `only` one."""
        if len(self.model.kernels) == 1:
            return points
        kinds = range(len(self.model.kernels)) if only is None else [only]
        return np.vstack([np.column_stack([points, np.full(len(points), kind)]) for kind in kinds])

    def kept(self, rows: Array) -> Array:
        if self._retention is None:
            return np.ones(len(rows))
        return self._retention(self._wrapped_from(self._window.low, rows))

    def kept_of(self, kind: int, points: Array) -> Array:
        return self.kept(self.typed(points, kind))

    def summed_kernel(self, x: Array, y: Array) -> Array:
        """The thinned kernels of all types, which a mesh must resolve."""
        total = np.zeros((len(x), len(y)))
        for kind in range(len(self.model.kernels)):
            first, second = self.typed(x, kind), self.typed(y, kind)
            scales = np.sqrt(np.outer(self.kept(first), self.kept(second)))
            total = total + self._plain(first, second) * scales
        return total

    @functools.cached_property
    def _periodic(self) -> Kernel:
        return wrapped_pairwise(self.model, self._torus)

    def kernel(self, halo: float) -> Kernel:
        """The periodic one, if the halo's two ends interact around the torus."""
        between = (self._torus - self.gap.sides - 2 * halo)[self._wrapped].min(initial=math.inf)
        sizes = (x.shape.size_beyond(max(between, 0) / x.alpha) for x in self.model.kernels)
        return self._periodic if max(sizes) > TOLERANCE / 10 else self._plain

    def is_covered(self, halo: float) -> bool:
        return (
            self.observed(halo)
            > 0.999 * (self.frame.volume - self.gap.volume) - 1e-9 * self.frame.volume
        )

    def observed(self, halo: float) -> float:
        """The volume of the observed region within the halo."""
        return sum(part.volume for part in self.parts(halo))

    def sites(self, halo: float) -> tuple[Array, list[tuple[Array, Array]]]:
        """The given rows within the halo; and its nodes as rows, with weights that any thinning
        lowers.
        """
        parts, points, rules = self.parts(halo), self.rows[:, : self.model.dim], []
        near = np.any([part.contains(points) for part in (self.gap, *parts)], axis=0)
        for part, kind in itertools.product(parts, range(len(self.model.kernels))):
            rule = window_rule(part, self.cell(halo))
            kept = _mean_around(functools.partial(self.kept_of, kind), part.low + rule.nodes, part)
            rules.append((self.typed(part.low + rule.nodes, kind), rule.weights * kept))
        return self.rows[near], rules

    def cell(self, halo: float) -> float:
        """The side of the lattice's cells: as fine as is wanted, if the nodes are not too many."""
        volume, dim = self.observed(halo), self.gap.dim
        volume *= len(self.model.kernels)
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
            return [_window_ops.box_between(a, b) for a, b in slabs if (b - a).min() > 1e-6 * halo]
        import shapely

        hole = _window_ops.as_shapely(gap)
        pieces = shapely.get_parts((hole.buffer(halo) & _window_ops.as_shapely(frame)) - hole)
        pieces = pieces[shapely.area(pieces) > 1e-6 * halo * shapely.length(pieces)]
        return [Polygon.from_shapely(shapely.multipolygons(pieces))] if len(pieces) else []


class _RoundScene(Scene):
    """On a sphere, whose places are in the gap's equal-area chart, unless the gap is all of it."""

    def __init__(
        self,
        model: KernelMatrix,
        window: Sphere,
        given: Array,
        gap: Sphere,
        retention: Function | None,
        _: str,
    ) -> None:
        self.model, self.phases, self.frame, self._retention = model, None, window, retention
        self._gap, self._chart, self._given = gap, chart_of(gap), given
        self.gap, self._rest = self._chart.window, without(window, gap)
        kernel = model.kernels[0]
        (table,) = chord_tables(
            model.correlations,
            1e-7 * kernel.alpha * kernel.shape.range,
            math.inf,
            1e-10,
            window.radius,
        )
        pair, to_sphere = _core.PairKernel(3, table), self._chart.to_sphere
        self._plain = lambda x, y: (
            model.intensity * _core.kernel_matrix(pair, to_sphere(x), to_sphere(y))
        )
        self._set_cells()

    def kept(self, rows: Array) -> Array:
        return self._kept_on_sphere(self._chart.to_sphere(rows))

    def _kept_on_sphere(self, points: Array) -> Array:
        return self._retention(points) if self._retention else np.ones(len(points))

    def kernel(self, halo: float) -> Kernel:
        return self._plain

    def _is_near(self, points: Array, halo: float) -> np.ndarray:
        return _window_ops.native(self._gap).depth(points) > -halo

    def is_covered(self, halo: float) -> bool:
        return self._rest is None or self.observed(halo) > 0.999 * self._rest.volume

    def observed(self, halo: float) -> float:
        if self._rest is None:
            return 0.0
        return self._rest.volume * float(
            self._is_near(_window_ops.spread(self._rest, 20_000), halo).mean()
        )

    def sites(self, halo: float) -> tuple[Array, list[tuple[Array, Array]]]:
        rows = self._chart.to_plane(self._given[self._is_near(self._given, halo)])
        if self._rest is None:
            return rows, []
        rule = window_rule(self._rest, self.cell(halo))
        nodes = rule.nodes + self._rest.low
        weights = rule.weights * _mean_around(self._kept_on_sphere, nodes, self._rest)
        near = self._is_near(nodes, halo)
        return rows, [(self._chart.to_plane(nodes[near]), weights[near])]


def _mean_around(function: Function, nodes: Array, part: Window) -> Array:
    """Over what lies nearest to each node. Nodes may lie just outside, and rasters jump."""
    samples = _window_ops.spread(part, 16 * len(nodes))
    if len(samples) == 0:
        return np.zeros(len(nodes))
    values = function(samples)
    if values.min() == values.max():
        return np.full(len(nodes), values[0])
    nearest = scipy.spatial.KDTree(nodes).query(samples)[1]
    counts, sums = (np.bincount(nearest, x, len(nodes)) for x in (None, values))
    closest = values[scipy.spatial.KDTree(samples).query(nodes)[1]]
    return np.where(counts > 0, sums / np.maximum(counts, 1), closest)
