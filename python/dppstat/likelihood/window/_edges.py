"""What the unresolved part of a kernel loses at the window's edge.

That part was summed over all space. Of its C² − L², each point keeps only the integral over the
window, and the normaliser only the double integral. Pairs that share no patch are left out too.
The higher orders enter by their mean, which Szegő's theorem gives: it has F = F⁻¹[−log(1 − φ)] in
the place of C.
"""

from __future__ import annotations

import copy
import functools
import itertools
import math
from dataclasses import dataclass

import numpy as np
import scipy

from dppstat import _core
from dppstat.geometry import _window_ops
from dppstat.geometry._polygon import Polygon
from dppstat.geometry._regions import SpherePart
from dppstat.geometry._rings import ring_cells
from dppstat.geometry._windows import Box, Sphere, Window
from dppstat.likelihood.window._nodes import Rule
from dppstat.likelihood.window._patches import shared
from dppstat.likelihood.window._split import Split
from dppstat.spectral._band import plane_wave
from dppstat.spectral._matrix import KernelMatrix
from dppstat.spectral._radial import RadialKernel
from dppstat.support._checks import Array, Function
from dppstat.support._quadrature import GOLDEN, gauss_nodes

_RADII = 40
_DIRECTIONS = 12
_MANY_VERTICES = 600
_CENTRES = 200  # nodes on a sphere, around which the others are counted
_CROSSINGS = 3000  # places and directions at which a part of a sphere is entered


@dataclass(frozen=True)
class Losses:
    """Each has a row for each type."""

    far: Array  # a point's loss beyond the patches, for each unit of its retention p
    by_radius: Array  # the same beyond the edge, as weights for `EdgeTerms.outside`
    rim_gains: Array  # for each expected point, by the powers 2 and 3 of p along the edge
    bulk_gains: Array  # the same, by the powers 1 to 4 of p in the window


