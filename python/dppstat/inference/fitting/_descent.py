"""Local descents within a box of coordinates, for a cost that is dear and slightly noisy."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np
import scipy

from dppstat.support._checks import Array
from dppstat.support._search_axes import Axis

STEP = 1e-4  # of a slope's difference; well above the noise of interpolated likelihoods
NEAR_END = 2e-3  # a coordinate this close to an end is tried on it
_BELIEVED = 0.01  # an interpolant's slope needs two points this close
_FIRST_RADIUS = 0.25  # of the region in which a quadratic is trusted
_LEAST_RADIUS = 1e-5
_MOST_STEPS = 40
_LAST_STEP = 100  # a Newton step leaves less than one part in this of its own gain
_CLEAR_GAIN = 1e-3  # far above the noise

Cost = Callable[[Array], float]


class Search:
    """Remembers each cost, so that the best point ever seen is the answer."""

    def __init__(self, cost: Cost, axes: Sequence[Axis]) -> None:
        self._cost, self._seen, self.axes = cost, dict[tuple[float, ...], float](), axes
        self.bounds = np.array([(axis.low, axis.high) for axis in axes]).reshape(-1, 2)
        self.best, self.least = self.bounds[:, 0].copy(), math.inf
        self.hessian: Array | None = None  # where the last descent ended

    def __call__(self, x: Sequence[float] | Array) -> float:
        point = [min(max(float(c), a.low), a.high) for c, a in zip(x, self.axes, strict=True)]
        if (key := tuple([round(c, 12) for c in point])) not in self._seen:
            value = self._cost(np.array(point)) if math.isfinite(sum(point)) else math.nan
            self._seen[key] = value if not math.isnan(value) else math.inf
            if value < self.least:
                self.best, self.least = np.array(point), value
        return self._seen[key]

    def line(self, others: Sequence[float] = ()) -> dict[float, float]:
        """The costs seen along the first axis, with the later coordinates at `others`."""
        tail = tuple(round(float(c), 12) for c in others)
        return {key[0]: cost for key, cost in self._seen.items() if key[1:] == tail}

    @property
    def has_met_wall(self) -> bool:
        return math.inf in self._seen.values()

    def walled(self) -> Cost:
        """The cost from the best so far, with a finite wall where there is no model."""
        base = self.least
        return lambda x: min(self(np.atleast_1d(x)) - base, 1e4)


def lowest_between(line: dict[float, float]) -> tuple[float, float] | None:
    """Where the polynomial through the least cost and its four nearest is lowest, and its second
    derivative there. None unless that is between the least's neighbours.
    """
    best = min(line, key=line.__getitem__)
    left = max((x for x in line if x < best), default=best)
    right = min((x for x in line if x > best), default=best)
    nodes = sorted(line, key=lambda x: (x not in (left, best, right), abs(x - best)))[:5]
    nodes = [x for x in nodes if line[x] < math.inf]
    if len(nodes) < 3 or not {left, right} <= set(nodes):
        return None
    terms = [line[x] for x in nodes]  # Newton's divided differences
    for order in range(1, len(nodes)):
        for i in range(len(nodes) - 1, order - 1, -1):
            terms[i] = (terms[i] - terms[i - 1]) / (nodes[i] - nodes[i - order])
    x = best
    for _ in range(6):
        value = slope = bend = 0.0
        for term, node in zip(terms[::-1], nodes[::-1], strict=True):
            bend, slope = bend * (x - node) + 2 * slope, slope * (x - node) + value
            value = value * (x - node) + term
        if not bend > 0:
            return None
        x -= slope / bend
    return (x, bend) if left < x < right else None


def along_line(search: Search, tolerance: float) -> bool:
    """The minimum between the neighbours of the best so far, to `tolerance` in the coordinate.

    Each step is to the lowest point of an interpolant. If they do not shrink fast, the cost is
    rough or has a wall, and Brent's method takes over.
    """
    (low, high), longest = search.bounds[0], math.inf
    for end, inward in ((low, 1), (high, -1)):
        if all(inward * (x - search.best[0]) > -1e-9 for x in search.line()):
            search([end])
        if search.best[0] == end and search([end + inward * NEAR_END]) > search([end]):
            return True
    for _ in range(_MOST_STEPS):
        if (found := lowest_between(search.line())) is None:
            break
        step, search.hessian = found[0] - search.best[0], np.array([[found[1]]])
        if abs(step) > longest:
            break
        if sorted(abs(x - search.best[0]) for x in search.line())[1] > _BELIEVED:
            search(search.best + math.copysign(max(abs(step), NEAR_END / 2), step))
            longest = max(abs(step) / 2, _BELIEVED)
            continue
        if abs(step) > tolerance / 2:
            search(search.best + step)
        if abs(step) < 5 * tolerance:
            return True
        longest = abs(step) / 2
    search.hessian, best = None, search.best[0]
    left = max([x for x in search.line() if x < best - 1e-9], default=low)
    right = min([x for x in search.line() if x > best + 1e-9], default=high)
    result = scipy.optimize.minimize_scalar(  # type: ignore[call-overload]
        search.walled(), bounds=(left, right), method="bounded", options={"xatol": tolerance}
    )
    return bool(result.success)


def newton(search: Search, x: Array, tolerance: float, hessian: Array | None = None) -> bool:
    """Steps within a trust region, until less than `tolerance` of the cost is left to gain.

    The Hessian is from differences, unless one is given, and then follows by BFGS updates. False
    if the descent stalls, at a wall or a cusp.
    """
    (low, high), radius, value = search.bounds.T, _FIRST_RADIUS, search(x)
    is_fresh = hessian is None
    slopes, hessian = _expansion(search, x) if hessian is None else _sloped(search, x, hessian)
    for _ in range(_MOST_STEPS):
        if not (np.isfinite(slopes).all() and np.isfinite(hessian).all()):
            return False
        search.hessian = hessian
        step = bounded_step(slopes, hessian, (low - x).clip(-radius), (high - x).clip(max=radius))
        promised, size = -step @ (slopes + hessian @ step / 2), np.abs(step).max()
        if promised < tolerance:
            return bool(size < radius or radius >= _FIRST_RADIUS or not search.has_met_wall)
        gain = value - search(x + step)
        as_promised = promised / 2 - 10 * tolerance < gain < 1.2 * promised
        if as_promised and promised < _LAST_STEP * tolerance and size < radius:
            return True
        if gain <= 0:
            if not is_fresh:
                (slopes, hessian), is_fresh = _expansion(search, x), True
            elif (radius := size / 4) < _LEAST_RADIUS:
                return False
            continue
        radius = size / 2 if gain < promised / 4 else max(radius, 2 * size)
        x, value, before = np.clip(x + step, low, high), value - gain, slopes
        slopes = _sloped(search, x, hessian)[0]
        change, bent = slopes - before, hessian @ step
        if gain > _CLEAR_GAIN:  # the cubic through both ends has the curvature at the new one
            change = change + step * (6 * gain + 3 * (before + slopes) @ step) / (step @ step)
        if is_fresh := not (change @ step > 0 and bent @ step > 0):
            slopes, hessian = _expansion(search, x)
        else:
            hessian = hessian + np.outer(change, change / (change @ step))
            slopes, hessian = _sloped(search, x, hessian - np.outer(bent, bent / (bent @ step)))
    return False


def bounded_step(slopes: Array, hessian: Array, low: Array, high: Array) -> Array:
    """Towards the minimum of the quadratic, holding each coordinate that meets a limit.

    Where the quadratic bends down, it is taken to bend up as much.
    """
    step, free = np.zeros(len(slopes)), ~((low >= 0) & (slopes > 0) | (high <= 0) & (slopes < 0))
    while free.any():
        bends, vectors = np.linalg.eigh(hessian[free][:, free])
        pull = vectors.T @ (slopes + hessian @ step)[free]
        move = np.zeros(len(step))
        move[free] = -vectors @ (pull / np.maximum(np.abs(bends), 1e-6 * np.abs(pull) + 1e-100))
        limits = np.where(move > 0, high, low)
        shares = np.divide(limits - step, move, out=np.full(len(step), np.inf), where=move != 0)
        if shares[first := shares.argmin()] >= 1:
            return step + move
        step += shares[first] * move
        step[first], free[first] = limits[first], False
    return step


def _sloped(search: Search, x: Array, hessian: Array) -> tuple[Array, Array]:
    """The slopes, from one difference each less its error by the Hessian; and the Hessian."""
    slopes, value = np.full(len(x), math.nan), search(x)
    for place, step in itertools.product(range(len(x)), (-STEP, STEP)):
        if math.isnan(slopes[place]) and (moved := _moved(search, x, {place: step})) < math.inf:
            slopes[place] = (moved - value) / step - hessian[place, place] * step / 2
    return slopes, hessian


def _expansion(search: Search, x: Array) -> tuple[Array, Array]:
    """The slopes and the Hessian, by differences on whichever side has room. NaN if none has."""
    slopes, hessian = np.full(len(x), math.nan), np.full((len(x),) * 2, math.nan)
    value, steps = search(x), dict[int, float]()
    for place, axis in enumerate(search.axes):
        size = min(wide_step(axis), (axis.high - axis.low) / 4)
        for a, b in ((size, -size), (size, 2 * size), (-size, -2 * size)):
            near, far = ((_moved(search, x, {place: step}) - value) / step for step in (a, b))
            if math.isfinite(near + far):
                hessian[place, place], steps[place] = 2 * (far - near) / (b - a), a
                slopes[place] = near - hessian[place, place] * a / 2
                break
    for (i, a), (j, b) in itertools.combinations(steps.items(), 2):
        alone = _moved(search, x, {i: a}) + _moved(search, x, {j: b}) - value
        hessian[i, j] = hessian[j, i] = (_moved(search, x, {i: a, j: b}) - alone) / (a * b)
    return slopes, hessian


def _moved(search: Search, x: Array, steps: dict[int, float]) -> float:
    """The cost after these steps along some axes; infinite outside the box."""
    point = x.tolist()
    for place, step in steps.items():
        point[place] += step
        if not search.axes[place].low <= point[place] <= search.axes[place].high:
            return math.inf
    return search(point)


def simplex(search: Search, thorough: bool, size: float = 0.02, rough: bool = False) -> bool:
    """Nelder and Mead's method from the best so far, for a cost with walls or cusps."""
    cost, bounds = search.walled(), search.bounds.tolist()
    inward = np.where(search.best > search.bounds.mean(axis=1), -size, size)
    options = {
        "initial_simplex": np.vstack([search.best, search.best + np.diag(inward)]),
        "xatol": 1e-4 if thorough else 2e-3,
        "fatol": 3e-3 if rough else 1e-5,
        "maxfev": 1500,
    }
    result = scipy.optimize.minimize(  # type: ignore[call-overload]
        cost, search.best, method="Nelder-Mead", bounds=bounds, options=options
    )
    return bool(result.success)


def wide_step(axis: Axis) -> float:
    """For a second difference. Along an axis with a stride, the window's terms are interpolated,
    and have slight kinks.
    """
    return 0.005 if axis.stride == math.inf else axis.stride / 5
