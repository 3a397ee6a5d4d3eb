"""Minimises a cost over a box of coordinates, where the minimum is often on a face."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from dppstat.support._checks import Array
from dppstat.support._search_axes import Axis

_X_TOLERANCE = 2e-5
_BRACKET_TOLERANCE = 1e-3  # a last parabola gains two more digits
_STEP = 1e-4  # of finite differences; well above the noise of interpolated likelihoods
_NEAR_END = 2e-3  # a coordinate this close to an end is tried on it
_RIVAL = 1.0  # a start this close to the least cost may lie in a deeper hollow
_COMB_STEPS = {False: 0.012, True: 0.06}  # relative; for the periodic likelihood, and a coarse one
_LEAST_RIPPLED = 0.12  # below this share of its bound, a model is too weak for ripples to matter
# When a descent stops.
_CLOSELY = {"ftol": 1e-8, "gtol": 1e-4, "maxfun": 90}
_NEARBY = {"ftol": 1e-6, "gtol": 3e-4, "maxfun": 45}
_ROUGHLY = {"ftol": 1e-4, "gtol": 2e-3, "maxfun": 45}

Cost = Callable[[Array], float]


@dataclass(frozen=True)
class Minimum:
    x: Array
    cost: float  # infinite if no point tried was feasible
    converged: bool


class _Search:
    """Remembers each cost, so that the best point ever seen is the answer."""

    def __init__(self, cost: Callable[[Array], float], axes: Sequence[Axis]) -> None:
        self._cost, self._seen = cost, dict[tuple[float, ...], float]()
        self.bounds = np.array([(axis.low, axis.high) for axis in axes]).reshape(-1, 2)
        self.best, self.least = self.bounds[:, 0].copy(), math.inf

    def __call__(self, x: Sequence[float] | Array) -> float:
        point = np.clip(x, *self.bounds.T)
        if (key := tuple(point.round(12))) not in self._seen:
            value = self._cost(point) if np.isfinite(point).all() else math.nan
            self._seen[key] = value if not math.isnan(value) else math.inf
            if value < self.least:
                self.best, self.least = point, value
        return self._seen[key]

    def polish(self, others: Sequence[float] = ()) -> Array:
        """Along the first axis, tries the vertex of the parabola through the best three points.

        Returns the best on that line.
        """
        tail = tuple(np.round(others, 12))
        line = sorted((cost, key[0]) for key, cost in self._seen.items() if key[1:] == tail)
        y, x = np.array(line[:3]).T
        tried = [np.array([x[0], *others])]
        if len(y) == 3 and np.isfinite(y).all():
            slopes = np.diff(y) / np.diff(x)
            if (bend := (slopes[1] - slopes[0]) / (x[2] - x[0])) > 0:
                vertex = np.clip((x[0] + x[1] - slopes[0] / bend) / 2, *self.bounds[0])
                tried.append(np.array([vertex, *others]))
        return min(tried, key=self)

    @property
    def has_met_wall(self) -> bool:
        return math.inf in self._seen.values()

    def walled(self) -> Callable[[Array], float]:
        """The cost from the best so far, with a finite wall where there is no model."""
        base = self.least
        return lambda x: min(self(np.atleast_1d(x)) - base, 1e4)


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
    search = _Search(cost, axes)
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
        converged = _line(search, grids[0], coarse)
    else:
        options = _ROUGHLY if coarse else _CLOSELY
        converged = _descend(search, search.best, options)
        if converged and not coarse:  # on a narrow ridge, one short step can pass for the end
            _descend(search, search.best, _NEARBY)
        for start in sorted(rows, key=search):
            if _is_rival(search, start):
                _descend(search, start, options)
        if not (converged or coarse) or give_up == math.inf:
            converged = _simplex(search, give_up == math.inf, rough=bool(rippled))
    if rippled and search.best[0] > _LEAST_RIPPLED:
        _comb(search, grids[0], rippled, coarse)
    return _snapped(search, converged)


def descend(cost: Cost, axes: Sequence[Axis], start: Array, smooth: bool = True) -> Minimum:
    """The minimum that the cost runs down to from a start nearby. Where that stalls at a wall, or
    at a cusp of a cost that is not `smooth`, a simplex takes over.
    """
    search = _Search(cost, axes)
    converged = search(start) < math.inf and _descend(
        search, start, _NEARBY | {"maxfun": max(45, 15 * len(axes), 3 * len(axes) ** 2)}
    )
    if not converged and (search.has_met_wall or not smooth) and search.least < math.inf:
        converged = _simplex(search, False)
    return _snapped(search, converged)


def _comb(
    search: _Search, starts: Sequence[float], rows: Sequence[Sequence[float]], coarse: bool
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
            _descend(search, dip, _ROUGHLY)
            continue
        for x in dip[0] * (1 + step * np.linspace(-2, 2, 21)):
            search([x, *dip[1:]])
    if not coarse and search.best is not found:
        _simplex(search, False, step / 2, rough=True)


def _snapped(search: _Search, converged: bool) -> Minimum:
    x, least = search.best, search.least
    for place, ends in enumerate(search.bounds):
        for end in ends[np.abs(ends - x[place]) < _NEAR_END]:
            moved = np.where(np.arange(len(x)) == place, end, x)
            if search(moved) <= least + 1e-7:
                x = moved
    return Minimum(x, search(x), converged)


def _scan(
    search: _Search, grids: Sequence[Sequence[float]], give_up: float, baseline: float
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
            rows += [search.polish(others), np.array([first, *others])]
    return rows


def _is_rival(search: _Search, start: Array) -> bool:
    """Whether the start is nearly as good as the best, and perhaps in a hollow of its own."""
    if (height := search(start) - search.least) > _RIVAL or height == 0:
        return False
    # In a convex hollow, the cost falls at least evenly on the way to its bottom.
    return search(0.8 * start + 0.2 * search.best) > search(start) - 0.1 * height


def _line(search: _Search, starts: Sequence[float], coarse: bool) -> bool:
    """Brent's method between the neighbours of the best start."""
    (low, high), best = search.bounds[0], search.best[0]
    left = max([x for x in starts if x < best], default=low)
    right = min([x for x in starts if x > best], default=high)
    for end, inward in ((low, 1), (high, -1)):
        if best == end or end in (left, right):
            search([end])
        if search.best[0] == end and search([end + inward * _NEAR_END]) > search([end]):
            return True
    cost = search.walled()
    if all(search([best]) < search([side]) < math.inf for side in (left, right)):
        # Brent's tolerance is relative, so the coordinate is moved to about 1.
        shift, options = 1 - best, {"xtol": _BRACKET_TOLERANCE * (10 if coarse else 1)}
        result = scipy.optimize.minimize_scalar(  # type: ignore[call-overload]
            lambda t: cost(t - shift), (left + shift, 1, right + shift), options=options
        )
        search.polish()
    else:
        result = scipy.optimize.minimize_scalar(  # type: ignore[call-overload]
            cost,
            bounds=(left, right),
            method="bounded",
            options={"xatol": _NEAR_END if coarse else _X_TOLERANCE},
        )
    return bool(result.success)


