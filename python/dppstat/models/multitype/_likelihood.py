"""A multitype likelihood is the sum of those of its groups of coherent types."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from dppstat.geometry._coincidence import closest_pair
from dppstat.geometry._pattern import PointPattern
from dppstat.geometry._rows import Marking
from dppstat.likelihood._restricted import Smooth
from dppstat.likelihood._typed_periodic import TypedTorusLikelihood
from dppstat.likelihood._typed_restricted import TypedWindowLikelihood

Group = tuple[int, ...]


class TypedLikelihood:
    """Called with a `Multitype` it is periodic, and `near` and `verified` are restricted."""

    def __init__(
        self, pattern: PointPattern, marking: Marking, tolerance: float, searching: bool
    ) -> None:
        self._pattern, self._tolerance, self._searching = pattern, tolerance, searching
        self._types = marking.rows(pattern)[:, -1].astype(int)
        closest_pair(pattern.points, float(pattern.window.sides.min()))  # refuses duplicates
        self._periodic: Any = functools.cache(self._make_periodic)
        self._restricted: Any = functools.cache(self._make_restricted)

    def _part(self, group: Group) -> tuple[PointPattern, np.ndarray]:
        rows = np.isin(self._types, group)
        part = PointPattern._trusted(self._pattern.points[rows], self._pattern.window)
        return part, np.searchsorted(group, self._types[rows])

    def _make_periodic(self, group: Group, family: Any) -> Any:
        part, types = self._part(group)
        if len(group) == 1:
            return family._likelihood(part, self._tolerance, self._searching)
        return TypedTorusLikelihood(part, types, self._tolerance, self._searching)

    def _make_restricted(self, group: Group, family: Any) -> Any:
        part, types = self._part(group)
        if len(group) > 1:
            return TypedWindowLikelihood(part, types, lambda matrix: matrix)
        if family._traits(part.window).restricts:
            return family._restricted(part)
        return _Exact(self._periodic(group, family))

    def __call__(self, model: Any) -> float:
        parts = ((group, model._member(group)) for group in model._groups)
        return sum(self._periodic(group, type(member))(member) for group, member in parts)

    def near(self, model: Any, intensity: None, draft: bool) -> Smooth:
        parts = ((group, model._member(group)) for group in model._groups)
        terms = [(g, self._restricted(g, type(x)).near(x, None, draft)) for g, x in parts]
        return lambda at, *_: (sum(f(at._member(g), None, False)[0] for g, f in terms), np.empty(0))

    def verified(self, model: Any, intensity: None = None) -> float:
        parts = ((group, model._member(group)) for group in model._groups)
        return sum(self._restricted(group, type(x)).verified(x) for group, x in parts)


class _Exact:
    """A likelihood to which edges make no difference."""

    def __init__(self, likelihood: Any) -> None:
        self.verified = likelihood

    def near(self, *_: Any) -> Smooth:
        return lambda model, *_: (self.verified(model), np.empty(0))
