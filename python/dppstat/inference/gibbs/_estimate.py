"""The fit of a pairwise Gibbs family, by any of its methods, and its diagnosis."""

from __future__ import annotations

import functools
import math

import numpy as np

from dppstat.inference._data import Data
from dppstat.inference.fitting._diagnosis import Diagnosis, first_duplicates
from dppstat.inference.fitting._moment_costs import clustering_score
from dppstat.inference.fitting._spec import FitSpec, Group
from dppstat.inference.fitting._wald import variance_of_sum
from dppstat.inference.gibbs._family import named_parameters, pair_labels
from dppstat.inference.gibbs._huang_ogata import huang_ogata_step
from dppstat.inference.gibbs._moments import Moments, Solution
from dppstat.inference.gibbs._monte_carlo import monte_carlo_estimate
from dppstat.inference.gibbs._shapes import chosen_family, pair_requests
from dppstat.inference.trend._design import Design, fit_trend
from dppstat.likelihood._pseudo import NO_ROOM
from dppstat.models._protocol import Evidence, require_points
from dppstat.models._search_space import qualified
from dppstat.models._trends import Polynomial
from dppstat.support import _checks
from dppstat.support._checks import Array

_RIDGE = 0.04  # keeps the start of a Monte Carlo fit finite; a standard deviation of 5 in log h


