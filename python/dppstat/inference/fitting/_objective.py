"""What a fit minimises: a sum of terms, as a function of the groups' coordinates."""

from __future__ import annotations

import dataclasses
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from dppstat.inference.fitting._descent import STEP, Cost
from dppstat.inference.fitting._optimise import Minimum, curvature, descend
from dppstat.likelihood._terms import Term
from dppstat.likelihood.window._restricted import Smooth
from dppstat.models._base import Model
from dppstat.models._search_space import SearchSpace
from dppstat.support._checks import Array
from dppstat.support._search_axes import Axis

_ROUNDS = 8
_SETTLED = 0.01  # after a step that gains this little, a tenth of it or less is left


@dataclass(frozen=True)
class Summand:
    """A log-likelihood, or the negative of another cost."""

    term: Term
    place: int  # of its pattern; of the first, if it pools several
    member: Callable[[Model], Model]  # from its group's model to its own


class Objective:
    """Each group has a search space, and some summands. The coordinates are the spaces' axes.

    The likelihood in a window is dear, and has a coarse form. The fine one less the coarse one is
    small and nearly linear. So its gradient is added to the coarse one, until the minimum stays put
    (defect correction). Where a step gains much less than it should, the coarse one is given up.
    """

    def __init__(
        self, spaces: Sequence[SearchSpace], summands: Sequence[Sequence[Summand]]
    ) -> None:
        self.spaces, self.summands = spaces, summands
        self.axes = [axis for space in spaces for axis in space.axes]
        ends = np.cumsum([0, *(len(space.axes) for space in spaces)]).tolist()
        self.slices = [slice(*pair) for pair in itertools.pairwise(ends)]
        self.has_coarse = any(x.term.has_coarse for own in summands for x in own)
        self.refusal: ValueError | None = None  # the first reason why there was no model

    def model(self, x: Array, group: int = 0) -> Model:
        return self.spaces[group].model(x[self.slices[group]])

    def intensities(self, x: Array, summand: Summand) -> Array | None:
        """At the places of its term, if they vary."""
        return None

    def completed(self, x: Array) -> Array | None:
        """All coordinates, from those of the axes; None if there are none."""
        return x

    def near(self, x: Array, coarse: bool) -> LocalCost:
        return LocalCost(self, x, coarse)

    def roughly_near(self, x: Array) -> Cost:
        """A coarse cost of the axes alone, at the resolution of the model at x."""
        if (start := self.completed(x)) is None:
            return lambda _: math.inf
        cost = self.near(start, coarse=True)
        return lambda y: math.inf if (whole := self.completed(y)) is None else cost(whole)

    def rough_cost(self) -> Cost:
        """The same, with each model at its own resolution."""
        if self.has_coarse:
            return lambda x: self.roughly_near(x)(x)
        return self.near(np.empty(0), coarse=True)

    def within_strides(self, x: Array) -> list[Axis]:
        return [
            dataclasses.replace(a, low=max(a.low, at - a.stride), high=min(a.high, at + a.stride))
            for a, at in zip(self.axes, x, strict=False)
        ]

    def differences(
        self, function: Callable[[Array], Array | float], x: Array
    ) -> list[Array | float]:
        """Forward ones in the axes, whose errors cancel between a fine cost and a coarse one."""
        value, slopes = function(x), list[Array | float]()
        for place, (axis, unit) in enumerate(zip(self.axes, np.eye(len(x)), strict=False)):
            slopes.append(np.zeros_like(value))
            for step in (-STEP, STEP):
                inside = axis.low <= x[place] + step <= axis.high
                if inside and np.isfinite(moved := function(x + step * unit)).all():
                    slopes[-1] = (moved - value) / step
                    break
        return slopes

    def _before_gradient(self, cost: LocalCost, x: Array) -> float:
        """The cost, and any part of its gradient that comes with it."""
        return cost(x)

    def gradient(self, cost: LocalCost, x: Array) -> Array:
        return np.array(self.differences(cost, x))

    def _descend(
        self, cost: LocalCost, gradient_correction: Array, x: Array, hessian: Array | None = None
    ) -> Minimum:
        def corrected(y: Array) -> float:
            return cost(y) + float(gradient_correction @ (y - x))

        return descend(corrected, self.within_strides(x), x, hessian=hessian)

    def _allowed(self, x: Array) -> Array:
        """The nearest coordinates that stand for a model."""
        return x

    def refined(self, start: Minimum) -> Minimum:
        """The minimum, from that of the rough cost."""
        x, hessian, misled = start.x, start.hessian, False
        if not self.has_coarse or start.cost == math.inf:
            return start
        if x.size:  # the rough cost may have stopped at a jump between two resolutions
            found = self._descend(self.near(x, coarse=True), np.zeros(len(x)), x, hessian)
            x, hessian = found.x, found.hessian
        for _ in range(_ROUNDS):
            fine = self.near(x, coarse=False)
            coarse = fine if misled else self.near(x, coarse=True)
            if (value := self._before_gradient(fine, x)) == math.inf or x.size == 0:
                return Minimum(x, value, True)
            if (level := self._before_gradient(coarse, x)) == math.inf:
                coarse, level = fine, value
            correction = self.gradient(fine, x) - self.gradient(coarse, x)
            found = self._descend(coarse, correction, x, hessian)
            gain, hessian = level - found.cost, found.hessian
            for share in (1, 1 / 2, 1 / 6) if gain > _SETTLED else (1,):
                moved = found.x if share == 1 else self._allowed(x + share * (found.x - x))
                if (reached := fine(moved)) <= value + 1e-7:
                    break
            else:
                moved, reached = x, value
            if gain < _SETTLED or (misled and value - reached < _SETTLED):
                return Minimum(moved, reached, gain < 5 * _SETTLED)
            x, misled = moved, misled or value - reached < gain / 3
        return Minimum(x, reached, False)

    def information(self, x: Array, places: Sequence[int]) -> Array:
        """The Hessian in the axes at `places`, and then in any further coordinates."""
        return curvature(self.near(x, coarse=len(places) > 1), x, self.axes, places)


