"""Estimates the intensity of the data and the simulations of an envelope in one and the same way.

Each way takes the patterns, and gives for each a function. That takes some of its points, with the
types that they were chosen by, to the intensity of those types at those points.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dppstat.geometry import _window_ops
from dppstat.geometry._pairing import TooFewPoints
from dppstat.geometry._pattern import PointPattern
from dppstat.inference._data import Data
from dppstat.inference.fitting._result import Fit
from dppstat.inference.trend._design import Design, fit_trend
from dppstat.inference.trend._smoothing import Smoothing
from dppstat.models._base import Model
from dppstat.summaries._intensity import KernelIntensity, kernel_intensity
from dppstat.summaries._weights import intensity_at_points
from dppstat.support._checks import Array

_NODES = 4096

Intensity = Callable[[PointPattern, Sequence[int]], Array]


def _summed(
    functions: Sequence[Any], total: int, part: PointPattern, types: Sequence[int]
) -> Array:
    """One function for all types is shared out by the counts."""
    if len(functions) == 1:
        return intensity_at_points(part, functions[0]) * len(part) / total
    return np.sum([intensity_at_points(part, functions[kind]) for kind in types], axis=0)


@dataclass(frozen=True)
class Known:
    intensities: Sequence[Sequence[Any]]  # for each pattern and type
    note = "The summaries are inhomogeneous, with one given intensity for data and simulations."

    def __call__(self, data: Data) -> list[Intensity]:
        pairs = zip(self.intensities, data.patterns, strict=True)
        return [functools.partial(_summed, own, len(pattern)) for own, pattern in pairs]


@dataclass(frozen=True)
class Smoothed:
    bandwidths: Sequence[float]

    @property
    def note(self) -> str:
        widths = sorted({f"{width:.3g}" for width in self.bandwidths}, key=float)
        return (
            "The summaries are inhomogeneous. Each pattern's intensity is smoothed from its own "
            f"points, with the bandwidth {' to '.join(dict.fromkeys([widths[0], widths[-1]]))}."
        )

    def __call__(self, data: Data) -> list[Intensity]:
        return [functools.partial(_smoothed, width) for width in self.bandwidths]


def _smoothed(bandwidth: float, part: PointPattern, _: Sequence[int]) -> Array:
    return intensity_at_points(part, kernel_intensity(part, bandwidth))


class Refitted:
    """Poisson regression on the trend's terms, from the data's fit, on a light quadrature."""

    note = "The summaries are inhomogeneous, with the trend fitted again to each pattern."

    def __init__(self, design: Design) -> None:
        self._design, self._start, rules = design, fit_trend(design).coefficients, []
        for cell in design.present:
            nodes = _window_ops.spread(cell.pattern.window, _NODES // min(len(design.cells), 4))
            masses = cell.intensity(self._start)(nodes) * cell.pattern.window.volume / len(nodes)
            rules.append((cell.terms(nodes), masses))
        self._regression = design.regression(rules)

    def __call__(self, data: Data) -> list[Intensity]:
        design, coefficients = self._design, self._start.copy()
        if (count := sum(map(len, data.patterns))) <= len(design.slopes) + 1:
            raise TooFewPoints(f"{count} points are too few for the trend")
        coefficients[design.free] += self._regression.solve(
            design.sums(data), tolerance=1e-4
        ).change
        fitted = [[cell.intensity(coefficients) for cell in row] for row in design.cells]
        return Known(fitted)(data)


Reweighting = Known | Smoothed | Refitted


def reweighting_for(
    choice: Any, model: Any, sources: Sequence[Any], data: Data
) -> Reweighting | None:
    """`choice` is the envelope's `inhomogeneous`, and `model` its fit, model or simulator."""
    count = len(data.patterns)
    if isinstance(choice, KernelIntensity):
        return Smoothed([choice.bandwidth] * count)
    if callable(choice):
        return Known([[choice]] * count)
    if not isinstance(choice, bool | np.bool_):
        raise TypeError(f"inhomogeneous={choice!r} must be True, False or an intensity")
    if not choice:
        return None
    if isinstance(model, Fit) and (trend := (spec := model._spec).trend) is not None:
        if isinstance(trend, Smoothing):
            return Smoothed([trend.bandwidth] * count)
        return Refitted(Design(trend, data, spec.marking, spec.fixed))
    known = [x._without_trend()[1] if isinstance(x, Model) else None for x in sources]
    if all(known):
        return Known([own or () for own in known])
    return Smoothed([kernel_intensity(pattern).bandwidth for pattern in data.patterns])
