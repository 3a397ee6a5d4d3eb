"""Applies a specification to data."""

from __future__ import annotations

from dppstat.inference._data import Data
from dppstat.inference.fitting._diagnosis import Diagnosis
from dppstat.inference.fitting._errors import diagnose
from dppstat.inference.fitting._problem import Estimate, Problem
from dppstat.inference.fitting._spec import FitSpec
from dppstat.inference.gibbs._estimate import GibbsEstimate
from dppstat.models._protocol import GIBBS_METHODS


def solve(spec: FitSpec, data: Data) -> Estimate | GibbsEstimate:
    """An estimate, with its `models`, `params` and `cost`."""
    if spec.method in GIBBS_METHODS:
        return GibbsEstimate(spec, data)
    return Problem(spec, data).solve()


def diagnosis_of(estimate: Estimate | GibbsEstimate) -> Diagnosis:
    return diagnose(estimate) if isinstance(estimate, Estimate) else estimate.diagnose()
