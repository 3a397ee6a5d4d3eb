"""The likelihood of trend and interaction together, maximised within the existence bound.

The coordinates are the axes and then z, the trend's coefficients in standard errors from their
Poisson estimate. The bound is that no eigenvalue passes 1 at the peak intensities. The peak is
often at several places at once, so each tile of each window is a constraint of its own.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator, Sequence

import numpy as np
import scipy

from dppstat.inference.fitting._objective import LocalCost, Objective, Summand
from dppstat.inference.fitting._optimise import Minimum, curvature
from dppstat.inference.trend._design import Cell, PoissonTrend
from dppstat.models._base import Model
from dppstat.models._search_space import SearchSpace
from dppstat.support._checks import Array

_TILES = 64  # or a quarter of that, for many patterns and types
_WALL = 1e4  # the cost where there is no model, above that at the start
_ON_BOUND = 1e-4  # in the log intensity


class Surface:
    """One pattern's log intensities, as (types, places), at the places of its term."""

    def __init__(self, trend: PoissonTrend, place: int, places: Array) -> None:
        design, self.places = trend.design, places
        cells, self._root = design.cells[place], trend.root
        self.window = window = cells[0].pattern.window
        self.columns = np.array([cell.columns for cell in cells])
        self._terms = cells[0].terms(places)
        self._moves = np.array([[cell not in design.absent] for cell in cells])
        self._start = trend.coefficients[self.columns]
        across = math.ceil((_TILES / (1 if len(design.present) <= 4 else 4)) ** (1 / window.dim))
        positions = (places - window.low) / window.sides * across
        boxes = np.minimum(positions, across - 1).astype(np.intp)
        tiles = boxes @ across ** np.arange(len(window.low))
        order = np.argsort(tiles, kind="stable")
        self._tiles = np.split(order, np.flatnonzero(np.diff(tiles[order])) + 1)
        self._last = np.array([np.nan]), np.empty(0)

    def logs(self, z: Array) -> Array:
        if not np.array_equal(z, self._last[0]):  # a value, its slopes and the bound ask in turn
            own = self._start + self._moves * (self._root[self.columns] @ z)
            self._last = z.copy(), own @ self._terms.T
        return self._last[1]

    def in_z(self, slopes: Array) -> Array:
        """A gradient, from that in the logs."""
        return np.einsum("tk,tkz->z", self._moves * slopes @ self._terms, self._root[self.columns])

    def highest(self, z: Array) -> tuple[Array, Array]:
        """(types, tiles): the highest log in each tile; and (types, tiles, z), its gradient."""
        logs = self.logs(z)
        rows = np.array([tile[logs.take(tile, axis=1).argmax(axis=1)] for tile in self._tiles]).T
        slopes = self._terms[rows] @ self._root[self.columns] * self._moves[:, :, None]
        return np.take_along_axis(logs, rows, axis=1), slopes

    @functools.cached_property
    def directions(self) -> Array:
        """Orthonormal rows: all in z that this pattern sees."""
        rows = self._root[self.columns.ravel()]
        return np.linalg.qr(rows[rows.any(axis=1)].T)[0].T


