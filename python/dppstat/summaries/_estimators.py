"""The six summaries as data: a name, a window, radii and a correction, which the core evaluates."""

from __future__ import annotations

import dataclasses
import functools
import math
import statistics
from dataclasses import dataclass
from typing import Any

import numpy as np

from dppstat import _core
from dppstat.geometry import _window_ops
from dppstat.geometry._pairing import Pairing, pair_label, pairing_of
from dppstat.geometry._pattern import PointPattern
from dppstat.geometry._rows import Marking
from dppstat.geometry._windows import Sphere, Window
from dppstat.summaries._validity import reachable_depth, valid_reach
from dppstat.support import _checks
from dppstat.support._checks import Array
from dppstat.support._machine import require_memory, thread_count

_PAIR_CORRECTIONS = ("isotropic", "translation", "border")
_DISTANCE_CORRECTIONS = ("km", "border")
CORRECTIONS = {
    "K": _PAIR_CORRECTIONS,
    "L": _PAIR_CORRECTIONS,
    "pcf": _PAIR_CORRECTIONS[:2],
    "markcorr": _PAIR_CORRECTIONS[:2],
    "F": _DISTANCE_CORRECTIONS,
    "G": _DISTANCE_CORRECTIONS,
    "J": _DISTANCE_CORRECTIONS,
}
_SMOOTHED = ("pcf", "markcorr")
RADII = 513
_MOST_RADII = 1_000_000
_TEST_LOCATIONS = 128**2


