"""What a model hands to the core in order to be simulated."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from dppstat import _core
from dppstat.geometry import _window_ops
from dppstat.geometry._pattern import PointPattern
from dppstat.geometry._rounding import Grid
from dppstat.geometry._rows import Marking
from dppstat.geometry._windows import Sphere, Window
from dppstat.support import _checks
from dppstat.support._checks import Array
from dppstat.support._machine import (
    fits_in_memory,
    require_memory,
    require_points,
    thread_count,
)
from dppstat.support._replicates import (
    Seed,
    Watcher,
    draw_seed,
    replicate_rng,
    run_chunks,
    watching,
)
from dppstat.support._warnings import doubt

Step = Callable[[Array, np.random.Generator], Array]


@dataclass(frozen=True)
class Plan:
    """A process in C++, and the steps after it that need the user's Python functions."""

    process: _core.Process
    mean_count: float  # an upper estimate, for memory
    working_bytes: float = 0  # for each thread
    steps: tuple[Step, ...] = ()
    marking: Marking = field(default_factory=Marking)  # of a last coordinate, if there is one
    doubts: tuple[str, ...] = ()  # of which whoever draws from it warns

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
        return replace(
            self, process=_core.rounded(self.process, *nodes, _window_ops.native(grid.window))
        )

    def draw(
        self,
        seed: int,
        first: int,
        count: int,
        threads: int | None = None,
        watcher: Watcher | None = None,
    ) -> list[Array]:
        arrays = self.process.simulate(seed, first, count, self.threads(count, threads), watcher)
        for place in range(count if self.steps else 0):
            rng = replicate_rng(seed, first + place)
            for step in self.steps:
                arrays[place] = step(arrays[place], rng)
        return arrays


def joined_plan(
    plans: Sequence[Plan], groups: Sequence[tuple[int, ...]], dim: int, marking: Marking
) -> Plan:
    """The union of independent plans, each for a group of types that it numbers from 0."""
    parts = list(zip(plans, groups, strict=True))
    processes = [_core.renumbered(plan.process, dim, group) for plan, group in parts]
    count = sum(plan.mean_count for plan in plans)
    size = max(plan.working_bytes for plan in plans) + 16 * (dim + 1) * count

    def own_steps(rows: Array, rng: np.random.Generator) -> Array:
        results = []
        for plan, group in parts:
            own = rows[np.isin(rows[:, -1], group)]
            own[:, -1] = np.searchsorted(group, own[:, -1])
            own = own[:, :dim] if len(group) == 1 else own
            for step in plan.steps:
                own = step(own, rng)
            places = own[:, dim].astype(np.intp) if len(group) > 1 else np.zeros(len(own), int)
            results.append(np.column_stack([own[:, :dim], np.array(group)[places]]))
        return np.vstack(results)

    steps = (own_steps,) if any(plan.steps for plan in plans) else ()
    return Plan(functools.reduce(_core.union, processes), count, size, steps, marking)


def placed(source: _core.Process, origin: Array, scale: Array, window: Window) -> _core.Process:
    return _core.placed(source, origin.tolist(), scale.tolist(), _window_ops.native(window))


def poisson_bytes(mean_count: float, coordinates: int) -> float:
    require_points(mean_count, "the simulation")
    size = 24.0 * coordinates * mean_count
    require_memory(size, f"simulating {mean_count:.3g} points", "use a smaller window")
    return size


def enclosing_volume(window: Window) -> float:
    """Of the sphere, or of the window's bounding box."""
    on_sphere = isinstance(window, Sphere)
    return _window_ops.whole(window).volume if on_sphere else float(np.prod(window.sides))


def poisson_plan(mean_count: float, window: Window) -> Plan:
    """`mean_count` is that of the window's `enclosing_volume`."""
    width, on_sphere = len(window.low), isinstance(window, Sphere)
    size = poisson_bytes(mean_count, width)
    frame = (
        (0 * window.high, _window_ops.whole(window).high)
        if on_sphere
        else (window.low, window.sides)
    )
    return Plan(
        placed(_core.poisson(width, mean_count, on_sphere), *frame, window), mean_count, size
    )


def sample_plan(
    plan: Plan,
    window: Window,
    size: int | None,
    rng: Seed,
    threads: int | None,
    progress: bool | None,
) -> PointPattern | list[PointPattern]:
    for text in plan.doubts:
        doubt(text)
    if size is None:
        # Only a draw that may take a second is worth the making of a bar.
        shown = False if progress is None and plan.mean_count <= 2e5 else progress
        with watching("simulating", shown) as watcher:
            return plan.marking.pattern(
                plan.draw(draw_seed(rng), 0, 1, threads, watcher)[0], window
            )
    size = _checks.integer("size", size)
    output = size * (8 * len(window.low) * plan.mean_count + 500)
    require_memory(output, f"size={size} patterns", "simulate them in batches")
    task = functools.partial(plan.draw, draw_seed(rng))
    chunks = run_chunks(task, size, label="simulating", threads=threads, progress=progress)
    return [plan.marking.pattern(points, window) for chunk in chunks for points in chunk]
