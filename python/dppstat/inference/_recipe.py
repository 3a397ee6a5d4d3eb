"""A way of fitting, checked once, that can then be applied to many patterns."""

from __future__ import annotations

import dataclasses
import functools
import math
import reprlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from dppstat.geometry._pattern import PointPattern
from dppstat.geometry._raster import Raster
from dppstat.geometry._windows import Box
from dppstat.inference._criteria import (
    Contrast,
    PairLikelihood,
    clustering_score,
    resolve_settings,
)
from dppstat.inference._objectives import Objective, WindowObjective
from dppstat.inference._optimise import Cost, Minimum
from dppstat.inference._poisson_regression import PoissonTrend, coefficient_names, fit_trend
from dppstat.inference._smoothing import Smoothing
from dppstat.inference._trend_objective import TrendObjective
from dppstat.likelihood._periodic import wraps_well
from dppstat.likelihood._poisson import poisson_log_likelihood, varying_log_likelihood
from dppstat.models._anisotropic import Anisotropic
from dppstat.models._base import Model
from dppstat.models._derived import Inhomogeneous
from dppstat.models._protocol import Evidence, Request, Review, SearchSpace, Traits, resolve_edge
from dppstat.models._trends import Trend, checked_trend
from dppstat.summaries._intensity import KernelIntensity
from dppstat.summaries._weights import intensity_weights
from dppstat.support import _checks
from dppstat.support._checks import Array

METHODS = ("likelihood", "contrast", "composite", "palm")
SEARCH_TOLERANCE = 1e-4


@dataclass(frozen=True)
class Recipe:
    family: type[Model]
    method: str
    fixed: Mapping[str, Any]
    free: tuple[str, ...]
    trend: Trend | None
    settings: Mapping[str, Any]

    def fixing(self, **values: float) -> Recipe:
        free = tuple(name for name in self.free if name not in values)
        return dataclasses.replace(self, fixed={**self.fixed, **values}, free=free)

    @property
    def edge(self) -> str:
        """The likelihood's edge treatment, if the window is a box."""
        return str(self.settings.get("edge", "periodic"))

    def run(self, pattern: PointPattern) -> Estimate:
        problem = Problem(self, pattern)
        return Estimate(problem, problem.solve())


