"""Applies a specification to data."""

from __future__ import annotations

import functools
from typing import Any

from dppstat.inference._data import Data
from dppstat.inference.fitting._diagnosis import Diagnosis, first_duplicates
from dppstat.inference.fitting._errors import diagnose
from dppstat.inference.fitting._moment_costs import clustering_score
from dppstat.inference.fitting._problem import Estimate, Problem
from dppstat.inference.fitting._spec import FitSpec
from dppstat.models._protocol import MOMENT_METHODS, Evidence


class _Own:
    """The estimate of a family that has methods of its own."""

    def __init__(self, spec: FitSpec, data: Data) -> None:
        self._pattern, self._spec = data.largest, spec
        self._found = spec.family._own_estimate(
            self._pattern, spec.method, spec.fixed, spec.settings
        )
        self.models, self.cost = [self._found.model], self._found.cost
        self.params = {name: self.models[0]._value(name) for name in spec.traits(data).parameters}

    def diagnose(self) -> Diagnosis:
        found, pattern = self._found, self._pattern
        review = found.model._review(
            Evidence(pattern, functools.partial(clustering_score, pattern))
        )
        count, doubts = len(self.params) - len(self._spec.fixed), first_duplicates([pattern])
        notes = [*found.bounds, *review.doubts]
        return Diagnosis(
            self.cost, count, True, bool(found.bounds), doubts, notes, found.names, found.covariance
        )


def solve(spec: FitSpec, data: Data) -> Any:
    """An estimate, with its `models`, `params` and `cost`."""
    return (
        Problem(spec, data).solve()
        if spec.method in ("likelihood", *MOMENT_METHODS)
        else _Own(spec, data)
    )


def diagnosis_of(estimate: Any) -> Diagnosis:
    return diagnose(estimate) if isinstance(estimate, Estimate) else estimate.diagnose()
