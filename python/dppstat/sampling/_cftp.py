"""Plans for dominated coupling from the past."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from dppstat import _core
from dppstat.geometry import _window_ops
from dppstat.geometry._windows import Window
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


def strauss_coupling(
    beta: float, gamma: float, radius: float, hard_core: float, window: Window, edge: str
) -> Coupling:
    sides = torus_sides(window, edge, radius / 2, 4 * radius)
    interaction = _core.Interaction.strauss(sides.tolist(), gamma, radius, hard_core)
    excluded = gamma * hard_core**window.dim + (1 - gamma) * radius**window.dim
    coupling = beta * ball_volume(window.dim) * excluded
    if coupling > 30:
        raise TooLargeError(
            f"this Strauss process is too crowded for coupling from the past: a point excludes "
            f"{coupling:.3g} others on average, and runs finish up to about 4; lower beta"
        )
    time = (math.log1p(beta * float(np.prod(sides))) + 2) * (1 + coupling / 2)
    return Coupling(interaction, window, sides, beta, time, 1000.0)
