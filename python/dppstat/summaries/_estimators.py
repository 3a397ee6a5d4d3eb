"""The six summaries as data: a name, a window, radii and a correction, which the core evaluates."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from dppstat import _core
from dppstat.geometry import _face
from dppstat.geometry._pattern import PointPattern
from dppstat.geometry._windows import Sphere, Window
from dppstat.support import _checks
from dppstat.support._checks import Array
from dppstat.support._machine import thread_count

_PAIR_CORRECTIONS = ("isotropic", "translation", "border")
_DISTANCE_CORRECTIONS = ("km", "border")
CORRECTIONS = {
    "K": _PAIR_CORRECTIONS,
    "L": _PAIR_CORRECTIONS,
    "pcf": _PAIR_CORRECTIONS[:2],
    "F": _DISTANCE_CORRECTIONS,
    "G": _DISTANCE_CORRECTIONS,
    "J": _DISTANCE_CORRECTIONS,
}
RADII = 513
_MOST_RADII = 1_000_000
_TEST_LOCATIONS = 128**2


class TooFewPoints(ValueError):
    pass


@dataclass(frozen=True, eq=False)
class Estimator:
    name: str
    window: Window
    r: Array  # increasing
    correction: str
    half_width: float = 0.0  # of the pair correlation's kernel

    def parts(self) -> list[_core.Summary]:
        """What the core computes. `finish` makes the summary from their values, side by side."""
        arguments = _face.native(self.window), self.r, getattr(_core.Correction, self.correction)
        if self.name in ("K", "L"):
            return [_core.k_function(*arguments)]
        if self.name == "pcf":
            return [_core.k_derivative(*arguments, self.half_width)]
        parts = [_core.g_function(*arguments)] if self.name != "F" else []
        if self.name != "G":
            parts.append(_core.f_function(*arguments, _test_locations(self.window)))
        return parts

    def finish(self, raw: Array) -> Array:
        """One curve to a row."""
        if self.name == "L":
            return _face.ball_radius(self.window, raw)
        if self.name == "pcf":
            return _ratio(raw, _face.ball_surface(self.window, self.r))
        if self.name == "J":
            return _ratio(1 - raw[:, : len(self.r)], 1 - raw[:, len(self.r) :])
        return raw

    def evaluate(self, points: Array, weights: Array | None = None) -> Array:
        """`weights` are the reciprocals of the intensity at the points, if it varies."""
        given = [] if weights is None else [weights]
        return self.finish(_core.summarise([points], given, self.parts(), thread_count()))[0]

    def poisson(self, intensity: float) -> Array:
        if self.name == "K":
            return _face.ball_volume(self.window, self.r)
        if self.name in ("F", "G"):
            return -np.expm1(-intensity * _face.ball_volume(self.window, self.r))
        return self.r.copy() if self.name == "L" else np.ones(len(self.r))


def _ratio(top: Array, bottom: Array) -> Array:
    return np.divide(top, bottom, out=np.full(top.shape, np.nan), where=bottom > 0)


@functools.lru_cache(maxsize=8)
def _test_locations(window: Window) -> _core.Locations:
    return _core.Locations(_face.native(window), _face.spread(window, _TEST_LOCATIONS))


def summary_name(argument: str, name: Any, options: tuple[str, ...] = tuple(CORRECTIONS)) -> str:
    """The summary's name in its usual case."""
    if isinstance(name, str) and name == "g":
        raise ValueError(
            f'{argument}="g" is ambiguous: write "pcf" for the pair correlation, or "G"'
        )
    by_lower = {option.lower(): option for option in options}
    return _checks.choice(argument, by_lower.get(str(name).lower(), name), options)


def default_reach(name: str, pattern: PointPattern) -> float:
    """spatstat's rules: about 1000 neighbours for pairs, and F up to 1 − 1e-5 for distances."""
    window = pattern.window
    if name in ("F", "G", "J"):
        count, limit = math.log(1e5), math.hypot(*window.sides) / 2
        if isinstance(window, Sphere):
            limit = math.pi * window.radius
    else:
        count, limit = 1000.0, _face.shortest_side(window) / 4
    volume = count * window.volume / max(len(pattern), 1)
    return min(limit, float(_face.ball_radius(window, np.array(volume))))


def checked_radii(r: Any) -> Array:
    radii = np.atleast_1d(_checks.distances("r", r))
    if radii.ndim != 1 or not 0 < len(radii) <= _MOST_RADII:
        raise ValueError(f"r has shape {radii.shape}, but must list 1 to {_MOST_RADII:,} distances")
    _checks.real("the largest r", radii.max(), 0, 1e30)
    return radii


def make_estimator(
    name: str,
    pattern: PointPattern,
    r: Any = None,
    correction: str | None = None,
    half_width: float | None = None,
) -> Estimator:
    """With the defaults that the pattern suggests, and the radii sorted and distinct."""
    window = pattern.window
    least = 1 if name == "F" else 2
    if len(pattern) < least:
        raise TooFewPoints(f"{name} needs at least {least} point(s), but there are {len(pattern)}")
    options = CORRECTIONS[name]
    if window.dim > 3 and not isinstance(window, Sphere) and "isotropic" in options:
        if correction == "isotropic":
            raise ValueError('correction="isotropic" needs 1 to 3 dimensions; use "translation"')
        options = options[1:]
    correction = _checks.choice(
        "correction", options[0] if correction is None else correction, options
    )
    if r is None:
        radii = np.linspace(0, default_reach(name, pattern), RADII)
    else:
        radii = np.unique(checked_radii(r))
    if half_width is None:  # Stoyan's rule
        half_width = 0.15 * pattern.intensity ** (-1 / window.dim)
    half_width = _checks.real("half_width", half_width, 1e-9 * _face.shortest_side(window), 1e30)
    return Estimator(name, window, radii, correction, half_width)


def intensity_weights(pattern: PointPattern, intensity: Any, renormalise: bool) -> Array:
    """1/ρ at the points. Renormalised, √(|W| / Σ 1/ρ) times that, as in spatstat."""
    function = intensity if callable(intensity) else lambda _: intensity
    values = _checks.values_at("intensity", function, pattern.points)
    if len(rows := np.flatnonzero(values < 1e-100)):
        raise ValueError(f"intensity must be positive, but is not in {_checks.name_rows(rows)}")
    weights = 1 / values
    return weights * math.sqrt(pattern.window.volume / weights.sum()) if renormalise else weights