@dataclass(frozen=True, eq=False)
class Estimator:
    name: str
    window: Window
    r: Array  # increasing
    correction: str
    half_width: float = 0.0  # of the pair correlation's kernel
    pairing: Pairing = dataclasses.field(default_factory=Pairing)
    inhomogeneous: bool = False
    marks: tuple[float, ...] = ()  # for the mark correlation: the value of each mark's number
    pooled_windows: tuple[Window, ...] = ()  # of all the patterns that its curve is pooled over

    @property
    def labels(self) -> list[str]:
        """Of its curves."""
        return [
            self.name + (f"[{pair_label(pair)}]" if pair else "") for pair in self.pairing.between
        ]

    @functools.cached_property
    def valid_up_to(self) -> float:
        """The largest radius, up to the last, at which the correction holds in every window."""
        last, blur = float(self.r[-1]), self.half_width if self.name in _SMOOTHED else 0.0
        windows = self.pooled_windows or (self.window,)
        reach = min(valid_reach(window, self.correction, last + blur) for window in windows)
        return last if reach == last + blur else reach - blur

    def parts(self) -> list[_core.Summary]:
        """What the core computes. `finish` makes the summary from their values, side by side."""
        window, pairing = self.window, self.pairing
        correction = getattr(_core.Correction, self.correction)
        design = _core.Design(
            _window_ops.native(window), self.r, correction, pairing.kind_of, pairing.pairs
        )
        if self.name in ("K", "L"):
            return [_core.k_function(design)]
        if self.name == "pcf":
            return [_core.k_derivative(design, self.half_width)]
        if self.name == "markcorr":
            return [_core.mark_correlation(design, self.half_width, self.marks)]
        names = ["G", "F"] if self.name == "J" else [self.name]
        if self.inhomogeneous:
            places = {
                "G": np.empty((0, len(window.low))),
                "F": _window_ops.spread(window, _TEST_LOCATIONS // 4),
            }
            return [_core.void_product(design, places[name]) for name in names]
        return [
            _core.nearest(design, _test_locations(window) if name == "F" else None)
            for name in names
        ]

    def finish(self, raw: Array) -> Array:
        """One pattern's curves to a row."""
        if self.valid_up_to < self.r[-1]:
            raw = np.where(np.tile(self.r <= self.valid_up_to, len(self.labels)), raw, np.nan)
        if self.name == "L":
            return _window_ops.ball_radius(self.window, raw)
        if self.name == "pcf":
            return _ratio(
                raw, np.tile(_window_ops.ball_surface(self.window, self.r), len(self.labels))
            )
        if self.name == "J":
            return _ratio(*np.hsplit(1 - raw, 2))
        return raw

    def evaluate(self, rows: Array, weights: Array | None = None) -> Array:
        """`weights` are the reciprocals of the intensity at the points, if it varies."""
        given = [] if weights is None else [weights]
        return self.finish(_core.summarise([rows], given, self.parts(), thread_count()))[0]

    def poisson(self, intensity: float) -> Array:
        if self.name == "K":
            return _window_ops.ball_volume(self.window, self.r)
        if self.name in ("F", "G"):
            return -np.expm1(-intensity * _window_ops.ball_volume(self.window, self.r))
        return self.r.copy() if self.name == "L" else np.ones(len(self.r))


def _ratio(top: Array, bottom: Array) -> Array:
    return np.divide(top, bottom, out=np.full(top.shape, np.nan), where=bottom > 0)


@functools.lru_cache(maxsize=8)
def _test_locations(window: Window) -> _core.Locations:
    return _core.Locations(_window_ops.native(window), _window_ops.spread(window, _TEST_LOCATIONS))


def summary_name(argument: str, name: Any, options: tuple[str, ...] = tuple(CORRECTIONS)) -> str:
    """The summary's name in its usual case."""
    if isinstance(name, str) and name == "g":
        raise ValueError(
            f'{argument}="g" is ambiguous: write "pcf" for the pair correlation, or "G"'
        )
    by_lower = {option.lower(): option for option in options}
    return _checks.choice(argument, by_lower.get(str(name).lower(), name), options)


def default_reach(
    name: str, pattern: PointPattern, targets: int | None = None, correction: str | None = None
) -> float:
    """spatstat's rules: about 1000 neighbours for pairs, and F up to 1 − 1e-5 for distances.

    Pairs are taken no further than the correction holds. `targets` is the number of points that
    count as neighbours, if not all do.
    """
    window = pattern.window
    if name in ("F", "G", "J"):
        count, limit = math.log(1e5), math.hypot(*window.sides) / 2
        if isinstance(window, Sphere):
            limit = _window_ops.widest(window) / (2 if _window_ops.is_part(window) else 1)
    else:
        correction = correction or _corrections(name, window)[0]
        count, limit = 1000.0, _window_ops.shortest_side(window) / 4
        if correction == "border":
            limit = reachable_depth(window, limit)
    volume = count * window.volume / max(len(pattern) if targets is None else targets, 1)
    reach = min(limit, float(_window_ops.ball_radius(window, np.array(volume))))
    return valid_reach(window, correction or "km", reach)


def _corrections(name: str, window: Window) -> tuple[str, ...]:
    """Those that the window allows, the default first."""
    lacking = "isotropic" if window.dim > 3 and not isinstance(window, Sphere) else None
    lacking = "translation" if _window_ops.is_part(window) else lacking
    return tuple(option for option in CORRECTIONS[name] if option != lacking)


def checked_radii(r: Any, name: str = "r") -> Array:
    radii = np.atleast_1d(_checks.distances(name, r))
    if radii.ndim != 1 or not 0 < len(radii) <= _MOST_RADII:
        raise ValueError(
            f"{name} has shape {radii.shape}, but must list 1 to {_MOST_RADII:,} values"
        )
    _checks.real(f"the largest {name}", radii.max(), 0, 1e30)
    return radii


def make_estimator(
    name: str,
    pattern: PointPattern,
    r: Any = None,
    correction: str | None = None,
    half_width: float | None = None,
    *,
    between: Any = None,
    marking: Marking | None = None,
    inhomogeneous: bool = False,
    needs_points: bool = True,
) -> Estimator:
    """With the defaults that the pattern suggests, and the radii sorted and distinct."""
    window, marking = pattern.window, marking or Marking()
    pairing = pairing_of(between, marking)
    counts = pairing.counts(marking.rows(pattern))
    if needs_points:
        pairing.require_points(counts, name)
    targets = counts[[second for _, second in pairing.pairs]]
    typical, options = statistics.median(targets.tolist()), _corrections(name, window)
    if inhomogeneous and "km" in options:
        options = ("border",)
        correction = None if correction == "km" else correction  # the stationary default
    if options[0] == "translation" and correction == "isotropic":
        raise ValueError('correction="isotropic" needs 1 to 3 dimensions; use "translation"')
    correction = _checks.choice(
        "correction", options[0] if correction is None else correction, options
    )
    if half_width is None:  # Stoyan's rule, if that leaves radii at which the correction holds
        half_width = 0.15 * (max(typical, 1) / window.volume) ** (-1 / window.dim)
        if name in _SMOOTHED:
            half_width = valid_reach(window, correction, 2 * half_width) / 2
    half_width = _checks.real(
        "half_width", half_width, 1e-9 * _window_ops.shortest_side(window), 1e30
    )
    if r is None:
        count = int(typical if name in ("F", "G", "J") else targets.max())
        radii = np.linspace(0, default_reach(name, pattern, count, correction), RADII)
    else:
        radii = np.unique(checked_radii(r))
    marks = _numeric_marks(marking, between) if name == "markcorr" else ()
    size = 100.0 * len(counts) ** 2 * len(radii) * (6 if name == "pcf" else 1)
    require_memory(size, f"{len(pairing.pairs)} curves", "use fewer radii or types")
    made = Estimator(name, window, radii, correction, half_width, pairing, inhomogeneous, marks)
    return within_validity(made) if r is None else made


def within_validity(estimator: Estimator) -> Estimator:
    """With default radii that end where the correction does."""
    if estimator.valid_up_to <= 0:
        raise ValueError(
            f"half_width={estimator.half_width:g} must be below "
            f"{estimator.half_width + estimator.valid_up_to:.3g}, the distance up to which the "
            f"{estimator.correction} correction holds in the window"
        )
    return dataclasses.replace(estimator, r=np.linspace(0, estimator.valid_up_to, RADII))


def _numeric_marks(marking: Marking, between: Any) -> tuple[float, ...]:
    if between is not None:
        raise ValueError("the mark correlation is for numeric marks, and takes no between=")
    if not all(isinstance(mark, int | float) for mark in marking.labels):
        raise ValueError(
            "the mark correlation needs numeric marks; for types, take K, L or the pair "
            "correlation with between="
        )
    values = np.array(marking.labels, dtype=float)
    if not (np.isfinite(values).all() and values.min() >= 0 < values.max()):
        raise ValueError(
            f"the mark correlation needs marks from 0 up, such as sizes, but they run from "
            f"{values.min():g} to {values.max():g}; shift them"
        )
    return tuple((values / values.max()).tolist())
