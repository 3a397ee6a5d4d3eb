"""A specification and some data, as a sum of terms over the patterns; and its solution."""

from __future__ import annotations

import copy
import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from dppstat.geometry._windows import Box
from dppstat.inference._data import Data
from dppstat.inference.fitting._joint_trend import JointObjective, Surface
from dppstat.inference.fitting._moment_costs import Contrast, PairLikelihood
from dppstat.inference.fitting._objective import Objective, Summand
from dppstat.inference.fitting._optimise import Minimum
from dppstat.inference.fitting._search import search
from dppstat.inference.fitting._spec import FitSpec, Group
from dppstat.inference.trend._design import ABSENT, Design, PoissonTrend, fit_trend
from dppstat.likelihood._terms import Term, TermOptions, too_clustered
from dppstat.models._base import Model
from dppstat.models._composed import with_trend
from dppstat.models._protocol import Request, require_points
from dppstat.models._search_space import SearchSpace, qualified
from dppstat.support._checks import Array, Function

SEARCH_TOLERANCE = 1e-4
_UNLUCKY = 0.025  # the chance that some count lies further above its mean than the bound allows for


class Problem:
    """`peaks` is (patterns, types): each intensity n/|W|, or the peak of its trend."""

    def __init__(self, spec: FitSpec, data: Data) -> None:
        self.spec, self.data, self.traits = spec, data, spec.traits(data)
        self.members, self.by_likelihood = spec.members(data), spec.method == "likelihood"
        require_points(spec.family.__name__, len(data.largest), 1 if self.traits.independent else 2)
        parts = [spec.marking.parts(pattern) for pattern in data.patterns]
        self.counts = np.array([[len(part) for part in row] for row in parts])
        self.volumes = np.array([pattern.window.volume for pattern in data.patterns])
        self.peaks = np.maximum(
            self.counts / self.volumes[:, None], ABSENT * data.largest.intensity
        )
        self.trend: PoissonTrend | None = None
        if spec.trend is not None:
            self.trend = fit_trend(Design(spec.trend, data, spec.marking, spec.fixed))
            self.peaks = self.trend.peaks
        self.joint = self.by_likelihood and self.trend is not None and not self.traits.independent
        boxed = all(isinstance(pattern.window, Box) for pattern in data.used)
        self.wrapped = (
            self.by_likelihood and boxed and self.traits.has_edges and spec.edge == "periodic"
        )
        self.contrasts: list[Contrast] = []
        self._terms, self._surfaces = dict[int, Term](), dict[int, Surface]()  # by pattern

    def fixing(self, **held: float) -> Problem:
        """With more parameters fixed. Unless they are the trend's, the terms are shared."""
        if self.trend is not None and set(held) & set(self.trend.design.names):
            return Problem(self.spec.fixing(**held), self.data)
        other = copy.copy(self)
        other.spec, other.contrasts = self.spec.fixing(**held), []
        return other

    def weights(self, place: int, kind: int = 0) -> Array | None:
        """Of a pattern's points of one type, for a summary given the trend."""
        return self.trend.weights(place, kind) if self.trend else None

    def _request(self, group: Group) -> Request:
        spec, parameters, places = self.spec, self.traits.parameters, self.members[group]
        names = {qualified(name, *group): name for name in parameters}
        free = [names[name] for name in spec.free if name in names]
        # A trend has the intensities among its coefficients, and replicates let theirs give way.
        levels = self.traits.named("intensity") if self.trend or self.data.keys else []
        return Request(
            tuple(self.data.patterns[place] for place in places),
            {names[name]: value for name, value in spec.fixed.items() if name in names},
            tuple(name for name in free if parameters[name].on_request and name not in levels),
            self._least_intensities(places),
            self.by_likelihood,
            self.joint or (not self.trend and bool(set(free) & set(levels))),
        )

    def _least_intensities(self, places: list[int]) -> Array:
        """Rows at which the group's model must exist: the mean, and each pattern's lower limit.

        Were it each pattern's own n/|W|, the luckiest count would set the bound for all.
        """
        peaks, counts = self.peaks[places], np.maximum(self.counts[places], 1)
        if len(places) == 1:
            return peaks
        shares = scipy.special.gammaincinv(counts, _UNLUCKY / counts.size) / counts
        if self.trend is not None:
            design = self.trend.design
            held = [[cell.columns[0] in design.held for cell in design.cells[i]] for i in places]
            shares[np.array(held)] = 1
        rows = np.vstack([np.average(peaks, axis=0, weights=self.volumes[places]), peaks * shares])
        rows = np.unique(rows, axis=0)
        return rows[[(rows >= row).all(axis=1).sum() == 1 for row in rows]]  # none is above them

    def member(self, place: int, peaks: Array, model: Model) -> Model:
        """One pattern's stationary model, from its group's."""
        if self.data.keys is None and peaks is self.peaks:
            return model
        return model._with_intensities(peaks[place], self.data.patterns[place].window)

    def _summands(self, places: list[int]) -> list[Summand]:
        spec, patterns = self.spec, self.data.patterns
        places = [place for place in places if len(patterns[place])]
        if self.by_likelihood:
            self._terms |= {x: self._term(x) for x in places if x not in self._terms}
            return [
                Summand(
                    self._terms[place], place, functools.partial(self.member, place, self.peaks)
                )
                for place in places
            ]
        weights = {place: self.weights(place) for place in places}
        if spec.method == "contrast":
            own = [x for x in weights.values() if x is not None]
            self.contrasts.append(Contrast([patterns[x] for x in places], own, spec.settings))
            costs: dict[int, Contrast | PairLikelihood] = {places[0]: self.contrasts[-1]}
        else:
            options = spec.settings["r_max"], spec.method == "palm"
            paired = [place for place in places if len(patterns[place]) > 1]
            costs = {
                x: PairLikelihood(patterns[x], weights[x], *options, len(paired) == 1)
                for x in paired
            }
        return [
            Summand(Term(functools.partial(_negated, cost)), x, _same) for x, cost in costs.items()
        ]

    def _term(self, place: int) -> Term:
        pattern = self.data.patterns[place]
        rasters = tuple(self.trend.design.cells[place][0].trend._rasters()) if self.trend else None
        options = TermOptions(self.wrapped, rasters, SEARCH_TOLERANCE, searching=True)
        term = self.spec.family._term(pattern, options)
        if self.trend is None or self.joint:
            return term
        # The points are independent, so the trend is fitted already.
        fitted = [
            cell.intensity(self.trend.coefficients) for cell in self.trend.design.cells[place]
        ]
        return Term(functools.cache(lambda model: term.verified(model, stacked(fitted))))

    def _space(self, group: Group) -> SearchSpace:
        request, family = self._request(group), self.spec.family
        try:
            least = 1 if self.traits.independent else 2
            require_points(family.__name__, len(request.pattern), least)
            space = family._search_space(request)
            require_points(
                family.__name__,
                sum(map(len, request.patterns)),
                len(space.axes) + len(space.counted),
            )
        except ValueError as error:
            raise (ValueError(f"in the group {group[0]!r}, {error}") if group else error) from None
        return space

    def baseline(self, places: list[int]) -> float | None:
        """The cost of the Poisson process."""
        if not self.by_likelihood:
            return None
        if self.trend is None:
            return float((self.counts * (1 - np.log(self.peaks)))[places].sum())
        cells = [
            cell for place in places for cell in self.trend.design.cells[place] if len(cell.pattern)
        ]
        logs = (
            cell.terms(cell.pattern.points) @ self.trend.coefficients[cell.columns]
            for cell in cells
        )
        return float(sum((1 - own).sum() for own in logs))

    def solve(self) -> Estimate:
        """Each group alone; and then all together, if they share a trend."""
        spaces = [self._space(group) for group in self.members]
        summands = [self._summands(places) for places in self.members.values()]
        objective_of = Objective
        if self.joint and (trend := self.trend):
            for place in self._terms.keys() - self._surfaces.keys():
                self._surfaces[place] = Surface(trend, place, self._terms[place].places)
            objective_of = functools.partial(JointObjective, trend=trend, surfaces=self._surfaces)  # type: ignore[assignment]
        alone = []
        for space, own, places in zip(spaces, summands, self.members.values(), strict=True):
            alone.append(
                search(
                    space, functools.partial(objective_of, summands=[own]), self.baseline(places)
                )
            )
            self._require_model(*alone[-1], places)
        objective, minimum = alone[0]
        if len(alone) > 1:
            objective = objective_of([own.spaces[0] for own, _ in alone], summands)
            x = np.concatenate([found.x[: len(own.axes)] for own, found in alone])
            minimum = Minimum(x, sum(x.cost for _, x in alone), all(x.converged for _, x in alone))
            if self.joint:
                minimum = objective.refined(minimum)
                self._require_model(objective, minimum, range(len(self.data.patterns)))
        estimate = Estimate(self, objective, minimum, [own for own, _ in alone])
        if unknown := [x for x in self.spec.free if x not in estimate.estimated(with_levels=True)]:
            raise ValueError(f"{unknown[0]} cannot be estimated; give it in fixed=")
        return estimate

    def _require_model(self, objective: Objective, minimum: Minimum, places: Sequence[int]) -> None:
        if minimum.cost < math.inf:
            return
        if objective.refusal is not None:
            raise objective.refusal
        reasons = too_clustered([self.data.patterns[place] for place in places])
        name = self.spec.family.__name__
        raise ValueError(
            [*reasons, f"the pattern has likelihood zero under every {name} model tried"][0]
        )


