"""A way of fitting, checked once, that can then be applied to many patterns."""

from __future__ import annotations

import dataclasses
import functools
import math
import reprlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from dppstat.geometry._pattern import PointPattern
from dppstat.inference._criteria import (
    Contrast,
    Cost,
    PairLikelihood,
    clustering_score,
    resolve_settings,
)
from dppstat.inference._optimise import Minimum, minimise
from dppstat.inference._poisson_regression import fit_trend
from dppstat.likelihood._poisson import poisson_log_likelihood
from dppstat.models._base import Model
from dppstat.models._derived import Inhomogeneous
from dppstat.models._protocol import Evidence, Request, Review, SearchSpace
from dppstat.models._trends import LogLinear, Trend, checked_trend
from dppstat.summaries._estimators import intensity_weights
from dppstat.support import _checks
from dppstat.support._checks import Array

METHODS = ("likelihood", "contrast", "composite", "palm")
SEARCH_TOLERANCE = 1e-4
_GIVE_UP = 1.5  # a fall in the log-likelihood after which starts further on are not tried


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

    def run(self, pattern: PointPattern) -> Estimate:
        problem = Problem(self, pattern)
        give_up = _GIVE_UP if self.method == "likelihood" else math.inf
        poisson = -poisson_log_likelihood(pattern.intensity, pattern)
        minimum = minimise(problem, problem.space.axes, give_up, poisson)
        if problem.refusal is not None and minimum.cost == math.inf:
            raise problem.refusal
        if minimum.cost == math.inf:
            raise ValueError(
                f"the pattern has likelihood zero under every {self.family.__name__} model tried"
            )
        return Estimate(problem, minimum)


class Problem:
    """A recipe and a pattern, as a cost of the search's coordinates."""

    def __init__(self, recipe: Recipe, pattern: PointPattern) -> None:
        self.recipe, self.pattern = recipe, pattern
        self.refusal: ValueError | None = None
        self.intensity: LogLinear | None = None
        self.weights: Array | None = None
        self.traits = recipe.family._traits(pattern.window)
        _require_points(pattern, recipe.family, 0)
        peak = pattern.intensity
        if recipe.trend is not None:
            self.intensity, peak = fit_trend(pattern, recipe.trend)
            self.weights = intensity_weights(pattern, self.intensity, renormalise=True)
        free = tuple(name for name in recipe.free if name in self.traits.on_request)
        request = Request(pattern, recipe.fixed, free, peak, recipe.method == "likelihood")
        self.space: SearchSpace = recipe.family._search_space(request)
        for name in set(recipe.free) - set(self.estimated):
            raise ValueError(f"{name} cannot be estimated; give it in fixed=")
        _require_points(pattern, recipe.family, len(self.estimated))
        self.criterion = self._criterion()

    @property
    def estimated(self) -> list[str]:
        return [*self.space.counted, *(axis.name for axis in self.space.axes)]

    def _criterion(self) -> Cost:
        recipe, pattern = self.recipe, self.pattern
        if recipe.method == "contrast":
            return Contrast(pattern, self.weights, recipe.settings)
        if recipe.method != "likelihood":
            reach = recipe.settings["r_max"]
            return PairLikelihood(pattern, self.weights, reach, recipe.method == "palm")
        if self.intensity is not None:  # a Poisson process, whose fitted intensity integrates to n
            value = len(pattern) - float(np.log(self.intensity(pattern.points)).sum())
            return lambda _: value
        likelihood = recipe.family._likelihood(pattern, SEARCH_TOLERANCE, searching=True)
        return lambda model: -likelihood(model)

    def build(self, x: Array) -> Model:
        axes = self.space.axes
        return self.space.build({a.name: a.value(float(c)) for a, c in zip(axes, x, strict=True)})

    def __call__(self, x: Array) -> float:
        try:
            return self.criterion(self.build(x))
        except ValueError as error:
            self.refusal = self.refusal or error
            return math.inf


