"""What a fit says of the intensity, in one form for every kind of fit."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from dppstat.inference._data import Data
from dppstat.inference.fitting._spec import FitSpec
from dppstat.inference.trend._design import Cell, Design, fit_trend
from dppstat.inference.trend._smoothing import Smoothing
from dppstat.models._base import Model
from dppstat.models._protocol import GIBBS_METHODS
from dppstat.models._search_space import qualified
from dppstat.models._trends import Polynomial


class FittedIntensity:
    """A `design` and its `coefficients`; a constant intensity is a trend of degree 0.

    `kinds` are the types that are wanted. A kernel trend has its `bandwidth`.
    """

    def __init__(
        self,
        data: Data,
        models: Sequence[Model],
        spec: FitSpec,
        params: Mapping[str, float],
        of_type: Any = None,
    ) -> None:
        marking, trend, fixed = spec.marking, spec.trend or Polynomial(0), spec.fixed
        if of_type is not None and not marking.labels:
            raise ValueError(f"of_type={of_type!r} needs a fit with by_type=True")
        every = range(max(len(marking.labels), 1))
        self.kinds = list(every) if of_type is None else [marking.place(of_type)]
        self.bandwidth = trend.bandwidth if isinstance(trend, Smoothing) else None
        if spec.trend is None:
            params, fixed = _constant_trend(data, models, spec)
        elif spec.method in GIBBS_METHODS:  # whose coefficients are those of β
            poisson = fit_trend(Design(trend, data, marking, fixed := {}))
            params = dict(zip(poisson.design.names, poisson.coefficients, strict=True))
        self.design = Design(trend, data, marking, fixed)
        self.coefficients = np.array([params[name] for name in self.design.names])

    def cells(self, place: int) -> list[Cell]:
        return [self.design.cells[place][kind] for kind in self.kinds]


def _constant_trend(
    data: Data, models: Sequence[Model], spec: FitSpec
) -> tuple[dict[str, float], dict[str, float]]:
    """The intercepts, and those of them that were not estimated."""
    logs, held, traits = {}, {}, spec.traits(data)
    labels = [(label,) for label in spec.marking.labels] or [()]
    for place, (pattern, model) in enumerate(zip(data.patterns, models, strict=True)):
        try:
            levels = model._intensities(pattern.window)
        except AttributeError:  # a Gibbs model has no formula for them
            levels = np.array([len(x) for x in spec.marking.parts(pattern)]) / pattern.window.volume
        for label, level, name in zip(
            labels, levels, traits.named("intensity") or [""] * len(labels), strict=True
        ):
            intercept = qualified("trend", *label, "1", *data.labels(place))
            logs[intercept] = math.log(max(level, 1e-300))
            if name in spec.fixed:
                held[intercept] = logs[intercept]
    return logs, held
