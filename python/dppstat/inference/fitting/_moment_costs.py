"""What the moment estimators minimise. Each takes the pattern once, and gives a cost of a model."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from dppstat import _core
from dppstat.geometry import _window_ops
from dppstat.geometry._pattern import PointPattern
from dppstat.geometry._rows import Marking
from dppstat.geometry._windows import Sphere, Window
from dppstat.models._base import Model
from dppstat.summaries._estimators import (
    RADII,
    Estimator,
    default_reach,
    make_estimator,
    summary_name,
)
from dppstat.summaries._pooling import estimators_for, pool, pooled_values, sums_and_weights
from dppstat.support import _checks
from dppstat.support._checks import Array

Cost = Callable[[Model], float]
_PAIR_BINS = 2048
_SHARE_RADII = 97


def resolve_settings(
    method: str, pattern: PointPattern, contrast: tuple[str, float], given: dict[str, Any]
) -> dict[str, Any]:
    """The method's settings, with defaults for those that are not `given`."""
    defaults: dict[str, Any] = {}
    if method != "likelihood":
        chosen = given.get("correction") if method == "contrast" else None
        defaults["r_max"] = default_reach("K", pattern, correction=chosen)
    if method in ("composite", "palm") and given.get("statistic") == "pcf":
        del given["statistic"]  # they rest on g anyway
    if method == "contrast":
        statistic = given.get("statistic", contrast[0])
        given["statistic"] = statistic = summary_name("statistic", statistic, ("K", "pcf"))
        estimator = make_estimator(statistic, pattern, [0], given.get("correction"))
        reach = _checks.positive("r_max", given.get("r_max", defaults["r_max"]))
        # Below the kernel's half-width, the estimate of g is far too high.
        width = _checks.positive("half_width", given.get("half_width", estimator.half_width))
        defaults |= {
            "statistic": statistic,
            "r_min": min(width, reach / 2) if statistic == "pcf" else 0.0,
            "p": 2.0,
            "q": contrast[1],
            "correction": estimator.correction,
        }
        if statistic == "pcf":
            defaults["half_width"] = estimator.half_width
    settings = {name: given.get(name, value) for name, value in defaults.items()}
    if "r_max" in settings:
        widest = _window_ops.widest(pattern.window)
        settings["r_max"] = _checks.real("r_max", settings["r_max"], 1e-9 * widest, widest)
    if method == "contrast":
        settings["r_min"] = _checks.real(
            "r_min", settings["r_min"], 0, settings["r_max"] * (1 - 1e-9)
        )
        settings["p"] = _checks.real("p", settings["p"], 0.1, 10)
        settings["q"] = _checks.real("q", settings["q"], 0.01, 10)
    return settings


class Contrast:
    """log ∫ |T̂^q − T^q|^p dr, for T the pooled K-function or pair correlation."""

    def __init__(
        self,
        patterns: Sequence[PointPattern],
        weights: Sequence[Array],
        settings: Mapping[str, Any],
    ) -> None:
        name, self._window = settings["statistic"], patterns[0].window
        r = np.linspace(settings["r_min"], settings["r_max"], RADII)
        options = settings["correction"], settings.get("half_width"), None, False
        self._estimators = estimators_for(name, patterns, Marking(), r, *options)
        self._rows, self._weights = [pattern.points for pattern in patterns], weights
        observed = pooled_values(self._estimators, self._rows, weights)
        self._defined = defined = np.isfinite(observed)
        if not (observed[defined] > 0).any():
            raise ValueError(_no_pairs(settings["r_max"]))
        self._r, self._p, self._q = r[defined], settings["p"], settings["q"]
        self._formula = "k_function" if name == "K" else "pair_correlation"
        # This keeps the cost free of the unit of length.
        self._unit = float(self._estimators[0].poisson(1.0)[-1])
        self._observed = (observed[defined] / self._unit) ** self._q

    def _means(self, model: Model, observed: Array) -> Array:
        values = np.maximum(model._second_order(self._formula, self._r, self._window), 0)
        with np.errstate(over="ignore"):
            return (np.abs(observed - (values / self._unit) ** self._q) ** self._p).mean(axis=-1)

    def __call__(self, model: Model) -> float:
        return math.log(float(self._means(model, self._observed)) + 1e-300)

    def value(self, cost: float) -> float:
        """The integral itself."""
        log_unit = self._p * self._q * math.log(self._unit)
        return math.exp(min(cost + log_unit, 700)) * float(np.ptp(self._r))

    def by_pattern(self, estimate: Model) -> Callable[[Model], Array]:
        """Terms whose slopes near the estimate are each pattern's part in those of the cost."""
        parts = [
            sums_and_weights(estimator, self._rows[i : i + 1], self._weights[i : i + 1])
            for i, estimator in enumerate(self._estimators)
        ]
        others = [
            pool(self._estimators[0], parts[:i] + parts[i + 1 :])[0] for i in range(len(parts))
        ]
        without = (np.array(others)[:, self._defined] / self._unit) ** self._q
        without = np.where(np.isfinite(without), without, self._observed)
        counts = np.array(list(map(len, self._rows)))
        scales = (1 - counts / counts.sum()) / math.exp(self(estimate))
        return lambda model: scales * (math.exp(self(model)) - self._means(model, without))


