"""Plans for clusters around the points of another plan."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import scipy

from dppstat import _core
from dppstat.geometry import _window_ops
from dppstat.geometry._windows import Box, Window
from dppstat.sampling._plan import Plan, poisson_bytes
from dppstat.support._checks import Array
from dppstat.support._quadrature import lognormal_rule

_EDGE_LOSS = 1e-5  # the share of the intensity at a face that comes from beyond the margin
_CAUCHY_MARGIN = 16  # scales; 1e-5 of the close pairs at a face have a parent beyond it
OFFSPRING = ("normal", "uniform", "cauchy")


@dataclass(frozen=True)
class Brood:
    """One parent's children in a window: a gamma mean number, scattered at a lognormal scale."""

    size: float
    scale: float
    size_cv: float
    scale_cv: float
    offspring: str
    window: Window

    @property
    def _margin(self) -> float:
        if self.offspring == "cauchy":
            return _CAUCHY_MARGIN * self.scale * (1 + self.scale_cv**2) ** 0.5
        scales, weights = lognormal_rule(self.scale, self.scale_cv, 40)
        if self.offspring == "uniform":
            return float(scales[np.argmax(np.cumsum(weights) >= 1 - _EDGE_LOSS)])
        margins = self.scale * np.geomspace(4.27, 400, 200)
        losses = scipy.special.ndtr(-margins[:, None] / scales) @ weights
        return float(margins[np.argmax(losses <= _EDGE_LOSS)])

    @property
    def parents_box(self) -> Box:
        return _window_ops.box_between(
            self.window.low - self._margin, self.window.high + self._margin
        )

    @property
    def _proposals(self) -> tuple[float, Array]:
        """The mean number of children that a parent proposes, and the spans of the narrow axes."""
        shares = self.window.sides / (math.sqrt(2 * math.pi) * self.scale)
        narrow = (shares < 1) & (self.scale_cv == 0 and self.offspring == "normal")
        return self.size * float(shares[narrow].prod()), narrow * self.window.sides

    def fertile_share(self, parent_intensity: float) -> float:
        """The share of parents that propose a child, where leaving out the others pays; or 1."""
        points = parent_intensity * self.size * float(self.window.sides.prod())
        if parent_intensity * self.parents_box.volume < 2 * points + 200:
            return 1.0
        mean, variance = self._proposals[0], self.size_cv**2
        share = -math.expm1(-math.log1p(mean * variance) / variance if variance else -mean)
        return share if share < 0.99 else 1.0

    def plan(self, parents: Plan, fertile: float, intensity: float) -> Plan:
        """`parents` fill `parents_box`, and are thinned to the share `fertile`.

        Cauchy children also come from further parents, and make up the `intensity`.
        """
        sides = self.window.sides
        strays = intensity * float(sides.prod()) if self.offspring == "cauchy" else 0.0
        proposals, spans = self._proposals
        mean_count = parents.mean_count * proposals / fertile
        size = parents.working_bytes + poisson_bytes(mean_count, self.window.dim)
        process = _core.ClusterProcess(
            parents.process,
            proposals,
            self.size_cv,
            self.scale,
            self.scale_cv,
            self.window.low.tolist(),
            spans.tolist(),
            fertile < 1,
            _core.Offspring(OFFSPRING.index(self.offspring)),
            _core.Strays(strays, self._margin, sides.tolist()),
            _window_ops.native(self.window),
        )
        return Plan(process, mean_count, size)
