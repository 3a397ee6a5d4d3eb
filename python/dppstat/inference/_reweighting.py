"""Estimates the intensity of each pattern of an inhomogeneous envelope in one and the same way."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from dppstat.geometry import _face
from dppstat.geometry._pattern import PointPattern
from dppstat.inference._fit import Fit
from dppstat.inference._poisson_regression import free_places
from dppstat.inference._smoothing import Smoothing
from dppstat.models._derived import Inhomogeneous
from dppstat.models._trends import LogLinear
from dppstat.summaries._intensity import KernelIntensity, kernel_intensity
from dppstat.summaries._pairing import TooFewPoints
from dppstat.summaries._weights import intensity_at_points
from dppstat.support._checks import Array

_NODES = 4096


@dataclass(frozen=True)
class Known:
    intensity: Any
    note = "The summaries are inhomogeneous, with one given intensity for data and simulations."

    def __call__(self, pattern: PointPattern) -> Array:
        return intensity_at_points(pattern, self.intensity)


@dataclass(frozen=True)
class Smoothed:
    bandwidth: float

    @property
    def note(self) -> str:
        return (
            "The summaries are inhomogeneous. Each pattern's intensity is smoothed from its own "
            f"points, with the bandwidth {self.bandwidth:.3g}."
        )

    def __call__(self, pattern: PointPattern) -> Array:
        return intensity_at_points(pattern, kernel_intensity(pattern, self.bandwidth))


class Refitted:
    """Poisson regression on the trend's terms, from the data's fit, on a light quadrature."""

    note = "The summaries are inhomogeneous, with the trend fitted again to each pattern."

    def __init__(self, intensity: LogLinear, free: list[int]) -> None:
        self._intensity, self._free = intensity, free
        nodes = _face.spread(intensity.window, _NODES)
        self._masses = intensity(nodes) * intensity.window.volume / len(nodes)
        terms = self._terms(nodes)
        # Directions that are orthonormal under the fitted intensity, and that the nodes can see.
        scales = np.abs(terms).max(axis=0).clip(1e-300)
        _, sizes, turn = np.linalg.svd(terms / scales * np.sqrt(self._masses)[:, None], False)
        seen = sizes > 1e-8 * sizes.max(initial=0)
        self._to_basis = turn[seen].T / sizes[seen] / scales[:, None]
        self._basis = terms @ self._to_basis

    def _terms(self, points: Array) -> Array:
        return self._intensity.trend._terms(points, self._intensity.window)[:, self._free]

    def __call__(self, pattern: PointPattern) -> Array:
        if len(pattern) <= len(self._free):
            raise TooFewPoints(f"{len(pattern)} points are too few for the trend")
        at_points, theta = (
            self._terms(pattern.points) @ self._to_basis,
            np.zeros(self._basis.shape[1]),
        )
        for _ in range(30):
            masses = self._masses * np.exp(self._basis @ theta)
            information = self._basis.T * masses @ self._basis + 1e-9 * np.eye(len(theta))
            step = np.linalg.solve(information, at_points.sum(axis=0) - masses @ self._basis)
            change = np.abs(self._basis @ step).max()
            theta += step / max(change / 2, 1)
            if change < 1e-3:
                break
        return self._intensity(pattern.points) * np.exp(at_points @ theta)


Reweighting = Known | Smoothed | Refitted


def reweighting_for(choice: Any, model: Any, pattern: PointPattern) -> Reweighting | None:
    """`choice` is the envelope's `inhomogeneous`, and `model` its fit, model or simulator."""
    if isinstance(choice, KernelIntensity):
        return Smoothed(choice.bandwidth)
    if callable(choice):
        return Known(choice)
    if not isinstance(choice, bool | np.bool_):
        raise TypeError(f"inhomogeneous={choice!r} must be True, False or an intensity")
    if not choice:
        return None
    if isinstance(model, Inhomogeneous):
        return Known(model.intensity)
    if isinstance(model, Fit) and isinstance(model.model, Inhomogeneous):
        intensity = model.model.intensity
        if isinstance(model._recipe.trend, Smoothing):
            return Smoothed(model._recipe.trend.bandwidth)
        return Refitted(intensity, free_places(model.pattern, intensity.trend, model._recipe.fixed))
    return Smoothed(kernel_intensity(pattern).bandwidth)
