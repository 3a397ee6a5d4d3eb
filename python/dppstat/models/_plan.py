"""What a model hands to the core in order to be simulated."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from dppstat import _core
from dppstat.geometry._rounding import Grid
from dppstat.geometry._windows import Sphere, Window
from dppstat.support._checks import Array
from dppstat.support._machine import (
    fits_in_memory,
    require_memory,
    require_points,
    thread_count,
)
from dppstat.support._replicates import replicate_rng

Step = Callable[[Array, np.random.Generator], Array]


@dataclass(frozen=True)
class Plan:
    """A process in C++, and the steps after it that need the user's Python functions."""

    process: _core.Process
    mean_count: float  # an upper estimate, for memory
    working_bytes: float = 0  # for each thread
    steps: tuple[Step, ...] = ()

    def threads(self, count: int, threads: int | None = None) -> int:
        """No more than can each hold a draw of their own."""
        threads = thread_count(threads)
        while min(threads, count) > 1 and not fits_in_memory(threads * self.working_bytes):
            threads -= 1
        return threads

    def followed_by(self, step: Step) -> Plan:
        return replace(self, steps=(*self.steps, step))

    def recorded_on(self, grid: Grid | None) -> Plan:
        """With the points rounded to the grid, if there is one."""
        if grid is None:
            return self
        if self.steps or grid.distinct or isinstance(grid.window, Sphere):
            return self.followed_by(grid.record)
        nodes = grid.origin.tolist(), grid.steps.tolist()
        return replace(self, process=_core.rounded(self.process, *nodes, grid.window._native))

    def draw(self, seed: int, first: int, count: int, threads: int | None = None) -> list[Array]:
        arrays = self.process.simulate(seed, first, count, self.threads(count, threads))
        for place in range(count if self.steps else 0):
            rng = replicate_rng(seed, first + place)
            for step in self.steps:
                arrays[place] = step(arrays[place], rng)
        return arrays


def placed(source: _core.Process, origin: Array, scale: Array, window: Window) -> _core.Process:
    return _core.placed(source, origin.tolist(), scale.tolist(), window._native)


def poisson_bytes(mean_count: float, coordinates: int) -> float:
    require_points(mean_count, "the simulation")
    size = 24.0 * coordinates * mean_count
    require_memory(size, f"simulating {mean_count:.3g} points", "use a smaller window")
    return size


def projection_bytes(mean_count: float, remedy: str, entry_bytes: int = 8) -> float:
    """The projection sampler's memory at its peak, in double precision."""
    require_points(mean_count, "the simulation")
    size = 1.5 * entry_bytes * mean_count**2
    require_memory(size, f"the projection sampler for {mean_count:.3g} points", remedy)
    return size
