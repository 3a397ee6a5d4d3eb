"""The Strauss hard-core process, a Gibbs model to compare DPPs with."""

from __future__ import annotations

import math

import numpy as np
import scipy
from numpy.typing import ArrayLike

from dppstat import _core
from dppstat.geometry._pattern import PointPattern, checked_pattern
from dppstat.geometry._windows import Box, Window
from dppstat.models._plan import Plan
from dppstat.models.euclidean._perfect import Coupling, PerfectlySampled
from dppstat.models.euclidean._stationary import points_in
from dppstat.models.euclidean._torus import torus_sides
from dppstat.support import _checks
from dppstat.support._checks import Array
from dppstat.support._machine import TooLargeError
from dppstat.support._quadrature import ball_volume


class StraussHardCore(PerfectlySampled):
    """The Gibbs process with conditional intensity β γ^t, for t neighbours within `radius`.

    No two points are closer than `hard_core`. It is simulated by coupling from the past.
    """

    beta: float
    gamma: float
    radius: float
    hard_core: float = 0.0
    dim: int = 2

    def __post_init__(self) -> None:
        self._set_positive("beta", "radius")
        self._set(gamma=_checks.real("gamma", self.gamma, 0, 1))
        self._set(hard_core=_checks.real("hard_core", self.hard_core, 0, self.radius))
        self._set_dim(3)

    def papangelou(self, points: ArrayLike, pattern: PointPattern) -> Array:
        """The conditional intensity at each point, given the pattern; periodic in a box."""
        window = checked_pattern(pattern).window
        self._check_window(window)
        sides = window._sides * (1 if isinstance(window, Box) else 3)
        tree = scipy.spatial.KDTree((pattern.points - window._low) % sides % sides, boxsize=sides)
        x = (points_in(points, window) - window._low) % sides
        near = tree.query_ball_point(x, self.radius, return_length=True)
        blocked = tree.query(x)[0] < self.hard_core
        return np.where(blocked, 0.0, self.beta * self.gamma ** np.asarray(near))

    def _coupling(self, window: Window, edge: str, tolerance: float) -> Coupling:
        sides = torus_sides(window, edge, self.radius / 2, 4 * self.radius)
        interaction = _core.Interaction.strauss(
            sides.tolist(), self.gamma, self.radius, self.hard_core
        )
        excluded = self.gamma * self.hard_core**self.dim + (1 - self.gamma) * self.radius**self.dim
        coupling = self.beta * ball_volume(self.dim) * excluded
        if coupling > 30:
            raise TooLargeError(
                f"this Strauss process is too crowded for coupling from the past: a point excludes "
                f"{coupling:.3g} others on average, and runs finish up to about 4; lower beta"
            )
        time = (math.log1p(self.beta * float(np.prod(sides))) + 2) * (1 + coupling / 2)
        return Coupling(interaction, window, sides, self.beta, time, 1000.0)

    def _plan(self, window: Window, method: str, edge: str) -> Plan:
        if method == "spectral":
            raise ValueError('a Gibbs process has no spectrum; use method="cftp"')
        return self._coupling(window, edge, 0).plan()

    @classmethod
    def _why_no_likelihood(cls, window: Window) -> str | None:
        return "a Gibbs process has an intractable likelihood; it can be simulated and tested"
