"""What the tests of a pattern's density, ranges and marks share: their data, level and curves."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dppstat.geometry import _window_ops
from dppstat.geometry._pattern import PointPattern
from dppstat.geometry._rounding import Grid, rounding_grid
from dppstat.geometry._windows import Sphere, Window
from dppstat.inference._data import Data, each, largest_window, mean_intensity
from dppstat.inference.checking._envelope import sources_for
from dppstat.inference.checking._envelope_job import EnvelopeJob, Site, Source
from dppstat.inference.checking._ranking import (
    Envelope,
    RankedCurves,
    check_design,
    require_curve_memory,
)
from dppstat.inference.fitting._result import Fit
from dppstat.models._trends import Polynomial, Trend, checked_trend
from dppstat.summaries._pooling import estimators_for
from dppstat.support import _checks
from dppstat.support._checks import Array
from dppstat.support._machine import thread_count
from dppstat.support._replicates import Seed, draw_seed

SIGNIFICANCE = 0.05
# What a fit or a simulation may raise, at the cost of its own part of an analysis alone.
FAILURES = (ValueError, ArithmeticError, MemoryError, RuntimeError)
_COARSE = 0.05  # a step of rounding, in mean spacings

Batches = Sequence[Sequence[Array]]  # for each window, the points of some patterns


@dataclass(frozen=True)
class SimulationSettings:
    n_sim: int
    rng: np.random.Generator
    progress: bool | None = False

    @classmethod
    def for_points(
        cls, count: int, n_sim: int | None, rng: Seed, progress: bool | None = False
    ) -> SimulationSettings:
        """By default, larger patterns get fewer simulations."""
        if n_sim is None:
            n_sim = 999 if count <= 2000 else 499 if count <= 5000 else 199
        check_design("erl", 1 - SIGNIFICANCE, n_sim := _checks.integer("n_sim", n_sim, 1, 10**5))
        return cls(n_sim, np.random.default_rng(draw_seed(rng)), progress)

    def curves(
        self,
        data: Any,
        model: Fit | str,
        radii: Mapping[str, Array],
        between: Any = None,
        last_column: Callable[[Batches], Array] | None = None,
    ) -> Array:
        """The named summaries side by side, as `envelope` has them before it ranks them.

        Row 0 is the data's, and the others are simulated.
        """
        given = Data.of(data)
        sites = [Site(p.window, _recording_grid(p)) for p in given.patterns]
        patterns = [
            x.grid.tidy(p) if x.grid else p for p, x in zip(given.patterns, sites, strict=True)
        ]
        edge = model._spec.edge if isinstance(model, Fit) else "periodic"
        sources, marking = sources_for(
            model, Data(tuple(patterns), given.keys), between, [*radii], edge
        )
        statistics = [
            estimators_for(name, patterns, marking, r, None, None, between, False)
            for name, r in radii.items()
        ]
        common = sites, given.keys, marking, statistics, self.n_sim, "erl", edge, None
        job = EnvelopeJob(*common)
        if last_column is not None:
            job = _ExtendedJob(*common, last_column)
        require_curve_memory(self.n_sim, job.width)
        observed = job.summarise([[marking.rows(pattern)] for pattern in patterns], thread_count())
        blocks, _ = job.defined_curves(sources, draw_seed(self.rng), progress=self.progress)
        return np.vstack([observed, *blocks])


@dataclass(frozen=True, eq=False)
class _ExtendedJob(EnvelopeJob):
    """Its rows end in one more value, which takes the points themselves to compute."""

    last_column: Callable[[Batches], Array]

    def summarise(self, batches: Batches, threads: int) -> Array:
        return np.column_stack([super().summarise(batches, threads), self.last_column(batches)])

    def defined(self, curves: Array) -> Any:
        return super().defined(curves[:, :-1])

    def simulate(
        self, sources: Sequence[Source], seed: int, start: int, first: int, count: int
    ) -> Array:
        return self.summarise(self.batches(sources, seed, start + first, count), thread_count())


def ranked(parts: Mapping[str, tuple[Array, Array]]) -> Envelope:
    """One global envelope of some named parts, each of which is radii and curves at them."""
    radii, curves = zip(*parts.values(), strict=True)
    names = np.repeat(list(parts), list(map(len, radii)))
    together = np.ascontiguousarray(np.hstack(curves))
    return RankedCurves(together, np.concatenate(radii), names, "erl").envelope(1 - SIGNIFICANCE)


def significant(p_value: float | None) -> bool:
    return p_value is not None and p_value <= SIGNIFICANCE + 1e-12


def tested_patterns(given: Any) -> Any:
    """The pattern, or a dict of replicates, without marks and without those that have no pair."""
    data = Data.of(given)
    if len(data.largest) < 2:
        raise ValueError(f"a test needs two or more points in a pattern, not {len(data.largest)}")
    bare = each(
        data.shaped(data.patterns), lambda own: PointPattern._trusted(own.points, own.window)
    )
    return bare if data.keys is None else {key: own for key, own in bare.items() if len(own) > 1}


def tested_trend(trend: Any) -> Trend | None:
    """None if the density is even."""
    return None if trend is None or trend == Polynomial(0) else checked_trend(trend)


def _recording_grid(pattern: PointPattern) -> Grid | None:
    """None if the points fill so much of a grid that they were set on it, and not rounded to it."""
    grid = rounding_grid(pattern)
    return grid if grid and grid.lengths.prod() * pattern.intensity <= 0.5 else None


def jittered(pattern: PointPattern, grid: Grid, rng: np.random.Generator) -> PointPattern:
    """With each point anywhere in its cell of the grid."""
    steps = grid.lengths.max() if isinstance(pattern.window, Sphere) else grid.lengths
    return pattern.jitter(steps / 2, rng)


def unrounded(pattern: PointPattern, rng: np.random.Generator) -> PointPattern:
    """Coarse rounding would crowd some cells and empty others, and hide the closest pairs."""
    grid, spacing = _recording_grid(pattern), pattern.intensity ** (-1 / pattern.window.dim)
    if grid is None or grid.lengths.max() < _COARSE * spacing:
        return pattern
    return jittered(pattern, grid, rng)


def radius_holding(neighbours: float, intensity: float, window: Window) -> float:
    """That of a ball with so many points on average, unless the window is too small for it."""
    radius = float(_window_ops.ball_radius(window, np.array(neighbours / intensity)))
    return min(radius, float(np.linalg.norm(window.sides)) / 4)


def radii_holding(neighbours: float, data: Any, count: int) -> Array:
    """Equal steps out to so many neighbours, or to a quarter of the window's shortest side."""
    window = largest_window(data)
    reach = radius_holding(neighbours, mean_intensity(data), window)
    return np.linspace(0, min(reach, _window_ops.shortest_side(window) / 4), count + 1)[1:]
