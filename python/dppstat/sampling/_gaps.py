"""The DPP within a gap, given all the points around it.

Let O be the observed region and X its points. Given that O is empty, the kernel elsewhere is
K + K_·O (I − K_OO)⁻¹ K_O·, and conditioning that on X takes a Schur complement. With nodes q in O,
whose weights w include any thinning, both steps are one:

    K(x, y) − b(x)ᴴ M⁻¹ b(y),   b = (K_X·, √w K_q·),   M = [[K_XX, K_Xq √w], [·, √w K_qq √w − I]].

Nothing here needs eigenvalues below 1. Only a halo around the gap enters O, which is to condition
on less; it is widened until that no longer matters.
"""

from __future__ import annotations

import dataclasses
import math

import numpy as np
import scipy

from dppstat.geometry import _window_ops
from dppstat.geometry._charts import chart_of
from dppstat.geometry._polygon import Polygon
from dppstat.geometry._windows import Box, Window
from dppstat.sampling._gap_scenes import TOLERANCE, Scene, scene_of
from dppstat.sampling._plan import Plan
from dppstat.sampling._tabulated import tabulated_plan
from dppstat.spectral._matrix import KernelMatrix
from dppstat.spectral._mercer import (
    DOUBTFUL,
    QUICK,
    Factor,
    Mercer,
    NotSemidefinite,
    node_phases,
    require_rank,
    within_cell,
)
from dppstat.spectral._refinement import Mesh
from dppstat.support._checks import Array, Function
from dppstat.support._machine import require_memory
from dppstat.support._warnings import doubt

_WIDENING = 1.5


def gap_spectrum(
    model: KernelMatrix,
    window: Window,
    given: Array,
    gap: Window,
    retention: Function | None,
    edge: str,
) -> Mercer:
    """With several types, the rows of `given` end in the type. Each type then
    has a copy of the gap, and the copies lie side by side as one window. A part of a sphere is
    the plane window of its `Chart`.
    """
    scene, types = scene_of(model, window, given, gap, retention, edge), len(model.kernels)
    least = float(scene.kept(scene.typed(_window_ops.spread(scene.gap, 30))).min(initial=1))
    require_rank(model.intensity * gap.volume * least)
    mesh = QUICK.mesh(within_cell(scene.summed_kernel, scene.phases), scene.gap)
    return _spectrum(scene, _copies(mesh, types) if types > 1 else mesh, scene.typed(mesh.nodes))


def gap_plan(
    model: KernelMatrix,
    window: Window,
    given: Array,
    gap: Window,
    retention: Function | None,
    edge: str,
    count: int | None = None,
) -> Plan:
    """With `count`, given the number of points that it adds."""

    def separated(points: Array, _: np.random.Generator) -> Array:
        kinds = np.floor((points[:, 0] - gap.low[0]) / _shift(gap)[0] + 0.25)
        inside = np.clip(points[:, : gap.dim] - np.outer(kinds, _shift(gap)), gap.low, gap.high)
        return np.column_stack([inside, kinds])

    plan = tabulated_plan(
        gap_spectrum(model, window, given, gap, retention, edge), count, len(given)
    )
    if _window_ops.is_part(gap):
        return plan.followed_by(lambda points, _: chart_of(gap).to_sphere(points))
    return plan.followed_by(separated) if len(model.kernels) > 1 else plan


def _shift(gap: Window) -> Array:
    """From one type's copy to the next."""
    return 2 * gap.sides[0] * np.eye(gap.dim)[0]


def _copies(mesh: Mesh, count: int) -> Mesh:
    import shapely

    gap, moves = mesh.window, [copy * _shift(mesh.window) for copy in range(count)]
    window: Window = _window_ops.box_between(gap.low, gap.high + moves[-1])
    if not isinstance(gap, Box):
        copies = [shapely.affinity.translate(_window_ops.as_shapely(gap), *move) for move in moves]
        window = Polygon.from_shapely(shapely.multipolygons(shapely.get_parts(copies)))
    cells = [
        dataclasses.replace(x, low=x.low + move, nodes=x.nodes + move)
        for move in moves
        for x in mesh.cells
    ]
    return Mesh(window, mesh.order, tuple(cells), np.tile(mesh.errors, count))


