"""The Strauss hard-core process, a Gibbs model to compare DPPs with."""

from __future__ import annotations

import dataclasses
import math

import numpy as np
import scipy
from numpy.typing import ArrayLike

from dppstat import _core
from dppstat.geometry._pattern import PointPattern, checked_pattern
from dppstat.geometry._windows import Box, Window
from dppstat.models._protocol import Evidence, Review, Traits
from dppstat.models.euclidean._arguments import points_in
from dppstat.models.euclidean._perfect import PerfectlySampled
from dppstat.models.gibbs._strauss_fit import strauss_estimate, strauss_settings
from dppstat.sampling._cftp import MAX_TIME, Coupling, strauss_coupling
from dppstat.sampling._plan import Plan
from dppstat.support import _checks
from dppstat.support._checks import Array
from dppstat.support._machine import TooLargeError
from dppstat.support._quadrature import ball_volume

_SAFE_CROWDING, _HOPELESS_CROWDING = 2.0, 30.0
_PILOT_POINTS = 400  # of the dominating process
_CLUSTERED = 3.0  # standard deviations of the count of close pairs
_ONLY_REPELS = (
    "At some distances the pattern has more pairs than a Poisson process would, as with clusters "
    "or an uneven density. This model cannot describe that."
)
_UNSIMULATED = (
    "The model is too crowded for coupling from the past, so it cannot be simulated: envelopes, "
    "the bootstrap and Huang and Ogata's step will refuse it."
)


class _TooCrowded(TooLargeError, _core.CoalescenceError):
    """A failure to coalesce that is foreseen."""


class StraussHardCore(PerfectlySampled):
    """The Gibbs process with conditional intensity β γ^t, for t neighbours within `radius`.

    No two points are closer than `hard_core`. It is simulated by coupling from the past, and fitted
    by pseudolikelihood.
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
        if not self._coalesces(window, edge):
            raise _TooCrowded(
                f"{self} is too crowded for coupling from the past, its only sampler: a point "
                f"excludes {self._crowding:.3g} others on average, and runs finish up to about 3. "
                "Lower beta or the radius, or raise gamma"
            )
        return self._coupling(window, edge, 0).plan()

    @property
    def _crowding(self) -> float:
        reaches = np.power([self.hard_core, self.radius], self.dim)
        return self.beta * ball_volume(self.dim) * float(reaches @ [self.gamma, 1 - self.gamma])

    def _coalesces(self, window: Window, edge: str) -> bool:
        """Judged by a few quick runs, in a small window if this one is large."""
        if not _SAFE_CROWDING < self._crowding < _HOPELESS_CROWDING:
            return self._crowding <= _SAFE_CROWDING
        coupling, allowed, failures = self._coupling(window, edge, 0), MAX_TIME, 2
        if (count := coupling.mean_count) > _PILOT_POINTS:
            sides = np.minimum(coupling.sides, (_PILOT_POINTS / self.beta) ** (1 / self.dim))
            coupling = self._coupling(Box(*((0, side) for side in sides)), "periodic", 0)
            # The time to coalesce grows as the logarithm of the count.
            allowed, failures = MAX_TIME * math.log(_PILOT_POINTS) / math.log(count), 1
        for seed in range(4):
            try:
                failed = coupling.process(MAX_TIME / 8).run(seed, False)[2] > allowed
            except _core.CoalescenceError:
                failed = True
            if (failures := failures - failed) == 0:
                return False
        return True

    @classmethod
    def _traits(cls, window: Window, trended: bool = False) -> Traits:
        refusal = (
            "a Gibbs process has an intractable likelihood, and no formula for its moments; fit it "
            'by itself, by method="pseudolikelihood", and judge it by an envelope'
        )
        methods = ("pseudolikelihood", "huang-ogata")
        return dataclasses.replace(super()._traits(window), methods=methods, refusal=refusal)

    _own_settings = classmethod(strauss_settings)
    _own_estimate = classmethod(strauss_estimate)

    def _review(self, evidence: Evidence) -> Review:
        remarks = [_ONLY_REPELS] * (evidence.close_pair_excess() > _CLUSTERED)
        return Review(
            tuple(
                remarks
                + [_UNSIMULATED] * (not self._coalesces(evidence.pattern.window, "periodic"))
            )
        )
