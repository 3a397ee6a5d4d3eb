"""The likelihood of trend and interaction together, maximised within the existence bound.

The coordinates are the family's axes and then z, the trend's coefficients in standard errors from
their Poisson estimate. The bound is that the log intensity, which is linear in z, stays below the
family's ceiling everywhere. It often holds with equality at several places at once, so each tile of
the window is a constraint of its own.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np
import scipy

from dppstat.geometry._pattern import PointPattern
from dppstat.inference._objectives import WindowObjective
from dppstat.inference._optimise import Cost, Minimum, curvature
from dppstat.inference._poisson_regression import PoissonTrend
from dppstat.likelihood._restricted import Smooth, WindowLikelihood
from dppstat.models._base import Model
from dppstat.models._protocol import SearchSpace
from dppstat.models._trends import LogLinear
from dppstat.support._checks import Array

_TILES = 64
_WALL = 1e4  # the cost where there is no model, above that at the start
_ON_BOUND = 1e-4  # in the log intensity


class _Cost:
    """The cost at one resolution, with exact derivatives in z."""

    def __init__(self, objective: TrendObjective, smooth: Smooth) -> None:
        self._objective, self._smooth = objective, smooth

    def __call__(self, x: Array) -> float:
        intensity = self._objective.intensity(x)
        return self._objective.guarded(lambda model: -self._smooth(model, intensity, False)[0])(x)

    def slopes(self, x: Array) -> Array:
        objective = self._objective
        return -self._smooth(objective.build(x), objective.intensity(x), True)[1] @ objective.basis


class TrendObjective(WindowObjective):
    def __init__(
        self,
        space: SearchSpace,
        build: Callable[[Array], Model],
        guarded: Callable[[Callable[[Model], float]], Cost],
        likelihood: WindowLikelihood,
        pattern: PointPattern,
        start: PoissonTrend,
    ) -> None:
        self._fitted, places, window = start, likelihood.places, pattern.window
        terms = start.intensity.trend._terms(places, window)
        self._logs, self.basis = (
            terms @ start.intensity.coefficients,
            terms[:, start.free] @ start.root,
        )
        poisson = len(pattern) - float(self._logs[: len(pattern)].sum())
        super().__init__(space, build, guarded, likelihood, poisson)
        # The step in z that lowers the log intensity by 1, if the constant term is free.
        self._down = -np.linalg.inv(start.root)[:, 0] if 0 in start.free else None
        across = math.ceil(_TILES ** (1 / window.dim))
        cells = np.minimum((places - window.low) / window.sides * across, across - 1).astype(int)
        tiles = cells @ across ** np.arange(window.dim)
        order = np.argsort(tiles, kind="stable")
        self._tiles = np.split(order, np.flatnonzero(np.diff(tiles[order])) + 1)

    def intensity(self, x: Array) -> Array:
        """At the likelihood's places."""
        return np.exp(np.clip(self._logs + self.basis @ x[len(self.axes) :], -600, 600))

    def fitted(self, x: Array) -> tuple[LogLinear, float]:
        """The intensity, and a bound of it that the family allows."""
        intensity, peak = self._trend(x)
        return intensity, min(math.exp(peak), self.build(x)._ceiling())

    def _trend(self, x: Array) -> tuple[LogLinear, float]:
        """The intensity, and an upper bound of its logarithm."""
        trend, window = self._fitted.intensity.trend, self._fitted.intensity.window
        coefficients = np.array(self._fitted.intensity.coefficients)
        coefficients[self._fitted.free] += self._fitted.root @ x[len(self.axes) :]
        peak = trend._bound(coefficients, window, self.likelihood.places)
        return LogLinear(trend, window, tuple(coefficients.tolist())), peak

    def _log_ceiling(self, x: Array) -> float:
        return math.log(self.build(x)._ceiling())

    def on_bound(self, x: Array) -> bool:
        return self._trend(x)[1] > self._log_ceiling(x) - _ON_BOUND

    def _lowered(self, model: Model) -> Array | None:
        """The z of the Poisson estimate, scaled down to the model's ceiling if it can be."""
        excess = max(math.log(self._fitted.peak / model._ceiling()), 0)
        if self._down is None:
            return None if excess > 1e-9 else np.zeros(len(self._fitted.free))
        return excess * self._down

    def _draft(self, model: Model) -> float:
        if (z := self._lowered(model)) is None:
            return math.inf
        intensity = np.exp(self._logs + self.basis @ z)
        return -self.likelihood.near(model, intensity, draft=True)(model, intensity, False)[0]

    def _start(self) -> Minimum:
        start = super()._start()
        if start.cost == math.inf or (z := self._lowered(self.build(start.x))) is None:
            return Minimum(np.append(start.x, np.zeros(len(self._fitted.free))), math.inf, False)
        x = self._allowed(np.append(start.x, z))
        return self._descend(self._near(x, draft=True), np.zeros(len(x)), x) if x.size else start

    def _near(self, x: Array, draft: bool) -> _Cost:
        return _Cost(self, self.likelihood.near(self.build(x), self.intensity(x), draft))

    def _gradient(self, cost: Cost, x: Array, value: float) -> Array:
        assert isinstance(cost, _Cost)
        gradient = super()._gradient(cost, x, value)
        gradient[len(self.axes) :] = cost.slopes(x)
        return gradient

    def _allowed(self, x: Array) -> Array:
        x, peak = x.copy(), self._trend(x)[1]
        if (excess := peak - self._log_ceiling(x)) > 0 and self._down is not None:
            x[len(self.axes) :] += (excess + 1e-11) * self._down
        elif excess > 0 and self.axes:
            shrink = 1e-9
            while self._log_ceiling(x) < peak and x[0] > self.axes[0].low:
                x[0], shrink = max(x[0] * (1 - shrink), self.axes[0].low), min(2 * shrink, 0.5)
        return x

    def _descend(self, draft: Cost, tilt: Array, x: Array) -> Minimum:
        """Sequential quadratic programming, in units in which the curvature is about 1."""
        count, level = len(self.axes), draft(x)
        if level == math.inf:
            return Minimum(x, level, False)
        bends = [curvature(draft, x, self.axes, [place])[0, 0] for place in range(count)]
        units = np.ones(len(x))
        units[:count] = np.nan_to_num(np.abs(bends), nan=100, posinf=100).clip(4) ** -0.5
        low, high = np.array(
            [(a.low, a.high) for a in self._within_strides(x)]
            + [(-np.inf, np.inf)] * (len(x) - count)
        ).T
        # The peak lies a little above the highest place.
        margin = self._trend(x)[1] - math.log(self.intensity(x).max())
        latest: dict[bytes, float] = {}

        def at(v: Array) -> Array:
            return np.clip(x + units * v, low, high)

        def plain(y: Array) -> float:
            if (key := y.tobytes()) not in latest:
                latest[key] = draft(y)
            return latest[key]

        def cost(v: Array) -> float:
            return min(plain(at(v)) - level + float(tilt @ (at(v) - x)), _WALL)

        def gradient(v: Array) -> Array:
            if (value := plain(at(v))) == math.inf:
                return v
            return units * (self._gradient(draft, at(v), value) + tilt)

        def highest(y: Array) -> tuple[Array, list[int]]:
            logs = self._logs + self.basis @ y[count:]
            rows = [tile[logs[tile].argmax()] for tile in self._tiles]
            return logs[rows], rows

        def room(v: Array) -> Array:
            return self._log_ceiling(at(v)) - margin - highest(at(v))[0]

        def room_slopes(v: Array) -> Array:
            y = at(v)
            by_axis = WindowObjective._gradient(self, self._log_ceiling, y, self._log_ceiling(y))
            return units * (by_axis - np.pad(self.basis[highest(y)[1]], ((0, 0), (count, 0))))

        result = scipy.optimize.minimize(  # type: ignore[call-overload]
            cost,
            np.zeros(len(x)),
            jac=gradient,
            method="SLSQP",
            bounds=scipy.optimize.Bounds((low - x) / units, (high - x) / units),
            constraints={"type": "ineq", "fun": room, "jac": room_slopes},
            options={"ftol": 2e-4, "maxiter": 60},
        )
        best = at(result.x)
        for ends in (low, high):
            best = np.where(np.abs(best - ends) < 1e-9, ends, best)
        best = self._allowed(best)
        if not (least := plain(best) + float(tilt @ (best - x))) < level:
            return Minimum(x, level, bool(result.success))
        return Minimum(best, least, bool(result.success))

    def curvature(self, minimum: Minimum, places: Sequence[int]) -> Array:
        """In the axes at `places`, and then in z."""
        x, count = minimum.x, len(self.axes)
        cost = self._near(x, draft=True)
        slopes, units, rows = cost.slopes(x), np.eye(len(x)), []
        for place in (*places, *range(count, len(x))):
            step = (
                0.01
                if place >= count
                else -1e-3
                if x[place] - 1e-3 > self.axes[place].low
                else 1e-3
            )
            rows.append((cost.slopes(x + step * units[place]) - slopes) / step)
        mixed, by_z = np.split(np.reshape(rows, (len(rows), len(slopes))), [len(places)])
        by_axes = curvature(cost, x, self.axes, places)
        return np.block([[by_axes, mixed], [mixed.T, (by_z + by_z.T) / 2]])
