"""`fit(..., by_type=True)`: each type alone, and from there all together."""

from __future__ import annotations

import dataclasses
import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dppstat.geometry._pattern import PointPattern
from dppstat.geometry._rows import Marking
from dppstat.geometry._windows import Box
from dppstat.inference._objectives import GIVE_UP, Objective, WindowObjective
from dppstat.inference._optimise import Cost, Minimum, descend
from dppstat.inference._recipe import Estimate, Problem, Recipe, checked_family
from dppstat.likelihood._periodic import wraps_well
from dppstat.models._protocol import resolve_edge
from dppstat.models.multitype._family import ByType, typed_name
from dppstat.models.multitype._model import MEMBER_FAMILIES, MOST_TYPES, Members, checked_coherence
from dppstat.support import _checks
from dppstat.support._checks import Array
from dppstat.support._search_axes import Axis

_WORTHWHILE = 2e-3  # the least gain in log-likelihood that is not the optimiser's noise


@dataclass(frozen=True)
class TypedRecipe(Recipe):
    """Its `family` is a `ByType`."""

    def run(self, pattern: PointPattern) -> Estimate:
        family: Any = self.family
        types = Marking(tuple(family.families)).rows(pattern)[:, -1]
        alone = [
            self._alone(
                label, PointPattern._trusted(pattern.points[types == place], pattern.window)
            )
            for place, label in enumerate(family.families)
        ]
        starts = tuple((own.problem.space, tuple(own.minimum.x)) for own in alone)

        def problem(independent: bool) -> _TypedProblem:
            searched: Any = ByType(family.families, starts, independent)
            found = _TypedProblem(dataclasses.replace(self, family=searched), pattern)
            found.recipe = self
            return found

        held, cost = self.fixed.get("coherence"), sum(own.minimum.cost for own in alone)
        room = held is not None or ByType(family.families, starts).most_coherence() > 1e-3
        if held != 0 and room:
            joint = problem(False)
            best = joint.solve()
            inside = held is not None or best.x[-1] > joint.space.axes[-1].low
            if held is not None or (inside and best.cost < cost - _WORTHWHILE):
                return Estimate(joint, best)
        apart = problem(True)
        x = np.array([axis.starts[0] for axis in apart.space.axes])
        return Estimate(apart, Minimum(x, cost, all(own.minimum.converged for own in alone)))

    def _alone(self, label: Any, part: PointPattern) -> Estimate:
        family = self.family.families[label]  # type: ignore[attr-defined]
        names = {typed_name(x, label): x for x in family._traits(part.window).parameters}
        fixed = {own: self.fixed[name] for name, own in names.items() if name in self.fixed}
        free = tuple(own for name, own in names.items() if name in self.free)
        try:
            return Recipe(family, self.method, fixed, free, None, self.settings).run(part)
        except ValueError as error:
            raise type(error)(f"for the type {label!r}, {error}") from None


class _TypedProblem(Problem):
    def _objective(self, joint: bool) -> Objective:
        plain = super()._objective(joint)
        if isinstance(plain, WindowObjective):
            return _InWindow(self.space, self.build, self._guarded, plain.likelihood, math.inf)
        return _Wrapped(self.space, plain._cost)


class _Wrapped(Objective):
    """The starts are good and the axes many, so the search only descends."""

    def minimum(self) -> Minimum:
        return _from_starts(self._cost, self.axes)

    def comes_within(self, minimum: Minimum, place: int, value: float, rise: float) -> bool:
        if self.axes[place].name == "coherence":  # its standard error is wanted in any case
            return False
        x, others = minimum.x, [*self.axes[:place], *self.axes[place + 1 :]]
        limit, start = self._cost(x) + rise, np.delete(x, place)

        def held(rest: Array) -> float:
            return self._cost(np.insert(rest, place, value))

        return held(start) <= limit or bool(others and descend(held, others, start).cost <= limit)


class _InWindow(WindowObjective):
    comes_within = _Wrapped.comes_within

    def _start(self) -> Minimum:
        return _from_starts(self._cost, self.axes)


