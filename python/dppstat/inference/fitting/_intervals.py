"""Confidence intervals: from the profile likelihood, and by the parametric bootstrap."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from dppstat.models._protocol import Parameter
from dppstat.support._checks import Array
from dppstat.support._tables import Exportable, Printable, Printout

_FAR = 4.0  # stands for any larger excess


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
    step = min(quantile * error, estimate / 2) if error > 0 else estimate / 4 or 0.1
    if least == -math.inf:  # a coefficient of the trend
        step = quantile * error if error > 0 else abs(estimate) / 10 or 0.1
    if period := parameter.period:
        least, most, endless = estimate - period / 2, estimate + period / 2, False
        step = min(quantile * error, period / 8) if error > 0 else period / 8
    best = cost({})

    @functools.cache
    def excess(value: float) -> float:
        """In the root of the deviance, which is nearly linear."""
        if value == estimate:  # it is inside, even where only it is feasible
            return -quantile
        try:
            fall = cost({name: value}) - best
        except MemoryError:
            raise
        except ValueError:
            return _FAR
        return min(math.sqrt(2 * max(fall, 0)) - quantile, _FAR)

    def at(distance: float) -> float:
        """Towards 0 the steps are in the logarithm, on which a scale's profile is regular."""
        towards_zero = distance < 0 and least == 0 and endless and estimate > 0
        return estimate * math.exp(distance / estimate) if towards_zero else estimate + distance

    def end(direction: int) -> float:
        inner, floor, distance = estimate, least or 1e-4 * estimate, 1.05 * step
        before = None
        for _ in range(40):
            outer = min(max(at(direction * distance), floor), most)
            if excess(outer) > 0:
                return crossing(excess, [estimate, inner, outer], 3e-4 * step)
            if direction < 0 and outer == floor:
                return float(least)
            if direction > 0 and outer == most:
                return math.inf if endless else float(most)
            # Aims a little beyond the end, taking the deviance as a power of the distance.
            now = math.log(distance), math.log(max(excess(outer) / quantile + 1, 1e-9))
            power = max((now[1] - before[1]) / (now[0] - before[0]), 0.3) if before else 1
            inner, before = outer, now
            distance *= math.exp(min(-1.1 * now[1] / power + 0.01, math.log(4)))
        return direction * math.inf

    return end(-1), end(1)


def crossing(function: Callable[[float], float], tried: Sequence[float], tolerance: float) -> float:
    """The root of a dear function that is nearly linear, between the last two places `tried`.

    Brent's method spends its last steps on closing the bracket. Here a value near 0 ends the search
    once a line and a parabola through the best points agree on the root.
    """
    (*_, inner, outer), seen, found = tried, {x: function(x) for x in tried}, list[float]()

    def watched(x: float) -> float:
        seen[x] = function(x)
        best = sorted(seen, key=lambda at: abs(seen[at]))[:3]
        values = [seen[at] for at in best]
        if len(set(values)) == 3 and abs(values[0]) < 0.02 and _FAR not in values:
            line = (best[0] * values[1] - best[1] * values[0]) / (values[1] - values[0])
            root = np.polynomial.polynomial.polyfit(values, best, 2, full=True)[0][0]
            if abs(root - line) < tolerance and min(inner, outer) <= root <= max(inner, outer):
                found.append(float(root))
                return 0.0
        return seen[x]

    last = scipy.optimize.brentq(watched, inner, outer, xtol=tolerance)
    return found[0] if found else float(last)


_OFF_CENTRE = 0.8  # a share of the simulations' estimates on one side of the fit's


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap(Printable, Exportable):
    """Estimates from simulations of a fit, by `Fit.bootstrap`.

    It prints their `intervals` and `std_errors`, and `to_frame` gives the estimates themselves.

    Attributes:
        params: The fit's own estimates.
        estimates: For each parameter, those from the simulations.
        level: The coverage of `intervals`.

    Example:
        >>> fit = dpp.fit(dpp.datasets.hamster(), dpp.Gaussian, "contrast")
        >>> fit.bootstrap(19, rng=0).estimates["alpha"].shape
        (19,)
    """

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

    @property
    def _doubts(self) -> list[str]:
        """Percentile intervals take the estimator to be centred. Ties are those on a bound."""
        biased = []
        for name, values in self.estimates.items():
            moved = np.abs(gaps := values - self.params[name]) > 1e-3 * values.std()
            most = max((moved & (gaps > 0)).mean(), (moved & (gaps < 0)).mean())
            if most > max(_OFF_CENTRE, 0.5 + 2 / math.sqrt(len(values))):  # four errors of a share
                biased.append(name)
        note = (
            f"Nearly all the simulations' estimates of {', '.join(biased)} lie on one side of the "
            "fit's. The method is biased here, or the fit is on a bound, so those intervals are "
            "off centre."
        )
        return [note] if biased else []

    def _columns(self) -> dict[str, Any]:
        return dict(self.estimates)

    def _printout(self) -> Printout:
        errors = self.std_errors
        rows = [
            (name, self.params[name], errors[name], *ends) for name, ends in self.intervals.items()
        ]
        count = max(map(len, self.estimates.values()), default=0)
        title = f"Parametric bootstrap: {self.level:.4g} intervals from {count} simulations"
        header = ["parameter", "estimate", "std. error", "lower", "upper"]
        return Printout(title, header, rows, self._doubts)
