"""Simulation given the number of points."""

from __future__ import annotations

import math

import numpy as np
import scipy

from dppstat import _core
from dppstat.geometry import _window_ops
from dppstat.geometry._pattern import PointPattern
from dppstat.geometry._windows import Sphere, Window
from dppstat.sampling._plan import Plan, enclosing_volume, poisson_bytes
from dppstat.support import _checks
from dppstat.support._checks import Array, Function
from dppstat.support._machine import require_memory
from dppstat.support._replicates import Seed, draw_seed, watching
from dppstat.support._warnings import doubt

_PILOT = 32  # draws that show whether a count is within reach
_MOST_DEVIATIONS = 5.0
_MOST_MISSES = 2000  # for each standard deviation of the count
_MANY_POINTS = 2000  # waiting is then faster than the projection sampler
_BATCH_POINTS = 200_000


class Tilt:
    """Multiplying every odds λ/(1 − λ) by one `factor` leaves the law given the count as it is.

    This factor makes `count` the mean, so that selections of eigenfunctions often have it. The
    user's count includes so many `given` points besides.
    """

    def __init__(
        self,
        eigenvalues: Array,
        multiplicities: Array,
        independent_mean: float,
        count: int,
        given: int = 0,
    ) -> None:
        least = float(multiplicities @ (eigenvalues == 1))
        most = math.inf if independent_mean else float(multiplicities @ (eigenvalues > 0))
        if not least <= count <= most:
            least, most = least + given, most + given
            span = f"from {least:.0f} to {most:.0f}" if most < math.inf else f"at least {least:.0f}"
            raise ValueError(
                f"count={count + given} is impossible, or too rare to compute: in this window the "
                f"model has {f'exactly {least:.0f}' if least == most else span} points"
            )
        wanted = min(max(count, least + 0.1), most - 0.1)

        def excess(log_factor: float) -> float:
            self.factor = math.exp(log_factor)
            return (
                float(multiplicities @ self(eigenvalues)) + self.factor * independent_mean - wanted
            )

        self.factor = 1.0
        if least < most:
            self.factor = math.exp(scipy.optimize.brentq(excess, -400, 400, xtol=1e-9))

    def __call__(self, eigenvalues: Array) -> Array:
        raised = self.factor * eigenvalues
        return raised / (raised + (1 - eigenvalues))


def is_waited_for(count: int, mean: float, variance: float, method: str) -> bool:
    """Whether to wait for draws with the count, where the projection sampler could be given it."""
    usual = (count - mean) ** 2 < 9 * variance
    return method in ("births", "cftp") or (method == "auto" and usual and count > _MANY_POINTS)


def is_usual(plan: Plan, count: int) -> bool:
    """Whether draws often have the count, as some with a fixed seed show."""
    counts = list(map(len, plan.draw(0, 0, _PILOT // 2)))
    return bool(abs(count - np.mean(counts)) <= 2 * np.std(counts))


def uniform_plan(window: Window, count: int, retention: Function | None = None) -> Plan:
    """A Poisson process, perhaps thinned, given the number of points."""
    share, width = window.volume / enclosing_volume(window), len(window.low)
    if retention and count:
        share *= float(retention(_window_ops.spread(window, 4096)).mean())
        if share < 1e-6:
            raise ValueError(
                f"no points can be added in {window}, where the intensity is all but 0"
            )

    def fill(points: Array, rng: np.random.Generator) -> Array:
        while len(points) < count:
            tries = min(int(1.1 * (count - len(points)) / share) + 10, 10**7)
            if isinstance(window, Sphere):
                fresh = rng.standard_normal((tries, width))
                fresh *= window.radius / np.linalg.norm(fresh, axis=1, keepdims=True)
            else:
                fresh = rng.uniform(window.low, window.high, (tries, width))
            fresh = fresh[window.contains(fresh)]
            if retention and len(fresh):
                fresh = fresh[rng.random(len(fresh)) < retention(fresh)]
            points = np.vstack([points, fresh])
        return points[:count]

    return Plan(_core.poisson(width, 0, False), count, poisson_bytes(count, width), (fill,))


def sample_by_rejection(
    plan: Plan,
    window: Window,
    count: int,
    wanted: int | None,
    rng: Seed,
    threads: int | None,
    progress: bool | None,
) -> PointPattern | list[PointPattern]:
    """The first draw that has the count, or a list of as many as are `wanted`."""
    size = 1 if wanted is None else _checks.integer("size", wanted)
    for text in plan.doubts:
        doubt(text)
    require_memory(size * (32.0 * count + 500), f"size={size} patterns", "simulate them in batches")
    seed, largest = draw_seed(rng), max(4, int(_BATCH_POINTS / max(plan.mean_count, 1)))
    found: list[PointPattern] = []
    pilot: list[int] = []
    tried = misses = 0
    with watching("simulating", False if progress is None and size <= 1 else progress) as watcher:
        while len(found) < size:
            for points in plan.draw(seed, tried, min(max(4, tried // 2), largest), threads):
                tried, misses = tried + 1, misses + 1
                if len(points) == count and len(found) < size:
                    found.append(plan.marking.pattern(points, window))
                    misses = 0
                if tried <= _PILOT:
                    pilot.append(len(points))
            if not found and tried >= _PILOT:
                _require_within_reach(count, pilot, misses)
            if watcher:
                watcher(len(found) / size)
    return found[0] if wanted is None else found


def _require_within_reach(count: int, pilot: list[int], misses: int) -> None:
    mean, spread = float(np.mean(pilot)), float(np.std(pilot))
    if abs(count - mean) > _MOST_DEVIATIONS * spread + 2 or misses > _MOST_MISSES * (spread + 1):
        raise ValueError(
            f"count={count} is too rare to wait for: in this window the model has {mean:.4g} ± "
            f"{spread:.2g} points, and none of {misses} draws had it. Choose an intensity that "
            "makes the mean about the count"
        )
