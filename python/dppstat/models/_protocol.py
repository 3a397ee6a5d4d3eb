"""All that inference asks of a model. A new kind of model implements `Fittable`, and no more."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dppstat.geometry._pattern import PointPattern
from dppstat.geometry._raster import Raster
from dppstat.geometry._windows import Box, Window
from dppstat.likelihood._periodic import wraps_well
from dppstat.likelihood._restricted import WindowLikelihood
from dppstat.sampling._plan import Plan
from dppstat.support import _checks
from dppstat.support._checks import Array
from dppstat.support._search_axes import Axis

Likelihood = Callable[[Any], float]  # of a model


@dataclass(frozen=True)
class Traits:
    """What holds for a whole family in one window."""

    parameters: tuple[str, ...]  # those that a user may fix
    no_likelihood: str | None  # why there is none, if so
    on_request: tuple[str, ...] = ()  # estimated only when named in `free`
    levels: tuple[str, ...] = ()  # state the intensity itself, so a trend takes their place
    follow_trend: tuple[str, ...] = ()  # follow from the intensity, so a trend sets them
    # Where a shape ends, if not at 0 and ∞: the least and most, and whether the most stands for ∞.
    ranges: Mapping[str, tuple[float, float, bool]] = dataclasses.field(default_factory=dict)
    thinning_keeps: str | None = None  # the scale, if thinning changes the level alone
    contrast_power: float = 0.5  # the default q
    independent: bool = False  # the points do not interact
    restricts: bool = False  # it has `_restricted`, and its `_likelihood` is the periodic one
    no_wrapping: str | None = None  # why it has no periodic likelihood, if so
    # Why trend and interaction cannot be fitted together, if so.
    no_trend: str | None = 'with a trend, use method="contrast", "composite" or "palm"'
    prefers_moments: bool = False  # the likelihood is not its default method
    no_moments: str | None = None  # why the moment methods do not serve, if so
    periods: Mapping[str, float] = dataclasses.field(default_factory=dict)  # of its angles

    @property
    def clusters(self) -> bool:
        """Whether a trend sets the size of its clusters."""
        return bool(self.follow_trend and self.no_likelihood)


@dataclass(frozen=True)
class Request:
    """What the user asked to be fitted."""

    pattern: PointPattern
    fixed: Mapping[str, Any]
    free: tuple[str, ...]
    intensity: float  # n/|W|, or the peak of a fitted trend
    by_likelihood: bool
    # The trend is searched too. The axes then pass the bound that `intensity` sets, and beyond it
    # `build` gives the model its highest intensity.
    moving_peak: bool = False

    def counted(self, name: str) -> tuple[str, ...]:
        """The name, unless that parameter is fixed or searched."""
        return () if name in (*self.fixed, *self.free) else (name,)


@dataclass(frozen=True)
class SearchSpace:
    """`build` makes the model from the axes' values, and raises ValueError where there is none."""

    axes: tuple[Axis, ...]
    build: Callable[[dict[str, float]], Any]
    counted: tuple[str, ...] = ()  # parameters that follow from the number of points
    # Coordinates of the later axes at which the likelihood ripples along the first.
    rippled: tuple[tuple[float, ...], ...] = ()
    # Coordinates of the last axes. The others are searched at the first, and then all are tried.
    variants: tuple[tuple[float, ...], ...] = ()


@dataclass(frozen=True)
class Evidence:
    """The data, for a fitted model to review itself by."""

    pattern: PointPattern
    by_likelihood: bool
    close_pair_excess: Callable[[], float]  # over a Poisson process's, in standard deviations
    wrapped: bool = False  # the likelihood was the periodic one


@dataclass(frozen=True)
class Review:
    doubts: tuple[str, ...] = ()
    all_but_poisson: bool = False
    # The relative standard error of the parameters that the search space calls `counted`.
    counted_error: Callable[[], float] = lambda: math.nan


class Fittable:
    """The first four are asked of a family, and the others of one of its models."""

    @classmethod
    def _traits(cls, window: Window) -> Traits:
        """Raises ValueError if no model of the family lives on the window."""
        raise NotImplementedError

    @classmethod
    def _search_space(cls, request: Request) -> SearchSpace:
        raise ValueError(f"{cls.__name__} can be simulated and tested, but not fitted")

    @classmethod
    def _likelihood(cls, pattern: PointPattern, tolerance: float, searching: bool) -> Likelihood:
        """The log-likelihood as a function of the model, with the pattern prepared once.

        While `searching`, smoothness and speed come before a verified tolerance.
        """
        raise ValueError(cls._traits(pattern.window).no_likelihood)

    @classmethod
    def _restricted(
        cls, pattern: PointPattern, rasters: tuple[Raster, ...] | None = None
    ) -> WindowLikelihood:
        """The likelihood of a model restricted to the window; with `rasters`, of its thinnings."""
        raise NotImplementedError

    def _ceiling(self) -> float:
        """The highest intensity that its other parameters allow."""
        return math.inf

    def _second_order(self, name: str, r: Array, window: Window) -> Array:
        """`k_function` or `pair_correlation`, at distances in the window's unit."""
        return getattr(self, name)(r)

    def _plan_for(self, window: Window, method: str = "auto", edge: str = "periodic") -> Plan:
        """How to simulate it."""
        raise NotImplementedError

    def _review(self, evidence: Evidence) -> Review:
        """What to say of this model as a fit."""
        return Review()

    def _value(self, name: str) -> Any:
        """Of one of the traits' parameters."""
        return getattr(self, name)

    def _counted_covariance(self, names: Sequence[str], evidence: Evidence) -> Array:
        """Of the parameters that the search space calls `counted`."""
        error = self._review(evidence).counted_error() if names else 0.0
        return np.diag([(self._value(name) * error) ** 2 for name in names])


def resolve_edge(
    edge: str | None, pattern: PointPattern, families: Iterable[Traits], trended: bool
) -> str:
    """The one edge treatment for the likelihoods of these families, by default or as asked."""
    reasons = [traits.no_wrapping for traits in families if traits.no_wrapping]
    if trended:
        reasons.append("a trend cannot be wrapped around the window")
    if not isinstance(pattern.window, Box):
        reasons.append(f"only a Box can be wrapped, and the window is {pattern.window}")
    if edge is None:
        return "periodic" if not reasons and wraps_well(pattern) else "border"
    if _checks.choice("edge", edge, ("periodic", "border")) == "periodic" and reasons:
        raise ValueError(f'edge="periodic" will not do: {reasons[0]}; use edge="border"')
    return edge


def repulsive_review(
    repulsiveness: float, counted_error: Callable[[], float], *doubts: str
) -> Review:
    return Review(doubts, repulsiveness < 0.0025, counted_error)