def _no_pairs(reach: float) -> str:
    return f"no two points are within r_max={reach:g}, so there is nothing to fit; raise r_max"


class PairLikelihood:
    """The negative composite likelihood (Guan 2006) or Palm likelihood (Tanaka et al. 2008).

    Composite: Σ log g(d) − N log ∫∫ g over the N pairs within r_max.
    Palm: Σ log g(d) − ρ Σ_i ∫ g(‖x_i − u‖) du over the window.
    With a trend, each point is weighted by the reciprocal of its intensity.
    """

    def __init__(
        self,
        pattern: PointPattern,
        weights: Array | None,
        reach: float,
        palm: bool,
        alone: bool = True,
    ) -> None:
        window, count = pattern.window, len(pattern)
        if window.dim > 3 and not isinstance(window, Sphere):
            raise ValueError('pair likelihoods need 1 to 3 dimensions; use method="contrast"')
        if weights is None:
            weights = np.full(count, 1 / pattern.intensity)
        # Bins are narrow near 0, where log g is steep.
        edges = reach * np.linspace(0, 1, _PAIR_BINS + 1) ** 1.5
        sums = Estimator("K", window, edges[1:], "none").evaluate(pattern.points, weights)
        self._pairs = np.diff(sums, prepend=0) * window.volume * pattern.intensity**2
        if alone and not self._pairs.any():
            raise ValueError(_no_pairs(reach))
        self._r, self._window, self._palm = (edges[1:] + edges[:-1]) / 2, window, palm
        if palm:
            shares = _mean_share(window, pattern.points, weights, reach)
        else:
            shares = _window_share(window, reach)
        inside = np.interp(self._r, np.linspace(0, reach, _SHARE_RADII), shares)
        self._poisson_pairs = (
            count * pattern.intensity * inside * np.diff(_window_ops.ball_volume(window, edges))
        )

    def __call__(self, model: Model) -> float:
        g = np.maximum(model._second_order("pair_correlation", self._r, self._window), 1e-300)
        expected, found = float(self._poisson_pairs @ g), float(self._pairs @ np.log(g))
        if self._palm:
            return expected - float(self._poisson_pairs.sum()) - found
        return float(self._pairs.sum()) * math.log(expected / self._poisson_pairs.sum()) - found


def _mean_share(window: Window, centres: Array, weights: Array, reach: float) -> Array:
    radii = np.linspace(0, reach, _SHARE_RADII)
    return _core.total_share_inside(
        _window_ops.native(window), centres, weights / weights.sum(), radii
    )


@functools.lru_cache(maxsize=8)
def _window_share(window: Window, reach: float) -> Array:
    centres = _window_ops.spread(window, 8192)
    return _mean_share(window, centres, np.ones(len(centres)), reach)


def clustering_score(pattern: PointPattern, weights: Array | None = None) -> float:
    """The largest excess of close pairs over Poisson's, in standard deviations, at five scales."""
    window, count = pattern.window, len(pattern)
    spacing = pattern.intensity ** (-1 / window.dim)
    r = np.minimum(spacing * np.array([0.125, 0.25, 0.5, 1, 2]), default_reach("K", pattern))
    estimator = make_estimator("K", pattern, r)
    per_volume = count * (count - 1) / 2 / window.volume
    found = per_volume * estimator.evaluate(pattern.points, weights)
    expected = per_volume * estimator.poisson(1.0)
    return float((2 * (np.sqrt(found + 3 / 8) - np.sqrt(expected + 3 / 8))).max())  # Anscombe
