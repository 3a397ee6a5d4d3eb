"""The intensity by Gaussian smoothing, corrected for the edge (Diggle 1985).

Points are binned linearly on a grid, which is filtered and then interpolated linearly. Each of
those two steps blurs by a variance of step²/6, and the filter is narrowed by as much.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from dppstat.geometry import _window_ops
from dppstat.geometry._cells import clipped_cells, even_edges
from dppstat.geometry._pattern import PointPattern, checked_pattern
from dppstat.geometry._rings import ring_cells
from dppstat.geometry._windows import Box, Sphere, Window
from dppstat.plotting._axes import Axes
from dppstat.summaries._maps import draw_map, from_zero
from dppstat.support import _checks
from dppstat.support._checks import Array, frozen
from dppstat.support._machine import TooLargeError

_STEPS_PER_SIGMA = (8, 6, 4, 3)  # the first that the grid has room for
_MOST_NODES = 1.2e7
_TRUNCATION = 5.5  # in σ
_LEAST_SHARE = 0.1  # of its own kernel's peak, that an isolated point counts as its intensity


class Smoother:
    """The grid and the filter for one window and bandwidth."""

    def __init__(self, window: Window, sigma: float) -> None:
        for per_sigma in _STEPS_PER_SIGMA:
            self.shape = np.ceil(window.sides / sigma * per_sigma).clip(1, 1e9).astype(np.intp) + 1
            if self.shape.prod(dtype=float) <= _MOST_NODES:
                break
        else:
            raise TooLargeError(
                f"bandwidth={sigma:g} is too small for {window}: it would need a grid of "
                f"{self.shape.prod(dtype=float):.3g} nodes. Use a wider one, or crop the pattern"
            )
        self.window, self.sigma, self.steps = window, sigma, window.sides / (self.shape - 1)
        self.filters = []
        for step, count in zip(self.steps, self.shape, strict=True):
            reach = min(math.ceil(_TRUNCATION * sigma / step), count)
            width = math.sqrt(sigma**2 - step**2 / 3)
            lags = step * np.arange(-reach, reach + 1) / width
            self.filters.append(np.exp(-(lags**2) / 2) / (math.sqrt(2 * math.pi) * width))

    def _cells(self, points: Array) -> tuple[np.ndarray, Array]:
        positions = (points - self.window.low) / self.steps
        cells = np.clip(positions, 0, self.shape - 2).astype(np.intp)
        return cells, np.clip(positions - cells, 0, 1)

    def _corners(self, points: Array) -> Iterator[tuple[np.ndarray, Array]]:
        cells, shares = self._cells(points)
        first = np.ravel_multi_index(tuple(cells.T), tuple(self.shape))
        for corner in itertools.product((0, 1), repeat=len(self.shape)):
            parts = [share if up else 1 - share for up, share in zip(corner, shares.T, strict=True)]
            yield first + np.ravel_multi_index(corner, tuple(self.shape)), math.prod(parts)  # type: ignore[misc]

    def smooth(self, points: Array, masses: Array | float = 1.0) -> Array:
        """Σ mass · kernel at each node."""
        size = int(self.shape.prod())
        binned = sum(np.bincount(nodes, masses * w, size) for nodes, w in self._corners(points))
        grid = np.reshape(binned, self.shape).astype(float)
        for axis, weights in enumerate(self.filters):
            grid = scipy.ndimage.correlate1d(grid, weights, axis, mode="constant")
        return grid.ravel()

    def at(self, grid: Array, points: Array) -> Array:
        return np.sum([grid[nodes] * weights for nodes, weights in self._corners(points)], axis=0)

    def integrals(self, nodes: Array, volumes: Array, regions: np.ndarray, count: int) -> Any:
        """The sparse matrix that takes a grid to the intensity's integral over each region."""
        volumes, shape = volumes / self.mass(nodes), (count, int(self.shape.prod()))
        return sum(
            scipy.sparse.csr_array((volumes * shares, (regions, corners)), shape)
            for corners, shares in self._corners(nodes)
        )

    def own(self, points: Array) -> Array:
        """What each point adds at its own place, just as the grid has it."""
        shares, product = self._cells(points)[1], np.ones(len(points))
        for share, weights in zip(shares.T, self.filters, strict=True):
            peak, beside = weights[len(weights) // 2 :][:2]
            product *= peak + 2 * share * (1 - share) * (beside - peak)
        return product

    def mass(self, points: Array) -> Array:
        """Of the kernel around each point, within the window."""
        window, sigma = self.window, self.sigma
        if isinstance(window, Box):
            gaps = np.array([window.high - points, points - window.low]) / (math.sqrt(2) * sigma)
            return (scipy.special.erf(gaps).sum(axis=0) / 2).prod(axis=1)
        if isinstance(window, Sphere) and not _window_ops.is_part(window):
            # In the chord, the kernel is von Mises and Fisher's
            kappa, order = (window.radius / sigma) ** 2, (window.dim - 1) / 2
            return np.full(len(points), math.sqrt(kappa) / sigma * scipy.special.ive(order, kappa))
        return self.at(self._coverage, points)

    @functools.cached_property
    def _coverage(self) -> Array:
        side = min(self.steps.max() * 1.5, float(self.window.sides.max()) / 32)
        if isinstance(self.window, Sphere):
            return self.smooth(*ring_cells(self.window, side))
        return self.smooth(*clipped_cells(self.window, even_edges(self.window, side)))


_smoother = functools.lru_cache(maxsize=4)(Smoother)


class KernelIntensity:
    """A smoothed intensity, from `kernel_intensity`. Call it on (n, d) points in the window.

    Attributes:
        pattern: The points that were smoothed.
        bandwidth: The Gaussian's σ.

    Example:
        >>> round(dpp.kernel_intensity(dpp.datasets.japanese_pines()).bandwidth, 2)
        1.14
    """

    pattern: PointPattern
    bandwidth: float

    def __init__(self, pattern: PointPattern, bandwidth: float) -> None:
        self.pattern, self.bandwidth = pattern, bandwidth
        self._smoother = _smoother(pattern.window, bandwidth)
        self._grid = self._smoother.smooth(pattern.points)

    def __call__(self, points: ArrayLike) -> Array:
        return self._read(self._grid, points)

    def _read(self, grid: Array, points: ArrayLike) -> Array:
        window = self.pattern.window
        array = _window_ops.as_rows(window, _checks.finite("points", points))
        # Quadrature nodes may lie just outside a polygon, so the bounding box is the limit.
        if len(outside := array[~_window_ops.box_between(window.low, window.high).contains(array)]):
            raise ValueError(f"the intensity is known in {window}, not at {outside[0].tolist()}")
        return self._corrected(self._smoother.at(grid, array), array)

    def _corrected(self, sums: Array, points: Array) -> Array:
        masses = self._smoother.mass(points)  # 0 only far outside a polygon
        is_inside = masses > 1e-12 * masses.max(initial=0)
        return np.maximum(sums, 0) / np.where(is_inside, masses, np.inf)

    @functools.cached_property
    def leave_one_out(self) -> Array:
        """The intensity at each of the pattern's points, from the others alone."""
        points, smoother = self.pattern.points, self._smoother
        return frozen(
            self._corrected(smoother.at(self._grid, points) - smoother.own(points), points)
        )

    def plot(self, ax: Axes | None = None, **style: Any) -> Axes:
        """Draw it as a map, or on the line as a curve. `style` goes to Matplotlib."""
        window = self.pattern.window
        return draw_map(
            ax, self, window, "intensity", from_zero(style) if window.dim == 2 else style
        )

    def _at_points_of(self, pattern: PointPattern) -> Array:
        """As a weight needs it: a point that was smoothed does not count itself."""
        if not np.array_equal(pattern.points, self.pattern.points):
            return self(pattern.points)
        floor = _LEAST_SHARE * self._corrected(self._smoother.own(pattern.points), pattern.points)
        return np.maximum(self.leave_one_out, floor)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, KernelIntensity):
            return NotImplemented
        return (self.bandwidth, self.pattern) == (other.bandwidth, other.pattern)

    def __hash__(self) -> int:
        return hash((self.bandwidth, len(self.pattern)))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.pattern, self.bandwidth)

    def __repr__(self) -> str:
        return f"KernelIntensity({len(self.pattern)} points, bandwidth={self.bandwidth:.4g})"


