"""The optimiser's coordinates: each stands for a parameter, and together they fill a box."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

POISSON_LIMIT = (
    "The fit is at the Poisson limit: the data show no repulsion that this family can express, "
    "and the fitted model is all but a Poisson process."
)
ON_BOUND = (
    "The estimate of {} is on the existence bound: the data are at least as regular as this "
    "family can be. The model is valid, and is the family's most repulsive."
)


@dataclass(frozen=True)
class Axis:
    """One coordinate, which stands for the parameter `name`, and what its two ends mean."""

    name: str
    low: float
    high: float
    starts: tuple[float, ...]  # increasing
    value: Callable[[float], float]  # what `build` receives for a coordinate
    at_low: str
    at_high: str
    stride: float = math.inf  # how far the likelihood at one resolution holds along it
    is_scale: bool = False  # at its low end the model is all but Poisson, and at 1 on its bound


def _edge(name: str, value: float) -> str:
    return f"The estimate of {name} is at the end of its search range, {value:.4g}."


def log_axis(
    name: str,
    low: float,
    high: float,
    starts: tuple[float, ...],
    at_low: str | None = None,
    at_high: str | None = None,
) -> Axis:
    # Centred, so that the coordinates do not depend on the unit of length.
    middle = math.sqrt(low) * math.sqrt(high)
    return Axis(
        name,
        math.log(low / middle),
        math.log(high / middle),
        tuple(math.log(start / middle) for start in starts),
        lambda x: min(max(middle * math.exp(x), low), high),
        at_low or _edge(name, low),
        at_high or _edge(name, high),
    )


def count_axis(name: str, estimate: float) -> Axis:
    return log_axis(name, estimate / 8, estimate * 8, (estimate,))


def bounded_count_axis(name: str) -> Axis:
    """For an intensity that a fixed scale bounds; see `count_within`."""
    note = f"The estimate of {name} is at the end of its search range, far below the points' own."
    return Axis(name, -7.0, 1.0, (0.0,), float, note, ON_BOUND.format(name))


def count_within(x: float, estimate: float, bound: float) -> float:
    """The bound at 1, and at 0 about the estimate or the bound, whichever is less. It is smooth in
    the bound, so that this is a face of the box and not a wall across it.
    """
    room = 1 - estimate / bound
    return 1 / (1 / bound + (1 - x) * (room + math.hypot(room, 0.2)) / (2 * estimate))


def scale_axis(name: str, least: float) -> Axis:
    """The scale as a share of its existence bound."""
    starts = tuple(x for x in (0.03, 0.15, 0.35, 0.55, 0.72, 0.86, 0.95, 1.0) if x > least)
    return Axis(
        name, least, 1.0, starts, float, POISSON_LIMIT, ON_BOUND.format(name), is_scale=True
    )


def shape_axis(
    name: str, low: float, high: float, limit: str | None = None, sets_range: bool = False
) -> Axis:
    """A wide range of positive values v is searched in v/(1 + v), where v → ∞ is a smooth limit.

    Beside a fixed scale, v `sets_range` as a power of itself, and is searched in log(1 + v).
    """
    at_high = _edge(name, high)
    if limit is not None:
        at_high = (
            f"The estimate of {name} runs to infinity and was stopped at {high:g}. In that limit "
            f"the family becomes {limit}, which is simpler and fits as well."
        )
    if low < 0 or high < 20:
        starts = tuple(low + share * (high - low) for share in (0.2, 0.5, 0.8))
        return Axis(name, low, high, starts, float, _edge(name, low), at_high)
    if sets_range:
        first, last = math.log1p(low) / 3, math.log1p(high) / 3
        return Axis(
            name,
            first,
            last,
            tuple(first + share * (last - first) for share in (0.02, 0.1, 0.3, 0.55, 0.8, 1)),
            lambda x: high if x >= last else max(math.expm1(3 * x), low),
            _edge(name, low),
            at_high,
        )
    first, last = low / (1 + low), high / (1 + high)
    return Axis(
        name,
        first,
        last,
        tuple(first + share * (last - first) for share in (0.08, 0.55, 0.9)),
        lambda x: high if x >= last else max(x / (1 - x), low),
        _edge(name, low),
        at_high,
    )
