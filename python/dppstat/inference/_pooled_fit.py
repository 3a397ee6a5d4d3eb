"""The fit of one interaction to replicated patterns."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from dppstat.geometry._pattern import PointPattern
from dppstat.geometry._rounding import Grid
from dppstat.geometry._windows import Window
from dppstat.inference._fit import Fit, fit_from
from dppstat.inference._intervals import Simulation
from dppstat.inference._pooled_problem import densest, pooled_estimate
from dppstat.inference._recipe import Recipe
from dppstat.models._base import Model
from dppstat.models._protocol import Evidence, Traits, resolve_edge
from dppstat.support import _checks
from dppstat.support._replicates import Seed, draw_seed, site_seed


@dataclass(frozen=True, eq=False, repr=False)
class ReplicatedFit(Fit):
    """A fit to replicates. Its `pattern` and `model` are dicts, by the patterns' keys or places.

    `params` holds the shared parameters, and then each pattern's own, as in "intensity[0]".
    """

    model: dict[Any, Model]  # type: ignore[assignment]
    pattern: dict[Any, PointPattern]  # type: ignore[assignment]

    def profile_interval(self, name: str, level: float = 0.95) -> tuple[float, float]:
        """The profile-likelihood interval of a shared parameter, with each intensity at n/|W|."""
        _checks.choice("name", name, [key for key in self.params if "[" not in key])
        return super().profile_interval(name, level)

    def _simulation(self, rng: Seed, edge: str | None = None, *grids: Grid | None) -> Simulation:
        """Each pattern is rounded to its own grid, if there are any."""
        seed, parts = draw_seed(rng), {}
        for place, (key, pattern) in enumerate(self.pattern.items()):
            own = self._fittable(grids[place] if grids else None, pattern)
            edge = edge or self._recipe.edge
            parts[key] = Simulation(
                self.model[key], pattern.window, site_seed(seed, place), edge, own
            )
        first = next(iter(parts.values()))
        return _Joint(first.model, first.window, seed, parts=parts)

    def _refitted(self) -> Callable[[Any, np.random.Generator], dict[str, float]]:
        return functools.partial(_refitted_params, self._recipe)

    def _profile_cost(self) -> tuple[Window, Callable[[dict[str, float]], float]]:
        def cost(held: dict[str, float]) -> float:
            return pooled_estimate(self._recipe.fixing(**held), self.pattern).minimum.cost

        return densest(self.pattern).window, cost

    @property
    def _data(self) -> str:
        return f"{sum(map(len, self.pattern.values()))} points in {len(self.pattern)} patterns"


@dataclass(frozen=True, eq=False)
class _Joint(Simulation):
    parts: Mapping[Any, Simulation] = dataclasses.field(default_factory=dict)

    def draw(self, first: int, count: int) -> list[Any]:
        draws = zip(*(part.draw(first, count) for part in self.parts.values()), strict=True)
        return [dict(zip(self.parts, patterns, strict=True)) for patterns in draws]


def _refitted_params(recipe: Recipe, patterns: Any, _: np.random.Generator) -> dict[str, float]:
    return pooled_estimate(recipe, patterns).pooled_params


def typical_pattern(patterns: Mapping[Any, PointPattern]) -> PointPattern:
    """The one that sets a recipe's defaults: the largest."""
    return max(patterns.values(), key=len)


def pooled_edge(
    edge: str | None, patterns: Mapping[Any, PointPattern], traits: list[Traits]
) -> str:
    """Periodic only if every pattern can be wrapped."""
    edges = {resolve_edge(edge, p, traits, False) for p in patterns.values() if len(p)}
    return "border" if "border" in edges else "periodic"


def pooled_fit(recipe: Recipe, patterns: Mapping[Any, PointPattern]) -> ReplicatedFit:
    if recipe.method == "likelihood" and recipe.family._traits(densest(patterns).window).restricts:
        traits = [recipe.family._traits(densest(patterns).window)]
        if pooled_edge(recipe.settings.get("edge"), patterns, traits) == "border":
            recipe = dataclasses.replace(recipe, settings={**recipe.settings, "edge": "border"})
    estimate = pooled_estimate(recipe, patterns)
    single, models, params = fit_from(estimate), estimate.models, estimate.pooled_params
    level, objective = estimate.problem.level, single.objective
    errors = dict.fromkeys(params, math.nan) | {
        k: x for k, x in single.std_errors.items() if k != level
    }
    if recipe.method == "likelihood":
        for key, pattern in patterns.items():
            review = models[key]._review(Evidence(pattern, True, float, estimate.problem.wrapped))
            errors[f"{level}[{key}]"] = (
                params[f"{level}[{key}]"] * review.counted_error() or math.nan
            )
    if estimate.problem.wrapped:  # `fit_from` may have refined the densest pattern's share alone
        objective = -sum(
            models[k].log_likelihood(p, edge="periodic") for k, p in patterns.items() if len(p)
        )
    # The counts are all but independent of each other and of the shared estimates.
    old = [name for name, error in single.std_errors.items() if not math.isnan(error)]
    shared = [place for place, name in enumerate(old) if name != level]
    matrix = np.diag([error**2 for error in errors.values() if not math.isnan(error)])
    matrix[: len(shared), : len(shared)] = np.reshape(single._covariance or (), (len(old),) * 2)[
        np.ix_(shared, shared)
    ]
    fields: dict[str, Any] = {
        field.name: getattr(single, field.name) for field in dataclasses.fields(single)
    }
    fields |= {"model": models, "pattern": dict(patterns), "params": params, "std_errors": errors}
    fields |= {"objective": objective, "n_params": single.n_params + len(patterns) - 1}
    if single.at_bound and any("existence bound" in note for note in single.notes):
        key = next(key for key, pattern in patterns.items() if pattern is densest(patterns))
        fields["notes"] += (f"The densest pattern, {key}, sets that bound for all.",)
    fields["_covariance"] = tuple(map(tuple, matrix.tolist()))
    return ReplicatedFit(**fields)
