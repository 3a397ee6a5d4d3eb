"""How far a point's influence on the conditional intensity reaches, on a torus."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

import numpy as np

from dppstat import _core
from dppstat.support._checks import Array
from dppstat.support._quadrature import sphere_area


@dataclass(frozen=True)
class Decay:
    """`kernel` is C̃/ρ within one type."""

    kernel: _core.PairKernel
    sides: Array
    intensity: float

    @functools.cached_property
    def _section(self) -> tuple[Array, Array]:
        """The kernel along the longest side."""
        half = self.sides.max() / 2
        radii = half * np.append(0, np.exp(np.linspace(-24, 0, 1200)))
        offsets = np.outer(radii, np.eye(len(self.sides))[self.sides.argmax()])
        return radii, _core.kernel_matrix(self.kernel, offsets[:1], offsets)[0]

    @property
    def diagonal(self) -> float:
        """C̃(0), the most that the conditional intensity can be."""
        return self.intensity * float(self._section[1][0])

    @functools.cached_property
    def _influence(self) -> Array:
        """C̃(0) ∫ (C̃/C̃(0))² beyond each radius: how much points there lower the intensity."""
        radii, values = self._section
        dim = len(self.sides)
        shells = sphere_area(dim - 1) * radii**dim * (values / values[0]) ** 2 * 0.02
        return self.diagonal * np.cumsum(shells[::-1])[::-1]

    @property
    def coupling(self) -> float:
        return float(self._influence[0])

    @functools.cached_property
    def _pull(self) -> Array:
        """For each radius, the influence of all points beyond it, or of one if that is more."""
        values = self._section[1]
        return np.maximum(
            self._influence, np.maximum.accumulate((values[::-1] / values[0]) ** 2)[::-1]
        )

    def reach(self, tolerance: float) -> float:
        """Points further away change the conditional intensity by less than this share of C̃(0).

        The margin allows for close neighbours, which make the intensity sensitive to the kernel's
        slope as well. Infinite if the kernel reaches round the torus.
        """
        radii = self._section[0]
        last = int(np.flatnonzero(self._pull > tolerance / 30).max(initial=0))
        return math.inf if last >= len(radii) - 5 else float(radii[last + 1])

    def margins(self, tolerance: float) -> tuple[Array, Array]:
        """Radii at even steps of r², and what the points beyond each can take, as a share of C̃(0).

        They take more so rarely that the mean excess is below the tolerance. It falls about as
        the safety factor to the power −1.7, and is largest where the coupling is weak.
        """
        reach = min(self.reach(tolerance / 10), 0.501 * math.hypot(*self.sides))
        radii = reach * np.sqrt(np.linspace(0, 1, 1024))
        safety = np.clip(100 / self.coupling, 100, 1000) * max(1e-6 / tolerance, 0.1) ** 0.6
        return radii, safety * np.interp(radii, self._section[0], self._pull)
