"""Minimises a cost over a box of coordinates, where the minimum is often on a face."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from dppstat.inference.fitting._descent import (
    NEAR_END,
    STEP,
    Cost,
    Search,
    along_line,
    lowest_between,
    newton,
    simplex,
    wide_step,
)
from dppstat.support._checks import Array
from dppstat.support._search_axes import Axis

_X_TOLERANCE = {False: 2e-5, True: 5e-4}  # along one axis; for a fine cost, and a coarse one
_RIVAL = 1.0  # a start this close to the least cost may lie in a deeper hollow
_COMB_STEPS = {False: 0.012, True: 0.06}  # relative; for the periodic likelihood, and a coarse one
_LEAST_RIPPLED = 0.12  # below this share of its bound, a model is too weak for ripples to matter
_CLOSELY, _NEARBY, _ROUGHLY = 1e-8, 1e-6, 1e-4  # the cost that a descent may leave


@dataclass(frozen=True)
class Minimum:
    x: Array
    cost: float  # infinite if no point tried was feasible
    converged: bool
    hessian: Array | None = None  # roughly, if the search came by it


def minimise(
    cost: Cost,
    axes: Sequence[Axis],
    give_up: float,
    baseline: float,
    coarse: bool = False,
    rippled: Sequence[Sequence[float]] = (),
) -> Minimum:
    """`cost` is infinite where there is no model.

    Starts along the first axis are tried from the middle down and then up, until the cost has
    risen by `give_up`: the last are the dearest to evaluate. If that is infinite, the cost is
    taken to be cheap and perhaps rough, and the search is thorough. The way down is never
    given up before the cost is below `baseline`, its limit at the low end. The minimum of a
    `coarse` cost is only located, for `descend` to finish. At the later coordinates in `rippled`,
    the first axis is also combed in small steps.
    """
    search = Search(cost, axes)
    if not axes:
        return Minimum(search.best, search([]), True)
    grids = [axis.starts for axis in axes]
    rows = _scan(search, grids, give_up, baseline)
    if search.least == math.inf:
        grids = [tuple(np.linspace(axis.low, axis.high, 30 // len(axes))) for axis in axes]
        rows = _scan(search, grids, give_up, baseline)
    if search.least == math.inf:
        return Minimum(search.best, math.inf, False)
    if len(axes) == 1:
        converged = along_line(search, _X_TOLERANCE[coarse])
    else:
        tolerance = _ROUGHLY if coarse else _CLOSELY
        converged = newton(search, search.best, tolerance)
        for start in sorted(rows, key=search):
            if _is_rival(search, start):
                newton(search, start, tolerance)
        if not (converged or coarse) or give_up == math.inf:
            converged = simplex(search, give_up == math.inf, rough=bool(rippled))
    if rippled and search.best[0] > _LEAST_RIPPLED:
        _comb(search, grids[0], rippled, coarse)
    return _snapped(search, converged)


def descend(
    cost: Cost,
    axes: Sequence[Axis],
    start: Array,
    smooth: bool = True,
    hessian: Array | None = None,
) -> Minimum:
    """The minimum that the cost runs down to from a start nearby. Where that stalls at a wall, or
    at a cusp of a cost that is not `smooth`, a simplex takes over.
    """
    search = Search(cost, axes)
    converged = search(start) < math.inf and newton(search, start, _NEARBY, hessian)
    if not converged and (search.has_met_wall or not smooth) and search.least < math.inf:
        converged = simplex(search, False)
    return _snapped(search, converged)


def _comb(
    search: Search, starts: Sequence[float], rows: Sequence[Sequence[float]], coarse: bool
) -> None:
    """Walks along each row both ways from the best so far, and descends from the deepest dips.

    A coarse cost is the likelihood in a window, whose ripples are wide. The periodic likelihood has
    a step or a cusp wherever a frequency of the box enters the spectrum.
    """
    step, dips = _COMB_STEPS[coarse], []
    centre, found = search.best[0], search.best
    for others in (rows[0], rows[-1]) if coarse else rows:
        row = {}
        for direction in (-1, 1):
            x = centre
            while _LEAST_RIPPLED <= x <= starts[-1]:
                row[x] = search([x, *others])
                if row[x] > min(row.values()) + _RIVAL or abs(x - centre) > 0.4:
                    break
                x += direction * step * max(x, 0.25)
        if row:
            dips.append(np.array([min(row, key=row.__getitem__), *others]))
    for dip in sorted(dips, key=search)[: 1 if coarse else 2]:
        if search(dip) > search.least + _RIVAL / 8 or np.array_equal(dip, found):
            continue
        if coarse:
            newton(search, dip, _ROUGHLY)
            continue
        for x in dip[0] * (1 + step * np.linspace(-2, 2, 21)):
            search([x, *dip[1:]])
    if not coarse and search.best is not found:
        simplex(search, False, step / 2, rough=True)


def _snapped(search: Search, converged: bool) -> Minimum:
    x, least = search.best, search.least
    for place, ends in enumerate(search.bounds):
        for end in ends[np.abs(ends - x[place]) < NEAR_END]:
            moved = np.where(np.arange(len(x)) == place, end, x)
            if search(moved) <= least + 1e-7:
                x = moved
    return Minimum(x, search(x), converged, search.hessian)


def _scan(
    search: Search, grids: Sequence[Sequence[float]], give_up: float, baseline: float
) -> list[Array]:
    """For each start of the later axes, the best along the first, and the last one tried."""
    middle, rows = (len(grids[0]) - 1) // 2, []
    down, up = [*grids[0][middle::-1], search.bounds[0, 0]], grids[0][middle:]
    for others in itertools.product(*grids[1:]):
        least = math.inf
        for starts, to_beat in ((down, baseline), (up, math.inf)):
            for first in starts:
                value = search([first, *others])
                if value > least + give_up and least < to_beat:
                    break
                least = min(least, value)
        if others and give_up < math.inf:
            rows += [_polished(search, others), np.array([first, *others])]
    return rows


def _polished(search: Search, others: Sequence[float]) -> Array:
    """The best along the first axis, after one more try between the starts."""
    if found := lowest_between(search.line(others)):
        search([found[0], *others])
    line = search.line(others)
    return np.array([min(line, key=line.__getitem__), *others])


def _is_rival(search: Search, start: Array) -> bool:
    """Whether the start is nearly as good as the best, and perhaps in a hollow of its own."""
    if (height := search(start) - search.least) > _RIVAL or height == 0:
        return False
    # In a convex hollow, the cost falls at least evenly on the way to its bottom.
    return search(0.8 * start + 0.2 * search.best) > search(start) - 0.1 * height


def gradients(
    function: Callable[[Array], Array],
    x: Array,
    axes: Sequence[Axis],
    places: Sequence[int],
    step: float,
) -> Array:
    """(places, values): central differences, moved as far as keeps them within the box."""
    rows = []
    for place in places:
        low, high = x.copy(), x.copy()
        low[place] = max(x[place] - step, axes[place].low)
        high[place] = min(x[place] + step, axes[place].high)
        rows.append((function(high) - function(low)) / (high[place] - low[place]))
    return np.array(rows).reshape(len(places), -1) if rows else np.empty((0, 0))


def curvature(cost: Cost, x: Array, axes: Sequence[Axis], places: Sequence[int]) -> Array:
    """The Hessian in the coordinates at `places`, by differences that stay within the box."""
    if not places:
        return np.empty((0, 0))
    units = np.eye(len(x))
    moves = []
    for place in places:
        room = min(x[place] - axes[place].low, axes[place].high - x[place])
        moves.append(units[place] * min(wide_step(axes[place]), max(room / 2, STEP)))
    centre = x.copy()
    for place, move in zip(places, moves, strict=True):
        centre[place] = np.clip(
            x[place], axes[place].low + move[place], axes[place].high - move[place]
        )
    middle = cost(centre)

    def bend(move: Array) -> float:
        return cost(centre + move) + cost(centre - move) - 2 * middle

    hessian = np.diag([bend(move) for move in moves])
    for i, j in itertools.combinations(range(len(moves)), 2):
        both = bend(moves[i] + moves[j])
        hessian[i, j] = hessian[j, i] = (both - float(hessian[i, i]) - float(hessian[j, j])) / 2
    steps = np.array([move.sum() for move in moves])
    return hessian / np.outer(steps, steps)
