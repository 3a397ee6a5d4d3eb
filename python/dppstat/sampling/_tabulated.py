"""Plans for a DPP whose eigenfunctions are tabulated."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from dppstat.geometry._windows import Window
from dppstat.sampling._cftp import MAX_TIME, Coupling
from dppstat.sampling._counted import Tilt
from dppstat.sampling._plan import Plan
from dppstat.sampling._projection import projection_bytes
from dppstat.spectral._mercer import DOUBTFUL, Mercer
from dppstat.spectral._pairwise import window_spectrum
from dppstat.spectral._radial import RadialKernel
from dppstat.support._machine import TooLargeError
from dppstat.support._warnings import doubt

_MOST_EIGENVALUE = 0.998
_MOST_FUNCTIONS = 1200  # with large eigenvalues; more would take minutes


def tabulated_plan(mercer: Mercer, count: int | None = None, given: int = 0) -> Plan:
    """By the projection sampler; with `count`, given the number of points.

    The user's count includes so many `given` points besides.
    """
    values, independent = mercer.eigenvalues, mercer.independent_mean
    if count is not None:
        tilt = Tilt(values, np.ones(len(values)), independent, count, given)
        known = max(mercer.error, 1e-12 * mercer.mean_count)
        error = tilt.factor * known if tilt.factor > 2 else 0.0
        cause = (
            f"count={count + given} is far above the mean, {mercer.mean_count + given:.4g}, and "
            f"leans on eigenvalues too small to be known well: the error grows to about {error:.2g}"
        )
        if error > 0.5:
            raise ValueError(f"{cause}. Raise the intensity")
        if error > 3 * DOUBTFUL:
            doubt(cause)
        values, independent = tilt(values), tilt.factor * independent
    mean = mercer.mean_count if count is None else count
    size = projection_bytes(mean, "use a smaller window", entry_bytes=16)
    return Plan(
        mercer.functions.process(values, independent, -1 if count is None else count), mean, size
    )


def can_tabulate(kernel: RadialKernel, window: Window) -> bool:
    return window.volume / (kernel.alpha**window.dim * kernel.shape.squared_mass) <= _MOST_FUNCTIONS


def far_count_plan(kernel: RadialKernel, window: Window, count: int) -> Plan | None:
    """For a stationary kernel restricted to a window, unless draws have the count often enough.

    It is None too if the window holds too many eigenfunctions.
    """
    mean, repulsiveness = kernel.intensity * window.volume, kernel.repulsiveness
    # The variance has a part from the bulk, and about this one from the boundary.
    rim = 0.5 * repulsiveness * mean ** (1 - 1 / window.dim)
    if abs(count - mean) <= 3 * math.sqrt(mean * (1 - repulsiveness) + rim):
        return None
    if not can_tabulate(kernel, window):
        return None
    mercer = window_spectrum(kernel, window)
    return tabulated_plan(mercer, count) if mercer.error <= DOUBTFUL else None


@dataclass(frozen=True)
class TabulatedCoupling(Coupling):
    """Births come from J(x, x), whose mean over the window is `intensity`."""

    @property
    def mean_count(self) -> float:
        return self.intensity * self.window.volume


def tabulated_coupling(mercer: Mercer) -> Coupling:
    """Decreusefond, Flint and Low (2013), Theorem 3.1."""
    window, values = mercer.window, mercer.eigenvalues
    if len(window.low) > 3:
        raise ValueError(
            f"coupling from the past needs at most 3 coordinates, unlike {window}; "
            'sample with method="spectral"'
        )
    if values[0] > _MOST_EIGENVALUE:
        raise ValueError(
            f"coupling from the past needs every eigenvalue below {_MOST_EIGENVALUE}, but the "
            f'largest is {values[0]:.6g}; sample with method="spectral"'
        )
    odds = values / (1 - values)
    births = float(odds.sum()) + mercer.independent_mean
    # Undecided points die at rate 1, and breed at a rate that grows with tr J²/tr J.
    growth = (0.88 if window.dim == 1 else 0.42) * min(float(odds @ odds) / births, births)
    time = 1.15 * (math.log1p(births) + 2) * math.exp(min(growth, 50))
    if time > MAX_TIME / 3:
        raise TooLargeError(
            f"coupling from the past would not finish for this kernel: with eigenvalues up to "
            f'{values[0]:.4g}, it is too repulsive. Sample with method="spectral"'
        )
    interaction = mercer.functions.interaction(values, mercer.independent_mean)
    size = 32.0 * len(values) + 64 * births + 1000
    return TabulatedCoupling(interaction, window, window.sides, births / window.volume, time, size)