def kernel_intensity(pattern: PointPattern, bandwidth: float | None = None) -> KernelIntensity:
    """The intensity by a Gaussian kernel, divided by that kernel's mass within the window.

    Parameters:
        pattern: The points.
        bandwidth: The kernel's σ. The default is Scott's rule: the points' standard deviation times
            n^(−1/(d + 4)).

    Returns:
        A `KernelIntensity`. It serves as `intensity=` for summaries, and as a `trend=`.

    Example:
        >>> dpp.kernel_intensity(dpp.datasets.japanese_pines())([(5, 5)]).round(1)
        array([2.7])
    """
    window = checked_pattern(pattern).window
    if len(window.low) > 3:
        raise ValueError(f"kernel_intensity needs points with 1 to 3 coordinates, not {window}")
    if bandwidth is None:
        # In a thin or broken window, the spread of the points says little about their scale.
        even = window.volume ** (1 / window.dim) / math.sqrt(12)
        spread = (
            float(np.prod(pattern.points.std(axis=0))) ** (1 / len(window.low))
            if len(pattern) > 1
            else even
        )
        scale = even if isinstance(window, Sphere) else min(max(spread, even / 4), even)
        bandwidth = scale * max(len(pattern), 1) ** (-1 / (window.dim + 4))
    most = 1e3 * float(window.sides.max())
    return KernelIntensity(
        pattern, _checks.real("bandwidth", _checks.positive("bandwidth", bandwidth), 0, most)
    )
