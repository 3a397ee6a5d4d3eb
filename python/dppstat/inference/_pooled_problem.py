"""Replicated patterns as one problem: they share the interaction, and each has its own intensity.

The search is that of the densest pattern, and the others are thinnings of its model.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from dppstat.geometry._pattern import PointPattern
from dppstat.inference._criteria import Contrast, PairLikelihood, clustering_score
from dppstat.inference._objectives import Objective, WindowObjective
from dppstat.inference._recipe import SEARCH_TOLERANCE, Estimate, Problem, Recipe
from dppstat.likelihood._poisson import poisson_log_likelihood
from dppstat.likelihood._restricted import Smooth, WindowLikelihood
from dppstat.models._base import Model
from dppstat.models._protocol import Evidence


class PooledProblem(Problem):
    def __init__(self, recipe: Recipe, patterns: Mapping[Any, PointPattern]) -> None:
        self.patterns, self._densest = patterns, densest(patterns)
        self._used = [pattern for pattern in patterns.values() if len(pattern)]
        traits = recipe.family._traits(self._densest.window)
        # Without a likelihood, as for clusters, what follows the intensity is in proportion to it.
        names = [*traits.levels, *(traits.follow_trend if traits.no_likelihood else ())]
        names = [name for name in names if name in traits.parameters]
        if not names or recipe.trend is not None or {*names} & {*recipe.fixed, *recipe.free}:
            raise ValueError(
                f"replicates each get the intensity n/|W|, which for {recipe.family.__name__} "
                "must be a parameter that is not fixed, freed or replaced by a trend"
            )
        self.level = names[0]
        super().__init__(recipe, self._densest)

    def _count(self) -> int:
        return max(map(len, self._used), default=0)

    def member(self, model: Model, pattern: PointPattern) -> Model:
        """The model of one pattern. An empty one's has all but no points."""
        share = max(pattern.intensity / self._densest.intensity, 1e-12)
        level = getattr(model, self.level)
        return model.replace(**{self.level: min(share * level, max(model._ceiling(), level))})

    def _objective(self, joint: bool) -> Objective:
        recipe, space, used = self.recipe, self.space, self._used
        if recipe.method == "contrast":
            self.contrast = Contrast(self._densest, None, recipe.settings, used)
            return Objective(space, self._guarded(self.contrast))
        if recipe.method != "likelihood":
            reach, palm = recipe.settings["r_max"], recipe.method == "palm"
            costs = [PairLikelihood(p, None, reach, palm, alone=False) for p in used if len(p) > 1]
            return Objective(space, self._guarded(lambda model: sum(cost(model) for cost in costs)))
        poisson = -sum(poisson_log_likelihood(pattern.intensity, pattern) for pattern in used)
        if self.traits.restricts and not self.wrapped:
            restricted: Any = _Restricted(self, [(p, recipe.family._restricted(p)) for p in used])
            return WindowObjective(space, self.build, self._guarded, restricted, poisson)
        parts = [(p, recipe.family._likelihood(p, SEARCH_TOLERANCE, searching=True)) for p in used]

        def cost(model: Model) -> float:
            return -sum(likelihood(self.member(model, pattern)) for pattern, likelihood in parts)

        return Objective(space, self._guarded(cost), poisson)


@dataclass(frozen=True)
class _Restricted:
    """The sum of the patterns' `WindowLikelihood`s, as far as a `WindowObjective` asks."""

    problem: PooledProblem
    parts: list[tuple[PointPattern, WindowLikelihood]]

    def near(self, model: Model, intensity: None, draft: bool) -> Smooth:
        member = self.problem.member
        terms = [(p, part.near(member(model, p), None, draft)) for p, part in self.parts]
        return lambda at, *_: (sum(f(member(at, p), None, False)[0] for p, f in terms), np.empty(0))

    def verified(self, model: Model, intensity: None) -> float:
        return sum(part.verified(self.problem.member(model, p)) for p, part in self.parts)


class PooledEstimate(Estimate):
    problem: PooledProblem

    @property
    def evidence(self) -> Evidence:
        problem = self.problem

        def excess() -> float:
            scores = [clustering_score(p) for p in problem.patterns.values() if len(p) > 1]
            return float(np.sum(scores)) / math.sqrt(len(scores))

        by_likelihood = problem.recipe.method == "likelihood"
        return Evidence(problem.pattern, by_likelihood, excess, problem.wrapped)

    @property
    def models(self) -> dict[Any, Model]:
        patterns = self.problem.patterns.items()
        return {key: self.problem.member(self.stationary, pattern) for key, pattern in patterns}

    @property
    def pooled_params(self) -> dict[str, float]:
        level, patterns = self.problem.level, self.problem.patterns
        shared = {name: value for name, value in self.params.items() if name != level}
        own = self.models.items()
        return shared | {
            f"{level}[{key}]": getattr(m, level) * bool(patterns[key]) for key, m in own
        }


def densest(patterns: Mapping[Any, PointPattern]) -> PointPattern:
    """A lone point in a small window shows no density, and must not bound the others' range."""
    return max(patterns.values(), key=lambda pattern: (len(pattern) > 1, pattern.intensity))


def pooled_estimate(recipe: Recipe, patterns: Mapping[Any, PointPattern]) -> PooledEstimate:
    problem = PooledProblem(recipe, patterns)
    return PooledEstimate(problem, problem.solve())