class Estimate:
    def __init__(self, problem: Problem, minimum: Minimum) -> None:
        self.problem, self.minimum = problem, minimum
        self.stationary = problem.build(minimum.x)

    @functools.cached_property
    def review(self) -> Review:
        problem = self.problem
        excess = functools.partial(clustering_score, problem.pattern, problem.weights)
        by_likelihood = problem.recipe.method == "likelihood"
        return self.stationary._review(Evidence(problem.pattern, by_likelihood, excess))

    @property
    def model(self) -> Model:
        intensity = self.problem.intensity
        return self.stationary if intensity is None else Inhomogeneous(self.stationary, intensity)

    @property
    def params(self) -> dict[str, float]:
        model, intensity = self.stationary, self.problem.intensity
        names = dict.fromkeys([*self.problem.traits.parameters, *self.problem.estimated])
        values = {name: getattr(model, name) for name in names}
        params = {name: value for name, value in values.items() if isinstance(value, float)}
        if intensity is None:
            return params
        terms = [f"trend[{name}]" for name in intensity.trend._names(intensity.window)]
        kept = {name: params[name] for name in params if name not in self.problem.traits.levels}
        return kept | dict(zip(terms, intensity.coefficients, strict=True))


def _require_points(pattern: PointPattern, family: type[Model], parameters: int) -> None:
    least = max(parameters, 1 if family._traits(pattern.window).independent else 2)
    if len(pattern) < least:
        raise ValueError(
            f"too few points to fit: {family.__name__} needs at least {least}, and the pattern "
            f"has {len(pattern)}"
        )


def checked_family(family: Any, pattern: PointPattern) -> type[Model]:
    if isinstance(family, Model):
        raise TypeError(f"family must be a class: write {type(family).__name__} without arguments")
    if not (isinstance(family, type) and issubclass(family, Model)):
        raise TypeError(f"family={reprlib.repr(family)} must be a class, such as dppstat.Gaussian")
    family._traits(pattern.window)
    return family


def default_method(family: type[Model], pattern: PointPattern, trend: Any) -> str:
    traits = family._traits(pattern.window)
    tractable = traits.no_likelihood is None and (trend is None or traits.independent)
    return "likelihood" if tractable else "contrast"


def make_recipe(
    pattern: PointPattern,
    family: Any,
    method: str | None = None,
    fixed: Mapping[str, Any] | None = None,
    free: Iterable[str] = (),
    trend: Any = None,
    **settings: Any,
) -> Recipe:
    family = checked_family(family, pattern)
    traits = family._traits(pattern.window)
    _require_points(pattern, family, 0)
    if method is None:
        method = default_method(family, pattern, trend)
    if _checks.choice("method", method, METHODS) == "likelihood":
        if traits.no_likelihood:
            raise ValueError(traits.no_likelihood)
        if trend is not None and not traits.independent:
            raise ValueError('with a trend, use method="contrast", "composite" or "palm"')
    if not isinstance(fixed, Mapping | None):
        raise TypeError(f'fixed={reprlib.repr(fixed)} must be a dict, such as {{"nu": 2}}')
    fixed = {name: _plain_number(value) for name, value in (fixed or {}).items()}
    free = (free,) if isinstance(free, str) else tuple(free)
    for name in fixed:
        _checks.choice("fixed", name, traits.parameters)
    for name in free:
        if _checks.choice("free", name, traits.parameters) in fixed:
            raise ValueError(f"{name} is both fixed and free")
    if set(traits.levels) & set(traits.on_request) & set(free) and method != "likelihood":
        raise ValueError(f'free={list(free)} needs method="likelihood"')
    if trend is not None:
        trend = checked_trend(trend)
        if {*traits.levels, *traits.follow_trend} & set(fixed):
            raise ValueError("the trend sets the intensity, so that cannot be fixed too")
    resolved = resolve_settings(method, pattern, traits.contrast_power, trend is not None, settings)
    return Recipe(family, method, fixed, free, trend, resolved)


def _plain_number(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value
