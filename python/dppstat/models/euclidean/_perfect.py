"""Perfect simulation by dominated coupling from the past: its set-up and its diagnostics."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from dppstat import _core
from dppstat.geometry._pattern import PointPattern
from dppstat.geometry._windows import Window
from dppstat.models._base import Model
from dppstat.models._plan import Plan, placed
from dppstat.plotting._points import draw_coupling
from dppstat.support import _checks
from dppstat.support._checks import Array
from dppstat.support._machine import require_memory, require_points
from dppstat.support._replicates import Seed, draw_seed
from dppstat.support._tables import Printable, Printout

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LOCAL_TOLERANCE = 1e-6
MAX_TIME = 1024.0


@dataclass(frozen=True)
class Coupling:
    """A dominating process on a torus around a window, and the interaction that thins it."""

    interaction: _core.Interaction
    window: Window
    sides: Array
    intensity: float
    expected_time: float  # to coalesce
    bytes_per_point: float

    @property
    def mean_count(self) -> float:
        return self.intensity * float(np.prod(self.sides))

    def process(
        self,
        first_time: float,
        max_time: float = MAX_TIME,
        given: Array | None = None,
        gap: Window | None = None,
    ) -> _core.Cftp:
        count = self.mean_count
        require_points(count, "the dominating process")
        what = f"coupling from the past with {count:.3g} dominating points"
        require_memory(count * self.bytes_per_point, what, "use a smaller window")
        return _core.Cftp(
            self.interaction,
            self.window._low.tolist(),
            self.sides.tolist(),
            self.intensity,
            first_time,
            max_time,
            np.empty((0, len(self.sides))) if given is None else given,
            None if gap is None else self.window._native,
            None if gap is None else gap._native,
        )

    def plan(self, given: Array | None = None, gap: Window | None = None) -> Plan:
        # Any schedule is exact. This one starts where most runs succeed.
        first_time = MAX_TIME / 2 ** max(1.0, math.log2(MAX_TIME / self.expected_time))
        process = self.process(first_time, MAX_TIME, given, gap)
        dim = len(self.sides)
        clipped = placed(process, np.zeros(dim), np.ones(dim), self.window)
        return Plan(clipped, self.mean_count, self.mean_count * self.bytes_per_point)


@dataclass(frozen=True, eq=False, repr=False)
class PerfectSample(Printable):
    """A pattern from coupling from the past, with the history of the run that gave it.

    The run began `stopping_time` before time 0, and its upper and lower processes met
    `coalescence_time` after it began. Times are in mean lifetimes. `dominating_intensity` is H.
    """

    pattern: PointPattern
    stopping_time: float
    coalescence_time: float
    dominating_intensity: float
    _trace: Array | None = field(default=None)

    def state(self, time: float) -> tuple[Array, Array, Array]:
        """The points of the dominating, upper and lower processes at a time up to 0."""
        if self._trace is None:
            raise ValueError("this run kept no trace; call perfect_sample with trace=True")
        time = _checks.real("time", time, -self.stopping_time, 0)
        birth, death, fate = self._trace[:, -3:].T
        alive = (birth <= time) & (time < death)
        points = self._trace[:, :-3]
        return points[alive], points[alive & (fate >= 1)], points[alive & (fate == 2)]

    def plot(self, ax: Axes | None = None, *, time: float = 0.0) -> Axes:
        """Draw the three processes at a time. The run must have kept its trace."""
        outline = self.pattern.window._outline()
        return draw_coupling(ax, self.state(time), outline, f"time {time:.3g}")

    def _printout(self) -> Printout:
        header = ["dominating intensity", "stopping time", "coalescence time"]
        row = [self.dominating_intensity, self.stopping_time, self.coalescence_time]
        return Printout(f"Perfect sample of {len(self.pattern)} points", header, [row])


class PerfectlySampled(Model):
    """A model whose conditional intensity is bounded, and falls as points are added."""

    def _coupling(self, window: Window, edge: str, tolerance: float) -> Coupling:
        raise NotImplementedError

    def dominating_intensity(self, window: Window) -> float:
        """H, the supremum of the conditional intensity: the birth rate that dominates the model."""
        self._check_window(window)
        return self._coupling(window, "periodic", LOCAL_TOLERANCE).intensity

    def perfect_sample(
        self,
        window: Window,
        *,
        tolerance: float = LOCAL_TOLERANCE,
        max_time: float = MAX_TIME,
        trace: bool = False,
        edge: str = "periodic",
        rng: Seed = None,
    ) -> PerfectSample:
        """One run of coupling from the past, from time −1/2 and doubling, with its diagnostics.

        Points that change the conditional intensity by less than `tolerance` times H are left out
        of it; 0 conditions on every point. `CoalescenceError` is raised if the run would have to
        start before `−max_time`. With `trace`, the result can show the processes at any time.
        """
        self._check_window(window)
        _checks.choice("edge", edge, ("periodic", "border"))
        coupling = self._coupling(window, edge, _checks.real("tolerance", tolerance, 0, 0.01))
        if trace:
            size = 100 * coupling.mean_count * 2 * coupling.expected_time
            require_memory(size, "the trace", "use a smaller window, or trace=False")
        process = coupling.process(0.5, _checks.real("max_time", max_time, 0.5, 1e9))
        points, stopping, coalescence, events = process.run(draw_seed(rng), bool(trace))
        pattern = PointPattern._trusted(points[window.contains(points)], window)
        history = events.reshape(-1, window.dim + 3) if trace else None
        return PerfectSample(pattern, stopping, coalescence, coupling.intensity, history)