class GibbsEstimate:
    """Its `cost` is the negative log pseudolikelihood: the least, or that of a Monte Carlo fit."""

    def __init__(self, spec: FitSpec, data: Data) -> None:
        self._spec, self._data, self._design = spec, data, _design_for(spec, data)
        # Poisson regression checks the trend, and weighs the points for the review.
        self._trend = fit_trend(self._design) if spec.trend else None
        self._requests, simulates = pair_requests(spec, self._design), spec.method == "monte-carlo"
        ridge = _RIDGE * simulates
        family, pseudo = chosen_family(spec, self._design, self._requests, ridge, not simulates)
        self._family, points = family, sum(map(len, data.patterns))
        require_points(spec.family.__name__, points, int(family.free.sum()))
        if (start := pseudo.maximum(ridge)).value == -math.inf:
            raise ValueError(NO_ROOM)
        if spec.method == "pseudolikelihood":
            self._solution = Solution(start.theta, start.free & False)
        else:
            improved = monte_carlo_estimate if simulates else huang_ogata_step
            self._solution = improved(family, start)
        theta, dim = self._solution.theta, data.largest.window.dim
        self.cost = -pseudo(theta) if simulates else -start.value
        self.models = [
            spec.family._from_pairwise(family.pairwise(theta, place), spec.marking.labels, dim)
            for place in range(len(data.patterns))
        ]
        self._columns: dict[str, int] = {}  # in θ, of the parameters that have one
        self.params = self._named()

    def _named(self) -> dict[str, float]:
        """In the order of other fits: what patterns share, the trend, and each pattern's own."""
        spec, data, theta = self._spec, self._data, self._solution.theta
        shared, levels = dict[str, float](), dict[str, float]()
        for group, columns in self._family.pair_columns.items():
            functions = self._family.functions(theta, group)
            for function, pair, own in zip(functions, pair_labels(spec), columns, strict=True):
                shared |= (named := named_parameters(spec, function, pair, group))
                self._columns |= dict(zip(named, own.tolist(), strict=False))
        if spec.trend is not None:
            self._columns |= {name: column for column, name in enumerate(self._design.names)}
            return shared | dict(zip(self._design.names, theta.tolist(), strict=False))
        for kind, name in enumerate(spec.traits(data).named("size")):
            for place, row in enumerate(self._design.cells):
                whole, column = qualified(name, *data.labels(place)), int(row[kind].columns[0])
                value = math.exp(theta[column]) * bool(len(row[kind].pattern))
                levels[whole], self._columns[whole] = float(spec.fixed.get(whole, value)), column
        return levels | shared if data.keys is None else shared | levels

    def diagnose(self) -> Diagnosis:
        spec, solution = self._spec, self._solution
        doubts, ends = [*first_duplicates(self._data.patterns), *solution.doubts], []
        notes = list(solution.notes)
        for group, places in spec.members(self._data).items():
            place = max(places, key=lambda place: len(self._data.patterns[place]))
            model, pattern = self.models[place], self._data.patterns[place]
            review = model._review(Evidence(pattern, functools.partial(self._excess, place)))
            notes += [_about(group, (), note) for note in review.doubts]
            if spec.method == "monte-carlo":
                doubts += [
                    _about(group, (), x)
                    for x in model._plan_for(pattern.window, "mcmc", spec.edge).doubts
                ]
            functions = self._family.functions(solution.theta, group)
            for x, request, pair in zip(
                functions, self._requests[group], pair_labels(spec), strict=True
            ):
                ends += [_about(group, pair, note) for note in spec.family._pair_ends(x, request)]
        names, covariance = self._covariance()
        at_one = tuple(
            x for x in names if self._family.is_factor[self._columns[x]] and self.params[x] == 1
        )
        return Diagnosis(
            self.cost,
            self._count(),
            not solution.doubts,
            bool(ends),
            doubts,
            [*ends, *notes],
            names,
            covariance,
            bounded=at_one,
        )

    def _count(self) -> int:
        """The coefficients, and the ranges and hard cores, which groups share."""
        parameters = self._spec.traits(self._data).parameters
        groups, design = self._spec.members(self._data), self._design
        chosen = [
            name
            for name, parameter in parameters.items()
            if parameter.role not in ("size", "factor")
            and any(qualified(name, *group) not in self._spec.fixed for group in groups)
        ]
        return int(self._family.free.sum()) + len(design.empty) + len(design.absent) + len(chosen)

    def _excess(self, place: int) -> float:
        """Of close pairs given the trend; the greatest among the types."""
        return max(
            clustering_score(
                cell.pattern, self._trend.weights(place, kind) if self._trend else None
            )
            if len(cell.pattern) > 1
            else 0
            for kind, cell in enumerate(self._design.cells[place])
        )

    def _covariance(self) -> tuple[list[str], Array]:
        if (moments := self._solution.moments) is None:
            return [], np.empty((0, 0))
        free = self._solution.with_errors
        matrix = moments.covariance(free)
        for group in self._family.shapes if self._spec.groups else ():
            own = np.concatenate(self._family.pair_columns[group])
            matrix[own], matrix[:, own] = 0, 0
            matrix[np.ix_(own, own)] = self._between_patterns(moments, group)[np.ix_(own, own)]
        names = [x for x in self.params if x in self._columns]
        names = [x for x in names if matrix[self._columns[x], self._columns[x]] > 0]
        columns = [self._columns[name] for name in names]
        # The other parameters are the exponentials of their coefficients.
        of_trend = self._design.names if self._spec.trend else []
        slopes = [1.0 if name in of_trend else self.params[name] for name in names]
        return names, matrix[np.ix_(columns, columns)] * np.outer(slopes, slopes)

    def _between_patterns(self, moments: Moments, group: Group) -> Array:
        """The covariance from how a group's patterns differ, as for other families; 0 for one."""
        places = [x for x in self._family.places if self._family.groups[x] == group]
        if len(places) < 2:
            return np.zeros_like(moments.variance)
        counts = np.array([len(self._data.patterns[place]) for place in places])
        pulls = moments.gaps[places] @ moments.influence(self._solution.with_errors).T
        return variance_of_sum(pulls, counts)


def _design_for(spec: FitSpec, data: Data) -> Design:
    """Of log β. Without a trend it has the constant term alone."""
    labels = [(label,) for label in spec.marking.labels] or [()]
    for group, places in spec.members(data).items():
        counts = np.sum([list(map(len, spec.marking.parts(data.patterns[x]))) for x in places], 0)
        if counts.min() < 2:
            whose = "".join(f" of the type {x!r}" for x in labels[counts.argmin()])
            whose += "".join(f" in the group {x!r}" for x in group)
            raise ValueError(f"too few points to fit: {counts.min()}{whose}, and 2 are needed")
    if spec.trend is not None:
        return Design(spec.trend, data, spec.marking, spec.fixed)
    held = {
        qualified("trend", *label, "1"): math.log(_checks.positive(name, spec.fixed[name]))
        for name, label in zip(spec.traits(data).named("size"), labels, strict=True)
        if name in spec.fixed
    }
    return Design(Polynomial(0), data, spec.marking, held)


def _about(group: Group, pair: tuple[object, ...], note: str) -> str:
    whose = [f"the group {label}" for label in group]
    whose += [f"pairs of {pair[0]} and {pair[1]}"] if pair else []
    return f"For {', '.join(whose)}: {note[0].lower()}{note[1:]}" if whose else note
