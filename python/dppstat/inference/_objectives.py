"""What a fit minimises, with the search that suits it and what the diagnosis asks of it."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Sequence

import numpy as np

from dppstat.inference._optimise import Cost, Minimum, curvature, descend, minimise
from dppstat.likelihood._restricted import WindowLikelihood
from dppstat.models._base import Model
from dppstat.models._protocol import SearchSpace
from dppstat.support._checks import Array
from dppstat.support._search_axes import POISSON_LIMIT, Axis

GIVE_UP = 1.5  # a fall in the log-likelihood after which starts further on are not tried
_ROUNDS = 8
_SETTLED = 0.01  # after a step that gains this little, a tenth of it or less is left
_STEP = 1e-4
_STRONG = (0.45, 0.8)  # shares of the bound


class Objective:
    """A `cost` of the axes. With the Poisson process's `baseline`, a negative log-likelihood."""

    def __init__(self, space: SearchSpace, cost: Cost, baseline: float | None = None) -> None:
        self.axes, self._rippled = space.axes, space.rippled
        self._cost, self._baseline = cost, baseline

    def minimum(self) -> Minimum:
        if self._baseline is None:
            return minimise(self._cost, self.axes, math.inf, math.inf)
        return minimise(self._cost, self.axes, GIVE_UP, self._baseline, rippled=self._rippled)

    def curvature(self, minimum: Minimum, places: Sequence[int]) -> Array:
        """The Hessian in the axes at `places`."""
        return curvature(self._cost, minimum.x, self.axes, places)

    def comes_within(self, minimum: Minimum, place: int, value: float, rise: float) -> bool:
        """Whether, with the axis at `place` held at `value`, the cost can be within `rise`."""
        x = minimum.x[: len(self.axes)]
        limit, others = self._cost(x) + rise, [*self.axes[:place], *self.axes[place + 1 :]]

        def held(rest: Array) -> float:
            return self._cost(np.insert(rest, place, value))

        if held(np.delete(x, place)) <= limit:
            return True
        return minimise(held, others, GIVE_UP, math.inf, draft=True).cost <= limit


class WindowObjective(Objective):
    """The likelihood restricted to the window. Its `cost` is a draft of that.

    The search runs on the draft. Then the fine likelihood less the draft, which is small and nearly
    linear, is added to it as a tilt, until the minimum stays put (defect correction). Where
    a step gains much less than it should, the draft is given up.
    """

    def __init__(
        self,
        space: SearchSpace,
        build: Callable[[Array], Model],
        guarded: Callable[[Callable[[Model], float]], Cost],
        likelihood: WindowLikelihood,
        baseline: float,
    ) -> None:
        super().__init__(space, guarded(self._draft))
        self.likelihood, self.build, self.guarded = likelihood, build, guarded
        self._poisson, self._variants = baseline, space.variants or ((),)

    def _draft(self, model: Model) -> float:
        return -self.likelihood.near(model, None, draft=True)(model, None, False)[0]

    def _near(self, x: Array, draft: bool) -> Cost:
        """The cost at one resolution, which is that of the model at x."""
        smooth = self.likelihood.near(self.build(x), None, draft)
        return self.guarded(lambda model: -smooth(model, None, False)[0])

    def _start(self) -> Minimum:
        variants, axes = self._variants, self._leading

        def plain(y: Array) -> float:
            return self._cost(np.append(y, variants[0]))

        found = minimise(plain, axes, GIVE_UP, self._poisson, True, self._rippled)
        # A model that seems weak in the first variant may be strong in another.
        scaled = axes and axes[0].at_low == POISSON_LIMIT
        firsts = [x for x in _STRONG if scaled and x > found.x[0] + 0.15]
        leads = [found.x, *(np.append(x, found.x[1:]) for x in firsts)]
        tried = [np.append(lead, variant) for variant in variants[1:] for lead in leads]
        options = [Minimum(np.append(found.x, variants[0]), found.cost, found.converged)]
        options += [Minimum(x, self._cost(x), True) for x in tried]
        return min(options, key=lambda option: option.cost)

    @property
    def _leading(self) -> Sequence[Axis]:
        return self.axes[: len(self.axes) - len(self._variants[0])]

    def comes_within(self, minimum: Minimum, place: int, value: float, rise: float) -> bool:
        """The axes that have variants stay at their estimates."""
        axes, x = self._leading, minimum.x
        space, rest = SearchSpace(tuple(axes), dict), x[len(axes) : len(self.axes)]
        leading = Objective(space, lambda y: self._cost(np.append(y, rest)))
        return place < len(axes) and leading.comes_within(minimum, place, value, rise)

    def _within_strides(self, x: Array) -> list[Axis]:
        return [
            dataclasses.replace(a, low=max(a.low, at - a.stride), high=min(a.high, at + a.stride))
            for a, at in zip(self.axes, x, strict=False)
        ]

    def _gradient(self, cost: Cost, x: Array, value: float) -> Array:
        """By forward differences in the axes, of which two costs' errors cancel in a tilt."""
        gradient = np.zeros(len(x))
        for place, (axis, unit) in enumerate(zip(self.axes, np.eye(len(x)), strict=False)):
            for step in (-_STEP, _STEP):
                inside = axis.low <= x[place] + step <= axis.high
                if inside and math.isfinite(moved := cost(x + step * unit)):
                    gradient[place] = (moved - value) / step
                    break
        return gradient

    def _descend(self, draft: Cost, tilt: Array, x: Array) -> Minimum:
        return descend(lambda y: draft(y) + float(tilt @ (y - x)), self._within_strides(x), x)

    def minimum(self) -> Minimum:
        start = self._start()
        if (x := start.x).size and start.cost == math.inf:
            return start
        misled = False
        for _ in range(_ROUNDS):
            fine, draft = self._near(x, draft=False), self._near(x, draft=not misled)
            if (value := fine(x)) == math.inf or x.size == 0:
                return Minimum(x, value, True)
            if (level := draft(x)) == math.inf:
                draft, level = fine, value
            tilt = self._gradient(fine, x, value) - self._gradient(draft, x, level)
            found = self._descend(draft, tilt, x)
            gain = level - found.cost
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

    def _allowed(self, x: Array) -> Array:
        """The nearest coordinates that stand for a model."""
        return x

    def curvature(self, minimum: Minimum, places: Sequence[int]) -> Array:
        cost = self._near(minimum.x, draft=len(places) > 1)
        return curvature(cost, minimum.x, self.axes, places)
