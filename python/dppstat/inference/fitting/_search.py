"""The search for one group's minimum, through the stages that its family sets out."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np

from dppstat.inference.fitting._descent import Cost
from dppstat.inference.fitting._objective import Objective
from dppstat.inference.fitting._optimise import Minimum, descend, minimise
from dppstat.models._search_space import SearchSpace
from dppstat.support._checks import Array
from dppstat.support._search_axes import Axis

GIVE_UP = 1.5  # a fall in the log-likelihood after which starts further on are not tried
_WORTHWHILE = 2e-3  # the least gain in log-likelihood that is not the optimiser's noise
_COARSE_ERROR = 0.5  # more than a coarse likelihood misjudges the difference of two models by
_FLAT = 0.15  # so near the low end of an axis, the likelihood may be too flat to be descended


def search(
    space: SearchSpace,
    objective_of: Callable[[list[SearchSpace]], Objective],
    baseline: float | None,
) -> tuple[Objective, Minimum]:
    """With the Poisson process's `baseline`, the cost is a negative log-likelihood."""
    objective = objective_of([space])
    found = _located(objective, baseline)
    while found.cost < math.inf and (wider := objective.spaces[0].wider(tuple(found.x))):
        trial = objective_of([wider])
        other = _located(trial, baseline)
        if wider.narrower_at is None:
            objective, found = trial, other
            continue
        place = [axis.name for axis in wider.axes].index(wider.narrower_at)
        best, low = objective.refined(found), wider.axes[place].low
        if other.x[place] > low and other.cost < found.cost + _COARSE_ERROR:
            other = trial.refined(other)
            if other.x[place] > low and other.cost < best.cost - _WORTHWHILE:
                return trial, other
        return objective, best
    return objective, objective.refined(found)


def _located(objective: Objective, baseline: float | None) -> Minimum:
    """The minimum of the rough cost."""
    space, cost = objective.spaces[0], objective.rough_cost()
    if space.starts:
        return _from_starts(objective, cost)
    give_up, level = (math.inf, math.inf) if baseline is None else (GIVE_UP, baseline)
    x = np.array([c for scan in space.scans for c in scan.waiting or [0.0] * scan.size])
    first, converged = 0, True
    for scan in space.scans:
        own = range(first, first := first + scan.size)
        axes = [space.axes[place] for place in own]
        found = minimise(
            _holding(cost, x, own), axes, give_up, level, objective.has_coarse, scan.rippled
        )
        x[own], level, converged = found.x, found.cost, converged and found.converged
    # Across a change of resolution, the differences of several axes would mislead a later descent.
    return Minimum(x, level, converged, found.hessian if len(x) == 1 else None)


def _holding(cost: Cost, x: Array, places: Sequence[int]) -> Cost:
    """As a function of the coordinates at `places`."""

    if len(places) == len(x):
        return cost

    def held(own: Array) -> float:
        whole = x.copy()
        whole[places] = own
        return cost(whole)

    return held


def _from_starts(objective: Objective, cost: Cost) -> Minimum:
    space, cost = objective.spaces[0], _remembered(cost)
    starts = sorted((min(map(np.array, row), key=cost) for row in space.starts), key=cost)
    if objective.has_coarse and len(starts) == 1:  # its refinement descends in any case
        return Minimum(starts[0], cost(starts[0]), True)
    found = _descended(objective, starts[0])
    for start in starts[1:]:
        if cost(start) < found.cost + GIVE_UP:
            found = min(found, _descended(objective, start), key=lambda minimum: minimum.cost)
    for place, axis in enumerate(space.axes):
        if axis.low < found.x[place] < axis.low + _FLAT and axis.name != space.narrower_at:
            moved = np.where(np.arange(len(found.x)) == place, axis.low, found.x)
            if (value := cost(moved)) < cost(found.x) + _WORTHWHILE:
                found = Minimum(moved, value, found.converged)
    return found


def _remembered(cost: Cost) -> Cost:
    cached = functools.cache(lambda key: cost(np.array(key)))
    return lambda x: cached(tuple(x))


def _descended(objective: Objective, x: Array, held: Sequence[int] = ()) -> Minimum:
    """On the rough cost, in as many strides as it takes."""
    places = [place for place in range(len(x)) if place not in held]
    for _ in range(4):
        cost, axes = objective.roughly_near(x), objective.within_strides(x)
        if not places:
            return Minimum(x, cost(x), True)
        found = descend(
            _holding(cost, x, places),
            [axes[place] for place in places],
            x[places],
            objective.has_coarse,
        )
        x, start = x.copy(), x
        x[places] = found.x
        if all(abs(a - b) < 0.99 * axis.stride for a, b, axis in zip(x, start, axes, strict=True)):
            break
    return Minimum(x, found.cost, found.converged, None if held else found.hessian)


def comes_within(objective: Objective, x: Array, place: int, value: float, rise: float) -> bool:
    """Whether, with the axis at `place` held at `value`, the rough cost can be within `rise`."""
    space, cost = objective.spaces[0], objective.rough_cost()
    limit, moved = cost(x) + rise, np.where(np.arange(len(x)) == place, value, x)
    if cost(moved) <= limit:
        return True
    if space.starts:  # a stretch stays at its estimate
        held = [i for i, axis in enumerate(space.axes) if i == place or axis.stride < math.inf]
        return _descended(objective, moved, held).cost <= limit
    ends = np.cumsum([0, *(scan.size for scan in space.scans)])
    scan = int(np.searchsorted(ends, place, side="right"))
    others = [other for other in range(ends[scan - 1], ends[scan]) if other != place]
    axes: list[Axis] = [space.axes[other] for other in others]
    return minimise(_holding(cost, moved, others), axes, GIVE_UP, math.inf, True).cost <= limit
