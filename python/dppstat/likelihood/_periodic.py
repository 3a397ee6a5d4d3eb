"""The log-likelihood of a stationary DPP wrapped around a box, from neighbours when large."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence

import numpy as np

from dppstat import _core
from dppstat.geometry import _window_ops
from dppstat.geometry._coincidence import closest_pair
from dppstat.geometry._pattern import PointPattern
from dppstat.geometry._windows import Box
from dppstat.likelihood._determinants import dense_log_det, determinant_ratios
from dppstat.likelihood._near_poisson import is_near_poisson, near_poisson_density
from dppstat.spectral._ewald import TorusDensity, torus_density
from dppstat.spectral._matrix import KernelMatrix
from dppstat.spectral._radial import RadialKernel
from dppstat.spectral._strong_modes import STRONG_ODDS, capped_odds, is_strong
from dppstat.support._checks import Array
from dppstat.support._machine import fits_in_memory, require_memory, thread_count
from dppstat.support._quadrature import ball_volume
from dppstat.support._warnings import doubt

DENSE_LIMIT = 1000  # points; beyond it, neighbours are faster
_DENSE_SEARCH_LIMIT = 4000  # the dense value is a fallback up to here while optimising
_DENSE_FALLBACK_LIMIT = 20_000  # and up to here for a single value
_SEARCH_NEIGHBOURS = 48
_UNSCREENED_NEIGHBOURS = 128  # in a search, where near points hardly screen far ones
_NEIGHBOURS_A_TYPE = 32
_MOST_NEIGHBOURS = 256
_PROBES = 400
# The odds of all modes but the constant are capped here. Each beyond it errs by 70 over it.
_NEIGHBOUR_ODDS = 1e6
POINT_TOLERANCE = 1e-6
# A box is thin if a side is under this many mean spacings, and another this many times as long.
_THIN_SPACINGS, _THIN_ASPECT = 8.0, 2.5


def wraps_well(patterns: Sequence[PointPattern]) -> bool:
    """Whether the windows are boxes that are not thin, alone or laid end to end.

    Wrapping biases an estimate, in standard errors, by the boundary's size over the root of the
    volume. So it does no more harm in a small square than in a large one, but much in a strip, or
    in many small squares.
    """
    length = 0.0  # of the narrow ones, each in its own widths
    for pattern in patterns:
        window = pattern.window
        if not isinstance(window, Box):
            return False
        spacing = (window.volume / max(len(pattern), 1)) ** (1 / window.dim)
        if 1 < window.dim <= 3 and window.sides.min() < _THIN_SPACINGS * spacing:
            length += window.sides.max() / window.sides.min()
    return length <= _THIN_ASPECT


class TorusLikelihood:
    """The density of a model wrapped around a box. With several types, `types` has each point's.

    While `searching`, smoothness and speed come before a verified tolerance.
    """

    def __init__(
        self, pattern: PointPattern, types: np.ndarray | None, tolerance: float, searching: bool
    ) -> None:
        window = pattern.window
        self._count, self._volume, self._dim = len(pattern), window.volume, window.dim
        self._searching, self._tolerance, self._sides = searching, tolerance, window.sides
        self._closest = closest_pair(pattern.points, _window_ops.shortest_side(window))
        points = np.clip(pattern.points - window.low, 0, window.sides)
        self._closest = min(self._closest, self._closest_across_edges(points))
        if self._count <= DENSE_LIMIT:  # the matrix is then a band, and its wrapped corner
            order = np.argsort(points[:, self._sides.argmax()], kind="stable")
        else:  # neighbours in space become neighbours in memory
            spacing = (window.volume / self._count) ** (1 / self._dim)
            order = np.lexsort((points[:, -1], np.floor(points[:, 0] / (4 * spacing))))
        self._counts = [self._count] if types is None else np.bincount(types).tolist()
        self._points = (points if types is None else np.column_stack([points, types]))[order]
        self._rows, self._low = np.arange(self._count), window.low
        self._found: dict[int, _core.EarlierNeighbours] = {}
        self.remembered = functools.lru_cache(maxsize=16)(self)

    def _closest_across_edges(self, points: Array) -> float:
        # Each pair that is close across some faces is close after a half turn along those axes.
        near_edge = np.minimum(points, self._sides - points).min(axis=1) < self._closest
        rim, least = points[near_edge], self._closest
        for axes in range(1, 2 ** min(self._dim, 4) if len(rim) > 1 else 0):
            turn = self._sides / 2 * [axes >> (axis % 4) & 1 for axis in range(self._dim)]
            distances = _core.nearest_distances((rim + turn) % self._sides)
            if distances.min() <= 1e-14 * self._sides.min():
                turned = (rim + turn) % self._sides
                gaps = np.abs(turned - turned[distances.argmin()]).max(axis=1)
                rows = np.sort(np.flatnonzero(near_edge)[np.argsort(gaps)[:2]])
                raise ValueError(
                    f"rows {rows[0]} and {rows[1]} face each other on opposite sides of the box, "
                    "so the periodic likelihood sees them as duplicated points; give a slightly "
                    'larger box, or use edge="border" or pattern.jitter(half_width)'
                )
            least = min(least, float(distances.min()))
        return least

    def _tables(
        self,
        model: KernelMatrix,
        closest: float,
        error: float,
        pairs: float,
        cap: float = STRONG_ODDS,
    ) -> TorusDensity:
        first, tolerance = model.kernels[0], math.inf if self._searching else self._tolerance
        if len(model.kernels) == 1 and is_near_poisson(first, self._sides, tolerance):
            return near_poisson_density(first, self._sides, closest, self._count)
        density = torus_density(model, self._sides, closest, error, pairs, cap)
        if (size := density.error * self._count) > 3 * tolerance:
            doubt(f"the spectrum is so rough that the log-likelihood may err by {size:.1g}")
        return density

    def __call__(self, model: KernelMatrix) -> float:
        error = min(max(self._tolerance / (30 * max(self._count, 30)), 1e-13), 1e-7)
        tables = functools.partial(self._tables, model, self._closest, error)
        constant = sum(
            [n * math.log(x.intensity) for n, x in zip(self._counts, model.kernels, strict=False)]
        )
        density = None
        if self._count > DENSE_LIMIT:
            # A constant far above the other modes would spoil the neighbours' predictions. So it
            # is capped at their level, and the rest of it is added as a term of rank one.
            at_zero, at_first = model.eigen(np.array([0, 1 / self._sides.max()]))[0]
            level, following = at_zero[-1], max(*at_zero[:-1], *at_first, 0)
            apart = level >= (1 - 1e-9) * min(model.peak, 1)
            cap = _NEIGHBOUR_ODDS
            if apart:
                cap = 1.001 * float(capped_odds(np.array(following), cap))
            density = tables(math.inf, cap)
            if (sums := self._from_neighbours(density, model)) is not None:
                (log_det, form), copies = sums, density.strong.copies
                if apart and len(copies):
                    form /= model.intensity * self._volume
                    log_det += math.log(1 - level + (level - cap * (1 - level)) * form)
                log_det -= copies[int(apart) :].sum() * math.log1p(cap)
                return float(constant + log_det - density.normaliser)
        if density is None or len(density.strong.eigenvalues) or is_strong(np.array(model.peak)):
            density = tables(self._count**2 / 2)
        modes = density.strong.at(self._points, self._sides)
        return constant - density.normaliser + dense_log_det(density.kernel, self._points, *modes)

    def conditional_intensity(self, model: KernelMatrix, places: Array, types: np.ndarray) -> Array:
        """det C̃(pattern ∪ x) / det C̃(pattern) for each place and type x."""
        closest = 1e-6 * min(self._closest, *(kernel.alpha for kernel in model.kernels))
        density = self._tables(model, closest, 1e-11, math.inf)
        rows = np.column_stack([places - self._low, types])[:, : self._points.shape[1]]
        diagonal = np.array([decay.diagonal / decay.intensity for decay in density.decays])[types]
        modes = functools.partial(density.strong.at, sides=self._sides)
        values = determinant_ratios(density.kernel, self._points, rows, diagonal, modes)
        return model.intensities[types] * values

    def _from_neighbours(
        self, density: TorusDensity, model: KernelMatrix
    ) -> tuple[float, float] | None:
        """log det A and 1ᵀ A⁻¹ 1; None where the dense value is the better way to the tolerance."""
        goal = float(np.clip(self._tolerance / self._count, 1e-10, POINT_TOLERANCE))
        reach = density.reach(max(goal, 1e-8) if self._searching else goal)
        expected = ball_volume(self._dim) * reach**self._dim * self._count / self._volume
        count = int(min(expected + 3 * math.sqrt(expected) + 4, 64))
        if self._searching:
            return self._search(density, model, reach, expected > _MOST_NEIGHBOURS)

        dense = self._dense_fits(_DENSE_FALLBACK_LIMIT)
        if dense and is_strong(np.array(model.peak)):
            return None
        while (error := self._probe(density, count, reach)) > goal / 3:
            if dense and count >= math.sqrt(self._count):
                return None
            if count >= _MOST_NEIGHBOURS or (error < POINT_TOLERANCE / 10 and count >= 64):
                break
            count, reach = min(2 * count, _MOST_NEIGHBOURS), 1.5 * reach
        if error > POINT_TOLERANCE:
            doubt(
                f"this model interacts over so long a range that the log-likelihood from {count} "
                f"neighbours errs by about {error:.1g} a point"
            )
        return self._sum(density, count, reach)

    def _dense_fits(self, limit: int) -> bool:
        return self._count <= limit and fits_in_memory(5 * self._count**2)

    def _search(
        self, density: TorusDensity, model: KernelMatrix, reach: float, long_ranged: bool
    ) -> tuple[float, float] | None:
        """A count of neighbours that needs no probe, and so is the same for nearby models."""
        hard = long_ranged and (self._dim > 2 or any(map(_is_flat_topped, model.kernels)))
        if long_ranged and self._dense_fits(_DENSE_SEARCH_LIMIT * (2 if hard else 1)):
            return None
        count = max(_SEARCH_NEIGHBOURS, _NEIGHBOURS_A_TYPE * len(model.kernels))
        return self._sum(density, _UNSCREENED_NEIGHBOURS if hard else min(count, 128), reach)

    def _neighbours(self, rows: np.ndarray, count: int) -> _core.EarlierNeighbours:
        require_memory(
            4.0 * count * len(rows), "the table of neighbours", "fit a part of the pattern"
        )
        ranks = np.random.default_rng(0).permutation(self._count)
        return _core.EarlierNeighbours(
            self._points, self._sides.tolist(), ranks, rows.tolist(), count, thread_count()
        )

    def _sum(self, density: TorusDensity, count: int, reach: float) -> tuple[float, float]:
        if count not in self._found:
            self._found[count] = self._neighbours(self._rows, count)
        terms = self._found[count].log_intensities(density.kernel, reach, thread_count())
        return float(terms[: self._count].sum()), float(terms[self._count :].sum())

    def _probe(self, density: TorusDensity, count: int, reach: float) -> float:
        """The mean change on some of the points when many more neighbours are used."""
        rows = self._rows[:: max(1, len(self._rows) // _PROBES)]

        def terms(used: int, within: float) -> Array:
            neighbours = self._neighbours(rows, used)
            return neighbours.log_intensities(density.kernel, within, thread_count())[: len(rows)]

        few, many = terms(count, reach), terms(min(3 * count, count + 200), math.inf)
        finite = np.isfinite(many)
        return float(np.abs(few[finite] - many[finite]).sum()) / len(rows)


def _is_flat_topped(model: RadialKernel) -> bool:
    """Whether the spectrum keeps nearer to its peak than a Gaussian does."""
    shape = model.shape
    half = shape.frequency_above(shape.peak / 2)
    return bool(shape.spectrum(np.array([half / 2]))[0] > 0.88 * shape.peak)