class LocalCost:
    """The cost at one resolution, which is that of the models at x. Each group's is remembered."""

    def __init__(self, objective: Objective, x: Array, coarse: bool) -> None:
        self._objective, self._x, self._coarse = objective, x, coarse
        self._smooth: dict[int, Smooth] = {}
        self._seen: dict[tuple[int, bytes], Array] = {}
        self.slopes: dict[int, Array] = {}  # by pattern
        self._sloped: dict[int, tuple[int, bytes]] = {}  # where, by group

    def smooth(self, group: int, summand: Summand, model: Model) -> Smooth:
        if summand.place not in self._smooth:
            if self._objective.has_coarse:
                model = summand.member(self._objective.model(self._x, group))
            intensities = self._objective.intensities(self._x, summand)
            self._smooth[summand.place] = summand.term.near(model, intensities, self._coarse)
        return self._smooth[summand.place]

    def parts(self, x: Array, group: int, with_slopes: bool = False) -> Array:
        """Of each of the group's summands; infinite where there is no model.

        `with_slopes`, their derivatives in the log of each intensity are left in `slopes`.
        """
        objective = self._objective
        key = group, x[objective.slices[group]].tobytes() + x[len(objective.axes) :].tobytes()
        if key not in self._seen or (with_slopes and self._sloped.get(group) != key):
            self._seen[key] = costs = np.array([math.inf] * len(objective.summands[group]))
            try:
                shared = objective.model(x, group)
                for place, summand in enumerate(objective.summands[group]):
                    model, values = summand.member(shared), objective.intensities(x, summand)
                    value, slopes = self.smooth(group, summand, model)(model, values, with_slopes)
                    costs[place] = -value
                    if with_slopes:
                        self.slopes[summand.place], self._sloped[group] = -slopes, key
            except ValueError as error:
                objective.refusal = objective.refusal or error
        return self._seen[key]

    def __call__(self, x: Array) -> float:
        groups = range(len(self._objective.spaces))
        return sum([sum(self.parts(x, group).tolist()) for group in groups])