def _descend(search: _Search, start: Array, options: dict[str, float]) -> bool:
    """A quasi-Newton descent. False if it stalls."""
    cost, scale = search.walled(), 10.0  # the first step has length 1, which is a tenth unscaled
    result = scipy.optimize.minimize(  # type: ignore[call-overload]
        lambda z: cost(z / scale),
        start * scale,
        method="L-BFGS-B",
        bounds=(search.bounds * scale).tolist(),
        options={"eps": _STEP, "maxls": 8, **options},
    )
    return bool(result.success)


def _simplex(search: _Search, thorough: bool, size: float = 0.02, rough: bool = False) -> bool:
    cost, bounds = search.walled(), search.bounds.tolist()
    inward = np.where(search.best > search.bounds.mean(axis=1), -size, size)
    simplex = np.vstack([search.best, search.best + np.diag(inward)])
    options = {
        "initial_simplex": simplex,
        "xatol": 1e-4 if thorough else 2e-3,
        "fatol": 3e-3 if rough else 1e-5,
        "maxfev": 1500,
    }
    result = scipy.optimize.minimize(  # type: ignore[call-overload]
        cost, search.best, method="Nelder-Mead", bounds=bounds, options=options
    )
    return bool(result.success)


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
        # Along an axis with a stride, the window's terms are interpolated, and have slight kinks.
        step = 0.005 if axes[place].stride == math.inf else axes[place].stride / 5
        moves.append(units[place] * min(step, max(room / 2, _STEP)))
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