def _spectrum(scene: Scene, mesh: Mesh, nodes: Array) -> Mercer:
    model, probes = scene.model, scene.typed(_window_ops.spread(scene.gap, 300))
    probes = probes if len(probes) else nodes[:: 1 + len(nodes) // 300]
    level = model.intensities.mean() * max(float(scene.kept(probes).mean()), 1e-300)
    halo = max(kernel.alpha * kernel.shape.range for kernel in model.kernels)
    outside, change = _Outside(scene, halo), math.inf
    intensity = outside.intensity(probes)
    while change > TOLERANCE and not scene.is_covered(halo):
        halo *= _WIDENING
        if math.isfinite(change) and scene.cell(halo) > scene.coarsest:
            break
        outside, before = _Outside(scene, halo), intensity
        intensity = outside.intensity(probes)
        change = float(np.abs(intensity - before).mean()) / level
    change *= not scene.is_covered(outside.halo)

    roots = np.sqrt(scene.kept(nodes))
    size = 24.0 * len(nodes) * len(outside.sites)
    require_memory(size, "filling in this region", "use a smaller one")
    cross, solved = outside.links(nodes)
    factors = roots * node_phases(mesh, scene.phases)

    def entries(rows: np.ndarray, columns: np.ndarray) -> Array:
        whole = len(rows) == len(nodes)
        taken = (cross if whole else cross[rows]) @ solved[columns].conj().T
        return (
            (outside.kernel(nodes[rows], nodes[columns]) - taken)
            * factors[rows, None]
            * factors[columns].conj()
        )

    diagonal = roots**2 * np.maximum(outside.at_zero(nodes) - _row_products(cross, solved), 0)
    try:
        mercer = Factor(mesh, entries, diagonal, QUICK).diagonalised(None)
    except NotSemidefinite:
        raise ValueError(
            "the given points are all but impossible for a model this close to its bound: they are "
            "too few for its intensity, or too uneven. Lower alpha, or fit the model to them"
        ) from None
    if (error := max(change / 3, mercer.error, outside.aliasing)) > 2 * DOUBTFUL:
        doubt(
            f"the region is filled in only to about {error:.2g} of the intensity: it is large, or "
            "the kernel is rough or long-ranged. Fill in a smaller region"
        )
    return mercer


def _row_products(first: np.ndarray, second: np.ndarray) -> Array:
    return np.einsum("ij,ij->i", first, second.conj()).real


def _aliased(model: KernelMatrix, cell: float) -> float:
    """The largest eigenvalue that a lattice confuses with the top one."""
    if (kernel := model.kernels[0]).shape.twist:
        return kernel.peak * math.exp(-((math.pi * kernel.alpha / cell) ** 2) / 2)
    return float(model.eigen(np.array([1 / cell]))[0].max())


class _Outside:
    """The sites within a halo, with their matrix M factored."""

    def __init__(self, scene: Scene, halo: float) -> None:
        self.halo, self.kernel, self._scene = halo, scene.kernel(halo), scene
        model, (rows, rules) = scene.model, scene.sites(halo)
        sites, weights = zip((rows, np.full(len(rows), 1 / model.intensity)), *rules, strict=True)
        self.sites, self._roots = np.vstack(sites), np.sqrt(np.concatenate(weights))
        self.aliasing = 2 * model.dim * _aliased(model, scene.cell(halo)) if rules else 0.0
        require_memory(24.0 * len(self.sites) ** 2, "filling in this region", "use a smaller one")
        matrix = self.kernel(self.sites, self.sites) * self._roots[:, None] * self._roots
        # A little on the points' diagonal keeps crowded ones apart, as if each had slight noise.
        is_point = np.arange(len(matrix)) < len(rows)
        matrix[np.diag_indices_from(matrix)] += np.where(is_point, 1e-9, -1)
        self._factor = scipy.linalg.lu_factor(matrix.T, overwrite_a=True) if len(matrix) else None

    def at_zero(self, rows: Array) -> Array:
        origins = self._scene.typed(self._scene.gap.low[None])
        own = self.kernel(origins, origins).diagonal().real
        return own[rows[:, -1].astype(np.intp)] if len(own) > 1 else own

    def links(self, x: Array) -> tuple[Array, Array]:
        """The rows b(x)ᴴ and b(x)ᴴ M⁻¹."""
        cross = self.kernel(x, self.sites) * self._roots
        return cross, scipy.linalg.lu_solve(self._factor, cross.T).T if self._factor else cross

    def intensity(self, x: Array) -> Array:
        return self._scene.kept(x) * (self.at_zero(x) - _row_products(*self.links(x)))
