"""Confidence intervals: from the profile likelihood, and by the parametric bootstrap."""

from __future__ import annotations

import functools
import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import scipy

from dppstat.geometry._pattern import PointPattern
from dppstat.geometry._rounding import Grid
from dppstat.geometry._windows import Window
from dppstat.inference._recipe import Recipe
from dppstat.models._base import Model
from dppstat.models._protocol import Traits
from dppstat.support import _checks
from dppstat.support._checks import Array
from dppstat.support._replicates import replicate_rng, run_each
from dppstat.support._tables import Exportable, Printable, Printout

T = TypeVar("T")


def profile_interval(
    cost: Callable[[dict[str, float]], float],
    traits: Traits,
    name: str,
    estimate: float,
    error: float,
    level: float,
) -> tuple[float, float]:
    """Where the profile has fallen by half the χ²₁ quantile, or where the models end."""
    least, most, endless = traits.ranges.get(name, (0.0, math.inf, True))
    quantile = math.sqrt(scipy.special.chdtri(1, 1 - level))
    step = min(quantile * error, estimate / 2) if error > 0 else estimate / 10 or 0.1
    if name not in traits.parameters:  # a coefficient of the trend
        least, step = -math.inf, quantile * error if error > 0 else abs(estimate) / 10 or 0.1
    if period := traits.periods.get(name):
        least, most, endless = estimate - period / 2, estimate + period / 2, False
        step = min(quantile * error, period / 8) if error > 0 else period / 8
    best = cost({})

    @functools.cache
    def excess(value: float) -> float:
        """In the root of the deviance, which is nearly linear."""
        try:
            fall = cost({name: value}) - best
        except MemoryError:
            raise
        except ValueError:
            return 4.0
        return min(math.sqrt(2 * max(fall, 0)) - quantile, 4.0)

    def end(direction: int) -> float:
        inner, floor = estimate, least or 1e-4 * estimate
        for doubling in range(40):
            outer = min(max(estimate + direction * 1.05 * step * 2**doubling, floor), most)
            if excess(outer) > 0:
                # The estimate itself is inside, even where only it is feasible.
                crossing = scipy.optimize.brentq(
                    lambda value: -quantile if value == estimate else excess(value),
                    inner,
                    outer,
                    xtol=3e-4 * step,
                )
                return float(crossing)
            if direction < 0 and outer == floor:
                return float(least)
            if direction > 0 and outer == most:
                return math.inf if endless else float(most)
            inner = outer
        return direction * math.inf

    return end(-1), end(1)


@dataclass(frozen=True, eq=False)
class Simulation:
    """Numbered patterns from a model, rounded to the data's `grid` if there is one."""

    model: Model
    window: Window
    seed: int
    edge: str = "periodic"
    grid: Grid | None = None

    def apply(
        self, function: Callable[[PointPattern, np.random.Generator], T], count: int, **options: Any
    ) -> list[T]:
        """The function of each of `count` patterns, and of a random stream of its own.

        Patterns that it refuses, as for too few points, are left out with a warning. The data
        were not refused, so a test stays valid on that condition.
        """
        self.draw(0, 0)  # a plan's errors are not a pattern's
        results = run_each(functools.partial(self._apply, function), count, **options)
        if refusals := [result for result in results if isinstance(result, ValueError)]:
            message = (
                f"{len(refusals)} of {count} simulated patterns could not be used: {refusals[0]}"
            )
            if len(refusals) > count / 2:
                raise ValueError(message)
            warnings.warn(message, _checks.DoubtfulResultWarning, stacklevel=3)
        return [result for result in results if not isinstance(result, ValueError)]

    def draw(self, first: int, count: int) -> list[Any]:
        plan = self.model._plan_for(self.window, edge=self.edge).recorded_on(self.grid)
        return [
            plan.marking.pattern(rows, self.window) for rows in plan.draw(self.seed, first, count)
        ]

    def _apply(
        self, function: Callable[[PointPattern, np.random.Generator], T], index: int
    ) -> T | ValueError:
        pattern = self.draw(index, 1)[0]
        try:
            return function(pattern, replicate_rng(self.seed, index, 1))
        except ValueError as error:
            return error


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap(Printable, Exportable):
    """The `estimates` of each parameter from simulations of a fit, whose own are `params`."""

    params: dict[str, float]
    estimates: dict[str, Array]
    level: float

    @property
    def intervals(self) -> dict[str, tuple[float, float]]:
        """Percentile intervals at the `level`."""
        shares = [(1 - self.level) / 2, (1 + self.level) / 2]
        ends = {
            name: np.quantile(x, shares, method="weibull") for name, x in self.estimates.items()
        }
        return {name: (float(low), float(high)) for name, (low, high) in ends.items()}

    @property
    def std_errors(self) -> dict[str, float]:
        """The standard deviation of each parameter's estimates."""
        return {name: float(values.std(ddof=1)) for name, values in self.estimates.items()}

    def _columns(self) -> dict[str, Any]:
        return dict(self.estimates)

    def _printout(self) -> Printout:
        errors = self.std_errors
        rows = [
            (name, self.params[name], errors[name], *ends) for name, ends in self.intervals.items()
        ]
        count = max(map(len, self.estimates.values()), default=0)
        title = f"Parametric bootstrap: {self.level:.4g} intervals from {count} simulations"
        return Printout(title, ["parameter", "estimate", "std. error", "lower", "upper"], rows)


def refitted_params(
    recipe: Recipe, pattern: PointPattern, _: np.random.Generator
) -> dict[str, float]:
    return recipe.run(pattern).params
