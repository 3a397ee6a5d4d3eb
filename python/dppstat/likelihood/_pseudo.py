"""The grid and the edge corrections of a pseudolikelihood (Baddeley and Turner 2000)."""

from __future__ import annotations

import functools

import numpy as np
import scipy

from dppstat import _core
from dppstat.geometry import _window_ops
from dppstat.geometry._pattern import PointPattern
from dppstat.geometry._windows import Box, Window
from dppstat.support._checks import Array
from dppstat.support._machine import require_memory
from dppstat.support._quadrature import ball_volume

CORRECTIONS = ("translation", "border", "periodic")
NO_ROOM = (
    "the pattern has pseudolikelihood zero, or leaves no room for another point; shorten the "
    "interaction, or leave its strength free"
)
_BINS = 32  # to a unit of a statistic
_LEAST_OVERLAP = 0.01  # as in the K-function

Pairs = tuple[np.ndarray, Array, Array]  # each one's row in the first set, distance and weight


def fine_nodes(count: int) -> int:
    """For a pattern with so many points."""
    return int(np.clip(1000 * count, 2**15, max(2**17, 16 * count)))


def histogram(values: Array) -> tuple[Array, Array]:
    """The means and the counts of a statistic in narrow bins."""
    bins = (values * _BINS + 0.5).astype(np.intp)
    counts = np.bincount(bins).astype(float)
    return np.bincount(bins, values)[counts > 0] / counts[counts > 0], counts[counts > 0]


def nearest_distances(places: Array, pattern: PointPattern, correction: str) -> Array:
    """From each place to the pattern; or to its other points, if the places are its own."""
    first, second = (_tree(x, pattern.window, correction) for x in (places, pattern.points))
    return np.ravel(second.query(first.data, [1 + (places is pattern.points)])[0])


def _tree(points: Array, window: Window, correction: str) -> scipy.spatial.KDTree:
    if correction != "periodic":
        return scipy.spatial.KDTree(points - window.low, balanced_tree=False)
    wrapped = (points - window.low) % window.sides % window.sides
    return scipy.spatial.KDTree(wrapped, balanced_tree=False, boxsize=window.sides)


class PseudoGrid:
    """About `wanted` `nodes`, each for the volume `cell`, for ranges up to `reach`.

    The border correction leaves out that much, whatever the range.
    """

    def __init__(self, pattern: PointPattern, reach: float, correction: str, wanted: int) -> None:
        window = self._window = pattern.window
        self._correction, self._reach = correction, reach
        neighbours = pattern.intensity * ball_volume(window.dim) * reach**window.dim
        require_memory(80.0 * wanted * (1 + neighbours), "the pseudolikelihood", "lower the radius")
        nodes = _window_ops.spread(window, wanted)
        self.cell, self.nodes = window.volume / max(len(nodes), 1), nodes[self.counts(nodes)]

    def counts(self, points: Array) -> np.ndarray:
        """For each point, whether it has a term of its own."""
        if self._correction != "border":
            return np.ones(len(points), bool)
        return _window_ops.native(self._window).depth(points) >= self._reach

    def refusal(self) -> ValueError:
        """For when no point counts, or no node is free."""
        return ValueError(
            f"no point, or no room for one, lies {self._reach:.3g} or more inside the window; "
            'lower the radius or r_max, or use correction="translation"'
            if self._correction == "border"
            else "the hard cores cover the window, so beta has no estimate; lower hard_core"
        )

    def pairs(self, first: Array, second: Array, reach: float | None = None) -> Pairs:
        """Those within reach. If the two are one array, no point is its own neighbour."""
        one, other = (_tree(x, self._window, self._correction) for x in (first, second))
        pairs = one.sparse_distance_matrix(other, reach or self._reach, output_type="ndarray")
        pairs = pairs[pairs["i"] != pairs["j"]] if first is second else pairs
        rows, weights = pairs["i"].copy(), np.ones(len(pairs))
        if self._correction == "translation":
            lags = one.data[rows] - other.data[pairs["j"]]
            weights /= np.maximum(self._overlaps(lags), _LEAST_OVERLAP)
        return rows, pairs["v"].copy(), weights

    def _overlaps(self, lags: Array) -> Array:
        """A polygon's are dear, and are interpolated."""
        if isinstance(self._window, Box):
            return _core.overlaps(_window_ops.native(self._window), lags)
        places = 8 * (lags.T / self._reach + 1)
        return scipy.ndimage.map_coordinates(self._overlap_table, places, order=1, mode="nearest")

    @functools.cached_property
    def _overlap_table(self) -> Array:
        steps = np.linspace(-self._reach, self._reach, 17)
        lags = np.stack(np.meshgrid(steps, steps, indexing="ij"), axis=-1).reshape(-1, 2)
        return _core.overlaps(_window_ops.native(self._window), lags).reshape(17, 17)
