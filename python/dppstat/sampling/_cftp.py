"""Plans for dominated coupling from the past."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

import numpy as np

from dppstat import _core
from dppstat.geometry import _window_ops
from dppstat.geometry._windows import Box, Window
from dppstat.likelihood._pairwise import Pairwise
from dppstat.sampling._plan import Plan, placed
from dppstat.spectral._ewald import torus_density
from dppstat.spectral._matrix import KernelMatrix
from dppstat.spectral._radial import RadialKernel
from dppstat.spectral._torus import sides_for, torus_sides, torus_spectrum
from dppstat.support._checks import Array
from dppstat.support._machine import TooLargeError, require_memory, require_points
from dppstat.support._quadrature import ball_volume

_USE_ANOTHER = 'sample with method="auto", which takes another sampler'
LOCAL_TOLERANCE = 1e-6
MAX_TIME = 1024.0
_MOST_SECONDS = 12 * 3600  # that a draw is expected to take before it is refused
_MOST_PEAK = 0.998
_SAFE_CROWDING, _HOPELESS_CROWDING = 2.0, 30.0
_PILOT_POINTS = 400  # of the dominating process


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
        detected: Array | None = None,
    ) -> _core.Cftp:
        """`detected` is a grid over the torus of the chance that a point outside `gap` is given."""
        count = self.mean_count
        require_points(count, "the dominating process")
        what = f"coupling from the past with {count:.3g} dominating points"
        require_memory(count * self.bytes_per_point, what, "use a smaller window")
        return _core.Cftp(
            self.interaction,
            self.window.low.tolist(),
            self.sides.tolist(),
            count / float(np.prod(self.sides)),
            first_time,
            max_time,
            np.empty((0, len(self.sides))) if given is None else given,
            None if gap is None else _window_ops.native(self.window),
            None if gap is None else _window_ops.native(gap),
            np.empty(0) if detected is None else detected,
        )

    def plan(
        self, given: Array | None = None, gap: Window | None = None, detected: Array | None = None
    ) -> Plan:
        # Any schedule is exact. This one starts where most runs succeed.
        first_time = MAX_TIME / 2 ** max(1.0, math.log2(MAX_TIME / self.expected_time))
        process = self.process(first_time, MAX_TIME, given, gap, detected)
        dim = len(self.sides)
        clipped = placed(process, np.zeros(dim), np.ones(dim), self.window)
        return Plan(clipped, self.mean_count, self.mean_count * self.bytes_per_point)


@dataclass(frozen=True)
class DppCoupling(Coupling):
    seconds: float  # a rough forecast for one draw


def dpp_coupling(model: RadialKernel, window: Window, edge: str, tolerance: float) -> DppCoupling:
    dim = model.shape.dim
    if dim > 3:
        raise ValueError(f"coupling from the past needs dim ≤ 3, not {dim}; {_USE_ANOTHER}")
    if model.peak > _MOST_PEAK:
        raise ValueError(
            f"coupling from the past needs alpha below alpha_max, but alpha/alpha_max is "
            f"{model.peak ** (1 / dim):.5g}; {_USE_ANOTHER}"
        )
    sides = sides_for(model, window, edge)
    error = float(np.clip(tolerance / 1000, 1e-12, 1e-9))
    density = torus_density(KernelMatrix((model,)), sides, 1e-9 * model.alpha, error)
    if density.has_lattice and model.intensity * np.prod(sides) < 1e5:
        # The same correction of the mean count as the projection sampler makes.
        dilated = torus_spectrum(model, sides).model
        if dilated is not model:
            density = torus_density(KernelMatrix((dilated,)), sides, 1e-9 * model.alpha, error)

    points = model.intensity * float(np.prod(sides))
    decay = density.decays[0]
    count = points * decay.diagonal / model.intensity
    time = _coalescence_time(count, decay.coupling, dim)
    entry = (
        (4e-8, 2e-7, 1e-6)[dim - 1] if density.has_lattice else 2e-8
    )  # seconds for one value of the kernel
    seconds = 5e-7 + 2 * entry * points + 4e-9 * points**2  # for a birth
    interaction, size = _core.Interaction.exact_dpp(density.kernel), 1000 + 16 * count
    if tolerance > 0:
        radii, margins = decay.margins(tolerance)
        # The k-th neighbour is used with the probability that a mark falls within its margin.
        k = np.minimum(model.intensity * ball_volume(dim) * radii**dim, points)
        costs = np.minimum(margins, 1) * (
            (1.5e-7, 2.5e-7, 8e-7)[dim - 1] + entry * k + 1.5e-9 * k**2
        )
        local = (4.5e-7, 5e-7, 1e-6)[dim - 1] + float(np.diff(k) @ costs[1:])
        if local < seconds:
            interaction = _core.Interaction.local_dpp(density.kernel, radii[-1], margins)
            seconds, size = local, 600.0
    return DppCoupling(
        interaction, window, sides, decay.diagonal, time, size, seconds * count * time
    )


def _coalescence_time(count: float, coupling: float, dim: int) -> float:
    """Undecided points die at rate 1, and breed at a rate that grows with the coupling."""
    return (
        1.15 * (math.log1p(count) + 2) * math.exp(min((0.88 if dim == 1 else 0.42) * coupling, 50))
    )


def feasible(coupling: DppCoupling) -> DppCoupling:
    if coupling.seconds > _MOST_SECONDS or coupling.expected_time > MAX_TIME / 3:
        raise TooLargeError(
            "coupling from the past would not finish for this model and window: the kernel is "
            f"long-ranged or too near its bound; {_USE_ANOTHER}"
        )
    return coupling


class _TooCrowded(TooLargeError, _core.CoalescenceError):
    """A failure to coalesce that is foreseen."""


def _crowding(model: Pairwise, dim: int) -> float:
    """The mean number of dominating points that one excludes; ∞ with types or a trend."""
    beta, *others = model.activities
    return math.inf if others or callable(beta) else beta * model.functions[0].excluded_volume(dim)


def pairwise_refusal(model: Pairwise, dim: int) -> ValueError:
    if (crowding := _crowding(model, dim)) == math.inf:
        return ValueError(f"coupling from the past needs one type, and one beta; {_USE_ANOTHER}")
    return _TooCrowded(
        f"this model is too crowded for coupling from the past: a point excludes {crowding:.3g} "
        f"others on average, and runs finish up to about 3; {_USE_ANOTHER}"
    )


def pairwise_coupling(model: Pairwise, window: Window, edge: str) -> Coupling:
    beta, crowding = model.activities[0], _crowding(model, window.dim)
    if callable(beta) or crowding > _HOPELESS_CROWDING:
        raise pairwise_refusal(model, window.dim)
    sides = torus_sides(window, edge, model.reach / 2, 4 * model.reach)
    interaction = _core.Interaction.pairwise(sides.tolist(), model.functions[0].native())
    time = (math.log1p(beta * float(np.prod(sides))) + 2) * (1 + crowding / 2)
    return Coupling(interaction, window, sides, beta, time, 1000.0)


@functools.lru_cache(maxsize=128)
def pairwise_coalesces(model: Pairwise, window: Window, edge: str, surely: bool) -> bool:
    """Judged by a few quick runs, in a small window if this one is large.

    For `surely`, all must end in an eighth of the time, so that none of thousands would fail.
    """
    if not _SAFE_CROWDING < (crowding := _crowding(model, window.dim)) < _HOPELESS_CROWDING:
        return crowding <= _SAFE_CROWDING
    coupling, allowed, failures = pairwise_coupling(model, window, edge), MAX_TIME, 2
    if (count := coupling.mean_count) > _PILOT_POINTS:
        sides = np.minimum(coupling.sides, (_PILOT_POINTS / coupling.intensity) ** (1 / window.dim))
        coupling = pairwise_coupling(model, Box(*((0, side) for side in sides)), "periodic")
        # The time to coalesce grows as the logarithm of the count.
        allowed, failures = MAX_TIME * math.log(_PILOT_POINTS) / math.log(count), 1
    if surely:
        allowed, failures = allowed / 8, 1
    for seed in range(4):
        try:
            failed = coupling.process(MAX_TIME / 8).run(seed, False)[2] > allowed
        except _core.CoalescenceError:
            failed = True
        if (failures := failures - failed) == 0:
            return False
    return True