def _from_starts(cost: Cost, axes: Sequence[Axis]) -> Minimum:
    best = min(map(np.array, itertools.product(*(axis.starts for axis in axes))), key=cost)
    found = descend(cost, axes, best) if axes else Minimum(best, cost(best), True)
    # With weak repulsion, the face at coherence 1 can hold a maximum of its own.
    if axes and axes[-1].name == "coherence" and found.x[-1] < 1:
        labelled = np.append(best[:-1], 1.0)
        if cost(labelled) < found.cost + GIVE_UP:
            found = min(found, descend(cost, axes, labelled), key=lambda minimum: minimum.cost)
    # A type near the Poisson limit leaves the likelihood too flat to be descended all the way.
    for place, axis in enumerate(axes):
        if found.x[place] < axis.low + 0.15 and axis.name != "coherence":
            moved = np.where(np.arange(len(axes)) == place, axis.low, found.x)
            if (value := cost(moved)) < found.cost + _WORTHWHILE:
                found = Minimum(moved, value, found.converged)
    return found


def typed_recipe(
    pattern: PointPattern,
    family: Any,
    method: str | None = None,
    fixed: Mapping[str, Any] | None = None,
    free: Iterable[str] = (),
    trend: Any = None,
    edge: str | None = None,
    **settings: Any,
) -> TypedRecipe:
    """`family` serves every type, or is a dict by type. So does a name without a type."""
    labels = Marking.of(pattern).labels
    if not 2 <= len(labels) <= MOST_TYPES:
        raise ValueError(f"by_type=True needs marks of 2 to {MOST_TYPES} types, not {len(labels)}")
    chosen: Any = ByType(Members(_families(family, labels, pattern)))
    traits = chosen._traits(pattern.window)
    if trend is not None:
        raise ValueError(traits.no_trend)
    if method not in (None, "likelihood") or any(x is not None for x in settings.values()):
        raise ValueError(
            'by_type=True fits by method="likelihood", which has no radii or exponents'
        )

    def expanded(argument: str, name: str) -> list[str]:
        every = [x for x in traits.parameters if x.partition("[")[0] == name]
        return every or [_checks.choice(argument, name, traits.parameters)]

    fixed = _checks.instance("fixed", fixed or {}, Mapping, 'a dict, such as {"coherence": 0}')  # type: ignore[type-abstract]
    ordered = sorted(fixed.items(), key=lambda item: "[" in str(item[0]))
    held = {x: np.array(v).tolist() for name, v in ordered for x in expanded("fixed", name)}
    if sum(not x._traits(pattern.window).independent for x in chosen.families.values()) < 2:
        held.setdefault("coherence", 0.0)  # it has nothing to act on
    if "coherence" in held:
        held["coherence"] = checked_coherence(held["coherence"], len(labels))
    freed = [
        x for name in ([free] if isinstance(free, str) else free) for x in expanded("free", name)
    ]
    for name in set(freed) & set(held):
        raise ValueError(f"{name} is both fixed and free")
    edge = resolve_edge(edge, pattern, [traits], False)
    recorded = isinstance(pattern.window, Box) and (edge == "border" or not wraps_well(pattern))
    return TypedRecipe(
        chosen, "likelihood", held, tuple(freed), None, {"edge": edge} if recorded else {}
    )


def _families(family: Any, labels: tuple[Any, ...], pattern: PointPattern) -> dict[Any, Any]:
    if not isinstance(family, Mapping):
        family = dict.fromkeys(labels, family)
    given = {labels[Marking(labels).place(label)]: x for label, x in family.items()}
    for label in labels:
        if label not in given:
            raise ValueError(f"there is no family for the type {label!r}")
        own = checked_family(given[label], pattern)
        if not isinstance(own, type) or not issubclass(own, MEMBER_FAMILIES):
            raise ValueError(
                "by_type=True takes isotropic, stationary DPP families, such as Gaussian, or "
                f"Poisson; not {own.__name__}"
            )
    return {label: given[label] for label in labels}
