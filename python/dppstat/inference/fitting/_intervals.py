"""Confidence intervals: from the profile likelihood, and by the parametric bootstrap."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from dppstat.models._protocol import Parameter
from dppstat.support._checks import Array
from dppstat.support._tables import Exportable, Printable, Printout


def profile_interval(
    cost: Callable[[dict[str, float]], float],
    parameter: Parameter,
    name: str,
    estimate: float,
    error: float,
    level: float,
) -> tuple[float, float]:
    """Where the profile has fallen by half the χ²₁ quantile, or where the models end."""
    least, most, endless = parameter.low, max(parameter.high, estimate), parameter.endless
    quantile = math.sqrt(scipy.special.chdtri(1, 1 - level))
    step = min(quantile * error, estimate / 2) if error > 0 else estimate / 10 or 0.1
    if least == -math.inf:  # a coefficient of the trend
        step = quantile * error if error > 0 else abs(estimate) / 10 or 0.1
    if period := parameter.period:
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
