"""The Strauss hard-core process, a Gibbs model to compare DPPs with."""

from __future__ import annotations

import dataclasses

import numpy as np
import scipy
from numpy.typing import ArrayLike

from dppstat.geometry._pattern import PointPattern, checked_pattern
from dppstat.geometry._windows import Box, Window
from dppstat.models._protocol import Traits
from dppstat.models.euclidean._arguments import points_in
from dppstat.models.euclidean._perfect import PerfectlySampled
from dppstat.sampling._cftp import Coupling, strauss_coupling
from dppstat.sampling._plan import Plan
from dppstat.support import _checks
from dppstat.support._checks import Array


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
        sides = window.sides * (1 if isinstance(window, Box) else 3)
        tree = scipy.spatial.KDTree((pattern.points - window.low) % sides % sides, boxsize=sides)
        x = (points_in(points, window) - window.low) % sides
        near = tree.query_ball_point(x, self.radius, return_length=True)
        blocked = tree.query(x)[0] < self.hard_core
        return np.where(blocked, 0.0, self.beta * self.gamma ** np.asarray(near))

    def _coupling(self, window: Window, edge: str, tolerance: float) -> Coupling:
        return strauss_coupling(self.beta, self.gamma, self.radius, self.hard_core, window, edge)

    def _plan(self, window: Window, method: str, edge: str) -> Plan:
        if method in ("spectral", "births"):
            raise ValueError('a Gibbs process has no spectrum; use method="cftp"')
        return self._coupling(window, edge, 0).plan()

    @classmethod
    def _traits(cls, window: Window) -> Traits:
        reason = "a Gibbs process has an intractable likelihood; it can be simulated and tested"
        return dataclasses.replace(super()._traits(window), no_likelihood=reason)