class Problem:
    """A recipe and a pattern, as an `objective` of the search's coordinates."""

    def __init__(self, recipe: Recipe, pattern: PointPattern) -> None:
        self.recipe, self.pattern = recipe, pattern
        self.refusal: ValueError | None = None
        self.trend: PoissonTrend | None = None
        self.weights: Array | None = None
        self.traits = traits = recipe.family._traits(pattern.window)
        _require_points(self._count(), recipe.family, traits, 0)
        peak, by_likelihood = pattern.intensity, recipe.method == "likelihood"
        wanted = set(recipe.free)
        if isinstance(recipe.trend, Smoothing):
            self.trend, self.weights = recipe.trend.fitted(pattern)
        elif recipe.trend is not None:
            self.trend = fit_trend(pattern, recipe.trend, recipe.fixed)
            self.weights = intensity_weights(pattern, self.trend.intensity, renormalise=True)
        if self.trend is not None:
            peak, wanted = self.trend.peak, wanted - set(traits.levels)
        free = tuple(name for name in traits.on_request if name in wanted)
        fixed = {name: recipe.fixed[name] for name in recipe.fixed if name in traits.parameters}
        joint = by_likelihood and self.trend is not None and not traits.independent
        request = Request(pattern, fixed, free, peak, by_likelihood, joint)
        self.space: SearchSpace = recipe.family._search_space(request)
        for name in wanted - set(self.estimated):
            raise ValueError(f"{name} cannot be estimated; give it in fixed=")
        _require_points(self._count(), recipe.family, traits, len(self.estimated))
        self.contrast: Contrast | None = None
        self.objective = self._objective(joint)

    def _count(self) -> int:
        return len(self.pattern)

    def solve(self) -> Minimum:
        minimum = self.objective.minimum()
        if self.refusal is not None and minimum.cost == math.inf:
            raise self.refusal
        if minimum.cost == math.inf:
            name = self.recipe.family.__name__
            raise ValueError(f"the pattern has likelihood zero under every {name} model tried")
        return minimum

    @property
    def estimated(self) -> list[str]:
        return [*self.space.counted, *(axis.name for axis in self.space.axes)]

    def _objective(self, joint: bool) -> Objective:
        recipe, pattern, space = self.recipe, self.pattern, self.space
        if recipe.method == "contrast":
            self.contrast = Contrast(pattern, self.weights, recipe.settings)
            return Objective(space, self._guarded(self.contrast))
        if recipe.method != "likelihood":
            reach = recipe.settings["r_max"]
            pairs = PairLikelihood(pattern, self.weights, reach, recipe.method == "palm")
            return Objective(space, self._guarded(pairs))
        if self.trend is not None and not joint:
            value = -varying_log_likelihood(self.trend.intensity, pattern, self._rasters)
            return Objective(space, lambda _: value)
        if self.trend is not None:
            thinned = recipe.family._restricted(pattern, self._rasters)
            return TrendObjective(space, self.build, self._guarded, thinned, pattern, self.trend)
        poisson = -poisson_log_likelihood(pattern.intensity, pattern)
        if self.traits.restricts and not self.wrapped:
            restricted = recipe.family._restricted(pattern)
            return WindowObjective(space, self.build, self._guarded, restricted, poisson)
        likelihood = recipe.family._likelihood(pattern, SEARCH_TOLERANCE, searching=True)
        return Objective(space, self._guarded(lambda model: -likelihood(model)), poisson)

    @property
    def wrapped(self) -> bool:
        """Whether the fit is by the periodic likelihood."""
        boxed = isinstance(self.pattern.window, Box) and self.recipe.edge == "periodic"
        return boxed and self.recipe.method == "likelihood" and self.traits.restricts

    @property
    def _rasters(self) -> tuple[Raster, ...]:
        return tuple(self.trend.intensity.trend._rasters()) if self.trend else ()

    def build(self, x: Array) -> Model:
        """The stationary model of the first coordinates."""
        axes = self.space.axes
        return self.space.build({a.name: a.value(float(c)) for a, c in zip(axes, x, strict=False)})

    def _guarded(self, criterion: Callable[[Model], float]) -> Cost:
        """The criterion as a cost of the coordinates, which is infinite where there is no model."""

        def cost(x: Array) -> float:
            try:
                return criterion(self.build(x))
            except ValueError as error:
                self.refusal = self.refusal or error
                return math.inf

        return cost


class Estimate:
    def __init__(self, problem: Problem, minimum: Minimum) -> None:
        self.problem, self.minimum = problem, minimum
        self.stationary = problem.build(minimum.x)
        self.intensity = problem.trend.intensity if problem.trend else None
        if isinstance(problem.objective, TrendObjective):
            self.intensity, peak = problem.objective.fitted(minimum.x)
            self.stationary = self.stationary.replace(**{problem.traits.levels[0]: peak})

    @property
    def evidence(self) -> Evidence:
        problem = self.problem
        excess = functools.partial(clustering_score, problem.pattern, problem.weights)
        by_likelihood = problem.recipe.method == "likelihood"
        return Evidence(problem.pattern, by_likelihood, excess, problem.wrapped)

    @functools.cached_property
    def review(self) -> Review:
        return self.stationary._review(self.evidence)

    @property
    def model(self) -> Model:
        intensity = self.intensity
        return self.stationary if intensity is None else Inhomogeneous(self.stationary, intensity)

    @property
    def params(self) -> dict[str, float]:
        model, intensity = self.stationary, self.intensity
        names = dict.fromkeys([*self.problem.traits.parameters, *self.problem.estimated])
        values = {name: model._value(name) for name in names}
        params = {name: value for name, value in values.items() if isinstance(value, float)}
        for name in self.problem.traits.periods:  # held as the user gave it, on any turn
            params[name] = float(self.problem.recipe.fixed.get(name, params[name]))
        if intensity is None:
            return params
        terms = coefficient_names(intensity.trend, intensity.window)
        kept = {name: params[name] for name in params if name not in self.problem.traits.levels}
        return kept | dict(zip(terms, intensity.coefficients, strict=True))


def _require_points(count: int, family: type[Model], traits: Traits, parameters: int) -> None:
    least = max(parameters, 1 if traits.independent else 2)
    if count < least:
        raise ValueError(
            f"too few points to fit: {family.__name__} needs at least {least}, and the pattern "
            f"has {count}"
        )