class JointObjective(Objective):
    def __init__(
        self,
        spaces: Sequence[SearchSpace],
        summands: Sequence[Sequence[Summand]],
        trend: PoissonTrend,
        surfaces: dict[int, Surface],
    ) -> None:
        super().__init__(spaces, summands)
        self._trend, self._surfaces, free = trend, surfaces, trend.design.free
        # The step in z that lowers each free coefficient by 1.
        self._down = dict(zip(free, -np.linalg.inv(trend.root[free]).T, strict=True))
        self._fitted: dict[bytes, tuple[Array, Array]] = {}  # by z

    def _each(self, x: Array) -> Iterator[tuple[int, Summand, Model, Surface]]:
        for group, summands in enumerate(self.summands):
            model = self.model(x, group)
            yield from ((group, own, model, self._surfaces[own.place]) for own in summands)

    def intensities(self, x: Array, summand: Summand) -> Array:
        return np.exp(np.clip(self._surfaces[summand.place].logs(x[len(self.axes) :]), -600, 600))

    def fitted(self, x: Array) -> tuple[Array, Array]:
        """The coefficients, and upper bounds of the (patterns, types) intensities."""

        def places(place: int, cell: Cell) -> Array:
            return self._surfaces[place].places if place in self._surfaces else cell.quadrature()[0]

        if (key := x[len(self.axes) :].tobytes()) not in self._fitted:
            found = self._trend.coefficients + self._trend.root @ x[len(self.axes) :]
            self._fitted[key] = found, self._trend.design.peaks(found, places)
        coefficients, peaks = self._fitted[key]
        return coefficients.copy(), peaks

    def _excess(self, x: Array, peaks: Array) -> Array:
        """(summands, types): the log of the largest eigenvalue at these peaks."""
        return np.array(
            [_log_eigenvalues(model, peaks[own.place], on) for _, own, model, on in self._each(x)]
        )

    def types_on_bound(self, x: Array, group: int) -> np.ndarray:
        groups = np.array([own for own, *_ in self._each(x)])
        return (self._excess(x, self.fitted(x)[1])[groups == group] > -_ON_BOUND).any(axis=0)

    def _lowered(self, x: Array, peaks: Array, slack: float) -> tuple[Array, bool]:
        """With each intercept as low as the bound wants, and whether none of those was fixed."""
        x, done = x.copy(), True
        for (*_, surface), excess in zip(self._each(x), self._excess(x, peaks), strict=True):
            for column, over in zip(surface.columns[:, 0].tolist(), excess, strict=True):
                if over > 0 and column in self._down:
                    x[len(self.axes) :] += (over + slack) * self._down[column]
                done &= bool(over <= 1e-9 or column in self._down)
        return x, done

    def completed(self, x: Array) -> Array | None:
        """With the Poisson estimate, scaled down to the bound if it can be."""
        try:
            whole, done = self._lowered(
                np.append(x, np.zeros(len(self._down))), self._trend.peaks, 0
            )
        except ValueError as error:
            self.refusal = self.refusal or error
            return None
        return whole if done else None

    def _allowed(self, x: Array) -> Array:
        (x, done), shrink = self._lowered(x, self.fitted(x)[1], 1e-11), 1e-9
        scales = [place for place, axis in enumerate(self.axes) if axis.is_scale]
        if not done:
            peaks, lows = self.fitted(x)[1], np.array([self.axes[place].low for place in scales])
            while self._excess(x, peaks).max() > 0 and (x[scales] > lows).any():
                x[scales], shrink = np.maximum(x[scales] * (1 - shrink), lows), min(2 * shrink, 0.5)
        return x

    def refined(self, start: Minimum) -> Minimum:
        if start.cost == math.inf or (x := self.completed(start.x)) is None:
            return Minimum(np.append(start.x, np.zeros(len(self._down))), math.inf, False)
        return super().refined(Minimum(self._allowed(x), start.cost, True))

    def _before_gradient(self, cost: LocalCost, x: Array) -> float:
        return float(sum(cost.parts(x, group, True).sum() for group in range(len(self.spaces))))

    def _all_slopes(self, cost: LocalCost, x: Array) -> Array:
        """In z."""
        self._before_gradient(cost, x)
        return np.sum([self._surfaces[i].in_z(own) for i, own in cost.slopes.items()], axis=0)

    def _slopes(
        self, cost: LocalCost, x: Array, group: int, summand: Summand, model: Model
    ) -> Array:
        """Of one summand's cost, in z."""
        own = summand.member(model)
        slopes = cost.smooth(group, summand, own)(own, self.intensities(x, summand), True)[1]
        return -self._surfaces[summand.place].in_z(slopes)

    def gradient(self, cost: LocalCost, x: Array) -> Array:
        return np.append(super().gradient(cost, x), self._all_slopes(cost, x))

    def _room(self, x: Array, margins: Sequence[Array], with_slopes: bool) -> Array:
        """For each tile and type, how far the log of the largest eigenvalue is below 0 with the
        type's peak there, to first order; or the gradients of that.
        """
        z, rows, peaks = x[len(self.axes) :], [], np.ones_like(self._trend.peaks)
        for (_, own, model, surface), margin in zip(self._each(x), margins, strict=True):
            tops, slopes = surface.highest(z)
            best = np.arange(len(tops)), tops.argmax(axis=1)
            peaks[own.place] = peak = np.exp(np.minimum(tops[best] + margin, 600))
            excess = _log_eigenvalues(model, peak, surface)
            raised = [
                _log_eigenvalues(model, peak * (1 + 1e-6 * unit), surface)
                for unit in np.eye(len(peak))
            ]
            # Of each peak, in each excess.
            weights = (np.array(raised) - excess).T / math.log1p(1e-6)
            if with_slopes:
                own_part = weights.diagonal()[:, None, None] * (slopes[best][:, None] - slopes)
                rows.append(own_part - (weights @ slopes[best])[:, None])
            else:
                rows.append(
                    weights.diagonal()[:, None] * (tops[best][:, None] - tops) - excess[:, None]
                )
        if not with_slopes:
            return np.concatenate([own.ravel() for own in rows])
        by_axis = np.array(self.differences(lambda y: self._excess_or_wall(y, peaks), x))
        by_axis = -by_axis.reshape(len(self.axes), len(rows), peaks.shape[1]).transpose(1, 2, 0)
        return np.vstack(
            [
                np.hstack(
                    [
                        np.repeat(axes, own.shape[1], axis=0),
                        own.reshape(own.shape[0] * own.shape[1], len(z)),
                    ]
                )
                for axes, own in zip(by_axis, rows, strict=True)
            ]
        )

    def _excess_or_wall(self, x: Array, peaks: Array) -> Array | float:
        try:
            return self._excess(x, peaks)
        except ValueError:
            return math.inf

    def _descend(
        self, cost: LocalCost, gradient_correction: Array, x: Array, hessian: Array | None = None
    ) -> Minimum:
        """Sequential quadratic programming, in units in which the curvature is about 1."""
        count, level = len(self.axes), self._before_gradient(cost, x)
        if level == math.inf:
            return Minimum(x, level, False)
        bends = [curvature(cost, x, self.axes, [place])[0, 0] for place in range(count)]
        units = np.ones(len(x))
        units[:count] = np.nan_to_num(np.abs(bends), nan=100, posinf=100).clip(4) ** -0.5
        ends = [(a.low, a.high) for a in self.within_strides(x)]
        low, high = np.array(ends + [(-np.inf, np.inf)] * (len(x) - count)).T
        # A peak lies a little above the highest place.
        peaks = np.log(self.fitted(x)[1])
        margins = [
            peaks[own.place] - on.logs(x[count:]).max(axis=1) for _, own, _, on in self._each(x)
        ]

        def at(v: Array) -> Array:
            return np.clip(x + units * v, low, high)

        def corrected(y: Array) -> float:
            return cost(y) + float(gradient_correction @ (y - x))

        def value(v: Array) -> float:
            self._before_gradient(cost, at(v))  # hardly a step is turned down
            return min(corrected(at(v)) - level, _WALL)

        def gradient(v: Array) -> Array:
            if cost(at(v)) == math.inf:
                return v
            return units * (self.gradient(cost, at(v)) + gradient_correction)

        def room(v: Array, with_slopes: bool = False) -> Array:
            try:
                return self._room(at(v), margins, with_slopes)
            except ValueError:  # there is no model, and the cost is a wall
                return self._room(x, margins, with_slopes)

        result = scipy.optimize.minimize(  # type: ignore[call-overload]
            value,
            np.zeros(len(x)),
            jac=gradient,
            method="SLSQP",
            bounds=scipy.optimize.Bounds((low - x) / units, (high - x) / units),
            constraints={"type": "ineq", "fun": room, "jac": lambda v: units * room(v, True)},
            options={"ftol": 2e-4, "maxiter": 60},
        )
        best = at(result.x)
        for limits in (low, high):
            best = np.where(np.abs(best - limits) < 1e-9, limits, best)
        if cost(best) == math.inf or not (least := corrected(best := self._allowed(best))) < level:
            return Minimum(x, level, bool(result.success))
        return Minimum(best, least, bool(result.success))

    def information(self, x: Array, places: Sequence[int]) -> Array:
        cost, count = self.near(x, coarse=True), len(self.axes)
        by_z, slopes = np.zeros((len(x) - count,) * 2), np.zeros(len(x) - count)
        for group, summand, model, surface in self._each(x):
            slopes += (own := self._slopes(cost, x, group, summand, model))
            for direction in surface.directions:
                moved = x + 0.01 * np.pad(direction, (count, 0))
                by_z += (
                    np.outer(self._slopes(cost, moved, group, summand, model) - own, direction)
                    / 0.01
                )
        mixed = np.empty((len(places), len(slopes)))
        for row, place in zip(mixed, places, strict=True):
            step = -1e-3 if x[place] - 1e-3 > self.axes[place].low else 1e-3
            row[:] = (self._all_slopes(cost, x + step * np.eye(len(x))[place]) - slopes) / step
        by_axes = curvature(cost, x, self.axes, places)
        return np.block([[by_axes, mixed], [mixed.T, (by_z + by_z.T) / 2]])


def _log_eigenvalues(model: Model, peaks: Array, surface: Surface) -> Array:
    return np.log(np.maximum(model._largest_eigenvalues(peaks, surface.window), 1e-30))