class EdgeTerms:
    def __init__(self, window: Window, rule: Rule, halo: float, reach: float) -> None:
        self._window, cell = window, float(rule.steps.max())
        depth = _window_ops.native(window).depth(rule.nodes + window.low).clip(0) / cell
        self.rim = rule.weights * np.exp(-depth)  # the nodes' shares in a mean along the edge
        self.rim /= self.rim.sum() or 1  # a whole sphere has no edge
        width = len(window.low)
        reach = min(reach, float(_window_ops.distance(window, (1 + width**0.5) * halo)))
        near = np.append(1.6 ** np.arange(-12, 0) / 50, 1.12 ** np.arange(-34, 7))
        edges = cell * np.concatenate([[0], near, np.arange(2.2, reach / cell, 0.25)])
        edges = np.append(edges[edges < reach], reach)
        self._r, weights = (x.ravel() for x in gauss_nodes(edges[:-1], edges[1:], 4))
        self._shells = weights * _window_ops.ball_surface(window, self._r)
        self._shared = shared(_window_ops.chord(window, self._r), halo, width)
        self._outside = np.interp(self._r, *_mean_outside(window))
        # Shares of spheres are linear between these radii.
        self._radii = _graded(cell / 10, reach)
        self._hats = np.array([np.interp(self._r, self._radii, unit) for unit in np.eye(_RADII)])
        regular = float(rule.weights @ depth.clip(0, 1)) / window.volume
        self._aliasing = regular * self._shared * scipy.special.ndtr(5 - 8 * self._r / reach)
        self._steps, self._aliases = rule.steps, self._aliases_of(rule.steps)
        if isinstance(window, Sphere):  # its rings follow no formula
            pairs = _pairs_on_rings(window, cell, reach)
            self._aliases = (_as_weights(*pairs, edges) / self._shells - 1) * self._aliasing

    def _aliases_of(self, steps: Array) -> Array:
        """The lattice's double sum of L² exceeds the integral by L²'s transform at its waves."""
        waves = (plane_wave(self._window.dim, 2 * np.pi * self._r / step) for step in steps)
        return 2 * sum(waves) * self._aliasing

    def carried(self, matrix: Array) -> EdgeTerms:
        """For the window and the lattice into which x @ matrix takes these, keeping areas."""
        other, (radii, shares) = copy.copy(self), _outside_by_direction(self._window)
        gains = np.linalg.norm(_directions(2, _DIRECTIONS // len(shares)) @ matrix, axis=1)
        along = [np.interp(self._r / x, radii, row) for x, row in zip(gains, shares, strict=True)]
        other._outside = gains**-2 @ along / (gains**-2).sum()
        other._aliases = self._aliases_of(
            self._steps / np.linalg.norm(np.linalg.inv(matrix), axis=0)
        )
        return other

    def near_edge(self, points: Array) -> np.ndarray:
        """The rows of the points whose spheres leave the window."""
        depths = _window_ops.native(self._window).depth(points, 2 * self._radii[-1])
        return np.flatnonzero((depths < self._radii[-1]) & (self._window.dim <= 3))

    def outside(self, points: Array, window: Window) -> Array:
        """(points, radii): the share of each sphere that lies outside this window, or its image."""
        shares = _core.shares_inside(_window_ops.native(window), points, self._radii[1:])
        return np.column_stack([np.zeros(len(points)), 1 - shares])

    def losses(self, split: Split) -> Losses:
        kernel, smooth, higher = split.squares(self._r) * self._shells
        second, third = kernel - smooth, higher - kernel
        inside = self._hats * self._shared * (self._window.dim <= 3)
        far = 2 * split.hazards[:, 0] - second @ self._shared
        on_rim = self._outside * self._shared * (self._window.dim <= 3)
        in_bulk = [0 * far, far + smooth @ self._aliases, -third @ (1 - self._shared), 0 * far]
        return Losses(
            far,
            second @ inside.T,
            np.column_stack([second @ on_rim, -third @ on_rim]) / 2,
            np.column_stack(in_bulk) / 2,
        )


def _pairs_on_rings(window: Sphere, cell: float, reach: float) -> tuple[Array, Array]:
    """The distances from some nodes to those around, as if there were no edge, with weights."""
    nodes, weights = ring_cells(window, cell, reach + cell)
    inside = np.flatnonzero(window.contains(nodes))
    centres = (
        inside[(np.arange(_CENTRES) * GOLDEN % 1 * len(inside)).astype(np.intp)]
        if len(inside)
        else [0]
    )
    pairs = scipy.spatial.KDTree(nodes[centres]).sparse_distance_matrix(
        scipy.spatial.KDTree(nodes), _window_ops.chord(window, reach), output_type="ndarray"
    )
    masses = weights[centres][pairs["i"]] * weights[pairs["j"]] / weights[centres].sum()
    return _window_ops.distance(window, pairs["v"]), masses


def _as_weights(distances: Array, masses: Array, edges: Array) -> Array:
    """At each panel's four Gauss nodes: weights that sum any cubic on it as the masses do."""
    panels = edges.searchsorted(distances, "right").clip(1, len(edges) - 1) - 1
    places = (distances - edges[panels]) / np.diff(edges)[panels]
    moments = [np.bincount(panels, masses * places**power, len(edges) - 1) for power in range(4)]
    nodes = gauss_nodes(np.zeros(1), np.ones(1), 4)[0][0]
    return np.linalg.solve(np.vander(nodes, increasing=True).T, moments).T.ravel()


def count_variance(kernel: RadialKernel, window: Window) -> float:
    """ρ|W| − ∬ C² over the window."""
    lost = _squares_across(kernel.shape.correlation, kernel.alpha, window, False)
    share = max(1 - kernel.gain * kernel.shape.squared_mass, 0) + kernel.gain * lost
    return kernel.intensity * window.volume * share


def count_covariance(model: KernelMatrix, window: Window) -> Array:
    """Of the types' counts. Off the diagonal it is −∬ C_ij²."""
    matrix = np.diag([count_variance(kernel, window) for kernel in model.kernels])
    for i, j in itertools.combinations(range(len(matrix)), 2):
        scale = math.sqrt(model.kernels[i].alpha * model.kernels[j].alpha)
        correlation = functools.partial(model.in_units(scale).correlation, i, j)
        kept = _squares_across(correlation, scale, window, True) * scale**window.dim
        matrix[i, j] = matrix[j, i] = 0 - model.intensities[[i, j]].prod() * window.volume * kept
    return matrix


def _squares_across(correlation: Function, scale: float, window: Window, inside: bool) -> float:
    """∫ R² over the lags that leave the window, or stay `inside`, in units of the scale."""
    dim = window.dim
    edges = np.concatenate(
        [1.5 ** np.arange(-40, 0), np.arange(1, 200, 0.5), 200 * 1.03 ** np.arange(400)]
    )
    if isinstance(window, Sphere):  # the scale is the radius
        edges = np.append(0, np.pi * 1.1 ** np.arange(-200, 1))
    x, weights = (part.ravel() for part in gauss_nodes(edges[:-1], edges[1:], 4))
    surfaces = _window_ops.ball_surface(window, scale * x) / scale ** (dim - 1)
    shells = surfaces * weights * correlation(x) ** 2
    outside = np.interp(scale * x, *_mean_outside(window))
    return float(shells @ (1 - outside if inside else outside))


def _graded(step: float, reach: float, count: int = _RADII) -> Array:
    return step * np.sinh(np.linspace(0, math.asinh(reach / step), count))


def _mean_outside(window: Window) -> tuple[Array, Array]:
    """Radii, and the mean share of a sphere of each that is outside, over centres inside."""
    radii, shares = _outside_by_direction(window)
    return radii, shares.mean(axis=0)


@functools.lru_cache(maxsize=32)
def _outside_by_direction(window: Window) -> tuple[Array, Array]:
    """The same for each planar direction, one to a row. Other dimensions have one row."""
    if isinstance(window, Sphere):
        return _outside_on_sphere(window)
    width, diameter = window.sides.min() / 4, float(np.linalg.norm(window.sides))
    if isinstance(window, Polygon):  # wiggles far smaller than its width cost much, and add nothing
        width = window.volume / window.to_shapely().length
        window = Polygon.from_shapely(window.to_shapely().simplify(width / 50))
    radii, directions = _graded(width / 3, diameter), _directions(window.dim)
    if isinstance(window, Polygon) and sum(map(len, window.outline())) > _MANY_VERTICES:
        radii, directions = radii[::3], _directions(2, 2)
    finer = _graded(width / 30, radii[-1], 600)
    if isinstance(window, Box) and window.dim == 2:  # its overlaps cost nothing
        radii = finer
    lags = radii[1:, None, None] * directions
    overlaps = _core.overlaps(_window_ops.native(window), lags.reshape(-1, window.dim))
    outside = np.pad(1 - overlaps.reshape(-1, len(directions)), ((1, 0), (0, 0)))
    outside = outside if window.dim == 2 else outside.mean(axis=1, keepdims=True)
    if radii is not finer:
        outside = scipy.interpolate.PchipInterpolator(radii, outside)(finer)
    return finer, outside.T


def _outside_on_sphere(window: Sphere) -> tuple[Array, Array]:
    """The share grows with r at the rate P/(π|W|) times the mean of 1_W(b + r u) − 1_W(b − r u),
    over places b on the boundary of length P, and inward directions u weighted by their normal
    part.
    """
    if not isinstance(window, SpherePart):
        return np.zeros(1), np.zeros((1, 1))
    starts, lags = window.arcs[:, 0], window.arcs[:, 1] - window.arcs[:, 0]
    lengths, steps = np.linalg.norm(lags, axis=1), np.arange(_CROSSINGS) + 0.5
    along = np.interp(
        steps / _CROSSINGS * lengths.sum(), np.append(0, lengths.cumsum()), np.arange(len(lags) + 1)
    )
    arcs, sines = along.astype(np.intp), (2 * (steps * GOLDEN % 1) - 1)[:, None]
    places = starts[arcs] + (along % 1)[:, None] * lags[arcs]
    places /= np.linalg.norm(places, axis=1, keepdims=True)
    tangents = lags[arcs] / lengths[arcs, None]
    inward = sines * tangents + np.sqrt(1 - sines**2) * np.cross(places, tangents)
    area = window.volume / window.radius**2
    angles, rates = _graded(area / lengths.sum() / 10, math.pi, 2 * _RADII), [1.0]
    for angle in angles[1:]:
        ends = (math.cos(angle) * places + side * math.sin(angle) * inward for side in (1, -1))
        within, beyond = (
            window.contains(window.radius * x / np.linalg.norm(x, axis=1, keepdims=True)).mean()
            for x in ends
        )
        rates.append(within - beyond)
    finer = np.interp(np.arange(0, len(angles) - 0.9, 0.125), np.arange(len(angles)), angles)
    slopes = lengths.sum() / (math.pi * area) * np.interp(finer, angles, rates)
    shares = np.append(0, np.cumsum(np.diff(finer) * (slopes[1:] + slopes[:-1]) / 2))
    return window.radius * finer, shares.clip(0, 1)[None]


def _directions(dim: int, step: int = 1) -> Array:
    """Unit vectors, evenly spread up to their signs."""
    if dim == 2:
        angles = np.pi * (np.arange(0, _DIRECTIONS, step) + 0.29) / _DIRECTIONS
        return np.column_stack([np.cos(angles), np.sin(angles)])
    vectors = np.random.default_rng(0).standard_normal((1 if dim == 1 else 1000, dim))
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
