"""One run of coupling from the past, with its diagnostics."""

from __future__ import annotations

from dataclasses import dataclass

from dppstat.geometry._pattern import PointPattern
from dppstat.plotting._axes import Axes
from dppstat.plotting._points import draw_coupling
from dppstat.sampling._cftp import Coupling
from dppstat.support import _checks
from dppstat.support._checks import Array
from dppstat.support._machine import require_memory
from dppstat.support._replicates import Seed, draw_seed
from dppstat.support._tables import Printable, Printout


@dataclass(frozen=True, eq=False, repr=False)
class PerfectSample(Printable):
    """A pattern from coupling from the past, with the history of the run that gave it.

    Times are in mean lifetimes.

    Attributes:
        pattern: The points.
        stopping_time: How long before time 0 the run began.
        coalescence_time: How long after that its upper and lower processes met.
        dominating_intensity: H, the birth rate that dominates the model.

    Example:
        >>> run = dpp.Gaussian(50, 0.04).perfect_sample(dpp.Box((0, 1), (0, 1)), rng=0)
        >>> run.coalescence_time <= run.stopping_time
        True
    """

    pattern: PointPattern
    stopping_time: float
    coalescence_time: float
    dominating_intensity: float
    _trace: Array | None = None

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
        outline = self.pattern.window.outline()
        return draw_coupling(ax, self.state(time), outline, f"time {time:.3g}")

    def _printout(self) -> Printout:
        header = ["dominating intensity", "stopping time", "coalescence time"]
        row = [self.dominating_intensity, self.stopping_time, self.coalescence_time]
        return Printout(f"Perfect sample of {len(self.pattern)} points", header, [row])


def perfect_run(coupling: Coupling, max_time: float, trace: bool, rng: Seed) -> PerfectSample:
    window, trace = coupling.window, _checks.flag("trace", trace)
    if trace:
        size = 100 * coupling.mean_count * 2 * coupling.expected_time
        require_memory(size, "the trace", "use a smaller window, or trace=False")
    process = coupling.process(0.5, max_time)
    points, stopping, coalescence, events = process.run(draw_seed(rng), trace)
    pattern = PointPattern._trusted(points[window.contains(points)], window)
    history = events.reshape(-1, len(window.low) + 3) if trace else None
    return PerfectSample(pattern, stopping, coalescence, coupling.intensity, history)