def checked_family(family: Any, pattern: PointPattern, anisotropic: Any = False) -> type[Model]:
    if not isinstance(anisotropic, bool | np.bool_):
        raise TypeError(f"anisotropic={reprlib.repr(anisotropic)} must be True or False")
    if anisotropic:
        family = Anisotropic(checked_family(family, pattern))
    if isinstance(family, Model):
        raise TypeError(f"family must be a class: write {type(family).__name__} without arguments")
    if not (
        isinstance(family, Anisotropic) or (isinstance(family, type) and issubclass(family, Model))
    ):
        raise TypeError(f"family={reprlib.repr(family)} must be a class, such as dppstat.Gaussian")
    family._traits(pattern.window)
    return cast(type[Model], family)


def default_method(family: type[Model], pattern: PointPattern, trend: Any) -> str:
    traits = family._traits(pattern.window)
    tractable = traits.no_likelihood is None and (trend is None or traits.independent)
    by_likelihood = traits.no_moments or (tractable and not traits.prefers_moments)
    return "likelihood" if by_likelihood else "contrast"


def make_recipe(
    pattern: PointPattern,
    family: Any,
    method: str | None = None,
    fixed: Mapping[str, Any] | None = None,
    free: Iterable[str] = (),
    trend: Any = None,
    edge: str | None = None,
    **settings: Any,
) -> Recipe:
    family = checked_family(family, pattern)
    traits = family._traits(pattern.window)
    _require_points(len(pattern), family, traits, 0)
    if traits.no_likelihood and traits.no_moments:
        raise ValueError(traits.no_likelihood)
    if method is None:
        method = default_method(family, pattern, trend)
    if _checks.choice("method", method, METHODS) == "likelihood":
        if traits.no_likelihood:
            raise ValueError(traits.no_likelihood)
        if trend is not None and not traits.independent and traits.no_trend:
            raise ValueError(traits.no_trend)
    elif traits.no_moments:
        raise ValueError(f"method={method!r} will not do: {traits.no_moments}")
    elif edge is not None:
        raise ValueError(
            f'edge={edge!r} has no effect with method={method!r}; use method="likelihood"'
        )
    if isinstance(trend, KernelIntensity):
        trend = Smoothing(trend.bandwidth)
    if isinstance(trend, Smoothing) and method == "likelihood" and not traits.independent:
        raise ValueError(
            "a kernel intensity has followed the points' chance crowding, which a likelihood "
            'would take for repulsion; use method="contrast", or a Polynomial'
        )
    trend = None if trend is None else checked_trend(trend)
    terms = [] if trend is None else coefficient_names(trend, pattern.window)
    if not isinstance(fixed, Mapping | None):
        raise TypeError(f'fixed={reprlib.repr(fixed)} must be a dict, such as {{"nu": 2}}')
    fixed = {name: _plain_number(value) for name, value in (fixed or {}).items()}
    free = (free,) if isinstance(free, str) else tuple(free)
    for name in fixed:
        if _checks.choice("fixed", name, [*traits.parameters, *terms]) in terms:
            fixed[name] = _checks.real(name, fixed[name], -_checks.LARGEST, _checks.LARGEST)
    for name in free:
        if _checks.choice("free", name, traits.parameters) in fixed:
            raise ValueError(f"{name} is both fixed and free")
    if set(traits.levels) & set(traits.on_request) & set(free) and method != "likelihood":
        raise ValueError(f'free={list(free)} needs method="likelihood"')
    if trend is not None and {*traits.levels, *traits.follow_trend} & set(fixed):
        raise ValueError("the trend sets the intensity, so that cannot be fixed too")
    # On g, clusters narrower than r_min can fit its first values alone. K counts all their pairs.
    on_g = trend is not None and not traits.clusters
    resolved = resolve_settings(method, pattern, traits.contrast_power, on_g, settings)
    if method == "likelihood":
        edge = resolve_edge(edge, pattern, [traits], trend is not None)
        # It is recorded where there is a choice, unless it is the plain default.
        if (
            isinstance(pattern.window, Box)
            and traits.restricts
            and (edge == "border" or not wraps_well(pattern))
        ):
            resolved["edge"] = edge
    return Recipe(family, method, fixed, free, trend, resolved)


def _plain_number(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value
