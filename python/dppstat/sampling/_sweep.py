"""Plans for the sweep, which draws Ginibre slab by slab. docs/simulation.md derives it."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from dppstat import _core
from dppstat.geometry._windows import Window
from dppstat.sampling._plan import Plan, placed
from dppstat.spectral._ginibre import require_resolved
from dppstat.support._machine import require_memory, require_points

# Lengths are in units of α. Together the first three keep g within 1e-6.
REACH = 3.2  # of an orbital
SEAM = 4.0  # between the window's two sides, around the cylinder
LEAST_CIRCUMFERENCE = 8.5
_LEAST_WIDTH = 2.0  # of a slab
_FEW_POINTS = 24  # in a slab; narrower ones would leave the core's tiles empty


@dataclass(frozen=True)
class Sweep:
    """Along the window's longer side."""

    alpha: float
    retention: float
    window: Window

    @property
    def circumference(self) -> float:
        return max(float(self.window.sides.min()) / self.alpha + SEAM, LEAST_CIRCUMFERENCE)

    @property
    def length(self) -> float:
        return max(float(self.window.sides.max()) / self.alpha, _LEAST_WIDTH)

    @property
    def _density(self) -> float:
        """Orbitals, and so points, to a unit of length."""
        return self.retention * self.circumference / math.pi

    @property
    def slabs(self) -> int:
        return max(math.floor(self.length * min(1 / _LEAST_WIDTH, self._density / _FEW_POINTS)), 1)

    @property
    def _live(self) -> float:
        """The orbitals that reach a slab."""
        return self._density * (self.length / self.slabs + 2 * REACH)

    @property
    def seconds(self) -> float:
        """A forecast for one draw."""
        return self.slabs * (1e-5 + 7e-8 * self._live**2 + 1.5e-10 * self._live**3)

    def plan(self) -> Plan:
        count, window = self._density * self.length, self.window
        require_points(count, "the simulation")
        require_resolved(self.alpha, float(window.sides.min()) / 2)
        size = 60 * self._live**2 + 64 * count
        require_memory(size, f"the sweep for {count:.3g} points", "use a smaller window")
        along = int(window.sides.argmax())
        source = _core.sweep(
            self.circumference, self.length / self.slabs, self.slabs, REACH, self.retention, along
        )
        return Plan(placed(source, window.low, np.full(2, self.alpha), window), count, size)
