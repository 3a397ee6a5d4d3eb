"""What all the report's tests share: their level, their size and their random numbers."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

import dppstat as dpp
from dppstat.geometry import _window_ops
from dppstat.geometry._rounding import rounding_grid
from dppstat.inference.checking._ranking import check_design
from dppstat.support import _checks
from dppstat.support._replicates import draw_seed

SIGNIFICANCE = 0.05
# What a fit or a simulation may raise, at the cost of its own part of the page alone.
FAILURES = (ValueError, ArithmeticError, MemoryError, RuntimeError)


@dataclass(frozen=True)
class SimulationSettings:
    n_sim: int
    rng: np.random.Generator
    threads: int | None = None

    @classmethod
    def for_points(
        cls, count: int, n_sim: int | None, seed: int | None, threads: int | None = None
    ) -> SimulationSettings:
        """By default, larger patterns get fewer simulations."""
        if n_sim is None:
            n_sim = 999 if count <= 2000 else 499 if count <= 5000 else 199
        check_design("erl", 1 - SIGNIFICANCE, _checks.integer("n_sim", n_sim, 1, 10**5))
        return cls(n_sim, np.random.default_rng(draw_seed(seed)), threads)

    def envelope(self, data: Any, model: Any, statistic: Any, **options: Any) -> dpp.Envelope:
        if any(map(planted, listed(data))):
            options["rounding"] = None
        return dpp.envelope(
            data, model, statistic, self.n_sim, rng=self.rng, threads=self.threads, **options
        )


def planted(pattern: dpp.PointPattern) -> bool:
    """Whether the points fill so much of a grid that they were set on it, and not rounded to it."""
    grid = rounding_grid(pattern)
    return grid is not None and grid.lengths.prod() * pattern.intensity > 0.5


def significant(p_value: float | None) -> bool:
    return p_value is not None and p_value <= SIGNIFICANCE + 1e-12


def poisson_family(window: dpp.Window) -> type[dpp.Model]:
    return dpp.sphere.Poisson if isinstance(window, dpp.Sphere) else dpp.Poisson


def radius_holding(neighbours: float, intensity: float, window: dpp.Window) -> float:
    """That of a ball with so many points on average, unless the window is too small for it."""
    radius = float(_window_ops.ball_radius(window, np.array(neighbours / intensity)))
    return min(radius, float(np.linalg.norm(window.sides)) / 4)


def listed(data: Any) -> list[dpp.PointPattern]:
    """From one pattern, or a dict of replicates."""
    return [data] if isinstance(data, dpp.PointPattern) else list(data.values())


def mean_intensity(data: Any) -> float:
    patterns = listed(data)
    return sum(map(len, patterns)) / sum(pattern.window.volume for pattern in patterns)


def largest_window(data: Any) -> dpp.Window:
    return max(listed(data), key=len).window


def each(data: Any, change: Callable[[Any], Any]) -> Any:
    """Applies the change to the pattern, or to each of the replicates."""
    if isinstance(data, dpp.PointPattern):
        return change(data)
    return {key: change(pattern) for key, pattern in data.items()}