def stacked(intensities: Sequence[Function]) -> Function:
    """The types' intensities as one function, with a row for each."""
    return lambda points: np.array([intensity(points) for intensity in intensities])


def _negated(cost: Contrast | PairLikelihood, model: Model) -> float:
    return -cost(model)


def _same(model: Model) -> Model:
    return model


@dataclass(frozen=True)
class Estimate:
    problem: Problem
    objective: Objective
    minimum: Minimum
    alone: Sequence[Objective]  # each group's

    @property
    def cost(self) -> float:
        return self.minimum.cost

    @functools.cached_property
    def shared(self) -> list[Model]:
        """Each group's model."""
        return [self.objective.model(self.minimum.x, group) for group in range(len(self.alone))]

    @functools.cached_property
    def _fitted(self) -> tuple[list[Model], Array]:
        problem, trend = self.problem, self.problem.trend
        coefficients, peaks = trend.coefficients.copy() if trend else np.empty(0), problem.peaks
        if isinstance(self.objective, JointObjective):
            coefficients, peaks = self.objective.fitted(self.minimum.x)
        models = {
            place: problem.member(place, peaks, model)
            for model, places in zip(self.shared, problem.members.values(), strict=True)
            for place in places
        }
        if trend is not None and problem.data.keys is not None:  # the bound may have lowered some
            for place, row in enumerate(trend.design.cells):
                allowed = models[place]._intensities(row[0].pattern.window) / peaks[place]
                intercepts = [cell.columns[0] for cell in row]
                coefficients[intercepts] += np.where(allowed < 1 - 1e-13, np.log(allowed), 0)
        return [models[place] for place in sorted(models)], coefficients

    @property
    def stationary(self) -> list[Model]:
        """Each pattern's model, before any trend thins it."""
        return self._fitted[0]

    @functools.cached_property
    def capped(self) -> list[int]:
        """The places of the replicates that are denser than their group's model allows."""
        problem = self.problem
        if problem.data.keys is None or problem.joint:
            return []
        rows = enumerate(zip(problem.data.patterns, self.stationary, problem.peaks, strict=True))
        return [
            i
            for i, (x, model, peak) in rows
            if (model._intensities(x.window) < (1 - 1e-9) * peak).any()
        ]

    @property
    def coefficients(self) -> Array:
        return self._fitted[1]

    @property
    def models(self) -> list[Model]:
        if (trend := self.problem.trend) is None:
            return self.stationary
        rows = zip(self.stationary, trend.design.cells, strict=True)
        return [
            with_trend(x, [cell.intensity(self.coefficients) for cell in row]) for x, row in rows
        ]

    def estimated(self, with_levels: bool) -> list[str]:
        """The groups' parameters that are not fixed; `with_levels`, also those from the counts."""
        return [
            qualified(name, *group)
            for group, space in zip(self.problem.members, self.objective.spaces, strict=True)
            for name in (
                *(x.name for x in space.axes),
                *space.at_ends,
                *space.counted * with_levels,
            )
        ]

    @functools.cached_property
    def params(self) -> dict[str, float]:
        """Those that patterns share, the trend's, and each pattern's own."""
        problem, traits, data = self.problem, self.problem.traits, self.problem.data
        spaces, hidden = self.objective.spaces, traits.named("intensity") if problem.trend else []
        names = [*traits.parameters, *spaces[0].counted, *(x.name for x in spaces[0].axes)]
        names = [name for name in dict.fromkeys(names) if name not in hidden]
        own = [name for name in names if name in spaces[0].counted and data.keys is not None]
        params = {
            qualified(name, *group): model._value(name)
            for name in names
            for group, model in zip(problem.members, self.shared, strict=True)
            if name not in own
        }
        # An angle stays on the turn that was given.
        angles = [name for name, parameter in traits.parameters.items() if parameter.period]
        for name in (qualified(angle, *group) for angle in angles for group in problem.members):
            params[name] = float(problem.spec.fixed.get(name, params[name]))
        if problem.trend is not None:
            params |= dict(zip(problem.trend.design.names, self.coefficients.tolist(), strict=True))
        for name in own:
            kind = traits.named("intensity", "size").index(name)
            for place, model in enumerate(self.stationary):
                value = model._value(name) * bool(problem.counts[place, kind])
                params[qualified(name, *data.labels(place))] = value
        return {name: value for name, value in params.items() if isinstance(value, float)}
